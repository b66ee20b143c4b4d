"""Building from lists, arrays, columns and files."""

import os
import signal
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from walking import SMALL

import ffidx


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", ">i4", "f8"])
def test_strided_arrays_of_any_type(path: Path, kind: str) -> None:
    table = np.repeat(SMALL, 2).astype(kind)[::2]
    assert ffidx.build(table, path).power(1).tolist() == SMALL


def test_a_memmap_is_neither_copied_nor_replaced(tmp_path: Path, path: Path) -> None:
    table = np.memmap(tmp_path / "table.bin", np.uint32, "w+", shape=300_000)
    table[:] = np.arange(len(table)) // 2
    ffidx.build(table[:1], path)  # NumPy imports some of its modules on first use.
    tracemalloc.start()
    index = ffidx.build(table, path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < len(table)
    assert index.iterate(299_999, 4) == 299_999 // 16
    with pytest.raises(ValueError, match="own file"):
        ffidx.build(table, tmp_path / "table.bin")


@pytest.mark.parametrize(
    "table",
    [
        [None, 0, 1],
        [float("nan"), 0, 1],
        [-1, 0, 1],
        pd.Series([None, 0, 1]),
        pd.Series([pd.NA, 0, 1]),
        pd.Series([None, 0, 1], dtype="Int64"),
        pd.Series([None, 0, 1], dtype="UInt8"),
        np.ma.masked_equal([2, 0, 1], 2),
    ],
)
def test_missing_successors(path: Path, table: object) -> None:
    assert ffidx.build(table, path).power(1).tolist() == [0, 0, 1]
    assert ffidx.build(table, path, missing="absent").power(1).tolist() == [1, 1]


@pytest.mark.parametrize(("large", "kind"), [(2**62 + 1, "Int64"), (2**63 + 1, "UInt64")])
def test_nullable_columns_keep_large_ids(path: Path, large: int, kind: str) -> None:
    ids = pd.Series([large, 7], dtype=kind)
    parents = pd.Series([pd.NA, large], dtype=kind)
    assert ffidx.build(parents, path, ids=ids).orbit(7).tolist() == [7, large]


def test_options_reach_the_file(path: Path) -> None:
    index = ffidx.build(
        [1, 1], path, decomposition="greedy", layout="compact", word=8, threads=1, base=1
    )
    keys = ("decomposition", "layout", "word_bytes", "first_id")
    assert [index.info()[key] for key in keys] == ["greedy", "compact", 8, 1]
    assert index.i is None


def test_table_files(tmp_path: Path, path: Path) -> None:
    csv, raw, npz = (tmp_path / name for name in ("t.csv", "t.bin", "t.npz"))
    csv.write_text("a,b,c\n30,1,10\n10,2,30\n")
    np.array(SMALL, "<u2").tofile(raw)
    np.savez(npz, first=[0], second=SMALL)
    assert ffidx.build(csv, path, columns=("c", 1), form="rows").orbit(10).tolist() == [10, 30]
    ffidx.open(path).verify(table=csv, columns="c,a")
    assert ffidx.build(str(raw), path, raw="u16le").power(1).tolist() == SMALL
    assert ffidx.build(npz, path, array="second").power(1).tolist() == SMALL


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([], {}, "empty|no "),
        ([0, 907], {}, "907"),
        ([[0]], {}, "one dimension"),
        ([0], {"ids": [-1]}, "ids must lie"),
        ([0], {"layout": "tiny"}, "tiny"),
    ],
)
def test_bad_tables(path: Path, table: list, options: dict, message: str) -> None:
    with pytest.raises(ValueError, match=message):
        ffidx.build(table, path, **options)
    assert not path.exists()


def test_ctrl_c_stops_a_build(tmp_path: Path, path: Path) -> None:
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)

    def interrupt_once_the_build_reads() -> None:
        with pipe.open("w") as table:
            signal.raise_signal(signal.SIGINT)
            table.write("1 2 0\n")

    # A process started in the background inherits a SIGINT that is ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    writer = threading.Thread(target=interrupt_once_the_build_reads)
    writer.start()
    with pytest.raises(KeyboardInterrupt):
        ffidx.build(pipe, path)
    writer.join()
    signal.signal(signal.SIGINT, before)
    assert list(tmp_path.iterdir()) == [pipe]
