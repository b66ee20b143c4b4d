"""Nulls among values, marks and ids, in the column types of NumPy, pandas, Polars and pyarrow."""

import warnings
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from walking import SMALL

import ffidx

# 3 -> 2 -> 1 -> 0, which is a root.
CHAIN = [0, 0, 1, 2]
# The smallest integer that a float64 cannot hold.
LARGE = 2**53 + 1
INTEGER_TYPES = [pa.int8(), pa.uint8(), pa.int16(), pa.uint32(), pa.int64(), pa.uint64()]
OTHER_TYPES = [pa.float16(), pa.float32(), pa.float64(), pa.decimal128(20, 0)]

Column = Callable[[list[int | None]], object]


def chunked(cells: list[int | None], type_: pa.DataType) -> pa.ChunkedArray:
    array = pa.array(cells).cast(type_)
    return pa.chunked_array([array[:1], array[1:]])


# Each makes a column from a list of ints with None for a null, and keeps large ints exact.
EXACT_COLUMNS: dict[str, Column] = {
    "list": list,
    "list with NaN": lambda cells: [np.float32("nan") if x is None else x for x in cells],
    "list with NA": lambda cells: [pd.NA if x is None else x for x in cells],
    "list with masked": lambda cells: [np.ma.masked if x is None else x for x in cells],
    "objects": lambda cells: np.array(cells, object),
    "masked": lambda cells: np.ma.masked_equal([-1 if x is None else x for x in cells], -1),
    "pandas Int64": lambda cells: pd.Series(cells, dtype="Int64"),
    "pandas on Arrow": lambda cells: pd.Series(cells, dtype="int64[pyarrow]"),
    "pandas category": lambda cells: pd.Series(cells, dtype="Int64").astype("category"),
    "polars": pl.Series,
    "arrow": pa.array,
    "arrow chunks": lambda cells: chunked(cells, pa.uint64()),
    "arrow decimal": lambda cells: chunked(cells, pa.decimal128(20, 0)),
    "arrow dictionary": lambda cells: pa.array(cells).dictionary_encode(),
}
FLOAT_COLUMNS: dict[str, Column] = {
    "floats": lambda cells: np.array(cells, np.float32),
    "pandas floats": pd.Series,
    "polars floats": lambda cells: pl.Series(cells).cast(pl.Float64),
    "arrow floats": lambda cells: chunked(cells, pa.float64()),
}
COLUMNS = EXACT_COLUMNS | FLOAT_COLUMNS


@pytest.mark.parametrize("type_", INTEGER_TYPES + OTHER_TYPES, ids=str)
def test_arrow_values_of_any_type_may_have_nulls(path: Path, type_: pa.DataType) -> None:
    index = ffidx.build(CHAIN, path)
    column = chunked([1, None, 3, 4], type_)
    for values in (column, column.combine_chunks()):
        with pytest.warns(ffidx.ValuesWarning, match="for 1 state, such as 1"):
            sums = index.accumulate(values)
        assert sums.tolist() == [8, 7, 7, 4]
        assert sums.dtype == (np.int64 if type_ in INTEGER_TYPES else np.float64)
        with pytest.raises(ValueError, match="no finite value for 1 state, such as 1"):
            ffidx.build(CHAIN, path, store={"w": values})


def test_arrow_booleans_and_columns_of_only_nulls(path: Path) -> None:
    index = ffidx.build(CHAIN, path)
    with pytest.warns(ffidx.ValuesWarning):
        assert index.accumulate(pa.array([True, None, False, True])).tolist() == [2, 1, 1, 1]
        for nulls in (pa.nulls(4), pa.nulls(4, pa.int32())):
            assert index.accumulate(nulls, "max").tolist() == [None] * 4


@pytest.mark.filterwarnings("ignore:.*converting a masked element")
@pytest.mark.parametrize("kind", EXACT_COLUMNS)
def test_large_integers_stay_exact_beside_a_null(path: Path, kind: str) -> None:
    column = EXACT_COLUMNS[kind]
    # The row with the null has no successor, so it is dropped together with its value.
    store = {"w": column([LARGE, 2, None])}
    index = ffidx.build([7, LARGE, None], path, ids=[LARGE, 7, 9], missing="absent", store=store)
    assert index.sum("w", LARGE, 2) == LARGE + 2
    with pytest.warns(ffidx.ValuesWarning):
        assert index.accumulate(column([None, LARGE])).tolist() == [LARGE, LARGE]
    assert index.iterate(column([LARGE, None]), 1, unknown="none").tolist() == [7, None]
    assert index.first(column([None, LARGE]), unknown="none").tolist() == [LARGE, LARGE]


def test_arrow_successors_keep_large_ids(path: Path) -> None:
    index = ffidx.build(chunked([None, LARGE], pa.int64()), path, ids=pa.array([LARGE, 7]))
    assert index.orbit(7).tolist() == [7, LARGE]


@pytest.mark.filterwarnings("ignore:.*converting a masked element")
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_null_is_an_unknown_id(path: Path, kind: str) -> None:
    index = ffidx.build(SMALL, path, upstream=True, store={"one": [1] * 10})
    xs = COLUMNS[kind]([7, None, 99])
    none = {"unknown": "none"}
    assert index.iterate(xs, 1, **none).tolist() == [4, None, None]
    assert index.iterate(xs, da.ones(3, dtype=int), **none).compute().tolist() == [4, None, None]
    assert index.depth(xs, **none).tolist() == [3, None, None]
    assert index.distance(7, xs, **none).tolist() == [0, None, None]
    assert index.meet(xs, 6, **none).state.tolist() == [0, None, None]
    assert index.upstream_count(xs, **none).tolist() == [1, None, None]
    assert index.sum("one", xs, 5, **none).tolist() == [5, None, None]
    assert index.meet_all(COLUMNS[kind]([7, None]), **none) is None
    assert index.first(xs, **none).compressed().tolist() == [7]
    with pytest.raises((TypeError, ValueError)):
        index.iterate(xs, 1)


@pytest.mark.parametrize(
    "null", [None, float("nan"), Decimal("nan"), pd.NA, np.ma.masked, pa.scalar(None, pa.int64())]
)
def test_a_single_null_is_an_unknown_id(small: ffidx.Index, path: Path, null: object) -> None:
    named = ffidx.build({"a": "b"}, path)
    for index, state, successor in ((small, 7, 4), (named, "a", "b")):
        assert index.iterate(null, 1, unknown="none") is None
        assert index.fate(null, unknown="none") is None
        answers = index.iterate([[state, null]], 1, unknown="none")
        assert answers.tolist() == [[successor, None]]


def test_nulls_in_columns_of_names_and_in_dask_arrays(small: ffidx.Index, path: Path) -> None:
    named = ffidx.build({"a": "b"}, path)
    for column in (pa.array, pl.Series, pd.Series, lambda cells: pd.array(cells, "string")):
        assert named.iterate(column(["a", None]), 1, unknown="none").tolist() == ["b", None]
    lazy = small.iterate(da.from_array(np.array([7, np.nan]), 1), 1, unknown="none")
    assert lazy.compute().tolist() == [4, None]


@pytest.mark.parametrize("xs", [[0.5, None], np.array([LARGE, np.nan]), np.float32([2**24]), "7"])
def test_an_inexact_id_is_an_error_and_not_unknown(small: ffidx.Index, xs: object) -> None:
    with pytest.raises(TypeError, match="x must hold integers"):
        small.iterate(xs, 1, unknown="none")


@pytest.mark.parametrize("kind", COLUMNS)
def test_skipped_rows_of_values_are_counted(path: Path, kind: str) -> None:
    index = ffidx.build([0, 0], path)
    ids = COLUMNS[kind]([1, None, 99, 0])
    with pytest.warns(ffidx.ValuesWarning, match="^2 rows of values were skipped") as caught:
        assert index.accumulate([1, 10, 100, 1000], ids=ids, unknown="none").tolist() == [1001, 1]
    assert [warning.filename for warning in caught] == [__file__]


def test_ids_of_values_outside_uint64_are_skipped_and_counted(path: Path) -> None:
    top = 2**64 - 1
    index = ffidx.build([0, 0], path, ids=[0, top])
    values = {0: 1, -1: 10, top: 100, top + 1: 1000, -2: 10_000}
    with pytest.warns(ffidx.ValuesWarning, match="^3 rows"):
        assert index.accumulate(values, unknown="none").tolist() == [101, 100]
    with pytest.raises(ValueError, match="ids must lie"):
        index.accumulate(values)


def test_skipped_rows_of_names_and_of_files_are_counted(path: Path) -> None:
    index = ffidx.build({"a": "b"}, path)
    with pytest.warns(ffidx.ValuesWarning, match="^2 rows"):
        sums = index.accumulate([1, 2, 4, 8], ids=["a", None, "b", "q"], unknown="none")
    assert sums.tolist() == [1, 5]
    file = path.with_suffix(".csv")
    file.write_text("id,w\na,1\nb,2\nq,4\n")
    with pytest.warns(ffidx.ValuesWarning, match="^1 row of values was skipped"):
        assert index.along(file, column="w", unknown="none").tolist() == [1, 0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert index.along({"a": 1, "b": 2}, unknown="none").tolist() == [1, 0]
