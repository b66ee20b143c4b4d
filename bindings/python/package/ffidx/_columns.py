"""Presents a column of any library, an array or a list to the native module as a `Column`.

What is in Arrow's format or in a NumPy array of numbers is not copied, and no library is imported.
"""

import math
import operator
from collections.abc import Sequence
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from . import _arrow, _native
from ._names import holds_text, to_objects
from ._native import ArrowColumn, Column
from ._nulls import is_null, split_nulls
from ._numbers import Array, exact_array, materialize

# The most digits that an Arrow decimal has.
MAX_DIGITS = 76
ALL_KINDS = ("integer", "float", "text", "bytes", "null", "list", "struct", "other")


def to_column(given: Any, label: str) -> Column:
    """Converts one column. Error messages call it `label`."""
    if isinstance(given, Column):
        return given
    arrow = import_arrow(given, label)
    return Column(_from_memory(materialize(given), label) if arrow is None else arrow, label)


def import_arrow(given: Any, label: str) -> ArrowColumn | None:
    """Returns a column that is held in Arrow's format, or None for any other."""
    if is_pandas_category(given):
        categories = given.dtype.categories
        if import_arrow(categories, label) is None:
            return None
        given = categories.array.take(np.asarray(_category_codes(given)), allow_fill=True)
    if _arrow.is_arrow_column(given) and str(given.type).startswith("run_end_encoded"):
        return None
    return _arrow.import_column(given, ALL_KINDS, label)


def plain_numbers(given: Any) -> Array | None:
    """Returns a column of integers or floats that NumPy views without a copy, or else None."""
    dtype = getattr(given, "dtype", None)
    if isinstance(dtype, np.dtype):
        return np.asarray(given) if dtype.kind in "iu" or dtype.char in "fd" else None
    arrow = import_arrow(given, "") if hasattr(type(given), "__array__") else None
    return np.asarray(given) if arrow is not None and Column(arrow, "").is_plain else None


def computed(given: Any) -> Any:
    """Computes a Dask collection, and imports a stream of Arrow data, which can be read only once.

    Anything else is returned as it is.
    """
    class_ = type(given)
    if hasattr(class_, "__dask_graph__"):
        return given.compute()
    exports = hasattr(class_, "__arrow_c_stream__") or hasattr(class_, "__arrow_c_array__")
    return ArrowColumn(given) if exports and not hasattr(class_, "__array__") else given


def holds_names(given: Any) -> bool:
    """Whether ids are text or UUIDs. In a list, the first entry that is not null decides."""
    arrow = import_arrow(given, "ids")
    if arrow is not None:
        return arrow.kind in ("text", "bytes")
    if holds_text(given):
        return True
    kind = getattr(getattr(given, "dtype", None), "kind", "O")
    if kind != "O" or not hasattr(given, "__len__"):
        return kind in "SV"
    return isinstance(next((cell for cell in given if not is_null(cell)), None), bytes)


def is_pandas_category(given: Any) -> bool:
    return str(getattr(given, "dtype", "")) == "category"


def _category_codes(given: Any) -> Any:
    return getattr(given, "array", given).codes


def _from_memory(given: Any, label: str) -> ArrowColumn:
    if is_pandas_category(given):
        codes = _category_codes(given)
        categories = np.asarray(given.dtype.categories)
        # The code of a null is -1, which picks this placeholder.
        entries = np.append(categories, np.zeros(1, categories.dtype))[codes]
        given = np.ma.MaskedArray(entries, codes < 0)
    if isinstance(given, np.ndarray) and given.dtype in ("S16", "V16") and given.ndim == 1:
        # As objects, these UUIDs would lose the zero bytes at their ends.
        return _wrap(np.ma.getdata(given), "FixedSizeBinary(16)", _arrow.flat_mask(given))
    dtype = getattr(given, "dtype", None)
    if getattr(dtype, "kind", "O") in "biuf":
        values, nulls = split_nulls(given)
        if values.ndim == 1 and values.dtype.kind in "biuf":
            return _from_numbers(values, nulls)
    cells = to_objects(given)
    if cells.ndim != 1:
        raise ValueError(f"{label} must have one dimension, not {cells.ndim}")
    if getattr(dtype, "storage", None) == "python":
        # This is a pandas column of strings, even if it has no entry to show that.
        return _from_texts(cells.tolist(), label)
    return _from_objects(cells.tolist(), label)


def _wrap(entries: Array, type_name: str, nulls: Array | None) -> ArrowColumn:
    contiguous = np.require(entries, entries.dtype.newbyteorder("="), ["C", "A"])
    mask = None if nulls is None else np.ascontiguousarray(nulls)
    return _native.wrap_bytes(np.asarray(contiguous).view(np.uint8), type_name, mask)


def _from_numbers(values: Array, nulls: Array | None) -> ArrowColumn:
    if values.dtype.itemsize > 8:
        values = values.astype(np.float64)
    prefix = {"b": "UInt", "u": "UInt", "i": "Int", "f": "Float"}[values.dtype.kind]
    return _wrap(values, f"{prefix}{8 * values.dtype.itemsize}", nulls)


def _from_objects(cells: list[Any], label: str) -> ArrowColumn:
    """Converts Python objects to the one type that keeps all of them exact."""
    if any(issubclass(class_, str) for class_ in set(map(type, cells))):
        return _from_texts(cells, label)
    nulls = np.fromiter(map(is_null, cells), bool, len(cells))
    present = [cell for cell, null in zip(cells, nulls.tolist(), strict=True) if not null]
    classes = set(map(type, present))

    def spread(entries: Array) -> Array:
        all_entries = np.zeros(len(cells), entries.dtype)
        all_entries[~nulls] = entries
        return all_entries

    if any(issubclass(class_, UUID | bytes) for class_ in classes):
        uuids = [cell.bytes if isinstance(cell, UUID) else cell for cell in present]
        if not all(isinstance(uuid, bytes) and len(uuid) == 16 for uuid in uuids):
            return _from_texts(cells, label)
        type_name = "FixedSizeBinary(16)" if classes == {bytes} else "Uuid"
        return _wrap(spread(np.frombuffer(b"".join(uuids), "V16")), type_name, nulls)
    if not all(
        issubclass(class_, int | float | Decimal | np.number | np.bool_) for class_ in classes
    ):
        return _from_texts(cells, label)
    if any(issubclass(class_, float | np.floating) for class_ in classes):
        present = _without_floats(present)
        if any(isinstance(cell, float | np.floating) for cell in present):
            return _from_numbers(spread(_to_floats(present)), nulls)
    if not any(issubclass(class_, Decimal) for class_ in classes):
        integers = exact_array([int(cell) for cell in present])
        if integers.dtype.kind != "O":
            return _from_numbers(spread(integers), nulls)
    decimals = _to_decimals(present)
    if decimals is None:
        return _from_numbers(spread(_to_floats(present)), nulls)
    digits, scale = decimals
    return _wrap(spread(digits), f"Decimal256({MAX_DIGITS}, {scale})", nulls)


def _without_floats(numbers: list[Any]) -> list[Any]:
    """Turns exact whole floats into ints if that saves a large int among them from rounding."""
    integers = (int(number) for number in numbers if isinstance(number, int | np.integer))
    if all(abs(integer) < 2**53 for integer in integers):
        return numbers
    return [int(number) if _is_exact_whole(number) else number for number in numbers]


def _is_exact_whole(number: Any) -> bool:
    """Whether this is a whole float that no other integer would be rounded to."""
    if not isinstance(number, float | np.floating) or not float(number).is_integer():
        return False
    return bool(abs(float(number)) < 2 ** (np.finfo(type(number)).nmant + 1))


def _to_floats(numbers: list[Any]) -> Array:
    """Keeps the width of NumPy's scalars, which says from which size on they may be rounded."""
    classes = set(map(type, numbers))
    is_narrow = classes in ({np.float16}, {np.float32})
    return np.array(numbers, classes.pop() if is_narrow else np.float64)


def _to_decimals(numbers: Sequence[Any]) -> tuple[Array, int] | None:
    """Returns the digits of each number in 32 bytes, and their scale; None if they do not fit."""
    decimals = [
        number if isinstance(number, Decimal) else Decimal(int(number)) for number in numbers
    ]
    if not all(number.is_finite() for number in decimals):
        return None
    scale = max([0, *(-int(number.as_tuple().exponent) for number in decimals)])
    if scale + max([0, *(number.adjusted() + 1 for number in decimals)]) > MAX_DIGITS:
        return None
    # Arithmetic on decimals would round them to the precision of the caller's context.
    ratios = (number.as_integer_ratio() for number in decimals)
    digits = (numerator * 10**scale // denominator for numerator, denominator in ratios)
    data = b"".join(number.to_bytes(32, "little", signed=True) for number in digits)
    return np.frombuffer(data, "V32"), scale


def _from_texts(cells: list[Any], label: str) -> ArrowColumn:
    """Converts names, among which a whole number stands for its digits."""

    def to_text(cell: Any) -> str | None:
        if is_null(cell):
            return None
        if isinstance(cell, UUID) or isinstance(cell, bytes) and len(cell) == 16:
            return str(UUID(bytes=cell) if isinstance(cell, bytes) else cell)
        if isinstance(cell, float | np.floating) and not _is_exact_whole(cell):
            problem = "is not a whole number, or may have been rounded"
            raise ValueError(f"{label} holds the float {cell}, which {problem}; give it as text")
        if isinstance(cell, float | np.floating | Decimal) and math.isfinite(cell):
            cell = int(cell) if cell == int(cell) else cell
        if not hasattr(cell, "__index__"):
            raise TypeError(f"{label} must hold names or numbers, not {type(cell).__name__}")
        return str(operator.index(cell))

    return _native.name_column(cells, to_text)
