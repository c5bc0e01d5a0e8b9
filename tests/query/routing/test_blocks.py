"""Arrays of trips, whose searches run in blocks, against Dijkstra."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_exact, binned_network, drive, random_network, random_trips

import tdroute
from tdroute.compiled.lanes import LANES
from tdroute.errors import UnknownNodeError
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.full.blocks import BLOCK
from tdroute.query.locating import at_ids


def full(budget):
    return {"budget": budget, "size": "1GB"}


def lean(size):
    return {"budget": None, "size": size}


CASES = {
    "many windows": lambda: (random_network(3, side=9, period=DAY, scale=400.0, most_points=60), full(0)),
    "rows": lambda: (random_network(4, side=9, period=DAY, scale=400.0, most_points=30), full(150_000)),
    "closures": lambda: (binned_network(5, side=7, period=DAY), full(60_000)),
    "no period": lambda: (random_network(6, side=7, period=0.0, scale=600.0), full("all")),
    "lean": lambda: (binned_network(5, side=7, period=DAY), lean("smallest")),
    "lean, no period": lambda: (binned_network(7, side=7, period=0.0), lean(None)),
    "lean and tall": lambda: (binned_network(8, side=38, period=DAY, scale=20.0, closures=False), lean(None)),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    network, options = CASES[request.param]()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_BYTES", 0)
        patch.setattr("tdroute.jobs.build.forecast._FULL_UP_TO_POINTS_PER_ARC", 0)
        index = tdroute.open(index_of(network, **options))
    assert (index.info()["kind"] == "lean") == request.param.startswith("lean")
    assert "tall" not in request.param or index.info()["height"] > 2 * LANES
    return network, index


@pytest.mark.parametrize("count", [0, 1, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK, 2 * BLOCK + 1, 300])
@pytest.mark.fallbacks(170)
def test_arrays_of_any_length(case, count):
    (network, index), judge = case, Dijkstra(case[0])
    sources, targets, times = random_trips(network, count, seed=count)
    targets[2::7], times[1::5] = sources[2::7], -times[1::5] / 100
    trips = list(zip(sources.tolist(), targets.tolist(), times.tolist(), strict=True))
    expected = [judge.travel_time(*trip) for trip in trips]
    assert_exact(index.travel_time(sources, targets, times), expected)
    latest = [judge.latest_departure(*trip) for trip in trips]
    assert_exact(times - index.latest_departure(sources, targets, times), times - latest)
    routes = index.routes(sources, targets, times)
    assert_exact(routes.travel_times, expected)
    for (source, target, depart), route in zip(trips, routes, strict=True):
        if route is not None:
            assert (route.nodes[0], route.nodes[-1]) == (source, target)
            assert_exact(drive(network, route.edges, depart)[-1] - depart, route.travel_time)


@pytest.mark.fallbacks(16)
def test_routes_that_are_too_long_to_unpack_together(monkeypatch):
    monkeypatch.setattr("tdroute.query.tree.unpacking._LONG_ROUTE", 0)
    road = {"source": np.arange(999), "target": np.arange(1, 1000), "travel_time": np.full(999, 2.0)}
    routes = tdroute.open(index_of(tdroute.read_network(road))).routes(np.arange(BLOCK), 999, 0.0)
    assert [route.nodes for route in routes] == [list(range(first, 1000)) for first in range(BLOCK)]
    assert_exact(routes.travel_times, 2.0 * (999 - np.arange(BLOCK)))


@pytest.mark.parametrize("count", [300, 3000])
def test_scattered_ids_are_found_in_short_and_long_arrays(count):
    network, random = random_network(7, side=22, period=DAY, scale=60.0), np.random.default_rng(0)
    ids = random.integers(-(2**63), 2**63, len(network.nodes))
    ids[:100] = np.arange(100) << 40
    engine = tdroute.open(index_of(replace(network, nodes=ids)))._engine
    positions = random.integers(0, len(ids), count)
    np.testing.assert_array_equal(at_ids(engine, ids[positions])["node"], positions)
    with pytest.raises(UnknownNodeError, match="12345"):
        at_ids(engine, np.append(ids[positions], 12345))
