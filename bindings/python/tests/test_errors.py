"""The messages and attributes of exceptions, and stopping long calls with a signal."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import ffidx


def test_messages_name_keywords_and_not_flags(tmp_path: Path, path: Path) -> None:
    table = tmp_path / "table.txt"
    table.write_text("0\n1\n\n2\n")
    with pytest.raises(ValueError, match='give form="column"') as caught:
        ffidx.build(table, path)
    assert "--" not in str(caught.value).removeprefix(str(table)) and caught.value.line == 3
    with pytest.raises(ValueError, match="give base=1"):
        ffidx.build([0, 2], path)
    with pytest.raises(ffidx.NotAnIndexError, match=r"run ffidx\.build on it"):
        ffidx.open(table)


def test_an_unknown_state_error_has_its_id_and_position(small: ffidx.Index) -> None:
    with pytest.raises(IndexError) as caught:
        small.meet([0, 1, 2], [0, 77, 2], threads=2)
    assert (caught.value.id, caught.value.entry) == (77, 1)
    with pytest.raises(IndexError, match="-5 is not a state") as caught:
        small.iterate([0, 1, -5], 1)
    assert caught.value.entry == 2
    with pytest.raises(IndexError, match="is not a state"):
        small.iterate(10**5000, 1)


class Stopped(Exception):
    pass


@pytest.fixture
def alarm() -> Iterator[Callable[[], None]]:
    """Yields a function that sends a signal in 20 ms. Its handler raises, as Ctrl-C does."""

    def stop(*_: object) -> None:
        raise Stopped

    before = signal.signal(signal.SIGALRM, stop)
    yield lambda: signal.setitimer(signal.ITIMER_REAL, 0.02)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize("has_writer", [False, True])
def test_a_stalled_pipe_can_be_stopped(
    tmp_path: Path, path: Path, alarm: Callable[[], None], has_writer: bool
) -> None:
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writers = [os.open(pipe, os.O_RDWR)] if has_writer else []
    # If the call ignores the signal, this closes its input after 20 s, and the test fails.
    watchdog = threading.Timer(
        20, lambda: [os.close(os.open(pipe, os.O_RDWR)), *map(os.close, writers)]
    )
    watchdog.start()
    for call in (lambda: ffidx.build(pipe, path), lambda: ffidx.open(pipe)):
        with pytest.raises(Stopped):
            alarm()
            call()
    assert not watchdog.finished.is_set() and not path.exists()
    watchdog.cancel()
    watchdog.function()


def test_a_long_batch_stops_before_its_end(path: Path, alarm: Callable[[], None]) -> None:
    # Each query takes hundreds of descents, so the batch would run for many seconds.
    chain = np.maximum(np.arange(2000) - 1, 0)
    index = ffidx.build(chain, path, decomposition="ordered", layout="compact")
    out = np.full(1_000_000, -1)
    # These are made beforehand, so that the signal cannot come before the batch has started.
    xs = np.full(len(out), 1999)
    ms = np.full(len(out), 1990)
    with pytest.raises(Stopped):
        alarm()
        index.iterate(xs, ms, threads=2, out=out)
    assert out[0] == 9 and out[-1] == -1


@pytest.mark.parametrize("threads", [1, 2])
def test_looking_up_many_names_stops_before_its_end(
    path: Path, alarm: Callable[[], None], threads: int
) -> None:
    # The names are long, so comparing all of them would take many seconds.
    name = "a" * 10_000
    index = ffidx.build({name: name}, path)
    keys = np.zeros(10_000_000, np.int8)
    keys[-1] = 1
    xs = pa.DictionaryArray.from_arrays(keys, [name, "no state"])
    with pytest.raises(Stopped) as caught:
        alarm()
        index.depth(xs, threads)
    # If it had run to its end, an IndexError would be the context of this exception.
    assert caught.value.__context__ is None


def test_verify_stops_before_it_finds_the_difference(path: Path, alarm: Callable[[], None]) -> None:
    table = np.random.default_rng(1).permutation(4_000_000)
    index = ffidx.build(table, path)
    table[-1] = table[0]
    with pytest.raises(Stopped) as caught:
        alarm()
        index.verify(table=table)
    # If it had run to its end, a ValueError would be the context of this exception.
    assert caught.value.__context__ is None
