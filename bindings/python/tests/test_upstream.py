"""Upstream queries, sweeps, sums of stored values, and `unknown="none"`."""

import math
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from walking import SMALL, SQUARES, path_from, walk

import ffidx

PATHS = [path_from(SQUARES, x) for x in range(1009)]
UPSTREAMS = [[y for y in range(1009) if x in PATHS[y]] for x in range(1009)]
COSTS = [x * 37 % 101 - 50 for x in range(1009)]
RIVER = "id,next,km\n30,20,2\n10,,0\n20,10,1.5\n"


def test_looking_upstream_matches_walking(path: Path, squares: ffidx.Index) -> None:
    def check(index: ffidx.Index) -> None:
        for x in range(0, 1009, 7):
            assert index.preimages(x).tolist() == [y for y in range(1009) if SQUARES[y] == x]
            assert sorted(index.upstream(x)) == UPSTREAMS[x]
            assert index.upstream_count(x) == len(UPSTREAMS[x])
        xs = (np.arange(100_000) % 1009).reshape(2, -1)
        assert_array_equal(index.upstream_count(xs), np.array(list(map(len, UPSTREAMS)))[xs])

    check(ffidx.build(SQUARES, path, upstream=True))
    with pytest.warns(ffidx.SweepWarning, match="upstream=True"):
        check(squares)


def test_meetings_of_many(small: ffidx.Index) -> None:
    assert [small.meet_all(xs) for xs in ([7, 3, 4], [7, 6, 2], [7], [7, 3, 5])] == [3, 0, 7, None]
    assert small.meet_all([7, 99], unknown="none") is None
    with pytest.raises(IndexError, match="-1 is not a state"):
        small.meet_all([7, -1])
    with pytest.raises(ValueError, match="at least one"):
        small.meet_all([])


@pytest.mark.parametrize("dtype", ["i1", ">i4", "i8", "f2", "f4", "f8"])
def test_sweeps_match_walking(squares: ffidx.Index, dtype: str) -> None:
    values = np.array(COSTS, dtype)
    for op, fold in (("sum", sum), ("min", min), ("max", max)):
        found = squares.accumulate(values, op)
        assert found.dtype == ("f8" if values.dtype.kind == "f" else "i8")
        assert found.tolist() == [fold(COSTS[y] for y in states) for states in UPSTREAMS]
    marks = range(0, 1009, 90)
    steps = [next((k for k, y in enumerate(states) if y in marks), None) for states in PATHS]
    ends = list(zip(PATHS, steps, strict=True))
    assert squares.first(marks).tolist() == [None if k is None else ys[k] for ys, k in ends]
    expected = [None if k is None else sum(COSTS[y] for y in ys[:k]) for ys, k in ends]
    assert squares.along(values, until=set(marks)).tolist() == expected
    assert_array_equal(squares.along(), squares.depth(range(1009)))


def test_values_with_ids_nulls_and_files(path: Path) -> None:
    table = path.with_suffix(".csv")
    table.write_text(RIVER)
    index = ffidx.build(table, path)
    frame = pd.read_csv(table)
    assert index.accumulate(frame.km, ids=frame.id).tolist() == [3.5, 3.5, 2]
    assert index.along(table, column="km").tolist() == [0, 1.5, 3.5]
    assert index.accumulate([True, False, True]).tolist() == [2, 1, 1]
    large = 2**60 + 1
    for values in (
        [large, None, np.nan],
        pd.array([large, None, None], "Int64"),
        np.ma.MaskedArray(np.array([large, 5, 5], "u8"), [False, True, True]),
    ):
        with pytest.warns(ffidx.ValuesWarning, match="for 2 states, such as 20"):
            assert index.accumulate(values, "max").tolist() == [large, None, None]
    out = np.zeros(3, np.int64)
    assert index.first([20, 99, -1], unknown="none", out=out).tolist() == [None, 20, 20]
    assert out.tolist() == [-1, 20, 20]


def test_sweeps_raise_on_bad_arguments_and_overflow(small: ffidx.Index) -> None:
    with pytest.raises(OverflowError, match="does not fit 64 bits"):
        small.accumulate([2**62] * 10)
    with pytest.raises(ValueError, match="has 9 values"):
        small.along([1] * 9)
    with pytest.raises(ValueError, match="choose from sum, min, max"):
        small.accumulate(op="mean")
    with pytest.raises(TypeError, match="must hold numbers"):
        small.accumulate(["a"] * 10)
    with pytest.raises(TypeError, match="float64"):
        small.accumulate([0.5] * 10, out=np.zeros(10, np.int64))
    with pytest.raises(IndexError, match="10 is not a state") as raised:
        small.first([3, 10])
    assert raised.value.entry == 1
    with pytest.raises(ffidx.NoRoomError, match='memory="1M"'):
        small.along(memory=1)


def test_sums_are_exact(path: Path) -> None:
    tenths = [cost / 10 for cost in COSTS]
    index = ffidx.build(SQUARES, path, store={"cost": COSTS, "tenth": tenths})
    xs = np.arange(0, 1009, 50)[:, None]
    ms = np.array([0, 1, 30, 200])
    paths = [[[walk(SQUARES, x, k) for k in range(m)] for m in ms] for x in xs[:, 0].tolist()]
    for name, values, add in (("cost", COSTS, sum), ("tenth", tenths, math.fsum)):
        expected = [[add(values[y] for y in states) for states in row] for row in paths]
        assert index.sum(name, xs, ms).tolist() == expected
        assert index.sum(name, xs[:, 0], 30).tolist() == [row[2] for row in expected]
        assert index.sum(name, 50, 200) == expected[1][3]

    index = ffidx.build(SMALL, path, store={"debt": range(0, -10, -1)})
    assert index.sum("debt", 7, 3 + 3 * 10**50) == -(7 + 4 + 3) - (0 + 1 + 2) * 10**50
    with pytest.raises(OverflowError, match="does not fit") as raised:
        index.sum("debt", [0, 5], 2**62)
    assert raised.value.entry == 1
    with pytest.raises(ValueError, match="negative"):
        index.sum("debt", 0, [1, -1])
    with pytest.raises(ValueError, match='choose from "debt"'):
        index.sum("cost", [], 1)


def test_stored_values_follow_their_rows(path: Path) -> None:
    table = path.with_suffix(".csv")
    table.write_text(RIVER)
    frame = pd.read_csv(table)
    builds = [
        ffidx.build(table, path, store=["km"]),
        ffidx.build(table, path, store={"km": table}),
        ffidx.build(frame.next, path, ids=frame.id, store={"km": frame.km}),
    ]
    assert [index.sum("km", 30, 9) for index in builds] == [3.5] * 3
    assert len({index.info()["fingerprint"] for index in builds}) == 1
    with pytest.raises(ValueError, match="no finite value for 1 state, such as 1"):
        ffidx.build([0, 0], path, store={"km": [1.0, np.nan]})


def test_unknown_ids_are_masked_on_request(path: Path) -> None:
    index = ffidx.build(SMALL, path, upstream=True, store={"one": [1] * 10})
    xs = [7, 10, -1, 2**70]
    none = {"unknown": "none"}
    assert index.iterate(xs, [[1], [2]], **none).tolist() == [[4] + [None] * 3, [3] + [None] * 3]
    assert index.fate(xs, **none).depth.tolist() == [3, None, None, None]
    assert index.distance(xs, [[0], [5], [99]], **none).tolist()[0] == [3, None, None, None]
    assert index.meet(6, xs, **none).state.tolist() == [1, None, None, None]
    assert index.upstream_count(xs, **none).tolist() == [1, None, None, None]
    assert index.sum("one", xs, 5, **none).tolist() == [5, None, None, None]
    assert index.depth(index.first([3]), **none).tolist()[2:5] == [None, 1, 1]
    lazy = index.iterate(da.arange(8, 12, chunks=3), 1, **none)
    assert lazy.compute().tolist() == [9, 8, None, None]
    scalars = [index.iterate(10, 1, **none), index.fate(10, **none), index.meet(0, 10, **none)]
    assert [*scalars, index.sum("one", 10, 1, **none), index.depth(7, **none)] == [None] * 4 + [3]
    with pytest.raises(ValueError, match="no cycle") as raised:
        index.iterate([99, 0, 7], -1, **none)
    assert raised.value.entry == 2
    with pytest.raises(ValueError, match='"error" or "none"'):
        index.depth(0, unknown="skip")
