"""Implements `unknown="none"`: only the ids that are states are queried, and the rest masked."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, Literal, TypeAlias

import numpy as np

from . import _arrow, _native
from ._nulls import is_null, split_nulls
from ._numbers import UINT64_MAX, Array, Masked, as_uint64, flatten, materialize, to_integers

Unknown: TypeAlias = Literal["error", "none"]


def skips_unknown(unknown: str) -> bool:
    """Whether the argument `unknown` is "none". Raises ValueError if it is not a valid choice."""
    if unknown not in ("error", "none"):
        raise ValueError(f'unknown must be "error" or "none", not {unknown!r}')
    return unknown == "none"


def find_known(reader: _native.Reader, x: Any, name: str, threads: int) -> tuple[Array, Array]:
    """Returns the ids as uint64, and which of them are states. A null is not a state."""
    ids, is_valid = possible_ids(x, name, threads)
    known = np.empty(ids.size, bool)
    _native.are_known(reader, ids.reshape(-1), known, threads)
    return ids, known.reshape(ids.shape) & is_valid


def to_steps(m: Any, name: str, masks_nulls: bool, threads: int) -> int | Array:
    """Converts numbers of steps. With `masks_nulls`, the nulls of an Arrow column are masked."""
    column = _arrow.import_column(m, ("integer", "null"), name) if masks_nulls else None
    return to_integers(m, name, threads) if column is None else _arrow.to_numbers(column, threads)


def possible_ids(x: Any, name: str, threads: int = 1) -> tuple[Array, Array]:
    """Returns the ids as uint64, and which are valid: not null, negative or above 2**64 - 1.

    Whole floats count as ids here, because pandas and NumPy turn integers with a null into floats.
    `name` is the name of the argument, for error messages.
    """
    column = _arrow.import_column(x, _arrow.NUMBER_KINDS, name)
    given = materialize(x) if column is None else _arrow.to_numbers(column, threads)
    values, nulls = _zero_nulls(given, name)
    ids = np.asarray(to_integers(values, name))
    is_valid = np.asarray((ids >= 0) & ~nulls, bool)
    if ids.dtype.kind == "O":
        is_valid &= np.asarray(ids <= UINT64_MAX, bool)
        ids = np.where(is_valid, ids, 0).astype(np.uint64)
    return as_uint64(flatten(ids, ids.shape)).reshape(ids.shape), is_valid


def _zero_nulls(x: Any, name: str) -> tuple[Array, Any]:
    """Returns the ids with 0 for each null and with whole floats as integers, and the nulls."""
    # NumPy would round a list in which large integers stand beside a NaN.
    values, mask = split_nulls(np.array(x, object) if isinstance(x, list | tuple) else x)
    nulls: Any = np.False_ if mask is None else mask
    if values.dtype.kind == "O":
        nulls = nulls | np.fromiter(map(is_null, values.flat), bool).reshape(values.shape)
        cells = (_whole_to_int(cell, name) for cell in np.where(nulls, 0, values).flat)
        return np.fromiter(cells, object).reshape(values.shape), nulls
    if values.dtype.kind == "f":
        nulls = nulls | np.isnan(values)
        return _floats_to_ints(np.where(nulls, values.dtype.type(0), values), name), nulls
    return values if mask is None else np.where(mask, np.zeros((), values.dtype), values), nulls


def _whole_to_int(cell: Any, name: str) -> Any:
    """Converts a whole float or decimal to an int. `to_integers` deals with everything else."""
    if isinstance(cell, float | np.floating):
        return int(_floats_to_ints(np.asarray(cell), name))
    is_whole = isinstance(cell, Decimal) and cell.is_finite() and cell == int(cell)
    return int(cell) if is_whole else cell


def _floats_to_ints(floats: Array, name: str) -> Array:
    # From 2**53 on for float64, and 2**24 for float32, several integers round to the same float.
    exact_below = 2 ** (np.finfo(floats.dtype).nmant + 1)
    inexact = floats[(floats != np.trunc(floats)) | (np.abs(floats) >= exact_below)]
    if inexact.size:
        raise TypeError(
            f"{name} must hold integers, but the float {inexact[0]} is not an exact one; "
            "for large ids with nulls, use a nullable integer type"
        )
    return floats.astype(np.int64)


def replace_invalid_ids(reader: _native.Reader, ids: Any) -> Array:
    """Returns the ids of values as uint64, with an id that is not a state for each invalid one.

    The library then skips and counts those rows like any others with an unknown id, and its errors
    give the positions that the rows have for the caller.
    """
    numbers, is_valid = possible_ids(ids, "ids")
    if is_valid.all():
        return numbers
    unused = next(id_ for id_ in range(UINT64_MAX, -1, -1) if not reader.contains(id_))
    return np.where(is_valid, numbers, np.uint64(unused))


def query_known(
    reader: _native.Reader,
    query: Callable[..., Sequence[Array]],
    states: dict[str, Any],
    m: int | Array | None,
    threads: int,
) -> list[Masked]:
    """Calls `query` on the entries whose `states` are all known, and masks the other answers.

    `states` maps the names of the caller's arguments to their values. `query` gets an array for
    each of them, followed by `m` unless it is None. An entry where `m` is masked is not asked.
    """
    checked = [find_known(reader, x, name, threads) for name, x in states.items()]
    arrays = [ids for ids, _ in checked] + ([np.ma.getdata(m)] if isinstance(m, np.ndarray) else [])
    known = np.ones(np.broadcast_shapes(*map(np.shape, arrays)), bool)
    for _, are_states in checked:
        known &= are_states
    if isinstance(m, np.ma.MaskedArray):
        known &= ~np.ma.getmaskarray(m)
    asked: list[Any] = [select(np.broadcast_to(array, known.shape), known) for array in arrays]
    try:
        parts = query(*asked, *([m] if isinstance(m, int) else []))
    except (ValueError, OverflowError) as error:
        # The error counts among the known entries. The caller needs the position among all.
        if getattr(error, "entry", None) is not None:
            error.entry = int(np.flatnonzero(known)[error.entry])  # type: ignore[union-attr]
        raise
    return [_scatter(part, known) for part in parts]


def select(array: Array, known: Array) -> Array:
    """Returns `array[known]`, without a copy if that is all of a contiguous array."""
    return array.reshape(-1) if known.all() else array[known]


def _scatter(answers: Array, known: Array) -> Masked:
    """Puts the answers at the positions where `known` is true, and masks the other positions."""
    if answers.size == known.size:
        data = np.ma.getdata(answers).reshape(known.shape)
        return np.ma.MaskedArray(data, np.ma.getmaskarray(answers).reshape(known.shape))
    data = np.zeros(known.shape, answers.dtype)
    data[known] = np.ma.getdata(answers)
    mask = np.ones(known.shape, bool)
    mask[known] = np.ma.getmaskarray(answers)
    return np.ma.MaskedArray(data, mask)


def unwrap_scalar(answer: Array) -> Any:
    """Turns an array of no dimensions into a Python number, or into None if it is masked."""
    return answer if answer.ndim else answer.tolist()
