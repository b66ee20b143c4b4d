"""Parquet, as other programs write and read it."""

from collections.abc import Callable
from decimal import Decimal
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

ROWS = 10_000
IDS = [2**64 - 2 - 7 * row for row in range(ROWS)]
PARENTS = [None if row % 1000 == 0 else IDS[row // 3] for row in range(ROWS)]
EXPECTED = [own if parent is None else parent for own, parent in zip(IDS, PARENTS, strict=True)]
TREE = pa.table(
    {
        "tags": [[1, 2]] * ROWS,
        "parent": pa.array(PARENTS, pa.uint64()),
        "id": pa.array(IDS, pa.uint64()),
        "km": np.arange(ROWS) / 4,
    }
)
Run = Callable[[str], None]


def with_duckdb(file: Path, version: str) -> None:
    duckdb.connect().register("tree", TREE).execute(
        f"copy tree to '{file}' (parquet_version {version})"
    )


def with_pyarrow(**options: object) -> Callable[[Path], None]:
    return lambda file: pq.write_table(TREE, file, row_group_size=4500, **options)


@pytest.mark.parametrize(
    "write",
    [
        *(
            with_pyarrow(compression=item)
            for item in ("none", "snappy", "gzip", "brotli", "lz4", "zstd")
        ),
        with_pyarrow(
            use_dictionary=False,
            column_encoding={"id": "DELTA_BINARY_PACKED"},
            data_page_version="2.0",
        ),
        lambda file: pl.from_arrow(TREE).write_parquet(file),
        lambda file: with_duckdb(file, "v1"),
        lambda file: with_duckdb(file, "v2"),
    ],
)
def test_each_writer_and_codec_keeps_every_bit(write: Callable[[Path], None], path: Path) -> None:
    write(file := path.with_suffix(".parquet"))
    index = ffidx.build(file, path, store=["km"], strict=True)
    assert index.iterate(IDS, 1).tolist() == EXPECTED
    assert index.sum("km", IDS, 1).tolist() == TREE["km"].to_pylist()


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (pa.array([5, 200], pa.uint8()), [5, 200]),
        (pa.array([5, 2**32 - 2], pa.uint32()), [5, 2**32 - 2]),
        (pa.array([5.0, 6.0]), [5, 6]),
        (pa.array([Decimal(5), Decimal(2**63)], pa.decimal128(38, 0)), [5, 2**63]),
        (pa.array([Decimal(2367), Decimal(2**53 + 1)], pa.decimal128(38, 18)), [2367, 2**53 + 1]),
        (pa.array(["007", "7"]), ["007", "7"]),
        (pa.array(["NA", "b"]).dictionary_encode(), ["NA", "b"]),
        (
            pa.array([UUID(int=1).bytes, UUID(int=255).bytes], pa.uuid()),
            [str(UUID(int=item)) for item in (1, 255)],
        ),
    ],
)
def test_each_type_of_id(ids: pa.Array, expected: list[object], path: Path) -> None:
    pq.write_table(
        pa.table({"id": ids, "next": ids.take([None, 0])}), file := path.with_suffix(".pq")
    )
    for table in (file, pq.read_table(file), pl.read_parquet(file)):
        index = ffidx.build(table, path)
        assert (index.ids().tolist(), index.power(1).tolist()) == (expected, [expected[0]] * 2)


def test_only_the_needed_columns_are_read_and_damage_to_them_is_an_error(path: Path) -> None:
    pq.write_table(TREE, file := path.with_suffix(".parquet"), write_page_checksum=True)
    whole = file.read_bytes()
    group = pq.read_metadata(file).row_group(0)

    def corrupt(column: int) -> None:
        at = group.column(column).data_page_offset + 100
        file.write_bytes(whole[:at] + b"\xff" * 50 + whole[at + 50 :])

    corrupt(3)
    assert ffidx.build(file, path).iterate(IDS, 1).tolist() == EXPECTED
    corrupt(1)
    with pytest.raises(ValueError, match="is cut short or damaged"):
        ffidx.build(file, path)
    file.write_bytes(whole)
    with pytest.raises(ValueError, match='holds lists in column "tags'):
        ffidx.build(file, path, columns=("id", 1))


def test_other_programs_read_the_output(run: Run) -> None:
    pq.write_table(TREE, "tree.parquet")
    pq.write_table(pa.table({"gauge": pa.array(IDS[1:2], pa.uint64())}), "marks.parquet")
    run("build tree.parquet")
    run("first tree.ffidx --marked marks.parquet -o first.parquet")
    first = pq.read_table("first.parquet")
    assert first.schema.types == [pa.uint64()] * 2 and first["id"].to_pylist() == IDS[::-1]
    assert first["first"].to_pylist()[-4:] == [IDS[1], None, IDS[1], None]
    run("accumulate tree.ffidx --values tree.parquet --column km --op max -o max.parquet")
    assert pl.read_parquet("max.parquet")["max"][0] == (ROWS - 1) / 4
    # Enough for several row groups.
    run("gen chain 500000 -o chain.npy")
    run("build chain.npy")
    run("along chain.ffidx -o depths.parquet")
    assert pq.read_metadata("depths.parquet").num_row_groups > 1
    assert (
        duckdb.sql("select sum(id), sum(along) from 'depths.parquet'").fetchall()[0]
        == (sum(range(500_000)),) * 2
    )


@pytest.mark.parametrize("ids", [[1, 2, 3, 4], [9, 6, 3, 0], [10, 20, 45, 7], list("abcd")])
@pytest.mark.parametrize("name", ["id", None])
def test_a_pandas_index_gives_the_ids(ids: list[object], name: str | None, path: Path) -> None:
    index = pd.RangeIndex(ids[0], 2 * ids[3] - ids[2], ids[1] - ids[0]) if ids[0] in (1, 9) else ids
    frame = pd.DataFrame({"parent": [ids[0], *ids[:3]]}, pd.Index(index, name=name))
    frame.to_parquet(file := path.with_suffix(".parquet"))
    for table in (file, frame, frame.assign(kind="x").set_index("kind", append=True)):
        assert ffidx.build(table, path, strict=True).iterate(ids, 1).tolist() == [ids[0], *ids[:3]]


def test_unmarked_text_of_16_characters_stays_text(tmp_path: Path) -> None:
    keys = [b"order-0000000001", b"order-0000000002"]
    pq.write_table(pa.table({"id": keys, "parent": [None, keys[0]]}), tmp_path / "t.parquet")
    index = ffidx.build(tmp_path / "t.parquet", tmp_path / "t.ffidx")
    assert index.iterate("order-0000000002", 1) == "order-0000000001"
