import os
import socket
import zipfile
from pathlib import Path

import pytest
from hypothesis import settings

from solar_cli.report.charts import Picture
from tests.support.cohorts import make_cohort
from tests.support.running import Solar

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch, tmp_path):
    connect, look_up = socket.socket.connect, socket.getaddrinfo

    def guarded_look_up(host, *arguments, **options):
        assert host in (None, "", "127.0.0.1", "::1", "localhost", socket.gethostname()), host
        return look_up(host, *arguments, **options)

    def guarded(self, address):
        assert isinstance(address, str | bytes) or address[0] in ("127.0.0.1", "::1", "localhost"), address
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded)
    monkeypatch.setattr(socket, "getaddrinfo", guarded_look_up)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user-cache"))
    monkeypatch.delenv("SOLAR_STUDY", raising=False)


@pytest.fixture
def solar(tmp_path):
    return Solar(tmp_path / "study")


@pytest.fixture
def cohort(tmp_path):
    return make_cohort(tmp_path / "cohort")


@pytest.fixture
def imported(solar, cohort):
    solar("import", *cohort.arguments)
    return solar


@pytest.fixture
def fitted(imported):
    imported("fit", "--outcome", "score")
    return imported


@pytest.fixture
def no_drawing(monkeypatch):
    """For tests of a report's words. Drawing is slow, and is tested elsewhere."""
    monkeypatch.setattr("solar_cli.report.charts.render", lambda *_: Picture(b"", b"", b""))
    monkeypatch.setenv("SOLAR_THREADS", "1")


@pytest.fixture
def config(cohort, no_drawing):
    path = cohort.folder / "run.toml"
    path.write_text(
        '[import]\nfiles = "betas.csv"\nsamples = "samples.csv"\n'
        '[fit]\noutcome = "score"\nmax-rank = 2\n[rank_cpgs]\ntop = 7\n'
    )
    return path


@pytest.fixture
def released(solar):
    """A study as the first release stored it."""
    with zipfile.ZipFile(Path(__file__).parent / "stored/format-1.zip") as archive:
        archive.extractall(solar.study)
    return solar


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("SOLAR_REFERENCE_DATA")
    if not folder:
        pytest.skip("SOLAR_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)
