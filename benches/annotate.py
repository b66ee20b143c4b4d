"""Times `ffidx annotate --add root,depth` against a recursive query of DuckDB.

Both read the same Parquet file and write the same rows as Parquet, on the same number of threads.
ffidx also syncs its file to the disk, so the last column gives DuckDB's time with such a sync.
The rows are a random tree under shuffled labels. Run it after `cargo build --release`:

    python benches/annotate.py [--rows N] [--ids integer uuid text] [--shapes shallow deep]
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa  # type: ignore[import-untyped]

# The expression that turns the number `{}` into an id of each kind.
IDS = {"integer": "{}", "uuid": "md5({}::varchar)::uuid", "text": "md5({}::varchar)::uuid::varchar"}
# The deep tree has about this many levels.
DEEP_LEVELS = 3000

RECURSIVE_QUERY = """
    copy (
        with recursive
        nodes as materialized (select id, parent from '{source}'),
        walk as (
            select id, parent, id as root, 0::bigint as depth from nodes where parent is null
            union all
            select nodes.id, nodes.parent, walk.root, walk.depth + 1
            from nodes join walk on nodes.parent = walk.id
        )
        select * from walk
    ) to '{target}'
"""


def write_tree(path: Path, rows: int, shape: str, ids: str) -> None:
    """Each node's parent is any earlier node, or in the deep tree one of those just before it."""
    rng = np.random.default_rng(rows)
    nodes = np.arange(rows)
    choices = nodes if shape == "shallow" else np.minimum(nodes, 2 * rows // DEEP_LEVELS + 1)
    parents = nodes - 1 - (rng.random(rows) * choices).astype(np.int64)
    labels = rng.permutation(rows)
    order = rng.permutation(rows)
    tree = pa.table(
        {"id": labels[order], "parent": pa.array(labels[parents[order]], mask=order == 0)}
    )
    columns = ", ".join(f"{IDS[ids].format(name)} as {name}" for name in tree.column_names)
    duckdb.from_arrow(tree).project(columns).write_parquet(str(path))


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(source: Path, arguments: argparse.Namespace) -> str:
    """Runs both programs, checks that they agree, and returns the figures."""
    ours = source.with_name("ffidx.parquet")
    theirs = source.with_name("duckdb.parquet")
    threads = str(arguments.threads)
    command = [arguments.ffidx, "annotate", source, "--add", "root,depth", "--threads", threads]
    database = duckdb.connect(config={"threads": threads})
    database.execute("set enable_progress_bar = false")
    own_seconds = best_seconds(
        lambda: subprocess.run([*command, "-o", ours], check=True, capture_output=True),
        arguments.repeats,
    )
    query = RECURSIVE_QUERY.format(source=source, target=theirs)
    their_seconds = best_seconds(lambda: database.execute(query), arguments.repeats)

    def query_and_sync() -> None:
        database.execute(query)
        with theirs.open("rb") as file:
            os.fsync(file.fileno())

    synced_seconds = best_seconds(query_and_sync, arguments.repeats)

    # DuckDB does not keep the order of the rows, so the checksum does not depend on it.
    summary = "select count(*), max(depth), sum(hash(id, parent, root, depth)) from '{}'"
    [own], [their] = (database.execute(summary.format(path)).fetchall() for path in (ours, theirs))
    if own != their:
        raise SystemExit(f"the answers differ: {own} from ffidx, and {their} from DuckDB")
    ratio = their_seconds / own_seconds
    return f"{own[1]:6} {own_seconds:8.2f} {their_seconds:9.2f} {ratio:8.1f} {synced_seconds:9.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--ids", nargs="+", choices=IDS, default=list(IDS))
    shapes = ["shallow", "deep"]
    parser.add_argument("--shapes", nargs="+", choices=shapes, default=shapes)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--ffidx", default=Path(__file__).parents[1] / "target/release/ffidx")
    parser.add_argument("--folder", type=Path, help="keeps the trees there for the next run")
    arguments = parser.parse_args()

    print("tree     ids      depth  ffidx s  DuckDB s  as fast  synced s")
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        for shape in arguments.shapes:
            for ids in arguments.ids:
                source = folder / f"{shape}-{ids}-{arguments.rows}.parquet"
                if not source.exists():
                    write_tree(source, arguments.rows, shape, ids)
                print(f"{shape:8} {ids:7} {compare(source, arguments)}", flush=True)


if __name__ == "__main__":
    main()
