"""The columns of a pandas or Polars frame. Neither package is imported."""

from typing import Any

from ._gaps import is_gap
from ._names import holds_text, objects

SAMPLE_ROWS = 1000


def is_frame(table: object) -> bool:
    return type(table).__name__ in ("DataFrame", "LazyFrame", "GeoDataFrame")


def columns_of(frame: Any) -> list[tuple[str, Any]]:
    """Each column with its name. A pandas index is one too, unless it only numbers the rows."""
    if type(frame).__name__ == "LazyFrame" or hasattr(frame, "__dask_graph__"):
        frame = frame.collect() if hasattr(frame, "collect") else frame.compute()
    if hasattr(frame, "get_columns"):
        return [(column.name, column) for column in frame.get_columns()]
    index, columns = frame.index, [(str(name), column) for name, column in frame.items()]
    counts_rows = index.name is None and index.equals(frame.reset_index(drop=True).index)
    if counts_rows or index.nlevels > 1 or index.name in frame.columns:
        return columns
    return [("" if index.name is None else str(index.name), index.to_series()), *columns]


def sample_of(column: Any) -> list[str]:
    """Its first cells, as a CSV would have them."""
    return ["" if is_gap(cell) else str(cell) for cell in column.head(SAMPLE_ROWS).to_list()]


def as_numbers(column: Any) -> Any:
    """A column that may hold its numbers as text."""
    if not holds_text(column):
        return column
    try:
        return [None if is_gap(cell) or cell == "" else int(cell) for cell in objects(column)]
    except ValueError as error:
        raise ValueError(f"{error}; mend it, or for rows of names give names=True") from None
