"""Outputs that are uploaded, and tables that are downloaded."""

import gzip
import io
import signal
import time
from pathlib import Path

import faults
import pyarrow.csv
import pyarrow.parquet
import pytest
from object_server import CHUNK_BYTES, Reply, xml_reply
from running import (
    KEYS,
    PATIENCE,
    assert_explains,
    assert_fails,
    option_flags,
    run,
    script,
    started,
    succeed,
    with_secrets,
)
from serving import BINARY, wait_until

import ffidx

KEY = "bucket/out.npy"
OUTPUT = f"s3://{KEY}"
PART_BYTES = 8 << 20
# The quickest way to an output of three parts.
GENERATE = ["gen", "random", 4_500_000]
TREE = "id,parent\nann,\nbo,ann\ncy,bo\ndi,bo\ned,di\n"


def is_second_part(request):
    return request.query.get("partNumber") == "2"


def is_completion(request):
    return request.method == "POST" and "uploadId" in request.query


def local_files():
    return {str(path) for path in Path().rglob("*") if path.is_file()} - {"home/roots.pem"}


def assert_nothing_changed(store):
    assert store.objects[KEY].data == b"old"
    assert store.uploads == {}
    assert local_files() == set()


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    path = tmp_path_factory.mktemp("generated") / "out.npy"
    succeed(*GENERATE, "-o", path)
    assert 2 * PART_BYTES < path.stat().st_size <= 3 * PART_BYTES
    return path.read_bytes()


@pytest.mark.parametrize(
    "command",
    [
        "build tree.csv -o out.ffidx",
        "annotate tree.csv --add root,depth -o out.csv",
        "annotate tree.csv --add root,depth -o out.parquet",
        "query INDEX --states xs.txt --steps 9 -o out.npy",
        "accumulate INDEX -o out.parquet",
        "accumulate RASTER -o out.tif",
        "along INDEX -o out.npy",
        "first INDEX --marked xs.txt -o out.csv",
        "power INDEX 2 -o out.npy",
        "draw INDEX -o out.svg",
        "gen chain 1000 -o out.npy",
        "gen rivers 50 -o out.tif",
    ],
)
def test_every_output_may_be_an_object(store, sample_of, dense, command):
    Path("tree.csv").write_text(TREE)
    Path("xs.txt").write_text("1\n20000\n")
    indexes = {"INDEX": dense.path, "RASTER": sample_of("raster").path}
    *arguments, name = [indexes.get(word, word) for word in command.split()]
    done = run(*arguments, f"s3://bucket/folder/{name}", *option_flags(**KEYS))
    assert done.returncode == 0, done.stderr
    assert local_files() == {"tree.csv", "xs.txt"}
    assert str(Path("home/tmp")) not in done.stdout + done.stderr
    succeed(*arguments, name)
    assert list(store.objects) == [f"bucket/folder/{name}"]
    assert store.objects[f"bucket/folder/{name}"].data == Path(name).read_bytes()


@pytest.mark.parametrize(
    "scheme, key", [("s3", "endpoint"), ("gs", "base_url"), ("az", "endpoint")]
)
def test_the_object_is_the_old_one_until_all_parts_are_there(store, generated, scheme, key):
    store.put(KEY, b"old")
    seen = set()

    def watch(request, answer):
        seen.add(store.objects[KEY].data)
        return answer(request)

    store.inject(watch, lambda request: request.method != "GET")
    succeed(*GENERATE, "-o", f"{scheme}://{KEY}", *option_flags(**{key: store.origin}))
    assert seen == {b"old"}
    assert store.objects[KEY].data == generated and store.uploads == {}
    sizes = sorted(len(request.body) for request in store.take_requests())
    assert sizes[-3:] == [len(generated) - 2 * PART_BYTES, PART_BYTES, PART_BYTES]


@pytest.mark.parametrize(
    "fault, when",
    [
        (faults.status(503), is_second_part),
        (faults.before_reply("reset"), is_second_part),
        (faults.before_reply("stall"), is_completion),
    ],
    ids=["503", "reset", "stall"],
)
def test_a_step_of_an_upload_that_fails_once_is_sent_again(store, generated, fault, when):
    store.inject(fault, when, times=1)
    succeed(*GENERATE, "-o", OUTPUT, *option_flags(timeout=2))
    assert store.faults_injected == 1 and store.objects[KEY].data == generated


def error_with_status_200(request, answer):
    """S3 starts its reply to a completion before it knows the outcome."""
    return xml_reply("Error", "<Code>InternalError</Code>")


@pytest.mark.parametrize(
    "fault, when, cause",
    [
        (faults.status(403), is_second_part, "403"),
        (faults.status(500), is_second_part, "500"),
        (faults.before_reply("reset"), is_second_part, "reset|closed"),
        (faults.status(500), is_completion, "500"),
        (error_with_status_200, is_completion, "error"),
    ],
    ids=["403", "500", "reset", "500 at the end", "an error with status 200"],
)
def test_a_failed_upload_is_aborted_and_its_file_is_kept(store, generated, fault, when, cause):
    store.put(KEY, b"old")
    store.inject(fault, when)
    done = run(*GENERATE, "-o", OUTPUT, *option_flags(**KEYS, retries=1))
    assert_fails(done, OUTPUT, cause)
    assert store.objects[KEY].data == b"old" and store.uploads == {}
    (kept,) = map(Path, local_files())
    assert str(kept.absolute()) in done.stderr and kept.read_bytes() == generated
    assert kept.parent.stat().st_mode & 0o077 == 0


def test_python_keeps_the_file_of_a_failed_upload(store):
    store.inject(faults.status(403), lambda request: request.method == "PUT")
    with pytest.raises(PermissionError) as raised:
        ffidx.build([1, 2, 0], "s3://bucket/map.ffidx", scratch=".")
    (kept,) = local_files()
    assert kept in str(raised.value) and ffidx.open(kept).iterate(0, 2) == 2


def test_a_build_that_fails_changes_nothing(store):
    store.put(KEY, b"old")
    assert run("build", "-", "-o", OUTPUT, stdin="1\n7\n").returncode > 0
    assert_nothing_changed(store)


@pytest.mark.parametrize("client", ["command", "python"])
def test_ctrl_c_aborts_an_upload(store, large, client):
    store.put(KEY, b"old")
    store.inject(faults.before_reply("stall"), is_second_part)
    source = """
        import signal, sys
        import numpy as np
        import ffidx

        signal.signal(signal.SIGINT, signal.default_int_handler)
        table = np.roll(np.arange(400_000), 1)
        ffidx.build(table, sys.argv[1], word=8, storage_options={"timeout": "600"})
    """
    command = [BINARY, *GENERATE, "-o", OUTPUT, *option_flags(timeout=600)]
    with started(*(command if client == "command" else script(source, OUTPUT))) as process:
        wait_until(lambda: store.is_stalling.is_set() or process.poll() is not None)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) in (-signal.SIGINT, 130), process.stderr.read()
    assert_nothing_changed(store)


def test_an_http_output_is_refused_before_any_work(store):
    url = f"{store.origin}/{KEY}"
    assert_fails(run("build", "-", "-o", with_secrets(url), stdin="0\n"), url, "s3://")
    with pytest.raises(ValueError, match="s3://"):
        ffidx.build([0], url)
    assert store.take_requests() == [] and local_files() == set()


def test_an_output_may_not_replace_its_own_input(store, dense, url):
    store.put("bucket/tree.csv", TREE.encode())
    for command in [
        "power s3://bucket/map.ffidx 2 -o s3://bucket/map.ffidx",
        "draw s3://bucket/map.ffidx -o s3://bucket/map.ffidx",
        "build s3://bucket/tree.csv -o s3://bucket/tree.csv",
    ]:
        assert run(*command.split()).returncode > 0, command
    assert store.objects["bucket/map.ffidx"].data == dense.data
    assert store.objects["bucket/tree.csv"].data == TREE.encode()


def as_parquet(text):
    written = io.BytesIO()
    options = pyarrow.csv.ConvertOptions(strings_can_be_null=True)
    table = pyarrow.csv.read_csv(io.BytesIO(text.encode()), convert_options=options)
    pyarrow.parquet.write_table(table, written)
    return written.getvalue()


@pytest.mark.parametrize("name", ["tree.csv", "tree.csv.gz", "tree.parquet", "map.npy", "d8.tif"])
def test_a_table_may_be_a_url(store, sample_of, old, name):
    data = {
        "tree.csv": TREE.encode(),
        "tree.csv.gz": gzip.compress(TREE.encode()),
        "tree.parquet": as_parquet(TREE),
        "map.npy": old.path.with_suffix(".npy").read_bytes(),
        "d8.tif": sample_of("raster").path.with_suffix(".tif").read_bytes(),
    }[name]
    Path(name).write_bytes(data)
    succeed("build", name, "-o", "local.ffidx")
    for url in [with_secrets(store.put(f"bucket/{name}", data)), f"s3://bucket/{name}"]:
        succeed("build", url, "-o", "remote.ffidx")
        assert Path("remote.ffidx").read_bytes() == Path("local.ffidx").read_bytes()
    succeed("verify", "local.ffidx", "--table", f"s3://bucket/{name}")
    assert local_files() == {name, "local.ffidx", "remote.ffidx"}


@pytest.mark.parametrize("given", ["parts", "parts/"])
def test_a_prefix_is_a_table_in_parts(store, given):
    header, *rows = TREE.splitlines(keepends=True)
    for number, row in enumerate(rows):
        store.put(f"bucket/parts/part-{number}.csv", (header + row).encode())
    store.put("bucket/parts/_SUCCESS", b"")
    store.put("bucket/parts-of-another/part-0.csv", (header + "zed,ann\n").encode())
    Path("tree.csv").write_text(TREE)
    succeed("build", "tree.csv")
    succeed("build", f"s3://bucket/{given}", "-o", "remote.ffidx")
    assert Path("remote.ffidx").read_bytes() == Path("tree.ffidx").read_bytes()
    expected = succeed("annotate", "tree.csv", "--add", "depth")
    assert succeed("annotate", f"s3://bucket/{given}", "--add", "depth") == expected


def test_tables_with_one_name_in_two_folders(store):
    first = store.put("2025/part.csv", b"id,parent\nann,\nbo,ann\n")
    second = store.put("2026/part.csv", b"id,parent\ncy,bo\n")
    succeed("build", first, second, "-o", "out.ffidx")
    assert succeed("orbit", "out.ffidx", "cy").split() == ["cy", "bo", "ann"]


def test_errors_about_a_table_name_its_url(store):
    url = store.put("bucket/bad.txt", b"1\n907\n0\n")
    assert_fails(run("build", with_secrets(url), "-o", "out.ffidx"), url, "line 2.*907")
    assert_fails(run("build", with_secrets(url)), url, "-o|--output")
    for missing in [f"{store.origin}/bucket/none.csv", "s3://bucket/none"]:
        assert_fails(run("build", missing, "-o", "out.ffidx"), missing, "404")
    with pytest.raises(ValueError) as raised:
        ffidx.build(with_secrets(url), "out.ffidx")
    assert_explains(str(raised.value), url, "line 2.*907")
    assert local_files() == set()


def test_a_table_that_is_cut_off_never_builds_a_smaller_index(store):
    url = store.put("list.txt", b"0\n" * 1000)
    store.inject(faults.in_mid_body("close"), times=1)
    succeed("build", url, "-o", "out.ffidx")
    assert len(ffidx.open("out.ffidx")) == 1000
    store.inject(faults.in_mid_body("close"))
    done = run("build", url, "-o", "out.ffidx", *option_flags(retries=0))
    assert_fails(done, url, "closed|short|ended|incomplete")


def test_a_download_that_breaks_late_is_tried_again(store):
    class SlowBody(bytes):
        def __getitem__(self, span):
            time.sleep(0.4)
            return super().__getitem__(span)

    # The first half of the body takes longer than three timeouts, without any pause as long as one.
    data = b"0\n" * (9 * CHUNK_BYTES)
    store.inject(lambda request, answer: Reply(200, {}, SlowBody(data), "close"), times=1)
    succeed("build", store.put("list.txt", data), "-o", "out.ffidx", *option_flags(timeout=1))
    assert len(ffidx.open("out.ffidx")) == 9 * CHUNK_BYTES


@pytest.mark.parametrize("status", [202, 204, 206])
def test_a_success_that_is_not_the_whole_table_is_refused(store, status):
    url = store.put("list.txt", b"0\n" * 1000)
    store.inject(lambda request, answer: Reply(status, body=b"" if status == 204 else b"0\n"))
    assert_fails(run("build", url, "-o", "out.ffidx"), url, str(status))


def test_a_table_needs_no_ranges_since_all_of_it_is_read(store):
    url = store.put("list.txt", b"0\n" * 1000)
    store.inject(faults.ignore_range)
    succeed("build", url, "-o", "out.ffidx")
    assert len(ffidx.open("out.ffidx")) == 1000


def test_python_builds_and_annotates_from_store_to_store(store, start_server):
    other = start_server()
    other.put("bucket/tree.csv", TREE.encode())
    options = KEYS | {"endpoint": other.origin}
    index = ffidx.build("s3://bucket/tree.csv", "s3://bucket/tree.ffidx", storage_options=options)
    assert str(index.path) == "s3://bucket/tree.ffidx"
    assert index.orbit("ed").tolist() == ["ed", "di", "bo", "ann"]
    Path("tree.csv").write_text(TREE)
    succeed("build", "tree.csv")
    assert other.objects["bucket/tree.ffidx"].data == Path("tree.ffidx").read_bytes()

    output = "s3://bucket/out.csv"
    ffidx.annotate("s3://bucket/tree.csv", ["depth"], output=output, storage_options=options)
    expected = succeed("annotate", "tree.csv", "--add", "depth")
    assert other.objects["bucket/out.csv"].data.decode() == expected
    assert store.take_requests() == []
    assert local_files() == {"tree.csv", "tree.ffidx"}
