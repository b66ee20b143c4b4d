"""Finds the null entries of a list, an array or a column: None, NaN, `pandas.NA` or masked."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._numbers import Array


def split_nulls(
    given: Any, convert_objects: Callable[[Any], tuple[Array, Array]]
) -> tuple[Array, Array | None]:
    """Returns the values as an array, and a mask of the nulls, where the values are arbitrary.

    The mask is None for a plain NumPy array, in which only a NaN can be null. `convert_objects`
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
    values = np.asarray(given)
    floats_from_list = values.dtype.kind == "f" and not hasattr(given, "dtype")
    if values.ndim != 1 or not (values.dtype.kind == "O" or floats_from_list):
        return values, None
    return convert_objects(given)


def is_null(value: Any) -> bool:
    is_nan = isinstance(value, float) and math.isnan(value)
    return is_nan or value is None or value is np.ma.masked or type(value).__name__ == "NAType"
