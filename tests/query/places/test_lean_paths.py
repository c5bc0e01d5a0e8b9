"""The one search of a lean index for a route between places, against a search for each join on a full one."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_exact, binned_network, random_network

import tdroute
from tdroute.query.places.lean_paths import LeanPaths
from tdroute.query.places.locating import find_spots
from tdroute.query.places.trips import durations, find_path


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
    expected, paths = durations(full, sources, targets, departs, False), LeanPaths(lean)
    found = [paths.find(*trip) for trip in zip(sources, targets, departs, strict=True)]
    assert sum(map(bool, found)) > 0.5 * np.isfinite(expected).sum() > 20
    for i in np.flatnonzero(list(map(bool, found))):
        seconds, edges, times, start, end = found[i]
        assert_exact([seconds, times[-1] - departs[i]], expected[i])
        assert (network.head[edges[:-1]] == network.tail[edges[1:]]).all()
        other = find_path(full, sources[i], targets[i], departs[i])
        if np.array_equal(edges, other.edges):
            assert_exact(
                [*times - departs[i], start, end], [*other.times - departs[i], other.start, other.end]
            )
