"""Moving to a rebuilt index, and stopping."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest
from serving import build, read_reply, wait_until

STATES = 3000
STALE = 'ffidx_index_stale{index="f"}'


def build_rotation(turn):
    build("f", [(x + turn) % STATES for x in range(STATES)])


def turn_of(server):
    return server.get("f/query?x=0&m=1").json["state"]


@pytest.mark.parametrize("access", ["auto", "random"])
def test_no_request_fails_or_mixes_versions_during_rebuilds(serve, access):
    build_rotation(1)
    server = serve("f.ffidx", "--access", access)
    done = Event()

    def ask_until_done():
        seen = set()
        while not done.is_set():
            reply = server.post("f/query", {"x": list(range(STATES)), "m": 1})
            turn = reply.json["state"][0]
            assert reply.json["state"] == [(x + turn) % STATES for x in range(STATES)]
            seen.add((turn, reply.headers["ETag"]))
        return seen

    with ThreadPoolExecutor() as pool:
        clients = [pool.submit(ask_until_done) for _ in range(2)]
        try:
            for turn in [2, 3, 4]:
                build_rotation(turn)
                wait_until(lambda turn=turn: turn_of(server) == turn)
        finally:
            done.set()
    seen = set().union(*(client.result() for client in clients))
    assert len(seen) == len(dict(seen)) == len(set(dict(seen).values())) >= 3
    assert server.metric('ffidx_reloads_total{index="f",result="moved"}') == 3


@pytest.mark.parametrize("fault", ["missing", "cut short", "one bit", "overwritten in place"])
def test_the_old_version_serves_while_the_new_file_is_bad(serve, fault):
    build_rotation(2)
    good = Path("f.ffidx").read_bytes()
    build_rotation(1)
    server = serve("f.ffidx")
    flipped = bytearray(good)
    flipped[len(good) // 2] ^= 1
    if fault == "missing":
        os.remove("f.ffidx")
    elif fault == "overwritten in place":
        Path("f.ffidx").write_bytes(b"no index")
    else:
        Path("new").write_bytes(flipped if fault == "one bit" else good[:-100])
        os.replace("new", "f.ffidx")
    wait_until(lambda: "still serving" in server.log)
    assert turn_of(server) == 1 and server.get("/health").status == 200
    assert server.metric(STALE) == 1
    assert server.metric('ffidx_reloads_total{index="f",result="failed"}') >= 1

    Path("new").write_bytes(good)
    os.replace("new", "f.ffidx")
    wait_until(lambda: turn_of(server) == 2 and server.metric(STALE) == 0)


def test_sigterm_does_not_wait_for_ever_for_a_client_that_does_not_read(serve):
    server = serve("f.ffidx", "--timeout", "2")
    with server.connect(b"GET /v1/indexes/f/orbit?x=0&count=4000000&ids=text HTTP/1.1\r\n\r\n"):
        wait_until(lambda: server.metric("ffidx_memory_bytes") > 0)
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0


def test_sigterm_finishes_running_requests(serve):
    server = serve("f.ffidx")
    body = b'{"x": [4], "m": 10}'
    head = f"POST /v1/indexes/f/query HTTP/1.1\r\nContent-Length: {len(body)}\r\n\r\n".encode()

    def is_refusing():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", server.port)) != 0

    with server.connect(head + body[:5]) as running, server.connect():
        wait_until(lambda: server.metric("ffidx_memory_bytes") > 0)
        server.process.send_signal(signal.SIGTERM)
        wait_until(is_refusing)
        running.sendall(body[5:])
        assert read_reply(running).json == {"state": [2]}
        assert server.process.wait(20) == 0
