"""Converts the names of states. The native module identifies a name by its rank in byte order."""

import functools
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from . import _arrow, _native
from ._nulls import is_null
from ._numbers import NULL_STATE_ADVICE, Array, as_uint64, flatten, materialize, null_error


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


def ranks_of(
    reader: _native.Reader,
    given: Any,
    what: str,
    takes_uuids: bool,
    skips_unknown: bool,
    threads: int,
) -> int | Array:
    """Returns the rank of one name as an int, or the ranks of many as an array.

    With `skips_unknown`, a null and a name that is not a state get the rank -1.
    """
    kinds = ("text", "bytes", "null") if takes_uuids else ("text", "null")
    column = _arrow.import_column(given, kinds, what)
    if column is None:
        # NumPy would strip the zero bytes from the end of each UUID.
        has_raw_uuids = isinstance(given, np.ndarray) and given.dtype == "S16"
        values = to_objects(given.view("V16") if has_raw_uuids else given)
        takes_null = skips_unknown or values.ndim > 0
        to_text = functools.partial(_state_text, what, takes_uuids, takes_null)
        column = _native.name_column(values.ravel().tolist(), to_text)
        shape = values.shape
    else:
        shape = (len(column),)
    ranks = np.empty(len(column), np.int64)
    first_null = _native.ranks_of(reader, column, ranks, skips_unknown, threads)
    if first_null is not None and not skips_unknown:
        raise null_error(TypeError, what, first_null, NULL_STATE_ADVICE)
    return ranks.reshape(shape) if shape else int(ranks[0])


def _state_text(what: str, takes_uuids: bool, takes_null: bool, value: Any) -> str | None:
    """Returns the name of a state that is not given as a string, or None for a null."""
    if takes_uuids and (isinstance(value, UUID) or isinstance(value, bytes) and len(value) == 16):
        digits = (value if isinstance(value, bytes) else value.bytes).hex()
        return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"
    if takes_null and is_null(value):
        return None
    forms = "text, 16 bytes or a UUID" if takes_uuids else "text"
    raise TypeError(
        f"the states of this index are names, so {what} must be {forms}, not {type(value).__name__}"
    )


def names_of(reader: _native.Reader, ranks: Any, threads: int) -> Any:
    """Returns the names of one rank or of an array of ranks. None and masks are kept."""
    if ranks is None:
        return None
    if isinstance(ranks, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(ranks).copy()
        names = np.empty(ranks.shape, object)
        names[~mask] = names_of(reader, np.asarray(ranks.data)[~mask], threads)
        return np.ma.MaskedArray(names, mask)
    numbers = np.asarray(ranks)
    texts = _native.names_of(reader, as_uint64(flatten(numbers, numbers.shape)), threads)
    if not isinstance(ranks, np.ndarray):
        return texts[0]
    return np.fromiter(texts, object, len(texts)).reshape(ranks.shape)


def export_names(reader: _native.Reader, ranks: Array, threads: int) -> _native.ArrowArray:
    """Returns the names of `ranks` as one flat array, with a null for each masked entry."""
    numbers = as_uint64(flatten(np.asarray(np.ma.getdata(ranks)), ranks.shape))
    return _native.arrow_names(reader, numbers, _arrow.flat_mask(ranks), threads)
