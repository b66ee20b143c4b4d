"""The fixtures that all test files share."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest
from walking import SMALL, SQUARES

import ffidx


@pytest.fixture
def path(tmp_path: Path) -> Path:
    return tmp_path / "table.ffidx"


@pytest.fixture
def small(tmp_path: Path) -> ffidx.Index:
    return ffidx.build(SMALL, tmp_path / "small.ffidx")


@pytest.fixture
def squares(tmp_path: Path) -> ffidx.Index:
    return ffidx.build(SQUARES, tmp_path / "squares.ffidx")


@pytest.fixture
def run(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Callable[[str], None]:
    """Runs the command line that `./test` has built, in the test's own folder."""
    built = Path(__file__).parents[3] / os.environ.get("CARGO_TARGET_DIR", "target")
    monkeypatch.chdir(tmp_path)
    return lambda line: subprocess.run([built / "debug" / "ffidx", *line.split()], check=True)
