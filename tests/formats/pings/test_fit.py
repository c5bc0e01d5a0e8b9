import numpy as np
import pytest
from drives import blocks, degrees, drive, map_of, table_of

from tdroute.errors import InputError
from tdroute.formats.pings.fit import check_fit, check_places
from tdroute.formats.pings.reading import read_pings
from tdroute.traces.matcher import TraceMatcher


@pytest.fixture(scope="module")
def old_town():
    """Crooked streets, which no shift lays on each other, and places along them in metres."""
    random = np.random.default_rng(0)
    corners = 200 * np.dstack(np.meshgrid(range(10), range(10), indexing="ij")) + random.uniform(
        -70, 70, (10, 10, 2)
    )
    streets = np.arange(100).reshape(10, 10)
    network = map_of(dict(enumerate(corners.reshape(-1, 2))), streets.tolist() + streets.T.tolist())
    places = [drive(*street, every=2, noise=6)[:, 1:] for street in (*corners, *corners.transpose(1, 0, 2))]
    return TraceMatcher(network), np.concatenate(places)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda lon, lat: (lat, lon), "swapped"),
        (lambda lon, lat: (lon + 3, lat), r"round 13\.\d+,50\.\d+, which is 21\d km .* another city"),
        (lambda lon, lat: (lon * 1e7, lat * 1e7), "divided by 10,000,000"),
        (lambda lon, lat: (np.radians(lon), np.radians(lat)), "radians"),
        (lambda lon, lat: (-lon, lat), "longitudes had the other sign"),
        (lambda lon, lat: (lon * 57_000, lat * 111_000), "pass --crs"),
    ],
)
def test_places_that_are_elsewhere_are_refused_with_the_cause(old_town, change, cause):
    matcher, places = old_town
    with pytest.raises(InputError, match=cause):
        check_places(*change(*degrees(places)), matcher, "They")


@pytest.mark.parametrize(
    ("shift", "words"),
    [((-85, 45), r"8\d m west and 4\d m north"), ((475, -315), r"47\d m east and 31\d m south")],
)
def test_another_datum_is_told_by_its_shift(old_town, shift, words):
    matcher, places = old_town
    with pytest.raises(InputError, match=f"{words} .* datum"):
        check_places(*degrees(places + shift), matcher, "They")


def test_poor_pings_and_a_fleet_that_leaves_the_map_are_accepted(old_town):
    matcher, places = old_town
    noise = np.random.default_rng(0).normal(0, 40, places.shape)
    far = places + 50_000 * (np.arange(len(places)) % 10 > 0)[:, None]
    for accepted in (places + noise, places + 8, far):
        check_places(*degrees(accepted), matcher, "They")


def test_vehicles_that_no_column_tells_apart_are_refused():
    table = table_of(drive((0, 0), (1400, 0)), drive((0, 1400), (1400, 1400)))
    table, matcher = table.rename_columns(["kfz", *table.column_names[1:]]), TraceMatcher(blocks())
    with read_pings(table) as pings, pytest.raises(InputError, match="--column vehicle=NAME"):
        check_fit(pings, matcher)
    with read_pings(table, {"vehicle": "kfz"}) as pings:
        check_fit(pings, matcher)
