"""An object that is replaced while it is open. Answers from two versions must never mix."""

import dataclasses
import itertools
import pickle
from contextlib import suppress

import pytest
from running import TINY_CACHE, assert_explains, assert_fails, query, with_secrets

import ffidx

KEY = "bucket/map.ffidx"
ETAGS = {"new ETag": "new", "same ETag": '"same"', "weak ETag": 'W/"same"', "no ETag": None}
XS = list(range(5, 1 << 16, 9000))


def replace_at_request(store, number, data, etag):
    """Replaces the object just before the server answers the request with this number."""
    numbers = itertools.count()

    def replace(request, answer):
        store.put(KEY, data, etag)
        return answer(request)

    store.inject(replace, lambda request: next(numbers) == number)


@pytest.mark.parametrize("size", ["data", "padded"])
@pytest.mark.parametrize("etag", ETAGS)
def test_a_replacement_at_any_request_of_a_batch(store, old, new, etag, size):
    refusals = 0
    for number in itertools.count():
        url = store.put(KEY, getattr(old, size), ETAGS[etag])
        replace_at_request(store, number, getattr(new, size), ETAGS[etag])
        try:
            with ffidx.open(url) as index:
                opened = index.info()["fingerprint"]
                answers = index.iterate(XS, 1000).tolist()
        except ffidx.ReplacedError as error:
            assert_explains(str(error), url, "replaced")
            refusals += 1
            continue
        is_old = opened == getattr(old, size)[32:40][::-1].hex()
        assert answers == (old if is_old else new).walk(XS, 1000)
        if store.faults_injected == 0:
            break
    assert refusals > 0


@pytest.mark.parametrize("etag", ["new ETag", "same ETag"])
def test_the_command_line_says_that_the_object_was_replaced(store, old, new, etag):
    def replace(request, answer):
        store.put(KEY, new.data, ETAGS[etag])
        return answer(request)

    url = store.put(KEY, old.data, ETAGS[etag])
    store.inject(replace, lambda request: request.is_past_header and len(store.requests) > 2)
    assert_fails(query(with_secrets(url), XS, 1000), url, "replaced")


@pytest.mark.parametrize("etag", ETAGS)
def test_a_download_of_the_whole_file_is_of_the_version_that_was_opened(store, old, new, etag):
    index = ffidx.open(store.put(KEY, old.data, ETAGS[etag]))
    store.put(KEY, new.data, ETAGS[etag])
    for needs_all in [lambda: index.power(1), index.verify, lambda: index.sigma]:
        with pytest.raises(ffidx.ReplacedError):
            needs_all()


@pytest.mark.parametrize("etag", ["new ETag", "same ETag"])
def test_a_replacement_of_another_length(store, old, dense, etag):
    for first, second in [(old, dense), (dense, old)]:
        index = ffidx.open(store.put(KEY, first.data, ETAGS[etag]))
        store.put(KEY, second.data, ETAGS[etag])
        with pytest.raises(ffidx.ReplacedError):
            index.iterate([20_000, 29_000], 10**18)


@pytest.mark.parametrize("size", ["data", "padded"])
def test_a_cache_that_still_has_the_old_header(store, old, new, size):
    """A CDN keeps each range on its own, so it may serve the header of the last version."""
    url = store.put(KEY, getattr(new, size))
    store.put("cached", getattr(old, size))
    store.inject(
        lambda request, answer: answer(dataclasses.replace(request, target="/cached")),
        lambda request: not request.is_past_header,
    )
    with pytest.raises((ffidx.ReplacedError, ffidx.DamagedError)):
        ffidx.open(url).iterate(XS, 1000)


@pytest.mark.parametrize("etag, folder", [(None, None), ('W/"same"', None), ('"same"', "cache")])
def test_a_cache_with_the_old_header_and_no_telling_etag(store, old, new, etag, folder):
    url = store.put(KEY, new.padded, etag)
    store.put("cached", old.padded, etag)
    store.inject(
        lambda request, answer: answer(dataclasses.replace(request, target="/cached")),
        lambda request: not request.is_past_header,
    )
    with pytest.raises(ffidx.DamagedError):
        ffidx.open(url, cache_dir=folder).iterate(XS, 1000)


def test_no_block_of_another_version_stays_in_a_cache(store, old, new):
    url = store.put(KEY, old.padded, '"same"')
    index = ffidx.open(url, cache_dir="cache", cache="8M")
    store.put(KEY, new.padded, '"same"')
    with pytest.raises(ffidx.ReplacedError):
        index.iterate(XS, 1000)
    store.put(KEY, old.padded, '"same"')
    with suppress(ffidx.ReplacedError):
        assert index.iterate(XS, 1000).tolist() == old.walk(XS, 1000)
    again = ffidx.open(url, cache_dir="cache", cache="8M")
    assert again.iterate(XS, 1000).tolist() == old.walk(XS, 1000)


@pytest.mark.parametrize("scheme", ["http", "s3"])
def test_the_same_contents_under_a_new_etag_go_on_working(store, old, scheme):
    url = store.put(KEY, old.data)
    index = ffidx.open(url if scheme == "http" else f"s3://{KEY}", cache=TINY_CACHE)
    for steps in [1, 1000]:
        store.put(KEY, old.data)
        assert index.iterate(XS, steps).tolist() == old.walk(XS, steps)
        assert not index.is_replaced()
    store.put(KEY, old.data)
    assert index.power(1).tolist() == old.table.tolist()


def test_a_store_is_asked_for_the_version_that_was_opened(store, old):
    store.put(KEY, old.data, '"first"')
    index = ffidx.open(f"s3://{KEY}")
    store.take_requests()
    index.iterate(XS, 1)
    requests = [request for request in store.take_requests() if request.is_past_header]
    assert {request.headers["If-Match"] for request in requests} == {'"first"'}


@pytest.mark.parametrize("etag", ETAGS)
def test_is_replaced_and_a_stale_pickle(store, old, new, etag):
    url = store.put(KEY, old.data, ETAGS[etag])
    index = ffidx.open(url)
    pickled = pickle.dumps(index)
    assert index.iterate(XS, 1).tolist() == old.walk(XS, 1)
    store.take_requests()
    assert not index.is_replaced()
    assert 0 < store.take_bytes_sent() <= 16384
    store.put(KEY, new.data, ETAGS[etag])
    assert index.is_replaced()
    assert index.iterate(XS, 1).tolist() == old.walk(XS, 1)
    with pytest.raises(ffidx.ReplacedError) as raised:
        pickle.loads(pickled)
    assert url in str(raised.value)
    assert ffidx.open(url).iterate(XS, 1).tolist() == new.walk(XS, 1)
