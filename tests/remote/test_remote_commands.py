"""Every command that reads an index gives by URL what it gives on the file."""

import re
from pathlib import Path

import pytest
from running import (
    TINY_CACHE,
    answers_of,
    assert_fails,
    lines,
    query,
    run,
    succeed,
)
from samples import FAR, KINDS
from serving import ROOT

FROZEN = sorted((ROOT / "tests" / "frozen").glob("*/*.ffidx"))


def reading_commands(sample):
    """Yields each command without its index, and its stdin. Its output file is named out.*."""
    xs = sample.some_ids(20)
    ys = sample.some_ids(20, seed=1)
    x = xs[0]
    pairs = lines(f"{x} {y}" for x, y in zip(xs, ys, strict=True))
    with_steps = lines(f"{x} {3**k}" for k, x in enumerate(xs))
    Path("xs.txt").write_text(lines(xs), "utf-8")
    Path("rows.csv").write_text(lines(["id", *xs]), "utf-8")
    threads = ["--threads", 3]
    yield ["info", "--json"], ""
    yield ["query", x, "2^256"], ""
    yield ["query", "--unknown", "none", *threads], with_steps + "99999999 1\n"
    yield ["query", "--states", "xs.txt", "--steps", 5, *threads], ""
    yield ["orbit", x, "--skip", 3], ""
    yield ["fate", "--json", *threads], lines(xs)
    yield ["cycles", "--json"], ""
    yield ["distance", *threads], pairs + f"{x} {x}\n"
    yield ["meet", "--json", *threads], pairs
    yield ["meet", *xs[:3]], ""
    yield ["preimages", x], ""
    yield ["upstream", x], ""
    yield ["upstream", "--count", *threads], lines(xs)
    yield ["annotate", "rows.csv", "--add", "root,depth,step:2,level:1,upstream,path"], ""
    yield ["draw", "-o", "out.svg"], ""
    yield ["accumulate", "-o", "out.csv", *threads], ""
    yield ["along", "--until", "xs.txt", "-o", "out.npy"], ""
    yield ["first", "--marked", "xs.txt", "-o", "out.csv"], ""
    yield ["power", FAR, "-o", "out.csv", *threads], ""
    yield ["verify", "--deep"], ""
    if sample.table is None:
        yield ["locate", "--snap", 2], "303840 296160\n304500 295000\n"
    else:
        yield ["sum", "toll", *threads], with_steps


def result_of(command, stdin, index, *flags):
    name, *rest = command
    place = ["--index", index] if name == "annotate" else [index]
    printed = succeed(name, *place, *rest, *flags, stdin=stdin).replace(str(index), "INDEX")
    written = []
    for path in Path().glob("out.*"):
        written.append(path.read_bytes())
        path.unlink()
    return printed, written


@pytest.mark.parametrize("kind", KINDS)
def test_every_command_gives_what_it_gives_on_the_file(store, sample_of, kind):
    sample = sample_of(kind)
    url = store.put(f"bucket/{sample.path.name}", sample.data)
    for command, stdin in reading_commands(sample):
        expected = result_of(command, stdin, sample.path)
        assert result_of(command, stdin, url) == expected, command
        by_store = f"s3://bucket/{sample.path.name}"
        assert result_of(command, stdin, by_store, "--cache", TINY_CACHE) == expected, command


def test_no_command_is_left_out_above(sample_of):
    listed = set(re.findall(r"^  ([a-z]+)  ", succeed("--help"), re.MULTILINE))
    samples = map(sample_of, ["dense", "raster"])
    tested = {command[0] for sample in samples for command, _ in reading_commands(sample)}
    assert listed - tested == {"build", "completions", "demo", "gen", "help", "serve"}


def test_every_frozen_file_verifies(store):
    assert len(FROZEN) > 40
    for path in FROZEN:
        url = store.put(path.name, path.read_bytes())
        assert succeed("verify", url, "--deep").startswith(f"{url} is ok")


def test_one_query_fetches_little_of_a_large_file(store, large):
    url = store.put("large.ffidx", large.data)
    assert succeed("query", url, 42, FAR) == lines(large.walk([42], FAR))
    requests = store.take_requests()
    assert len(requests) <= 12
    assert sum(request.bytes_sent for request in requests) <= 256 << 10
    for request in requests:
        assert re.fullmatch(r"bytes=\d+-\d+", request.headers["Range"])


def test_a_file_of_gigabytes_is_read_without_all_its_checksums(store, dense):
    url = store.put("huge.ffidx", dense.padded)
    assert len(dense.padded) > 1 << 32
    assert succeed("query", url, 42, FAR) == lines(dense.walk([42], FAR))
    assert store.take_bytes_sent() <= 256 << 10
    xs = dense.some_ids(500)
    for steps in [7, FAR]:
        assert answers_of(query(url, xs, steps)) == dense.walk(xs, steps)


def test_a_dense_batch_reads_long_ranges_and_no_block_twice(store, large):
    url = store.put("large.ffidx", large.data)
    xs = large.some_ids(50_000)
    assert answers_of(query(url, xs, FAR, "--threads", 3)) == large.walk(xs, FAR)
    requests = store.take_requests()
    shortcuts_bytes = 4 * len(large.ids)
    assert len(requests) < 100
    assert sum(request.bytes_sent for request in requests) < 1.3 * shortcuts_bytes


@pytest.mark.parametrize("cache", [TINY_CACHE, "1G"])
def test_a_large_batch_on_several_threads(store, dense, url, cache):
    xs = dense.some_ids(100_000)
    done = query(url, xs, 9, "--threads", 4, "--cache", cache)
    assert answers_of(done) == dense.walk(xs, 9)


@pytest.mark.parametrize(
    "command",
    [
        "verify URL",
        "power URL 2 -o out.npy",
        "accumulate URL -o out.npy",
        "query URL 1 1 --access preload",
        "query URL 1 1 --access memory",
    ],
)
def test_a_command_that_needs_the_whole_file_says_how_much_it_fetches(store, dense, url, command):
    done = run(*command.replace("URL", url).split())
    assert done.returncode == 0, done.stderr
    assert f"{len(dense.data) / 1000:.1f} kB" in done.stderr and url in done.stderr
    assert 1 <= store.take_bytes_sent() / len(dense.data) < 1.3
    assert list(Path("home/tmp").iterdir()) == []


def test_a_query_says_nothing_on_stderr(url):
    assert run("query", url, 1, FAR).stderr == ""


def test_a_key_with_special_characters(store, dense):
    store.put("bucket/my maps/é+1=2&3.ffidx", dense.data)
    http_url = f"{store.origin}/bucket/my%20maps/%C3%A9+1=2&3.ffidx"
    for url in [http_url, "s3://bucket/my maps/é+1=2&3.ffidx"]:
        assert succeed("query", url, 3, 1) == lines(dense.walk([3], 1))


@pytest.mark.parametrize(
    "contents, cause",
    [
        (lambda data: b"", "not an .*index|empty"),
        (lambda data: b"<html>Please log in</html>", "not an .*index"),
        (lambda data: data[:100], "damaged|cut short|truncated"),
        (lambda data: data[:-1], "damaged|cut short|truncated"),
        (lambda data: data + b"\n", "damaged|longer"),
    ],
    ids=["empty", "a web page", "part of a header", "one byte short", "one byte long"],
)
def test_an_object_that_is_no_whole_index(store, dense, contents, cause):
    url = store.put("bucket/map.ffidx", contents(dense.data))
    for given in [url, "s3://bucket/map.ffidx"]:
        assert_fails(run("query", given, 1, 1), given, cause)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--cache lots", "--cache"),
        ("--storage-option endpiont=1", "endpiont"),
        ("--storage-option timeout=soon", "timeout"),
        ("--storage-option timeout=-1", "timeout"),
        ("--storage-option retries=many", "retries"),
        ("--storage-option region", "KEY=VALUE"),
    ],
)
def test_a_bad_option_is_named(store, url, flags, words):
    done = run("info", "s3://bucket/map.ffidx", *flags.split())
    assert done.returncode > 0 and words in done.stderr
    assert store.take_requests() == []
