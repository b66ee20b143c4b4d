"""Converts a path, a list, an array or a column to values for the native module."""

import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._frames import is_frame
from ._names import holds_text
from ._nulls import is_null, split_nulls
from ._numbers import INT64_MAX, Array, materialize
from ._table import FilePath, Keys, Table, is_path, keys_of, split_ids
from ._unknown import replace_invalid_ids

ValueSource: TypeAlias = FilePath | ArrayLike | list[float | None] | Mapping[Any, float | None]
Store: TypeAlias = Mapping[str, ValueSource] | Iterable[str] | str

# The library reads this integer as a missing value.
MISSING = -INT64_MAX - 1


def native_values(
    values: ValueSource,
    ids: ArrayLike | None,
    column: str | int | None = None,
    id_column: str | int | None = None,
    skips_unknown_in: _native.Reader | None = None,
    has_names: bool = False,
) -> _native.Values:
    """Converts the arguments that describe values. `has_names` says that the states are names.

    With an index as `skips_unknown_in`, rows whose ids are not its states are skipped.
    """
    skips_unknown = skips_unknown_in is not None
    names = [None if name is None else str(name) for name in (column, id_column)]
    if is_path(values):
        if ids is not None:
            raise TypeError("ids go with an array of values; for a file, give id_column")
        path = os.fsdecode(values)  # type: ignore[arg-type]
        return _native.Values(path, None, None, names[0], names[1], skips_unknown)
    if is_frame(values):
        raise TypeError("values cannot be a frame; give one column, and its ids as ids=")
    if any(names):
        raise TypeError("column and id_column go with a file of values, not with an array")
    values, ids = _split_value_ids(values, ids)
    if skips_unknown_in is not None and ids is not None and not (has_names or holds_text(ids)):
        ids = replace_invalid_ids(skips_unknown_in, ids)
    return _from_array(values, keys_of(ids, has_names), skips_unknown)


def _split_value_ids(values: Any, ids: Any) -> tuple[Any, Any]:
    """As `split_ids`, but a pandas index also gives the ids if it has a name."""
    if ids is None and hasattr(values, "iloc") and values.index.name is not None:
        return values, values.index
    return split_ids(values, ids)


def _from_array(values: Any, keys: Keys, skips_unknown: bool) -> _native.Values:
    numbers = _numbers(materialize(values))
    # rasterio reads a raster of one band with the shape (1, height, width).
    numbers = numbers[0] if numbers.ndim == 3 else numbers
    shape = numbers.shape if numbers.ndim == 2 else None
    return _native.Values(numbers.reshape(-1), keys, shape, None, None, skips_unknown)


def native_store(store: Store | None, table: Table) -> list[tuple[str, _native.Values | None]]:
    """Converts `store=` to pairs of name and values. None stands for a column of the table file."""
    if not isinstance(store, Mapping):
        names = [store] if isinstance(store, str) else list(store or [])
        if not table.columns:
            return [(name, None) for name in names]
        if absent := [name for name in names if name not in table.columns]:
            raise ValueError(f"the frame has no column {absent[0]!r} to store")
        return [(name, _from_array(table.columns[name], table.keys, True)) for name in names]

    def stored(values: ValueSource) -> _native.Values:
        if table.keys is None or _split_value_ids(values, None)[1] is not None or is_path(values):
            return native_values(values, None, has_names=isinstance(table.keys, list))
        # The array has a value for each row. A row that `missing="absent"` drops is skipped.
        return _from_array(values, table.keys, skips_unknown=True)

    return [(name, stored(values)) for name, values in store.items()]


def _numbers(given: Any) -> Array:
    """Converts values to a contiguous array of a type that the library reads in place."""
    values, nulls = split_nulls(given, _exact_numbers)
    if values.ndim not in (1, 2) and values.shape[:-2] != (1,):
        raise ValueError(f"values must have one dimension, or two for a raster, not {values.ndim}")
    if values.dtype.kind not in "biuf":
        raise TypeError(f"values must hold numbers, not {values.dtype}")
    if values.dtype.kind == "b":
        values = values.view(np.uint8)
    if values.dtype.kind == "f" and values.dtype.char not in "fd":
        values = values.astype(np.float64)
    if nulls is not None and nulls.any():
        values = _encode_nulls(values, nulls)
    return np.require(values, values.dtype.newbyteorder("="), ["C", "A"])


def _exact_numbers(given: Any) -> tuple[Array, Array]:
    """Converts values one by one, so that integers stay exact. Also returns which are null."""
    nulls = [is_null(value) for value in given]
    present = [0 if null else value for value, null in zip(given, nulls, strict=True)]
    if all(isinstance(value, int | np.integer) for value in present) or _need_int64(present):
        return np.array([int(value) for value in present], np.int64), np.array(nulls, bool)
    numbers = [float(value) if isinstance(value, Decimal) else value for value in present]
    return np.array(numbers), np.array(nulls, bool)


def _need_int64(numbers: list[Any]) -> bool:
    """Whether these are whole decimals that int64 holds but that floats would round."""
    if not all(isinstance(number, int | Decimal) for number in numbers):
        return False
    largest = max(abs(number) for number in numbers)
    return bool(2**53 < largest <= INT64_MAX) and all(number % 1 == 0 for number in numbers)


def _encode_nulls(values: Array, nulls: Array) -> Array:
    """Replaces each null by what the library reads as a missing value: NaN or `MISSING`."""
    if values.dtype.kind == "f":
        return np.where(nulls, np.nan, values)
    if int(values[~nulls].max(initial=0)) > INT64_MAX:
        raise OverflowError("a value is too large for a signed integer of 64 bits; give floats")
    return np.where(nulls, np.int64(MISSING), values.astype(np.int64))
