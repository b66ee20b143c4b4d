"""`ffidx.annotate` and `Index.annotate`, which give a frame back with new columns."""

import functools
import os
import pickle
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _arrow, _attach, _dask, _frames, _native
from ._batches import BatchReader, IndexBase
from ._frames import Frame
from ._native import Column, NewColumn
from ._numbers import thread_limit
from ._remote import Credentials, RemoteOptions, StorageOptions, is_url, local_inputs, local_output
from ._table import Columns, FilePath, Form, Missing, from_frame, paths_of, reading_options
from ._unknown import Unknown, skips_unknown

# Given the columns of a frame, returns the new ones and the position of the column of ids.
Compute: TypeAlias = Callable[[Frame], tuple[list[NewColumn], int]]


@dataclass(frozen=True)
class _Request:
    """What to add, in a form that a Dask task can carry."""

    add: tuple[str, ...]
    skips_unknown: bool
    threads: int
    memory: str | None
    scratch: str | None

    @classmethod
    def parse(
        cls,
        add: str | Iterable[str],
        skips_unknown: bool,
        threads: int | None,
        memory: int | str | None,
        scratch: FilePath | None,
    ) -> "_Request":
        return cls(
            tuple(add.split(",") if isinstance(add, str) else add),
            skips_unknown,
            thread_limit(threads),
            None if memory is None else str(memory),
            None if scratch is None else os.fsdecode(scratch),
        )

    def native(self) -> _native.Additions:
        return _native.Additions(
            list(self.add), self.skips_unknown, self.threads, self.memory, self.scratch
        )

    def kinds(self) -> list[str]:
        """Returns what each new column holds, such as "level" for "top=level:1"."""
        return [addition.partition(":")[0].rpartition("=")[2].strip() for addition in self.add]

    def summed_positions(self, frame: Frame) -> dict[str, int]:
        return {name: frame.position(name, "to add up") for name in self.native().summed_columns()}

    def summed(self, frame: Frame) -> dict[str, Column]:
        return {name: frame.column(at) for name, at in self.summed_positions(frame).items()}


def annotate(
    frame: Any,
    add: str | Iterable[str],
    *,
    output: FilePath | None = None,
    columns: Columns | str | None = None,
    names: bool | None = None,
    missing: Missing = "root",
    base: Literal[0, 1] | None = None,
    form: Form | None = None,
    strict: bool = False,
    forest: bool = False,
    decomposition: Literal["heavy", "shallow", "greedy", "ordered"] = "heavy",
    layout: Literal["fast", "plain", "compact"] = "fast",
    word: Literal[4, 8] | None = None,
    upstream: bool = False,
    threads: int | None = None,
    memory: int | str | None = None,
    scratch: FilePath | None = None,
    storage_options: StorageOptions | None = None,
    credentials: Credentials = "environment",
) -> Any:
    """Returns the rows of a table, in a frame of the same library, with a column for each of `add`.

    The frame is read as `build` reads it, with the same options, and no index is kept. Each entry
    of `add` is "root", "depth", "cycle", "period", "basin", "upstream", "step:M", "level:K",
    "path", "total:COLUMN" or "along:COLUMN". "NAME=" in front of it names the new column.

    The rows keep their order, columns and types, and `frame` itself is not changed. New columns of
    states have the type of the ids, and sums of decimals are exact.

    `frame` may also be the path of CSV or Parquet files or a list of such paths. The rows are then
    streamed to the file `output`, and None is returned. Either may be a URL, as for `build`.
    """
    paths = _input_paths(frame, output)
    request = _Request.parse(add, False, threads, memory, scratch or _folder_of(output))
    additions = request.native()
    options = reading_options(base, columns, missing, None, None, form, names, None, strict)
    limits = (request.threads, request.memory, request.scratch)
    settings = _native.BuildSettings(decomposition, layout, word, upstream, forest, *limits)
    if paths and output is not None:
        remote = RemoteOptions.of(storage_options, credentials).native()
        with (
            local_output(output, paths, remote, scratch) as target,
            local_inputs(remote, request.scratch) as fetch,
        ):
            return additions.for_files(fetch(paths), target, None, None, (options, settings))

    def compute(listed: Frame) -> tuple[list[NewColumn], int]:
        summed = request.summed(listed)
        table, id_at, next_at = from_frame(listed, options, strict)
        successors = listed.column(next_at) if table.keys is None else table.keys
        new = additions.for_table(table.native, settings, table.keys, successors, summed)
        return new, next_at if id_at is None else id_at

    return _annotate_whole(_as_frame(frame), request, compute, columns is not None)


class AnnotateMethods(IndexBase):
    def annotate(
        self,
        frame: Any,
        add: str | Iterable[str],
        *,
        on: str | int | None = None,
        output: FilePath | None = None,
        unknown: Unknown = "error",
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: FilePath | None = None,
    ) -> Any:
        """Returns the rows of `frame` with a column for each of `add`, as `ffidx.annotate` does.

        `on` is the label of the column of ids, which may repeat. With `unknown="none"` a row whose
        id is null or not a state gets nulls, and is left out of all sums.

        A Polars `LazyFrame`, a Dask frame and a record batch reader stay lazy, unless a new column
        needs a sweep, as sums do.
        """
        batches = self._require_open()
        paths = _input_paths(frame, output)
        scratch = scratch or _folder_of(output)
        request = _Request.parse(add, skips_unknown(unknown), threads, memory, scratch)
        on = None if on is None else str(on)
        if paths and output is not None:
            remote = batches.reader.remote()
            with (
                local_output(output, [*paths, batches.reader.path()], remote, scratch) as target,
                local_inputs(remote, scratch) as fetch,
            ):
                return request.native().for_files(fetch(paths), target, batches.reader, on, None)
        frame = _as_frame(frame)
        kind = _frames.kind_of(frame)
        annotate_part = functools.partial(_annotate_with, batches, request, on)
        lacks_counts = _native.upstream_advice(batches.reader) is not None
        if request.native().summed_columns() or "upstream" in request.kinds() and lacks_counts:
            return annotate_part(frame)
        if kind == "dask":
            pickled = pickle.dumps(self)
            _dask.OPEN_INDEXES.share(pickled, batches)
            task = functools.partial(_annotate_partition, pickled, request, on)
            return frame.map_partitions(task, meta=_dask_meta(frame, annotate_part))
        if kind == "lazy polars":
            schema = annotate_part(frame.clear().collect()).schema
            # Whether an `Enum` holds all new states is known only once they are computed.
            if not any("Enum" in str(schema[name]) for name in schema.names()[-len(request.add) :]):
                return frame.map_batches(annotate_part, schema=schema, streamable=True)
        if kind == "reader":
            schema = annotate_part(frame.schema.empty_table()).schema
            reader_class = sys.modules["pyarrow"].RecordBatchReader
            return reader_class.from_batches(schema, map(annotate_part, frame))
        return annotate_part(frame)


def _input_paths(frame: Any, output: FilePath | None) -> list[str] | None:
    """Returns the files that hold the rows, or None if they are a frame."""
    paths = paths_of(frame)
    if (paths is None) != (output is None):
        raise TypeError("rows in files need the path output=, and a frame takes none")
    return paths


def _folder_of(output: FilePath | None) -> str | None:
    return None if output is None or is_url(output) else os.path.dirname(os.path.abspath(output))


def _annotate_with(batches: BatchReader, request: _Request, on: str | None, frame: Any) -> Any:
    """Annotates a frame, or one part of a lazy frame, from an open index."""

    def compute(listed: Frame) -> tuple[list[NewColumn], int]:
        id_at = _id_position(listed, on)
        ids = listed.column(id_at)
        return request.native().for_index(batches.reader, ids, request.summed(listed)), id_at

    return _annotate_whole(frame, request, compute, on is not None)


def _annotate_partition(pickled_index: bytes, request: _Request, on: str | None, part: Any) -> Any:
    return _annotate_with(_dask.OPEN_INDEXES.get(pickled_index), request, on, part)


def _dask_meta(frame: Any, annotate_part: Callable[[Any], Any]) -> Any:
    """Returns an empty pandas frame with the columns of the result."""
    meta = annotate_part(frame._meta)
    new_names = list(meta.columns[len(frame.columns) :])
    categorical = [name for name in new_names if str(meta[name].dtype) == "category"]
    # A partition may add categories, for states that have no row.
    return sys.modules["dask.dataframe.utils"].clear_known_categories(meta, categorical, False)


def _id_position(frame: Frame, on: str | None) -> int:
    if on is not None:
        return frame.position(on, "with ids")
    named = [position for position, name in enumerate(frame.names) if name]
    called_id = [position for position in named if frame.names[position].lower() == "id"]
    if len(named) == 1 or len(called_id) == 1:
        return (called_id or named)[0]
    choices = ", ".join(repr(frame.names[position]) for position in named[:20])
    raise ValueError(f"cannot tell which column holds the ids among {choices}; choose with on=")


def _as_frame(given: Any) -> Any:
    """Returns a frame as it is, or as a table of pyarrow if its library is not a known one."""
    kind = _frames.kind_of(given)
    if kind == "dataset":
        return given.to_table()
    if kind in (None, "stream") and _exports_arrow(given):
        return _arrow.import_pyarrow().table(given)
    if kind is None:
        libraries = "pandas, Polars, pyarrow, DuckDB or Dask"
        raise TypeError(f"annotate takes a frame of {libraries}, not {type(given).__name__}")
    return given


def _exports_arrow(given: Any) -> bool:
    exports = hasattr(type(given), "__arrow_c_stream__") or hasattr(given, "__arrow_c_array__")
    return exports and (_frames.is_frame(given) or not hasattr(given, "__array__"))


def _annotate_whole(frame: Any, request: _Request, compute: Compute, keeps_positions: bool) -> Any:
    """Annotates all rows at once. A lazy frame is run once, and the result is wrapped again."""
    kind = _frames.kind_of(frame)
    if kind == "lazy polars":
        return _annotate_whole(frame.collect(), request, compute, keeps_positions).lazy()
    if kind == "reader":
        return _annotate_whole(frame.read_all(), request, compute, keeps_positions).to_reader()
    if kind == "dask":
        rows = frame.compute()
        index = rows.index
        if _frames.counts_in_each_partition(index):
            rows = rows.reset_index(drop=True)
        rows = _annotate_whole(rows, request, compute, keeps_positions).set_axis(index)
        # Dask would otherwise turn decimals, UUIDs and lists into strings.
        with sys.modules["dask"].config.set({"dataframe.convert-string": False}):
            return sys.modules["dask.dataframe"].from_pandas(rows, frame.npartitions, sort=False)
    rows = _attach.from_duckdb(frame) if kind == "duckdb" else frame
    listed = _frames.load(rows, keeps_positions=keeps_positions or kind == "duckdb")
    # Assigning to a label of the first level of a `MultiIndex` would replace all columns under it.
    top_labels = list(map(str, rows.columns.get_level_values(0))) if kind == "pandas" else []
    request.native().check_names(listed.names + top_labels)
    new_columns, id_at = compute(listed)
    ids = listed.columns[id_at]
    if kind == "pandas":
        summed = [listed.columns[at] for at in request.summed_positions(listed).values()]
        nullable = [request.skips_unknown or what == "level" for what in request.kinds()]
        return _attach.to_pandas(rows, new_columns, ids, summed, nullable)
    if kind == "polars":
        return _attach.to_polars(rows, new_columns, ids)
    if kind == "duckdb":
        return _attach.to_duckdb(frame, new_columns, rows, frame.types[id_at])
    return _attach.to_pyarrow(rows, new_columns, None if isinstance(ids, np.ndarray) else ids.type)
