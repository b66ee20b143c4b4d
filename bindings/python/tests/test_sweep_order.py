"""Sweeps whose answers come in the caller's order or as Arrow, and decimals as their values."""

import uuid
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from walking import SMALL, path_from

import ffidx

pytestmark = pytest.mark.filterwarnings("error::ffidx.ValuesWarning")

ORDER = [7, 2, 9, 0, 4, 1, 8, 3, 6, 5]
LABELS = {
    "from 0": int,
    "sparse": lambda state: 2**63 + 7 * state,
    "names": "n{}".format,
    "uuids": lambda state: uuid.UUID(int=state << 64),
}
CHAIN = [1, 2, 3, 3]


def tail_of(state):
    """The states on the path from `state` before its cycle."""
    states = path_from(SMALL, state)
    return states[: states.index(SMALL[states[-1]])]


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("on_arrow", [False, True])
def test_answers_come_in_the_order_of_the_given_ids(path, labels, on_arrow):
    label = LABELS[labels]
    index = ffidx.build({label(x): label(next_) for x, next_ in enumerate(SMALL)}, path)
    ids = list(map(label, ORDER))
    values = [10**state for state in ORDER]
    if on_arrow:
        ids = pa.array(ids, pa.uint64() if labels == "sparse" else None)
        values = pl.Series(values)
    totals = [sum(10**y for y in range(10) if x in path_from(SMALL, y)) for x in ORDER]
    assert index.accumulate(values, ids=ids, order="given").tolist() == totals
    along = index.along(values, ids=ids, order="given", output="arrow")
    assert along == pa.array([sum(10**y for y in tail_of(x)) for x in ORDER])
    assert index.along(ids=ids[:2], order="given").tolist() == [3, 0]
    first = index.first([label(3)], ids=ids[:3], order="given", output="arrow")
    assert first.to_pylist() == [label(3), None, None]


def test_unknown_ids_in_the_given_order(small):
    with pytest.raises(IndexError, match="99") as raised:
        small.accumulate(ids=[4, 99], order="given")
    assert raised.value.entry == 1
    ids = [4, None, -1, 99, 7]
    assert small.accumulate(ids=ids, order="given", unknown="none").tolist() == [2, *[None] * 3, 1]
    with pytest.warns(ffidx.ValuesWarning):
        sums = small.accumulate([1.5] * 5, ids=ids, order="given", unknown="none", output="arrow")
    assert sums.to_pylist() == [3, None, None, None, 1.5]


def test_a_mapping_or_an_index_gives_the_order(path):
    index = ffidx.build(CHAIN, path)
    values = {3: 1, 0: 2, 2: 4, 1: 8}
    out = np.empty(4, np.int64)
    for given in (values, pd.Series(values).rename_axis("id")):
        assert index.accumulate(given, order="given", out=out) is out
        assert out.tolist() == [15, 2, 14, 10]
    with pytest.raises(TypeError, match="needs ids"):
        index.accumulate([1, 2, 4, 8], order="given")
    with pytest.raises(ValueError, match="order must be"):
        index.accumulate(order="rows")


def test_cells_of_a_raster_in_the_given_order_and_as_arrow(path):
    grid = np.ma.masked_equal([[247, 1, 4], [1, 1, 0]], 247)
    index = ffidx.build(grid, path, directions="esri")
    assert index.accumulate(ids=[5, 1, 4], order="given").tolist() == [5, 1, 2]
    assert index.accumulate(output="arrow").to_pylist() == [None, 1, 2, 1, 2, 5]


def test_columns_of_duckdb_as_values_ids_and_marks(path):
    index = ffidx.build(CHAIN, path)
    rows = duckdb.sql("FROM (VALUES (3, 1.5), (0, 2.25), (2, 4), (1, 8)) AS t(id, amount)")
    sums = index.accumulate(rows.select("amount"), ids=rows.select("id"), order="given")
    assert sums.tolist() == [15.75, 2.25, 14.25, 10.25]
    assert index.first(duckdb.sql("SELECT 1")).tolist() == [1, 1, None, None]


@pytest.mark.parametrize("column", [list, pa.array, pl.Series, pd.Series, pd.Categorical])
def test_decimals_give_floats_and_a_warning_if_they_need_more_digits(path, column):
    index = ffidx.build(CHAIN, path)

    def values(*texts):
        return column(list(map(Decimal, texts)))

    assert index.accumulate(values("0.25", "1", "2.500000000000000000", "-4"))[3] == -0.25
    assert index.accumulate(values(str(2**60), "1", "1", "1"))[3] == 2**60 + 3
    with pytest.warns(ffidx.ValuesWarning, match="decimals"):
        assert index.accumulate(values(*[str(2**62)] * 4))[3] == 2.0**64
    wide = values("1234567890123456.78", "0.01", "0.01", "0.01")
    with pytest.warns(ffidx.ValuesWarning, match="decimals.*rounded") as caught:
        assert index.accumulate(wide)[0] == 1234567890123456.78
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(ffidx.ValuesWarning, match="decimals"):
        ffidx.build(CHAIN, path, store={"w": wide})
    # Each of these fits a float, but their sum has 16 digits.
    large = values(*["9000000000000.01"] * 4)
    assert index.accumulate(large, "max")[3] == 9000000000000.01
    with pytest.warns(ffidx.ValuesWarning, match="decimals"):
        index.accumulate(large)


def test_the_strahler_order_and_the_longest_path(path):
    index = ffidx.build([0, 0, 1, 1, 3], path)
    assert index.accumulate(op="strahler").tolist() == [2, 2, 1, 1, 1]
    is_stream = [True, True, False, True, True]
    assert index.accumulate(is_stream, "strahler").tolist() == [1, 1, None, 1, 1]
    assert index.accumulate(op="longest").tolist() == [3, 2, 0, 1, 0]
    assert index.accumulate([1, 2, 30, 4, 5], "longest").tolist() == [32, 30, 0, 5, 0]


def test_stored_values_are_named_unless_a_file_has_the_name(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    index = ffidx.build(CHAIN, path, store={"km": [1, 2, 4, 8]})
    assert index.accumulate("km").tolist() == [1, 3, 7, 15]
    assert index.along("km", ids=[2, 0], order="given").tolist() == [4, 7]
    path.with_name("km").write_text("5\n5\n5\n5\n")
    assert index.accumulate("km").tolist() == [5, 10, 15, 20]
    assert index.accumulate(stored="km").tolist() == [1, 3, 7, 15]
    with pytest.raises(ValueError, match='choose from "km"'):
        index.accumulate(stored="miles")
