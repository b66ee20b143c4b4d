"""Every method of an index gives by URL what it gives on the file."""

import dataclasses
import logging
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import faults
import numpy as np
import pyarrow as pa
import pytest
from running import TINY_CACHE, assert_explains
from samples import FAR, KINDS
from serving import ROOT

import ffidx

FROZEN = ROOT / "tests" / "frozen"


def plain(answer):
    """Turns an answer into lists and scalars that compare with ==, and keeps its types."""
    if isinstance(answer, pa.Array | pa.Table):
        return answer.to_pylist()
    if isinstance(answer, np.ndarray):
        return answer.dtype, answer.tolist()
    if dataclasses.is_dataclass(answer):
        return plain(dataclasses.astuple(answer))
    if isinstance(answer, list | tuple):
        return [plain(part) for part in answer]
    return answer


def questions(local):
    """Yields the name of each method, with arguments that suit this index."""
    ids = local.ids()
    xs, ys = ids[np.random.default_rng(0).integers(len(ids), size=(2, 20))]
    x, y = xs[:2].tolist()
    steps = 3 ** np.arange(20)
    no_state = "no such name" if ids.dtype == object else 2**62 + 1
    threads = {"threads": 3}
    for name in ["depth", "entry", "period", "cycle", "basin", "fate", "upstream_count"]:
        yield name, [x], {}
        yield name, [xs], threads
    for name in ["distance", "reaches", "meet"]:
        yield name, [x, y], {}
        yield name, [xs, np.concatenate([ys[:10], local.iterate(xs[10:], 5)])], threads
    yield "iterate", [x, 10**100], {}
    yield "iterate", [local.entry(x), -1], {}
    yield "iterate", [xs, steps], threads
    yield "iterate", [[x, no_state], 1], {"unknown": "none", "output": "arrow"}
    yield "__contains__", [x], {}
    yield "__contains__", [no_state], {}
    yield "__len__", [], {}
    yield "meet_all", [xs[:3]], {}
    yield "meet_each", [xs.reshape(5, 4)], threads
    yield "preimages", [local.iterate(x, 1)], {}
    yield "upstream", [local.iterate(x, 2)], {}
    yield "orbit", [x], {"skip": 2, "count": 30}
    yield "paths", [xs], {"count": 10}
    yield "annotate", [pa.table({"id": xs}), ["root", "depth", "step:2"]], {}
    for stored in local.info()["stored"]:
        yield "sum", [stored["name"], x, 10**30], {}
        yield "sum", [stored["name"], xs, steps % 100], threads
    if len(local.ids()) > 1000 and local.info()["raster"]:
        yield "locate", [[303840, 304500], [296160, 295000]], {"snap": 2}
    for name in ["info", "cycles", "draw", "ids"]:
        yield name, [], {}
    yield "power", [FAR], threads
    yield "accumulate", [], threads
    yield "along", [], {"until": xs}
    yield "first", [xs], {}
    yield "verify", [], {"deep": True}
    yield "is_replaced", [], {}
    for name in ["dtype", "sigma", "sigma_inv", "s", "p", "i"]:
        yield name, None, {}


def ask(index, name, arguments, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ffidx.SweepWarning)
        member = getattr(index, name)
        try:
            return plain(member if arguments is None else member(*arguments, **options))
        except OverflowError:
            # The stored values of one frozen file are too large to add up in an array.
            assert name == "sum"
            return OverflowError


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_gives_what_it_gives_on_the_file(store, sample_of, kind):
    sample = sample_of(kind)
    url = store.put(sample.path.name, sample.data)
    local = ffidx.open(sample.path)
    with ffidx.open(url, cache=TINY_CACHE) as crowded:
        for question in questions(local):
            expected = ask(local, *question)
            # A new index has nothing cached, and the other one is full of earlier blocks.
            with ffidx.open(url) as fresh:
                assert ask(fresh, *question) == expected, question[0]
            assert ask(crowded, *question) == expected, question[0]


def test_no_method_is_left_out_above(sample_of):
    indexes = [ffidx.open(sample_of(kind).path) for kind in ["dense", "raster"]]
    tested = {question[0] for index in indexes for question in questions(index)}
    public = {name for name in dir(ffidx.Index) if not name.startswith("_")}
    assert public - tested == {"close", "path"}


@pytest.mark.parametrize("release", sorted(path.name for path in FROZEN.iterdir()))
def test_files_of_every_format(store, release):
    paths = list((FROZEN / release).glob("*.ffidx"))
    assert paths
    for path in paths:
        local = ffidx.open(path)
        with ffidx.open(store.put(path.name, path.read_bytes()), cache=TINY_CACHE) as index:
            for question in questions(local):
                assert ask(index, *question) == ask(local, *question), (path.name, question[0])


@pytest.mark.parametrize("kind", ["dense", "names"])
def test_threads_share_a_tiny_cache(store, sample_of, kind):
    sample = sample_of(kind)
    index = ffidx.open(store.put("map.ffidx", sample.data), cache=TINY_CACHE)

    def check(seed):
        positions = np.random.default_rng(seed).integers(len(sample.ids), size=60)
        xs = [sample.ids[position] for position in positions]
        for steps in [1, 20, FAR]:
            expected = [sample.ids[position] for position in sample.walk(positions, steps)]
            assert index.iterate(xs, steps, threads=2).tolist() == expected
            assert [index.iterate(x, steps) for x in xs[:5]] == expected[:5]

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(check, range(6)))


def test_threads_that_need_one_block_send_one_request(store, large):
    index = ffidx.open(store.put("large.ffidx", large.data))
    store.take_requests()
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: index.iterate([500_000], FAR)[0], range(8)))
    assert answers == large.walk([500_000], FAR) * 8
    ranges = [each.headers["Range"] for each in store.take_requests() if each.is_past_header]
    assert len(ranges) == len(set(ranges)) > 0


def test_a_view_of_an_array_outlives_the_cache_and_the_index(dense, url):
    with ffidx.open(url, cache=TINY_CACHE) as index:
        sigma = index.sigma
        index.iterate(dense.ids, 9)
    del index
    assert sigma.tolist() == ffidx.open(dense.path).sigma.tolist()


def test_a_sweep_logs_how_much_it_fetches(store, dense, url, caplog):
    with caplog.at_level(logging.INFO, "ffidx"), ffidx.open(url) as index:
        index.iterate(1, FAR)
        assert caplog.records == []
        index.accumulate()
        (record,) = caplog.records
    assert record.name == "ffidx"
    assert url in record.message and f"{len(dense.data) / 1000:.1f} kB" in record.message


def test_close_rejects_queries_and_leaves_no_file(url):
    with ffidx.open(url) as index:
        assert str(index.path) == url and url in repr(index)
        index.verify()
    with pytest.raises(ValueError, match="closed"):
        index.iterate(1, 1)
    assert list(Path("home/tmp").iterdir()) == []


def test_an_unknown_id_is_still_an_index_error(url):
    index = ffidx.open(url)
    for x in [10**9, [1, 10**9]]:
        with pytest.raises(IndexError):
            index.iterate(x, 1)


@pytest.mark.parametrize(
    "fault, exception, cause",
    [
        (faults.status(404), FileNotFoundError, "404"),
        (faults.status(403), PermissionError, "403"),
        (faults.status(503), OSError, "503"),
        (faults.before_reply("reset"), OSError, "reset|closed"),
        (faults.wrong_bytes, ffidx.DamagedError, "damaged"),
    ],
    ids=["404", "403", "503", "reset", "wrong bytes"],
)
def test_a_fault_raises_its_exception_and_the_index_recovers(
    store, dense, url, fault, exception, cause
):
    options = {"retries": "0"}
    index = ffidx.open(url, storage_options=options)
    store.inject(fault)
    with pytest.raises(exception) as raised:
        ffidx.open(url, storage_options=options)
    assert_explains(str(raised.value), url, cause)
    # `unknown="none"` must not turn a failed read into "no such state".
    for failing in [
        lambda: index.iterate(20_000, FAR),
        lambda: index.iterate([20_000, 29_000], FAR, unknown="none"),
        index.verify,
    ]:
        with pytest.raises(exception) as raised:
            failing()
        assert_explains(str(raised.value), url, cause)
    store.heal()
    assert index.iterate([20_000, 29_000], FAR).tolist() == dense.walk([20_000, 29_000], FAR)


@pytest.mark.parametrize("kind", ["gaps", "names", "raster"])
def test_every_method_fails_or_is_right_when_the_server_goes_away(store, sample_of, kind):
    sample = sample_of(kind)
    url = store.put(sample.path.name, sample.data)
    local = ffidx.open(sample.path)
    for question in questions(local):
        if question[0] == "is_replaced":
            continue
        for good_requests in [0, 2]:
            store.heal()
            index = ffidx.open(url, storage_options={"retries": "0"})
            store.take_requests()
            store.inject(faults.status(503), lambda _, n=good_requests: len(store.requests) > n)
            try:
                answer = ask(index, *question)
            except OSError as error:
                assert_explains(str(error), url, "503")
            else:
                assert answer == ask(local, *question), question[0]
