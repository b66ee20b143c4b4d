"""Converts the arrays and chunked arrays of pyarrow to NumPy, without importing pyarrow."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The Arrow types that NumPy also has. Each name may be followed by a number of bits.
NUMPY_TYPES = ("bool", "int", "uint", "halffloat", "float", "double")


def is_arrow_column(value: object) -> bool:
    return hasattr(value, "to_pylist") and hasattr(value, "null_count")


def to_numpy(column: Any) -> NDArray[Any]:
    """Returns numbers in their own type, masked where null, and anything else as Python objects.

    Arrow's own conversion turns integers with a null into floats, which round above 2**53.
    """
    if str(column.type).rstrip("0123456789") not in NUMPY_TYPES:
        return np.fromiter(column.to_pylist(), object, len(column))
    if column.null_count == 0:
        return np.asarray(column)
    present = np.asarray(column.drop_null())
    nulls = np.asarray(column.is_null())
    values = np.zeros(len(column), present.dtype)
    values[~nulls] = present
    return np.ma.MaskedArray(values, nulls)
