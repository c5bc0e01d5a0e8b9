import pytest
from indexes import city, index_of
from osm_maps import PLACES, extract
from servers import Server
from services import snapshot_of

import tdroute


@pytest.fixture(scope="session")
def server():
    """On the demo city, with the default limits."""
    with Server("serve", city(), "--jobs", 1) as server:
        yield server
        assert "Traceback" not in server.log


@pytest.fixture(scope="session")
def index():
    return tdroute.open(city())


@pytest.fixture
def on_map(tmp_path):
    def snapshot(ways, relations=(), places=PLACES):
        (tmp_path / "map.osm").write_text(extract(ways, relations, places=places))
        return snapshot_of(index_of(tmp_path / "map.osm"))

    return snapshot


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
