"""What a lean search takes from sums and from earlier trips must be what it would have driven."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_exact, binned_network, drive, random_trips

import tdroute
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import OWN, constant_traffic

BINS = 96


def only_bins(network, seconds=20.0):
    """The edges that have points of their own get a constant time."""
    own = np.flatnonzero(network.traffic.uses["grid"] == OWN)
    constant = constant_traffic(np.full(len(own), seconds), network.traffic.period)
    return replace(network, traffic=network.traffic.replacing(own, constant))


def crowded_trips(network, count, seed):
    """Many to a bin, around the end of one in the morning and that of the last."""
    (sources, targets, _), random = random_trips(network, count, seed), np.random.default_rng(seed)
    return sources, targets, random.choice([DAY / 3, DAY], count) + random.uniform(-2, 1, count) * DAY / BINS


def judged(network, trips):
    judge = Dijkstra(network)
    return [judge.travel_time(*trip) for trip in zip(*trips, strict=True)]


@pytest.mark.parametrize("size", ["smallest", None])
@pytest.mark.parametrize(
    ("seed", "period", "scale", "one_grid"),
    [(0, DAY, 15.0, True), (1, DAY, 90.0, True), (2, 0.0, 30.0, True), (3, DAY, 15.0, False)],
)
@pytest.mark.fallbacks(15)
def test_trips_in_the_same_bins(slabs, seed, period, scale, one_grid, size):
    network = binned_network(seed, side=14, period=period, bins=BINS, scale=scale, closures=not one_grid)
    network = only_bins(network) if one_grid else network
    index = tdroute.open(index_of(network, budget=None, size=size), threads=1)
    expected = judged(network, trips := crowded_trips(network, 1500, seed))
    assert_exact(index.travel_time(*trips), expected)
    assert_exact([index.travel_time(*trip) for trip in zip(*trips, strict=True)], expected)
    routes = index.routes(*trips)
    assert_exact(routes.travel_times, expected)
    for route, depart in zip(list(routes)[:60], trips[2], strict=False):
        if route is not None:
            assert_exact(drive(network, route.edges, depart)[-1] - depart, route.travel_time)


def test_sums_without_room_are_driven(slabs, monkeypatch):
    monkeypatch.setattr("tdroute.query.lean.sums._MOST_ARCS", 5)
    network = only_bins(binned_network(4, side=12, period=DAY, bins=BINS, scale=10.0, closures=False))
    index, trips = tdroute.open(index_of(network, budget=None)), random_trips(network, 300)
    assert_exact(index.travel_time(*trips), judged(network, trips))


@pytest.mark.fallbacks(250)
def test_a_trip_with_too_many_rivals_is_left_to_dijkstra(slabs, monkeypatch):
    monkeypatch.setattr("tdroute.query.lean.labels._MOST_VISITS", 8)
    network = binned_network(5, side=12, period=DAY, bins=BINS, scale=30.0)
    index = tdroute.open(index_of(network, budget=None, size="smallest"), threads=1)
    trips = random_trips(network, 300)
    assert_exact(index.travel_time(*trips), judged(network, trips))
    assert index._engine.router.fallbacks.count > 0


@pytest.mark.parametrize("places", [0, 1])
def test_a_driver_with_little_memory(slabs, monkeypatch, places):
    monkeypatch.setattr("tdroute.query.lean.router._PIECES_PER_LEVEL", places)
    network = only_bins(binned_network(0, side=14, period=DAY, bins=BINS, scale=15.0, closures=False))
    index, trips = (
        tdroute.open(index_of(network, budget=None, size="smallest")),
        crowded_trips(network, 600, 0),
    )
    assert_exact(index.travel_time(*trips), judged(network, trips))


@pytest.mark.fallbacks(120)
def test_a_long_road_that_never_changes_its_route():
    seconds = np.random.default_rng(0).uniform(1, 9, 499)
    road = {"source": np.arange(499), "target": np.arange(1, 500), "travel_time": seconds}
    index = tdroute.open(index_of(tdroute.read_network(road), budget=None, size="smallest"))
    assert (index._engine.store.arrays["routes/parts"] < 0).any()
    assert_exact(index.travel_time(0, np.arange(1, 500), 0.0), np.cumsum(seconds))
