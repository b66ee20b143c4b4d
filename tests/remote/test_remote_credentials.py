"""Where keys come from. The fixture `isolated` checks that no metadata endpoint is asked."""

import base64

import faults
import pytest
from running import (
    KEYS,
    SECRET,
    answers_of,
    assert_fails,
    option_flags,
    query,
    run,
    succeed,
    with_secrets,
)

import ffidx

XS = [5, 10_000, 20_000]
ENDPOINT_KEYS = {"s3": "endpoint", "gs": "base_url", "az": "endpoint"}


def authorizations(store):
    return {request.headers.get("Authorization") for request in store.take_requests()}


@pytest.mark.parametrize("scheme", ENDPOINT_KEYS)
def test_without_keys_a_store_is_read_anonymously(store, dense, url, scheme):
    given = f"{scheme}://bucket/map.ffidx"
    options = {ENDPOINT_KEYS[scheme]: store.origin}
    assert answers_of(query(given, XS, 9, *option_flags(**options))) == dense.walk(XS, 9)
    index = ffidx.open(given, storage_options=options, credentials="environment")
    assert index.iterate(XS, 9).tolist() == dense.walk(XS, 9)
    assert authorizations(store) == {None}


@pytest.mark.parametrize("scheme", ENDPOINT_KEYS)
def test_a_refusal_without_keys_says_so_and_looks_for_none(store, url, scheme):
    given = f"{scheme}://bucket/map.ffidx"
    flags = option_flags(**{ENDPOINT_KEYS[scheme]: store.origin})
    store.inject(faults.status(403))
    assert_fails(
        run("info", given, *flags), given, "403.*anonymous.*no keys.*--credentials instance"
    )
    assert_fails(run("gen", "random", 10, "-o", given, *flags), given, "403")
    assert_fails(run("build", given, "-o", "out.ffidx", *flags), given, "403")


@pytest.mark.parametrize("scheme", ENDPOINT_KEYS)
def test_asking_for_signatures_without_keys_looks_for_none(store, url, scheme):
    flags = option_flags(**{ENDPOINT_KEYS[scheme]: store.origin}, skip_signature="false")
    run("info", f"{scheme}://bucket/map.ffidx", *flags)
    assert authorizations(store) <= {None}


def test_the_endpoint_of_a_container_is_not_asked_either(
    store, metadata_server, url, tmp_path, monkeypatch
):
    (tmp_path / "token").write_text(SECRET)
    monkeypatch.setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", metadata_server.origin)
    monkeypatch.setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", str(tmp_path / "token"))
    succeed("info", "s3://bucket/map.ffidx")
    assert authorizations(store) == {None}


def test_keys_of_the_environment_sign_and_options_override_them(store, url, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "from-environment")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_SESSION_TOKEN", f"{SECRET}-token")
    monkeypatch.setenv("AWS_REGION", "eu-west-3")
    succeed("info", "s3://bucket/map.ffidx")
    for request in store.take_requests():
        assert "Credential=from-environment/" in request.headers["Authorization"]
        assert "/eu-west-3/s3/" in request.headers["Authorization"]
        assert request.headers["x-amz-security-token"] == f"{SECRET}-token"

    succeed("info", "s3://bucket/map.ffidx", *option_flags(**KEYS))
    for request in store.take_requests():
        assert f"Credential={KEYS['access_key_id']}/" in request.headers["Authorization"]
        # A token belongs to its own keys, and S3 refuses it beside others.
        assert "x-amz-security-token" not in request.headers

    succeed("info", url)
    assert authorizations(store) == {None}


def test_an_option_overrides_the_endpoint_of_the_environment(store, start_server, dense):
    other = start_server()
    other.put("bucket/map.ffidx", dense.data)
    for key in ["endpoint", "aws_endpoint_url", "AWS_ENDPOINT_URL"]:
        succeed("info", "s3://bucket/map.ffidx", *option_flags(**{key: other.origin}))
    assert store.take_requests() == []


@pytest.mark.parametrize(
    "endpoint", ["127.0.0.1:9", "localhost", "http://127.0.0.1:9/a b", "http://"]
)
@pytest.mark.parametrize(
    "scheme, variable",
    [("s3", "AWS_ENDPOINT_URL"), ("gs", "GOOGLE_BASE_URL"), ("az", "AZURE_STORAGE_ENDPOINT")],
)
def test_an_endpoint_that_is_no_url_is_named(scheme, variable, endpoint, monkeypatch):
    given = f"{scheme}://bucket/map.ffidx"
    key = ENDPOINT_KEYS[scheme]
    assert_fails(
        run("info", given, *option_flags(**{key: endpoint})), given, f"{key} must be a URL"
    )
    monkeypatch.setenv(variable, endpoint)
    assert_fails(run("info", given), given, f"{variable} must be a URL")


def test_a_misspelt_option_is_refused_for_a_web_server_too(url):
    assert_fails(run("info", url, *option_flags(timeot=5)), url, "timeot.*timeout")
    succeed("info", url, *option_flags(region="eu-west-1"))


def test_a_url_after_a_space_keeps_its_secrets(url):
    succeed("info", f" {with_secrets(url)}")
    assert_fails(run("serve", url, "--token-file", with_secrets(url)), url, "cannot read")


def test_empty_variables_are_no_keys(store, url, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "")
    succeed("info", "s3://bucket/map.ffidx")
    assert authorizations(store) == {None}


@pytest.mark.parametrize(
    "scheme, options",
    [
        ("s3", {"secret_access_key": SECRET}),
        ("s3", {"secret_acess_key": SECRET}),
        ("s3", KEYS | {"session_token": f"{SECRET}\nsecond line"}),
        ("gs", {"service_account_key": f'{{"private_key": 1, "other": "{SECRET}"}}'}),
        ("gs", {"service_account_key": f'"{SECRET}"'}),
        ("az", {"account_key": f"{SECRET}, which is not base64"}),
    ],
    ids=["half", "misspelt", "two lines", "bad JSON", "JSON text", "bad base64"],
)
def test_a_bad_key_is_an_error_that_does_not_show_it(store, url, scheme, options):
    flags = option_flags(**options, **{ENDPOINT_KEYS[scheme]: store.origin})
    assert run("info", f"{scheme}://bucket/map.ffidx", *flags).returncode > 0
    assert store.take_requests() == []


def test_the_keys_of_google_and_azure(store, url, monkeypatch):
    succeed("info", "gs://bucket/map.ffidx", *option_flags(base_url=store.origin, bearer_token="t"))
    assert authorizations(store) == {"Bearer t"}

    flags = option_flags(endpoint=store.origin)
    succeed("info", "az://bucket/map.ffidx", *flags, *option_flags(sas_token=f"sv=1&sig={SECRET}"))
    assert {request.query["sig"] for request in store.take_requests()} == {SECRET}
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT_KEY", base64.b64encode(b"key").decode())
    succeed("info", "az://bucket/map.ffidx", *flags)
    assert {header.partition(":")[0] for header in authorizations(store)} == {"SharedKey account"}


@pytest.mark.parametrize("fault", [faults.status(403), faults.before_reply("reset")])
def test_the_signature_of_azure_is_not_shown(store, url, fault):
    store.inject(fault)
    flags = option_flags(endpoint=store.origin, sas_token=f"sv=1&sig={SECRET}", retries=0)
    assert_fails(run("info", "az://bucket/map.ffidx", *flags), "az://bucket/map.ffidx", "403|reset")


def test_the_password_and_the_query_of_a_url_reach_the_server(store, url):
    signed_query = "b=%2F%2b+x&a=1&a=0&flag"
    succeed("query", f"{url}?{signed_query}".replace("://", "://ann:p%40ss@"), 20_000, 9)
    for request in store.take_requests():
        assert request.target == f"/bucket/map.ffidx?{signed_query}"
        assert request.headers["Authorization"] == f"Basic {base64.b64encode(b'ann:p@ss').decode()}"


@pytest.mark.parametrize(
    "command",
    [
        "info URL",
        "info URL --json",
        "verify URL",
        "draw URL -o out.svg",
        "query URL 99999999 1",
        "query URL 1 1 --access memory",
        "sum URL no-such-values 1 1",
        "locate URL 1 1",
        "build URL",
        "build URL -o out.ffidx",
        "query map.ffidx --states URL --steps 1",
        "annotate URL --add root",
        "gen random 10 -o URL",
        "serve URL URL",
        "info URL URL",
    ],
)
def test_no_output_shows_the_secrets_of_a_url(url, command, dense, tmp_path):
    (tmp_path / "map.ffidx").symlink_to(dense.path)
    done = run(*command.replace("URL", with_secrets(url)).split())
    assert SECRET not in done.stdout + done.stderr
    for path in tmp_path.rglob("*"):
        assert SECRET not in path.name
        assert path.is_dir() or SECRET.encode() not in path.read_bytes()
