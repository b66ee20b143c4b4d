"""Lists the columns of a frame of pandas, Dask, Polars, pyarrow or DuckDB, or of an Arrow stream.

None of those libraries is imported. A lazy frame is run once, for only the columns that are wanted.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native
from ._columns import import_arrow, to_column
from ._native import ArrowColumn, Column

# The number of rows that the library looks at to tell which columns hold the ids and successors.
SAMPLE_ROWS = 1000
# The kind of frame for each package and class.
KINDS = {
    ("pandas", "DataFrame"): "pandas",
    ("dask", "DataFrame"): "dask",
    ("dask_expr", "DataFrame"): "dask",
    ("polars", "DataFrame"): "polars",
    ("polars", "LazyFrame"): "lazy polars",
    ("pyarrow", "Table"): "pyarrow",
    ("pyarrow", "RecordBatch"): "pyarrow",
    ("pyarrow", "RecordBatchReader"): "reader",
    ("pyarrow", "Dataset"): "dataset",
    ("duckdb", "DuckDBPyRelation"): "duckdb",
    ("_duckdb", "DuckDBPyRelation"): "duckdb",
}
# What pyarrow calls the first level of a pandas index if that has no name of its own.
UNNAMED_INDEX = "__index_level_0__"

# Given the names of all columns, returns the positions of those to load.
Wanted = Callable[[list[str]], list[int]]


@dataclass
class Frame:
    """The columns of a frame, among which are the levels of a pandas index."""

    names: list[str]
    """An index without a name has the empty name."""
    columns: list[Any]
    """Each column in its library's type, or None if it was not loaded."""
    uuid_texts: set[str] = field(default_factory=set)
    """The columns of UUIDs that their library exports as text."""
    lost_index: str | None = None
    """The name of a pandas index that the metadata describes, but that no longer fits the rows."""

    def position(self, name: str, purpose: str) -> int:
        """Finds a column by its name. `purpose` completes the error, as in "to store"."""
        count = self.names.count(name)
        if count == 0:
            choices = ", ".join(map(repr, self.names[:20]))
            raise ValueError(f"the frame has no column {name!r} {purpose}; choose from {choices}")
        if count > 1:
            raise ValueError(
                f"the frame has {count} columns {name!r} {purpose}; rename all but one"
            )
        return self.names.index(name)

    def column(self, position: int) -> Column:
        name = self.names[position]
        label = f"column {name!r} of the frame" if name else "the index of the frame"
        return to_column(self.columns[position], label)

    def sample(self, position: int, rows: int) -> list[str]:
        """Returns the first cells of a column as text. It never fails for what they hold."""
        given = self.columns[position]
        if given is None:
            return []
        if not isinstance(given, ArrowColumn):
            given = given.iloc[:rows] if hasattr(given, "iloc") else given[:rows]
        try:
            return to_column(given, "").texts(rows)
        except (ArithmeticError, TypeError, ValueError):
            # A word keeps the column from being taken for one of numbers.
            return ["?"] * min(len(given), rows)


def kind_of(table: object) -> str | None:
    """Returns one of the values of `KINDS`, "stream" for any other frame of Arrow, or None."""
    for class_ in type(table).__mro__:
        if kind := KINDS.get((class_.__module__.partition(".")[0], class_.__name__)):
            return kind
    if type(table).__name__ == "DataFrame" and hasattr(type(table), "iloc"):
        return "pandas"
    is_struct = isinstance(table, ArrowColumn) and table.kind == "struct"
    exports = hasattr(type(table), "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__")
    return "stream" if is_struct or exports and hasattr(type(table), "column_names") else None


def is_frame(table: object) -> bool:
    return kind_of(table) is not None


def everything(names: list[str]) -> list[int]:
    return list(range(len(names)))


def load(table: Any, wanted: Wanted = everything, keeps_positions: bool = False) -> Frame:
    """Lists the columns. Of a lazy frame, only those that are `wanted` are loaded.

    In a frame of Arrow, a pandas index comes first as it does in pandas, unless `keeps_positions`.
    """
    kind = kind_of(table)
    if kind == "pandas":
        return _from_pandas(table)
    if kind == "dask":
        return _from_dask(table, wanted)
    if kind == "polars":
        return Frame(table.columns, table.get_columns())
    if kind == "lazy polars":
        return _from_lazy_polars(table, wanted)
    if kind == "duckdb":
        return _from_duckdb(table, wanted)
    if kind == "stream":
        stream = table if isinstance(table, ArrowColumn) else ArrowColumn(table)
        columns = stream.columns()
        frame = Frame([column.name for column in columns], columns)
        return _with_index(frame, _native.pandas_metadata(stream), len(stream), keeps_positions)
    names = table.schema.names
    metadata = (table.schema.metadata or {}).get(b"pandas")
    if kind == "pyarrow":
        return _with_index(Frame(names, table.columns), metadata, len(table), keeps_positions)
    # Which columns are wanted depends on the name of an index, but not on its values.
    listed = _with_index(Frame(list(names), everything(names)), metadata, None, keeps_positions)
    sources = [listed.columns[position] for position in wanted(listed.names)]
    positions = sorted({source for source in sources if isinstance(source, int)})
    loaded = _read_columns(table, positions)
    frame = Frame(names, _place(loaded.columns, positions, len(names)))
    return _with_index(frame, metadata, len(loaded), keeps_positions)


def _place(columns: list[Any], positions: list[int], count: int) -> list[Any]:
    """Returns a list of `count` entries, with the columns at their positions and None elsewhere."""
    loaded = dict(zip(positions, columns, strict=True))
    return [loaded.get(position) for position in range(count)]


def _read_columns(source: Any, positions: list[int]) -> Any:
    """Reads some columns of a dataset or a record batch reader into a table of pyarrow."""
    if hasattr(source, "to_table"):
        return source.to_table(columns=[source.schema.names[position] for position in positions])
    batches = (batch.select(positions) for batch in source)
    schema = source.schema.empty_table().select(positions).schema
    return sys.modules["pyarrow"].Table.from_batches(batches, schema)


def _from_lazy_polars(table: Any, wanted: Wanted) -> Frame:
    names = table.collect_schema().names() if hasattr(table, "collect_schema") else table.columns
    positions = wanted(names)
    loaded = table.select([names[position] for position in positions]).collect()
    return Frame(names, _place(loaded.get_columns(), positions, len(names)))


def _from_duckdb(relation: Any, wanted: Wanted) -> Frame:
    names = relation.columns
    positions = wanted(names)
    # A column is given by its number, since names may repeat or need quotes.
    selection = ", ".join(f"#{position + 1} AS c{position}" for position in positions)
    columns = ArrowColumn(relation.project(selection)).columns() if positions else []
    types = zip(names, map(str, relation.types), strict=True)
    uuid_texts = {name for name, type_name in types if type_name == "UUID"}
    return Frame(names, _place(columns, positions, len(names)), uuid_texts)


def _from_pandas(table: Any) -> Frame:
    frame = Frame(list(map(str, table.columns)), [column for _, column in table.items()])
    index = table.index
    if index.names == [None] and _counts_rows(index):
        return frame
    levels = [index.get_level_values(number) for number in range(index.nlevels)]
    levels = [level for level in levels if level.name is None or str(level.name) not in frame.names]
    names = ["" if level.name is None else str(level.name) for level in levels]
    return Frame(names + frame.names, levels + frame.columns)


def _counts_rows(index: Any) -> bool:
    """Whether a pandas index only numbers the rows from 0."""
    if type(index).__name__ == "RangeIndex":
        return range(index.start, index.stop, index.step) == range(len(index))
    is_numeric = index.dtype.kind in "iuf" and not index.hasnans
    return bool(is_numeric and (index == np.arange(len(index))).all())


def _from_dask(table: Any, wanted: Wanted) -> Frame:
    names = list(map(str, table.columns))
    # Whether the index counts as a column is known only once it is computed.
    index_name = table.index.name
    index_names = [] if index_name in table.columns else ["" if index_name is None else index_name]
    beside_index = [
        position - len(index_names) for position in wanted([*map(str, index_names), *names])
    ]
    positions = sorted({position for position in wanted(names) + beside_index if position >= 0})
    loaded = table.iloc[:, positions].compute()
    if counts_in_each_partition(loaded.index):
        loaded = loaded.reset_index(drop=True)
    frame = _from_pandas(loaded)
    levels = len(frame.names) - len(positions)
    level_names = [name for name in frame.names[:levels] if name == "" or name not in names]
    level_columns = [frame.columns[frame.names.index(name)] for name in level_names]
    columns = _place(frame.columns[levels:], positions, len(names))
    return Frame(level_names + names, level_columns + columns)


def counts_in_each_partition(index: Any) -> bool:
    """Whether an index counts rows from 0 and starts again, as Dask's readers of files make it."""
    if index.name is not None or index.dtype.kind not in "iu" or index.hasnans:
        return False
    numbers = np.asarray(index, np.int64)
    return bool(((numbers == 0) | (np.diff(numbers, prepend=-1) == 1)).all())


def has_repeats(index: Any) -> bool:
    """Whether the unnamed index of a frame has a number twice, as after `pandas.concat`."""
    if hasattr(index, "is_unique"):
        return not index.is_unique
    arrow = import_arrow(index, "the index")
    if arrow is None or arrow.kind != "integer":
        return False
    numbers, _ = _native.arrow_numbers(arrow, 1)
    return len(np.unique(numbers)) < len(numbers)


def _with_index(
    frame: Frame, metadata: str | bytes | None, rows: int | None, keeps_positions: bool
) -> Frame:
    """Restores the pandas index of a frame of Arrow. `rows` is None if it is not known yet."""
    if not keeps_positions and UNNAMED_INDEX in frame.names:
        position = frame.names.index(UNNAMED_INDEX)
        del frame.names[position]
        frame.names.insert(0, "")
        frame.columns.insert(0, frame.columns.pop(position))
    recorded = _range_index(metadata)
    if recorded is None:
        return frame
    name, numbers = recorded
    if name in frame.names or name == "" and numbers == range(len(numbers)):
        return frame
    if rows is not None and len(numbers) != rows:
        # Slicing or filtering a table copies its metadata unchanged.
        frame.lost_index = name
        return frame
    position = len(frame.names) if keeps_positions else 0
    frame.names.insert(position, name)
    values = None if rows is None else np.arange(numbers.start, numbers.stop, numbers.step)
    frame.columns.insert(position, values)
    return frame


def _range_index(metadata: str | bytes | None) -> tuple[str, range] | None:
    """Returns the name and the numbers of a `RangeIndex`, which pyarrow keeps only as metadata."""
    try:
        (index,) = json.loads(metadata or "")["index_columns"]
        numbers = range(index["start"], index["stop"], index["step"])
        return "" if index["name"] is None else str(index["name"]), numbers
    except (KeyError, TypeError, ValueError):
        return None
