"""The cache in memory, and the folder that processes share."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import faults
import numpy as np
import pytest
from running import SECRET, TINY_CACHE, answers_of, lines, query, run, started, with_secrets
from samples import FAR
from serving import BINARY, wait_until

import ffidx

XS = list(range(5, 30_000, 200))
FOLDER = ["--cache-dir", "cache", "--cache", "8M"]
# What opening may fetch, whatever is in the folder.
OPENING_BYTES = 64 << 10


def folder_files():
    return [path for path in Path("cache").rglob("*") if path.is_file()]


def test_cached_answers_need_no_request(store, dense, url):
    index = ffidx.open(url)
    assert index.iterate(XS, 9).tolist() == dense.walk(XS, 9)
    assert store.take_bytes_sent() <= len(dense.data)
    assert index.iterate(XS, 9).tolist() == dense.walk(XS, 9)
    assert [index.iterate(x, 9) for x in XS] == dense.walk(XS, 9)
    assert store.take_requests() == []


def test_the_cache_holds_no_more_than_its_size(store, large):
    index = ffidx.open(store.put("large.ffidx", large.data), cache="1M")
    xs = large.some_ids(5000)
    index.iterate(xs, FAR)
    store.take_requests()
    assert index.iterate(xs, FAR).tolist() == large.walk(xs, FAR)
    shortcuts_bytes = 4 * len(large.ids)
    assert store.take_bytes_sent() >= shortcuts_bytes - (1 << 20)


def test_a_block_in_constant_use_stays_while_others_pass_through(store, large):
    index = ffidx.open(store.put("large.ffidx", large.data), cache="1M")
    index.iterate(5, FAR)
    refetches = 0
    for x in large.some_ids(200):
        index.iterate(x, FAR)
        store.take_requests()
        index.iterate(5, FAR)
        refetches += bool(store.take_requests())
    assert refetches < 20


def test_a_stalled_query_holds_up_only_a_batch_that_needs_its_room(store, large):
    url = store.put("large.ffidx", large.data)
    index = ffidx.open(url, cache="1M", storage_options={"timeout": "600"})
    index.iterate(5, FAR)
    store.inject(faults.before_reply("stall"), times=1)
    # These states are far from the stalled one in the file, and need more blocks than fit.
    xs = list(range(0, 600_000, 5000))
    expected = large.walk(xs, FAR)
    with ThreadPoolExecutor() as pool:
        try:
            stalled = pool.submit(index.iterate, 900_000, FAR)
            wait_until(store.is_stalling.is_set)
            assert pool.submit(index.iterate, xs[:5], FAR).result(30).tolist() == expected[:5]
            batch = pool.submit(index.iterate, xs, FAR)
            assert pool.submit(lambda: [index.iterate(x, FAR) for x in xs]).result(30) == expected
        finally:
            store.stall_is_over.set()
    assert batch.result().tolist() == expected
    assert [stalled.result()] == large.walk([900_000], FAR)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_does_not_grow_with_what_is_fetched(store, large):
    url = store.put("large.ffidx", large.data)

    def peak_after(process, xs):
        process.stdin.write(lines(f"{x} 3" for x in xs))
        process.stdin.flush()
        assert [int(process.stdout.readline()) for _ in xs] == large.walk(xs, 3)
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(re.findall(r"VmHWM:\s+(\d+)", status)[0])

    with started(BINARY, "query", url, "--cache", "1M") as process:
        before = peak_after(process, large.some_ids(20))
        after = max(peak_after(process, large.some_ids(2000, seed)) for seed in range(2))
    assert store.take_bytes_sent() > 12 << 20
    assert after - before < 6 << 20


@pytest.mark.parametrize("size", ["data", "padded"])
def test_a_second_process_reads_from_the_folder(store, dense, size):
    url = with_secrets(store.put("map.ffidx", getattr(dense, size)))
    # In a smaller folder, the blocks of the padded file could displace each other.
    flags = [*FOLDER, "--cache-dir-size", "64G"]
    assert answers_of(query(url, XS, 9, *flags)) == dense.walk(XS, 9)
    assert store.take_bytes_sent() > 4 * OPENING_BYTES
    assert answers_of(query(url, XS, 9, *flags)) == dense.walk(XS, 9)
    assert store.take_bytes_sent() <= OPENING_BYTES
    index = ffidx.open(url, cache="8M", cache_dir="cache", cache_dir_size="64G")
    # Python's `open` also reads the names of the stored values, which the command did not need.
    store.take_requests()
    assert index.iterate(XS, 9).tolist() == dense.walk(XS, 9)
    assert store.take_requests() == []


def test_the_folder_holds_no_secret(url):
    answers_of(query(with_secrets(url), XS, 9, *FOLDER))
    assert folder_files()
    for path in folder_files():
        assert SECRET not in path.name and SECRET.encode() not in path.read_bytes()


def test_the_folder_may_hold_more_than_the_memory(store, dense, url):
    index = ffidx.open(url, cache=TINY_CACHE, cache_dir="cache", cache_dir_size="8M")
    index.iterate(XS, 9)
    store.take_requests()
    assert index.iterate(XS, 9).tolist() == dense.walk(XS, 9)
    assert store.take_bytes_sent() <= OPENING_BYTES


@pytest.mark.parametrize("flags", ["--cache 1M", "--cache 1G --cache-dir-size 1M"])
def test_the_folder_holds_no_more_than_its_size(store, large, flags):
    url = store.put("large.ffidx", large.data)
    xs = large.some_ids(2000)
    for _ in range(2):
        done = query(url, xs, FAR, "--cache-dir", "cache", *flags.split())
        assert answers_of(done) == large.walk(xs, FAR)
        assert 0 < sum(path.stat().st_size for path in folder_files()) <= 1 << 20


def flip_bits(data):
    flipped = np.frombuffer(data, np.uint8).copy()
    flipped[5000::5000] ^= 1
    return flipped.tobytes()


@pytest.mark.parametrize(
    "damage",
    [
        flip_bits,
        lambda data: data[: len(data) // 3],
        lambda data: b"",
        lambda data: bytes(len(data)),
        lambda data: np.random.default_rng(0).bytes(len(data)),
    ],
    ids=["flipped bits", "cut short", "emptied", "zeroed", "noise"],
)
def test_a_damaged_folder_is_filled_again(store, dense, url, damage):
    answers_of(query(url, XS, 9, *FOLDER))
    for path in folder_files():
        path.write_bytes(damage(path.read_bytes()))
    assert answers_of(query(url, XS, 9, *FOLDER)) == dense.walk(XS, 9)
    store.take_requests()
    assert answers_of(query(url, XS, 9, *FOLDER)) == dense.walk(XS, 9)
    assert store.take_bytes_sent() <= OPENING_BYTES


def test_a_folder_that_is_emptied_under_an_open_index(dense, url):
    index = ffidx.open(url, cache=TINY_CACHE, cache_dir="cache", cache_dir_size="8M")
    index.iterate(XS, 9)
    for path in folder_files():
        path.write_bytes(b"")
    assert index.iterate(XS, 9).tolist() == dense.walk(XS, 9)


@pytest.mark.parametrize("size", ["data", "padded"])
def test_a_stale_folder_is_not_believed(store, old, new, size):
    for sample in [old, new, old]:
        url = store.put("map.ffidx", getattr(sample, size), '"same"')
        assert answers_of(query(url, XS, 9, *FOLDER)) == sample.walk(XS, 9)


def test_processes_share_a_small_folder_at_once(store, old, new):
    def check(number):
        sample = [old, new][number % 2]
        url = store.put(sample.path.name, sample.data, '"same"')
        xs = sample.some_ids(300, number)
        size = ["512K", "1M", "300K"][number % 3]
        flags = ["--cache", TINY_CACHE, "--cache-dir", "cache", "--cache-dir-size", size]
        assert answers_of(query(url, xs, 9, *flags)) == sample.walk(xs, 9)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(check, range(12)))


def test_a_folder_that_cannot_be_made_is_named(url):
    Path("taken").write_text("a file")
    done = run("query", url, 1, 1, "--cache-dir", "taken/cache")
    assert done.returncode > 0 and "taken/cache" in done.stderr
