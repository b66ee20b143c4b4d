"""Each fault of a server gives the right answer, or an error with the URL and the cause."""

import datetime
import itertools
import socket
from pathlib import Path

import faults
import pytest
from object_server import Reply
from running import (
    KEYS,
    SECRET,
    answers_of,
    assert_fails,
    lines,
    option_flags,
    query,
    run,
    succeed,
    with_secrets,
)
from samples import FAR

XS = [5, 10_000, 20_000, 29_999]
CUT_OFF = "reset|closed|short|ended|incomplete"
TIMED_OUT = "timed out|timeout|no progress"
# Faults that may pass, each with a pattern for the message if it does not.
PASSING = {
    "429": (faults.status(429), "429"),
    "500": (faults.status(500), "500"),
    "503": (faults.status(503), "503"),
    "reset": (faults.before_reply("reset"), CUT_OFF),
    "no reply": (faults.before_reply("close"), CUT_OFF),
    "reset in the body": (faults.in_mid_body("reset"), CUT_OFF),
    "closed in the body": (faults.in_mid_body("close"), CUT_OFF),
    "short body": (faults.short_body, CUT_OFF),
    "wrong bytes": (faults.wrong_bytes, "damaged"),
}
LASTING = PASSING | {
    "401": (faults.status(401), "401"),
    "403": (faults.status(403), "403"),
    "404": (faults.status(404), "404"),
    "compressed": (faults.compressed_body, "compress"),
    "ranges ignored": (faults.ignore_range, "range"),
    "another range": (faults.other_range, "range"),
    "redirect loop": (faults.redirect_to_itself, "redirect"),
}
MOMENTS = {"opening": lambda request: True, "reading": lambda request: request.is_past_header}


@pytest.fixture(params=["http", "s3"])
def place(request, url):
    """The URL that messages should show, and the arguments that reach it with secrets."""
    if request.param == "http":
        return url, [with_secrets(url)]
    flags = option_flags(**KEYS, session_token=f"{SECRET}-token")
    return "s3://bucket/map.ffidx", ["s3://bucket/map.ffidx", *flags]


def query_at(place, **options):
    given, *flags = place[1]
    return query(given, XS, FAR, *flags, *option_flags(**options))


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("name", PASSING)
def test_a_fault_that_passes_gives_the_right_answer(store, dense, place, name, moment):
    store.inject(PASSING[name][0], MOMENTS[moment], times=1)
    assert answers_of(query_at(place)) == dense.walk(XS, FAR)
    assert store.faults_injected == 1


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.parametrize("name", LASTING)
def test_a_fault_that_lasts_is_explained(store, place, name, moment):
    fault, cause = LASTING[name]
    store.inject(fault, MOMENTS[moment])
    assert_fails(query_at(place, retries=0), place[0], cause)


@pytest.mark.parametrize("name", ["503", "reset in the body", "short body", "wrong bytes"])
def test_a_fault_in_a_download_of_the_whole_file(store, dense, url, name):
    fault, cause = LASTING[name]

    def is_download(request):
        return len(store.answer(request).body) > 200_000

    store.inject(fault, is_download, times=1)
    succeed("power", url, 1, "-o", "out.csv")
    assert store.faults_injected == 1
    expected = lines(f"{x},{y}" for x, y in enumerate(dense.table))
    assert Path("out.csv").read_text().endswith(expected)
    store.inject(fault, is_download)
    assert_fails(run("power", url, 2, "-o", "out.csv", *option_flags(retries=0)), url, cause)
    assert Path("out.csv").read_text().endswith(expected)


@pytest.mark.parametrize("flags", ["--no-check", "--access memory --no-check"])
def test_a_damaged_object_is_noticed_even_without_checks(store, dense, flags):
    damaged = bytearray(dense.data)
    for offset in range(20_000, len(damaged) - 1000, 16_000):
        damaged[offset] ^= 1
    url = store.put("map.ffidx", bytes(damaged))
    flags = [*flags.split(), *option_flags(retries=0)]
    assert_fails(query(url, dense.ids, 1, *flags), url, "damaged")
    assert_fails(run("power", url, 1, "-o", "out.npy", *flags), url, "damaged")


def test_wrong_bytes_in_a_page_of_checksums_are_fetched_again(store, dense):
    url = store.put("huge.ffidx", dense.padded)

    def is_for_checksums(request):
        start = int(request.headers["Range"].removeprefix("bytes=").partition("-")[0])
        return start >= len(dense.padded) - len(dense.padded) // 4096

    def inverted(request, answer):
        reply = answer(request)
        return Reply(206, reply.headers, bytes(byte ^ 255 for byte in reply.body))

    store.inject(inverted, is_for_checksums, times=1)
    assert answers_of(query(url, XS, FAR)) == dense.walk(XS, FAR)
    assert store.faults_injected == 1


def test_a_body_longer_than_its_range_gives_no_wrong_answer(store, dense, place):
    store.inject(faults.long_body)
    done = query_at(place, retries=0)
    if done.returncode == 0:
        assert answers_of(done) == dense.walk(XS, FAR)
    else:
        assert_fails(done, place[0], "long|more|range")


def test_a_server_that_ignores_ranges_is_not_downloaded_from(store, dense, place):
    store.put("bucket/map.ffidx", dense.padded)
    store.inject(faults.ignore_range)
    assert_fails(query_at(place), place[0], "range")
    (request,) = store.take_requests()
    # The server fills the buffers of both sockets before it learns that the client has gone.
    assert request.bytes_sent < len(dense.padded) / 100


@pytest.mark.parametrize("code, tries", [(403, 1), (404, 1), (429, 3), (502, 3)])
def test_only_what_may_pass_is_tried_again(store, place, code, tries):
    store.inject(faults.status(code))
    assert_fails(query_at(place, retries=2), place[0], str(code))
    assert len(store.take_requests()) == tries


@pytest.mark.parametrize("stall", [faults.before_reply, faults.in_mid_body])
def test_a_stall(store, dense, place, stall):
    store.inject(stall("stall"), MOMENTS["reading"], times=1)
    assert answers_of(query_at(place, timeout=0.5)) == dense.walk(XS, FAR)
    store.inject(stall("stall"))
    assert_fails(query_at(place, timeout=0.1), place[0], TIMED_OUT)
    assert store.faults_injected <= 3


def test_a_refused_connection():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}/map.ffidx"
        assert_fails(run("info", with_secrets(url), *option_flags(retries=0)), url, "refused")


@pytest.mark.parametrize("code", [301, 302, 303, 307, 308])
def test_a_redirect_is_followed_and_keeps_secrets_home(store, start_server, dense, code):
    mirror = start_server()
    target = mirror.put("copy.ffidx", dense.data) + "?ticket=1"
    store.inject(faults.redirect(code, target))
    done = query(with_secrets(f"{store.origin}/map.ffidx"), XS, FAR)
    assert answers_of(done) == dense.walk(XS, FAR)
    for request in mirror.take_requests():
        assert "Authorization" not in request.headers
        assert SECRET not in f"{request.target} {request.headers}"


def test_the_signature_of_a_redirect_is_not_shown(store, start_server, url):
    mirror = start_server()
    store.inject(faults.redirect(302, f"{mirror.origin}/copy.ffidx?signature={SECRET}"))
    for name in ["403", "reset", "redirect loop"]:
        fault, cause = LASTING[name]
        mirror.inject(fault)
        assert_fails(run("info", url, *option_flags(retries=0)), url, cause)


def test_s3_without_a_location_suggests_the_region(store, url):
    store.inject(faults.status(301))
    assert_fails(run("info", "s3://bucket/map.ffidx"), "s3://bucket/map.ffidx", "region")


def test_a_server_that_gives_another_etag_each_time(store, dense, url):
    """Replicas behind a load balancer do so, and they need not heed If-Match."""
    serials = itertools.count()

    def renumbered(request, answer):
        del request.headers["If-Match"]
        reply = answer(request)
        reply.headers["ETag"] = f'"replica-{next(serials)}"'
        return reply

    store.inject(renumbered)
    assert answers_of(query(url, XS, FAR)) == dense.walk(XS, FAR)


def test_https_with_a_trusted_certificate(start_server, authority, dense):
    server = start_server(authority.issue_cert("127.0.0.1"))
    url = server.put("bucket/map.ffidx", dense.data)
    assert answers_of(query(url, XS, FAR)) == dense.walk(XS, FAR)
    done = query("s3://bucket/map.ffidx", XS, FAR, *option_flags(endpoint=server.origin))
    assert answers_of(done) == dense.walk(XS, FAR)


@pytest.mark.parametrize("flaw", ["unknown issuer", "another name", "expired"])
def test_a_bad_certificate_is_refused(start_server, authority, dense, flaw):
    issuer = type(authority)() if flaw == "unknown issuer" else authority
    name = "other.invalid" if flaw == "another name" else "127.0.0.1"
    end = datetime.datetime(2020, 1, 1) if flaw == "expired" else None
    server = start_server(issuer.issue_cert(name, not_after=end))
    url = server.put("bucket/map.ffidx", dense.data)
    assert_fails(run("info", with_secrets(url)), url, "certificate")
    done = run("info", "s3://bucket/map.ffidx", *option_flags(endpoint=server.origin, **KEYS))
    assert_fails(done, "s3://bucket/map.ffidx", "certificate")
    assert server.take_requests() == []


def test_a_redirect_from_https_to_http_is_refused(store, start_server, authority, url):
    server = start_server(authority.issue_cert("127.0.0.1"))
    server.inject(faults.redirect(302, url))
    secure_url = f"{server.origin}/map.ffidx"
    assert_fails(run("info", secure_url), secure_url, "redirect")
    assert store.take_requests() == []


def test_plain_http_needs_no_root_certificates(dense, url):
    Path("home/roots.pem").write_text("")
    for given in [url, "s3://bucket/map.ffidx"]:
        assert answers_of(query(given, XS, FAR)) == dense.walk(XS, FAR)
