"""Times sweeps through the Python package against pyflwdir, on a raster of ESRI's D8 codes.

    python benches/rivers.py rhine_d8.tif [--copies 10] [--rounds 7]

The raster is repeated `--copies` times in each direction. It needs rasterio and pyflwdir, among
whose examples is `rhine_d8.tif`. The calls take turns, and each figure is the median of the rounds,
in nanoseconds for each cell with data. Every answer is compared with pyflwdir's. A second table is
for the same rivers as a list of successors, which has no cells without data.
"""

import argparse
import functools
import statistics
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyflwdir  # type: ignore[import-untyped,import-not-found,unused-ignore]
import rasterio  # type: ignore[import-untyped]

import ffidx

RANDOM_MARKS = 10_000


@dataclass
class Comparison:
    """One question, as each library is asked it. `ours` takes the number of threads."""

    label: str
    ours: Callable[..., Any]
    theirs: Callable[[], Any]
    to_ours: Callable[[Any], Any] = np.asarray
    """Converts pyflwdir's answers to those of ffidx."""


def comparisons(index: ffidx.Index, rivers: Any, shape: tuple[int, ...]) -> list[Comparison]:
    generator = np.random.default_rng(1)
    areas = generator.random(rivers.shape) + 0.5
    ones = np.ones(rivers.shape, np.int32)
    marks = np.union1d(rivers.idxs_pit, generator.choice(index.ids(), RANDOM_MARKS))
    return [
        Comparison(
            "`accumulate(areas)` | `accuflux(areas)`",
            functools.partial(index.accumulate, areas.reshape(shape)),
            lambda: rivers.accuflux(areas),
        ),
        Comparison(
            "`accumulate()` | `accuflux` of ones in `int32`",
            index.accumulate,
            lambda: rivers.accuflux(ones),
        ),
        Comparison(
            "`first(marks)` | `basins(idxs=marks)`",
            functools.partial(index.first, marks),
            lambda: rivers.basins(idxs=marks),
            lambda numbers: marks[numbers - 1],
        ),
        Comparison("`along()` | `stream_distance()`", index.along, rivers.stream_distance),
        Comparison(
            '`accumulate(op="strahler")` | `streams.strahler_order`',
            functools.partial(index.accumulate, op="strahler"),
            lambda: pyflwdir.streams.strahler_order(rivers.idxs_ds, rivers.idxs_seq),
        ),
    ]


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def without_gaps(rivers: Any) -> Any:
    """The same rivers as one row of cells, without those that have no data."""
    cells = np.flatnonzero(rivers.mask)
    successors = np.searchsorted(cells, rivers.idxs_ds[cells]).astype(rivers.idxs_ds.dtype)
    return pyflwdir.FlwdirRaster(successors, (1, len(cells)), "nextxy")


def print_table(index: ffidx.Index, rivers: Any, shape: tuple[int, ...], rounds: int) -> None:
    """`shape` is that of the values which `index` takes."""
    print("| ffidx | pyflwdir | pyflwdir | ffidx, 1 thread | ffidx, 2 threads |")
    print("|---|---|--:|--:|--:|")
    for row in comparisons(index, rivers, shape):
        expected = row.to_ours(row.theirs().ravel()[rivers.mask])
        if not np.allclose(np.ma.compressed(row.ours()), expected, rtol=1e-11, atol=0):
            raise SystemExit(f"the answers differ: {row.label}")
        calls: list[Callable[[], Any]] = [row.theirs]
        calls += [functools.partial(row.ours, threads=count) for count in (1, 2)]
        timings = [[seconds(call) for call in calls] for _ in range(rounds)]
        medians = [statistics.median(times) for times in zip(*timings, strict=True)]
        figures = " | ".join(f"{1e9 * median / len(index):.1f}" for median in medians)
        print(f"| {row.label} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("raster", type=Path)
    parser.add_argument("--copies", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    with rasterio.open(arguments.raster) as file:
        codes = np.tile(file.read(1), (arguments.copies, arguments.copies))
    rivers = pyflwdir.from_array(codes, ftype="d8")
    with tempfile.TemporaryDirectory() as folder:
        with ffidx.build(codes, Path(folder) / "raster.ffidx", directions="esri") as index:
            print(f"pyflwdir {pyflwdir.__version__}, on {len(index):,} of {codes.size:,} cells:\n")
            print_table(index, rivers, codes.shape, arguments.rounds)
        rivers = without_gaps(rivers)
        with ffidx.build(rivers.idxs_ds, Path(folder) / "list.ffidx", base=0) as index:
            print("\nWith the cells renumbered to leave out those without data:\n")
            print_table(index, rivers, (len(index),), arguments.rounds)


if __name__ == "__main__":
    main()
