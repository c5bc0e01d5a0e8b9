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
