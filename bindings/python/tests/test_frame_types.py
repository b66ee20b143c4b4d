"""Building from the frames of each library, whatever their types and their indexes."""

import asyncio
import subprocess
import sys
import tracemalloc
import uuid
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from libraries import LIBRARIES, BareStream

import ffidx

pytestmark = pytest.mark.filterwarnings("error::ffidx.TableWarning", "error::ffidx.ValuesWarning")

IDS = [30, 10, 20, 45]
PARENTS = [None, 30, 10, 10]
EXPECTED = {10: 30, 20: 10, 30: 30, 45: 10}
UUIDS = [uuid.UUID(f"{digit}0e8400f-e29b-41d4-a716-446655440000") for digit in "cab"]
ID_TYPES = [
    *(pa.int8(), pa.uint64(), pa.float16(), pa.float32(), pa.float64()),
    *(pa.decimal32(5, 1), pa.decimal64(12, 0), pa.decimal128(38, 2), pa.decimal256(50, 40)),
    *(pa.string(), pa.large_string(), pa.string_view(), pa.dictionary(pa.int8(), pa.int64())),
]


def successors(index):
    return dict(zip(index.ids().tolist(), index.power(1).tolist(), strict=True))


def typed(cells, type_):
    return pa.array(cells).cast(pa.string()).cast(type_)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("label", [int, lambda id_: 2**62 + id_, "n{}".format])
def test_every_library_gives_the_same_table(path, library, label):
    parents = [parent and label(parent) for parent in PARENTS]
    table = pa.table({"w": [1, 2, 4, 8], "parent": parents, "id": list(map(label, IDS))})
    index = ffidx.build(LIBRARIES[library](table), path, store=["w"])
    assert successors(index) == {label(id_): label(next_) for id_, next_ in EXPECTED.items()}
    assert index.sum("w", label(45), 3) == 8 + 2 + 1
    index.verify(table=LIBRARIES[library](table), columns=(3, 2))


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_lone_column_is_a_list(path, library):
    frame = LIBRARIES[library](pa.table({"next": [None, 0, 1, 1]}))
    assert successors(ffidx.build(frame, path)) == {0: 0, 1: 0, 2: 1, 3: 1}


@pytest.mark.parametrize("type_", ID_TYPES, ids=str)
def test_whole_numbers_of_any_arrow_type(path, type_):
    table = pa.table({"id": typed([0, *IDS], type_), "parent": typed([0, *PARENTS], type_)})[1:]
    assert successors(ffidx.build(table, path)) == EXPECTED
    assert ffidx.build(table, path, names=True).iterate("45", 2) == "30"


@pytest.mark.parametrize("dtype", ["Int16", "UInt64", "Float32", "float16", "category", "string"])
def test_whole_numbers_of_any_pandas_type(path, dtype):
    frame = pd.DataFrame({"id": IDS, "parent": PARENTS}, dtype="Int64").astype(dtype)
    assert successors(ffidx.build(frame, path)) == EXPECTED


@pytest.mark.parametrize("dtype", [pl.Int128, pl.Decimal(9, 2), pl.Float32, pl.UInt8])
def test_whole_numbers_of_any_polars_type(path, dtype):
    frame = pl.DataFrame({"id": IDS, "parent": PARENTS}).cast(dtype)
    assert successors(ffidx.build(frame, path)) == EXPECTED


def test_run_end_encoding_and_sparse_columns(path):
    encoded = pa.RunEndEncodedArray.from_arrays([1, 2, 4], [None, 30, 10])
    assert successors(ffidx.build(pa.table({"id": IDS, "parent": encoded}), path)) == EXPECTED
    sparse = pd.DataFrame({"id": IDS, "parent": PARENTS}).astype({"parent": "Sparse[float]"})
    assert successors(ffidx.build(sparse, path)) == EXPECTED


@pytest.mark.parametrize("names", [None, True])
@pytest.mark.parametrize("column", ["id", "parent"])
@pytest.mark.parametrize(("dtype", "bits"), [("float16", 11), ("float32", 24), ("float64", 53)])
def test_a_float_that_may_be_rounded_is_an_error(path, dtype, bits, column, names):
    frame = pd.DataFrame({"id": [1, 2], "parent": [1, 1]})
    frame[column] = np.array([1, 2**bits + 1], dtype)
    scalars = frame.assign(**{column: pd.Series(list(frame[column].to_numpy()), dtype=object)})
    for table in (frame, scalars, pa.table(frame), pl.from_pandas(frame)):
        with pytest.raises(ValueError, match=f"column '{column}'.*entry 1.*rounded") as raised:
            ffidx.build(table, path, names=names)
        assert raised.value.entry == 1


def test_rounded_floats_outside_a_frame(path):
    rounded = pa.array([None, 2**24], pa.float32())
    for table, ids in [(rounded, [2**24 + 1, 7]), (rounded, ["a", "b"]), (["a", 2.0**53], "ab")]:
        with pytest.raises(ValueError, match="rounded"):
            ffidx.build(table, path, ids=list(ids))


def test_columns_that_are_not_used_may_hold_anything(path):
    others = {
        "balance": pa.array([Decimal(10**30)] * 4, pa.decimal128(38, 0)),
        "valid_to": pa.array([2**31 - 1] * 4, pa.date32()),
        "tags": [["a"], None, [], ["b"]],
        "blob": [b"\xff"] * 4,
        "nothing": pa.nulls(4),
    }
    table = pa.table({**others, "id": IDS, "parent": PARENTS})
    objects = [Decimal("Infinity"), Decimal(10**99), "\ud800", object()]
    frame = pd.DataFrame({"id": IDS, "parent": PARENTS, "odd": pd.Series(objects, dtype=object)})
    for given in (table, pl.from_arrow(table), BareStream(table), frame):
        assert successors(ffidx.build(given, path)) == EXPECTED
    with pytest.raises(TypeError, match="'valid_to'.*Date32"):
        ffidx.build(table, path, columns=("valid_to", "parent"))


def test_repeated_names_of_columns(path):
    table = pa.table([IDS, PARENTS, [1] * 4, [2] * 4], names=["id", "parent", "w", "w"])
    twice = table.rename_columns(["id", "parent", "parent", "w"])
    for convert in (pa.table, pa.Table.to_pandas):
        assert successors(ffidx.build(convert(table), path)) == EXPECTED
        with pytest.raises(ValueError, match="2 columns 'w'"):
            ffidx.build(convert(table), path, store=["w"])
        with pytest.raises(ValueError, match="columns="):
            ffidx.build(convert(twice), path)
        assert successors(ffidx.build(convert(twice), path, columns=(1, 2))) == EXPECTED


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2, 10, 2, name="id"),
        pd.RangeIndex(2, 10, 2),
        pd.Index([2, 4, 6, 8]),
        pd.Index([2, 4, 6, 8], name="node"),
        pd.CategoricalIndex([2, 4, 6, 8], name="id"),
        pd.MultiIndex.from_arrays([list("abab"), [2, 4, 6, 8]], names=["group", "id"]),
    ],
)
def test_a_pandas_index_survives_arrow(path, index):
    frame = pd.DataFrame({"parent": [2, 2, 4, 6]}, index)
    table = pa.Table.from_pandas(frame)
    for given in (frame, table, table.to_batches()[0], table.to_reader(), BareStream(table)):
        assert successors(ffidx.build(given, path)) == {2: 2, 4: 2, 6: 4, 8: 6}


def test_an_index_in_the_metadata_shifts_no_numbered_column(path):
    table = pa.Table.from_pandas(pd.DataFrame({"a": IDS, "b": PARENTS}, pd.RangeIndex(1, 5)))
    assert successors(ffidx.build(table, path, columns=(1, 2))) == EXPECTED


def test_an_index_that_no_longer_fits_or_repeats_gives_a_warning(path):
    frame = pd.DataFrame({"parent": [0, 0, 1]}, pd.RangeIndex(5, 8, name="id"))
    with pytest.warns(ffidx.TableWarning, match="index 'id'") as caught:
        ffidx.build(pa.Table.from_pandas(frame)[1:], path)
    assert [warning.filename for warning in caught] == [__file__]
    joined = pd.concat([pd.DataFrame({"next": [0, 0]})] * 2)
    for given in (joined, pa.Table.from_pandas(joined)):
        with pytest.raises(ValueError, match="index.*repeats.*reset_index"):
            ffidx.build(given, path, strict=True)


def test_dask_counts_the_rows_of_each_file_from_zero(tmp_path, path):
    for name, text in [("a.csv", "next\n0\n0\n"), ("b.csv", "next\n1\n"), ("c.csv", "next\n2\n")]:
        (tmp_path / name).write_text(text)
    frame = dd.read_csv(tmp_path / "*.csv")
    assert successors(ffidx.build(frame, path)) == {0: 0, 1: 0, 2: 1, 3: 2}
    assert successors(ffidx.build(frame["next"], path)) == {0: 0, 1: 0, 2: 1, 3: 2}


def test_the_index_of_a_dask_frame_or_column_gives_ids(path):
    frame = pd.DataFrame({"id": IDS, "parent": PARENTS, "w": [1, 2, 4, 8]}).set_index("id")
    lazy = dd.from_pandas(frame, 2, sort=False)
    index = ffidx.build(lazy, path)
    assert successors(index) == EXPECTED
    assert index.accumulate(lazy["w"]).tolist() == [14, 4, 15, 8]


def test_an_asynchronous_client_is_refused(path):
    distributed = pytest.importorskip("distributed")

    async def build(address):
        async with distributed.Client(address, asynchronous=True) as client:
            with pytest.raises(TypeError, match="asynchronous client"):
                ffidx.build([0, 0, 1], path, client=client)
            return await asyncio.to_thread(ffidx.build, [0, 0, 1], path, client=client)

    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        local_directory=str(path.parent),
    ) as cluster:
        assert asyncio.run(build(cluster.scheduler_address)).power(1).tolist() == [0, 0, 1]


def test_a_lazy_frame_computes_only_the_columns_that_are_needed(path):
    table = pa.table({"id": IDS, "parent": PARENTS})
    failing = pl.col("id").map_batches(lambda _: 1 / 0, pl.Int64)
    relation = duckdb.from_arrow(table.to_reader()).project("*, error('computed') AS other")
    for frame in (pl.from_arrow(table).lazy().with_columns(other=failing), relation):
        assert successors(ffidx.build(frame, path)) == EXPECTED


def test_a_lazy_frame_finds_names_in_a_column_of_any_name(path):
    frame = pl.DataFrame({"id": [1, 2, 3], "login": list("abc"), "parent": [None, "a", "b"]})
    for given in (frame, frame.lazy()):
        assert successors(ffidx.build(given, path)) == {"a": "a", "b": "a", "c": "b"}


def logins(parents):
    """A table whose column `parent` may refer to its column `id`, or to its column `login`."""
    rows = range(len(parents))
    ids = [f"key {row}" for row in rows]
    return pl.DataFrame({"id": ids, "login": [f"user {row}" for row in rows], "parent": parents})


def test_late_rows_show_which_column_the_successors_refer_to(path):
    index = ffidx.build(logins([None] * 1500 + ["user 7"] * 100), path)
    assert index.ids().tolist() == sorted(f"user {row}" for row in range(1600))
    assert index.iterate("user 1599", 1) == "user 7"


@pytest.mark.parametrize("roots", [1, 1500])
def test_a_lazy_frame_loads_other_columns_only_if_the_successors_are_not_its_ids(path, roots):
    frame = logins([None] * roots + ["user 0"] * 20)
    for given in (frame.lazy(), LIBRARIES["dask"](frame.to_arrow())):
        assert ffidx.build(given, path).iterate(f"user {roots}", 1) == "user 0"
    failing = pl.col("id").map_batches(lambda _: 1 / 0, pl.String)
    given = logins([None] * roots + ["key 0"] * 20).lazy().with_columns(login=failing)
    assert ffidx.build(given, path).iterate(f"key {roots}", 1) == "key 0"


def test_two_spellings_of_an_id_are_reported_once(path):
    with pytest.warns(ffidx.TableWarning, match="read as one number") as caught:
        ffidx.build(pl.DataFrame({"id": ["1", "2", "3"], "parent": [None, "01", "2"]}), path)
    assert len(caught) == 1


def test_uuids_keep_their_type(path):
    parents = [None, *UUIDS[:2]]
    typed_table = pa.table(
        {"id": pa.array(UUIDS, pa.uuid()), "parent": pa.array(parents, pa.uuid())}
    )
    raw = typed_table.cast(pa.schema({"id": pa.binary(16), "parent": pa.binary(16)}))
    for table, type_ in [
        (typed_table, pa.uuid()),
        (duckdb.from_arrow(typed_table), pa.uuid()),
        (pd.DataFrame({"id": UUIDS, "parent": parents}), pa.uuid()),
        (
            pl.DataFrame({"id": UUIDS, "parent": parents}, {"id": pl.Object, "parent": pl.Object}),
            pa.uuid(),
        ),
        (dict(zip(UUIDS, parents, strict=True)), pa.uuid()),
        (raw, pa.binary(16)),
        (raw.to_pandas(), pa.binary(16)),
        (dict(zip(*raw.to_pydict().values(), strict=True)), pa.binary(16)),
        (pl.from_arrow(raw), pa.binary()),
    ]:
        index = ffidx.build(table, path)
        assert index.orbit(UUIDS[2]).tolist() == list(map(str, UUIDS[::-1]))
        assert index.iterate(UUIDS, 1, output="arrow").type == type_
    index = ffidx.build(typed_table.append_column("w", [[1, 2, 4]]), path, store=["w"])
    assert index.sum("w", UUIDS[2], 2) == 6
    with pytest.raises(ValueError, match="entry 1500.*UUID"):
        ids = [number.to_bytes(16, "big") for number in range(1500)] + [b"short"]
        ffidx.build(pl.DataFrame({"id": ids, "parent": [ids[0]] * 1501}), path)


@pytest.mark.parametrize("library", ["pyarrow", "polars", "pandas on Arrow", "duckdb"])
@pytest.mark.parametrize("label", [int, "n{}".format])
def test_arrow_data_is_not_made_into_objects_or_arrays(path, library, label):
    rows = 60_000
    ids = list(map(label, range(1000, 1000 + rows)))
    table = pa.table({"id": ids, "parent": [None, *ids[:-1]], "w": np.arange(rows)})
    frame = LIBRARIES[library](table)
    ffidx.build(LIBRARIES[library](table[:5]), path, store=["w"])
    tracemalloc.start()
    index = ffidx.build(frame, path, store=["w"])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * rows
    assert index.depth(ids[-1]) == rows - 1


def test_parts_in_a_list_or_a_folder(tmp_path, path):
    table = pa.table({"id": IDS, "parent": PARENTS, "w": [1, 2, 4, 8]})
    folder = tmp_path / "parts"
    folder.mkdir()
    parts = [folder / "a.parquet", str(folder / "b.parquet")]
    pq.write_table(table[:1], parts[0])
    pq.write_table(table[1:], parts[1])
    for given in (parts, folder):
        index = ffidx.build(given, path, store=["w"])
        assert successors(index) == EXPECTED
        assert index.sum("w", 45, 3) == 11


def test_a_forest_has_no_longer_cycle(path):
    assert len(ffidx.build({"a": "b", "b": None}, path, forest=True)) == 2
    with pytest.raises(ValueError, match='"a".*"b"'):
        ffidx.build({"a": "b", "b": "a"}, path, forest=True)


def test_pandas_needs_no_pyarrow(path):
    script = """
import sys, uuid
from decimal import Decimal
sys.modules["pyarrow"] = None
import pandas as pd, ffidx
for ids in (["a", "b", "c"], [5, 6, 9], [uuid.uuid4() for _ in range(3)]):
    amounts = [Decimal("0.10"), None, Decimal("0.20")]
    frame = pd.DataFrame({"id": ids, "parent": [None, *ids[:2]], "amount": amounts})
    assert ffidx.build(frame, sys.argv[1]).depth(ids).tolist() == [0, 1, 2]
    rows = ffidx.annotate(frame, ["root", "path", "total:amount"])
    assert rows["root"].dtype == frame["id"].dtype and rows["root"].tolist() == [ids[0]] * 3
    assert rows["path"][2] == ids[::-1] and str(rows["total_amount"][0]) == "0.30"
"""
    subprocess.run([sys.executable, "-c", script, path], check=True)
