"""The questions of an index about every state at once."""

import os
import warnings
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native, _unknown
from ._batches import IndexBase
from ._errors import ValuesWarning
from ._numbers import Array, Masked, to_integers, thread_limit
from ._table import FilePath
from ._unknown import Unknown
from ._values import ValueSource, native_values

Measure: TypeAlias = Literal["area", "length"]


class _Limits(TypedDict):
    threads: int | None
    memory: int | str | None
    scratch: FilePath | None


class SweepMethods(IndexBase):
    """Each gives an array in the order of the ids, in time linear in their number.

    `values` has a number for each state, in that order or in that of `ids`, and by default 1. It
    may be the path of a file, with its `column` and `id_column`. Integers give int64, where
    overflow is an OverflowError, and others float64. A missing value is skipped, with a
    `ValuesWarning`. Beyond `memory`, such as "2G", the work goes through files in `scratch`; `out`
    may be a `numpy.memmap`.

    On a raster, values and answers have its shape, and a cell with no data is masked. There `cell`
    takes as values each cell's "area" in square metres, or its step's "length" in metres. Marks
    may be booleans of that shape.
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
        """For each state, `op` over the values of all states that reach it, itself included.

        With "min" or "max" and missing values, it is masked where all upstream are missing.
        """
        if op in ("along", "first"):
            raise ValueError(f"unknown operation {op!r}; choose from sum, min, max")
        source = _value_source(values, ids, column, id_column, cell, unknown, self._require_open().has_names)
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
        """For each state, the sum of the values on its way, up to but without its entry.

        With the ids `until`, it stops before the first of those, and is masked where it meets none.
        """
        source = _value_source(values, ids, column, id_column, cell, unknown, self._require_open().has_names)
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
        """For each state, the first of the ids `marked` on its way; masked where there is none."""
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
        batches, threads = self._require_open(), thread_limit(limits["threads"])
        memory, scratch, answers = limits["memory"], limits["scratch"], []
        if isinstance(marked, set | frozenset):
            marked = list(marked)
        if len(batches.shape) == 2 and np.ndim(marked) > 1:
            marked = _marked_cells(marked, batches.shape)
            unknown = "none"
        if marked is not None:
            marked = batches.from_user(marked, "marked", unknown)
        if marked is not None and _unknown.skips_unknown(unknown):
            ids, known = _unknown.find_known(batches.reader, marked, "marked", threads)
            marked = ids[known]

        def allocate(kind: str, has_missing: bool) -> tuple[Array, Array]:
            dtype = np.dtype({"integer": np.int64, "float": np.float64}.get(kind, batches.id_type))
            if out is not None and kind == "id" and batches.has_names:
                raise TypeError("out cannot hold names")
            shape = batches.shape
            data = np.empty(shape, dtype) if out is None else _validated_out(out, shape, dtype)
            none = np.empty(data.size if has_missing or batches.has_absent_cells else 0, bool)
            answers.extend([data, none])
            cells = np.asarray(data).reshape(-1)
            return cells.view(np.uint64) if kind == "id" else cells, none

        marks = to_integers([] if marked is None else marked, "marked")
        with batches.id_array(marks, np.shape(marks)) as mark_words:
            messages = _native.sweep(
                batches.reader,
                question,
                None if isinstance(values, str) else values,
                values if isinstance(values, str) else None,
                None if marked is None else mark_words,
                threads,
                None if memory is None else str(memory),
                None if scratch is None else os.fsdecode(scratch),
                allocate,
            )
        for message in messages:
            warnings.warn(message, ValuesWarning, stacklevel=3)
        swept = batches.to_result_shape(*answers)
        return batches.to_user(swept) if question == "first" else swept


def _value_source(
    values: ValueSource | None,
    ids: ArrayLike | None,
    column: str | int | None,
    id_column: str | int | None,
    cell: Measure | None,
    unknown: Unknown,
    has_names: bool,
) -> _native.Values | Measure | None:
    skips_unknown = _unknown.skips_unknown(unknown)
    if values is not None and cell is not None:
        raise TypeError("give values or cell, not both")
    if values is not None:
        return native_values(values, ids, column, id_column, skips_unknown, has_names)
    if any(option is not None for option in (ids, column, id_column)):
        raise TypeError("ids, column and id_column describe values, but none are given")
    return cell


def _marked_cells(mask: Any, shape: tuple[int, ...]) -> Array:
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
