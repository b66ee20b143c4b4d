"""Frames whose ids are strings that look like numbers."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ffidx

Frame = Callable[[dict[str, list]], object]


def categorical(columns: dict[str, list]) -> pd.DataFrame:
    return pd.DataFrame(columns).astype({"id": "category", "parent": "category"})


pytestmark = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, categorical])


@pytest.mark.parametrize("rows_before", [0, 1500])
@pytest.mark.parametrize("pair", [("1_11", "11_1"), ("7", "007"), ("20", "2E1"), ("7", "+7")])
def test_strings_that_spell_one_number_stay_apart(
    path: Path, frame: Frame, pair: tuple[str, str], rows_before: int
) -> None:
    ids = [*map(str, range(5000, 5001 + rows_before)), *pair]
    parents = [None, *ids[:-1]]
    table = frame({"id": ids, "parent": parents, "w": list(range(len(ids)))})
    index = ffidx.build(table, path, store=["w"], strict=True)
    assert index.ids().tolist() == sorted(ids)
    assert index.iterate(ids, 1).tolist() == [ids[0], *ids[:-1]]
    assert index.sum("w", pair[1], 1) == len(ids) - 1
    index.verify(table=table)


def test_strings_that_are_distinct_numbers_stay_numbers(path: Path, frame: Frame) -> None:
    ids = list(map(str, range(1, 1501)))
    parents = ["NA", *(f"{state}.0" for state in range(1, 1500))]
    index = ffidx.build(frame({"id": ids, "parent": parents}), path, strict=True)
    assert index.iterate(1500, 1499) == 1


def test_a_late_successor_with_another_spelling_is_reported(path: Path, frame: Frame) -> None:
    ids = list(map(str, range(1, 1501)))
    table = frame({"id": ids, "parent": ["7"] * 1499 + ["007"]})
    with pytest.raises(ValueError, match="007.*names=True"):
        ffidx.build(table, path, strict=True)


def test_digits_of_another_script_are_not_read_as_a_number(path: Path, frame: Frame) -> None:
    ids = [*map(str, range(1, 1501)), "\N{ARABIC-INDIC DIGIT SEVEN}"]
    table = frame({"id": ids, "parent": ["1"] * len(ids)})
    assert ffidx.build(table, path, strict=True).ids().tolist() == sorted(ids)
    with pytest.raises(ValueError, match="entry 1500"):
        ffidx.build(table, path, names=False)


@pytest.mark.parametrize("late", ["0042", "1e9", "fig"])
def test_one_late_id_that_is_no_plain_number_makes_names(
    path: Path, frame: Frame, late: str
) -> None:
    ids = [*map(str, range(1000, 2500)), late]
    table = frame({"id": ids, "parent": [None] + ["1000"] * 1500, "w": list(range(1501))})
    index = ffidx.build(table, path, store=["w"], strict=True)
    assert index.ids().tolist() == sorted(ids)
    assert index.sum("w", late, 1) == 1500
