"""Each fault ends in a finished download or a clear error. Nothing bad is kept, and the next run succeeds."""

import resource
import shutil
import socket
import ssl
import subprocess
import time

import pytest
import trustme

from tests.geo.test_layouts import assert_imported
from tests.support.geo_series import FOLDER, packed

NAME = "GSE254135_processed.csv.gz"
PATH = f"{FOLDER}/suppl/{NAME}"


@pytest.fixture(autouse=True)
def served(server, series):
    series.add_processed().serve(server)


def resumes(server):
    return [asked for path, asked in server.requests if path == PATH and asked and asked.endswith("-")]


@pytest.mark.parametrize("peeks", [False, True])
@pytest.mark.parametrize("fault", ["drop", 403, 429, 503, "captcha"])
def test_passing_faults_are_ridden_out(solar, server, series, fetch, fault, peeks):
    server.fail(NAME, fault, times=2, peeks=peeks)
    fetch()
    assert_imported(solar, series)
    assert len(resumes(server)) == 2 * (fault == "drop" and not peeks)


def test_a_server_that_ignores_range(solar, server, series, fetch):
    server.ignores_range = True
    server.fail(NAME, "drop", times=2)
    fetch()
    assert (solar.study / "raw" / NAME).read_bytes() == server.files[PATH]


@pytest.mark.parametrize("where", ["download", "everywhere"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [(403, "403"), (404, "404"), (429, "429"), ("captcha", "CAPTCHA"), ("cut", "cut short"), ("redirect", "outside")],
)
def test_lasting_faults_are_named(solar, server, series, fetch, fault, message, where):
    server.fail(*((NAME, fault) if where == "download" else (".gz" if fault == "cut" else "", fault, 100, True)))
    assert message in fetch(code=1).err.rpartition("Error:")[2]
    assert len(server.requests) < 20
    assert not list((solar.study / "raw").glob("*"))
    server.faults.clear()
    fetch()
    assert_imported(solar, series)


def test_https_is_verified(solar, server, series, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    accept = server.get_request
    server.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), ("127.0.0.1", 0))
    arguments = "fetch", "--base-url", server.url.replace("http", "https")
    assert "No secure connection" in solar.error(*arguments)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "authority.pem"))
    solar(*arguments)
    assert_imported(solar, series)


def test_no_network(solar):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        message = solar.error("fetch", "--base-url", f"http://127.0.0.1:{unused.getsockname()[1]}/geo/")
    assert "Cannot reach" in message
    assert "solar import" in message


def test_a_failed_annotation_does_not_cost_the_import(solar, server, series, fetch):
    server.fail("platforms", 503)
    assert "annotation could not be fetched" in fetch().err
    server.faults.clear()
    assert "not read again" in fetch().err
    assert_imported(solar, series)


def test_too_little_disk_is_seen_beforehand(server, fetch, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "Not enough disk space" in fetch(code=1).err
    assert server.downloads() == []


def test_a_disk_that_fills_on_the_way(solar, server, series, fetch):
    server.files[PATH] += bytes(400_000)  # gzip allows padding; it makes the download the largest file

    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (450_000, 450_000))

    result = subprocess.run(
        solar.command("fetch", "--base-url", server.url), preexec_fn=limited, capture_output=True, text=True
    )
    assert (result.returncode, "The disk is full" in result.stderr, "Traceback" in result.stderr) == (1, True, False)
    fetch()
    assert resumes(server) == ["bytes=450000-"]
    assert_imported(solar, series)


@pytest.mark.parametrize("afterwards", ["same", "changed", "complete"])
def test_a_kill(solar, server, series, fetch, afterwards):
    server.fail(NAME, "stall", times=1)
    part = solar.study / "cache/downloads" / f"{NAME}.part"
    with subprocess.Popen(solar.command("fetch", "--base-url", server.url), stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (part.exists() and part.stat().st_size):
            time.sleep(0.01)
        process.kill()
    if afterwards == "changed":
        series.betas = 1 - series.betas
        server.files[PATH] = packed(series.by_sentrix(series.betas).to_csv())
    if afterwards == "complete":
        part.write_bytes(server.files[PATH])
    fetch()
    assert len(resumes(server)) == 1
    assert_imported(solar, series)
