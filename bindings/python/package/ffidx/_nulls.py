"""Finds the null entries of a list, an array or a column: None, NaN, `pandas.NA` or masked."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from ._numbers import Array


def split_nulls(
    given: Any, convert_objects: Callable[[Any], tuple[Array, Array]] | None = None
) -> tuple[Array, Array | None]:
    """Returns the values as an array, and a mask of the nulls, where the values are arbitrary.

    The mask is None if the array itself shows its nulls, as NaN or as objects. `convert_objects`
    does the work for a list that NumPy would round to floats, or could hold only as objects.
    """
    if isinstance(given, np.ma.MaskedArray):
        return np.asarray(given.data), np.ma.getmaskarray(given)
    # `numpy.asarray` turns integers with nulls into floats, which round above 2**53. So nullable
    # columns of pandas, and then those of Polars, are converted by their own methods.
    if hasattr(given, "isna") and hasattr(getattr(given, "dtype", None), "numpy_dtype"):
        return given.to_numpy(given.dtype.numpy_dtype, na_value=0), np.asarray(given.isna())
    if hasattr(given, "fill_null") and hasattr(given, "dtype") and given.dtype.is_integer():
        return given.fill_null(0).to_numpy(), given.is_null().to_numpy()
    if str(getattr(given, "dtype", "")) == "category" and given.isna().any():
        given = np.fromiter(given, object, len(given))
    values = np.asarray(given)
    floats_from_list = values.dtype.kind == "f" and not hasattr(given, "dtype")
    if convert_objects and values.ndim == 1 and (values.dtype.kind == "O" or floats_from_list):
        return convert_objects(given)
    return values, None


def is_null(value: Any) -> bool:
    """Whether one entry stands for "no value"."""
    if isinstance(value, int | str):
        return False
    if isinstance(value, float | np.floating | Decimal):
        return math.isnan(value)
    type_name = type(value).__name__
    # An entry of an Arrow array is a scalar object even if it is null.
    is_arrow_null = type_name.endswith("Scalar") and not getattr(value, "is_valid", True)
    return value is None or value is np.ma.masked or type_name == "NAType" or is_arrow_null
