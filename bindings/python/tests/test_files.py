"""Opening, closing, pickling and verifying an index, and sharing it with threads and forks."""

import gc
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from walking import SMALL, SQUARES, walk_all

import ffidx

XS = np.arange(100_000) % 1009


@pytest.mark.parametrize("word", [4, 8])
def test_views_are_read_only_and_outlive_the_index(path: Path, word: int) -> None:
    with ffidx.build(SQUARES, path, word=word) as index:
        views = sigma, sigma_inv, s, p, i = index.sigma, index.sigma_inv, index.s, index.p, index.i
    with pytest.raises(ValueError, match="closed"):
        index.iterate(0, 1)
    del index
    gc.collect()
    path.unlink()
    ends = [*s[1 : len(p)], len(sigma)]
    following = [p[i[at]] if at + 1 == ends[i[at]] else at + 1 for at in sigma_inv]
    assert sigma[following].tolist() == SQUARES
    for view in views:
        assert view.itemsize == word
        with pytest.raises(ValueError, match="WRITEABLE"):
            view.setflags(write=True)


def test_a_pickle_only_opens_the_same_index(path: Path) -> None:
    ffidx.build(SQUARES, path)
    index = ffidx.open(path, checked=True, access="memory")
    pickled = pickle.dumps(index)
    assert len(pickled) < len(str(path)) + 200
    assert pickle.loads(pickled).iterate(0, 4) == 26
    assert "checked" in repr(pickle.loads(pickled))
    assert not index.is_replaced()
    ffidx.build(SMALL, path)
    assert index.is_replaced()
    with pytest.raises(ffidx.ReplacedError):
        pickle.loads(pickled)


def test_files_that_cannot_be_opened(path: Path) -> None:
    with pytest.raises(FileNotFoundError) as caught:
        ffidx.open(path)
    assert caught.value.filename == str(path)
    path.write_text("1 2 0\n" * 100)
    with pytest.raises(ffidx.NotAnIndexError):
        ffidx.open(path)


def test_a_newer_format(small: ffidx.Index, path: Path) -> None:
    data = small.path.read_bytes()
    # Version 2.0, with a header checksum that is not version 1's.
    path.write_bytes(data[:8] + bytes([2, 0, 0, 0, 0, 0, 0, 0]) + data[16:])
    with pytest.raises(ffidx.NewerError, match="upgrade"):
        ffidx.open(path)


@pytest.mark.skipif(os.geteuid() == 0, reason="root may read anything")
def test_a_denied_permission(small: ffidx.Index) -> None:
    small.path.chmod(0)
    with pytest.raises(PermissionError):
        ffidx.open(small.path)


def test_damage(squares: ffidx.Index, path: Path) -> None:
    squares.verify(deep=True)
    squares.verify(table=SQUARES)
    with pytest.raises(ValueError, match="does not encode"):
        squares.verify(table=SMALL)

    data = bytearray(squares.path.read_bytes())
    path.write_bytes(data[:-1])
    with pytest.raises(ffidx.DamagedError, match="cut short"):
        ffidx.open(path)
    data[next(s["offset"] for s in squares.info()["sections"] if s["name"] == "sigma")] ^= 1
    path.write_bytes(data)
    with pytest.raises(ffidx.DamagedError, match="sigma"):
        ffidx.open(path).verify()
    with pytest.raises(ffidx.DamagedError):
        ffidx.open(path, checked=True).power(0)


def test_closing_while_other_threads_ask(squares: ffidx.Index) -> None:
    expected = walk_all(SQUARES, XS, 9)
    started = threading.Barrier(3, timeout=60)

    def ask_until_closed() -> None:
        started.wait()
        while True:
            assert_array_equal(squares.iterate(XS, 9), expected)

    with ThreadPoolExecutor(2) as pool:
        askers = [pool.submit(ask_until_closed) for _ in range(2)]
        started.wait()
        for _ in range(20):
            squares.iterate(XS, 9)
        squares.close()
    assert all("is closed" in str(asker.exception()) for asker in askers)


def test_a_forked_child_asks_and_builds(squares: ffidx.Index, path: Path) -> None:
    def work() -> None:
        assert_array_equal(squares.iterate(XS, 9, threads=2), walk_all(SQUARES, XS, 9))
        assert_array_equal(ffidx.build(XS, path, threads=2).power(1), XS)

    work()
    child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
