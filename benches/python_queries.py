"""Times queries through the Python package: on UUIDs with Arrow in and out, and one at a time.

    python benches/python_queries.py FOLDER [--log2-states 23] [--rounds 5] [--only PART]

The table is a random tree under shuffled labels. Its *twin* is the same tree with ids from 0. The
indexes are built in FOLDER on the first run, and kept. Calls that are compared take turns, and each
figure is the median of the rounds. Every answer is checked against stepping through the table.
"""

import argparse
import functools
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from numpy.typing import NDArray

import ffidx

STEPS = 3
SINGLE_CALLS = 20_000
KINDS = ("twin", "text", "bytes")

States = NDArray[np.int64]


@dataclass
class Tree:
    """A table of parents, with an id for each state in each of `KINDS`."""

    parents: States
    ids: dict[str, Any]

    def step(self, states: States, steps: int) -> States:
        return functools.reduce(lambda xs, _: self.parents[xs], range(steps), states)

    def path(self, state: int) -> list[int]:
        states = [state]
        while (parent := int(self.parents[states[-1]])) != states[-1]:
            states.append(parent)
        return states


@dataclass
class Contender:
    """A call to time, and a test of its result."""

    call: Callable[[], Any]
    is_right: Callable[[Any], bool]


def random_tree(states: int) -> Tree:
    """Each state's parent is a random earlier state, and the labels are then shuffled."""
    generator = np.random.default_rng(1)
    labels = generator.permutation(states)
    parents = np.empty(states, np.int64)
    parents[labels] = labels[(generator.random(states) * np.arange(states)).astype(np.int64)]
    raw = generator.bytes(16 * states)
    digits = np.frombuffer(raw.hex().encode(), np.uint8).reshape(states, 32)
    hyphens = np.full((states, 1), ord("-"), np.uint8)
    groups = np.split(digits, [8, 12, 16, 20], axis=1)
    text = np.hstack([part for group in groups for part in (hyphens, group)][1:])
    ids = {
        "twin": pa.array(np.arange(states)),
        "text": fixed_width(text.tobytes(), 36).cast(pa.binary()).cast(pa.string()),
        "bytes": fixed_width(raw, 16),
    }
    return Tree(parents, ids)


def fixed_width(data: bytes, width: int) -> Any:
    return pa.Array.from_buffers(pa.binary(width), len(data) // width, [None, pa.py_buffer(data)])


def open_index(tree: Tree, kind: str, folder: Path) -> ffidx.Index:
    path = folder / f"{kind}-{len(tree.parents)}.ffidx"
    if not path.exists():
        ids = tree.ids[kind]
        table = path.with_suffix(".parquet")
        rows = pa.table({"id": ids, "parent": ids.take(tree.parents)})
        pq.write_table(rows, table, compression="none", use_dictionary=False)
        ffidx.build(table, path, keep_cached=True).close()
        table.unlink()
    return ffidx.open(path)


def time_in_turns(contenders: dict[str, Contender], count: int, rounds: int) -> dict[str, float]:
    """Returns the nanoseconds for each of `count` queries. An untimed round checks the answers."""
    for name, contender in contenders.items():
        if not contender.is_right(contender.call()):
            raise SystemExit(f"wrong answers from: {name}")
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            start = time.perf_counter()
            result = contender.call()
            seconds[name].append(time.perf_counter() - start)
            del result
    return {name: statistics.median(each) * 1e9 / count for name, each in seconds.items()}


def join_in_polars(tree: Tree, kind: str, states: States) -> Contender:
    """One join, which takes one step for each of `states`."""
    ids = tree.ids[kind]
    table = pl.DataFrame({"id": ids, "parent": ids.take(tree.parents)})
    queries = pl.DataFrame({"id": ids.take(states)})
    expected = pl.DataFrame({"id": queries["id"], "parent": ids.take(tree.parents[states])})
    # The join may reorder the rows, so the sums of their hashes are compared.
    return Contender(
        lambda: queries.join(table, on="id", how="left"),
        lambda joined: bool(joined.hash_rows().sum() == expected.hash_rows().sum()),
    )


def measure_batches(tree: Tree, indexes: dict[str, ffidx.Index], rounds: int, join: bool) -> None:
    """Compares UUIDs with the twin on one thread, or with a `join` on all threads."""
    states = np.random.default_rng(2).integers(0, len(tree.parents), len(tree.parents))
    reached = tree.step(states, STEPS)

    def iterate(kind: str, convert: Callable[[Any], Any]) -> Contender:
        xs = convert(tree.ids[kind].take(states))
        return Contender(
            lambda: indexes[kind].iterate(xs, STEPS, None if join else 1, output="arrow"),
            lambda answers: bool(answers.equals(tree.ids[kind].take(reached))),
        )

    baseline = "one Polars join" if join else "the twin"
    print(f"\n| {STEPS} steps, {'all threads' if join else 'one thread'} | ns a query ", end="")
    print(f"| {baseline} | ratio |\n|---|--:|--:|--:|")
    for kind in ("text", "bytes"):
        contenders = {
            "pyarrow": iterate(kind, lambda array: array),
            "Polars": iterate(kind, pl.Series),
            baseline: join_in_polars(tree, kind, states) if join else iterate("twin", pl.Series),
        }
        times = time_in_turns(contenders, len(states), rounds)
        base = times.pop(baseline)
        for source, ns in times.items():
            print(f"| UUIDs as {kind} from {source} | {ns:.0f} | {base:.0f} | {ns / base:.2f} |")


def single_calls(tree: Tree, index: ffidx.Index, ids: Any) -> dict[str, Contender]:
    """Returns a loop for each kind of call on scalars. `ids` has the id of each state."""
    generator = np.random.default_rng(3)
    x_states, y_states = generator.integers(0, len(tree.parents), (2, SINGLE_CALLS))
    # Half of the pairs have y on the path of x, so that `distance` has an answer.
    y_states[::2] = tree.step(x_states[::2], STEPS)
    xs = ids.take(x_states).to_pylist()
    ys = ids.take(y_states).to_pylist()
    paths = [tree.path(x) for x in x_states.tolist()]
    pairs = list(zip(paths, y_states.tolist(), strict=True))
    distances = [path.index(y) if y in path else None for path, y in pairs]
    meetings = [min(set(path) & set(tree.path(y)), key=path.index) for path, y in pairs]

    def loop(
        call: Callable[..., Any],
        arguments: list[list[Any]],
        expected: list[Any],
        field: str | None = None,
    ) -> Contender:
        def is_right(answers: list[Any]) -> bool:
            return [getattr(each, field) if field else each for each in answers] == expected

        return Contender(lambda: list(map(call, *arguments)), is_right)

    depths = [len(path) - 1 for path in paths]
    reached = ids.take(tree.step(x_states, STEPS)).to_pylist()
    return {
        "iterate": loop(index.iterate, [xs, [STEPS] * len(xs)], reached),
        "distance": loop(index.distance, [xs, ys], distances),
        "meet": loop(index.meet, [xs, ys], ids.take(meetings).to_pylist(), "state"),
        "reaches": loop(index.reaches, [xs, ys], [steps is not None for steps in distances]),
        "depth": loop(index.depth, [xs], depths),
        "fate": loop(index.fate, [xs], depths, "depth"),
    }


def measure_single_calls(tree: Tree, indexes: dict[str, ffidx.Index], rounds: int) -> None:
    print("\n| One call | ids | µs | × one iterate |\n|---|---|--:|--:|")
    for kind, label in (("twin", "from 0"), ("text", "UUIDs")):
        calls = single_calls(tree, indexes[kind], tree.ids[kind])
        times = time_in_turns(calls, SINGLE_CALLS, rounds)
        for name, ns in times.items():
            print(f"| {name} | {label} | {ns / 1000:.2f} | {ns / times['iterate']:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="where the indexes are kept")
    parser.add_argument("--log2-states", type=int, default=23)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", choices=["build", "twin", "join", "single"], help="one part")
    args = parser.parse_args()

    args.folder.mkdir(parents=True, exist_ok=True)
    tree = random_tree(1 << args.log2_states)
    indexes = {kind: open_index(tree, kind, args.folder) for kind in KINDS}
    if args.only in (None, "twin"):
        measure_batches(tree, indexes, args.rounds, join=False)
    if args.only in (None, "join"):
        measure_batches(tree, indexes, args.rounds, join=True)
    if args.only in (None, "single"):
        measure_single_calls(tree, indexes, args.rounds)


if __name__ == "__main__":
    main()
