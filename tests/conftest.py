import os
import socket
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.cohorts import make_cohort
from tests.support.running import Solar

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    connect = socket.socket.connect

    def guarded(self, address):
        assert isinstance(address, str | bytes) or address[0] in ("127.0.0.1", "::1", "localhost"), address
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded)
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


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("SOLAR_REFERENCE_DATA")
    if not folder:
        pytest.skip("SOLAR_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder)
