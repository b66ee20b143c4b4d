"""Times builds on a local Dask cluster, and computes how long many workers would take.

    python benches/cluster.py [--log2 26] [--shapes random chain] [--memory 64M]
    python benches/cluster.py --rule30 30 --memory 1G --folder FOLDER

The first form builds each table with one worker, with two, and once more to record its tasks. The
shapes `ids` and `uuids` are the random map as rows of Parquet, with random ids of 8 or 16 bytes.
The second form builds Rule 30 once with two workers, checks its longest cycle, and keeps the index.

The *span* is the time that the recorded build would take on `--workers` workers. Each stage hands
its tasks in order to the worker that is free first. All the time that the client does not spend
waiting for a stage is serial. A second figure also counts as serial all of a stage's time in which
the recorded workers ran no task, which is Dask's overhead. Both assume that the storage keeps up.
"""

import argparse
import heapq
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]
from distributed import Client, LocalCluster
from numpy.typing import NDArray

import ffidx

SHAPES = ["random", "chain", "cycle", "star", "comb", "rivers", "ids", "uuids"]
# The longest cycle of Rule 30 on a ring of so many cells, from OEIS A334497.
LONGEST_CYCLES = {30: 374_265, 31: 2_841_150, 32: 2_002_272}


def make_table(shape: str, log2: int) -> NDArray[np.uint32]:
    """The chain, the cycle and the comb have their states in random order."""
    states = 1 << log2
    rng = np.random.default_rng(log2)
    if shape == "random":
        return rng.integers(states, size=states, dtype=np.uint32)
    if shape == "star":
        return np.zeros(states, np.uint32)
    x = np.arange(states, dtype=np.uint32)
    if shape == "rivers":
        width = 1 << log2 // 2
        column = (x + width - 1 + rng.integers(3, size=states, dtype=np.uint32)) % width
        return np.where(x < states - width, x - x % width + width + column, x).astype(np.uint32)
    if shape == "cycle":
        in_order = np.roll(x, 1)
    else:
        before = np.maximum(x, 1) - 1
        in_order = before if shape == "chain" else before // 2 * 2
    names = rng.permutation(x)
    table = np.empty(states, np.uint32)
    table[names] = names[in_order]
    return table


def write_table(shape: str, log2: int, folder: Path) -> Path:
    if shape not in ("ids", "uuids"):
        np.save(folder / "table.npy", make_table(shape, log2))
        return folder / "table.npy"
    kind = pa.int64() if shape == "ids" else pa.binary(16)
    words = np.random.default_rng(0).integers(1 << 63, size=(1 << log2, kind.byte_width // 8))
    ids = pa.Array.from_buffers(kind, len(words), [None, pa.py_buffer(words)])
    rows = pa.table({"id": ids, "parent": ids.take(make_table("random", log2))})
    pq.write_table(rows, folder / "table.parquet", row_group_size=1 << 17)
    return folder / "table.parquet"


def rule30(x: NDArray[np.uint32], cells: int) -> NDArray[np.uint32]:
    """Each cell becomes left XOR (centre OR right)."""
    left = x >> 1 | x << cells - 1
    right = x << 1 | x >> cells - 1
    return ((left ^ (x | right)) & (1 << cells) - 1).astype(np.uint32)


def write_rule30(path: Path, cells: int) -> None:
    chunk = 1 << min(cells, 18)
    with path.open("wb") as file:
        header = {"descr": "<u4", "fortran_order": False, "shape": (1 << cells,)}
        np.lib.format.write_array_header_1_0(file, header)
        for first in range(0, 1 << cells, chunk):
            file.write(rule30(np.arange(chunk, dtype=np.uint32) + first, cells).tobytes())


@contextmanager
def local_cluster(workers: int, folder: Path) -> Iterator[Any]:
    cluster = LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
    )
    with cluster, Client(cluster) as client:  # type: ignore[no-untyped-call]
        # This has the workers import ffidx before anything is timed.
        client.run(lambda: ffidx.__name__)
        yield client


def bytes_moved() -> int:
    """What this process has read and written so far, or 0 on a system that does not say."""
    path = Path("/proc/self/io")
    lines = path.read_text().splitlines() if path.exists() else []
    return sum(int(line.split()[1]) for line in lines if line.startswith(("rchar", "wchar")))


def timed_task(lines: str, function: Callable[[str], None]) -> tuple[float, int]:
    """Runs on a worker. Returns the seconds that the task took, and the bytes that it moved."""
    moved_before = bytes_moved()
    start = time.perf_counter()
    function(lines)
    return time.perf_counter() - start, bytes_moved() - moved_before


@dataclass
class Stage:
    name: str
    task_seconds: list[float]
    seconds_waited: float

    def span(self, workers: int) -> float:
        free_at = [0.0] * workers
        for seconds in self.task_seconds:
            heapq.heapreplace(free_at, free_at[0] + seconds)
        return max(free_at)


class RecordingClient:
    """Passes tasks on to a real client and times them. It claims to have so many `workers`."""

    def __init__(self, client: Any, workers: int) -> None:
        self.client = client
        self.workers = workers
        self.stage_name = ""
        self.stages: list[Stage] = []
        self.bytes_moved = 0

    def nthreads(self) -> dict[int, int]:
        self.client.nthreads()
        return dict.fromkeys(range(self.workers), 1)

    def map(self, function: Callable[[str], None], tasks: list[str], **options: Any) -> Any:
        self.stage_name = tasks[0].split()[0]
        return self.client.map(timed_task, tasks, function=function, **options)

    def gather(self, futures: Any) -> None:
        start = time.perf_counter()
        results = self.client.gather(futures)
        waited = time.perf_counter() - start
        self.stages.append(Stage(self.stage_name, [seconds for seconds, _ in results], waited))
        self.bytes_moved += sum(moved for _, moved in results)

    def cancel(self, futures: Any) -> None:
        self.client.cancel(futures)


def timed_build(table: Path, memory: str, client: Any) -> tuple[float, str]:
    """Returns the seconds of a build, and the fingerprint of its index."""
    path = table.with_suffix(".ffidx")
    path.unlink(missing_ok=True)
    start = time.perf_counter()
    with ffidx.build(table, path, memory=memory, client=client) as index:
        return time.perf_counter() - start, index.info()["fingerprint"]


def record_build(table: Path, client: Any, args: argparse.Namespace) -> str:
    """Builds on `client`, prints the spans, and returns the fingerprint of the index."""
    recorder = RecordingClient(client, args.workers)
    seconds, fingerprint = timed_build(table, args.memory, recorder)
    with ffidx.open(table.with_suffix(".ffidx")) as index:
        states = index.info()["states"]
        print_spans("build", recorder, seconds, states, args)
        if args.sweep:
            recorder = RecordingClient(client, args.workers)
            start = time.perf_counter()
            index.accumulate(client=recorder, memory=args.memory, scratch=table.parent)
            print_spans("sweep", recorder, time.perf_counter() - start, states, args)
    return fingerprint


def print_spans(
    job: str, recorder: RecordingClient, seconds: float, states: int, args: argparse.Namespace
) -> None:
    real_workers = len(recorder.client.nthreads())
    stages = recorder.stages
    work = sum(sum(stage.task_seconds) for stage in stages)
    serial = seconds - sum(stage.seconds_waited for stage in stages)
    overhead = seconds - serial - sum(stage.span(real_workers) for stage in stages)
    span = serial + sum(stage.span(args.workers) for stage in stages)
    tasks = sum(len(stage.task_seconds) for stage in stages)
    print(f"{job} on {real_workers}: {seconds:.1f} s, in {len(stages)} stages of {tasks} tasks")
    print(f"  tasks {work:.1f} s, client {serial:.2f} s, Dask's overhead {overhead:.2f} s")
    moved = recorder.bytes_moved / states
    print(f"  the tasks read and wrote {moved:.0f} bytes a state")
    for label, extra in (("span", 0.0), ("span with the overhead as serial", overhead)):
        gain = (serial + work + extra) / (span + extra)
        print(f"  {label}: {span + extra:.2f} s on {args.workers}, {gain:.1f} times as fast as one")
    for name, count in Counter(stage.name for stage in stages).items() if args.stages else ():
        named = [stage for stage in stages if stage.name == name]
        spans = [sum(stage.span(workers) for stage in named) for workers in (1, args.workers)]
        print(f"    {count:3} of {name:18} {spans[0]:7.2f} s of tasks, span {spans[1]:.2f} s")


def compare_workers(shape: str, folder: Path, args: argparse.Namespace) -> None:
    print(f"\n{shape} of 2^{args.log2} states, in {args.memory} for each worker")
    table = write_table(shape, args.log2, folder)
    with ffidx.build(table, table.with_suffix(".ffidx")) as in_memory:
        expected = in_memory.info()["fingerprint"]
    with local_cluster(1, folder) as client:
        assert record_build(table, client, args) == expected
    times = []
    for workers in () if args.span_only else (1, 2):
        with local_cluster(workers, folder) as client:
            seconds, fingerprint = timed_build(table, args.memory, client)
        assert fingerprint == expected
        times.append(seconds)
    if times:
        one, two = times
        print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


def build_rule30(folder: Path, args: argparse.Namespace) -> None:
    cells = args.rule30
    table = args.folder / f"rule30-{cells}.npy"
    write_rule30(table, cells)
    with local_cluster(2, folder) as client:
        record_build(table, client, args)
    table.unlink()
    with ffidx.open(table.with_suffix(".ffidx")) as index:
        longest = int(index.cycles()["length"].max())
        assert longest == LONGEST_CYCLES.get(cells, longest), longest
        starts = np.random.default_rng(0).integers(1 << cells, size=10_000, dtype=np.uint32)
        walked = starts
        for _ in range(1000):
            walked = rule30(walked, cells)
        assert np.array_equal(index.iterate(starts, 1000), walked)
        published = ", as published" if cells in LONGEST_CYCLES else ""
        print(f"The longest cycle has {longest} states{published}. The index is {index.path}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--log2", type=int, default=26)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=["random", "chain"])
    parser.add_argument("--memory", default="64M", help="the memory of each worker")
    parser.add_argument("--workers", type=int, default=32, help="the workers of the span")
    parser.add_argument("--span-only", action="store_true", help="skip the two unrecorded builds")
    parser.add_argument("--sweep", action="store_true", help="record `accumulate` too")
    parser.add_argument("--stages", action="store_true", help="list the time of each stage")
    parser.add_argument("--rule30", type=int, metavar="CELLS", help="build Rule 30 instead")
    parser.add_argument("--folder", type=Path, default=Path("target"), help="for all files")
    args = parser.parse_args()
    for shape in [None] if args.rule30 else args.shapes:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            if shape is None:
                build_rule30(Path(folder), args)
            else:
                compare_workers(shape, Path(folder), args)


if __name__ == "__main__":
    main()
