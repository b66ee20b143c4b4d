"""Measures queries by URL: `python benches/remote.py target/release/ffidx`.

The index is served by nginx on 127.0.0.1, which delays each request by 25 ms. It needs Linux, nginx
with its echo module (libnginx-mod-http-echo in Debian) and the ffidx Python package, and prints its
results as Markdown tables.

Round trips are given in two ways. One is the length of the longest chain of requests in which each
starts after the last has ended, from nginx's log. The other is the time of the whole process over
the delay, which also counts starting, computing and copying.
"""

import argparse
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ffidx

DELAY = 0.025
FAR = 10**18
RUNS = 5
ECHO_MODULE = "/usr/lib/nginx/modules/ngx_http_echo_module.so"
NGINX_CONFIG = """
load_module {module};
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{ worker_connections 1000; }}
http {{
    log_format counted '$msec $request_time $body_bytes_sent';
    sendfile on; keepalive_requests 1000000;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    server {{
        listen 127.0.0.1:{port};
        access_log requests.log counted;
        # The delay is a subrequest, so that the file itself is served as any other is.
        location / {{ auth_request /delay; root .; }}
        location = /delay {{ internal; echo_sleep {delay}; echo; }}
    }}
}}
"""
# Linux starts a child's peak memory at that of its parent, so a small process runs the command.
PRINT_PEAK = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss)
sys.exit(status != 0)
"""


class Traffic(NamedTuple):
    round_trips: int
    requests: int
    bytes: int


class Run(NamedTuple):
    seconds: float
    traffic: Traffic


@contextmanager
def running_nginx(module: Path) -> Iterator[str]:
    """Serves the current folder, and yields its URL."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    Path("nginx.conf").write_text(NGINX_CONFIG.format(module=module, port=port, delay=DELAY))
    origin = f"http://127.0.0.1:{port}"
    command = ["nginx", "-p", os.getcwd(), "-c", "nginx.conf", "-e", "stderr"]
    with subprocess.Popen(command) as process:
        try:
            while not is_serving(f"{origin}/nginx.conf"):
                assert process.poll() is None, "nginx did not start"
                time.sleep(0.05)
            yield origin
        finally:
            process.terminate()


def is_serving(url: str) -> bool:
    try:
        urllib.request.urlopen(url).close()
    except OSError:
        return False
    return True


def take_traffic() -> Traffic:
    """Sums up the requests since the last call."""
    # nginx logs a request after it has sent the reply.
    time.sleep(4 * DELAY)
    log = Path("requests.log")
    rows = [[float(field) for field in line.split()] for line in log.read_text().splitlines()]
    log.write_text("")
    round_trips = 0
    chain_end = 0.0
    for end, seconds, _ in sorted(rows):
        # The log's times are rounded to milliseconds.
        if end - seconds >= chain_end - 0.0015:
            round_trips += 1
            chain_end = end
    return Traffic(round_trips, len(rows), int(sum(row[2] for row in rows)))


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def size_text(count: float) -> str:
    return f"{count / 2**10:,.0f} KiB" if count < 2**20 else f"{count / 2**20:,.1f} MiB"


class Benchmark:
    def __init__(self, binary: Path, origin: str) -> None:
        self.binary = binary
        self.origin = origin

    def output_of(self, *arguments: object) -> str:
        command = [str(self.binary), *map(str, arguments)]
        return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout

    def measure(self, name: str, *arguments: object) -> Run:
        """Runs a query by URL in a new process, and checks its answers against the local file's."""
        expected = self.answers(name, *arguments)[1]
        take_traffic()
        seconds, answers = self.answers(f"{self.origin}/{name}", *arguments)
        assert answers == expected
        return Run(seconds, take_traffic())

    def answers(self, index: str, *arguments: object) -> tuple[float, bytes]:
        output = Path("answers.npy")
        output.write_bytes(b"")
        start = time.perf_counter()
        printed = self.output_of("query", index, *arguments)
        return time.perf_counter() - start, printed.encode() + output.read_bytes()

    def one_query(self, label: str, name: str, xs: list[str]) -> None:
        runs = [self.measure(name, x, FAR) for x in xs]
        worst = Traffic(*np.max([run.traffic for run in runs], axis=0).tolist())
        seconds = statistics.median(run.seconds for run in runs)
        print_row(f"{label}, the most of {len(xs)}", Run(seconds, worst))

    def one_query_of_any_index(self, name: str) -> None:
        with ffidx.open(name) as index:
            info = index.info()
        assert not info["names"] and not info["sparse_ids"], "the ids must have no gaps"
        xs = np.random.default_rng(1).integers(info["states"], size=RUNS) + info["first_id"]
        self.one_query(
            f"open and one query, {states_text(info['states'])}", name, list(map(str, xs))
        )

    def batch(self, states: int, count: int) -> None:
        np.save("xs.npy", np.random.default_rng(2).integers(states, size=count))
        run = self.measure("map.ffidx", "--states", "xs.npy", "--steps", FAR, "-o", "answers.npy")
        sections = json.loads(self.output_of("info", "map.ffidx", "--json"))["sections"]
        (shortcuts,) = (section["bytes"] for section in sections if section["name"] == "shortcuts")
        print_row(f"{count:,} queries", run, f", {run.traffic.bytes / shortcuts:.2f} × `shortcuts`")

    def peak_memory(self, states: int, count: int, cache: str) -> None:
        np.save("xs.npy", np.random.default_rng(2).integers(states, size=count))
        flags = f"--states xs.npy --steps {FAR} -o answers.npy --cache {cache}".split()
        query = [str(self.binary), "query", f"{self.origin}/map.ffidx", *flags]
        take_traffic()
        printed = subprocess.check_output([sys.executable, "-S", "-c", PRINT_PEAK, *query])
        peak = size_text(1024 * int(printed.split()[-1]))
        print(f"| {count:,} | {cache} | {peak} | {size_text(take_traffic().bytes)} |")

    def repeat_from_cache(self, states: int, count: int) -> None:
        xs = np.random.default_rng(2).integers(states, size=count)
        remote = ffidx.open(f"{self.origin}/map.ffidx")
        local = ffidx.open("map.ffidx", checked=True)
        assert np.array_equal(remote.iterate(xs, FAR), local.iterate(xs, FAR))
        take_traffic()
        out = np.empty_like(xs)
        for threads in (1, None):

            def time_of(index: ffidx.Index, threads: int | None = threads) -> float:
                return seconds_of(lambda: index.iterate(xs, FAR, threads, out))

            times = [(time_of(remote), time_of(local)) for _ in range(15)]
            ratio = statistics.median(cached / mapped for cached, mapped in times)
            nanoseconds = 1e9 * statistics.median(cached for cached, _ in times) / count
            requests = take_traffic().requests
            print(f"| {threads or 'all'} | {nanoseconds:.1f} | {ratio:.2f} | {requests} |")


def states_text(states: int) -> str:
    return (
        f"2^{states.bit_length() - 1} states" if states.bit_count() == 1 else f"{states:,} states"
    )


def print_row(label: str, run: Run, note: str = "") -> None:
    round_trips, requests, fetched = run.traffic
    print(
        f"| {label} | {round_trips:,} | {run.seconds / DELAY:,.1f} | {requests:,} "
        f"| {size_text(fetched)}{note} |"
    )


def link_map(binary: Path, folder: Path, log2: int) -> None:
    """Makes map.ffidx a link to the index of a random map, which is built unless it is there."""
    path = folder / f"map-{log2}.ffidx"
    if not path.exists():
        for command in [["gen", "random", f"2^{log2}", "-o", "map.npy"], ["build", "map.npy"]]:
            subprocess.run([binary, *command], check=True, capture_output=True)
        os.remove("map.npy")
        os.replace("map.ffidx", path)
    os.symlink(path, "map.ffidx")


def name_of(state: int) -> str:
    return f"{state * 0x9E3779B97F4A7C15 % 2**64:016x}-item"


def link_names(folder: Path, log2: int) -> None:
    """The same for names.ffidx, a random map whose ids are names of 21 bytes."""
    path = folder / f"names-{log2}.ffidx"
    if not path.exists():
        table = np.random.default_rng(3).integers(1 << log2, size=1 << log2)
        ffidx.build(table, path, names=list(map(name_of, range(1 << log2)))).close()
    os.symlink(path, "names.ffidx")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--log2", type=int, default=26, help="the states, as an exponent of two")
    parser.add_argument("--names-log2", type=int, default=22, help="the same for the names")
    parser.add_argument("--folder", type=Path, default="target", help="a folder for the indexes")
    parser.add_argument("--keep", action="store_true", help="leave them there for the next run")
    parser.add_argument("--index", type=Path, help="run only one query, on this index")
    parser.add_argument("--echo-module", type=Path, default=ECHO_MODULE)
    arguments = parser.parse_args()
    binary = arguments.binary.absolute()
    folder = arguments.folder.absolute()
    given_index = arguments.index and arguments.index.resolve(strict=True)
    module = arguments.echo_module.absolute()
    states = 1 << arguments.log2
    many = min(1 << 20, states)
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = "127.0.0.1"

    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        os.chdir(scratch)
        if given_index:
            os.symlink(given_index, "map.ffidx")
        else:
            home = folder if arguments.keep else Path(scratch)
            link_map(binary, home, arguments.log2)
            link_names(home, arguments.names_log2)
        with running_nginx(module) as origin:
            benchmark = Benchmark(binary, origin)
            print("| With m = 10^18 | Round trips | Time over the delay | Requests | Bytes |")
            print("|---|--:|--:|--:|--:|")
            benchmark.one_query_of_any_index("map.ffidx")
            if given_index:
                return
            names = [name_of(state) for state in range(RUNS)]
            label = f"the same for a name, {states_text(1 << arguments.names_log2)}"
            benchmark.one_query(label, "names.ffidx", names)
            benchmark.batch(states, 2000)
            benchmark.batch(states, many)

            print("\n| Again from the cache, threads | ns a query | × local, checked | Requests |")
            print("|---|--:|--:|--:|")
            benchmark.repeat_from_cache(states, many)

            print("\n| Queries | `--cache` | Peak memory | Fetched |\n|--:|--:|--:|--:|")
            benchmark.peak_memory(states, 1, "16M")
            for cache in ["16M", "64M", "1G"]:
                benchmark.peak_memory(states, many, cache)


if __name__ == "__main__":
    main()
