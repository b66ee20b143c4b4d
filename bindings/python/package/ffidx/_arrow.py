"""Converts between Arrow columns and NumPy arrays. Only `output="arrow"` imports pyarrow."""

import importlib
from types import ModuleType
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._native import ArrowArray, ArrowColumn

Output: TypeAlias = Literal["numpy", "arrow"]

# The values of `ArrowColumn.kind` that `to_numbers` takes.
NUMBER_KINDS = ("integer", "float", "null")
# The types that Polars exports in forms of its own, which no other library reads.
PRIVATE_POLARS_TYPES = ("Object", "Int128", "UInt128")
# The Arrow types that NumPy also has. Each name may be followed by a number of bits.
NUMPY_TYPES = ("bool", "int", "uint", "halffloat", "float", "double")


def import_column(value: Any, kinds: tuple[str, ...], name: str) -> ArrowColumn | None:
    """Returns a column that is held in Arrow's format, if its kind is one of `kinds`.

    Returns None for anything that NumPy should convert instead. A result of one column, such as
    DuckDB gives, counts as that column. `name` is the name of the argument, for error messages.
    """
    source = _arrow_source(value)
    if source is None:
        return None
    column = source if isinstance(source, ArrowColumn) else ArrowColumn(source)
    if hasattr(type(value), "__array__"):
        return column if column.kind in kinds else None
    if column.kind == "struct":
        columns = column.columns()
        if len(columns) != 1:
            raise TypeError(f"{name} must have one column, not {len(columns)}; select one")
        column = columns[0]
    if column.kind not in kinds:
        raise TypeError(f"{name} must be a column of the kind {kinds[0]}, not {column.type_name}")
    return column


def is_numpy_frame(value: object) -> bool:
    """Whether this is a frame that NumPy converts to an array of two dimensions."""
    # The attributes are looked up on the class, since a frame may take them for names of columns.
    return hasattr(type(value), "columns") and hasattr(type(value), "__array__")


def _arrow_source(value: Any) -> Any:
    """Returns the object that exports `value` without converting it, or None if there is none."""
    class_ = type(value)
    if class_ is ArrowColumn:
        return value
    if is_numpy_frame(value):
        return None
    if class_.__module__.startswith("pandas"):
        is_on_arrow = getattr(getattr(value, "dtype", None), "storage", None) == "pyarrow"
        return getattr(value, "array", value).__arrow_array__() if is_on_arrow else None
    if class_.__module__.startswith("polars") and _has_private_type(value):
        return None
    exports = hasattr(class_, "__arrow_c_array__") or hasattr(class_, "__arrow_c_stream__")
    return value if exports else None


def _has_private_type(series: Any) -> bool:
    type_name = str(getattr(series, "dtype", ""))
    return any(private in type_name for private in PRIVATE_POLARS_TYPES)


def to_numbers(column: ArrowColumn, threads: int) -> NDArray[Any]:
    """Returns the exact entries of a column of numbers, masked if any is null."""
    values, nulls = _native.arrow_numbers(column, threads)
    if "Float32" in column.type_name:
        # The type says from which size on a whole float may have been rounded.
        values = values.astype(np.float32)
    return values if nulls is None else np.ma.MaskedArray(values, nulls)


def wants_arrow(output: str) -> bool:
    """Whether the argument `output` is "arrow". Fails if it is invalid, or pyarrow is missing."""
    if output == "numpy":
        return False
    if output != "arrow":
        raise ValueError(f'output must be "numpy" or "arrow", not {output!r}')
    import_pyarrow()
    return True


def import_pyarrow() -> ModuleType:
    try:
        return importlib.import_module("pyarrow")
    except ImportError as error:
        problem = 'output="arrow" needs the package pyarrow; run: pip install pyarrow'
        raise ModuleNotFoundError(problem, name="pyarrow") from error


def export_numbers(values: NDArray[Any]) -> ArrowArray:
    """Returns 64-bit numbers or booleans as one flat array, with a null for each masked entry."""
    return ArrowArray.from_numpy(np.ravel(np.ma.getdata(values)), flat_mask(values))


def flat_mask(values: NDArray[Any]) -> NDArray[np.bool_] | None:
    mask = np.ma.getmask(values)
    return None if mask is np.ma.nomask else np.ravel(mask)


def to_pyarrow(array: ArrowArray) -> Any:
    return import_pyarrow().array(array)


def to_pyarrow_table(columns: list[tuple[str, ArrowArray]]) -> Any:
    pyarrow = import_pyarrow()
    return pyarrow.Table.from_batches([pyarrow.record_batch(ArrowArray.record_batch(columns))])


def to_output(values: Any, as_arrow: bool) -> Any:
    """Converts an array of numbers to pyarrow if `as_arrow`. A scalar is returned as it is."""
    return to_pyarrow(export_numbers(values)) if as_arrow and np.ndim(values) else values


def is_arrow_column(value: object) -> bool:
    """Whether this is an array or a chunked array of pyarrow."""
    return hasattr(value, "to_pylist") and hasattr(value, "null_count")


def to_numpy(column: Any) -> NDArray[Any]:
    """Converts a column of pyarrow: numbers to their own type with a mask, all else to objects.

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
