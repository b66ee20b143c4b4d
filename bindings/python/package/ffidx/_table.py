"""Converts a path, a list, an array, a column or a frame to a table for the native module."""

import operator
import os
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _frames, _native, _raster
from ._columns import (
    computed,
    holds_names,
    import_arrow,
    is_pandas_category,
    plain_numbers,
    to_column,
)
from ._errors import TableWarning, warn
from ._frames import Frame
from ._native import Column
from ._nulls import is_null, split_nulls
from ._numbers import (
    INT64_MAX,
    UINT64_MAX,
    Array,
    Many,
    as_uint64,
    exact_array,
    flatten,
    materialize,
    to_integers,
)


class _Frame(Protocol):
    """A data frame, described so that type checking does not need pandas or Polars."""

    @property
    def columns(self) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = FilePath | ArrayLike | Many | Mapping[Any, Any] | _Frame
Ids: TypeAlias = ArrayLike | Many
Columns: TypeAlias = tuple[str | int, str | int]
Missing: TypeAlias = Literal["root", "absent"]
Form: TypeAlias = Literal["list", "column", "rows", "cycles"]
Names: TypeAlias = bool | Sequence[str] | Array | None

# This many successors among the ids show that the right column was taken for the ids.
ENOUGH_LINKS = 16


@dataclass
class Table:
    """A table that is ready to be read, with what `store=` needs to match values to its rows."""

    native: _native.Table
    keys: Column | None = None
    """The id of each row, if the caller gave the ids in memory."""
    frame: Frame | None = None


def is_path(source: object) -> bool:
    return isinstance(source, str | bytes | os.PathLike)


def paths_of(source: object) -> list[str] | None:
    """Returns a path or a list of paths as a list, and None for anything else."""
    parts: Any = source if isinstance(source, list | tuple) else [source]
    return list(map(os.fsdecode, parts)) if parts and all(map(is_path, parts)) else None


def reading_options(
    base: int | None,
    columns: Columns | str | None,
    missing: Missing,
    raw: str | None,
    array: str | None,
    form: Form | None,
    names: bool | None,
    directions: str | None,
    strict: bool,
) -> _native.Options:
    pair = None if columns is None else _column_pair(columns)
    return _native.Options(base, pair, missing, raw, array, form, names, directions, strict)


def prepare(
    table: Any,
    ids: Any,
    base: int | None,
    columns: Columns | str | None,
    missing: Missing,
    raw: str | None,
    array: str | None,
    form: Form | None,
    names: Names,
    directions: _raster.Directions | None,
    strict: bool,
    transform: _raster.Transform | None = None,
    crs: _raster.Crs | None = None,
    stored_columns: Collection[str] = (),
) -> Table:
    """Converts the arguments that `build` and `verify` share. A file is not read yet.

    Of a lazy frame, the `stored_columns` are loaded too.
    """
    table = table if _frames.is_frame(table) else computed(table)
    ids = computed(ids)
    if names is not None and not isinstance(names, bool):
        # A name for each state turns a list of successors into rows of names.
        ids_given = ids
        ids = to_column(names, "names")
        table = _successor_names(table, ids_given, ids.texts(len(ids)), base)
        names = True
        base = None
    scheme = _raster.scheme_text(directions)
    options = reading_options(base, columns, missing, raw, array, form, names, scheme, strict)
    options = options.placed(_raster.gdal_transform(transform), _raster.crs_definition(crs))
    if is_path(table) and ids is not None:
        raise TypeError("ids go with an array; for a file, give columns")
    if ids is None and (paths := paths_of(table)):
        return Table(_native.Table(paths, None, options))
    if scheme is not None or transform is not None:
        codes = _raster.direction_codes(table, ids, scheme or "auto")
        return Table(_native.Table(codes, None, options))
    if _frames.is_frame(table):
        if ids is not None:
            raise TypeError("ids go with an array; for a frame, give columns")
        frame = _load_frame(table, options, stored_columns, columns is not None)
        return from_frame(frame, options, strict)[0]
    table, ids = split_ids(table, ids)
    if ids is None and hasattr(table, "iloc") and form is None:
        for name in [name for name in table.index.names if name is not None][:1]:
            _doubt(f'the index {name!r} was ignored; give it as ids=, or form="list"', strict)
    has_names = ids is not None and holds_names(ids) if names is None else names
    if not has_names:
        return _from_numbers(table, None if ids is None else numeric_ids(ids), options)
    if ids is None:
        raise TypeError("a table of names needs ids, with the name of each row")
    keys = to_column(ids, "ids")
    rows = _native.Rows(keys, to_column(table, "the table"), True, False)
    return Table(_native.Table(rows, None, options.for_names()), keys)


def split_ids(values: Any, ids: Any) -> tuple[Any, Any]:
    """Splits a mapping, or a pandas column indexed by text, into its values and its ids."""
    if ids is None and isinstance(values, Mapping):
        return list(values.values()), list(values)
    if ids is None and hasattr(values, "iloc") and holds_names(values.index):
        return values, values.index
    return values, ids


def _doubt(message: str, strict: bool) -> None:
    if strict:
        raise ValueError(message)
    warn(message, TableWarning)


def _from_numbers(successors: Any, ids: Array | None, options: _native.Options) -> Table:
    keys = None if ids is None else to_column(ids, "ids")
    return Table(_native.Table(_successors(successors, ids), ids, options), keys)


def _load_frame(
    table: Any, options: _native.Options, stored_columns: Collection[str], keeps_positions: bool
) -> Frame:
    """Loads the columns that are to be stored, and those whose names suggest ids or successors."""

    def wanted(names: list[str]) -> list[int]:
        stored = [position for position, name in enumerate(names) if name in stored_columns]
        return sorted({*options.candidates(names), *stored})

    frame = _frames.load(table, wanted, keeps_positions)
    is_partial = any(column is None for column in frame.columns)
    if keeps_positions or not is_partial or _frames.kind_of(table) == "reader":
        return frame
    _, id_at, next_at, _ = _choose(frame, options)
    if not frame.column(next_at).holds_names:
        return frame
    # In `id,login,manager`, successors that are names may refer to a column that is not loaded.
    if id_at is not None and frame.column(id_at).holds_names and _are_linked(frame, id_at, next_at):
        return frame
    # A DuckDB relation over a stream fails, or has no rows left, when it is run again.
    is_duckdb = _frames.kind_of(table) == "duckdb"
    stream_errors = (sys.modules["duckdb"].InvalidInputException,) if is_duckdb else ()
    try:
        whole = _frames.load(table)
    except stream_errors:
        return frame
    return whole if len(whole.column(next_at)) == len(frame.column(next_at)) else frame


def _are_linked(frame: Frame, id_at: int, next_at: int) -> bool:
    """Whether enough successors occur among the ids. It samples more rows until they do."""
    rows = _frames.SAMPLE_ROWS
    while True:
        ids = frame.sample(id_at, rows)
        successors = list(filter(None, frame.sample(next_at, rows)))
        links = sum(map(set(ids).__contains__, successors))
        if links >= ENOUGH_LINKS or len(ids) < rows:
            return links >= ENOUGH_LINKS or 2 * links >= len(successors)
        rows *= 32


def _choose(
    frame: Frame, options: _native.Options
) -> tuple[_native.Options, int | None, int, bool]:
    """Chooses the columns, and samples more rows for as long as they could change the choice."""
    rows = _frames.SAMPLE_ROWS
    samples = [frame.sample(position, rows) for position in range(len(frame.names))]
    while True:
        has_more = any(len(cells) == rows for cells in samples)
        # In `id,login,parent` the successors may refer to any column that does not repeat.
        distinct = {at for at, cells in enumerate(samples) if 0 < len(cells) == len(set(cells))}
        needed = {*options.candidates(frame.names)}
        try:
            chosen, id_at, next_at, has_names, is_open = options.choose(frame.names, samples)
        except ValueError:
            # Among names, links in later rows may still show which columns are meant.
            if not has_more or not any(_is_word(samples[at][0]) for at in distinct):
                raise
        else:
            if not is_open or not has_more:
                return chosen, id_at, next_at, has_names
            needed |= {next_at, next_at if id_at is None else id_at}
            needed |= distinct if has_names else set()
        rows *= 32
        needed |= {at for at in distinct if _is_word(samples[at][0])}
        samples = [frame.sample(at, rows) if at in needed else [] for at in range(len(samples))]


def _is_word(cell: str) -> bool:
    return not cell.lstrip("-").replace(".", "", 1).isdecimal()


def from_frame(
    frame: Frame, options: _native.Options, strict: bool
) -> tuple[Table, int | None, int]:
    """Returns the table in a frame, and the positions of its ids, if any, and of its successors."""
    chosen, id_at, next_at, has_names = _choose(frame, options)
    successors = frame.column(next_at)
    if id_at is None:
        if frame.lost_index is not None:
            index = f"index {frame.lost_index!r}" if frame.lost_index else "index"
            problem = f"the pandas {index} in the frame's metadata no longer fits its rows"
            _doubt(f"{problem}, so they were numbered anew; keep the ids in a column", strict)
        listed = frame.columns[next_at]
        native = _native.Table(_successors(listed, None, successors), None, chosen)
        return Table(native, None, frame), None, next_at
    if frame.names[id_at] == "" and _frames.has_repeats(frame.columns[id_at]):
        problem = "the unnamed index was taken as the ids, but it repeats"
        advice = "if the rows are the states in order, call reset_index(drop=True) first"
        _doubt(f"{problem}; {advice}, and otherwise give the index a name", strict)
    ids = frame.column(id_at)
    pair = [plain_numbers(frame.columns[position]) for position in (id_at, next_at)]
    if not has_names and all(array is not None and array.dtype.kind in "iu" for array in pair):
        # As in an array, the greatest number of a narrow type then means "no successor".
        native = _from_numbers(pair[1], numeric_ids(pair[0]), chosen).native
    else:
        is_uuid_text = {frame.names[id_at], frame.names[next_at]} <= frame.uuid_texts
        native = _native.Table(_native.Rows(ids, successors, has_names, is_uuid_text), None, chosen)
    return Table(native, ids, frame), id_at, next_at


def _successor_names(table: Any, ids: Any, names: list[str], base: int | None) -> list[str]:
    """Replaces each successor in a list of numbers by its name, and a null by empty text."""
    if ids is not None or paths_of(table) or _frames.is_frame(table):
        raise TypeError("a list of names goes with a list of successors; otherwise give names=True")
    if len(set(names)) < len(names):
        raise ValueError("names holds a name twice; give each state its own")
    positions = [_successor(value) - (base or 0) for value in _successors(table, None).tolist()]
    if max(positions, default=0) >= len(names):
        raise ValueError(f"the table leads past the last of its {len(names)} names")
    return ["" if position < 0 else names[position] for position in positions]


def _column_pair(columns: Columns | str) -> tuple[str, str]:
    names = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
    if len(names) != 2:
        raise ValueError(f"columns must name the id and the successor, but is {columns!r}")
    return names[0], names[1]


def numeric_ids(ids: Any) -> Array:
    """Converts ids that are integers to uint64."""
    values = np.asarray(to_integers(ids, "ids"))
    if values.ndim != 1:
        raise ValueError(f"ids must have one dimension, not {values.ndim}")
    if values.dtype.kind == "O" or values.min(initial=0) < 0:
        raise ValueError("ids must lie between 0 and 2**64 - 1")
    return as_uint64(flatten(values, values.shape))


def _successors(table: Any, ids: Array | None, column: Column | None = None) -> Array:
    """Converts successors to a contiguous array of native byte order, copying only if needed.

    `column` is the same entries, if they are a column of a frame. They may then be text.
    """
    if column is None and (is_pandas_category(table) or import_arrow(table, "") is not None):
        column = to_column(table, "the table")
        if column.holds_names:
            raise TypeError("the table must hold whole numbers; names need ids that are names too")
    nulls: Array | None = None
    if column is None:
        values, nulls = split_nulls(materialize(table), _exact_successors)
    elif (plain := plain_numbers(table)) is not None:
        values = plain
    else:
        unsigned, nulls = column.to_successors()
        values = unsigned.view(np.int64) if unsigned.max(initial=0) <= INT64_MAX else unsigned
    if values.ndim != 1:
        advice = '; for flow directions, give directions="auto"' if values.ndim == 2 else ""
        raise ValueError(f"the table must have one dimension, not {values.ndim}{advice}")
    if values.dtype.kind not in "iu" and values.dtype.char not in "fd":
        advice = "; names need ids that are names too" if values.dtype.kind == "U" else ""
        raise TypeError(f"the table must hold whole numbers, not {values.dtype}{advice}")
    if nulls is not None and nulls.any():
        values = _encode_nulls(values, nulls, ids)
    return np.require(values, values.dtype.newbyteorder("="), ["C", "A"])


def _exact_successors(table: Any) -> tuple[Array, Array]:
    """Converts successors one by one, so that none is rounded. Also returns which are missing."""
    exact = [_successor(value) for value in np.asarray(table, dtype=object)]
    if max(exact, default=0) > UINT64_MAX:
        raise ValueError("the table holds a successor above 2**64 - 1")
    return exact_array([max(value, 0) for value in exact]), np.array([value < 0 for value in exact])


def _successor(value: Any) -> int:
    """Returns one successor as an exact int, which is negative if there is no successor."""
    if is_null(value):
        return -1
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return operator.index(value)


def _encode_nulls(values: Array, nulls: Array, ids: Array | None) -> Array:
    """Replaces each null by a number that the library reads as "no successor".

    That is -1, or in an unsigned array 2**64 - 1, which works only if no state has that id.
    """
    if values.dtype.kind != "u":
        marked = values.copy()
        marked[nulls] = -1
        return marked
    if ids is not None and (ids == np.uint64(UINT64_MAX)).any():
        raise ValueError("with the id 2**64 - 1 no successor may be missing; let roots loop")
    return np.where(nulls, np.uint64(UINT64_MAX), values)
