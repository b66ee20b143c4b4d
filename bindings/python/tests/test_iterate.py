"""`Index.iterate`: the types and shapes of its inputs, and its `out` array."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from walking import SMALL, SQUARES, walk, walk_all

import ffidx


@pytest.mark.parametrize("m", [0, 1, 50, 2**63, 2**64 - 1, 2**64, 10**5000], ids=int.bit_length)
def test_a_scalar_m_has_any_size(squares: ffidx.Index, m: int) -> None:
    expected = [walk(SQUARES, x, m) for x in range(1009)]
    assert type(squares.iterate(np.int8(5), m)) is int
    assert squares.iterate(5, m) == expected[5]
    assert squares.iterate(range(1009), m).tolist() == expected
    assert squares.power(m).tolist() == expected


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", ">i8", ">u4"])
def test_any_integer_type_broadcasts(squares: ffidx.Index, kind: str) -> None:
    xs = np.arange(120, dtype=kind)[::-3, None]
    ms = np.arange(40, dtype=kind)[::2]
    answers = squares.iterate(xs, ms)
    assert answers.dtype == np.int64
    assert_array_equal(answers, walk_all(SQUARES, xs, ms))
    assert_array_equal(squares.iterate(3, ms), walk_all(SQUARES, np.array(3), ms))


def test_columns_lists_and_empty_arrays(small: ffidx.Index) -> None:
    assert small.iterate(pd.Series([7, 4], dtype="Int32"), [[1], [2]]).tolist() == [[4, 3], [3, 0]]
    assert small.iterate([], 3).shape == (0,)
    assert small.depth(np.empty((0, 3), int)).shape == (0, 3)


def test_negative_steps_go_back_along_a_cycle(small: ffidx.Index) -> None:
    assert small.iterate(0, -1) == 2
    assert small.iterate([0], -(10**30)).tolist() == [walk(SMALL, 0, -(10**30))]
    assert small.iterate([0, 8, 7], [-1, -3, 1]).tolist() == [2, 9, 4]
    with pytest.raises(ValueError, match="cycle"):
        small.iterate([7], [-1])


@pytest.mark.parametrize("x", [-1, 10, 2**63, 2**64, -(2**70)])
def test_an_unknown_state_is_named(small: ffidx.Index, x: int) -> None:
    assert x not in small
    for given in (x, [0, x]):
        with pytest.raises(IndexError, match=str(x)):
            small.iterate(given, 1)
        with pytest.raises(IndexError, match=str(x)):
            small.fate(given)
        with pytest.raises(IndexError, match=str(x)):
            small.meet(0, given)


@pytest.mark.parametrize("value", [1.0, [1, 2.0], np.ones(2), "1", None, np.ones(2, bool)])
def test_only_integers_are_taken(small: ffidx.Index, value: object) -> None:
    with pytest.raises(TypeError, match="x must hold integers"):
        small.iterate(value, 1)
    with pytest.raises(TypeError, match="m must hold integers"):
        small.iterate(1, value)


def test_ids_past_int64_stay_exact(path: Path) -> None:
    top = 2**64 - 1
    index = ffidx.build([top - 2, top, 5], path, ids=[5, top - 2, top])
    assert index.dtype == np.uint64
    assert index.iterate([np.int64(5), np.uint64(top - 2)], [1, 1]).tolist() == [top - 2, top]
    assert index.iterate([5, 5], [1, top - 1]).tolist() == [top - 2, top]
    assert index.entry([top]).tolist() == [top]
    assert index.meet([top], 5).state.tolist() == [top]
    with pytest.raises(IndexError, match="-1"):
        index.iterate(np.array([-1]), 0)
    with pytest.raises(TypeError, match="uint64"):
        index.iterate([5], 1, out=np.empty(1, np.int64))


def test_out_may_be_strided_or_overlap(squares: ffidx.Index) -> None:
    xs = np.arange(1000)
    ms = np.arange(1000) % 7
    expected = walk_all(SQUARES, xs, ms)
    for out in (np.zeros(2000, int)[::2], np.zeros(1000, ">i8"), np.zeros(1000, np.uint64)):
        assert squares.iterate(xs, ms, out=out) is out
        assert_array_equal(out, expected)
    both = np.arange(2000)
    assert_array_equal(squares.iterate(both[:1000], ms, out=both[1000:]), expected)
    assert_array_equal(squares.iterate(both[:1000], ms, out=both[1:1001]), expected)
    assert_array_equal(squares.iterate(xs, ms, out=ms), expected)


def test_an_out_of_the_wrong_type_or_shape_is_an_error(small: ffidx.Index) -> None:
    with pytest.raises(TypeError, match="int64"):
        small.iterate([0], 1, out=np.empty(1))
    with pytest.raises(ValueError, match="shape"):
        small.iterate([0, 1], 1, out=np.empty(1, int))
    with pytest.raises(ValueError, match="read-only"):
        small.iterate([0], 1, out=np.broadcast_to(0, 1))


def test_contiguous_arrays_are_not_copied(squares: ffidx.Index) -> None:
    xs = np.arange(400_000) % 1009
    ms = (xs % 5).astype(np.uint64)
    out = np.empty_like(xs)
    squares.iterate([0], 0)  # NumPy imports some of its modules on first use.
    tracemalloc.start()
    squares.iterate(xs, ms, out=out)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < len(xs)
    assert_array_equal(out, walk_all(SQUARES, xs, ms))


def test_an_empty_array_may_be_its_own_out(small: ffidx.Index) -> None:
    xs = np.empty(0, np.int64)
    assert small.iterate(xs, 1, out=xs) is xs
    assert small.iterate(0, xs, out=xs) is xs


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("hard", [False, True])
def test_a_masked_out_is_unmasked(small: ffidx.Index, step: int, hard: bool) -> None:
    out = np.ma.array(np.full(3 * step, 9), mask=True, hard_mask=hard)[::step]
    assert small.iterate([0, 1, 2], 1, out=out).tolist() == [1, 2, 0]
