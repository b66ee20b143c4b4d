"""Starts `ffidx serve` on a free port of 127.0.0.1, and sends it requests."""

import http.client
import json
import os
import socket
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
BINARY = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug" / "ffidx"
# The example of Tsaban's paper. Its cycles are 2, 3, 5 and 1, 6.
PAPER = [5, 6, 3, 5, 2, 2, 1]


def ffidx(*arguments):
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def build(name, table, *flags):
    """Builds NAME.ffidx from a list of successors, or from the text of a file."""
    text = table if isinstance(table, str) else "\n".join(map(str, table))
    Path(f"{name}.txt").write_text(text, "utf-8")
    ffidx("build", f"{name}.txt", *flags)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        assert self.headers["Content-Type"] == "application/json"
        return json.loads(self.body)

    def assert_refused(self, status, words):
        assert (self.status, list(self.json)) == (status, ["error"]), self.body
        assert words in self.json["error"]


def read_reply(connection):
    response = http.client.HTTPResponse(connection)
    response.begin()
    return Reply(response.status, response.headers, response.read())


class Server:
    def __init__(self, arguments):
        self.log_path = Path(f"server-{id(self)}.log")
        listen = [] if "--listen" in arguments else ["--listen", "127.0.0.1:0"]
        with self.log_path.open("w") as log:
            command = [BINARY, "serve", *arguments, *listen]
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        with self.process.stdout as stdout:
            line = stdout.readline()
        assert line.startswith("listening on http://127.0.0.1:"), self.log
        self.url = line.split()[-1]
        self.port = int(self.url.rpartition(":")[2])

    @property
    def log(self):
        return self.log_path.read_text("utf-8")

    def request(self, method, path, body=None, headers=None):
        """A `path` that does not start with a slash lies under /v1/indexes/."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            full_path = path if path.startswith("/") else f"/v1/indexes/{path}"
            connection.request(method, full_path, body, headers or {})
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path, **headers):
        return self.request("GET", path, None, headers)

    def post(self, path, body):
        if isinstance(body, bytes):
            return self.request("POST", path, body, {"Content-Type": "application/octet-stream"})
        text = body if isinstance(body, str) else json.dumps(body)
        return self.request("POST", path, text.encode(), {"Content-Type": "application/json"})

    def connect(self, first_bytes=b""):
        connection = socket.create_connection(("127.0.0.1", self.port), timeout=60)
        connection.sendall(first_bytes)
        return connection

    def metric(self, name):
        lines = self.get("/metrics").body.decode().splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))
