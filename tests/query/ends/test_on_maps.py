"""Places and tours on maps with rules."""

from pathlib import Path

import numpy as np
import pytest
from indexes import index_of
from osm_maps import STEP, extract, shortcut_map

import tdroute
from tdroute.formats.output.write import write_network
from tdroute.formats.read import read_network

CASES = Path(__file__).parent / "cases"
CROSSING = [(10, [1, 2, 3], {}), (11, [3, 4, 5], {}), (12, [3, 6], {}), (13, [3, 7], {})]
NO_LEFT = [(10, 3, 12, {"restriction": "no_left_turn"})]


@pytest.fixture
def opened(tmp_path):
    def build(text, **options):
        (tmp_path / "map.osm").write_text(text)
        return tdroute.open(index_of(tmp_path / "map.osm", **options))

    return build


def at(x, y):
    return x / 1000, y / 1000


def steps(seconds):
    return pytest.approx(np.multiply(seconds, 10 / STEP).tolist(), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "source", "target", "fact", "expected"),
    [
        ("snap-wrong-road", "10.01118,50.00005", 2, "length", 802),
        ("snap-same-node", "10.0007,50.00005", "10.0056,50.00005", "length", 352),
        ("snap-oneway", "10.0035,50.00005", 5, "length", 1852),
        ("private-estate", 1, "10.006988,50.0130", "length", 1947),
        ("gate", "10.0013991,50.0", 6, "travel_time", 240),
        ("tunnel", "0.0,0.0001", 5, "travel_time", 6),
    ],
)
def test_trips_from_and_to_addresses(name, source, target, fact, expected):
    """The lengths are OSRM's, which measures on the ellipsoid."""
    route = tdroute.open(index_of(CASES / f"{name}.osm")).route(source, target, "08:00")
    assert getattr(route, fact) == pytest.approx(expected, rel=0.006, abs=1)


def test_a_place_follows_the_bends_of_a_road(opened):
    index = opened(shortcut_map())
    assert index.locate(*at(1.5, 3.1)) == pytest.approx((13, 3.5 / 8, *at(1.5, 3), STEP / 10), rel=1e-4)
    line = tdroute.to_geojson(index.route(at(1.5, 3.1), at(0.9, 1), 0))["features"][0]["geometry"]
    np.testing.assert_allclose(line["coordinates"], [at(1.5, 3), at(1, 3), at(1, 1)])


@pytest.mark.parametrize(
    "tags", [{"tunnel": "yes"}, {"highway": "motorway"}, {"highway": "", "route": "ferry"}]
)
def test_a_street_is_preferred_to_a_road_without_addresses_just_beside_it(opened, tags):
    places = {1: (0, 0), 2: (9, 0), 3: (0, 0.2), 4: (4, 0.2), 5: (9, 5)}
    index = opened(extract([(10, [1, 2], tags), (11, [1, 3, 4, 5, 2], {})], places=places))
    assert index.locate([0.002, 0.008], 0.0).edge == [11, 10]


def test_a_place_on_a_local_road_is_left_and_reached_at_both_ends(opened):
    index, house = opened(shortcut_map({"access": "destination"})), at(2.5, 0)
    assert steps(index.travel_time([1, 5, house, house], [house, house, 1, 5], 0)) == [2.5, 1.5, 2.5, 1.5]
    for stop, expected in ((house, [0, 2.5, 1.5]), (at(3.5, 0), [0, 9.5, 0.5])):
        assert steps(index.tour([1, stop, 5], 0).travel_times) == expected


@pytest.mark.parametrize("speeds", [None, {"way": [11, 11], "time": ["08:00", "15:00"], "speed_kph": [5, 9]}])
def test_the_wait_for_a_shut_road_is_not_scaled(opened, speeds):
    options = {"speeds": speeds, "bin_width": 1800} if speeds else {}
    index = opened(shortcut_map({"access:conditional": "no @ (07:00-09:00)"}), **options)
    assert index.travel_time(1, at(1.5, 0), "08:00") == pytest.approx(3600 + STEP / 20, abs=1e-3)
    assert steps(index.travel_time(1, at(1.5, 0), "10:00")) == 1.5


def test_copies_of_edges_are_not_counted_or_exported(tmp_path, opened):
    index = opened(shortcut_map({"access": "destination"}))
    network, report = read_network(tmp_path / "map.osm")
    write_network(network, tmp_path / "edges.csv")
    assert len(network.tail) > 8 and " 8 edges" in str(report)
    assert index.info()["edges"] == len(read_network(tmp_path / "edges.csv")[0].tail) == 8


def test_a_tour_takes_no_banned_turn_at_a_stop(opened):
    index = opened(extract(CROSSING, NO_LEFT))
    assert steps(index.travel_time([1, 3, 1], [3, 6, 6], 0)) == [2, 1, 5]
    assert steps(index.tour([1, 3, 6], 0).duration) == 5
    assert steps(index.tour([1, 1, 3, 3, 6], 0).duration) == 5
    assert steps(index.tour([1, 3, 7], 0, dwell=60).travel_times) == [0, 2, 1]
    assert steps(index.tour([1, at(1.2, 0), at(1.7, 0), 6], 0).travel_times) == [0, 1.2, 0.5, 3.3]


def test_a_tour_turns_round_between_nodes_only_where_it_could_at_the_next(opened):
    index = opened(extract([CROSSING[0], (11, [3, 4], {}), (14, [4, 5], {}), *CROSSING[2:]], NO_LEFT))
    assert steps(index.tour([7, at(2, 0.5), 7], 0, straight=False).travel_times) == [0, 1.5, 1.5]
    assert steps(index.tour([1, at(2.5, 0), 6], 0, straight=False).duration) == 7


def test_a_stop_does_not_lift_a_restriction_over_ways(opened):
    ways = [(10, [1, 2], {}), (11, [2, 3], {}), (12, [3, 6], {}), (13, [3, 7], {})]
    index = opened(extract(ways, [(10, [11], 12, {"restriction": "no_left_turn"})]))
    assert steps(index.travel_time(at(1.5, 0), 6, 0)) == 1.5
    for stops in ([2], [at(1.5, 0)], [2, at(1.2, 0), at(1.5, 0), 3]):
        assert steps(index.tour([1, *stops, 6], 0).duration) == 5


@pytest.mark.parametrize("barrier", [{"barrier": "bollard"}, {"barrier": "gate", "access": "no"}])
def test_a_place_behind_a_barrier_moves_in_arrays_and_tables_too(opened, barrier):
    """The nearest point of the main piece is the barrier's own node, which the place does have a way to."""
    index = opened(
        extract([(10, [7, 1, 2], {}), (11, [2, 3, 4], {}), (12, [2, 8, 9], {})], nodes={3: barrier})
    )
    behind, other = at(2.5, 0.01), at(1, 1.5)
    for source, target in ((behind, other), (other, behind)):
        single = index.travel_time(source, target, 0)
        in_arrays = [index.travel_time([source], [target], 0)[0], index.matrix([source], [target], 0)[0, 0]]
        assert steps([single, *in_arrays]) == [2.5] * 3
