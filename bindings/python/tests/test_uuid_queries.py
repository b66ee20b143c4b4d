"""Queries on an index of UUIDs, in every form that a UUID can have."""

import uuid
from pathlib import Path

import dask.array as da
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from walking import SMALL, path_from

import ffidx

# One of them is 16 letters, and one ends in zero bytes, which NumPy strips from its strings.
UUIDS = [uuid.UUID(bytes=b"sixteen letters!"), uuid.UUID(int=0xABC << 116)] + [
    uuid.uuid5(uuid.NAMESPACE_DNS, str(x)) for x in range(8)
]
TEXTS = [str(each) for each in UUIDS]
BYTES = [each.bytes for each in UUIDS]
STRANGER = uuid.UUID(int=1)
COLUMNS = {
    "text": pa.array(TEXTS),
    "uuid": pa.array(BYTES, pa.uuid()),
    "fixed": pa.array(BYTES, pa.binary(16)),
    "binary": pa.array(BYTES),
}


def build_from_parquet(ids: pa.Array, path: Path) -> ffidx.Index:
    table = path.with_suffix(".parquet")
    pq.write_table(pa.table({"id": ids, "parent": ids.take(SMALL)}), table)
    return ffidx.build(table, path, upstream=True)


@pytest.mark.parametrize("kind", COLUMNS)
def test_states_may_have_any_form(kind: str, path: Path) -> None:
    index = build_from_parquet(COLUMNS[kind], path)
    expected = [TEXTS[x] for x in SMALL]
    capitals = [text.upper() for text in TEXTS]
    forms = [
        *COLUMNS.values(),
        pa.array(capitals),
        pa.array(BYTES, pa.large_binary()),
        pa.array(BYTES, pa.binary(16)).dictionary_encode(),
        pa.chunked_array([COLUMNS["uuid"][:3], COLUMNS["uuid"][3:]]),
        pl.Series(BYTES),
        pl.Series(UUIDS, dtype=pl.Object),
        pd.Series(UUIDS),
        duckdb.sql("SELECT unnest($1)::UUID", params=[TEXTS]),
        np.array(BYTES, "S16"),
        np.array(capitals),
        [*UUIDS[:3], *BYTES[3:6], *capitals[6:]],
    ]
    for form in forms:
        assert index.iterate(form, 1).tolist() == expected
    for x in (capitals[7], BYTES[7], UUIDS[7]):
        assert x in index and index.iterate(x, 1) == TEXTS[4] and index.distance(x, UUIDS[3]) == 2
        assert index.orbit(x).tolist() == [TEXTS[y] for y in path_from(SMALL, 7)]
        assert index.iterate(x, da.arange(2)).compute().tolist() == [TEXTS[7], TEXTS[4]]


@pytest.mark.parametrize("kind", COLUMNS)
def test_arrow_answers_have_the_type_of_the_table(kind: str, path: Path) -> None:
    ids = COLUMNS[kind]
    index = build_from_parquet(ids, path)
    answers = index.iterate([None, *UUIDS, STRANGER], 1, unknown="none", output="arrow")
    answers.validate(full=True)
    assert answers.equals(ids.take(pa.array([None, *SMALL, None])))
    paths = index.paths([UUIDS[7]], output="arrow")
    assert paths.values.equals(ids.take(path_from(SMALL, 7)))
    assert index.meet_each(paths, output="arrow").equals(ids[:1])
    assert index.ids().tolist() == sorted(TEXTS)


def test_other_text_and_bytes_are_not_states(path: Path) -> None:
    index = build_from_parquet(COLUMNS["uuid"], path)
    for xs in (["sixteen letters!"], pa.array(["sixteen letters!"]), pa.array([b"\xff" * 3])):
        assert index.depth(xs, unknown="none").tolist() == [None]
        with pytest.raises(IndexError, match="not a state"):
            index.depth(xs)
    for x in (STRANGER, STRANGER.bytes, [STRANGER], pa.array([STRANGER.bytes])):
        with pytest.raises(IndexError, match=str(STRANGER)):
            index.depth(x)
    assert "sixteen letters!" not in index and STRANGER not in index and b"short" not in index
    with pytest.raises(TypeError, match="text, 16 bytes or a UUID, not bytes"):
        index.depth(b"short")


def test_uuids_are_found_in_a_file_that_does_not_record_their_type(path: Path) -> None:
    # With one other name the type is text, as it is in every file of format 1.1.
    index = ffidx.build({**dict.fromkeys(TEXTS, "root"), "root": "root"}, path)
    for xs in (UUIDS, COLUMNS["uuid"], pl.Series(BYTES)):
        assert index.iterate(xs, 0, output="arrow").to_pylist() == TEXTS
    assert index.iterate(UUIDS[2], 1) == "root"
