"""The same client against nginx and MinIO. These tests are skipped where one is not installed."""

import json
import os
import urllib.request
import uuid
from pathlib import Path

import pytest
from real_servers import presign, running_minio, running_nginx
from running import (
    KEYS,
    SECRET,
    TINY_CACHE,
    answers_of,
    assert_fails,
    option_flags,
    query,
    run,
    succeed,
    with_secrets,
)
from samples import FAR

import ffidx

XS = list(range(5, 30_000, 100))


@pytest.fixture
def nginx(tmp_path, authority, dense):
    with running_nginx(tmp_path, authority.issue_cert("127.0.0.1")) as origins:
        Path("www/map.ffidx").write_bytes(dense.data)
        yield origins


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_nginx_gives_the_right_answers(nginx, dense, scheme):
    for folder in ["", "moved/", "gzip/"]:
        url = f"{nginx[scheme]}/{folder}map.ffidx"
        assert answers_of(query(url, XS, FAR)) == dense.walk(XS, FAR)
        assert answers_of(query(url, XS, 9, "--cache", TINY_CACHE)) == dense.walk(XS, 9)
        succeed("verify", url, "--deep")


def test_nginx_refusals(nginx):
    for folder, cause in [("no-ranges", "range"), ("private", "403"), ("missing", "404")]:
        url = f"{nginx['https']}/{folder}/map.ffidx"
        assert_fails(run("info", with_secrets(url)), url, cause)


def test_nginx_with_a_certificate_from_an_unknown_issuer(nginx, authority):
    type(authority)().cert_pem.write_to_path("home/roots.pem")
    url = f"{nginx['https']}/map.ffidx"
    assert_fails(run("info", url), url, "certificate")


@pytest.mark.parametrize("size", ["data", "padded"])
def test_nginx_gives_two_indexes_the_same_etag(nginx, old, new, size):
    url = f"{nginx['http']}/map.ffidx"

    def publish(sample):
        if size == "padded":
            sample.padded.write_sparse(Path("next"))
        else:
            Path("next").write_bytes(sample.data)
        os.utime("next", (10**9, 10**9))
        os.replace("next", "www/map.ffidx")
        with urllib.request.urlopen(urllib.request.Request(url, method="HEAD")) as response:
            return response.headers["ETag"]

    old_etag = publish(old)
    index = ffidx.open(url)
    assert index.iterate(5, 1) == old.table[5]
    assert publish(new) == old_etag
    with pytest.raises(ffidx.ReplacedError):
        index.iterate(XS, 1)
    assert index.is_replaced()
    assert ffidx.open(url).iterate(XS, 1).tolist() == new.walk(XS, 1)


def send(method, url, body=None):
    with urllib.request.urlopen(urllib.request.Request(url, body, method=method)) as response:
        return response.read()


@pytest.fixture(scope="module")
def minio_endpoint(tmp_path_factory):
    with running_minio(tmp_path_factory.mktemp("minio")) as endpoint:
        yield endpoint


@pytest.fixture
def bucket(minio_endpoint, monkeypatch):
    """The name of a new bucket. The environment holds the endpoint, and no keys."""
    name = uuid.uuid4().hex
    send("PUT", presign("PUT", minio_endpoint, name))
    monkeypatch.setenv("AWS_ENDPOINT_URL", minio_endpoint)
    return name


def test_minio_takes_an_index_in_parts_and_serves_it(minio_endpoint, bucket, large, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEYS["access_key_id"])
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", KEYS["secret_access_key"])
    key = f"{bucket}/my maps/é+1.ffidx"
    succeed("build", large.path.with_suffix(".npy"), "-o", f"s3://{key}")
    signed_url = presign("GET", minio_endpoint, key)
    with urllib.request.urlopen(signed_url) as response:
        assert response.headers["ETag"].endswith(f'-{-(-len(large.data) // (8 << 20))}"')
        assert response.read() == large.data
    xs = large.some_ids(2000)
    for url in [f"s3://{key}", signed_url]:
        assert answers_of(query(url, xs, FAR)) == large.walk(xs, FAR)
        succeed("verify", url)


def test_minio_refusals_and_a_public_bucket(minio_endpoint, bucket, dense):
    key = f"{bucket}/map.ffidx"
    url = f"s3://{key}"
    send("PUT", presign("PUT", minio_endpoint, key), dense.data)
    wrong_keys = option_flags(**KEYS | {"secret_access_key": f"{SECRET}-wrong"})
    assert_fails(run("info", url), url, "403")
    assert_fails(run("info", url, *wrong_keys), url, "403")
    assert_fails(run("gen", "random", 10, "-o", url, *wrong_keys), url, "403")
    assert_fails(run("info", f"{url}.old", *option_flags(**KEYS)), f"{url}.old", "404")
    forged = presign("GET", minio_endpoint, key)[:-4] + "xxxx"
    assert_fails(run("info", forged), f"{minio_endpoint}/{key}", "403")

    statement = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject"}
    statement["Resource"] = f"arn:aws:s3:::{bucket}/*"
    policy = json.dumps({"Version": "2012-10-17", "Statement": [statement]})
    send("PUT", presign("PUT", minio_endpoint, bucket, policy=""), policy.encode())
    assert answers_of(query(url, XS, FAR)) == dense.walk(XS, FAR)


def test_minio_with_a_rebuilt_index(bucket, old, new):
    url = f"s3://{bucket}/map.ffidx"
    index = ffidx.build(old.table, url, storage_options=KEYS)
    assert index.iterate(5, 1) == old.table[5] and not index.is_replaced()
    rebuilt = ffidx.build(new.table, url, storage_options=KEYS)
    assert index.is_replaced()
    with pytest.raises(ffidx.ReplacedError):
        index.iterate(XS, 1)
    assert rebuilt.iterate(XS, 1).tolist() == new.walk(XS, 1)


def test_minio_lists_a_table_in_parts(minio_endpoint, bucket):
    for number in range(3):
        rows = f"id,parent\nn{number + 1},n{number}\n".encode()
        send("PUT", presign("PUT", minio_endpoint, f"{bucket}/parts/part-{number}.csv"), rows)
    succeed("build", f"s3://{bucket}/parts", "-o", "out.ffidx", *option_flags(**KEYS))
    assert succeed("orbit", "out.ffidx", "n3").split() == ["n3", "n2", "n1", "n0"]
