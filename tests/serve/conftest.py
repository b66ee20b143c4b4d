import pytest
from serving import PAPER, Server, build


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Starts servers in a folder that holds the paper's table as f.ffidx."""
    monkeypatch.chdir(tmp_path)
    build("f", PAPER)
    servers = []

    def start(*arguments):
        servers.append(Server(arguments))
        return servers[-1]

    yield start
    for server in servers:
        server.process.kill()
        server.process.wait()
        assert "panicked" not in server.log
