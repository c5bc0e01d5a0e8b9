"""The side of the road comes from the country, and from a way's own tag."""

import zoneinfo
from pathlib import Path

import numpy as np
import pytest
from osm_maps import extract

from tdroute import marks
from tdroute.formats.networks.driving_side import LEFT_HAND_ZONES, in_left_hand_country
from tdroute.formats.read import read_network


def degrees(text, digits):
    return float(text[0] + "1") * (int(text[1 : digits + 1]) + int(text[digits + 1 : digits + 3]) / 60)


def test_the_city_of_each_left_hand_zone_keeps_left():
    table = next((path for root in zoneinfo.TZPATH if (path := Path(root, "zone.tab")).exists()), None)
    if table is None:
        pytest.skip("This system has no table of time zones.")
    rows = (line.split("\t") for line in table.read_text().splitlines() if line[0] != "#")
    places = {row[2]: (row[1][len(row[1]) // 2 :], row[1]) for row in rows}
    lon, lat = np.array(
        [(degrees(places[zone][0], 3), degrees(places[zone][1], 2)) for zone in LEFT_HAND_ZONES]
    ).T
    assert in_left_hand_country(lon, lat).all()


def test_the_side_changes_at_the_border():
    places = {
        "Sheung Shui": (114.128, 22.503, True),
        "Shenzhen": (114.118, 22.545, False),
        "Nong Khai": (102.742, 17.878, True),
        "Vientiane": (102.61, 17.97, False),
        "Nakhon Phanom": (104.77, 17.4, True),
        "Hanoi": (105.85, 21.03, False),
        "Dong Hoi": (106.6, 17.47, False),
        "Dover": (1.31, 51.13, True),
        "Calais": (1.86, 50.95, False),
        "Gibraltar": (-5.35, 36.14, False),
        "nowhere": (np.nan, np.nan, False),
    }
    lon, lat, expected = np.array(list(places.values())).T
    np.testing.assert_array_equal(in_left_hand_country(lon, lat), expected)


@pytest.mark.parametrize(("lon", "is_left"), [(-0.1, True), (10.0, False)])
def test_a_table_of_edges_has_the_side_of_its_country(tmp_path, lon, is_left):
    (tmp_path / "edges.csv").write_text("source,target,travel_time\n1,2,60\n")
    (tmp_path / "nodes.csv").write_text(f"id,lon,lat\n1,{lon},51.5\n2,{lon},51.51\n")
    network, _ = read_network(tmp_path / "edges.csv", nodes=tmp_path / "nodes.csv")
    assert marks.keeps_left(network, np.arange(1)).tolist() == [is_left]
    assert (marks.LEFT_HAND in network.extras) == is_left


@pytest.mark.parametrize(("east", "expected"), [(-100, [True, False, True]), (10_000, [False, False, True])])
def test_a_way_may_have_its_own_side(tmp_path, east, expected):
    ways = [(10 + i, [i, i + 1], {"driving_side": side}) for i, side in enumerate(("", "right", "left"), 1)]
    (tmp_path / "map.osm").write_text(extract(ways, places={i: (east + i, 51_500) for i in range(1, 5)}))
    network, _ = read_network(tmp_path / "map.osm")
    assert marks.keeps_left(network, np.arange(3)).tolist() == expected
