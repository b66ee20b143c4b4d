"""`ffidx serve` with an index behind a URL."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from threading import Event

import faults
import pytest
from running import SECRET, TINY_CACHE, with_secrets
from serving import Server, wait_until

KEY = "bucket/map.ffidx"
ETAGS = {"new ETag": "new", "same ETag": '"same"'}
XS = list(range(5, 1 << 16, 9000))


@pytest.fixture
def serve():
    servers = []

    def start(*arguments):
        servers.append(Server(arguments))
        return servers[-1]

    yield start
    for server in servers:
        server.process.kill()
        server.process.wait()
        assert "panicked" not in server.log and SECRET not in server.log


@pytest.mark.parametrize("etag", ["new ETag", "same ETag"])
@pytest.mark.parametrize("cache", [TINY_CACHE, "1G"])
def test_the_server_fails_no_request_during_rebuilds(store, serve, old, new, cache, etag):
    """With the tiny cache the index is read block by block, and with the other it is copied."""
    server = serve(with_secrets(store.put(KEY, old.data, ETAGS[etag])), "--cache", cache)
    xs = list(range(5, 1 << 16, 1500))
    right = [sample.walk(xs, 1000) for sample in (old, new)]
    done = Event()

    def ask_until_done():
        seen = set()
        while not done.is_set():
            reply = server.post("map/query", {"x": xs, "m": 1000})
            assert reply.status == 200, reply.body
            seen.add((right.index(reply.json["state"]), reply.headers["ETag"]))
        return seen

    def is_serving(sample):
        reply = server.get("map/query?x=0&m=1")
        assert reply.status == 200, reply.body
        return reply.json["state"] == sample.table[0]

    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(ask_until_done) for _ in range(3)]
        try:
            for sample in [new, old]:
                store.put(KEY, sample.data, ETAGS[etag])
                wait_until(lambda sample=sample: is_serving(sample))
        finally:
            done.set()
    seen = set().union(*(client.result() for client in clients))
    assert len(seen) == len(dict(seen)) == len(set(dict(seen).values()))
    for path in ["/v1/indexes", "map", "/metrics"]:
        assert SECRET.encode() not in server.get(path).body


def replace_at_next_block(store, data, etag):
    """Replaces the object just before a block is fetched, so that a request sees it first."""

    def replace(request, answer):
        store.put(KEY, data, etag)
        return answer(request)

    store.inject(replace, lambda request: request.is_past_header, times=1)


@pytest.mark.parametrize("etag", ["new ETag", "same ETag"])
def test_a_request_whose_version_is_gone_starts_again_on_the_next(store, serve, old, new, etag):
    server = serve(store.put(KEY, old.data, ETAGS[etag]), "--cache", TINY_CACHE)
    etags = {}
    for sample, question in [(new, "batch"), (old, "single"), (new, "batch")]:
        replace_at_next_block(store, sample.data, ETAGS[etag])
        if question == "batch":
            reply = server.post("map/query", {"x": XS, "m": 1000})
            assert reply.json == {"state": sample.walk(XS, 1000)}
        else:
            reply = server.get("map/orbit?x=40000&skip=1&count=20000")
            assert reply.json["states"][::19999] == [sample.walk([40000], m)[0] for m in (1, 20000)]
        assert store.faults_injected == 1
        assert reply.headers["ETag"] == etags.setdefault(sample.data, reply.headers["ETag"])
        assert reply.headers["ETag"] == server.get("map").headers["ETag"]
    assert len(set(etags.values())) == 2
    assert server.metric('ffidx_queries_total{index="map"}') == 2 * len(XS) + 1
    wait_until(lambda: server.metric("ffidx_memory_bytes") == 0)


def test_the_server_recovers_from_a_damaged_build_behind_a_url(store, serve, old, new):
    server = serve(store.put(KEY, old.data), "--cache", TINY_CACHE)
    replace_at_next_block(store, new.data[:-5000], "new")
    assert server.post("map/query", {"x": XS, "m": 1000}).status == 500
    wait_until(lambda: server.metric('ffidx_index_stale{index="map"}') == 1)
    store.put(KEY, new.data)
    right = {"state": new.walk(XS, 1000)}
    wait_until(lambda: server.post("map/query", {"x": XS, "m": 1000}).json == right)
    wait_until(lambda: server.metric('ffidx_index_stale{index="map"}') == 0)


def test_a_copy_goes_on_serving_while_the_next_build_cannot_be_fetched(store, serve, old, new):
    server = serve(store.put(KEY, old.data), "--storage-option", "retries=0")
    store.inject(faults.status(503), lambda request: request.is_past_header)
    store.put(KEY, new.data)
    wait_until(lambda: server.metric('ffidx_index_stale{index="map"}') == 1)
    assert server.post("map/query", {"x": XS, "m": 1000}).json == {"state": old.walk(XS, 1000)}
    store.heal()
    right = {"state": new.walk(XS, 1000)}
    wait_until(lambda: server.post("map/query", {"x": XS, "m": 1000}).json == right)


def test_a_sound_copy_replaces_a_damaged_build_with_the_same_fingerprint(store, serve, old, new):
    server = serve(store.put(KEY, old.data))
    damaged = bytearray(new.data)
    damaged[len(damaged) // 2] ^= 1
    store.put(KEY, bytes(damaged))
    wait_until(lambda: server.metric('ffidx_index_stale{index="map"}') == 1)
    assert server.post("map/query", {"x": XS, "m": 1000}).json == {"state": old.walk(XS, 1000)}
    store.put(KEY, new.data)
    right = {"state": new.walk(XS, 1000)}
    wait_until(lambda: server.post("map/query", {"x": XS, "m": 1000}).json == right)


def test_the_server_outlasts_a_store_that_fails(store, serve, large):
    url = store.put(KEY, large.data)
    server = serve(with_secrets(url), "--cache", "4M", "--storage-option", "retries=0")
    cached = "map/query?x=5&m=1"
    uncached = "map/query?x=700000&m=1"
    assert server.get(cached).json == {"state": large.table[5]}
    assert store.take_bytes_sent() < len(large.data) / 10
    store.inject(faults.status(503))
    reply = server.get(uncached)
    reply.assert_refused(502, "503")
    assert SECRET not in reply.json["error"] and store.origin not in reply.json["error"]
    assert server.get(cached).json == {"state": large.table[5]}
    store.heal()
    assert server.get(uncached).json == {"state": large.table[700_000]}


def test_a_request_that_waits_for_the_store_delays_no_other(store, serve, large):
    server = serve(store.put(KEY, large.data), "--cache", "4M", "--storage-option", "timeout=600")
    assert server.get("map/query?x=5&m=1").json == {"state": large.table[5]}
    store.inject(faults.before_reply("stall"), lambda request: request.is_past_header, times=1)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(server.get, "map/query?x=700000&m=1")
        try:
            wait_until(store.is_stalling.is_set)
            for x in [5, 300_000]:
                assert server.get(f"map/query?x={x}&m=1").json == {"state": large.table[x]}
            assert server.get("/health").status == 200 and not waiting.done()
        finally:
            store.stall_is_over.set()
    assert waiting.result().json == {"state": large.table[700_000]}


def test_a_stalled_store_takes_no_thread_from_another_index(store, start_server, serve, large, old):
    Path("local.ffidx").write_bytes(old.data)
    elsewhere = start_server().put("elsewhere.ffidx", large.data)
    flags = ["--cache", "4M", "--storage-option", "timeout=600", "--threads", "1"]
    server = serve(store.put(KEY, large.data), "local.ffidx", elsewhere, *flags)
    store.inject(faults.before_reply("stall"), lambda request: request.is_past_header)
    with ExitStack() as stack:
        stack.callback(store.stall_is_over.set)
        # These are more requests than there are threads for small ones.
        for _ in range(40):
            stack.enter_context(server.connect(b"GET /v1/indexes/map/fate?x=7 HTTP/1.1\r\n\r\n"))
        wait_until(store.is_stalling.is_set)
        assert server.post("local/query", {"x": XS, "m": 1}).json == {"state": old.walk(XS, 1)}
        assert server.get("elsewhere/query?x=5&m=1").json == {"state": large.table[5]}
        assert server.metric('ffidx_request_duration_seconds_count{route="fate"}') == 0
