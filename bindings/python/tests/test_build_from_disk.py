"""Building through scratch files, under a memory limit and on a local Dask cluster."""

import os
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from distributed import Client, LocalCluster, as_completed

import ffidx

TABLE = np.random.default_rng(2).integers(1 << 20, size=1 << 20)


@pytest.fixture(scope="module")
def expected(tmp_path_factory: pytest.TempPathFactory) -> bytes:
    """The bytes of the index of TABLE when it is built in memory."""
    path = tmp_path_factory.mktemp("in_memory") / "table.ffidx"
    ffidx.build(TABLE, path).close()
    return path.read_bytes()


@pytest.fixture(scope="module")
def client(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Client]:
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("workers")),
    )
    with cluster, Client(cluster) as client:
        yield client


def test_a_limit_on_memory_gives_the_same_bytes(path: Path, expected: bytes) -> None:
    with pytest.raises(FileNotFoundError, match="nowhere"):
        ffidx.build(TABLE, path, memory="24M", scratch=path.parent / "nowhere")
    with pytest.raises(ffidx.NoRoomError, match="22M"):
        ffidx.build(TABLE, path, memory=1000)
    with pytest.raises(ValueError, match="not a size"):
        ffidx.build(TABLE, path, memory="lots")
    ffidx.build(TABLE, path, memory="24M")
    assert path.read_bytes() == expected and os.listdir(path.parent) == [path.name]


def test_a_task_that_fails_raises_its_own_error_and_replaces_nothing(
    path: Path, client: Client, monkeypatch: pytest.MonkeyPatch
) -> None:
    submit = client.map

    def cut_the_files_short(*args: Any, **options: Any) -> Any:
        for file in path.parent.glob(".ffidx-scratch-*/next-*"):
            os.truncate(file, 100)
        return submit(*args, **options)

    monkeypatch.setattr(client, "map", cut_the_files_short)
    path.write_text("old")
    with pytest.raises(OSError, match="scratch file is damaged or cut short"):
        ffidx.build(TABLE, path, client=client)
    assert path.read_text() == "old" and os.listdir(path.parent) == [path.name]


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(
    path: Path, expected: bytes, client: Client, monkeypatch: pytest.MonkeyPatch
) -> None:
    submit = client.map
    pids = client.run(os.getpid)
    killed = []

    def kill_a_worker_part_way(*args: Any, **options: Any) -> Any:
        futures = submit(*args, **options)
        if len(futures) > 2 and not killed:
            first = next(as_completed(futures))
            killed.extend(client.who_has([first])[first.key])
            os.kill(pids[killed[0]], signal.SIGKILL)
        return futures

    monkeypatch.setattr(client, "map", kill_a_worker_part_way)
    shared = path.parent / "shared"
    shared.mkdir()
    ffidx.build(TABLE, path, client=client, scratch=shared)
    assert killed and path.read_bytes() == expected and not os.listdir(shared)
