"""Measures `ffidx serve` on 127.0.0.1: `python benches/serve.py target/release/ffidx`.

It needs wrk, nginx and the ffidx Python package, and prints its results as a Markdown table.
"""

import argparse
import http.client
import json
import os
import re
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from threading import Event

import numpy as np

import ffidx

BATCH_LEN = 1 << 18
ROUNDS = 3
NGINX_CONFIG = """
daemon off; worker_processes auto; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off; keepalive_requests 1000000000;
    server {{ listen 127.0.0.1:{port}; default_type application/json; return 200 '{{"state":2}}'; }}
}}
"""
# The requests are made beforehand, so that wrk spends as little time on each as on a fixed one.
WRK_SCRIPT = """
local requests, count = {{}}, 0
function init()
    for k = 1, 200000 do
        requests[k] = wrk.format(nil, "/v1/indexes/map/query?m=1e18&x=" .. math.random(0, {last}))
    end
end
function request() count = count % #requests + 1; return requests[count] end
"""


@contextmanager
def running(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def serving(binary: Path, *flags: str) -> Iterator[tuple[int, int]]:
    """Serves map.ffidx, and yields the port and the process id."""
    command = ["serve", "map.ffidx", *flags, "--listen", "127.0.0.1:0", "--log", "warn"]
    with running(binary, *command) as process:
        assert process.stdout
        yield int(process.stdout.readline().rpartition(":")[2]), process.pid


@contextmanager
def repeating(*tasks: Callable[[], object]) -> Iterator[None]:
    """Calls each task again and again, on a thread of its own, until the block ends."""
    done = Event()

    def repeat(task: Callable[[], object]) -> None:
        while not done.is_set():
            task()

    with ThreadPoolExecutor(len(tasks)) as pool:
        futures = [pool.submit(repeat, task) for task in tasks]
        try:
            yield
        finally:
            done.set()
    for future in futures:
        future.result()


def wrk(port: int, seconds: int, connections: int) -> tuple[float, str]:
    """Returns the requests a second, and the 99th percentile of their times."""
    command = f"wrk -t1 -c{connections} -d{seconds} --latency -s random.lua http://127.0.0.1:{port}"
    report = subprocess.run(command.split(), capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in report and "errors" not in report, report
    rate = re.findall(r"Requests/sec: +(\S+)", report)[0]
    return float(rate), re.findall(r"99% +(\S+)", report)[0]


def post(port: int, body: bytes, media_type: str = "octet-stream", index: str = "map") -> bytes:
    connection = http.client.HTTPConnection("127.0.0.1", port)
    headers = {"Content-Type": f"application/{media_type}"}
    connection.request("POST", f"/v1/indexes/{index}/query", body, headers)
    with connection.getresponse() as response:
        answer = response.read()
    connection.close()
    assert response.status == 200, answer
    return answer


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def short_queries(states: int) -> bytes:
    """Pairs of x and m, with m up to 16."""
    return np.random.default_rng(1).integers([states, 17], size=(BATCH_LEN, 2)).tobytes()


def compare_with_nginx(port: int, seconds: int) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        nginx_port = probe.getsockname()[1]
    Path("nginx.conf").write_text(NGINX_CONFIG.format(port=nginx_port))
    with running("nginx", "-p", Path.cwd(), "-c", "nginx.conf", "-e", "stderr"):
        wrk(port, 1, 64)
        rates = [[wrk(each, seconds, 64)[0] for each in (port, nginx_port)] for _ in range(ROUNDS)]
    ratio = statistics.median(own / other for own, other in rates)
    rate = statistics.median(own for own, _ in rates)
    print(f"| single GET queries | {rate:,.0f} a second, {ratio:.2f} of nginx's fixed replies |")


def compare_with_library(port: int, states: int) -> None:
    body = short_queries(states)
    xs, ms = np.frombuffer(body, np.int64).reshape(-1, 2).T.copy()
    index = ffidx.open("map.ffidx", checked=True, access="preload")
    out = np.empty_like(xs)
    times = []
    for _ in range(31):
        library = seconds_of(lambda: index.iterate(xs, ms, threads=1, out=out))
        times.append((seconds_of(lambda: post(port, body)), library))
    assert post(port, body) == out.tobytes()
    ratio = statistics.median(server / library for server, library in times)
    milliseconds = 1000 * statistics.median(server for server, _ in times)
    print(f"| a binary batch | {milliseconds:.1f} ms, {ratio:.2f} times the library's time |")


def latency_beside_batches(port: int, states: int, seconds: int) -> None:
    body = short_queries(states) * 8
    batch_ms = 1000 * seconds_of(lambda: post(port, body))
    print(f"| 99th percentile of single queries, alone | {wrk(port, seconds, 4)[1]} |")
    with repeating(*[lambda: post(port, body)] * 4):
        latency = wrk(port, seconds, 4)[1]
    print(f"| the same while four clients send batches of {batch_ms:.0f} ms | {latency} |")


def latency_beside_cold_reads(binary: Path, states: int, seconds: int) -> None:
    """Queries one index in memory while batches read another, which is evicted again and again."""
    subprocess.run(
        [binary, "build", "map.npy", "-o", "cold.ffidx"], check=True, capture_output=True
    )
    random = np.random.default_rng(2)

    def cold_batch() -> None:
        with open("cold.ffidx", "rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        post(port, random.integers([states, 17], size=(256, 2)).tobytes(), index="cold")

    with serving(binary, "cold.ffidx", "--access", "random") as (port, _):
        wrk(port, seconds, 64)
        with repeating(cold_batch):
            latency = wrk(port, seconds, 4)[1]
    print(f"| the same while batches read another index from the disk | {latency} |")


def soak(binary: Path, seconds: int) -> None:
    """Mixes all kinds of request, and rebuilds the index from another table every ten seconds."""
    states = 1 << 22
    tables = [np.random.default_rng(seed).integers(states, size=states) for seed in (1, 2)]
    xs = np.random.default_rng(3).integers(states, size=BATCH_LEN)
    pairs = np.stack([xs, np.ones_like(xs)], axis=1).tobytes()
    right_words = [table[xs].tobytes() for table in tables]
    text = json.dumps({"x": xs[:1000].tolist(), "m": 1}).encode()
    right_json = [{"state": table[xs[:1000]].tolist()} for table in tables]
    resident: list[float] = []

    def rebuild() -> None:
        tables.reverse()
        time.sleep(max(0, 10 - seconds_of(lambda: ffidx.build(tables[0], "map.ffidx").close())))
        status = Path(f"/proc/{process_id}/status").read_text()
        resident.append(int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) / 1000)

    def check_batches() -> None:
        assert post(port, pairs) in right_words
        assert json.loads(post(port, text, "json")) in right_json

    ffidx.build(tables[0], "map.ffidx").close()
    Path("random.lua").write_text(WRK_SCRIPT.format(last=states - 1))
    with serving(binary) as (port, process_id), repeating(rebuild, check_batches):
        rate = wrk(port, seconds, 16)[0]
    fifth = max(1, len(resident) // 5)
    print(
        f"| {seconds} s of mixed load, {len(resident)} rebuilds | no error in "
        f"{rate * seconds:,.0f} single queries; "
        f"at most {max(resident[:fifth]):.0f} MB in the first fifth, and "
        f"{max(resident[-fifth:]):.0f} MB in the last |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--log2", type=int, default=26, help="the states, as an exponent of two")
    parser.add_argument("--seconds", type=int, default=5, help="the length of each run of wrk")
    parser.add_argument("--soak", type=int, metavar="SECONDS", help="run only the mixed load")
    parser.add_argument("--folder", default="target", help="a folder on a disk, for the indexes")
    arguments = parser.parse_args()
    binary = arguments.binary.absolute()
    states = 1 << arguments.log2
    with tempfile.TemporaryDirectory(dir=Path(arguments.folder).absolute()) as folder:
        os.chdir(folder)
        print("| | |\n|---|---|")
        if arguments.soak:
            soak(binary, arguments.soak)
            return
        for command in [f"gen random {states} -o map.npy", "build map.npy"]:
            subprocess.run([binary, *command.split()], check=True, capture_output=True)
        Path("random.lua").write_text(WRK_SCRIPT.format(last=states - 1))
        with serving(binary, "--access", "preload") as (port, _):
            compare_with_nginx(port, arguments.seconds)
            compare_with_library(port, states)
            latency_beside_batches(port, states, arguments.seconds)
        latency_beside_cold_reads(binary, states, arguments.seconds)


if __name__ == "__main__":
    main()
