"""Arrow columns as the states of queries, and `output="arrow"`."""

import gc
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import dask.array as da
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from walking import SMALL, SQUARES, path_from, walk

import ffidx

# Arrow keeps a string view of up to 12 bytes in the view itself, and a longer one in a buffer.
NAMES = ["a", "b" * 12, "c" * 13, "d" * 16, "e漢", "f" * 300, "g", "h h", "i", "é"]
NONE = {"unknown": "none"}
ARROW = {"output": "arrow"}

Column = Callable[[list], object]


def from_duckdb(cells: list, cast: str = "") -> duckdb.DuckDBPyRelation:
    return duckdb.connect().from_arrow(pa.table({"x": cells})).select(f"x{cast}")


def sliced_chunks(cells: list, type_: pa.DataType | None = None) -> pa.ChunkedArray:
    """Every chunk starts within its buffers, and one of them is empty."""
    array = pa.array([None, cells[0], None, *cells], type_)
    return pa.chunked_array([array[3:4], array[2:2], array[4:]])


def of_type(type_: pa.DataType) -> dict[str, Column]:
    return {
        f"{type_}": lambda cells: pa.array([cells[0], *cells], type_)[1:],
        f"{type_} chunks": lambda cells: sliced_chunks(cells, type_),
    }


ANY_COLUMNS: dict[str, Column] = {
    "dictionary": lambda cells: pa.array([None, *cells]).dictionary_encode()[1:],
    "dictionary of nulls": lambda cells: pa.array(cells).dictionary_encode("encode"),
    "polars": lambda cells: pl.Series([None, *cells])[1:],
    "polars chunks": lambda cells: pl.from_arrow(sliced_chunks(cells), rechunk=False),
    "pandas": lambda cells: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(cells))),
    "pandas index": lambda cells: pd.Index(pd.arrays.ArrowExtensionArray(pa.array(cells))),
    "duckdb": from_duckdb,
    "record batches": lambda cells: pa.table({"x": sliced_chunks(cells)}).to_reader(),
}
NUMBER_COLUMNS = ANY_COLUMNS | {"duckdb hugeint": lambda cells: from_duckdb(cells, "::HUGEINT")}
for bits in (8, 16, 32, 64):
    for prefix in ("int", "uint"):
        NUMBER_COLUMNS |= of_type(pa.type_for_alias(f"{prefix}{bits}"))
TEXT_COLUMNS = ANY_COLUMNS | {
    "polars categorical": lambda cells: pl.Series(cells, dtype=pl.Categorical),
    "pandas string": lambda cells: pd.Series(cells, dtype="string[pyarrow]"),
}
for text_type in (pa.string(), pa.large_string(), pa.string_view()):
    TEXT_COLUMNS |= of_type(text_type)


@pytest.fixture(scope="module")
def indexes(tmp_path_factory: pytest.TempPathFactory) -> dict[str, tuple[ffidx.Index, list]]:
    """The table `SMALL` under three kinds of ids, which are all in the order of its states."""
    labels = {"dense": list(range(10)), "wide": [2**63 + 7 * x for x in range(10)], "names": NAMES}
    folder = tmp_path_factory.mktemp("arrow")
    options = {"upstream": True, "store": {"km": np.arange(10), "half": np.arange(10) / 2}}
    return {
        kind: (ffidx.build([ids[x] for x in SMALL], folder / kind, ids=ids, **options), ids)
        for kind, ids in labels.items()
    }


@pytest.mark.parametrize(
    ("kind", "make"),
    [pytest.param("dense", make, id=f"numbers {name}") for name, make in NUMBER_COLUMNS.items()]
    + [pytest.param("names", make, id=f"text {name}") for name, make in TEXT_COLUMNS.items()],
)
def test_every_kind_of_column_holds_states(indexes: dict, kind: str, make: Column) -> None:
    index, ids = indexes[kind]
    successors = [ids[x] for x in SMALL]
    stranger = 99 if kind == "dense" else "no such name at all"
    assert index.iterate(make(ids), 1).tolist() == successors
    answers = index.iterate(make([*ids, None, stranger]), 1, **NONE, **ARROW)
    assert answers.to_pylist() == [*successors, None, None]
    with pytest.raises(TypeError, match='null entry at position 2; .*unknown="none"') as caught:
        index.depth(make([ids[0], ids[1], None, ids[2]]))
    assert caught.value.entry == 2
    with pytest.raises(IndexError, match=str(stranger)) as caught:
        index.depth(make([ids[0], stranger]))
    assert caught.value.entry == 1


@pytest.mark.parametrize("kind", ["dense", "wide", "names"])
def test_every_call_gives_in_arrow_what_it_gives_in_numpy(indexes: dict, kind: str) -> None:
    index, ids = indexes[kind]
    id_type = {"dense": pa.int64(), "wide": pa.uint64(), "names": pa.string()}[kind]
    xs = pa.array([*ids, None], id_type)
    calls = [
        (id_type, lambda **how: index.iterate(xs, 3, **NONE, **how)),
        (id_type, lambda **how: index.iterate(ids[7], range(5), **how)),
        (id_type, lambda **how: index.entry(xs, **NONE, **how)),
        (id_type, lambda **how: index.cycle(ids, **how)),
        (id_type, lambda **how: index.fate(xs, **NONE, **how).entry),
        (id_type, lambda **how: index.meet(xs, ids[6], **NONE, **how).state),
        (id_type, lambda **how: index.power(2, **how)),
        (id_type, lambda **how: index.ids(**how)),
        (id_type, lambda **how: index.orbit(ids[7], **how)),
        (id_type, lambda **how: index.preimages(ids[0], **how)),
        (id_type, lambda **how: index.preimages(ids[7], **how)),
        (id_type, lambda **how: index.upstream(ids[3], **how)),
        (id_type, lambda **how: index.iterate([], 1, **how)),
        (pa.int64(), lambda **how: index.depth(xs, **NONE, **how)),
        (pa.int64(), lambda **how: index.period(ids, **how)),
        (pa.int64(), lambda **how: index.basin(ids, **how)),
        (pa.int64(), lambda **how: index.fate(ids, **how).basin),
        (pa.int64(), lambda **how: index.distance(ids, ids[3], **how)),
        (pa.int64(), lambda **how: index.meet(ids, ids[6], **how).together_at),
        (pa.int64(), lambda **how: index.upstream_count(xs, **NONE, **how)),
        (pa.int64(), lambda **how: index.sum("km", xs, 4, **NONE, **how)),
        (pa.float64(), lambda **how: index.sum("half", ids, range(10), **how)),
        (pa.bool_(), lambda **how: index.reaches(xs, ids[3], **NONE, **how)),
    ]
    for type_, call in calls:
        answers = call(**ARROW)
        answers.validate(full=True)
        assert isinstance(answers, pa.Array) and answers.type == type_
        assert answers.to_pylist() == call().tolist()
    cycles = index.cycles(**ARROW)
    assert cycles.column_names == list(index.cycles().dtype.names)
    assert [tuple(row.values()) for row in cycles.to_pylist()] == index.cycles().tolist()


@pytest.mark.parametrize("threads", [1, 3])
def test_many_names_keep_their_order_on_any_number_of_threads(path: Path, threads: int) -> None:
    names = np.array([f"{x}-" * (1 + x % 7) for x in range(1009)], object)
    index = ffidx.build(names[SQUARES], path, ids=names)
    states = np.random.default_rng(1).integers(0, 1009, 50_000)
    nulls = states % 11 == 0
    xs = pa.chunked_array(np.array_split(names[states], 7))
    expected = names[SQUARES][states]
    assert index.iterate(xs, 1, threads).tolist() == expected.tolist()
    assert index.iterate(xs, 1, threads, **ARROW).equals(pa.array(expected))
    answers = index.iterate(pa.array(names[states], mask=nulls), 1, threads, **NONE, **ARROW)
    answers.validate(full=True)
    assert answers.equals(pa.array(expected, mask=nulls))
    with pytest.raises(IndexError, match='"first"') as caught:
        index.depth([*expected[:30_000], "first", *["later"] * 20_000], threads)
    assert caught.value.entry == 30_000


def test_many_chunked_numbers_keep_their_order_and_nulls(squares: ffidx.Index) -> None:
    states = np.random.default_rng(2).integers(0, 1009, 50_000, np.int32)
    nulls = np.arange(len(states)) == 41_234
    xs = pa.array(states, mask=nulls)
    answers = squares.iterate(pa.chunked_array([xs[:9_999], xs[9_999:]]), 1, 3, **NONE, **ARROW)
    assert answers.equals(pa.array(np.array(SQUARES)[states], mask=nulls))


def test_numbers_are_not_copied_in_either_direction(squares: ffidx.Index) -> None:
    xs = pl.Series(np.arange(200_000) % 1009)
    squares.iterate(xs[:1], 0, **ARROW)  # The first call imports modules.
    tracemalloc.start()
    allocated_by_arrow = pa.total_allocated_bytes()
    answers = squares.iterate(xs, 1, **ARROW)
    _, peak = tracemalloc.get_traced_memory()
    assert peak < 9 * len(xs) and pa.total_allocated_bytes() == allocated_by_arrow
    squares.close()
    gc.collect()
    assert answers[:1009].to_pylist() == SQUARES
    del answers
    remaining, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert remaining < len(xs)


def test_columns_of_only_nulls_and_of_nothing(indexes: dict) -> None:
    for index, _ in indexes.values():
        for nulls in (pa.nulls(2), pl.Series([None, None]), pa.array([None, None], pa.float64())):
            assert index.iterate(nulls, 1, **NONE, **ARROW).to_pylist() == [None, None]
        for empty in (pa.nulls(0), pa.chunked_array([], pa.string()), pl.Series([])):
            assert index.depth(empty, **ARROW).to_pylist() == []


def test_steps_may_be_a_column_with_nulls(indexes: dict) -> None:
    index, _ = indexes["dense"]
    ms = pl.Series([1, None, 10**18])
    assert index.iterate(7, ms, **NONE).tolist() == [4, None, walk(SMALL, 7, 10**18)]
    assert index.sum("km", [7, 7], pa.array([2, None]), **NONE).tolist() == [7 + 4, None]
    assert index.iterate(0, from_duckdb([-1, 1], "::HUGEINT")).tolist() == [2, 1]
    with pytest.raises(TypeError, match="m has a masked or null entry at position 1"):
        index.iterate(7, ms)


def test_integers_outside_uint64_are_never_states(indexes: dict) -> None:
    index, ids = indexes["wide"]
    cells = [Decimal(ids[0]), Decimal(ids[0] - 2**64), Decimal(ids[0] + 2**64)]
    assert index.depth(pa.array(cells), **NONE).tolist() == [0, None, None]
    wrapped = pa.array([ids[0] - 2**64], pa.int64())
    assert index.depth(wrapped, **NONE).tolist() == [None]
    with pytest.raises(IndexError, match=str(ids[0] - 2**64)):
        index.depth(wrapped)
    with pytest.raises(TypeError, match="not an exact one"):
        index.depth(pa.array([2**24], pa.float32()), **NONE)


def test_arrow_answers_are_flat_and_scalars_stay_scalars(small: ffidx.Index) -> None:
    assert small.iterate([[7], [4]], [0, 1], **ARROW).to_pylist() == [7, 4, 4, 3]
    assert small.iterate(da.arange(10, chunks=3), 1, **ARROW).to_pylist() == SMALL
    assert small.iterate(7, 1, **ARROW) == 4
    assert small.orbit(7, **ARROW).to_pylist() == path_from(SMALL, 7)


def test_a_frame_is_still_an_array_of_two_dimensions(small: ffidx.Index) -> None:
    for make in (pd.DataFrame, pl.DataFrame, pa.table):
        assert small.iterate(make({"x": [7, 4], "y": [0, 1]}), 1).tolist() == [[4, 1], [3, 2]]


def test_a_wrong_column_or_option_is_an_error(indexes: dict) -> None:
    numbered, _ = indexes["dense"]
    named, _ = indexes["names"]
    with pytest.raises(TypeError, match="x must have one column, not 2"):
        numbered.depth(duckdb.sql("SELECT 1, 2"))
    with pytest.raises(TypeError, match="kind integer, not Utf8"):
        numbered.depth(from_duckdb(["7"]))
    for column in (pa.array(["7"]), pa.array([7.0]), pl.Series([True])):
        with pytest.raises(TypeError, match="x must hold integers"):
            numbered.depth(column)
    for column in (pa.array([7]), pl.Series([b"d" * 16])):
        with pytest.raises(TypeError, match="x must be text"):
            named.depth(column)
    with pytest.raises(ValueError, match='"numpy" or "arrow"'):
        numbered.depth(0, output="polars")
    with pytest.raises(TypeError, match="out cannot be combined"):
        numbered.iterate([0], 1, out=np.empty(1, np.int64), **ARROW)


def test_offsets_and_keys_outside_their_buffers_are_errors(indexes: dict) -> None:
    index, _ = indexes["names"]
    offsets = np.array([0, 1, 2, 3], np.int32)
    text = pa.Array.from_buffers(
        pa.string(), 3, [None, pa.py_buffer(offsets), pa.py_buffer(b"agi")]
    )
    offsets[2] = 1000
    keys = pa.DictionaryArray.from_arrays(pa.array([0, 5]), pa.array(["a"]), safe=False)
    for column in (text, keys):
        with pytest.raises(ValueError, match="entry 1 of the Arrow array points outside"):
            index.depth(column)


def test_the_error_of_a_stream_is_passed_on(small: ffidx.Index) -> None:
    batch = pa.record_batch({"x": [1]})

    def batches() -> object:
        yield batch
        raise OSError("the source went away")

    with pytest.raises(ValueError, match="the source went away"):
        small.depth(pa.RecordBatchReader.from_batches(batch.schema, batches()))


def test_only_arrow_output_needs_pyarrow(indexes: dict) -> None:
    script = """
import sys
sys.modules["pyarrow"] = None
import ffidx, polars
index = ffidx.open(sys.argv[1])
print(index.iterate(polars.Series(["a", None]), 3, unknown="none").tolist())
index.iterate(["a"], 1, output="arrow")
"""
    command = [sys.executable, "-c", script, indexes["names"][0].path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "['a', None]\n"
    assert 'output="arrow" needs the package pyarrow' in done.stderr.splitlines()[-1]
