"""`annotate`, against plain loops and DuckDB's recursive query."""

import pickle
import random
import uuid
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from libraries import LIBRARIES, columns_of
from walking import path_from, walk

import ffidx

pytestmark = pytest.mark.filterwarnings("error::ffidx.TableWarning")

STATES = 60
ROW_WISE = ["root", "depth", "cycle", "period", "basin", "step:3", "top=level:1", "path"]
EVERYTHING = [*ROW_WISE, "upstream", "total:amount", "along:amount", "total:count"]
LABELS = {"numbers": lambda state: 5 + 3 * state, "names": "n{:02}".format}
# 30 is the root, 10 its child, and 20 and 45 the children of 10.
IDS = [30, 10, 20, 45]
PARENTS = [None, 30, 10, 10]

generator = random.Random(4)
NEXT = [generator.randrange(STATES) for _ in range(STATES)]


def rows_for(states, label):
    amounts = [
        None if row % 7 == 3 else Decimal(10**17 + row).scaleb(-2) for row in range(len(states))
    ]
    return {
        "id": list(map(label, states)),
        "parent": [label(NEXT[state]) for state in states],
        "amount": amounts,
        "count": list(range(len(states))),
    }


def expected_for(states, label):
    """Computes every new column by walking the table."""
    rows = rows_for(states, label)
    paths = [path_from(NEXT, state) for state in range(STATES)]
    depths = [path.index(NEXT[path[-1]]) for path in paths]
    cycles = [min(path[depth:]) for path, depth in zip(paths, depths, strict=True)]

    def total(column, counts):
        return sum(cell or 0 for y, cell in zip(states, rows[column], strict=True) if counts(y))

    answers = {
        "root": lambda x: label(paths[x][depths[x]]),
        "depth": lambda x: depths[x],
        "cycle": lambda x: label(cycles[x]),
        "period": lambda x: len(paths[x]) - depths[x],
        "basin": lambda x: cycles.count(cycles[x]),
        "step_3": lambda x: label(walk(NEXT, x, 3)),
        "top": lambda x: label(paths[x][depths[x] - 1]) if depths[x] else None,
        "path": lambda x: list(map(label, paths[x])),
        "upstream": lambda x: sum(x in path for path in paths),
        "total_amount": lambda x: total("amount", lambda y: x in paths[y]),
        "along_amount": lambda x: total("amount", lambda y: y in paths[x][: depths[x]]),
        "total_count": lambda x: total("count", lambda y: x in paths[y]),
    }
    return rows | {name: list(map(answer, states)) for name, answer in answers.items()}


def assert_same_library(result, frame, library):
    assert type(result) is (pa.Table if library in ("dataset", "stream") else type(frame))


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("library", LIBRARIES)
def test_a_table_gets_every_column(library, labels):
    states = random.Random(1).sample(range(STATES), STATES)
    frame = LIBRARIES[library](pa.table(rows_for(states, LABELS[labels])))
    result = ffidx.annotate(frame, add=EVERYTHING)
    assert_same_library(result, frame, library)
    assert list(columns_of(result).items()) == list(expected_for(states, LABELS[labels]).items())


@pytest.mark.parametrize("add", [ROW_WISE, EVERYTHING], ids=["row-wise", "sums"])
@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("library", LIBRARIES)
def test_rows_with_repeated_ids_get_columns_from_an_index(path, library, labels, add):
    label = LABELS[labels]
    states = random.Random(2).choices(range(STATES), k=90)
    frame = LIBRARIES[library](pa.table(rows_for(states, label)))
    with ffidx.build({label(x): label(y) for x, y in enumerate(NEXT)}, path) as index:
        result = index.annotate(frame, add=add, on="id")
    assert_same_library(result, frame, library)
    expected = list(expected_for(states, label).items())
    assert list(columns_of(result).items()) == expected[: 4 + len(add)]


def test_many_chunks_agree_with_a_recursive_query():
    rows = 3000
    numbers = np.random.default_rng(5)
    ids = [uuid.UUID(bytes=numbers.bytes(16)) for _ in range(rows)]
    parents = [ids[numbers.integers(row)] if row >= 3 else None for row in range(rows)]
    nodes = pa.table({"id": ids, "parent": parents, "cents": numbers.integers(999, size=rows)})
    connection = duckdb.connect()
    connection.register("nodes", nodes)
    expected = connection.sql("""
        WITH RECURSIVE down AS (
            SELECT id, id AS root, 0 AS depth, [id] AS path, 0::BIGINT AS cents
            FROM nodes WHERE parent IS NULL
            UNION ALL
            SELECT nodes.id, root, depth + 1, [nodes.id] || path, down.cents + nodes.cents
            FROM nodes JOIN down ON nodes.parent = down.id
        )
        FROM down ORDER BY id
    """).fetchall()
    relation = connection.sql("FROM nodes ORDER BY id")
    # The low limit on memory makes the chunks small.
    result = ffidx.annotate(relation, "root,depth,path,along:cents", memory="32M")
    assert result.select("id, root, depth, path, along_cents").fetchall() == expected
    assert connection.sql("SELECT count(*) FROM result JOIN nodes USING (id)").fetchall() == [
        (rows,)
    ]


@pytest.mark.parametrize(
    "type_",
    [
        *(pa.int8(), pa.uint64(), pa.float32(), pa.decimal128(5, 2), pa.string()),
        *(pa.string_view(), pa.dictionary(pa.int8(), pa.string())),
    ],
    ids=str,
)
def test_new_ids_have_the_arrow_type_of_the_ids(type_):
    ids, parents = (pa.array(cells).cast(pa.string()).cast(type_) for cells in (IDS, PARENTS))
    result = ffidx.annotate(pa.table({"id": ids, "parent": parents}), ["level:1", "path"])
    states = ids.to_pylist()
    assert result.schema.types[2:] == [type_, pa.list_(type_)]
    assert result["level_1"].to_pylist() == [None, *[states[1]] * 3]
    assert result["path"][2].as_py() == states[2::-1]


@pytest.mark.parametrize(
    "type_", [pa.uuid(), pa.binary(16), pa.binary(), pa.binary_view()], ids=str
)
def test_new_uuids_have_the_type_of_the_ids(type_):
    ids = pa.array([bytes([7] * 15 + [state]) for state in range(2)], pa.binary(16)).cast(type_)
    table = pa.table({"id": ids, "parent": pa.concat_arrays([ids[:1], ids[:1]])})
    assert ffidx.annotate(table, "root")["root"] == table["parent"]
    frame = pl.from_arrow(table)
    assert ffidx.annotate(frame, "root")["root"].equals(frame["parent"], check_dtypes=True)


@pytest.mark.parametrize(
    "dtype", ["int16", "UInt8", "float32", "Float64", "object", "string[python]", "str", "category"]
)
def test_pandas_keeps_its_index_and_its_types(dtype):
    columns = {"id": IDS, "parent": [30, *PARENTS[1:]], "day": pd.date_range("2020", periods=4)}
    frame = pd.DataFrame(columns, pd.Index(list("zzab"), name="row"))
    frame = frame.astype({"id": dtype, "parent": dtype})
    before = frame.copy()
    result = ffidx.annotate(frame, ["up=step:1", "depth", "level:2"])
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(result.iloc[:, :3], before)
    assert result["up"].dtype == frame["id"].dtype
    assert result["up"].tolist() == frame["parent"].tolist()
    assert result["depth"].dtype == np.int64
    assert result["level_2"].isna().tolist() == [True, True, False, False]


@pytest.mark.parametrize(
    "dtype", [pl.UInt16, pl.Int128, pl.Decimal(6, 1), pl.Categorical, pl.Enum(list(map(str, IDS)))]
)
def test_polars_keeps_its_types(path, dtype):
    frame = pl.DataFrame({"id": IDS, "parent": PARENTS}).cast(pl.String).cast(dtype)
    lazy = ffidx.build(frame, path).annotate(frame.lazy(), "root,path", on="id")
    for result in (ffidx.annotate(frame, "root,path"), lazy.collect()):
        assert result.dtypes == [dtype, dtype, dtype, pl.List(dtype)]
        assert result["root"].to_list() == [frame["id"][0]] * 4


def test_a_state_that_the_type_of_the_ids_cannot_hold_gets_a_wider_type():
    narrow = pa.table({"child": pa.array([1, 2], pa.int8()), "parent": [2, 1000]})
    for frame in (narrow, narrow.to_pandas(), pl.from_arrow(narrow), duckdb.from_arrow(narrow)):
        assert columns_of(ffidx.annotate(frame, "root"))["root"] == [1000, 1000]
    names = {"child": ["a", "b"], "parent": ["b", "top"]}
    for frame in (
        pd.DataFrame(names, dtype="category"),
        pl.DataFrame(names).cast({"child": pl.Enum(["a", "b"])}),
        duckdb.from_arrow(pa.table(names)).select("child::ENUM('a', 'b') AS child, parent"),
    ):
        assert columns_of(ffidx.annotate(frame, "root"))["root"] == ["top", "top"]


def test_duckdb_keeps_types_that_arrow_lacks():
    connection = duckdb.connect()
    relation = connection.sql("""
        SELECT id::HUGEINT AS id, parent, '101'::BIT AS "a ""bit", '01:00:00+02'::TIMETZ AS t,
            NULL AS n, 'it''s'::ENUM('it''s') AS e, '{}'::JSON AS j, [md5(id::TEXT)::UUID] AS u
        FROM (VALUES (7, NULL), (5, 7)) AS rows(id, parent)
    """)
    result = ffidx.annotate(relation, "root")
    assert result.columns == [*relation.columns, "root"]
    assert result.types == [*relation.types, relation.types[0]]
    assert result.fetchall() == [(*row, 7) for row in relation.fetchall()]
    assert connection.sql("FROM duckdb_views() WHERE NOT internal").fetchall() == []


def test_ids_in_an_index_or_in_no_column():
    indexed = pd.DataFrame({"parent": [1, 1, 2]}, pd.RangeIndex(1, 4, name="id"))
    for frame in (indexed, pa.Table.from_pandas(indexed), pl.from_pandas(indexed)[::1]):
        base = 1 if isinstance(frame, pl.DataFrame) else None
        assert columns_of(ffidx.annotate(frame, "path", base=base))["path"][2] == [3, 2, 1]
    listed = pl.DataFrame({"next": [None, 2, 2, 4]})
    result = ffidx.annotate(listed, "root", base=1, missing="absent")
    assert result["root"].to_list() == [None, 2, 2, 4]


def test_unknown_ids_are_an_error_or_get_nulls(path):
    index = ffidx.build(PARENTS, path, ids=IDS)
    frame = pd.DataFrame({"category": [20] * 70_000 + [None, 99], "amount": 1})
    with pytest.raises(IndexError, match='entry 70000.*unknown="none"') as raised:
        index.annotate(frame, "depth", on="category")
    assert raised.value.entry == 70_000
    result = index.annotate(frame[-3:], "depth,path,total:amount", on="category", unknown="none")
    assert list(columns_of(result).values())[2:] == [
        [2, None, None],
        [[20, 10, 30], None, None],
        [1, None, None],
    ]


def test_a_frame_without_rows_gets_the_columns(path):
    index = ffidx.build({"a": "b"}, path)
    frame = pl.DataFrame(schema={"id": pl.String, "amount": pl.Decimal(9, 2)})
    result = index.annotate(frame, "root,depth,total:amount")
    assert result.dtypes[2:] == [pl.String, pl.Int64, pl.Decimal(38, 2)]


def test_lazy_frames_stay_lazy_with_a_kept_index(path):
    index = ffidx.build(PARENTS, path, ids=IDS)
    frame = pd.DataFrame({"id": [20, 99]})
    lazy = index.annotate(dd.from_pandas(frame, 2), "root")
    assert pickle.loads(pickle.dumps(lazy)).partitions[0].compute()["root"].tolist() == [30]
    for compute in (
        lazy.compute,
        index.annotate(pl.from_pandas(frame).lazy(), "root").collect,
        index.annotate(pa.table(frame).to_reader(), "root").read_all,
    ):
        with pytest.raises(IndexError, match="99 is not a state"):
            compute()


@pytest.mark.parametrize(
    ("add", "options", "error", "message"),
    [
        ("height", {}, ValueError, "choose from root"),
        ([], {}, ValueError, "nothing to add"),
        ("parent=root", {}, ValueError, 'already has a column "parent"'),
        ("total:cost", {}, ValueError, "no column 'cost'"),
        ("total:note", {}, TypeError, "'note'.*numbers to add up"),
        ("root", {"forest": True}, ValueError, "cycle"),
    ],
)
def test_bad_requests(add, options, error, message):
    frame = pl.DataFrame({"id": [1, 2], "parent": [2, 1], "note": ["x", "y"]})
    with pytest.raises(error, match=message):
        ffidx.annotate(frame, add, **options)


def test_files_are_annotated_into_a_file(tmp_path, path):
    rows = tmp_path / "rows.csv"
    rows.write_text("id,parent,pay\n7,,0.20\n3,7,0.10\n")
    expected = "id,parent,pay,depth,total_pay\n7,,0.20,0,0.30\n3,7,0.10,1,0.10\n"
    ffidx.annotate(rows, "depth,total:pay", output=tmp_path / "a.csv")
    ffidx.build(rows, path).annotate([rows], "depth,total:pay", on="id", output=tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text() == expected
    with pytest.raises(TypeError, match="output="):
        ffidx.annotate(rows, "depth")
