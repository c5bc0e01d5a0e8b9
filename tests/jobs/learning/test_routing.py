from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, random_network

import tdroute
from tdroute.jobs.learning.climbing import Side, fastest_routes
from tdroute.jobs.learning.ground import Ground
from tdroute.jobs.running.workers import Workers
from tdroute.query.ends.legs import list_legs
from tdroute.query.routing.trips import Trips, find_paths
from tdroute.traffic import constant_traffic


@pytest.mark.parametrize("seed", range(3))
def test_routes_without_an_index_are_those_of_an_index(seed):
    network, random = random_network(seed, side=9, period=DAY, scale=60.0), np.random.default_rng(seed)
    lon, lat = random.uniform(0, 0.05, (2, len(network.nodes)))
    costs = network.traffic.lows()
    network = replace(network, lon=lon, lat=lat, traffic=constant_traffic(costs, DAY))
    ground, index = Ground(network, "UTC", Workers(1)), tdroute.open(index_of(network))
    ends = [ground.finder.nearest(*random.uniform(0, 0.05, (2, 300)), np.inf) for _ in range(2)]
    rows = np.flatnonzero(ends[0]["road"] != ends[1]["road"])
    sides = (
        Side(*list_legs(ground.ends, each, arriving))
        for each, arriving in zip(ends, (False, True), strict=True)
    )

    seconds, counts, visits = fastest_routes(ground.skeleton, ground.graph, costs, *sides, rows)
    paths = find_paths(index._engine.router, Trips(ends[0][rows], ends[1][rows], np.zeros(len(rows))))
    assert seconds == pytest.approx(paths.found["seconds"], abs=0.01)
    on_edges = np.bincount(
        np.arange(len(rows)).repeat(counts), visits["share"] * costs[visits["edge"]], len(rows)
    )
    is_free_of_turns = np.isclose(on_edges, seconds, atol=0.01)
    assert (on_edges <= seconds + 0.01).all() and is_free_of_turns.mean() > 0.2
    assert (counts == paths.found["edges"]).mean() > 0.8
