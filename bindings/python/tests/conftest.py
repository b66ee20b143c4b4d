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
