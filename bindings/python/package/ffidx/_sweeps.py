"""The methods of `Index` that compute an answer for every state in one pass, called a sweep."""

import os
import warnings
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _unknown
from ._batches import BatchReader, IndexBase
from ._errors import ValuesWarning
from ._numbers import Array, Masked, thread_limit, to_integers
from ._table import FilePath
from ._unknown import Unknown
from ._values import ValueSource, native_values

Measure: TypeAlias = Literal["area", "length"]


class _Limits(TypedDict):
    """The caller's options that limit the resources of a sweep."""

    threads: int | None
    memory: int | str | None
    scratch: FilePath | None


class SweepMethods(IndexBase):
    """Each sweep returns an array in the order of the ids, in time linear in the number of states.

    `values` has a number for each state, and is 1 for each by default. An array is in the order of
    the index's ids, unless `ids` gives the state of each value. `values` may also be the path of a
    file, whose columns `column` and `id_column` choose. Integers give int64 results, and raise
    OverflowError if a sum does not fit. Other numbers give float64. A missing value is skipped,
    with a `ValuesWarning`. With `unknown="none"`, so is a value whose id is not a state.

    A sweep that needs more than `memory`, such as "2G", works through files in the folder
    `scratch`. `out` receives the answers, and may be a `numpy.memmap`.

    On a raster, values and answers have the raster's shape, and a cell with no data is masked.
    `cell="area"` uses each cell's area in square metres as its value, and `cell="length"` the
    length of its step in metres. Marks may be given as booleans of the raster's shape.
    """

    def accumulate(
        self,
        values: ValueSource | None = None,
        op: Literal["sum", "min", "max"] = "sum",
        *,
        ids: ArrayLike | None = None,
        column: str | int | None = None,
        id_column: str | int | None = None,
        cell: Measure | None = None,
        unknown: Unknown = "error",
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: FilePath | None = None,
        out: Array | None = None,
    ) -> Array:
        """Combines by `op`, for each state, the values of all states that reach it and its own.

        With "min" or "max", the answer is masked where all of those values are missing.
        """
        if op in ("along", "first"):
            raise ValueError(f"unknown operation {op!r}; choose from sum, min, max")
        source = _value_source(values, ids, column, id_column, cell, unknown, self._require_open())
        limits = _Limits(threads=threads, memory=memory, scratch=scratch)
        return self._sweep(op, source, None, unknown, limits, out)

    def along(
        self,
        values: ValueSource | None = None,
        until: ArrayLike | None = None,
        *,
        ids: ArrayLike | None = None,
        column: str | int | None = None,
        id_column: str | int | None = None,
        cell: Measure | None = None,
        unknown: Unknown = "error",
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: FilePath | None = None,
        out: Array | None = None,
    ) -> Array:
        """Sums, for each state, the values on its path up to its cycle, excluding the entry.

        With the ids `until`, the sum stops before the first of those states instead, and is masked
        where the path has none of them.
        """
        source = _value_source(values, ids, column, id_column, cell, unknown, self._require_open())
        limits = _Limits(threads=threads, memory=memory, scratch=scratch)
        return self._sweep("along", source, until, unknown, limits, out)

    def first(
        self,
        marked: ArrayLike,
        *,
        unknown: Unknown = "error",
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: FilePath | None = None,
        out: Array | None = None,
    ) -> Masked:
        """Finds, for each state, the first of the ids `marked` on its path; masked if none is."""
        if marked is None:
            raise TypeError("marked must hold integers, not None")
        limits = _Limits(threads=threads, memory=memory, scratch=scratch)
        return np.ma.asarray(self._sweep("first", None, marked, unknown, limits, out))

    def _sweep(
        self,
        question: str,
        values: _native.Values | Measure | None,
        marked: Any,
        unknown: Unknown,
        limits: _Limits,
        out: Array | None,
    ) -> Array:
        """Runs a sweep. `question` is "along", "first", or an operation of `accumulate`."""
        batches = self._require_open()
        threads = thread_limit(limits["threads"])
        memory = limits["memory"]
        scratch = limits["scratch"]
        allocated: list[Array] = []
        if isinstance(marked, set | frozenset):
            marked = list(marked)
        if len(batches.shape) == 2 and np.ndim(marked) > 1:
            marked = _marked_cells(marked, batches.shape)
            # A marked cell with no data is not a state, and is ignored.
            unknown = "none"
        if marked is not None:
            marked = batches.from_user(marked, "marked", unknown)
        if marked is not None and _unknown.skips_unknown(unknown):
            ids, known = _unknown.find_known(batches.reader, marked, "marked", threads)
            marked = ids[known]

        def allocate(kind: str, has_missing: bool) -> tuple[Array, Array]:
            """Allocates the answers and their mask, once the native module knows their type."""
            dtype = np.dtype({"integer": np.int64, "float": np.float64}.get(kind, batches.id_type))
            if out is not None and kind == "id" and batches.has_names:
                raise TypeError("out cannot hold names")
            shape = batches.shape
            data = np.empty(shape, dtype) if out is None else _validated_out(out, shape, dtype)
            needs_mask = has_missing or batches.has_absent_cells
            mask = np.empty(data.size if needs_mask else 0, bool)
            allocated.extend([data, mask])
            cells = np.asarray(data).reshape(-1)
            return cells.view(np.uint64) if kind == "id" else cells, mask

        marks = to_integers([] if marked is None else marked, "marked")
        with batches.id_array(marks, np.shape(marks)) as mark_ids:
            messages = _native.sweep(
                batches.reader,
                question,
                None if isinstance(values, str) else values,
                values if isinstance(values, str) else None,
                None if marked is None else mark_ids,
                threads,
                None if memory is None else str(memory),
                None if scratch is None else os.fsdecode(scratch),
                allocate,
            )
        for message in messages:
            warnings.warn(message, ValuesWarning, stacklevel=3)
        swept = batches.to_result_shape(*allocated)
        return batches.to_user(swept) if question == "first" else swept


def _value_source(
    values: ValueSource | None,
    ids: ArrayLike | None,
    column: str | int | None,
    id_column: str | int | None,
    cell: Measure | None,
    unknown: Unknown,
    batches: BatchReader,
) -> _native.Values | Measure | None:
    """Returns what a sweep adds up: given values, a measure of cells, or None for 1 each."""
    skips_unknown_in = batches.reader if _unknown.skips_unknown(unknown) else None
    if values is not None and cell is not None:
        raise TypeError("give values or cell, not both")
    if values is not None:
        return native_values(values, ids, column, id_column, skips_unknown_in, batches.has_names)
    if any(option is not None for option in (ids, column, id_column)):
        raise TypeError("ids, column and id_column describe values, but none are given")
    return cell


def _marked_cells(mask: Any, shape: tuple[int, ...]) -> Array:
    """Returns the ids of the raster cells at which `mask` is true."""
    flags = np.ma.filled(mask, False)
    if flags.dtype != bool or flags.shape[-2:] != shape or flags.size != np.prod(shape):
        raise ValueError(f"marks must be a list of ids, or booleans of the shape {shape}")
    return np.flatnonzero(flags)


def _validated_out(out: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray) or out.dtype != dtype:
        raise TypeError(f"out must be a NumPy array of {dtype}, with no mask")
    if out.shape != shape or not out.flags.carray:
        raise ValueError(f"out must be writable, contiguous and of the shape {shape}")
    return out
