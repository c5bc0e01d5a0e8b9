"""The one search for a route between places, on either kind of index, against a search for each join."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_exact, binned_network, random_network

import tdroute
from tdroute.query.places.locating import find_spots
from tdroute.query.places.trips import _by_joins, durations, find_path, path_by_joins


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_best_of_all_joins(seed, slabs):
    period, random = (DAY, 0.0, DAY)[seed % 3], np.random.default_rng(seed)
    make = binned_network if seed % 2 else random_network
    network = make(seed, side=7, period=period, scale=300.0)
    network = replace(
        network,
        lon=random.uniform(0, 0.01, len(network.nodes)),
        lat=random.uniform(0, 0.01, len(network.nodes)),
    )
    lean, full = (
        tdroute.open(index_of(network, **options))._engine
        for options in ({"size": "smallest", "budget": None}, {"size": "1GB"})
    )
    assert lean.lean and not full.lean
    places = random.uniform(0, 0.01, (2, 2, 400))
    places[:, 1, :40] = places[:, 0, :40] + random.normal(0, 1e-5, (2, 40))
    places[:, :, 40:80] = np.array([network.lon, network.lat])[
        :, random.integers(0, len(network.nodes), (2, 40))
    ]
    (sources, targets), departs = find_spots(lean, *places), random.uniform(0, 2 * DAY, 400)
    trips = list(zip(sources, targets, departs, strict=True))
    expected = [path_by_joins(full, *trip) for trip in trips]
    assert sum(path.seconds < np.inf for path in expected) > 40
    some = tdroute.open(index_of(network, budget=full.store.meta["shortcut_points"] // 4))._engine
    deadlines = departs + 10 * DAY
    backward = _by_joins(full, sources, targets, deadlines, True)
    fine = tdroute.open(index_of(network, budget=None))._engine
    for engine in (lean, fine, full, some):
        assert_exact(durations(engine, sources, targets, departs, False), [path.seconds for path in expected])
        assert_exact(durations(engine, sources, targets, deadlines, True), backward)
        for trip, other in zip(trips, expected, strict=True):
            path, depart = find_path(engine, *trip), trip[2]
            assert_exact(path.seconds, other.seconds)
            assert (network.head[path.edges[:-1]] == network.tail[path.edges[1:]]).all()
            if len(path.edges) and np.array_equal(path.edges, other.edges):
                assert_exact(
                    [*path.times - depart, path.start, path.end],
                    [*other.times - depart, other.start, other.end],
                )
