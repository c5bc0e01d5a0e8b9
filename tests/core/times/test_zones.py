import numpy as np
import pytest

from tdroute.errors import InputError
from tdroute.times.zones import have_one_clock, required_zone, zone_at

OAKLAND, BERLIN, PARIS, LISBON, AT_SEA = (
    (-122.3, 37.8),
    (13.4, 52.5),
    (2.35, 48.85),
    (-9.14, 38.72),
    (-30, 40),
)


def axes(*places):
    return np.array(places, float).T


def test_the_zone_is_that_of_most_places():
    assert zone_at(*axes(OAKLAND, (np.nan, np.nan))) == "America/Los_Angeles"
    assert required_zone(*axes(PARIS, BERLIN, (10, 50))) == "Europe/Berlin"
    assert required_zone(*axes(LISBON, AT_SEA, (-31, 40))) == "Europe/Lisbon"
    assert required_zone(None, None) is required_zone(*axes((np.nan, np.nan))) is None


@pytest.mark.parametrize(
    "places", [(LISBON, PARIS), ((-112.07, 33.45), (-105, 39.74))], ids=["always", "in summer"]
)
def test_places_whose_clocks_differ_need_to_be_given_one(places):
    assert zone_at(*axes(*places)) is None
    with pytest.raises(InputError, match=r"different clocks.*--timezone"):
        required_zone(*axes(*places))


def test_zones_may_share_a_clock():
    assert have_one_clock("Europe/Paris", "Europe/Berlin") and have_one_clock(None, None)
    assert not (have_one_clock("Europe/Paris", None) or have_one_clock("Europe/Paris", "Africa/Lagos"))
