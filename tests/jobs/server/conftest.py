import pytest
from indexes import city
from servers import Server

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


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
