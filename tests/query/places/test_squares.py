"""The table of squares gives each place the spot that the boxes give it."""

from itertools import pairwise

import numpy as np
import pytest
from indexes import city, index_of, small
from osm_maps import extract

import tdroute
from tdroute.query.places.locating import finder_of
from tdroute.query.places.spots import SPOT
from tdroute.query.places.square_search import search_squares

COUNT = 4000
ROUNDING = {"lon": 1e-12, "lat": 1e-12, "distance": 1e-6}


def assert_as_alone(index, lon, lat, within=1000.0):
    finder = finder_of(index._engine)
    finder.count_towards_squares(len(lon))
    together = finder.nearest(lon, lat, within)
    alone = np.array([finder.nearest_one(*place, within) for place in zip(lon, lat, strict=True)], SPOT)
    for name in SPOT.names:
        np.testing.assert_allclose(together[name], alone[name], 0, ROUNDING.get(name, 0), name)


def share_decided(index, lon, lat):
    finder, spots, rest = finder_of(index._engine), np.empty(len(lon), SPOT), np.empty(len(lon), np.int64)
    if not finder._squares:
        return 0
    return 1 - search_squares(finder._looking(), np.array([lon, lat]), 1000.0, spots, rest, 0) / len(lon)


def beside_the_roads(index, random, degrees):
    """A tenth of them are at nodes, where roads tie."""
    network = index._engine.network
    edges, shares = random.integers(0, len(network.tail), COUNT), random.random(COUNT)
    is_off = np.arange(COUNT) % 10 > 0
    return [
        ends[network.tail[edges]]
        + is_off * shares * (ends[network.head[edges]] - ends[network.tail[edges]])
        + is_off * random.normal(0, degrees, COUNT)
        for ends in (network.lon, network.lat)
    ]


@pytest.mark.parametrize(
    ("lon", "lat", "degrees", "has_squares"),
    [
        (0, 0, 0.01, True),
        (-70, -55, 0.01, True),
        (20, 70, 5.0, True),
        (179.5, 0, 0.01, False),
        (0, 85, 0.01, False),
    ],
)
def test_on_straight_roads_of_any_length_and_slope(lon, lat, degrees, has_squares):
    random = np.random.default_rng(0)
    corners = [lon, lat] + degrees * random.uniform(-1, 1, (40, 2)).round(1)
    ring = [(node, (node + 1) % 40, 60) for node in range(40)]
    index = tdroute.open(small(ring, [(node, *corner) for node, corner in enumerate(corners)]))
    places = beside_the_roads(index, random, 0.0002)
    places[0][1:4], places[1][4] = [np.nan, np.inf, 200], 95
    for within in (1000.0, 10.0, 0.0):
        assert_as_alone(index, *places, within)
    assert (share_decided(index, *places) > 0.5) == has_squares


def test_where_very_many_roads_come_near_each_place():
    """The lists of a group of places do not all find room."""
    random = np.random.default_rng(2)
    ring = [(node, (node + 1) % 300, 60) for node in range(300)]
    index = tdroute.open(small(ring, [(node, *random.uniform(0, 0.0005, 2)) for node in range(300)]))
    lon, lat = random.uniform(0, 0.0005, (2, COUNT))
    assert_as_alone(index, lon, lat)
    assert 0.2 < share_decided(index, lon, lat) < 0.8


def test_threads_find_the_same_spots():
    lon, lat = np.random.default_rng(3).uniform([9.98, 49.98], [10.02, 50.02], (5 * COUNT + 1, 2)).T
    one, several = (tdroute.open(city(), threads=threads).locate(lon, lat) for threads in (1, 3))
    np.testing.assert_equal(several, one)
    assert one.edge[-1] == tdroute.open(city()).locate(lon[-1], lat[-1]).edge


def test_single_calls_and_small_arrays_get_the_same_answers_once_there_are_squares():
    index = tdroute.open(city())
    lon, lat = beside_the_roads(index, np.random.default_rng(4), 0.0003)
    places = list(zip(lon[:100].tolist(), lat[:100].tolist(), strict=True))
    trips = [*pairwise(places), (172, places[1]), (places[2], 190)]

    def answers():
        singles = [index.travel_time(*trip, 30_000) for trip in trips]
        return singles, index.travel_time(places, 190, 0).tolist()

    before, finder = answers(), finder_of(index._engine)
    assert not finder._squares
    for _ in range(12):
        assert answers() == before
    assert finder._squares and "locate" in vars(index._engine.local.pair)
    for trip in ((places[0], (0.5, 0.5)), ((np.nan, 50.0), places[0])):
        with pytest.raises(tdroute.UnknownNodeError):
            index.travel_time(*trip, 0)


def test_on_bent_roads_beside_those_without_addresses_and_closed_ones(tmp_path):
    random = np.random.default_rng(1)
    kinds = [{}, {"oneway": "yes"}, {"tunnel": "yes"}, {"highway": "motorway"}]
    ways = [
        (
            100 + way,
            [1 + way % 12, *range(13 + 3 * way, 16 + 3 * way), 1 + (way + 1 + way // 12) % 12],
            kinds[way % 4],
        )
        for way in range(24)
    ]
    places = {node: tuple(random.uniform(0, 12, 2).round(2)) for node in range(1, 85)}
    (tmp_path / "map.osm").write_text(extract(ways, places=places))
    index, (lon, lat) = tdroute.open(index_of(tmp_path / "map.osm")), random.uniform(0, 0.012, (2, COUNT))
    closed = index.with_live(avoid=(0.0, 0.0, 0.003, 0.003))
    for each in (index, closed):
        assert_as_alone(each, lon, lat)
        assert share_decided(each, lon, lat) > 0.05
    assert index.locate(lon, lat).edge != closed.locate(lon, lat).edge
