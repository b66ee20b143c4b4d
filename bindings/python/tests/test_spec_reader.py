"""The reader that knows only format-spec.md agrees with the library."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import ffidx

iterate = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "spec_reader.py"))["iterate"]

STATES = np.arange(150, dtype=np.uint64)
IDS = {"from 0": STATES, "from 1": STATES + 1, "sparse": np.uint64(2**64 - 1) - STATES[::-1] ** 3}


@pytest.mark.parametrize("decomposition", ["heavy", "shallow", "greedy", "ordered"])
@pytest.mark.parametrize("word", [4, 8])
@pytest.mark.parametrize("kind", IDS)
def test_the_spec_reader_gives_the_librarys_answers(
    path: Path, decomposition: str, word: int, kind: str
) -> None:
    ids = IDS[kind]
    successors = ids[np.random.default_rng(word).integers(len(ids), size=len(ids))]
    index = ffidx.build(successors, path, ids=ids, decomposition=decomposition, word=word)
    for x in ids[::5].tolist():
        for m in (0, 1, 6, 2**64 - 1, 10**30):
            assert iterate(str(path), x, m) == index.iterate(x, m)
    with pytest.raises(IndexError):
        iterate(str(path), 151, 0)


def test_the_spec_reader_reads_names_and_cells(path: Path) -> None:
    names = [f"é{state**3}" for state in range(300)]
    index = ffidx.build([names[state // 2] for state in range(300)], path, ids=names)
    assert [iterate(str(path), x, 2) for x in names[::7]] == index.iterate(names[::7], 2).tolist()
    codes = np.random.default_rng(0).choice([1, 2, 4, 247], (9, 20))
    index = ffidx.build(codes, path, directions="esri")
    assert [iterate(str(path), x, 2) for x in index.ids()] == index.power(2).compressed().tolist()


def test_the_spec_reader_follows_a_hash_table_of_many_pages(path: Path) -> None:
    ids = np.arange(5000, dtype=np.uint64) ** 3
    index = ffidx.build(ids[np.arange(5000) // 2], path, ids=ids)
    assert "id_hash" in [section["name"] for section in index.info()["sections"]]
    # One of these in 20 is not in its home bucket.
    assert [iterate(str(path), x, 1) for x in ids[-200:].tolist()] == ids[2400:2500].repeat(
        2
    ).tolist()
