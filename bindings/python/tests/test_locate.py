"""`locate`: its coordinates, its Arrow output and `snap`."""

import itertools
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest

import ffidx

# ESRI codes, with 9 for no data. The cells flow into the middle row, which flows east.
CODES = [[4, 4, 4, 4, 9, 9], [1, 1, 1, 0, 9, 9], [64, 128, 64, 64, 9, 9]]
HEIGHT = 3
WIDTH = 6
UPSTREAM = [[1, 1, 1, 1], [3, 5, 9, 12], [1, 1, 1, 1]]


@pytest.fixture
def grid(path: Path) -> ffidx.Index:
    header = f"ncols {WIDTH}\nnrows {HEIGHT}\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value 9"
    file = path.with_suffix(".asc")
    np.savetxt(file, CODES, "%d", header=header, comments="")
    return ffidx.build(file, path, directions="esri")


def snapped(row: int, column: int, radius: int) -> int | None:
    near = [
        (-UPSTREAM[r][c], (r - row) ** 2 + (c - column) ** 2, r * WIDTH + c)
        for r, c in itertools.product(range(HEIGHT), range(4))
        if abs(r - row) <= radius and abs(c - column) <= radius
    ]
    return min(near)[2] if near else None


@pytest.mark.parametrize("radius", [0, 1, 2, 10**30])
def test_snap_finds_the_cell_with_most_upstream(grid: ffidx.Index, radius: int) -> None:
    xs = np.arange(-1, WIDTH) + 0.5
    ys = HEIGHT - 0.5 - np.arange(HEIGHT)[:, None]
    expected = [[None] + [snapped(r, c, radius) for c in range(WIDTH)] for r in range(HEIGHT)]
    assert grid.locate(xs, ys, snap=radius, unknown="none").tolist() == expected
    assert grid.locate(0.5, 2.5, snap=radius) == snapped(0, 0, radius)


def test_a_point_with_no_data_near_it_is_an_error(grid: ffidx.Index) -> None:
    with pytest.raises(IndexError, match="no cell with data within 1 rows") as caught:
        grid.locate([4.5, 5.5], 0.5, snap=1)
    assert caught.value.entry == 1
    with pytest.raises(ValueError, match="snap must not be negative"):
        grid.locate(0.5, 0.5, snap=-1)


def test_coordinates_may_be_scalars_or_arrow_columns(grid: ffidx.Index) -> None:
    assert grid.locate(1.5, 2.5) == grid.locate(1, np.float32(2.5)) == 1
    assert grid.locate(5.5, 0.5, unknown="none") is None
    with pytest.raises(IndexError, match="lies outside"):
        grid.locate(-1, 0.5)
    for xs in (pl.Series([1.5, None, 5.5]), duckdb.sql("SELECT unnest([1.5, NULL, 5.5])::DOUBLE")):
        assert grid.locate(xs, 2.5, unknown="none", output="arrow").to_pylist() == [1, None, None]


def test_an_arrow_table_of_a_raster_has_an_entry_for_each_cell(grid: ffidx.Index) -> None:
    assert grid.power(10, output="arrow").to_pylist() == ([9] * 4 + [None] * 2) * HEIGHT
