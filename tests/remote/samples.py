"""The indexes that the tests serve, with the tables from which they were built."""

import uuid
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from padding import PaddedIndex
from serving import ffidx

KINDS = ["dense", "base", "gaps", "wide", "names", "uuids", "raster"]
# Every file is then several times as large as the smallest cache.
STATES = 30_000
FAR = 10**18


@dataclass
class Sample:
    path: Path
    # The ids in increasing order, and for each the position of its successor in that list.
    ids: list
    table: np.ndarray | None

    @cached_property
    def data(self):
        return self.path.read_bytes()

    @cached_property
    def padded(self):
        return PaddedIndex(self.data)

    def some_ids(self, count, seed=0):
        positions = np.random.default_rng(seed).integers(len(self.ids), size=count)
        return [self.ids[position] for position in positions]

    def walk(self, xs, steps):
        """The oracle for a sample with ids from 0: f^steps of each x, by repeated squaring."""
        reached = np.asarray(xs)
        power = self.table
        for bit in range(steps.bit_length()):
            if steps >> bit & 1:
                reached = power[reached]
            power = power[power]
        return reached.tolist()


def ids_of_kind(kind, random):
    if kind == "dense":
        return range(STATES)
    if kind == "base":
        return range(1000, 1000 + STATES)
    if kind == "gaps":
        return random.choice(3 * STATES, STATES, replace=False).tolist()
    if kind == "wide":
        return random.integers(2**64 - 1, size=STATES, dtype=np.uint64).tolist()
    if kind == "names":
        return [f"{'é' * (number % 5)}node-{number}" for number in range(STATES)]
    return [str(uuid.UUID(bytes=random.bytes(16))) for _ in range(STATES)]


def build_rows(kind, folder):
    random = np.random.default_rng(KINDS.index(kind))
    ids = sorted(ids_of_kind(kind, random))
    table = random.integers(STATES, size=STATES)
    rows = (f"{ids[x]},{ids[y]},{x % 10}\n" for x, y in enumerate(table))
    source = folder / f"{kind}.csv"
    source.write_text("id,next,toll\n" + "".join(rows), "utf-8")
    # Some kinds go without --upstream, so that looking upstream is tested both ways.
    flags = [] if kind in ("base", "uuids") else ["--upstream"]
    ffidx("build", source, "--columns", "id,next", "--store", "toll", *flags)
    return Sample(source.with_suffix(".ffidx"), ids, table)


def build_raster(folder):
    source = folder / "raster.tif"
    ffidx("gen", "rivers", 256, "-o", source)
    ffidx("build", source, "--upstream")
    path = source.with_suffix(".ffidx")
    ffidx("power", path, 1, "-o", folder / "cells.csv")
    ids = np.loadtxt(folder / "cells.csv", int, delimiter=",", skiprows=1, usecols=0)
    return Sample(path, ids.tolist(), None)


def build_kind(kind, folder):
    return build_raster(folder) if kind == "raster" else build_rows(kind, folder)


def build_list(table, path, *flags):
    np.save(path.with_suffix(".npy"), table)
    ffidx("build", path.with_suffix(".npy"), *flags)
    return Sample(path, range(len(table)), table)


def build_cycle(seed, folder):
    """One cycle through all states. Every seed gives a file of the same length."""
    order = np.random.default_rng(seed).permutation(1 << 16)
    table = np.empty_like(order)
    table[order] = np.roll(order, -1)
    return build_list(table, folder / f"cycle-{seed}.ffidx")
