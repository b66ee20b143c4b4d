"""`ffidx annotate` on Parquet, as other programs write and read it."""

import csv
import datetime as dt
import decimal
import json
import random
import subprocess
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any
from uuid import UUID

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

Run = Callable[[str], None]
EVERYTHING = "root,depth,cycle,period,basin,upstream,step:2,level:1,path,total:n,along:n"


def random_parents(rows: int) -> list[int | None]:
    """A few trees in shuffled rows. Each entry is the row of the parent, or None."""
    rng = random.Random(rows)
    order = rng.sample(range(rows), rows)
    parents = [None] * rows
    for at, row in enumerate(order[3:], 3):
        parents[row] = order[rng.randrange(max(0, at - 20), at)]
    return parents


def walked(ids: list[Any], parents: list[int | None], amounts: list[Any]) -> dict[str, list[Any]]:
    """The columns of EVERYTHING, found by following the parents."""
    paths = []
    for row in range(len(ids)):
        paths.append([row])
        while parents[paths[-1][-1]] is not None:
            paths[-1].append(parents[paths[-1][-1]])
    counts = [0] * len(ids)
    totals = [0] * len(ids)
    for path, amount in zip(paths, amounts, strict=True):
        for row in path:
            counts[row] += 1
            totals[row] += amount or 0
    return {
        "root": [ids[path[-1]] for path in paths],
        "depth": [len(path) - 1 for path in paths],
        "cycle": [ids[path[-1]] for path in paths],
        "period": [1] * len(ids),
        "basin": [counts[path[-1]] for path in paths],
        "upstream": counts,
        "step_2": [ids[path[:3][-1]] for path in paths],
        "level_1": [ids[path[-2]] if len(path) > 1 else None for path in paths],
        "path": [[ids[row] for row in path] for path in paths],
        "total_n": totals,
        "along_n": [sum(amounts[row] or 0 for row in path[:-1]) for path in paths],
    }


def uuid_of(row: int) -> UUID:
    return UUID(int=random.Random(row).getrandbits(128))


ID_TYPES = {
    "int16": (pa.int16(), lambda row: 3 * row + 5),
    "uint64": (pa.uint64(), lambda row: 2**64 - 2 - 7 * row),
    "double": (pa.float64(), lambda row: 2.0 * row + 5),
    "decimal": (pa.decimal128(20, 0), lambda row: Decimal(2 * row + 5)),
    "text": (pa.string(), lambda row: "né " * (row % 9) + f"n{row}"),
    "large text": (pa.large_string(), lambda row: str(uuid_of(row))),
    "uuid": (pa.uuid(), uuid_of),
    "16 bytes": (pa.binary(16), lambda row: uuid_of(row).bytes),
    "bytes": (pa.binary(), lambda row: uuid_of(row).bytes),
}


@pytest.mark.parametrize("kind", ID_TYPES)
def test_new_ids_have_the_type_of_the_old_with_and_without_an_index(run: Run, kind: str) -> None:
    id_type, id_of = ID_TYPES[kind]
    parents = random_parents(300)
    ids = [id_of(row) for row in range(300)]
    amounts = [None if row % 7 == 0 else row - 100 for row in range(300)]

    def column(values: list[Any]) -> pa.Array:
        if kind == "uuid":
            values = [value and value.bytes for value in values]
        return pa.array(values, id_type)

    nexts = column([None if parent is None else ids[parent] for parent in parents])
    table = pa.table({"id": column(ids), "parent": nexts, "n": amounts})
    pq.write_table(table, "t.parquet", row_group_size=128)
    expected = walked(ids, parents, amounts)
    run("build t.parquet")
    for flags in (EVERYTHING, "root,depth,cycle,period", f"{EVERYTHING} --index t.ffidx"):
        run(f"annotate t.parquet -o o.parquet --add {flags}")
        out = pq.read_table("o.parquet")
        assert out.select(range(3)).equals(table)
        assert out.schema.field("root").type == id_type
        for name in out.column_names[3:]:
            assert out[name].to_pylist() == expected[name], (flags, name)


def test_other_programs_read_back_their_own_types(run: Run) -> None:
    frame = pd.DataFrame(
        {
            "id": pd.Categorical(["a", "b", "c"]),
            "parent": [None, "a", "b"],
            "when": pd.date_range("2024-03-30", periods=3, tz="Europe/Oslo"),
            "n": pd.array([1, None, 3], "Int32"),
            "tags": [[1], [], None],
        },
        index=pd.Index([30, 10, 20], name="row"),
    )
    frame.to_parquet("t.parquet")
    run("annotate t.parquet --columns id,parent --add root,level:1,path,total:n -o o.parquet")
    out = pd.read_parquet("o.parquet")
    pd.testing.assert_frame_equal(out[frame.columns], pd.read_parquet("t.parquet"))
    assert out["total_n"].tolist() == [4, 3, 3]
    polars = pl.read_parquet("o.parquet")
    assert polars[:, :6].equals(pl.read_parquet("t.parquet"))
    assert polars["path"].to_list() == [["a"], ["b", "a"], ["c", "b", "a"]]
    assert duckdb.sql("select level_1 from 'o.parquet'").fetchall() == [(None,), ("b",), ("b",)]

    kinds = pl.Series(["x", "y"], dtype=pl.Enum(["y", "x"]))
    frame = pl.DataFrame({"id": ["a", "b"], "parent": [None, "a"], "kind": kinds})
    frame.write_parquet("p.parquet")
    run("annotate p.parquet --add root -o o.parquet")
    assert pl.read_parquet("o.parquet").equals(frame.with_columns(root=pl.lit("a")))


@pytest.mark.parametrize(
    ("amount_type", "amounts", "total_type"),
    [
        (pa.decimal128(18, 2), ["1234567890123456.78", "0.01", "-0.10"], pa.decimal128(38, 2)),
        (pa.decimal128(38, 18), ["12345678901.5", "-1e-18", "7"], pa.decimal128(38, 18)),
        (pa.decimal256(50, 38), ["2.5", "-2.25", "1e11"], pa.decimal256(76, 38)),
        (pa.int64(), [2**63 - 1, 2**63 - 1, -(2**63)], pa.decimal128(38, 0)),
        (pa.int64(), [2**62, -(2**62), 2**62], pa.int64()),
        (pa.float32(), [0.5, 0.25, 2], pa.float64()),
    ],
)
def test_sums_are_those_of_exact_arithmetic(
    run: Run, amount_type: pa.DataType, amounts: list[Any], total_type: pa.DataType
) -> None:
    amounts = [Decimal(amount) if isinstance(amount, str) else amount for amount in amounts]
    table = {"id": [0, 1, 2], "parent": [1, 2, None], "n": pa.array(amounts, amount_type)}
    pq.write_table(pa.table(table), "t.parquet")
    run("annotate t.parquet --add total:n -o o.parquet")
    totals = pq.read_table("o.parquet")["total_n"]
    assert totals.type == total_type
    with decimal.localcontext(prec=100):
        assert totals.to_pylist() == [sum(amounts[: count + 1]) for count in range(3)]


def test_decimals_in_a_sweep_keep_their_value_or_get_a_warning(
    run: Run, capfd: pytest.CaptureFixture[str]
) -> None:
    Path("t.csv").write_text("id,parent\n0,1\n1,\n")
    run("build t.csv")
    for amount_type, amount, warns in [
        (pa.decimal256(50, 38), "2.5", False),
        (pa.decimal128(18, 2), "0.10", False),
        (pa.decimal128(18, 2), "1234567890123456.78", True),
    ]:
        amounts = pa.array([Decimal(amount)] * 2, amount_type)
        pq.write_table(pa.table({"id": [0, 1], "amount": amounts}), "v.parquet")
        run("accumulate t.ffidx --values v.parquet -o o.csv")
        assert pd.read_csv("o.csv")["sum"].tolist() == [float(amount), 2 * float(amount)]
        assert ("more digits than a float" in capfd.readouterr().err) == warns


def test_parquet_of_every_type_becomes_text(run: Run) -> None:
    moment = dt.datetime(1969, 12, 31, 23, 59, 58, 250000, dt.UTC)
    days = [dt.date(2000, 2, 29), dt.date(1900, 3, 1), dt.date(2023, 1, 31)]
    nested = [{"a": [[1, None], []], "b": 'x"y'}, None, {"a": None, "b": None}]
    table = {
        "id": [1, 2, 3],
        "parent": [None, 1, 2],
        "text": ['a,"b"\n', "", None],
        "when": [moment, None, None],
        "day": days,
        "price": pa.array([Decimal("-0.05"), None, Decimal(3)], pa.decimal128(9, 2)),
        "nested": nested,
    }
    pq.write_table(pa.table(table), "t.parquet")
    run("annotate t.parquet --add path -o o.csv")
    with open("o.csv", newline="") as file:
        out = {column[0]: list(column[1:]) for column in zip(*csv.reader(file), strict=True)}
    assert out["text"] == ['a,"b"\n', "", ""]
    assert dt.datetime.fromisoformat(out["when"][0]) == moment
    assert out["day"] == [day.isoformat() for day in days]
    assert out["price"] == ["-0.05", "", "3.00"]
    assert [json.loads(cell or "null") for cell in out["nested"]] == nested
    assert out["path"] == ["[1]", "[2,1]", "[3,2,1]"]


def test_text_becomes_numbers_only_where_nothing_is_lost(run: Run) -> None:
    Path("t.csv").write_text(
        "id,parent,zip,price,ratio,version\n1,,007,0.10,0.5,1.1\n2,1,123,2.25,1e-07,1.10\n"
    )
    run("annotate t.csv --add root,total:price -o o.parquet")
    assert pq.read_table("o.parquet").to_pydict() == {
        "id": [1, 2],
        "parent": [None, 1],
        "zip": ["007", "123"],
        "price": [Decimal("0.10"), Decimal("2.25")],
        "ratio": [0.5, 1e-07],
        "version": ["1.1", "1.10"],
        "root": [1, 1],
        "total_price": [Decimal("2.35"), Decimal("2.25")],
    }


@pytest.mark.parametrize("extension", ["parquet", "csv"])
def test_partitions_become_columns(run: Run, extension: str) -> None:
    duckdb.sql(f"""
        copy (select i as id, nullif(i // 2, 0) as parent, i % 3 as part from range(1, 40) t(i))
        to 'parts' (format {extension}, partition_by part)
    """)
    run("annotate parts --add depth -o o.parquet")
    rows = duckdb.sql("select id, part, depth from 'o.parquet' order by id").fetchall()
    assert rows == [(id, id % 3, id.bit_length() - 1) for id in range(1, 40)]


@pytest.mark.parametrize(
    ("ids", "parents", "cycles", "depths"),
    [
        ([9, 5, 7, 8], [5, 7, 9, 9], [5, 5, 5, 5], [0, 0, 0, 1]),
        ([5, 6, 7], [4, 5, 7], [4, 4, 7], [1, 2, 0]),
        ([1, 2, 3], [0, 1, -1], [1, 1, 3], [0, 1, 0]),
        ([2, 3], [0, 2], [0, 0], [1, 2]),
        ([5, 6, 6], [None, 5, 5], [5, 5, 5], [0, 1, 1]),
        ([], [], [], []),
    ],
)
def test_unusual_tables_get_the_answers_of_an_index(
    run: Run, ids: list[Any], parents: list[int | None], cycles: list[int], depths: list[int]
) -> None:
    columns = {"id": pa.array(ids, pa.int32()), "parent": pa.array(parents, pa.int32())}
    pq.write_table(pa.table(columns), "t.parquet")
    run("annotate t.parquet --add cycle,depth -o o.parquet")
    out = pq.read_table("o.parquet").to_pydict()
    assert (out["cycle"], out["depth"]) == (cycles, depths)


def test_two_parents_and_unknown_ids_are_errors_that_name_the_row(
    run: Run, capfd: pytest.CaptureFixture[str]
) -> None:
    pq.write_table(pa.table({"id": [5, 6, 6], "parent": [None, 5, 6]}), "t.parquet")
    with pytest.raises(subprocess.CalledProcessError):
        run("annotate t.parquet --add root -o o.parquet")
    assert "t.parquet, entry 2: id 6 has two successors" in capfd.readouterr().err

    Path("t.csv").write_text("id,parent\n5,\n6,5\n")
    run("build t.csv")
    pq.write_table(pa.table({"at": [6, None, 99, 6], "n": [1, 2, 4, 8]}), "s.parquet")
    line = "annotate s.parquet --index t.ffidx --on at --add path,total:n -o o.parquet"
    with pytest.raises(subprocess.CalledProcessError):
        run(line)
    assert "s.parquet, entry 1: the id is null" in capfd.readouterr().err
    assert not Path("o.parquet").exists()
    run(f"{line} --unknown none")
    out = pq.read_table("o.parquet").to_pydict()
    assert out["path"] == [[6, 5], None, None, [6, 5]]
    assert out["total_n"] == [9, None, None, 9]


def test_unmarked_text_of_16_characters_stays_text(run: Run) -> None:
    ids = [b"account-00000001", b"account-00000002"]
    pq.write_table(pa.table({"id": ids, "parent": [None, ids[0]]}), "t.parquet")
    run("annotate t.parquet --add root -o o.csv")
    out = pd.read_csv("o.csv")
    assert out["id"].tolist() == ["account-00000001", "account-00000002"]
    assert out["root"].tolist() == ["account-00000001"] * 2


@pytest.mark.parametrize(("parent", "warns"), [(None, True), ("Total", False)])
def test_a_row_of_totals_gets_the_warning_of_a_build(
    run: Run, capfd: pytest.CaptureFixture[str], parent: str | None, warns: bool
) -> None:
    table = pa.table({"id": ["a", "b", "Total"], "parent": [parent, "a", None]})
    pq.write_table(table, "t.parquet")
    run("annotate t.parquet --add root -o o.parquet")
    assert ("looks like a total" in capfd.readouterr().err) == warns


def test_ids_in_the_range_indexes_of_parts_become_a_column(run: Run) -> None:
    frame = pd.DataFrame({"parent": [None, 10, 12, 12, 16]}, pd.RangeIndex(10, 20, 2, name="id"))
    frame.iloc[:2].to_parquet("a.parquet")
    frame.iloc[2:].to_parquet("b.parquet", row_group_size=2)
    run("annotate a.parquet b.parquet --add depth -o o.parquet")
    out = pd.read_parquet("o.parquet")
    assert out["id"].tolist() == [10, 12, 14, 16, 18]
    assert out["depth"].tolist() == [0, 1, 2, 2, 3]


def test_an_interval_becomes_a_duration_of_iso_8601(run: Run) -> None:
    duckdb.sql("""
        copy (select i as id, 0 as parent, interval '14 months 3 days 4500 milliseconds' as wait
        from range(2) t(i)) to 't.parquet'
    """)
    run("annotate t.parquet --add root -o o.csv")
    assert pd.read_csv("o.csv")["wait"].tolist() == ["P14M3DT4.500S"] * 2


def test_pandas_reads_the_paths_of_string_views(run: Run) -> None:
    ids = pa.array(["a", "b"], pa.string_view())
    pq.write_table(pa.table({"id": ids, "parent": [None, "a"]}), "t.parquet")
    run("annotate t.parquet --add path -o o.parquet")
    assert pd.read_parquet("o.parquet")["path"].map(list).tolist() == [["a"], ["b", "a"]]


@pytest.mark.parametrize("null_type", [pa.null(), pa.int32(), pa.float64()])
@pytest.mark.parametrize("last_note", ["x", None])
def test_a_part_may_have_any_type_in_a_column_of_nulls(
    run: Run, null_type: pa.DataType, last_note: str | None
) -> None:
    nulls = pa.array([None], null_type)
    pq.write_table(pa.table({"id": ["a"], "parent": nulls, "note": ["n"]}), "a.parquet")
    note = nulls if last_note is None else [last_note]
    pq.write_table(pa.table({"id": ["b"], "parent": ["a"], "note": note}), "b.parquet")
    run("annotate a.parquet b.parquet --add depth -o o.parquet")
    expected = {"id": ["a", "b"], "parent": [None, "a"], "note": ["n", last_note], "depth": [0, 1]}
    assert pq.read_table("o.parquet").to_pydict() == expected
    run("annotate a.parquet b.parquet --add depth -o o.csv")
    assert pl.read_csv("o.csv").to_dict(as_series=False) == expected
