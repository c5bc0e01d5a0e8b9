"""The spatial index finds what a look at every road does."""

import numpy as np
import pytest
from indexes import city, small

import tdroute
from tdroute.formats.geo import great_circle

COUNT = 2000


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


def metres_to_every_road(network, lon, lat):
    """On the plane round each place. The roads are straight."""
    narrowing = np.cos(np.radians(lat))[:, None]
    x, next_x = (
        ((network.lon[ends] - lon[:, None] + 180) % 360 - 180) * narrowing
        for ends in (network.tail, network.head)
    )
    y, next_y = (network.lat[ends] - lat[:, None] for ends in (network.tail, network.head))
    east, north = next_x - x, next_y - y
    along = np.clip(-(x * east + y * north) / np.maximum(east**2 + north**2, 1e-30), 0, 1)
    return np.hypot(x + along * east, y + along * north) * 111_195.08


@pytest.mark.parametrize(
    ("lon", "lat", "degrees", "nodes"),
    [(0, 0, 0.01, 40), (-70, -55, 0.01, 40), (20, 60, 1.0, 40), (179.5, 0, 0.01, 40), (0, 0, 0.0005, 300)],
)
def test_on_straight_roads_of_any_length_and_slope(lon, lat, degrees, nodes):
    random = np.random.default_rng(0)
    corners = [lon, lat] + degrees * random.uniform(-1, 1, (nodes, 2))
    ring = [(node, (node + 1) % nodes, 60) for node in range(nodes)]
    index = tdroute.open(
        small(ring, [(node, *corner) for node, corner in enumerate(corners)], timezone="UTC")
    )
    network, places = index._engine.network, beside_the_roads(index, random, 0.0002)
    metres = metres_to_every_road(network, *places)
    np.testing.assert_allclose(index.locate(*places).distance, metres.min(axis=1), 1e-3, 2e-3)
    to_nodes = great_circle(places[0][:, None], places[1][:, None], network.lon, network.lat)
    np.testing.assert_allclose(index.snap(*places).distance, to_nodes.min(axis=1), 0.02, 2e-3)
    ends, _ = index._engine.finder.several_nearest(places[0][1], places[1][1], np.inf, 9)
    np.testing.assert_allclose(metres[1, ends["edge"]], np.sort(metres[1])[:9])
    assert len(set(ends["edge"])) == 9


def test_snap_keeps_to_the_main_piece():
    nodes = [(1, 0.0, 0.0), (2, 0.004, 0.0), (3, 0.0, 0.004), (8, 0.011, 0.0), (9, 0.011, 0.001)]
    index = tdroute.open(small([(1, 2, 9), (2, 3, 9), (3, 1, 9), (8, 9, 9), (9, 8, 9)], nodes))
    assert index.snap(0.011, 0.0).node == 2


def test_floats_in_two_columns_are_places_even_if_they_are_whole_or_none():
    index = tdroute.open(city())
    assert index.travel_time(np.array([[10.0, 50.0]]), 190, 0.0) == [
        index.travel_time((10.0, 50.0), 190, 0.0)
    ]
    assert index.travel_time(np.empty((0, 2)), 190, 0.0).shape == (0,)
    assert index.matrix(np.empty((0, 2)), np.array([[10.0, 50.0]]), 0.0).shape == (0, 1)
    assert len(index.routes(np.empty((0, 2)), np.empty((0, 2)), 0.0)) == 0


def test_threads_find_the_same_spots():
    lon, lat = np.random.default_rng(3).uniform([9.98, 49.98], [10.02, 50.02], (10 * COUNT + 1, 2)).T
    one, several = (tdroute.open(city(), threads=threads).locate(lon, lat) for threads in (1, 3))
    np.testing.assert_equal(several, one)
    assert one.edge[-1] == tdroute.open(city()).locate(lon[-1], lat[-1]).edge
