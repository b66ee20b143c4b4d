"""Tables of names whose columns only the links show, in every kind of source."""

from pathlib import Path
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

import ffidx

ROWS = 1500


def source(kind: str, table: pa.Table, folder: Path) -> Any:
    if kind == "parquet":
        pq.write_table(table, folder / "staff.parquet")
        return folder / "staff.parquet"
    converters = {
        "pandas": pa.Table.to_pandas,
        "lazy": lambda table: pl.DataFrame(table).lazy(),
        "duckdb": duckdb.from_arrow,
        "dataset": pyarrow.dataset.dataset,
    }
    return converters[kind](table)


@pytest.mark.parametrize("kind", ["parquet", "pandas", "lazy", "duckdb", "dataset"])
@pytest.mark.parametrize("header", ["id,login,parent", "a,b,c"])
@pytest.mark.parametrize("has_numbers", [False, True])
@pytest.mark.parametrize("first_child", [1, 1200])
def test_the_ids_are_the_column_that_the_successors_refer_to(
    kind: str, header: str, has_numbers: bool, first_child: int, path: Path
) -> None:
    codes = [row if has_numbers else f"e{row}" for row in range(ROWS)]
    logins = [f"u{row}" for row in range(ROWS)]
    parents = [None if row < first_child else f"u{row // 2}" for row in range(ROWS)]
    table = pa.table([codes, logins, parents], names=header.split(","))
    is_unforeseen = has_numbers and first_child > 1000 and header == "id,login,parent"
    if is_unforeseen:
        # The first rows and the header agree on numeric ids, so a late name is an error.
        with pytest.raises(ValueError, match=r"entry 1200.*names=True"):
            ffidx.build(source(kind, table, path.parent), path)
        return
    index = ffidx.build(source(kind, table, path.parent), path, strict=True)
    assert len(index) == ROWS and index.iterate("u1400", 1) == "u700"


def test_a_relation_over_a_stream_keeps_its_rows(path: Path) -> None:
    table = pa.table({"id": ["a", "b"], "note": ["n", "m"], "parent": ["x", "x"]})
    assert len(ffidx.build(duckdb.from_arrow(table.to_reader()), path)) == 3
