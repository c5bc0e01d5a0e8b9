from pathlib import Path

import pytest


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
    monkeypatch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_BYTES", 0)
    monkeypatch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_POINTS_PER_ARC", 0)
