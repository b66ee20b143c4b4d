"""Queries about scalars, which take a shorter route than arrays and must agree with them."""

import dataclasses
import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from walking import SMALL

import ffidx

NAMES = list("abcdefghij")


@pytest.fixture(params=["numbers", "names"])
def index(request: pytest.FixtureRequest, path: Path) -> ffidx.Index:
    ids = NAMES if request.param == "names" else [3 * x for x in range(10)]
    successors = [ids[x] for x in SMALL]
    return ffidx.build(successors, path, ids=ids, upstream=True, store={"km": np.arange(10)})


def first_entries(answer: object) -> object:
    """Converts the answer for arrays of one entry to what scalars should give."""
    if isinstance(answer, np.ndarray):
        return answer.tolist()[0]
    fields = [first_entries(array) for array in vars(answer).values()]
    return None if fields[0] is None else type(answer)(*fields)


def test_scalars_and_arrays_agree(index: ffidx.Index) -> None:
    ids = index.ids().tolist()
    strangers = ["z", ""] if index.dtype == object else [1, -1, 2**64]
    parts = [index.depth, index.entry, index.period, index.cycle, index.basin]
    of_one = [
        *parts,
        index.fate,
        index.upstream_count,
        lambda x, **how: index.iterate(x, 10**30, **how),
        lambda x, **how: index.sum("km", x, 5, **how),
    ]
    for x, ask in itertools.product(ids + strangers, of_one):
        expected = first_entries(ask([x], unknown="none"))
        # `repr` also tells an int from a NumPy scalar.
        assert repr(ask(x, unknown="none")) == repr(expected)
        if x in ids:
            assert repr(ask(np.array([x])[0])) == repr(ask(np.array(x))) == repr(expected)
        else:
            with pytest.raises(IndexError, match="is not a state"):
                ask(x)
    for x, y in itertools.product(ids + strangers[:1], repeat=2):
        for ask in (index.distance, index.meet, index.reaches):
            expected = first_entries(ask(x, [y], unknown="none"))
            assert repr(ask(x, y, unknown="none")) == repr(expected)


def test_records_are_ordinary_frozen_dataclasses(small: ffidx.Index) -> None:
    for record in (small.fate(7), small.meet(7, 6)):
        copy = dataclasses.replace(record)
        assert copy == record == pickle.loads(pickle.dumps(record)) and hash(copy) == hash(record)
        assert list(vars(record)) == [field.name for field in dataclasses.fields(record)]
        with pytest.raises(dataclasses.FrozenInstanceError):
            record.depth = 0


def test_scalars_get_the_same_checks_as_arrays(index: ffidx.Index) -> None:
    x = index.ids().tolist()[7]
    stranger = "z" if index.dtype == object else 1
    with pytest.raises(ValueError, match="threads"):
        index.distance(x, x, -1)
    with pytest.raises(ValueError, match="unknown must be"):
        index.depth(x, unknown="skip")
    with pytest.raises(ValueError, match="cycle"):
        index.iterate(x, -1, unknown="none")
    with pytest.raises(ValueError, match="miles"):
        index.sum("miles", stranger, 1, unknown="none")
    with pytest.raises(TypeError):
        index.meet(stranger, 0.5, unknown="none")
