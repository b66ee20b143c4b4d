"""The warnings and the log that say how a table was read, and reading under a memory limit."""

import logging
from pathlib import Path

import numpy as np
import pytest

import ffidx


def test_an_ambiguous_table_gives_a_warning_that_names_the_keyword(path: Path) -> None:
    table = path.with_suffix(".txt")
    table.write_text("2 3 1 1\n")
    with pytest.warns(ffidx.TableWarning, match="give base=0 or base=1") as caught:
        index = ffidx.build(table, path)
    assert [warning.filename for warning in caught] == [__file__]
    assert index.power(1).tolist() == [2, 3, 1, 1]
    with pytest.warns(ffidx.TableWarning):
        index.verify(table=table)
    with pytest.raises(ValueError, match="base=1"):
        index.verify(table=table, strict=True)
    assert ffidx.build(table, path, base=1, strict=True).iterate(4, 1) == 1


@pytest.mark.filterwarnings("error")
def test_a_warning_that_is_made_an_error_writes_nothing(path: Path) -> None:
    with pytest.raises(ValueError, match='form="rows"'):
        ffidx.build([8, 9], path, ids=[1, 2], strict=True)
    with pytest.raises(ffidx.TableWarning):
        ffidx.build([8, 9], path, ids=[1, 2])
    assert not path.exists()
    assert len(ffidx.build([8, 9], path, ids=[1, 2], form="rows")) == 4


def test_the_reading_is_logged(path: Path, caplog: pytest.LogCaptureFixture) -> None:
    with caplog.at_level(logging.INFO, logger="ffidx"):
        ffidx.build([1, 2, 0], path)
    assert "3 states, ids 0 to 2 (base=1 counts from 1)" in caplog.text


def test_rows_that_outgrow_the_memory_give_the_same_bytes(path: Path) -> None:
    random = np.random.default_rng(3)
    ids = random.permutation(100_000) ** 2
    successors = random.choice(ids, len(ids))
    in_memory = path.with_name("held.ffidx")
    ffidx.build(successors, in_memory, ids=ids).close()
    ffidx.build(successors, path, ids=ids, memory="24M").close()
    assert path.read_bytes() == in_memory.read_bytes()
    with pytest.raises(FileNotFoundError, match="nowhere"):
        ffidx.build(successors, path, ids=ids, memory="24M", scratch=path.parent / "nowhere")
