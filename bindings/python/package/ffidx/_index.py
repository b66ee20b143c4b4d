"""`ffidx.open` and the class `Index`, which inherits most groups of queries from other modules."""

import operator
import os
import pickle
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _dask, _unknown
from ._annotate import AnnotateMethods
from ._arrow import Output, export_numbers, to_pyarrow_table, wants_arrow
from ._batches import BatchReader
from ._errors import ReplacedError
from ._fates import FateMethods
from ._lists import ListMethods
from ._native import Reader
from ._numbers import (
    NULL_STATE_ADVICE,
    Array,
    Integer,
    Many,
    Name,
    as_uint64,
    thread_limit,
    to_integers,
)
from ._pairs import PairMethods
from ._picture import PictureMethods
from ._raster import Directions
from ._remote import (
    OPEN_LOCATIONS,
    Credentials,
    Location,
    RemoteOptions,
    StorageOptions,
    UrlPath,
    is_url,
    local_inputs,
)
from ._sweeps import SweepMethods
from ._table import Columns, FilePath, Form, Missing, Names, Source, prepare
from ._unknown import Unknown
from ._upstream import UpstreamMethods

Access: TypeAlias = Literal["auto", "random", "read-ahead", "preload", "memory"]


class _DaskArray(Protocol):
    """A Dask array, described so that type checking does not need Dask."""

    def __dask_graph__(self) -> Any: ...


def open(
    path: FilePath,
    checked: bool = False,
    access: Access = "auto",
    *,
    cache: int | str | None = None,
    cache_dir: FilePath | None = None,
    cache_dir_size: int | str | None = None,
    storage_options: StorageOptions | None = None,
    credentials: Credentials = "environment",
) -> "Index":
    """Opens an index by mapping its file, which takes the same time for any size.

    With `checked=True` each block's checksum is verified when the block is first read, so a
    damaged file gives an error and never a wrong answer. `access` says how the file is brought
    into memory. With "preload" or "memory" the whole file is read before this returns.

    `path` may be an http, https, s3, gs or az URL. Queries then fetch and check the blocks that
    they need, and keep up to `cache` of them in memory, by default "1G". `cache_dir` keeps up to
    `cache_dir_size` on disk too, for other processes. `storage_options`, such as "endpoint" or
    "access_key_id", override the environment. Without keys a store is read anonymously, unless
    `credentials="instance"` allows asking the cloud's metadata service for some.

    Raises OSError, `NotAnIndexError`, `DamagedError` or `NewerError` if the file cannot be used.
    """
    index = Index.__new__(Index)
    remote = RemoteOptions.of(storage_options, credentials, cache, cache_dir, cache_dir_size)
    index._open(os.fsdecode(path), checked, access, remote)
    return index


class Index(
    FateMethods,
    PairMethods,
    ListMethods,
    UpstreamMethods,
    SweepMethods,
    AnnotateMethods,
    PictureMethods,
):
    """An open index, made by `open` or `build`. Threads may share it.

    Queries take states as ints or arrays. On an index of names they take and return text, and
    their arrays have the type `object`. An id that is not a state raises IndexError. With
    `unknown="none"` its answer is None instead, or is masked in an array, and so is that of a null.

    Columns of pyarrow, Polars, pandas and DuckDB are read in place. With `output="arrow"` each
    array of answers is a flat pyarrow array, which has a null where there is no answer.

    `threads` is the maximum number of threads for an array. By default a large one uses every core.
    """

    def __init__(self, path: FilePath, checked: bool = False, access: Access = "auto") -> None:
        self._open(os.fsdecode(path), checked, access, RemoteOptions())

    def _open(self, path: str, checked: bool, access: Access, remote: RemoteOptions) -> None:
        reader = Reader(path, checked, access, remote.native())
        self._location = Location(path, remote) if is_url(path) else None
        self._path = reader.path()
        self._checked = checked
        self._access = access
        self._info = reader.info()
        self._batches: BatchReader | None = BatchReader(reader, self._info)

    def _require_open(self) -> BatchReader:
        # The caller's reference keeps the file mapped, even if another thread closes the index.
        batches = self._batches
        if batches is None:
            raise ValueError(f"{self._path} is closed")
        return batches

    @overload
    def iterate(self, x: Name, m: Integer, threads: int | None = None) -> str: ...
    @overload
    def iterate(self, x: _DaskArray, m: Any, threads: int | None = None) -> Any: ...
    @overload
    def iterate(self, x: Any, m: _DaskArray, threads: int | None = None) -> Any: ...
    @overload
    def iterate(
        self, x: Integer, m: Integer, threads: int | None = None, out: None = None
    ) -> int: ...
    @overload
    def iterate(
        self, x: Many, m: Integer | Many, threads: int | None = None, out: Array | None = None
    ) -> Array: ...
    @overload
    def iterate(
        self, x: Integer, m: Many, threads: int | None = None, out: Array | None = None
    ) -> Array: ...
    @overload
    def iterate(
        self, x: Integer, m: Integer, threads: int | None = None, *, out: Array
    ) -> Array: ...
    @overload
    def iterate(
        self,
        x: Any,
        m: Any,
        threads: int | None = None,
        *,
        unknown: Unknown = ...,
        output: Output = ...,
    ) -> Any: ...
    def iterate(
        self,
        x: Any,
        m: Any,
        threads: int | None = None,
        out: Array | None = None,
        *,
        unknown: Unknown = "error",
        output: Output = "numpy",
    ) -> Any:
        """Returns f^m(x), the state m steps after x. Arrays broadcast as in NumPy.

        A scalar m may have any size. A negative m steps back along a cycle, and raises ValueError
        for a state that is not on a cycle. If x or m is a Dask array, so is the result,
        unless `output` is "arrow".
        """
        batches = self._require_open()
        limit = thread_limit(threads)
        masks_unknown = _unknown.skips_unknown(unknown)
        as_arrow = wants_arrow(output)
        if out is None:
            answer = batches.single.iterate(x, m, masks_unknown)
            if answer is not NotImplemented:
                return answer
        elif as_arrow:
            raise TypeError('out cannot be combined with output="arrow"')
        if not as_arrow and (_dask.is_dask_array(x) or _dask.is_dask_array(m)):
            if out is not None:
                raise TypeError("out cannot be combined with Dask arrays")
            # Dask already runs a task on each core.
            limit = 1 if threads is None else limit
            return _dask.iterate(pickle.dumps(self), batches, x, m, limit, masks_unknown)
        if batches.has_names and out is not None:
            raise TypeError("out cannot hold names")
        states = batches.from_user(x, "x", unknown, limit)
        steps = _unknown.to_steps(m, "m", masks_unknown, limit)
        if masks_unknown:
            reached: Array = batches.iterate_known(states, steps, limit, out)
        else:
            ids = to_integers(states, "x", limit, NULL_STATE_ADVICE)
            reached = batches.iterate(ids, steps, limit, out)
        if out is not None:
            return out
        return batches.to_user(_unknown.unwrap_scalar(reached), as_arrow, limit)

    @overload
    def ids(self) -> Array: ...
    @overload
    def ids(self, *, output: Output) -> Any: ...
    def ids(self, *, output: Output = "numpy") -> Any:
        """Returns every id in increasing order, which is the order of arrays over all states."""
        batches = self._require_open()
        as_arrow = wants_arrow(output)
        if batches.has_names:
            return batches.to_user(np.arange(len(self)), as_arrow, 0)
        out = np.empty(len(self), batches.id_type)
        batches.reader.power(0, as_uint64(out), 0)
        return batches.to_user(out, as_arrow)

    @overload
    def power(self, m: Integer, threads: int | None = None) -> Array: ...
    @overload
    def power(self, m: Integer, threads: int | None = None, *, output: Output) -> Any: ...
    def power(self, m: Integer, threads: int | None = None, *, output: Output = "numpy") -> Any:
        """Returns the table of f^m: entry k is the state that the k-th smallest id reaches.

        On a raster the array has the raster's shape, and a cell with no data is masked.
        """
        batches = self._require_open()
        limit = thread_limit(threads)
        as_arrow = wants_arrow(output)
        out = np.empty(batches.shape, batches.id_type)
        batches.reader.power(operator.index(m), as_uint64(out)[: len(self)], limit)
        mask = np.zeros(out.size if batches.has_absent_cells else 0, bool)
        return batches.to_user(batches.to_result_shape(out, mask), as_arrow, limit)

    @overload
    def cycles(self) -> Array: ...
    @overload
    def cycles(self, *, output: Output) -> Any: ...
    def cycles(self, *, output: Output = "numpy") -> Any:
        """Returns a record (cycle, length, basin, max_depth) per cycle, largest basin first.

        With `output="arrow"` the records are the rows of a `pyarrow.Table`.
        """
        batches = self._require_open()
        as_arrow = wants_arrow(output)
        counts = [(name, np.int64) for name in ("length", "basin", "max_depth")]
        out = np.empty(self._info["cycles"], [("cycle", batches.id_type), *counts])
        batches.reader.cycles(as_uint64(out))
        if as_arrow:
            columns = [(name, export_numbers(out[name])) for name, _ in counts]
            return to_pyarrow_table([("cycle", batches.export_ids(out["cycle"], 0)), *columns])
        if batches.has_names:
            ranks = out["cycle"]
            out = out.astype([("cycle", object), *counts])
            out["cycle"] = batches.to_user(ranks)
        return out

    def info(self) -> dict[str, Any]:
        """Returns the statistics in the file's header, under the keys of `ffidx info --json`."""
        return self._require_open().reader.info()

    def verify(
        self,
        deep: bool = False,
        table: Source | None = None,
        *,
        ids: ArrayLike | None = None,
        base: Literal[0, 1] | None = None,
        columns: Columns | str | None = None,
        missing: Missing = "root",
        raw: str | None = None,
        array: str | None = None,
        form: Form | None = None,
        names: Names = None,
        directions: Directions | None = None,
        strict: bool = False,
    ) -> None:
        """Verifies every checksum, and with `deep=True` also the structure of the index.

        Raises `DamagedError` if either is wrong. With `table`, which is read as `build` reads it,
        this does both checks and then raises ValueError unless the index encodes that table.
        """
        reader = self._require_open().reader
        if table is None:
            reader.verify(deep)
            return
        with local_inputs(reader.remote()) as fetch:
            local = fetch(table)
            source = prepare(
                local, ids, base, columns, missing, raw, array, form, names, directions, strict
            )
            reader.verify_table(source.native)

    def is_replaced(self) -> bool:
        """Whether the path or URL holds a different index by now.

        This one still reads the old file. For a URL it raises `ReplacedError` once it needs bytes
        that it has not cached.
        """
        return self._require_open().reader.is_replaced()

    @property
    def path(self) -> Path:
        """The absolute path of the index file, or its URL without any user, password or query."""
        return Path(self._path) if self._location is None else UrlPath(self._path)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of arrays of ids: int64, uint64 if an id is 2**63 or more, object for names."""
        batches = self._require_open()
        return np.dtype(object) if batches.has_names else batches.id_type

    @property
    def sigma(self) -> Array:
        """The states in orbit order.

        Like `sigma_inv`, `s`, `p` and `i`, this is a read-only view of the file. The five arrays
        number the states from 0, in the order of their ids.
        """
        return self._section("sigma")

    @property
    def sigma_inv(self) -> Array:
        """The position of each state in `sigma`."""
        return self._section("sigma_inv")

    @property
    def s(self) -> Array:
        """The position at which each orbit starts."""
        return self._section("s")

    @property
    def p(self) -> Array:
        """The position that each orbit leads to from its end."""
        return self._section("p")

    @property
    def i(self) -> Array | None:
        """The orbit of each position; None in the compact layout."""
        present = any(section["name"] == "i" for section in self._info["sections"])
        return self._section("i") if present else None

    def _section(self, name: str) -> Array:
        section = self._require_open().reader.section(name, self._checked)
        assert section is not None, "opening checks that the required sections are there"
        return section.view(f"<u{self._info['word_bytes']}")

    def close(self) -> None:
        """Rejects new queries, and unmaps the file once no view or running query needs it."""
        if self._batches is not None:
            _dask.OPEN_INDEXES.forget(pickle.dumps(self))
        self._batches = None

    def __enter__(self) -> "Index":
        self._require_open()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __contains__(self, x: object) -> bool:
        return self._require_open().single.contains(x)

    def __repr__(self) -> str:
        figures = " ".join(f"{key}={self._info[key]}" for key in ("states", "cycles", "max_depth"))
        notes = " checked" * self._checked + " closed" * (self._batches is None)
        return f"<ffidx.Index {self._path!r} {figures}{notes}>"

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the path and the fingerprint of the file, and not its contents.

        For a URL it holds no secret. Another process takes its keys from its own environment.
        """
        self._require_open()
        state = {
            "path": self._path,
            "fingerprint": self._info["fingerprint"],
            "checked": self._checked,
            "access": self._access,
        }
        if self._location is not None:
            state["remote"] = self._location.options.without_secrets()
            OPEN_LOCATIONS[repr(state)] = self._location
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        without_secrets = Location(state["path"], RemoteOptions(**state.get("remote", {})))
        location = OPEN_LOCATIONS.get(repr(state), without_secrets)
        try:
            self._open(location.url, state["checked"], state["access"], location.options)
        except PermissionError as error:
            if "remote" not in state:
                raise
            advice = "a pickle holds no secret, so set the keys in this process's environment"
            raise PermissionError(f"{error}; {advice}") from None
        found = self._info["fingerprint"]
        expected = state["fingerprint"]
        if found != expected:
            self.close()
            raise ReplacedError(
                f"{self._path} is not the index that was pickled: its fingerprint is {found}, "
                f"not {expected}; put that index back, or open this one"
            )
