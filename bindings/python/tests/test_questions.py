"""Fates, distances, meetings, orbits and cycles, compared with walking the table."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from walking import SMALL, SQUARES, path_from, walk

import ffidx


def test_fates_match_walking(squares: ffidx.Index) -> None:
    paths = [path_from(SQUARES, x) for x in range(1009)]
    entries = [SQUARES[states[-1]] for states in paths]
    cycles = [min(path_from(SQUARES, entry)) for entry in entries]
    expected = {
        "depth": [states.index(entry) for states, entry in zip(paths, entries, strict=True)],
        "entry": entries,
        "period": [len(path_from(SQUARES, entry)) for entry in entries],
        "cycle": cycles,
        "basin": [cycles.count(cycle) for cycle in cycles],
    }
    xs = (np.arange(300_000) % 1009).reshape(3, -1)
    fate = squares.fate(xs)
    for name, values in expected.items():
        assert_array_equal(getattr(fate, name), np.array(values)[xs])
        assert getattr(squares, name)(range(1009)).tolist() == values
        assert getattr(squares, name)(77) == getattr(squares.fate(77), name) == values[77]


def test_distance_is_none_or_masked(small: ffidx.Index) -> None:
    paths = [path_from(SMALL, x) for x in range(10)]
    expected = [[states.index(y) if y in states else None for y in range(10)] for states in paths]
    assert small.distance(np.arange(10)[:, None], range(10)).tolist() == expected
    assert [[small.distance(x, y) for y in range(10)] for x in range(10)] == expected


def test_meetings(small: ffidx.Index) -> None:
    assert small.meet(3, 2) == ffidx.Meeting(state=0, steps_x=1, steps_y=1, together_at=1)
    assert small.meet(8, 9) == ffidx.Meeting(state=8, steps_x=0, steps_y=1, together_at=None)
    assert small.meet(0, 5) is None
    met = small.meet([3, 8, 0], [2, 9, 5])
    assert met.state.tolist() == [0, 8, None]
    assert met.together_at.tolist() == [1, None, None]
    with pytest.raises(ValueError, match="masked"):
        small.depth(met.state)


def test_orbits(small: ffidx.Index) -> None:
    assert small.orbit(7).tolist() == path_from(SMALL, 7)
    assert small.orbit(7, skip=10**30).tolist() == path_from(SMALL, walk(SMALL, 7, 10**30))
    assert small.orbit(7, 1, 20).tolist() == [walk(SMALL, 7, m) for m in range(1, 21)]


def test_cycles_and_figures(small: ffidx.Index) -> None:
    assert small.cycles().dtype.names == ("cycle", "length", "basin", "max_depth")
    assert small.cycles().tolist() == [(0, 3, 7, 3), (8, 2, 2, 0), (5, 1, 1, 0)]
    assert (len(small), small.info()["cyclic_states"], small.info()["leaves"]) == (10, 6, 2)
    assert 9 in small and "9" not in small
    assert "states=10" in repr(small) and "small.ffidx" in repr(small)
