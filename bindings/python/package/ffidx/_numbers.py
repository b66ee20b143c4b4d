"""The caller's numbers as 64-bit integers, exactly, and with no copy where the type allows."""

import operator
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Integer: TypeAlias = int | np.integer[Any]
Masked: TypeAlias = np.ma.MaskedArray[Any, np.dtype[Any]]


class _SizedArray(Protocol):
    """An array or a pandas column, but no NumPy scalar."""

    def __array__(self) -> Array: ...
    def __len__(self) -> int: ...


Many: TypeAlias = _SizedArray | Sequence[Any]

INT64_MAX = 2**63 - 1
UINT64_MAX = 2**64 - 1


def materialize(values: Any) -> Any:
    """`values` in a form that shows its mask, which `numpy.asarray` would drop without a word."""
    if hasattr(values, "__dask_graph__"):
        return values.compute()
    if isinstance(values, list | tuple) and _contains_masked_arrays(values):
        return np.ma.stack([materialize(value) for value in values])
    return values


def _contains_masked_arrays(values: list[Any] | tuple[Any, ...]) -> bool:
    kinds = set(map(type, values))
    # The lone `masked` constant is a float, and would turn the others into floats too.
    if np.ma.MaskedArray in kinds:
        return True
    nested = (value for value in values if isinstance(value, list | tuple))
    return not kinds.isdisjoint((list, tuple)) and any(map(_contains_masked_arrays, nested))


def to_integers(values: Any, name: str) -> int | Array:
    """An int for a scalar; else an array of an integer type, or of ints that no one type holds."""
    if isinstance(values, int | np.integer):
        return int(values)
    values = materialize(values)
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them or leave them out")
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
    """The values as int64, uint64 or objects, whichever is the first to hold them all."""
    least, most = min(values, default=0), max(values, default=0)
    if least >= -INT64_MAX - 1 and most <= INT64_MAX:
        return np.array(values, np.int64)
    return np.array(values, np.uint64 if least >= 0 and most <= UINT64_MAX else object)


def flatten(array: Array, shape: tuple[int, ...]) -> Array:
    """An integer array broadcast to `shape`, as one contiguous row of int64 or uint64."""
    if array.shape != shape:
        array = np.broadcast_to(array, shape)
    wide = np.int64 if array.dtype.kind == "i" else np.uint64
    return np.require(array, wide, ["C", "A"]).reshape(-1)


def as_uint64(array: Array) -> NDArray[np.uint64]:
    """A contiguous 64-bit array as the native module takes it, sharing its memory."""
    return np.asarray(array).reshape(-1).view(np.uint64)


def thread_limit(threads: int | None) -> int:
    """The library's number for `threads`, in which 0 is one per core."""
    if threads is not None and threads < 0:
        raise ValueError(f"threads must not be negative, but is {threads}")
    return threads or 0
