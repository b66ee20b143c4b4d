"""An HTTP server on 127.0.0.1 that serves ranges, records each request and injects faults.

It also speaks as much of S3, Google Cloud Storage and Azure as ffidx uses, without checking
signatures. An object's key is its path, such as "bucket/map.ffidx".
"""

import itertools
import re
import socket
import struct
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import escape

CHUNK_BYTES = 1 << 18
# Listings are cut into pages this short, so that a few parts already need several.
KEYS_PER_PAGE = 2


@dataclass
class Request:
    method: str
    target: str
    headers: Any
    body: bytes
    bytes_sent: int = 0

    @property
    def key(self):
        return unquote(urlsplit(self.target).path).strip("/")

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.target).query, keep_blank_values=True))

    @property
    def is_past_header(self):
        return not self.headers.get("Range", "bytes=0-").startswith("bytes=0-")


@dataclass
class Reply:
    status: int
    headers: dict = field(default_factory=dict)
    body: Any = b""
    # With "close", "reset" or "stall", that happens in place of the second half of the body.
    ending: str | None = None
    # Whether the ending comes at once, before the status line.
    is_silent: bool = False


@dataclass
class StoredObject:
    data: Any
    etag: str | None


def refusal(status, request):
    """An error whose body repeats the request, secrets included, as those of S3 do."""
    echo = escape(f"{request.target}\n{request.headers}")
    return Reply(status, body=f"<Error><Message>{echo}</Message></Error>".encode())


def xml_reply(root, content):
    return Reply(200, {"Content-Type": "application/xml"}, f"<{root}>{content}</{root}>".encode())


class ObjectServer(ThreadingHTTPServer):
    request_queue_size = 512

    def __init__(self, tls=None):
        """`tls` is an `ssl.SSLContext` with the server's certificate."""
        super().__init__(("127.0.0.1", 0), Handler)
        self.tls = tls
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.objects = {}
        # The parts of each upload that has been neither completed nor aborted.
        self.uploads = {}
        self.requests = []
        self.faults_injected = 0
        self.is_stalling = threading.Event()
        self.stall_is_over = threading.Event()
        self._serials = itertools.count(1)
        self._lock = threading.Lock()
        self.heal()
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()

    def stop(self):
        self.stall_is_over.set()
        self.shutdown()
        self.server_close()

    def put(self, key, data, etag="new"):
        """Stores an object and returns its URL. `etag` is "new", None or the header's text."""
        if etag == "new":
            etag = f'"version-{next(self._serials)}"'
        self.objects[key] = StoredObject(data, etag)
        return f"{self.origin}/{key}"

    def inject(self, fault, when=lambda request: True, times=None):
        """Lets `fault(request, answer)` reply to the requests that `when` accepts.

        `answer(request)` gives the normal reply. Without `times`, the fault lasts until `heal`.
        """
        with self._lock:
            self._fault = fault
            self._fault_applies = when
            self._fault_limit = times
            self.faults_injected = 0

    def heal(self):
        self._fault = None

    def take_requests(self):
        """Returns the requests since the last call."""
        with self._lock:
            taken = self.requests
            self.requests = []
        return taken

    def take_bytes_sent(self):
        return sum(request.bytes_sent for request in self.take_requests())

    def reply_to(self, request):
        with self._lock:
            self.requests.append(request)
            fault = self._fault
            is_due = fault and self.faults_injected != self._fault_limit
            is_faulty = is_due and self._fault_applies(request)
            self.faults_injected += bool(is_faulty)
        return fault(request, self.answer) if is_faulty else self.answer(request)

    def answer(self, request):
        if request.method not in ("GET", "HEAD"):
            return self._write(request)
        return self._list(request) if "list-type" in request.query else self._read(request)

    def _read(self, request):
        stored = self.objects.get(request.key)
        if stored is None:
            return refusal(404, request)
        wanted = request.headers.get("If-Match")
        # If-Match compares strongly, so a weak ETag never matches.
        if wanted and (wanted != stored.etag or wanted.startswith("W/")):
            return refusal(412, request)
        headers = {"Last-Modified": "Thu, 01 Jan 2026 00:00:00 GMT"}
        if stored.etag:
            headers["ETag"] = stored.etag
        span = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))
        if not span:
            return Reply(200, headers, stored.data)
        size = len(stored.data)
        start = int(span[1])
        end = min(size, int(span[2] or size) + 1)
        if start >= size:
            return Reply(416, {"Content-Range": f"bytes */{size}"})
        headers["Content-Range"] = f"bytes {start}-{end - 1}/{size}"
        return Reply(206, headers, stored.data[start:end])

    def _list(self, request):
        query = request.query
        bucket = f"{request.key}/"
        prefix = query.get("prefix", "")
        entries = {}
        for key, stored in self.objects.items():
            if not key.startswith(bucket + prefix):
                continue
            name = key.removeprefix(bucket)
            folder, slash, _ = name.removeprefix(prefix).partition("/")
            if slash and "delimiter" in query:
                name = f"{prefix}{folder}/"
                entries[name] = f"<CommonPrefixes><Prefix>{escape(name)}</Prefix></CommonPrefixes>"
            else:
                entries[name] = (
                    f"<Contents><Key>{escape(name)}</Key><Size>{len(stored.data)}</Size>"
                    f"<ETag>{stored.etag}</ETag>"
                    "<LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
                )
        start = int(query.get("continuation-token", 0))
        end = start + KEYS_PER_PAGE
        page = "".join(entries[name] for name in sorted(entries)[start:end])
        if end < len(entries):
            page += f"<NextContinuationToken>{end}</NextContinuationToken>"
        return xml_reply("ListBucketResult", page)

    def _write(self, request):
        query = request.query
        if "uploads" in query:
            upload = f"upload-{next(self._serials)}"
            self.uploads[upload] = {}
            return xml_reply("InitiateMultipartUploadResult", f"<UploadId>{upload}</UploadId>")
        if "uploadId" in query:
            return self._continue_upload(request, query["uploadId"])
        if request.method != "PUT":
            return refusal(405, request)
        if query.get("comp") == "block":
            self.uploads.setdefault(request.key, {})[query["blockid"]] = request.body
            return Reply(201)
        data = request.body
        if query.get("comp") == "blocklist":
            blocks = self.uploads.pop(request.key)
            names = re.findall(r"<Uncommitted>(.*?)<", request.body.decode())
            data = b"".join(blocks[name] for name in names)
        self.put(request.key, data)
        return Reply(200, {"ETag": self.objects[request.key].etag})

    def _continue_upload(self, request, upload):
        parts = self.uploads.get(upload)
        if parts is None:
            return refusal(404, request)
        if request.method == "PUT":
            number = request.query["partNumber"]
            parts[number] = request.body
            return Reply(200, {"ETag": f'"part-{number}"'})
        del self.uploads[upload]
        if request.method == "DELETE":
            return Reply(204)
        # Going by the ETags shows it if the client lists its parts in the wrong order.
        numbers = re.findall(r"part-(\d+)", request.body.decode())
        self.put(request.key, b"".join(parts[number] for number in numbers))
        etag = self.objects[request.key].etag
        return xml_reply("CompleteMultipartUploadResult", f"<ETag>{etag}</ETag>")

    def finish_request(self, connection, address):
        # Clients drop connections when they are stopped, and when they refuse a certificate.
        with suppress(OSError):
            if self.tls:
                connection = self.tls.wrap_socket(connection, server_side=True)
            with connection:
                super().finish_request(connection, address)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def respond(self):
        length = int(self.headers.get("Content-Length", 0))
        request = Request(self.command, self.path, self.headers, self.rfile.read(length))
        if len(request.body) < length:
            raise ConnectionAbortedError
        reply = self.server.reply_to(request)
        if not reply.is_silent:
            self.send(request, reply)
        if reply.ending == "stall":
            self.server.is_stalling.set()
            self.server.stall_is_over.wait()
        if reply.ending == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        if reply.ending:
            self.close_connection = True

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = respond

    def send(self, request, reply):
        self.send_response_only(reply.status)
        for name, value in ({"Content-Length": len(reply.body)} | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()
        if request.method == "HEAD":
            return
        end = len(reply.body) // 2 if reply.ending else len(reply.body)
        for start in range(0, end, CHUNK_BYTES):
            chunk = reply.body[start : min(end, start + CHUNK_BYTES)]
            # Counted first, so that the count is complete once the client has its answer.
            request.bytes_sent += len(chunk)
            self.wfile.write(chunk)

    def log_message(self, *arguments):
        pass
