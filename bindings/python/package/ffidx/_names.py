"""Converts the names of states. The native module identifies a name by its rank in byte order."""

from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from . import _arrow, _native
from ._nulls import is_null
from ._numbers import Array, as_uint64, flatten, materialize


def to_objects(given: Any) -> Array:
    """Converts a list, an array or a column to an array of Python objects, with None if masked."""
    given = materialize(list(given) if isinstance(given, set | frozenset) else given)
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), None, np.asarray(given.data, object))  # type: ignore[call-overload,no-any-return]
    return np.asarray(given.to_list() if hasattr(given, "to_list") else given, dtype=object)


def holds_text(given: Any) -> bool:
    """Whether the first entry that is not null is text.

    That decides for a whole list of ids: a string among numbers then raises TypeError, and a
    number among strings becomes the name that its digits spell.
    """
    given = _arrow.to_numpy(given) if _arrow.is_arrow_column(given) else given
    dtype = getattr(given, "dtype", None)
    if getattr(dtype, "kind", "O") not in "OUT" or getattr(dtype, "is_numeric", bool)():
        return False
    is_flat = isinstance(given, list | tuple)
    values = (
        value for value in (given if is_flat else to_objects(given).flat) if not is_null(value)
    )
    return isinstance(next(values, None), str | UUID)


def to_name(value: Any) -> str | None:
    """Returns a value as a name, or None if it cannot be one.

    A null gives the empty string, and a whole number gives its digits.
    """
    if isinstance(value, str):
        return value
    if is_null(value):
        return ""
    # Polars gives a UUID as 16 bytes.
    if isinstance(value, UUID) or isinstance(value, bytes) and len(value) == 16:
        return str(UUID(bytes=value) if isinstance(value, bytes) else value)
    is_whole = isinstance(value, float | Decimal) and value % 1 == 0
    return str(int(value)) if is_whole or isinstance(value, int | np.integer) else None


def to_names(given: Any, what: str) -> list[str]:
    """Converts a column to a list of names, with the empty string for a null."""
    values = to_objects(given)
    if values.ndim != 1:
        raise ValueError(f"{what} must have one dimension, not {values.ndim}")
    names = [text for text in map(to_name, values) if text is not None]
    if len(names) < len(values):
        invalid = next(value for value in values if to_name(value) is None)
        raise TypeError(f"{what} must hold names, not {type(invalid).__name__}")
    return names


def ranks_of(reader: _native.Reader, given: Any, what: str, skips_unknown: bool) -> int | Array:
    """Returns the rank of one name as an int, or the ranks of many as an array.

    With `skips_unknown`, a null and a name that is not a state get the rank -1.
    """
    values = to_objects(given)
    # No state has the empty name.
    names = ["" if skips_unknown and is_null(value) else value for value in values.flat]
    if wrong_types := [type(name).__name__ for name in names if not isinstance(name, str)]:
        raise TypeError(
            f"the states of this index are names, so {what} must be text, not {wrong_types[0]}"
        )
    ranks = np.empty(len(names), np.int64)
    _native.ranks_of(reader, names, ranks, skips_unknown)
    return ranks.reshape(values.shape) if values.ndim else int(ranks[0])


def names_of(reader: _native.Reader, ranks: Any) -> Any:
    """Returns the names of one rank or of an array of ranks. None and masks are kept."""
    if ranks is None:
        return None
    data = np.asarray(np.ma.getdata(ranks))
    known = ~np.ma.getmaskarray(ranks)
    names = np.empty(data.shape, object)
    present = data[known]
    flat_ranks = as_uint64(flatten(present, present.shape))
    names[known] = np.array(_native.names_of(reader, flat_ranks), object)
    if isinstance(ranks, np.ma.MaskedArray):
        return np.ma.MaskedArray(names, ~known)
    return names if isinstance(ranks, np.ndarray) else names.item()
