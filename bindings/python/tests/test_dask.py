import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import cloudpickle
import dask.array as da
import numpy as np
import pytest
from distributed import Client, Event, LocalCluster, as_completed, futures_of, secede
from numpy.testing import assert_array_equal
from walking import SMALL, SQUARES, walk, walk_all

import ffidx


def test_dask_is_not_imported_unasked(small: ffidx.Index) -> None:
    script = "import ffidx, sys; ffidx.open(sys.argv[1]).iterate([0], 1); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, small.path], text=True).split()
    assert "ffidx" in modules and "dask" not in modules


def test_answers_broadcast(squares: ffidx.Index) -> None:
    xs, ms = np.arange(1009)[:, None], np.arange(6)
    lazy_xs, lazy_ms = da.from_array(xs, chunks=300), da.from_array(ms, chunks=4)
    for x, m in [(lazy_xs, lazy_ms), (lazy_xs, ms), (xs, lazy_ms)]:
        assert_array_equal(squares.iterate(x, m).compute(), walk_all(SQUARES, xs, ms))
    assert squares.iterate(0, lazy_ms).compute().tolist() == [0, 1, 2, 5, 26, 677]
    assert squares.iterate(lazy_ms[3], 10**30).compute() == walk(SQUARES, 3, 10**30)
    with pytest.raises(TypeError, match="integers"):
        squares.iterate(lazy_xs / 2, 1)


def test_the_file_is_opened_by_the_tasks_alone(path: Path) -> None:
    lazy = ffidx.build([1, 0], path).iterate(da.arange(2), 1)
    ffidx.build(SMALL, path)
    received = pickle.loads(cloudpickle.dumps(lazy))
    with pytest.raises(ffidx.ReplacedError):
        received.compute()


def test_a_cluster_survives_the_loss_of_a_worker(path: Path, tmp_path: Path) -> None:
    states, chunk = 400_000, 25_000
    table = np.random.default_rng(1).integers(states, size=states)
    index = ffidx.build(table, path)

    def hold_back_second_half(block: np.ndarray) -> np.ndarray:
        if block[0] >= states // 2:
            # Waiting outside the pool leaves its thread to the first half.
            secede()
            Event("killed").wait(120)
        return block

    xs = da.arange(states, chunks=chunk)
    lazy = index.iterate(xs.map_blocks(hold_back_second_half, meta=xs._meta), xs % 11)
    assert len(cloudpickle.dumps(lazy)) < 30_000 < path.stat().st_size / 100

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, Client(cluster) as client:
        pids = client.run(os.getpid)
        running = client.persist(lazy)
        parts = futures_of(running)
        first = next(as_completed(parts))
        assert not all(part.done() for part in parts)
        (holder,) = client.who_has([first])[first.key]
        os.kill(pids[holder], signal.SIGKILL)
        Event("killed").set()
        answers = client.compute(running).result(timeout=120)
    assert_array_equal(answers, walk_all(table, np.arange(states), np.arange(states) % 11))
