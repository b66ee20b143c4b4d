"""`paths`, `meet_each` and `reaches`, compared with walking the table."""

import random
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from walking import SMALL, path_from

import ffidx

LABELS = {
    "dense": list(range(10)),
    "wide": [2**64 - 1 - 5 * x for x in range(10)],
    "names": [f"state {9 - x}" for x in range(10)],
}
STRANGERS = {"dense": 10, "wide": -1, "names": "state 10"}


@pytest.fixture(params=LABELS)
def kind(request: pytest.FixtureRequest) -> str:
    return request.param


@pytest.fixture
def index(kind: str, path: Path) -> ffidx.Index:
    ids = LABELS[kind]
    return ffidx.build([ids[x] for x in SMALL], path, ids=ids)


def first_shared(states: list[int]) -> int | None:
    """The first state on the path of `states[0]` that is on the paths of all."""
    paths = [path_from(SMALL, x) for x in states]
    shared = [x for x in paths[0] if all(x in other for other in paths)] if paths else []
    return shared[0] if shared else None


@pytest.mark.parametrize("count", [None, 0, 2, 10**30])
def test_paths(index: ffidx.Index, kind: str, count: int | None) -> None:
    ids = LABELS[kind]
    expected = [[ids[y] for y in path_from(SMALL, x)[:count]] for x in range(10)]
    paths = index.paths(ids, count)
    assert [states.tolist() for states in paths] == expected
    assert {states.dtype for states in paths} == {index.dtype}
    xs = [STRANGERS[kind], *ids, None]
    assert index.paths(xs, count, unknown="none")[::11] == [None, None]
    lists = index.paths(xs, count, unknown="none", output="arrow")
    lists.validate(full=True)
    assert pa.types.is_list(lists.type) and lists.to_pylist() == [None, *expected, None]
    assert index.paths([]) == index.paths([], output="arrow").to_pylist() == []


def test_paths_reject_bad_arguments(small: ffidx.Index) -> None:
    with pytest.raises(IndexError, match="10 is not a state") as caught:
        small.paths([0, 10])
    assert caught.value.entry == 1
    with pytest.raises(ValueError, match="count must not be negative"):
        small.paths([0], -1)
    with pytest.raises(ValueError, match="one dimension"):
        small.paths(7)


def test_reaches(index: ffidx.Index, kind: str) -> None:
    ids = LABELS[kind]
    expected = [[y in path_from(SMALL, x) for y in range(10)] for x in range(10)]
    answers = index.reaches([[x] for x in ids], ids)
    assert answers.dtype == bool and answers.tolist() == expected
    assert [[index.reaches(x, y) for y in ids] for x in ids] == expected
    assert index.reaches([ids[7], STRANGERS[kind]], ids[0], unknown="none").tolist() == [True, None]


def test_meet_each_takes_lists_in_every_form(index: ffidx.Index, kind: str) -> None:
    ids = LABELS[kind]
    generator = random.Random(1)
    lists = [generator.choices(range(10), k=generator.randrange(4)) for _ in range(200)]
    expected = [None if x is None else ids[x] for x in map(first_shared, lists)]
    given = [[ids[x] for x in states] for states in lists]
    item = index.ids(output="arrow").type
    column = pa.array(given, pa.list_(item))
    forms = [
        given,
        [np.array(states, index.dtype) for states in given],
        pd.Series(given),
        pl.Series(column),
        duckdb.connect().from_arrow(pa.table({"lists": column})),
        pa.chunked_array([column[:50], column[50:]]),
        *(
            pa.array([ids, *given], list_of(item))[1:]
            for list_of in (pa.large_list, pa.list_view, pa.large_list_view)
        ),
    ]
    for form in forms:
        assert index.meet_each(form).tolist() == expected
    assert index.meet_each(column, output="arrow").equals(pa.array(expected, item))
    assert index.meet_each([]).tolist() == []
    pairs = [[ids[7], ids[6]], [ids[7], ids[3]]]
    for form in (np.array(pairs, index.dtype), pa.array([ids[:2], *pairs], pa.list_(item, 2))[1:]):
        assert index.meet_each(form).tolist() == [ids[0], ids[3]]


def test_meet_each_with_unknown_ids_and_nulls(index: ffidx.Index, kind: str) -> None:
    ids = LABELS[kind]
    stranger = STRANGERS[kind]
    lists = [[ids[7], ids[4]], [], [ids[7], stranger, ids[3]], [stranger], [None, ids[4]], None]
    for form in [lists] if kind == "wide" else [lists, pa.array(lists), pl.Series(lists)]:
        skipped = index.meet_each(form, unknown="skip")
        assert skipped.tolist() == [ids[4], None, ids[3], None, ids[4], None]
        assert index.meet_each(form, unknown="none").tolist() == [ids[4]] + [None] * 5
        with pytest.raises(IndexError, match=str(stranger)) as caught:
            index.meet_each(form[:3])
        assert caught.value.entry == 2
        with pytest.raises(TypeError, match='null entry at position 5; .*unknown="skip"'):
            index.meet_each(form)


def test_meet_each_names_the_list_that_holds_a_null(small: ffidx.Index) -> None:
    with pytest.raises(TypeError, match="null entry at position 2") as caught:
        small.meet_each(pa.array([[7, 4, 3], [], [0, None]]))
    assert caught.value.entry == 2
    with pytest.raises(TypeError, match="lists of states, not int"):
        small.meet_each([7, 4])
    with pytest.raises(TypeError, match="cannot be a frame"):
        small.meet_each(pl.DataFrame({"x": [7], "y": [4]}))
    with pytest.raises(ValueError, match='"error", "none" or "skip"'):
        small.meet_each([[7]], unknown="drop")


def test_the_items_of_a_null_list_are_ignored(small: ffidx.Index) -> None:
    nulls = pa.array([False, True, False])
    lists = pa.ListArray.from_arrays([0, 2, 3, 5], [7, 4, 5, 7, 3], mask=nulls)
    assert small.meet_each(lists, unknown="skip").tolist() == [4, None, 3]
    assert small.meet_each(pl.Series([[], [None]]), unknown="skip").tolist() == [None, None]
