"""Pickles, Dask workers, forked children and Ctrl-C."""

import os
import pickle
import signal
from pathlib import Path

import cloudpickle
import dask.array as da
import faults
import pytest
from distributed import Client, LocalCluster
from running import (
    KEYS,
    PATIENCE,
    SECRET,
    TINY_CACHE,
    option_flags,
    read_line,
    run_script,
    script,
    started,
    with_secrets,
)
from samples import FAR
from serving import BINARY, wait_until

import ffidx

XS = [5, 10_000, 20_000, 29_999]
UNPICKLE = """
    import pickle, sys
    with open("index.pickle", "rb") as file:
        print(pickle.load(file).iterate([5, 10_000, 20_000, 29_999], 9).tolist())
"""


def require(store, word):
    """Refuses every request that does not hold this word in its target or its headers."""
    store.inject(
        faults.status(403), lambda request: word not in request.target + str(request.headers)
    )


def test_a_pickle_opens_in_another_process_with_its_options(store, start_server, dense):
    other = start_server()
    other.put("bucket/map.ffidx", dense.data)
    options = {"endpoint": other.origin}
    index = ffidx.open("s3://bucket/map.ffidx", storage_options=options, cache_dir="cache")
    Path("index.pickle").write_bytes(pickle.dumps(index))
    assert len(pickle.dumps(index)) < 1000
    assert run_script(UNPICKLE) == f"{dense.walk(XS, 9)}\n"
    assert store.take_requests() == []


@pytest.mark.parametrize("scheme", ["http", "s3"])
def test_a_pickle_holds_no_secret_and_borrows_those_of_an_open_index(store, dense, url, scheme):
    require(store, SECRET)
    if scheme == "http":
        shown = url
        index = ffidx.open(with_secrets(url))
    else:
        shown = "s3://bucket/map.ffidx"
        index = ffidx.open(shown, storage_options=KEYS | {"session_token": SECRET})
    assert str(index.path) == shown and shown in repr(index)
    lazy = index.iterate(da.from_array(XS, chunks=2), 9)
    for text in [repr(index), index.draw(), index.info(), pickle.dumps(index)]:
        assert SECRET not in str(text)
    assert SECRET.encode() not in cloudpickle.dumps(lazy)
    assert pickle.loads(pickle.dumps(index)).iterate(XS, 9).tolist() == dense.walk(XS, 9)
    assert lazy.compute().tolist() == dense.walk(XS, 9)


def test_another_process_unpickles_with_the_keys_of_its_environment(store, dense, url, monkeypatch):
    index = ffidx.open("s3://bucket/map.ffidx", storage_options=KEYS)
    Path("index.pickle").write_bytes(pickle.dumps(index))
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "the-workers-id")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    require(store, "the-workers-id")
    assert run_script(UNPICKLE) == f"{dense.walk(XS, 9)}\n"


def test_dask_workers_need_no_file(dense, url, tmp_path):
    lazy = ffidx.open(url).iterate(da.arange(len(dense.ids), chunks=4000), FAR)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, Client(cluster) as client:
        answers = client.compute(lazy).result(timeout=PATIENCE)
    assert answers.tolist() == dense.walk(dense.ids, FAR)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("cache", [TINY_CACHE, "1G"])
def test_a_forked_child_works_even_if_the_parent_was_fetching(dense, url, cache):
    source = """
        import os, signal, sys, threading
        # NumPy would import this on first use, and a fork during an import leaves it locked.
        from numpy.random import default_rng
        import ffidx

        url, cache, table = sys.argv[1:]
        expected = ffidx.open(table).power(9)
        index = ffidx.open(url, cache=cache, cache_dir="cache", cache_dir_size="300K")
        done = threading.Event()
        failures = []
        threading.excepthook = failures.append

        def check(index, seed):
            xs = default_rng(seed).integers(len(expected), size=20)
            assert (index.iterate(xs, 9, threads=2) == expected[xs]).all()
            assert index.iterate(int(xs[0]), 9) == expected[xs[0]]

        def keep_fetching():
            while not done.is_set():
                check(index, 0)

        thread = threading.Thread(target=keep_fetching)
        thread.start()
        try:
            for seed in range(1, 6):
                child = os.fork()
                if child == 0:
                    signal.alarm(60)
                    check(index, seed)
                    assert not index.is_replaced()
                    check(ffidx.open(url), seed)
                    index.close()
                    os._exit(0)
                assert os.waitpid(child, 0)[1] == 0
                check(index, seed)
        finally:
            done.set()
        thread.join()
        assert not failures, failures
    """
    run_script(source, url, cache, dense.path)


@pytest.mark.parametrize(
    "command, at_opening",
    [("info URL", True), ("query URL 20000 1e18", False), ("power URL 2 -o out.npy", False)],
)
def test_ctrl_c_stops_a_command_that_waits(store, url, command, at_opening):
    store.inject(faults.in_mid_body("stall"), lambda _: at_opening or len(store.requests) > 2)
    arguments = [*command.replace("URL", url).split(), *option_flags(timeout=600)]
    with started(BINARY, *arguments) as process:
        wait_until(store.is_stalling.is_set)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) in (-signal.SIGINT, 130)
    assert [path for path in Path().rglob("*") if path.is_file()] == [Path("home/roots.pem")]


def test_ctrl_c_stops_a_wait_in_python_and_the_index_stays_usable(store, sample_of):
    sample = sample_of("names")
    url = store.put("map.ffidx", sample.data)
    calls = [
        "ffidx.open(url, storage_options=options)",
        "index.iterate(x, 1)",
        "x in index",
        "index.iterate([x] * 100_000, 1, threads=2)",
        "index.fate([x])",
        "index.orbit(x)",
        "index.cycles()",
        "index.draw()",
        "index.is_replaced()",
        "index.accumulate()",
        "index.verify()",
        "index.sigma",
    ]
    source = """
        import signal, sys
        import ffidx

        signal.signal(signal.SIGINT, signal.default_int_handler)
        url, x = sys.argv[1:]
        options = {"timeout": "600"}
        while True:
            index = ffidx.open(url, storage_options=options)
            print("open", flush=True)
            call = input()
            try:
                eval(call)
            except KeyboardInterrupt:
                print("interrupted", flush=True)
            input()
            print(index.iterate(x, 1), flush=True)
    """
    x = sample.ids[5000]
    with started(*script(source, url, x)) as process:
        for call in calls:
            assert read_line(process) == "open"
            store.is_stalling.clear()
            store.stall_is_over.clear()
            store.inject(faults.before_reply("stall"))
            print(call, file=process.stdin, flush=True)
            wait_until(store.is_stalling.is_set)
            process.send_signal(signal.SIGINT)
            assert read_line(process) == "interrupted", call
            store.heal()
            store.stall_is_over.set()
            print(file=process.stdin, flush=True)
            assert read_line(process) == sample.ids[sample.table[5000]], call
