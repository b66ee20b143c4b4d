"""Starts nginx and MinIO on 127.0.0.1, each with a folder of its own."""

import hashlib
import hmac
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager
from urllib.parse import quote, urlencode

import pytest
from running import KEYS
from serving import wait_until

# One process, so that it keeps the user's rights to the test's folder.
NGINX_CONFIG = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    server {{
        listen 127.0.0.1:{http_port};
        listen 127.0.0.1:{https_port} ssl;
        ssl_certificate server.pem; ssl_certificate_key server.pem;
        root www;
        location /no-ranges/ {{ alias www/; max_ranges 0; }}
        location /gzip/ {{ alias www/; gzip on; gzip_types *; }}
        location /private/ {{ deny all; }}
        location /moved/ {{ rewrite ^/moved(.*) $1 permanent; }}
    }}
}}
"""


def find_program(name):
    """Skips the test if the program is missing, unless FFIDX_REQUIRE_SERVERS is set."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        give_up = pytest.fail if os.environ.get("FFIDX_REQUIRE_SERVERS") else pytest.skip
        give_up(f"{name} is not installed")
    return path


def free_ports(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


@contextmanager
def running_until_ready(command, folder, ready_url, environment=None):
    log = folder / "server.log"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def is_ready():
        assert process.poll() is None, log.read_text()
        try:
            opener.open(ready_url, timeout=10).close()
        except OSError:
            return False
        return True

    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, env=environment)
    try:
        wait_until(is_ready)
        yield
    finally:
        process.kill()
        process.wait()


@contextmanager
def running_nginx(folder, certificate):
    """Serves `folder`/www, and yields the origin for each of "http" and "https"."""
    program = find_program("nginx")
    http_port, https_port = free_ports(2)
    (folder / "www").mkdir()
    (folder / "www" / "index.html").write_text("ready")
    certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    config = NGINX_CONFIG.format(http_port=http_port, https_port=https_port)
    (folder / "nginx.conf").write_text(config)
    origins = {"http": f"http://127.0.0.1:{http_port}", "https": f"https://127.0.0.1:{https_port}"}
    command = [program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    with running_until_ready(command, folder, origins["http"]):
        yield origins


@contextmanager
def running_minio(folder):
    """Yields the endpoint of a MinIO that accepts `KEYS`."""
    program = find_program("minio")
    (port,) = free_ports(1)
    environment = {
        "HOME": str(folder),
        "MINIO_ROOT_USER": KEYS["access_key_id"],
        "MINIO_ROOT_PASSWORD": KEYS["secret_access_key"],
        "MINIO_BROWSER": "off",
        "MINIO_UPDATE": "off",
        "MINIO_CALLHOME_ENABLE": "off",
    }
    command = [program, "server", "--quiet", "--address", f"127.0.0.1:{port}", folder / "data"]
    endpoint = f"http://127.0.0.1:{port}"
    with running_until_ready(command, folder, f"{endpoint}/minio/health/cluster", environment):
        yield endpoint


def presign(method, endpoint, key, **query):
    """A URL that carries a signature by `KEYS`, in version 4 of the scheme of AWS."""
    now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    scope = f"{now[:8]}/us-east-1/s3/aws4_request"
    query |= {
        "X-Amz-Algorithm": "AWS4-HMAC-SHA256",
        "X-Amz-Credential": f"{KEYS['access_key_id']}/{scope}",
        "X-Amz-Date": now,
        "X-Amz-Expires": "3600",
        "X-Amz-SignedHeaders": "host",
    }
    path = quote(f"/{key}")
    query_text = urlencode(sorted(query.items()), quote_via=quote)
    host = endpoint.removeprefix("http://")
    request = f"{method}\n{path}\n{query_text}\nhost:{host}\n\nhost\nUNSIGNED-PAYLOAD"
    summary = f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{hashlib.sha256(request.encode()).hexdigest()}"
    signature = f"AWS4{KEYS['secret_access_key']}".encode()
    for text in [*scope.split("/"), summary]:
        signature = hmac.digest(signature, text.encode(), "sha256")
    return f"{endpoint}{path}?{query_text}&X-Amz-Signature={signature.hex()}"
