"""Names as states. The library knows each by its rank in byte order."""

from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from . import _native
from ._nulls import is_null
from ._numbers import Array, materialize, flatten, as_uint64


def to_objects(given: Any) -> Array:
    """A list, an array or a column as an array of Python's own values, with None where masked."""
    given = materialize(list(given) if isinstance(given, set | frozenset) else given)
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), None, np.asarray(given.data, object))  # type: ignore[call-overload,no-any-return]
    return np.asarray(given.to_list() if hasattr(given, "to_list") else given, dtype=object)


def holds_text(given: Any) -> bool:
    """Whether the first value that is not missing is text."""
    dtype = getattr(given, "dtype", None)
    if getattr(dtype, "kind", "O") not in "OUT" or getattr(dtype, "is_numeric", bool)():
        return False
    is_flat = isinstance(given, list | tuple)
    values = (value for value in (given if is_flat else to_objects(given).flat) if not is_null(value))
    return isinstance(next(values, None), str | UUID)


def to_name(value: Any) -> str | None:
    """Empty for a gap, and the digits of a whole number. None for what can be no name."""
    if isinstance(value, str) or is_null(value):
        return value if isinstance(value, str) else ""
    # Polars has UUIDs as bytes.
    if isinstance(value, UUID) or isinstance(value, bytes) and len(value) == 16:
        return str(UUID(bytes=value) if isinstance(value, bytes) else value)
    is_whole = isinstance(value, float | Decimal) and value % 1 == 0
    return str(int(value)) if is_whole or isinstance(value, int | np.integer) else None


def to_names(given: Any, what: str) -> list[str]:
    """A column of names, in which none is empty text."""
    values = to_objects(given)
    if values.ndim != 1:
        raise ValueError(f"{what} must have one dimension, not {values.ndim}")
    names = [text for text in map(to_name, values) if text is not None]
    if len(names) < len(values):
        odd = next(value for value in values if to_name(value) is None)
        raise TypeError(f"{what} must hold names, not {type(odd).__name__}")
    return names


def ranks_of(reader: _native.Reader, given: Any, what: str, skips_unknown: bool) -> int | Array:
    """An int for one name. With `skips_unknown`, -1 stands for what is no state."""
    values = to_objects(given)
    # No state has the empty name.
    names = ["" if skips_unknown and is_null(value) else value for value in values.flat]
    if odd := [type(name).__name__ for name in names if not isinstance(name, str)]:
        raise TypeError(f"the states of this index are names, so {what} must be text, not {odd[0]}")
    ranks = np.empty(len(names), np.int64)
    _native.ranks_of(reader, names, ranks, skips_unknown)
    return ranks.reshape(values.shape) if values.ndim else int(ranks[0])


def names_of(reader: _native.Reader, ranks: Any) -> Any:
    """The names of one rank or of an array, which may be None or masked."""
    if ranks is None:
        return None
    shown, known = np.asarray(np.ma.getdata(ranks)), ~np.ma.getmaskarray(ranks)
    names = np.empty(shown.shape, object)
    asked = shown[known]
    names[known] = np.array(_native.names_of(reader, as_uint64(flatten(asked, asked.shape))), object)
    if isinstance(ranks, np.ma.MaskedArray):
        return np.ma.MaskedArray(names, ~known)
    return names if isinstance(ranks, np.ndarray) else names.item()
