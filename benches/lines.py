"""Times `ffidx query INDEX < lines` against the time that Polars takes only to read those lines.

    cargo build --release
    python benches/lines.py --ffidx target/release/ffidx

The table is a random tree under shuffled labels. Each kind of line is answered from a file into a
file, and every answer is compared with stepping through the table. It needs NumPy and Polars.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

States = NDArray[np.int64]

# With numbers for ids, ffidx may take at most this many times as long as Polars.
BAR = 2.0
# No path of the tree is this long, so so many steps always reach the root.
FAR = 10**18


@dataclass(frozen=True)
class Case:
    """One file of questions, in the folder of the benchmark."""

    title: str
    # The stem of the index, and that of the questions and the expected answers.
    index: str
    stem: str
    has_bar: bool = False
    is_piped: bool = False


CASES = [
    Case("numbers, M up to 10^18", "numbers", "far", has_bar=True),
    Case("numbers, M = 3", "numbers", "near", has_bar=True),
    Case("numbers, M written as 1e18", "numbers", "written"),
    Case("numbers, M up to 10^18, through a pipe", "numbers", "far", is_piped=True),
    Case("names, M = 3", "names", "named"),
    Case("UUIDs, M = 3", "uuids", "uuid"),
]


def random_tree(states: int, random: np.random.Generator) -> tuple[States, int]:
    """The parent of each state, and the root."""
    labels = random.permutation(states)
    parents = np.empty(states, np.int64)
    parents[labels] = labels[(random.random(states) * np.arange(states)).astype(np.int64)]
    return parents, int(labels[0])


def random_uuids(count: int, random: np.random.Generator) -> pl.Series:
    digits = np.frombuffer(b"0123456789abcdef", np.uint8)
    text = digits[random.integers(0, 16, (count, 36), np.uint8)]
    text[:, [8, 13, 18, 23]] = ord("-")
    return pl.Series(text.view("S36").ravel()).cast(pl.String)


def write_case(stem: Path, xs: pl.Series, ms: pl.Series, answers: pl.Series) -> None:
    questions = pl.DataFrame({"x": xs, "m": ms})
    questions.write_csv(stem.with_suffix(".txt"), separator=" ", include_header=False)
    answers.to_frame().write_csv(stem.with_suffix(".expected"), include_header=False)


def prepare(folder: Path, ffidx: Path, states: int, named_states: int, count: int) -> None:
    """Writes the indexes, the questions and the expected answers of all cases."""

    def build(table: Path) -> None:
        subprocess.run([ffidx, "build", table, "--keep-cached"], check=True, capture_output=True)
        table.unlink()

    random = np.random.default_rng(1)
    threes = pl.Series(np.full(count, 3))
    f, root = random_tree(states, random)
    np.save(folder / "numbers.npy", f)
    build(folder / "numbers.npy")
    xs = random.integers(0, states, count)
    roots = pl.Series(np.full(count, root))
    write_case(folder / "far", pl.Series(xs), pl.Series(random.integers(1000, FAR, count)), roots)
    write_case(folder / "near", pl.Series(xs), threes, pl.Series(f[f[f[xs]]]))
    write_case(folder / "written", pl.Series(xs), pl.repeat("1e18", count, eager=True), roots)

    f, _ = random_tree(named_states, random)
    xs = random.integers(0, named_states, count)
    names = "node-" + pl.Series(np.arange(named_states)).cast(pl.String)
    uuids = random_uuids(named_states, random)
    for index, stem, labels in [("names", "named", names), ("uuids", "uuid", uuids)]:
        table = folder / f"{index}.parquet"
        pl.DataFrame({"id": labels, "parent": labels.gather(f)}).write_parquet(table)
        build(table)
        write_case(folder / stem, labels.gather(xs), threes, labels.gather(f[f[f[xs]]]))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def timings(case: Case, folder: Path, ffidx: Path, runs: int) -> Iterator[tuple[float, float]]:
    """The seconds of ffidx and of Polars in each run. They take turns, so noise hits both."""
    questions = folder / f"{case.stem}.txt"
    answers = folder / "answers.txt"
    command: list[str | Path] = [ffidx, "query", folder / f"{case.index}.ffidx"]

    def answer() -> None:
        with questions.open("rb") as lines, answers.open("xb") as out:
            if case.is_piped:
                with subprocess.Popen(["cat"], stdin=lines, stdout=subprocess.PIPE) as feeder:
                    subprocess.run(command, stdin=feeder.stdout, stdout=out, check=True)
            else:
                subprocess.run(command, stdin=lines, stdout=out, check=True)

    def read() -> pl.DataFrame:
        return pl.read_csv(questions, separator=" ", has_header=False)

    for _ in range(runs):
        answers.unlink(missing_ok=True)
        yield seconds(answer), seconds(read)
    if answers.read_bytes() != questions.with_suffix(".expected").read_bytes():
        sys.exit(f"{case.title}: ffidx gave wrong answers")


def measure(folder: Path, ffidx: Path, runs: int) -> bool:
    """Prints the best time of each case, and returns whether all meet their bar."""
    print(f"{'ns a line':42}{'ffidx':>8}{'Polars':>8}{'ratio':>8}")
    meets_bars = True
    for case in CASES:
        count = (folder / f"{case.stem}.expected").read_bytes().count(b"\n")
        ours, theirs = map(min, zip(*timings(case, folder, ffidx, runs), strict=True))
        ratio = ours / theirs
        is_missed = case.has_bar and ratio > BAR
        meets_bars &= not is_missed
        bar = f"  {'misses' if is_missed else 'meets'} the bar of {BAR:g}" if case.has_bar else ""
        print(
            f"{case.title:42}{ours / count * 1e9:8.1f}{theirs / count * 1e9:8.1f}{ratio:8.2f}{bar}"
        )
    return meets_bars


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ffidx", type=Path, default=Path("target/release/ffidx"))
    parser.add_argument("--bits", type=int, default=25, help="log2 of the states with numbers")
    parser.add_argument("--name-bits", type=int, default=23, help="log2 of the states with names")
    parser.add_argument("--lines", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=3, help="0 only prepares the files")
    parser.add_argument("--folder", type=Path, help="keep the files here, and use them again")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / f"{CASES[-1].stem}.expected").exists():
            prepare(folder, args.ffidx, 1 << args.bits, 1 << args.name_bits, args.lines)
        if args.runs > 0 and not measure(folder, args.ffidx, args.runs):
            sys.exit(1)


if __name__ == "__main__":
    main()
