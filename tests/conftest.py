from pathlib import Path

import pytest

from tdroute.query.routing.router import Counter


@pytest.fixture(autouse=True)
def no_unexpected_fallback(request, monkeypatch):
    """Dijkstra is the judge, so a test fails if Dijkstra also gave more answers than its mark `fallbacks` allows."""
    counts, add, mark = [], Counter.add, request.node.get_closest_marker("fallbacks")
    monkeypatch.setattr(Counter, "add", lambda counter, count: counts.append(count) or add(counter, count))
    yield
    allowed = mark.args[0] if mark else 0
    assert sum(counts) <= allowed, f"{sum(counts)} searches were left to Dijkstra, and {allowed} may be."


@pytest.fixture(scope="session")
def data():
    """The folder of real data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data is absent")
    return folder


@pytest.fixture(params=["wide", "narrow"])
def width(request, monkeypatch):
    """Run with both widths of points. Test networks are small, so they would otherwise all be wide."""
    if request.param == "narrow":
        monkeypatch.setattr("tdroute.precision.NARROW_FEWEST_POINTS", 0)
    return request.param


@pytest.fixture
def slabs(monkeypatch):
    """Cut even a small network's time into slabs, and make its index lean by default."""
    monkeypatch.setattr("tdroute.builder.slabs.cutting.LEAST_SLAB_BYTES", 1)
    monkeypatch.setattr("tdroute.builder.slabs.cutting.FEWEST_SLAB_CELLS", 1)
    monkeypatch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_BYTES", 0)
    monkeypatch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_POINTS_PER_ARC", 0)
