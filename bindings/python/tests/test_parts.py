"""Tables in parts of Parquet, and UUIDs in each of its forms, as other programs write them."""

from pathlib import Path
from uuid import UUID

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ffidx

UUIDS = [UUID(int=(k + 1) * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128) for k in range(1200)]
NAMES = [str(item) for item in UUIDS]
PARENTS = [None, *(k // 2 for k in range(1, 1200))]


def save(folder, *parts):
    folder.mkdir()
    for number, part in enumerate(parts):
        pq.write_table(pa.table(part), folder / f"part-{number}.parquet")
    (folder / "_SUCCESS").touch()
    return folder


def successors(index):
    return dict(zip(index.ids().tolist(), index.power(1).tolist(), strict=True))


@pytest.mark.parametrize("form", ["parquet", "csv", "csv, header false", "csv, compression gzip"])
def test_a_folder_that_duckdb_partitioned(form, run):
    rows = "select k * 3 + 3 as id, nullif(k // 2 * 3 + 3, k * 3 + 3) as parent, k % 12 as day"
    duckdb.sql(f"copy ({rows} from range(500) t(k)) to 'tree' (format {form}, partition_by day)")
    run("build tree --strict")
    assert successors(ffidx.open("tree.ffidx")) == {k * 3 + 3: k // 2 * 3 + 3 for k in range(500)}


def test_successors_that_are_only_in_the_names_of_folders(tmp_path, path):
    table = pa.table({"id": ["a/b", "c", "d"], "parent": [None, "a/b", "c"]})
    pq.write_to_dataset(table, tmp_path / "tree", partition_cols=["parent"])
    index = ffidx.build(tmp_path / "tree", path, strict=True)
    assert successors(index) == {"a/b": "a/b", "c": "a/b", "d": "c"}


def test_parts_may_be_empty_or_all_null_or_differ_in_order_and_width(tmp_path, path):
    folder = save(
        tmp_path / "tree",
        {"other": []},
        {"id": [1], "parent": [None]},
        {"id": [2], "parent": pa.array([None], pa.string())},
        {"parent": [1.0], "id": pa.array([3], pa.int8())},
        {"id": [4], "parent": [3]},
    )
    assert successors(ffidx.build(folder, path, strict=True)) == {1: 1, 2: 2, 3: 1, 4: 3}


def test_a_list_follows_the_numbers_of_its_parts(tmp_path, path):
    folder = save(tmp_path / "list", *({"next": [max(k - 1, 0)]} for k in range(12)))
    assert ffidx.build(folder, path).power(1).tolist() == [0, *range(11)]


def test_slices_of_a_pandas_frame(tmp_path, path):
    frame = pd.DataFrame({"parent": [0, 0, 1, 2]})
    (tmp_path / "tree").mkdir()
    frame[:2].to_parquet(tmp_path / "tree/b.parquet")
    frame[2:].to_parquet(tmp_path / "tree/a.parquet")
    assert ffidx.build(tmp_path / "tree", path).power(1).tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(
    ("second", "problem"),
    [
        ({"id": [3], "next": [1]}, r'part-1.parquet has the columns "id", "next", but .*part-0'),
        ({"id": [3], "parent": [1], "km": [1]}, r"part-1.parquet has the columns .*, but .*part-0"),
        ({"id": ["c"], "parent": [1]}, r'part-1.parquet has text in column "id", but .*part-0'),
        ({"id": [3, None], "parent": [1, 1]}, r"part-1.parquet, entry 1: the id is null"),
        ({"id": [2], "parent": [2]}, r"part-1.parquet, entry 0: id 2 .* entry 1 of .*part-0"),
    ],
)
def test_an_error_names_the_parts(second, problem, tmp_path, path):
    folder = save(tmp_path / "tree", {"id": [1, 2], "parent": [None, 1]}, second)
    with pytest.raises(ValueError, match=problem):
        ffidx.build(folder, path)


def test_a_leading_zero_in_the_last_part_makes_all_ids_names(tmp_path, path):
    ids = [str(k) for k in range(1000, 2500)]
    first = {"id": ids, "parent": [None] + ["1000"] * 1499}
    folder = save(tmp_path / "tree", first, {"id": ["0042"], "parent": ["1001"]})
    assert successors(ffidx.build(folder, path, strict=True))["0042"] == "1001"


def test_several_files_with_stored_values_and_states_in_parts(run):
    first = {"id": [1, 2], "parent": [None, 1], "km": [0, 5]}
    save(Path("tree"), first, {"id": [3], "parent": [2], "km": [7]})
    save(Path("states"), {"x": [3, None]}, {"x": [2]})
    run("build tree/part-0.parquet tree/part-1.parquet --store km -o t.ffidx")
    assert ffidx.open("t.ffidx").sum("km", 3, 2) == 12
    run("query t.ffidx --states states --steps 1 --unknown none -o out.npy")
    assert np.load("out.npy").tolist() == [2, 2**32 - 1, 1]


def column_of(form):
    if form == "upper":
        return pa.array([name.upper() for name in NAMES])
    if form == "text":
        return pa.array(NAMES)
    kind = {"uuid": pa.uuid(), "fixed": pa.binary(16), "bare": pa.binary()}[form]
    return pa.array([item.bytes for item in UUIDS], kind)


@pytest.mark.parametrize("form", ["uuid", "fixed", "bare", "text"])
def test_uuids_in_one_form_take_values_and_states_in_every_form(form, run):
    ids = column_of(form)
    pq.write_table(pa.table({"id": ids, "parent": ids.take(PARENTS)}), "t.parquet")
    run("build t.parquet --strict")
    expected = [NAMES[parent or 0] for parent in PARENTS]
    assert successors(ffidx.open("t.ffidx")) == dict(zip(NAMES, expected, strict=True))
    for other in ["uuid", "fixed", "bare", "text", "upper"]:
        pq.write_table(pa.table({"id": column_of(other), "km": range(1200)}), "v.parquet")
        run("accumulate t.ffidx --values v.parquet -o sums.parquet")
        assert dict(pl.read_parquet("sums.parquet").rows())[NAMES[599]] == 599 + 1198 + 1199
        pq.write_table(pa.table({"x": column_of(other).take([5, None, 9])}), "x.parquet")
        run("query t.ffidx --states x.parquet --steps 1 --unknown none -o out.npy")
        assert np.load("out.npy").tolist() == [NAMES[2], "", NAMES[4]]


def test_bytes_of_no_stated_type_are_text_unless_every_id_has_16(run):
    names = [f"department {k:05}" for k in range(1200)] + ["lab"]
    ids = pa.array([name.encode() for name in names])
    pq.write_table(pa.table({"id": ids, "parent": ids.take([*PARENTS, 7])}), "t.parquet")
    run("build t.parquet --strict")
    assert successors(ffidx.open("t.ffidx"))["lab"] == names[7]
    pq.write_table(pa.table({"x": ids.take([5])}), "x.parquet")
    run("query t.ffidx --states x.parquet --steps 1 -o out.npy")
    assert np.load("out.npy").tolist() == [names[2]]
