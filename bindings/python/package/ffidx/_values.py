"""Converts a path, a list, an array or a column to values for the native module."""

import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _frames, _native
from ._batches import BatchReader
from ._columns import (
    computed,
    holds_names,
    import_arrow,
    is_pandas_category,
    plain_numbers,
    to_column,
)
from ._native import Column
from ._nulls import is_null, split_nulls
from ._numbers import INT64_MAX, NULL_STATE_ADVICE, Array, Many, materialize, null_error
from ._table import FilePath, Table, is_path, numeric_ids, split_ids
from ._unknown import replace_invalid_ids

ValueSource: TypeAlias = FilePath | ArrayLike | Many | Mapping[Any, float | Decimal | None]
Store: TypeAlias = Mapping[str, ValueSource] | Iterable[str] | str

# The library reads this integer as a missing value.
MISSING = -INT64_MAX - 1
# What NumPy and Polars call the type of Python objects.
OBJECTS = ("object", "Object")


def split_values(values: Any, ids: Any) -> tuple[Any, Any]:
    """Returns values and their ids, which a mapping or a pandas index with a name also gives."""
    if _frames.kind_of(values) not in (None, "duckdb", "reader"):
        raise TypeError("values cannot be a frame; give one column, and its ids as ids=")
    values = computed(values)
    if ids is None and hasattr(values, "iloc") and values.index.name is not None:
        return values, values.index
    return split_ids(values, computed(ids))


def keys_in(batches: BatchReader, ids: Any, skips_unknown: bool, threads: int) -> Array | Column:
    """Converts the ids of values to uint64 ids or ranks. Text for numbers stays a column.

    With `skips_unknown`, an id that is not a state is replaced by a number that is none either.
    """
    if batches.has_names:
        names = to_column(ids, "ids").to_names()
        ranks = np.empty(len(names), np.int64)
        first_null = _native.ranks_of(batches.reader, names, ranks, skips_unknown, threads)
        if first_null is not None and not skips_unknown:
            raise null_error(IndexError, "ids", first_null, NULL_STATE_ADVICE)
        return ranks.view(np.uint64)
    if holds_names(ids):
        # These may be the cells of a raster, as in "r21c57".
        return to_column(ids, "ids")
    return numeric_ids(replace_invalid_ids(batches.reader, ids) if skips_unknown else ids)


def native_values(
    values: Any,
    keys: Array | Column | None,
    skips_unknown: bool,
    column: str | int | None = None,
    id_column: str | int | None = None,
) -> _native.Values:
    """Converts a path, or values that `split_values` has returned, with the id of each."""
    names = [None if name is None else str(name) for name in (column, id_column)]
    if is_path(values):
        if keys is not None:
            raise TypeError("ids go with an array of values; for a file, give id_column")
        return _native.Values(os.fsdecode(values), None, None, names[0], names[1], skips_unknown)
    if any(names):
        raise TypeError("column and id_column go with a file of values, not with an array")
    if isinstance(values, Column) or _needs_column(values) and plain_numbers(values) is None:
        return _native.Values(to_column(values, "values"), keys, None, None, None, skips_unknown)
    numbers = _numbers(materialize(values))
    # rasterio reads a raster of one band with the shape (1, height, width).
    numbers = numbers[0] if numbers.ndim == 3 else numbers
    shape = numbers.shape if numbers.ndim == 2 else None
    return _native.Values(numbers.reshape(-1), keys, shape, None, None, skips_unknown)


def _needs_column(values: Any) -> bool:
    """Whether NumPy might round these values, or make an object of each."""
    if is_pandas_category(values) or import_arrow(values, "values") is not None:
        return True
    holds_objects = isinstance(values, list | tuple) or str(getattr(values, "dtype", "")) in OBJECTS
    return holds_objects and Decimal in set(map(type, values))


def listed_store(store: Store | None) -> Mapping[str, ValueSource] | list[str]:
    """Returns `store=` as a mapping, or as a list of the names of columns."""
    if isinstance(store, Mapping):
        return store
    return [store] if isinstance(store, str) else list(store or [])


def native_store(
    store: Mapping[str, ValueSource] | list[str], table: Table
) -> list[tuple[str, _native.Values | None]]:
    """Converts `store=` to pairs of name and values. None stands for a column of the table file."""
    frame = table.frame

    def stored_column(name: str) -> _native.Values | None:
        if frame is None:
            return None
        return native_values(frame.column(frame.position(name, "to store")), table.keys, True)

    def stored(given: ValueSource) -> _native.Values:
        values, ids = split_values(given, None)
        if ids is not None:
            is_column = table.keys is not None or holds_names(ids)
            return native_values(
                values, to_column(ids, "ids") if is_column else numeric_ids(ids), False
            )
        if table.keys is None or is_path(values):
            return native_values(values, None, False)
        # The array has a value for each row. A row that `missing="absent"` drops is skipped.
        return native_values(values, table.keys, True)

    if isinstance(store, list):
        return [(name, stored_column(name)) for name in store]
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
    if all(isinstance(value, int | np.integer) for value in present):
        return np.array([int(value) for value in present], np.int64), np.array(nulls, bool)
    return np.array(present), np.array(nulls, bool)


def _encode_nulls(values: Array, nulls: Array) -> Array:
    """Replaces each null by what the library reads as a missing value: NaN or `MISSING`."""
    if values.dtype.kind == "f":
        return np.where(nulls, np.nan, values)
    if int(values[~nulls].max(initial=0)) > INT64_MAX:
        raise OverflowError("a value is too large for a signed integer of 64 bits; give floats")
    return np.where(nulls, np.int64(MISSING), values.astype(np.int64))
