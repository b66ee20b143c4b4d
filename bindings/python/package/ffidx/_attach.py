"""Appends new columns to a frame, in the types of its own library.

Each function takes the frame, the new columns, and what gives the type of the frame's ids.
"""

import re
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from . import _arrow
from ._native import ArrowColumn, NewColumn
from ._nulls import is_null

# The types of DuckDB that lose something on their way through Arrow, and so travel as text.
LOSSY_DUCKDB_TYPES = re.compile(r"\b(UHUGEINT|BIT|BIGNUM|VARINT|TIME WITH TIME ZONE)\b")


def to_pyarrow(table: Any, new_columns: list[NewColumn], id_type: Any) -> Any:
    """Appends to a table or a record batch. `id_type` is None if the ids are no column of it."""
    for new in new_columns:
        table = table.append_column(new.name, _pyarrow_array(new, id_type))
    return table


def _pyarrow_array(new: NewColumn, id_type: Any) -> Any:
    array = _arrow.to_pyarrow(new.array)
    if not new.takes_id_type or id_type is None:
        return array
    if not new.holds_lists:
        return _cast_ids(array, id_type)
    items = _cast_ids(array.values, id_type)
    mask = array.is_null() if array.null_count else None
    return type(array).from_arrays(array.offsets, items, mask=mask)


def _cast_ids(ids: Any, id_type: Any) -> Any:
    pa = sys.modules["pyarrow"]
    if isinstance(id_type, pa.BaseExtensionType):
        return pa.ExtensionArray.from_storage(id_type, _cast_ids(ids, id_type.storage_type))
    if pa.types.is_dictionary(id_type):
        encoded = ids.dictionary_encode()
        fits = len(encoded.dictionary) <= np.iinfo(id_type.index_type.to_pandas_dtype()).max
        indices = encoded.indices.cast(id_type.index_type) if fits else encoded.indices
        values = _cast_ids(encoded.dictionary, id_type.value_type)
        return pa.DictionaryArray.from_arrays(indices, values, ordered=id_type.ordered)
    if pa.types.is_run_end_encoded(id_type):
        return _cast_ids(ids, id_type.value_type)
    # pyarrow casts integers only to decimals that could hold any of them.
    return (ids.cast(pa.string()) if pa.types.is_decimal(id_type) else ids).cast(id_type)


def to_polars(frame: Any, new_columns: list[NewColumn], ids: Any) -> Any:
    return frame.hstack([_polars_series(new, ids) for new in new_columns])


def _polars_series(new: NewColumn, ids: Any) -> Any:
    pl = sys.modules["polars"]
    if new.holds_ids and ids.dtype == pl.Object:
        return pl.Series(new.name, new.to_list(_object_maker(new, ids)), pl.Object)
    if ArrowColumn(new.array).type_name.startswith("Decimal256"):
        problem = f"{new.name!r} may need more than the 38 digits that Polars has"
        raise OverflowError(f"{problem}; give the frame as a table of pyarrow")
    series = pl.Series(new.array).alias(new.name)
    if not new.takes_id_type:
        return series
    try:
        return series.cast(pl.List(ids.dtype) if new.holds_lists else ids.dtype)
    except pl.exceptions.InvalidOperationError:
        # An `Enum` lacks a state that has no row, so the names stay strings.
        return series


def to_duckdb(relation: Any, new_columns: list[NewColumn], table: Any, id_type: Any) -> Any:
    """Returns a relation on the same connection. `table` is what `from_duckdb` returned."""
    types = list(map(str, relation.types))
    for new in new_columns:
        table = table.append_column(new.name, _arrow.to_pyarrow(new.array))
        types.append(_duckdb_type(new, id_type))
    selection = []
    for number, (name, type_name) in enumerate(zip(table.column_names, types, strict=True)):
        value = f"c{number}" if type_name in ("", '"NULL"') else f"CAST(c{number} AS {type_name})"
        quoted = name.replace('"', '""')
        selection.append(f'{value} AS "{quoted}"')
    # DuckDB finds this variable by its name, and the relation keeps the table alive.
    ffidx_annotated = table.rename_columns([f"c{number}" for number in range(len(types))])  # noqa: F841
    # Only a query on a relation reaches its connection, and that leaves a view behind.
    result = relation.query("ffidx_rows", f"SELECT {', '.join(selection)} FROM ffidx_annotated")
    relation.query("ffidx_rows", "DROP VIEW ffidx_rows")
    return result


def from_duckdb(relation: Any) -> Any:
    """Runs a relation once, and returns its rows as a table of pyarrow."""
    selection = (
        f"CAST(#{number} AS VARCHAR)" if LOSSY_DUCKDB_TYPES.search(str(type_)) else f"#{number}"
        for number, type_ in enumerate(relation.types, 1)
    )
    table = _arrow.import_pyarrow().table(relation.project(", ".join(selection)))
    return table.rename_columns(relation.columns)


def _duckdb_type(new: NewColumn, id_type: Any) -> str:
    """Returns the type to cast a new column to, or empty text to leave it as it is."""
    if not new.takes_id_type:
        return ""
    if id_type.id == "enum":
        names: set[str] = set()
        new.to_list(names.add)
        if not names <= set(dict(id_type.children)["values"]):
            return ""
    return f"{id_type}[]" if new.holds_lists else str(id_type)


def to_pandas(
    frame: Any, new_columns: list[NewColumn], ids: Any, summed: list[Any], may_be_null: list[bool]
) -> Any:
    """Appends to a copy. Integers that `may_be_null` get a nullable type even if none is null."""
    pd = sys.modules["pandas"]
    has_arrow_decimals = any(hasattr(column.dtype, "pyarrow_dtype") for column in summed)
    result = frame.assign()
    for new, nullable in zip(new_columns, may_be_null, strict=True):
        if new.holds_ids:
            values = _pandas_ids(new, ids, nullable)
        elif not new.holds_decimals:
            values = _pandas_numbers(new, None, nullable)
        elif has_arrow_decimals:
            values = pd.arrays.ArrowExtensionArray(_arrow.to_pyarrow(new.array))
        else:
            values = _object_array(new.to_list(Decimal))
        # The type is given, since pandas would turn objects that are strings into its own type.
        result[new.name] = pd.Series(values, frame.index, values.dtype)
    return result


def _pandas_ids(new: NewColumn, ids: Any, nullable: bool) -> Any:
    pd = sys.modules["pandas"]
    dtype = ids.dtype
    if hasattr(dtype, "pyarrow_dtype"):
        return pd.arrays.ArrowExtensionArray(_pyarrow_array(new, dtype.pyarrow_dtype))
    if isinstance(dtype, pd.CategoricalDtype):
        values = _pandas_ids(new, dtype.categories, nullable)
        if new.holds_lists:
            return values
        # A state that has no row is not yet among the categories.
        found = pd.Index(values, dtype=values.dtype).dropna().unique()
        added = found[~found.isin(dtype.categories)]
        categories = dtype.categories.append(added) if len(added) else dtype.categories
        return pd.Categorical.from_codes(categories.get_indexer(values), categories, dtype.ordered)
    holds_numbers = ArrowColumn(new.array).kind == "integer"
    if holds_numbers and dtype.kind in "iuf":
        return _pandas_numbers(new, dtype if new.takes_id_type else None, nullable)
    if new.holds_lists or not isinstance(dtype, pd.StringDtype):
        return _object_array(new.to_list(_object_maker(new, ids)))
    if dtype.storage == "python":
        return pd.array(new.to_list(), dtype)
    return dtype.__from_arrow__(_arrow.to_pyarrow(new.array))


def _pandas_numbers(new: NewColumn, dtype: Any, nullable: bool) -> Any:
    """Converts to `dtype`, or to its nullable counterpart if there are or may be nulls."""
    pd = sys.modules["pandas"]
    numbers = _arrow.to_numbers(ArrowColumn(new.array), 1)
    nulls = np.ma.getmaskarray(numbers)
    numpy_type = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
    values = np.array(np.ma.getdata(numbers), numpy_type)
    is_nullable_type = hasattr(dtype, "numpy_dtype")
    if values.dtype.kind == "f":
        values[nulls] = np.nan
        return pd.arrays.FloatingArray(values, nulls) if is_nullable_type else values
    if is_nullable_type or nullable or nulls.any():
        return pd.arrays.IntegerArray(values, nulls)
    return values


def _object_maker(new: NewColumn, ids: Any) -> Callable[[Any], Any] | None:
    """Returns the function that makes a new id an object of the class that the frame's ids have."""
    example = next((cell for cell in ids if not is_null(cell)), None)
    if not new.takes_id_type:
        return None
    if isinstance(example, UUID):
        return lambda name: UUID(bytes=name) if isinstance(name, bytes) else name
    return Decimal if isinstance(example, Decimal) else None


def _object_array(objects: list[Any]) -> Any:
    return np.fromiter(objects, object, len(objects))
