"""Bad requests, the limits and the token."""

import os
import select
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from serving import BINARY, build, read_reply, wait_until


def post_head(length, path="f/query"):
    return f"POST /v1/indexes/{path} HTTP/1.1\r\nContent-Length: {length}\r\n\r\n".encode()


def test_bad_requests_say_what_is_wrong(serve):
    build("n", "id,parent\nfig,\npear,fig")
    server = serve(str(Path("f.ffidx").absolute()), "n.ffidx")
    for path, status, words in [
        ("f/query?x=4", 400, "m is missing"),
        ("f/query?x=4&m=1&steps=2", 400, "takes x, m, ids"),
        ("f/query?x=4&x=5&m=1", 400, "twice"),
        ("f/query?x=four&m=1", 400, "four"),
        ("f/query?x=4&m=-1", 400, "no cycle of f,"),
        ("f/query?x=-1&m=1", 404, "not a state of f "),
        ("f/query?x=4&m=1&ids=roman", 400, "text or number"),
        ("f/orbit?x=4&count=-1", 400, "count"),
        ("f/sum?name=toll&x=4&m=1", 400, "toll"),
        ("f/walk", 404, "openapi.json"),
        ("g/query?x=4&m=1", 404, "no index"),
        ("..%2Ff/query?x=4&m=1", 404, "no index"),
        ("%FF", 404, "no index"),
    ]:
        server.get(path).assert_refused(status, words)
    for body, words in [
        ("[1, 2]", "JSON object"),
        ('{"x": [1], "m": 1} 2', "JSON object"),
        ('{"x": 1, "x": 2, "m": 1}', "twice"),
        ("[" * 100_000, "JSON object"),
        ({"x": ["9" * 2000], "m": 1}, "at most 1024 bytes"),
        ({"x": [1, 2], "m": [1]}, "x has 2 values, but m has 1"),
        ({"x": [1, [2]], "m": 1}, "query 1"),
        ({"x": [1, 2], "m": [1, None]}, "query 1"),
        ({"x": [1, 2.5], "m": 1}, "query 1"),
        ({"x": [99, 2, 4], "m": -1}, "query 2: 4 is on no cycle"),
        (bytes(24), "each query takes 16"),
    ]:
        server.post("f/query", body).assert_refused(400, words)
    server.post("n/query", bytes(16)).assert_refused(415, "names")
    server.post("n/query?x=pear", bytes(8)).assert_refused(415, "names")
    server.post("f/query?x=1&m=1", bytes(8)).assert_refused(400, "every parameter")
    server.post("f/sum", {"name": "a" * 2000, "x": 1, "m": 1}).assert_refused(400, "1024 bytes")
    server.post("f/orbit", bytes(16)).assert_refused(415, "JSON")
    server.request("DELETE", "f").assert_refused(405, "DELETE")
    assert server.metric('ffidx_requests_total{route="query",status="415"}') == 2


def test_each_limit_is_named_and_allows_what_is_just_within_it(serve):
    limits = "--max-body 1K --max-batch 5 --max-digits 30 --max-answer 8"
    server = serve("f.ffidx", *limits.split())
    body = '{"x": 1, "m": 1}'
    assert server.post("f/query", body.ljust(1024)).status == 200
    server.post("f/query", body.ljust(1025)).assert_refused(413, "--max-body")
    server.post("f/query", bytes(4 << 20)).assert_refused(413, "--max-body")
    server.request("POST", "f/query", iter([b" " * 600] * 2)).assert_refused(413, "--max-body")
    assert server.post("f/fate", {"x": [1] * 5}).status == 200
    server.post("f/fate", {"x": [1] * 6}).assert_refused(413, "--max-batch")
    assert server.get("f/query?x=1&m=5e29").status == 200
    for m in ["5e30", "2^100000", "9" * 200]:
        server.get(f"f/query?x=1&m={m}").assert_refused(400, "--max-digits")
    assert server.post("f/orbit", {"x": [0, 4]}).status == 200
    server.post("f/orbit", {"x": [0, 4, 1]}).assert_refused(422, "--max-answer")
    server.get("f/orbit?x=0&count=1e18").assert_refused(422, "--max-answer")
    server.post("f/upstream", {"x": [2, 3]}).assert_refused(422, "--max-answer")


def test_large_requests_share_the_memory_and_leave_some_for_small_ones(serve):
    server = serve("f.ffidx", "--memory", "16M")
    server.post("f/query", bytes(8 << 20)).assert_refused(413, "--memory")
    with server.connect(post_head(13 << 20) + bytes(12 << 20)):
        wait_until(lambda: server.metric("ffidx_memory_bytes") >= 12 << 20)
        refused = server.post("f/query", bytes(2 << 20))
        refused.assert_refused(503, "--memory")
        assert refused.headers["Retry-After"] == "1"
        assert server.post("f/query", {"x": [4] * 1000, "m": 10}).json == {"state": [2] * 1000}
    wait_until(lambda: server.metric("ffidx_memory_bytes") == 0)
    assert server.post("f/query", bytes(2 << 20)).body == bytes(1 << 20)


def test_slow_uploads_of_any_size_leave_memory_for_single_queries(serve):
    server = serve("f.ffidx", "--memory", "16M", "--access", "random")
    with ExitStack() as stack:
        # Together these would take all 16 MiB.
        for _ in range(32):
            stack.enter_context(server.connect(post_head(512 << 10) + bytes((512 << 10) - 1)))
        wait_until(lambda: server.metric('ffidx_requests_total{route="query",status="503"}') > 0)
        assert server.metric("ffidx_memory_bytes") <= 15 << 20
        assert server.get("f/query?x=4&m=10").json == {"state": 2}
        assert server.post("f/query", {"x": [4] * 20, "m": 10}).json == {"state": [2] * 20}


def test_announcing_a_large_body_takes_no_memory(serve):
    server = serve("f.ffidx", "--memory", "16M")
    with ExitStack() as stack:
        for _ in range(20):
            stack.enter_context(server.connect(post_head(10 << 20) + b"{"))
        assert server.post("f/query", bytes(2 << 20)).status == 200


def test_slow_clients_are_cut_off(serve):
    server = serve("f.ffidx", "--timeout", "2")
    # This answer takes no work, so that it fills the socket's buffers even on a busy machine.
    long_answer = b"GET /openapi.json HTTP/1.1\r\n\r\n"
    with (
        server.connect(b"GET /hea") as slow_head,
        server.connect(post_head(100) + b"{") as slow_body,
        server.connect(long_answer * 1500),
    ):
        read_reply(slow_body).assert_refused(408, "--timeout")
        assert slow_head.recv(1) == b""
        wait_until(lambda: server.metric('ffidx_connections_dropped_total{limit="timeout"}') >= 2)
        wait_until(lambda: server.metric("ffidx_memory_bytes") == 0)


def test_at_the_limit_on_connections_an_idle_one_makes_room(serve):
    server = serve("f.ffidx", "--max-connections", "2")
    with server.connect() as oldest, server.connect():
        server.get("/health").assert_refused(503, "--max-connections")
        time.sleep(1.1)
        assert server.get("/health").status == 200
        assert oldest.recv(1) == b""


@pytest.mark.skipif(sys.platform != "linux", reason="counts files in /proc")
def test_refused_connections_do_not_use_up_the_file_descriptors(serve):
    server = serve("f.ffidx", "--max-connections", "1")
    with ExitStack() as stack:
        connections = [stack.enter_context(server.connect()) for _ in range(120)]
        wait_until(lambda: select.select(connections[1:], [], [], 0)[0][100:])
        assert len(os.listdir(f"/proc/{server.process.pid}/fd")) < 100
        read_reply(connections[1]).assert_refused(503, "--max-connections")


def test_a_malformed_or_huge_head_gets_a_bare_status(serve):
    server = serve("f.ffidx")
    for head, status in [
        (b"GET /a b c\r\n\r\n", 400),
        (b"GET /" + b"a" * 70_000 + b" HTTP/1.1\r\n\r\n", 414),
        (b"GET /health HTTP/1.1\r\nA: " + b"a" * 300_000, 431),
    ]:
        with server.connect(head) as connection:
            assert read_reply(connection).status == status


def test_small_requests_do_not_wait_for_the_large_lane(serve):
    Path("tolls.txt").write_text("1\n" * 7)
    build("f", Path("f.txt").read_text(), "--store", "toll=tolls.txt")
    server = serve("f.ffidx", "--threads", "1", "--memory", "4G")
    # Expanding this many powers takes minutes, and is stopped when the client leaves.
    slow = ('{"name": "toll", "x": 0, "m": [' + '"3^3000",' * 400_000 + "1]}").encode()
    with server.connect(post_head(len(slow), "f/sum") + slow):
        wait_until(lambda: server.metric("ffidx_memory_bytes") > 1 << 30)
        assert server.get("f/query?x=4&m=10").json == {"state": 2}
        assert server.post("f/orbit", {"x": [1]}).json == {"states": [[1, 6]]}
        assert server.metric('ffidx_requests_total{route="sum",status="200"}') == 0
    wait_until(lambda: server.metric("ffidx_memory_bytes") == 0)


def test_the_token_guards_every_route_but_health_and_is_never_logged(serve):
    Path("token").write_text("s3cret\n")
    server = serve("f.ffidx", "--token-file", "token", "--log", "debug")
    assert server.get("/health").json == {"status": "ok"}
    for path in ["/metrics", "/openapi.json", "/v1/indexes", "f", "f/fate?x=0", "/s3cret"]:
        for wrong in ["", "s3cret", "Bearer s3cre", "Bearer s3cret2", "Basic s3cret"]:
            server.get(path, Authorization=wrong).assert_refused(401, "Bearer")
        assert server.get(path, Authorization="bearer s3cret").status in (200, 404)
    server.post("f/query", {"x": 1, "m": 1}).assert_refused(401, "Bearer")
    assert "401" in server.log and "s3cre" not in server.log


def test_a_bad_start_is_an_error(serve):
    taken = serve("f.ffidx").port
    Path("empty").write_text("\n")
    for arguments, words in [
        ("f.ffidx ./f.ffidx", "both be served"),
        ("f.txt", "f.txt"),
        ("f.ffidx --token-file empty", "one token"),
        ("f.ffidx --listen 7070", "host and a port"),
        (f"f.ffidx --listen 127.0.0.1:{taken}", "--listen"),
    ]:
        command = [BINARY, "serve", *arguments.split()]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert done.returncode in (1, 2) and done.stdout == "" and words in done.stderr
