"""Names as states, and frames as tables."""

import pickle
from pathlib import Path
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from walking import SMALL, path_from, walk

import ffidx

NAMES = ["a b", "NA", "é", "=1", "<x>&", "z", "7", "007", "line\nbreak", "漢"]
NEXT = [NAMES[state] for state in SMALL]
FRAME = {"km": list(range(10)), "parent": NEXT, "name": NAMES}


@pytest.fixture
def named(path: Path) -> ffidx.Index:
    return ffidx.build(NEXT, path, ids=NAMES, upstream=True, store={"km": np.arange(10)})


def test_every_question_takes_and_gives_text(named: ffidx.Index) -> None:
    for state, name in enumerate(NAMES):
        assert named.iterate(name, 10**20) == NAMES[walk(SMALL, state, 10**20)]
        assert named.orbit(name).tolist() == [NAMES[item] for item in path_from(SMALL, state)]
        assert named.sum("km", name, 2) == state + SMALL[state]
        assert list(named.preimages(name)) == sorted(
            NAMES[y] for y in range(10) if SMALL[y] == state
        )
    assert named.iterate(np.array(NAMES).reshape(2, 5), 1).ravel().tolist() == NEXT
    assert named.iterate(da.from_array(np.array(NAMES), 3), 1).compute().tolist() == NEXT
    assert named.fate("007") == ffidx.Fate(3, "a b", 3, "NA", 7)
    assert named.meet(["007", "z"], "=1").state.tolist() == ["=1", None]
    assert (named.distance("007", "=1"), named.meet_all(["007", "<x>&", "=1"])) == (2, "=1")
    assert named.upstream_count(pl.Series(["=1", "z"])).tolist() == [3, 1]
    assert named.cycles()["cycle"].tolist() == ["NA", "line\nbreak", "z"]
    assert dict(zip(named.ids(), named.power(1), strict=True)) == dict(
        zip(NAMES, NEXT, strict=True)
    )
    assert "é" in pickle.loads(pickle.dumps(named)) and "e" not in named and 0 not in named


def test_sweeps_take_values_and_marks_by_name(named: ffidx.Index) -> None:
    def by_name(answers: np.ndarray) -> dict[str, object]:
        return dict(zip(named.ids(), answers.tolist(), strict=True))

    for values in (dict.fromkeys(NAMES, 1) | {"007": 5}, pd.Series([1] * 7 + [5, 1, 1], NAMES)):
        assert by_name(named.accumulate(values))["=1"] == 7
    first = by_name(named.first({"=1", "nobody"}, unknown="none"))
    assert (first["007"], first["z"]) == ("=1", None)


def test_an_unknown_name_or_a_wrong_type_is_an_error(
    named: ffidx.Index, small: ffidx.Index
) -> None:
    with pytest.raises(IndexError, match='"q" is not a state') as raised:
        named.iterate(["z", "q"], 1)
    assert raised.value.entry == 1
    assert named.iterate(["z", "q", None], 1, unknown="none").tolist() == ["z", None, None]
    with pytest.raises(TypeError, match="must be text"):
        named.iterate(7, 1)
    with pytest.raises(TypeError, match="integers"):
        small.iterate("7", 1)


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(FRAME),
        pd.DataFrame(FRAME).astype({"parent": "category"}).set_index("name"),
        pl.DataFrame(FRAME),
        pl.DataFrame(FRAME).lazy(),
    ],
)
def test_a_frame_is_a_table_with_columns_to_store(
    table: object, named: ffidx.Index, tmp_path: Path
) -> None:
    index = ffidx.build(table, tmp_path / "frame.ffidx", upstream=True, store=["km"], strict=True)
    assert index.info()["fingerprint"] == named.info()["fingerprint"]


def test_other_ways_to_give_names(named: ffidx.Index, path: Path) -> None:
    named.verify(table=dict(zip(NAMES, NEXT, strict=True)))
    named.verify(table=pd.Series(NEXT, NAMES))
    named.verify(table=SMALL, names=NAMES)
    assert ffidx.build([2, None], path, ids=[10, 2], names=True).ids().tolist() == ["10", "2"]


def test_a_frame_keeps_large_ids_beside_nulls(path: Path) -> None:
    columns = {"id": [2**62 + 1, 2**62 + 3], "parent": [None, 2**62 + 1]}
    for frame in (pl.DataFrame(columns), pd.DataFrame(columns, dtype="Int64")):
        assert ffidx.build(frame, path).power(1).tolist() == [2**62 + 1] * 2
    with pytest.raises(ValueError, match="cannot tell id and successor.*columns="):
        ffidx.build(pl.DataFrame({"a": [0], "b": [0], "c": [0]}), path)


def test_the_picture_keeps_names_as_text(named: ffidx.Index, tmp_path: Path) -> None:
    picture = named.draw(tmp_path / "basins.svg")
    assert picture == named._repr_svg_() == (tmp_path / "basins.svg").read_text("utf-8")
    assert {"<x>&", "line\\nbreak"} <= {
        item.text for item in ElementTree.fromstring(picture).iter()
    }


def test_values_keep_their_own_ids(path: Path) -> None:
    frame = pd.DataFrame({"id": ["2", "10", "x"], "parent": [None, "2", "10"], "w": [1, 10, 100]})
    index = ffidx.build(frame, path, names=True, store={"w": frame.set_index("id").w[::-1]})
    assert index.sum("w", "x", 1) == 100
    assert index.along({10: 5, 2: 7, "x": 0}).tolist() == [5, 0, 5]
    frame = pd.DataFrame({"id": [30, 10, 20], "parent": [30, 30, 10], "w": [1, 10, 100]})
    index = ffidx.build(frame, path)
    assert index.accumulate(frame.set_index("id").w).tolist() == [110, 100, 111]
    assert index.iterate(pl.Series([20, None]), 1, unknown="none").tolist() == [10, None]
    with pytest.warns(ffidx.TableWarning, match="the index 'id' was ignored"):
        ffidx.build(pd.Series([0, 0], pd.Index([5, 6], name="id")), path)
