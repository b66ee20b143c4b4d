import functools
import os
import signal
import ssl

import numpy as np
import pytest
import trustme
from object_server import ObjectServer
from samples import build_cycle, build_kind, build_list

CLOUD_PREFIXES = ("AWS_", "GOOGLE_", "GCE_", "AZURE_", "IDENTITY_", "MSI_", "SERVICE_ACCOUNT")


@pytest.fixture(scope="session", autouse=True)
def children_take_ctrl_c():
    """A shell makes a background job ignore SIGINT, and its children would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def authority():
    return trustme.CA()


@pytest.fixture
def start_server():
    """Starts servers, with TLS if a certificate is given."""
    servers = []

    def start(certificate=None):
        context = None
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate.configure_cert(context)
        servers.append(ObjectServer(context))
        return servers[-1]

    yield start
    for server in servers:
        server.stop()


@pytest.fixture
def store(start_server):
    return start_server()


@pytest.fixture(scope="session")
def metadata_server():
    server = ObjectServer()
    yield server
    server.stop()


@pytest.fixture(autouse=True)
def isolated(store, metadata_server, authority, tmp_path, monkeypatch):
    """Hides the user's keys and proxies, and points every cloud address at a server of the test.

    Every test fails if it makes ffidx ask for an instance's credentials.
    """
    for name in list(os.environ):
        if name.startswith((*CLOUD_PREFIXES, "SSL_CERT_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    home = tmp_path / "home"
    (home / "tmp").mkdir(parents=True)
    authority.cert_pem.write_to_path(home / "roots.pem")
    metadata_host = metadata_server.origin.removeprefix("http://")
    for name, value in {
        "HOME": home,
        "TMPDIR": home / "tmp",
        "SSL_CERT_FILE": home / "roots.pem",
        "AWS_ENDPOINT_URL": store.origin,
        "GOOGLE_BASE_URL": store.origin,
        "AZURE_STORAGE_ENDPOINT": store.origin,
        "AZURE_STORAGE_ACCOUNT_NAME": "account",
        "AWS_METADATA_ENDPOINT": metadata_server.origin,
        "GCE_METADATA_HOST": metadata_host,
        "GCE_METADATA_IP": metadata_host,
        "AZURE_MSI_ENDPOINT": metadata_server.origin,
        "IDENTITY_ENDPOINT": metadata_server.origin,
    }.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.chdir(tmp_path)
    yield
    assert metadata_server.take_requests() == []


@pytest.fixture(scope="session")
def sample_of(tmp_path_factory):
    """Gives the sample with one of the `KINDS` of id."""
    folder = tmp_path_factory.mktemp("kinds")
    return functools.cache(lambda kind: build_kind(kind, folder))


@pytest.fixture(scope="session")
def dense(sample_of):
    return sample_of("dense")


@pytest.fixture
def url(store, dense):
    return store.put("bucket/map.ffidx", dense.data)


@pytest.fixture(scope="session")
def large(tmp_path_factory):
    """A random map whose index needs several parts to upload."""
    table = np.random.default_rng(0).integers(1 << 20, size=1 << 20)
    return build_list(table, tmp_path_factory.mktemp("large") / "large.ffidx")


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    return build_cycle(1, tmp_path_factory.mktemp("old"))


@pytest.fixture(scope="session")
def new(tmp_path_factory, old):
    """Another index than `old`, in a file of the same length."""
    sample = build_cycle(2, tmp_path_factory.mktemp("new"))
    assert len(sample.data) == len(old.data)
    return sample
