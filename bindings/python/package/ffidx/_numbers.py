"""Converts the caller's numbers to 64-bit integers exactly, and without a copy where possible."""

import operator
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from . import _arrow

Array: TypeAlias = NDArray[Any]
Integer: TypeAlias = int | np.integer[Any]
Name: TypeAlias = str | bytes | UUID
Masked: TypeAlias = np.ma.MaskedArray[Any, np.dtype[Any]]


class _SizedArray(Protocol):
    """An array or a column. A NumPy scalar does not match, because it has no length."""

    def __array__(self) -> Array: ...
    def __len__(self) -> int: ...


class _ArrowStream(Protocol):
    """A column that is read through the Arrow PyCapsule interface, such as a result of DuckDB."""

    def __arrow_c_stream__(self) -> object: ...


Many: TypeAlias = _SizedArray | _ArrowStream | Sequence[Any]

INT64_MAX = 2**63 - 1
UINT64_MAX = 2**64 - 1
# What to do about a null, in a call that has no option for it and in one that has.
NULL_ADVICE = "fill it or leave it out"
NULL_STATE_ADVICE = 'leave it out, or give unknown="none"'


def materialize(values: Any) -> Any:
    """Converts a Dask array, an Arrow column or a list of masked arrays to a NumPy array.

    `numpy.asarray` would do that too, but would silently drop the masks. Anything else is returned
    as it is.
    """
    if hasattr(values, "__dask_graph__"):
        return values.compute()
    if _arrow.is_arrow_column(values):
        return _arrow.to_numpy(values)
    if isinstance(values, list | tuple) and _contains_masked_arrays(values):
        return np.ma.stack([materialize(value) for value in values])
    return values


def _contains_masked_arrays(values: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, values))
    # The constant `numpy.ma.masked` does not count: stacking it would turn integers into floats.
    if np.ma.MaskedArray in kinds:
        return True
    nested = (value for value in values if isinstance(value, list | tuple))
    return not kinds.isdisjoint((list, tuple)) and any(map(_contains_masked_arrays, nested))


def null_error(class_: type[Exception], name: str, position: int, advice: str) -> Exception:
    """Returns the error about a null in the argument `name`, with the usual attributes."""
    error = class_(f"{name} has a masked or null entry at position {position}; {advice}")
    vars(error).update(id=None, line=None, entry=position)
    return error


def to_integers(values: Any, name: str, threads: int = 1, advice: str = NULL_ADVICE) -> int | Array:
    """Returns an int for a scalar, and otherwise an array of an integer type.

    If no such type holds all the values, the array holds Python ints. `name` is the name of the
    argument, for the TypeError about other types and the ValueError about masked entries.
    """
    if isinstance(values, int | np.integer):
        return int(values)
    column = _arrow.import_column(values, _arrow.NUMBER_KINDS, name)
    # A column with nulls does not hold integers alone, as is also true of a pandas column with NaN.
    class_ = TypeError if column is not None or _arrow.is_arrow_column(values) else ValueError
    values = materialize(values) if column is None else _arrow.to_numbers(column, threads)
    if np.ma.is_masked(values):
        raise null_error(class_, name, int(np.ma.getmaskarray(values).argmax()), advice)
    array = np.asarray(values)
    if array.dtype.kind not in "iu":
        # NumPy makes floats of a list that mixes int64 and uint64, so such a list is read again.
        if array.dtype.kind != "O" and (hasattr(values, "dtype") or array.dtype.kind != "f"):
            raise TypeError(f"{name} must hold integers, not {array.dtype}")
        try:
            exact = [operator.index(value) for value in np.asarray(values, dtype=object).flat]
        except TypeError as error:
            raise TypeError(f"{name} must hold integers: {error}") from None
        array = exact_array(exact).reshape(array.shape)
    return int(array) if array.ndim == 0 else array


def exact_array(values: list[int]) -> Array:
    """Returns an array of int64, uint64 or objects, whichever is the first to hold all values."""
    smallest = min(values, default=0)
    largest = max(values, default=0)
    if smallest >= -INT64_MAX - 1 and largest <= INT64_MAX:
        return np.array(values, np.int64)
    return np.array(values, np.uint64 if smallest >= 0 and largest <= UINT64_MAX else object)


def flatten(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcasts an integer array to `shape`, as one contiguous row of int64 or uint64."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    wide = np.int64 if array.dtype.kind == "i" else np.uint64
    return np.require(array, wide, ["C", "A"]).reshape(-1)


def as_uint64(array: Array) -> NDArray[np.uint64]:
    """Returns a flat uint64 view of a contiguous 64-bit array, as the native module takes it."""
    return np.asarray(array).reshape(-1).view(np.uint64)


def thread_limit(threads: int | None) -> int:
    """Converts the argument `threads` for the native module, in which 0 means one per core."""
    if threads is not None and threads < 0:
        raise ValueError(f"threads must not be negative, but is {threads}")
    return threads or 0


def to_limit(limit: Integer | None, name: str) -> int | None:
    """Converts an optional upper limit of any size to one that the native module takes."""
    if limit is None:
        return None
    if operator.index(limit) < 0:
        raise ValueError(f"{name} must not be negative, but is {limit}")
    return min(int(limit), UINT64_MAX)
