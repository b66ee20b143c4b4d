"""Lazy queries on Dask arrays."""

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


def test_dask_is_not_imported_unless_used(small: ffidx.Index) -> None:
    script = "import ffidx, sys; ffidx.open(sys.argv[1]).iterate([0], 1); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, small.path], text=True).split()
    assert "ffidx" in modules and "dask" not in modules


def test_answers_broadcast(squares: ffidx.Index) -> None:
    xs = np.arange(1009)[:, None]
    ms = np.arange(6)
    lazy_xs = da.from_array(xs, chunks=300)
    lazy_ms = da.from_array(ms, chunks=4)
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
    states = 400_000
    chunk = 25_000
    table = np.random.default_rng(1).integers(states, size=states)
    index = ffidx.build(table, path)

    def hold_back_second_half(block: np.ndarray) -> np.ndarray:
        if block[0] >= states // 2:
            # Leaving the worker's pool while waiting frees the thread for the first half.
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


def test_a_huge_m_and_chunks_of_unknown_size(squares: ffidx.Index) -> None:
    xs = da.arange(20, chunks=3)
    expected = [walk(SQUARES, x, 10**5000) for x in range(20)]
    assert squares.iterate(xs, 10**5000).compute().tolist() == expected
    some = xs[xs > 4]
    assert squares.iterate(some, 10**5000).compute().tolist() == expected[5:]
    assert squares.iterate(3, some).compute().tolist() == [
        walk(SQUARES, 3, m) for m in range(5, 20)
    ]
    each = [walk(SQUARES, x, x % 3) for x in range(5, 20)]
    assert squares.iterate(some, some % 3).compute().tolist() == each


def test_a_mask_is_never_dropped(small: ffidx.Index, path: Path) -> None:
    masked = da.ma.masked_equal(da.from_array(np.array([2, 0, 1]), chunks=2), 2)
    assert ffidx.build(masked, path).power(1).tolist() == [0, 0, 1]
    for ask in (
        lambda: small.distance(masked, 0),
        lambda: small.meet(0, masked),
        lambda: small.fate(masked),
        lambda: small.iterate(masked, 1).compute(),
        lambda: small.iterate([masked.compute()], 1),
        lambda: ffidx.build([0, 0, 0], path, ids=masked),
    ):
        with pytest.raises(ValueError, match="masked"):
            ask()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_tasks_share_one_open_index_and_close_unmaps_it(
    path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    def is_mapped() -> bool:
        return str(path) in Path("/proc/self/maps").read_text()

    opened = []
    reader = ffidx._index.Reader
    index = ffidx.build(SQUARES, path)
    monkeypatch.setattr(ffidx._index, "Reader", lambda *how: opened.append(how) or reader(*how))
    lazy = index.iterate(da.arange(1009, chunks=20), 1)
    assert lazy.compute(num_workers=8).tolist() == SQUARES
    assert is_mapped() and not opened
    index.close()
    assert not is_mapped()

    # With the caller's index closed, the tasks must open the file, as they do on a worker.
    assert lazy.compute(num_workers=8).tolist() == SQUARES
    assert len(opened) == 1
    ffidx.open(path).close()
    assert not is_mapped()
