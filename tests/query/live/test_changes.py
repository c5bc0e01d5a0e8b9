"""A layer's list of changes holds every crossing that differs from the stored one."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from live_feeds import SUNDAY_NIGHT, random_rows, table_of
from random_networks import binned_network

import tdroute
from tdroute.query.timing.crossing import part_times


def assert_changes_are_listed(engine, times):
    """`times` count from the layer's origin."""
    layer, graph = engine.layer, engine.typical.router.graph
    edges = np.repeat(np.arange(len(graph.tail)), len(times))
    times = np.tile(times, len(graph.tail))
    stored = part_times(graph, edges, 1.0, times, False)
    live = part_times(layer.overlay(layer.origin), edges, 1.0, times, False)
    differs = np.flatnonzero(~np.isclose(stored, live, rtol=0, atol=1e-6))
    assert len(differs)
    for i in differs.tolist():
        own, entry = layer.changes[layer.changes["edge"] == edges[i]], layer.origin + times[i]
        met = own[(own["start"] <= entry + stored[i]) & (entry < own["end"])]
        assert len(met)
        assert live[i] > stored[i] or met["is_faster"].any()


@pytest.mark.parametrize("seed", range(2))
def test_a_feed_changes_only_the_listed_crossings(seed):
    network = binned_network(seed, side=5, bins=336, scale=200.0)
    network = replace(network, edge_ids=np.arange(len(network.tail)))
    rows = random_rows(network, seed, [0.3, 2.0, np.inf], around=SUNDAY_NIGHT - 9000)
    engine = tdroute.open(index_of(network)).with_live(table_of(rows))._engine
    assert_changes_are_listed(engine, SUNDAY_NIGHT - 9000 + np.linspace(-6000, 9000, 200))
