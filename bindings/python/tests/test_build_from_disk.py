"""Building and sweeping through scratch files, under a memory limit and on a local Dask cluster."""

import asyncio
import os
import signal
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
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
    with pytest.raises(ffidx.NoRoomError, match="21M"):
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


@pytest.mark.parametrize("damage", ["overwritten", "cut short"])
def test_damage_to_what_the_workers_wrote_replaces_nothing(
    path: Path, client: Client, monkeypatch: pytest.MonkeyPatch, damage: str
) -> None:
    submit = client.map

    def damage_the_index(function: Any, tasks: list[str], **options: Any) -> Any:
        if tasks[0].startswith("choose-trunk"):
            (shared,) = path.parent.glob(".ffidx-scratch-*/index")
            with shared.open("r+b") as file:
                file.seek(20_000)
                file.write(b"\xff" * 4) if damage == "overwritten" else file.truncate()
        return submit(function, tasks, **options)

    monkeypatch.setattr(client, "map", damage_the_index)
    path.write_text("old")
    with pytest.raises(OSError, match="scratch file is damaged or cut short"):
        ffidx.build(TABLE[:20_000] % 20_000, path, client=client)
    assert path.read_text() == "old" and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_table_may_be_replaced_during_a_build_but_not_written_to(
    path: Path, client: Client, monkeypatch: pytest.MonkeyPatch, is_renamed: bool
) -> None:
    submit = client.map
    table = path.with_name("table.npy")
    successors = TABLE[:20_000] % 20_000
    np.save(table, successors)

    def change_the_table(*args: Any, **options: Any) -> Any:
        monkeypatch.undo()
        if is_renamed:
            table.unlink()
        np.save(table, [0, 0])
        return submit(*args, **options)

    monkeypatch.setattr(client, "map", change_the_table)
    if is_renamed:
        assert np.array_equal(ffidx.build(table, path, client=client).power(1), successors)
    else:
        with pytest.raises(ValueError, match="table.npy changed while it was being read"):
            ffidx.build(table, path, client=client)
        assert not path.exists()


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


def test_ctrl_c_cancels_the_tasks_and_keeps_the_old_index(
    path: Path, client: Client, monkeypatch: pytest.MonkeyPatch
) -> None:
    gather = client.gather
    stages = []

    def interrupt_the_third_stage(futures: Any) -> Any:
        stages.append(futures)
        if len(stages) == 3:
            raise KeyboardInterrupt
        return gather(futures)

    monkeypatch.setattr(client, "gather", interrupt_the_third_stage)
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        ffidx.build(TABLE, path, client=client)
    assert len(stages) == 3 and all(future.done() for future in stages[2])
    assert path.read_text() == "old" and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("dtype, base", [("<u2", 0), ("<i4", 1), (">i8", 0), ("<f8", 1)])
def test_workers_read_an_array_file_as_the_client_does(
    path: Path, client: Client, dtype: str, base: int
) -> None:
    successors = TABLE[:5000] % 5000 + base
    if np.dtype(dtype).kind == "i":
        successors[100::999] = -1
    table = path.with_name("table.npy")
    np.save(table, successors.astype(dtype))
    options = {"base": base, "upstream": True, "store": {"cost": TABLE[:5000] / 7}}
    ffidx.build(table, path, **options).close()
    expected = path.read_bytes()
    ffidx.build(table, path, client=client, **options).close()
    assert path.read_bytes() == expected


@pytest.fixture
def stages(client: Client, monkeypatch: pytest.MonkeyPatch) -> list[str]:
    """The names of the stages so far, and a note whenever the client itself has stored rows."""
    submit = client.map
    names = []

    def record(function: Any, tasks: list[str], **options: Any) -> Any:
        name, *_, folder = tasks[0].split("\0")[0].split(" ", 5)
        names.append(name)
        if os.path.exists(os.path.join(folder, "rows-0")):
            names.append("rows of the client")
        return submit(function, tasks, **options)

    monkeypatch.setattr(client, "map", record)
    return names


ROWS = 9000
PARENTS = [None if k % 1000 == 0 else int(TABLE[k]) % ROWS for k in range(ROWS)]
SPELLINGS = {
    "numbers": (lambda k: k * 1_000_003 % (1 << 40) + 1, pa.int64()),
    "names": (lambda k: f"place {k * 7919}", pa.string()),
    "uuids": (lambda k: uuid.UUID(int=k * 7919 << 64 | 1 << 127).bytes, pa.binary(16)),
}


def write_parts(folder: Path, ids: list[Any], parents: list[Any], kind: pa.DataType) -> None:
    table = pa.table({"id": pa.array(ids, kind), "parent": pa.array(parents, kind)})
    folder.mkdir()
    pq.write_table(table.slice(0, 4000), folder / "0.parquet", row_group_size=1500)
    pq.write_table(table.slice(4000).select(["parent", "id"]), folder / "1.parquet")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_workers_read_and_sort_the_rows_of_parquet_files(
    path: Path, client: Client, stages: list[str], spelling: str
) -> None:
    spell, kind = SPELLINGS[spelling]
    ids = [spell(k) for k in range(ROWS)]
    parents = [None if k is None else spell(k) for k in PARENTS]
    folder = path.with_name("parts")
    write_parts(folder, ids, parents, kind)
    ffidx.build(folder, path).close()
    expected = path.read_bytes()
    with ffidx.build(folder, path, client=client) as index:
        shown = [str(uuid.UUID(bytes=id)) for id in ids] if spelling == "uuids" else ids
        steps = [shown[k if parent is None else parent] for k, parent in enumerate(PARENTS)]
        assert list(index.iterate(shown, 1)) == steps
    assert path.read_bytes() == expected
    assert {"read-parquet", "number-keys", "write-ids"} <= set(stages)
    assert "rows of the client" not in stages
    assert sorted(os.listdir(path.parent)) == sorted([path.name, "parts"])


@pytest.mark.parametrize(
    "row, problem",
    [
        ((None, "place 0"), r"1.parquet, entry 5000: the id is missing"),
        (("place 0", "place 7919"), r"1.parquet, entry 5000: id .* has two successors"),
        (("Total", None), "looks like a total"),
        (("new", "NA"), "the string .NA. has no row"),
        (("new", "nowhere"), "there is no row for 1 successor, such as .nowhere."),
    ],
)
def test_a_cluster_reports_what_one_machine_does(
    path: Path, client: Client, row: tuple[str | None, str | None], problem: str
) -> None:
    spell, kind = SPELLINGS["names"]
    parents = [None if k is None else spell(k) for k in PARENTS]
    folder = path.with_name("parts")
    write_parts(folder, [*map(spell, range(ROWS)), row[0]], [*parents, row[1]], kind)
    messages = []
    for where in (None, client):
        with pytest.raises(ValueError, match=problem) as caught:
            ffidx.build(folder, path, client=where, strict=True)
        messages.append(str(caught.value))
    assert messages[0] == messages[1] and os.listdir(path.parent) == ["parts"]


def test_a_failure_while_names_are_sorted_raises_its_own_error(
    path: Path, client: Client, monkeypatch: pytest.MonkeyPatch
) -> None:
    def interrupt(futures: Any) -> None:
        raise KeyboardInterrupt

    monkeypatch.setattr(client, "gather", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ffidx.build({"fig": "pear", "pear": "pear"}, path, client=client)
    assert not os.listdir(path.parent)


def test_an_asynchronous_client_builds_from_another_thread(path: Path, client: Client) -> None:
    async def build() -> ffidx.Index:
        async with Client(client.scheduler.address, asynchronous=True) as waiting:
            return await asyncio.to_thread(ffidx.build, [1, 2, 1], path, client=waiting)

    assert asyncio.run(build()).power(2).tolist() == [2, 1, 2]


def test_sweeps_on_a_cluster_give_the_same_answers(path: Path, client: Client) -> None:
    index = ffidx.build(TABLE[: 1 << 17] >> 3, path)
    values = 1 / (1 + TABLE[: 1 << 17])
    marked = np.arange(0, 1 << 17, 5000)
    on_cluster = {"client": client, "scratch": path.parent}
    assert np.array_equal(index.accumulate(values, **on_cluster), index.accumulate(values))
    assert np.array_equal(index.along(**on_cluster), index.fate(np.arange(1 << 17)).depth)
    assert index.first(marked, **on_cluster).tolist() == index.first(marked).tolist()
    with pytest.raises(OverflowError, match="does not fit 64 bits"):
        index.accumulate(np.full(1 << 17, 1 << 62), **on_cluster)
    # The workers cannot open the index any more, so they get a copy.
    path.unlink()
    assert np.array_equal(index.accumulate(**on_cluster), index.accumulate())
    assert not os.listdir(path.parent)
    with pytest.raises(TypeError, match="distributed.Client"):
        index.along(client="tcp://127.0.0.1:8786")
