"""The server keeps to its OpenAPI document, and the examples of docs/server.md run."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from serving import BINARY, ROOT, build

SHOWN_ADDRESS = "127.0.0.1:7070"
# The examples must not go through a proxy, whatever the environment says.
ENVIRONMENT = os.environ | {
    "PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}",
    "NO_PROXY": "127.0.0.1",
    "no_proxy": "127.0.0.1",
}


def block(language):
    page = (ROOT / "docs" / "server.md").read_text("utf-8")
    (found,) = re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)
    return found


def output_of(*command):
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def require(program):
    """Skips the test on a machine without the program. CI installs it, and so skips nothing."""
    if not shutil.which(program) and "CI" not in os.environ:
        pytest.skip(f"{program} is not installed")


@pytest.fixture
def examples():
    return [part.split("\n")[:2] for part in f"\n{block('console')}\n".split("\n$ ")[1:]]


@pytest.fixture
def address(serve, examples):
    """Runs the guide up to the start of its server, which gets a free port."""
    for command, *_ in examples[:2]:
        output_of("sh", "-c", command)
    assert examples[2][0].startswith("ffidx serve tree.ffidx 2>")
    return serve("tree.ffidx").url.removeprefix("http://")


def test_the_examples_for_curl(address, examples):
    require("curl")
    assert examples[3:]
    for command, shown in examples[3:]:
        assert output_of("sh", "-c", command.replace(SHOWN_ADDRESS, address)) == shown


@pytest.mark.parametrize(
    ("language", "comment", "interpreter"),
    [("js", "//", ["node", "--input-type=module", "-e"]), ("python", "#", [sys.executable, "-c"])],
)
def test_the_programs_print_what_their_last_comment_shows(address, language, comment, interpreter):
    require(interpreter[0])
    program = block(language).replace(SHOWN_ADDRESS, address)
    assert output_of(*interpreter, program) == program.rpartition(comment)[2].strip()


def test_the_command_of_the_systemd_unit(address, serve):
    (command,) = re.findall(r"ExecStart=/usr/local/bin/ffidx serve (.*)", block("ini"))
    Path("token").write_text("secret")
    command = command.replace("/srv/ffidx", ".").replace("%d", ".").replace(":7070", ":0")
    server = serve(*command.split())
    assert server.get("tree/fate?x=5").status == 401
    assert server.get("tree/fate?x=5", Authorization="Bearer secret").json["depth"] == 3


def test_the_server_keeps_to_its_openapi_document(serve):
    build("n", "id,parent\nfig,\npear,fig", "--upstream")
    Path("token").write_text("secret")
    server = serve("f.ffidx", "n.ffidx", "--token-file", "token", "--max-answer", "1000")
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance,ignored_auth"
    )
    report = output_of(
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"),
        *("--header", "Authorization: Bearer secret", "--checks", checks),
        *("--phases", "fuzzing", "--seed", "1", "--max-examples", "25", "--no-color"),
        "--generation-database=none",
    )
    assert "Tested: 22" in report
    assert server.get("/metrics", Authorization="Bearer secret").body.count(b'status="200"') >= 10
