"""Reads the columns of a pandas, Polars or pyarrow frame, without importing those libraries."""

from decimal import Decimal
from typing import Any

from ._names import to_name, to_objects
from ._nulls import is_null

# The number of rows that the library looks at to tell which columns hold the ids and successors.
SAMPLE_ROWS = 1000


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
    return [str(cell) if (text := to_name(cell)) is None else text for cell in cells]


def as_numbers(column: Any, holds_ids: bool = False) -> Any:
    """A column of whole numbers, which may be kept as text, categories, decimals or floats."""
    kind = str(getattr(column, "dtype", "")).lower()
    if column is None or "int" in kind or kind.startswith(("float", "double")) and not holds_ids:
        return column
    return list(map(_to_int, to_objects(column)))


def _to_int(cell: Any) -> int | None:
    if is_null(cell) or isinstance(cell, str) and cell in ("", "NA", "null", "None", "nan"):
        return None
    try:
        number = Decimal(cell if isinstance(cell, str | float | Decimal) else int(cell))
        if number == int(number) and not (isinstance(cell, float) and abs(cell) >= 2**53):
            return int(number)
    except (ArithmeticError, TypeError, ValueError):
        pass
    raise ValueError(
        f"the frame holds {cell!r}, which is no exact whole number; "
        "mend it, or for rows of names give names=True"
    )
