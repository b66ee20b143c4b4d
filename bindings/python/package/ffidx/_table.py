"""Paths, lists, arrays and pandas columns as tables for the native module."""

import operator
import os
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._gaps import is_gap, values_and_gaps
from ._numbers import UINT64_MAX, Array, at_hand, flat, integers, pack, words

FilePath: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = FilePath | ArrayLike | list[int | None]
Columns: TypeAlias = tuple[str | int, str | int]
Missing: TypeAlias = Literal["root", "absent"]
Form: TypeAlias = Literal["list", "column", "rows", "cycles"]


def native_table(
    table: Source,
    ids: ArrayLike | None,
    base: int | None,
    columns: Columns | str | None,
    missing: Missing,
    raw: str | None,
    array: str | None,
    form: Form | None,
    strict: bool,
) -> _native.Table:
    keys = None if ids is None else id_words(ids)
    is_path = isinstance(table, str | bytes | os.PathLike)
    source = os.fsdecode(table) if is_path else _successors(table, keys)  # type: ignore[arg-type]
    pair = None if columns is None else _column_pair(columns)
    return _native.Table(source, keys, base, pair, missing, raw, array, form, strict)


def _column_pair(columns: Columns | str) -> tuple[str, str]:
    names = columns.split(",") if isinstance(columns, str) else list(map(str, columns))
    if len(names) != 2:
        raise ValueError(f"columns must name the id and the successor, but is {columns!r}")
    return names[0], names[1]


def id_words(ids: ArrayLike) -> Array:
    values = np.asarray(integers(ids, "ids"))
    if values.ndim != 1:
        raise ValueError(f"ids must have one dimension, not {values.ndim}")
    if values.dtype.kind == "O" or values.min(initial=0) < 0:
        raise ValueError("ids must lie between 0 and 2**64 - 1")
    return words(flat(values, values.shape))


def _successors(table: Any, ids: Array | None) -> Array:
    values, gaps = values_and_gaps(at_hand(table), _exact_successors)
    if values.ndim != 1:
        raise ValueError(f"the table must have one dimension, not {values.ndim}")
    if values.dtype.kind not in "iu" and values.dtype.char not in "fd":
        raise TypeError(f"the table must hold whole numbers, not {values.dtype}")
    if gaps is not None and gaps.any():
        values = _with_gaps_marked(values, gaps, ids)
    return np.require(values, values.dtype.newbyteorder("="), ["C", "A"])


def _exact_successors(table: Any) -> tuple[Array, Array]:
    exact = [_successor(value) for value in np.asarray(table, dtype=object)]
    if max(exact, default=0) > UINT64_MAX:
        raise ValueError("the table holds a successor above 2**64 - 1")
    return pack([max(value, 0) for value in exact]), np.array([value < 0 for value in exact])


def _successor(value: Any) -> int:
    """The exact value, or a negative number for none."""
    if is_gap(value):
        return -1
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return operator.index(value)


def _with_gaps_marked(values: Array, gaps: Array, ids: Array | None) -> Array:
    """The library reads a negative number as none, and 2**64 - 1 too unless that is an id."""
    if values.dtype.kind != "u":
        marked = values.copy()
        marked[gaps] = -1
        return marked
    if ids is not None and (ids == np.uint64(UINT64_MAX)).any():
        raise ValueError("with the id 2**64 - 1 no successor may be missing; let roots loop")
    return np.where(gaps, np.uint64(UINT64_MAX), values)
