"""Reads the columns of a pandas, Polars or pyarrow frame, without importing those libraries."""

from contextlib import suppress
from decimal import Decimal
from typing import Any

from . import _native
from ._names import to_name, to_objects
from ._nulls import is_null

# The number of rows that the library looks at to tell which columns hold the ids and successors.
SAMPLE_ROWS = 1000
# How the names of numeric column types start, in pandas and Polars.
INTEGER_TYPES = ("int", "uint")
FLOAT_TYPES = ("float", "double")
# The strings that stand for a null in a column of numbers.
NULL_TEXTS = frozenset(["", "NA", "null", "None", "nan"])


def is_frame(table: object) -> bool:
    is_arrow = hasattr(table, "column_names")
    return is_arrow or type(table).__name__ in ("DataFrame", "LazyFrame", "GeoDataFrame")


def columns_of(frame: Any) -> list[tuple[str, Any]]:
    """Returns each column with its name.

    The levels of a pandas index are columns too, unless the index only numbers the rows from 0.
    """
    if hasattr(frame, "column_names"):
        return list(frame.to_pydict().items())
    if type(frame).__name__ == "LazyFrame" or hasattr(frame, "__dask_graph__"):
        frame = frame.collect() if hasattr(frame, "collect") else frame.compute()
    if hasattr(frame, "get_columns"):
        return [(column.name, column) for column in frame.get_columns()]
    index = frame.index
    columns = [(str(name), column) for name, column in frame.items()]
    if index.names == [None] and index.equals(frame.reset_index(drop=True).index):
        return columns
    levels = (index.get_level_values(number).to_series() for number in range(index.nlevels))
    extra = [level for level in levels if level.name not in frame.columns]
    return [("" if level.name is None else str(level.name), level) for level in extra] + columns


def sample_of(column: Any) -> list[str]:
    """Returns the first cells of a column as text, as a CSV file would have them."""
    cells = column[:SAMPLE_ROWS] if isinstance(column, list) else column.head(SAMPLE_ROWS).to_list()
    return as_texts(cells)


def as_texts(column: Any) -> list[str]:
    """Returns all cells of a column as text, which is empty for a null."""
    cells = column if isinstance(column, list) else column.to_list()
    return [str(cell) if (text := to_name(cell)) is None else text for cell in cells]


def has_strings(column: Any) -> bool:
    """Whether any cell of the column is a string."""
    return not _type_name(column).startswith(INTEGER_TYPES + FLOAT_TYPES) and any(
        isinstance(cell, str) for cell in to_objects(column)
    )


def as_numbers(column: Any, holds_ids: bool = False) -> Any:
    """Converts a column of whole numbers that are kept as text, categories, decimals or floats.

    A column that the library can read as it is, of integers or of float successors, is not copied.
    """
    type_name = _type_name(column)
    if type_name.startswith(INTEGER_TYPES) or type_name.startswith(FLOAT_TYPES) and not holds_ids:
        return column
    return list(map(_to_int, to_objects(column)))


def _type_name(column: Any) -> str:
    return str(getattr(column, "dtype", "")).lower()


def _to_int(cell: Any) -> int | None:
    """Returns a cell as an exact int, or None for a null. Anything else raises ValueError."""
    if is_null(cell) or isinstance(cell, str) and cell in NULL_TEXTS:
        return None
    if isinstance(cell, str):
        # The library has checked that no two ids are the same number to its own parser. Python's
        # parsers accept more spellings, such as the digits of other scripts, and could merge ids.
        if (parsed := _native.parse_integer(cell)) is not None:
            return parsed
    else:
        with suppress(ArithmeticError, TypeError, ValueError):
            number = Decimal(cell if isinstance(cell, float | Decimal) else int(cell))
            if number == int(number) and not (isinstance(cell, float) and abs(cell) >= 2**53):
                return int(number)
    raise ValueError(
        f"the frame holds {cell!r}, which is not an exact whole number; "
        "correct it, or give names=True if the ids are names"
    )
