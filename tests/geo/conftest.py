import pytest

from solar_cli.geo import client
from tests.support.cohorts import make_cohort
from tests.support.geo_series import SimulatedSeries
from tests.support.geo_server import GeoServer


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(client, "PATIENCE", client.Patience(first_wait=0.001, read_seconds=2))
    server = GeoServer()
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture
def series(tmp_path):
    return SimulatedSeries(make_cohort(tmp_path / "cohort", n=16))


@pytest.fixture
def fetch(solar, server):
    return lambda *arguments, code=0: solar("fetch", "--base-url", server.url, *arguments, code=code)
