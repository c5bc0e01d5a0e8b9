"""How fine each vertex's bounds are, and that they are bounds."""

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_agrees_with_dijkstra, binned_network

import tdroute
from tdroute.builder.slabs.buying import offer_of
from tdroute.builder.slabs.cells import cells_of, grain_count
from tdroute.builder.slabs.cutting import cell_count
from tdroute.storage.reader import open_store
from tdroute.storage.schema import NO_GRAIN, cells_in, stored_layout
from tdroute.tree import NO_BOUND


@pytest.fixture(scope="module")
def network():
    return binned_network(2, side=10, period=DAY, bins=96, scale=60.0, closures=False)


def rows_of(store, vertex, way):
    """The vertex's first slot in each cell."""
    bag = store.arrays["bounds/bags"][vertex]
    return store.arrays[f"bounds/{way}"][
        bag["first"] + (np.arange(cells_in(store.meta)) >> bag["grain"]) * bag["stride"]
    ]


def test_a_coarse_row_is_the_least_of_its_cells_whether_built_or_shrunk(tmp_path, slabs, network):
    finest = open_store(index_of(network, budget=None, size="1.5MB"))
    tdroute.convert(finest.path, tmp_path / "shrunk.h5", size="450kB")
    for store in (
        open_store(tmp_path / "shrunk.h5"),
        open_store(index_of(network, budget=None, size="450kB")),
    ):
        grains = store.arrays["bounds/bags"]["grain"]
        assert len(np.unique(grains)) >= 4
        for vertex in np.flatnonzero(grains != NO_GRAIN):
            assert finest.arrays["bounds/bags"]["grain"][vertex] == 0
            for way in ("by_entry", "by_exit"):
                least = rows_of(finest, vertex, way).reshape(-1, 1 << int(grains[vertex])).min(axis=1)
                np.testing.assert_array_equal(
                    rows_of(store, vertex, way), least.repeat(1 << int(grains[vertex]))
                )
        assert_agrees_with_dijkstra(tdroute.open(store.path), network, trips=200, profiles=1)


@pytest.mark.parametrize("selector", ["greedy", "dp"])
@pytest.mark.parametrize("gains", [[9, 8, 6, 4, 2], [9, 0, 0, 0, 0], [5, 5, 5, 5, 5], [0, 0, 0, 0, 0]])
def test_what_is_bought_keeps_the_budget(network, gains, selector):
    layout = stored_layout(open_store(index_of(network)))
    offer = offer_of(layout, np.linspace(0.01, 1, len(layout.vertices)), 48, np.array(gains, float))
    for budget in (0, 3000, 50_000, int(offer.weights.sum())):
        taken = 4 * cells_of(layout, offer.bought(budget, selector), 0, 48).size
        assert 0.5 * budget <= taken <= budget
    assert taken == budget


def test_each_grain_divides_the_period():
    for knots in (1, 3, 24, 84, 97, 672, 2016, 10_080):
        cells = cell_count(knots)
        assert grain_count(cells) >= 5 and cells % (1 << grain_count(cells) - 1) == 0
        assert cells >> grain_count(cells) - 1 >= 2


def test_an_arc_that_outlasts_the_horizon_keeps_its_bound(slabs, monkeypatch):
    network = binned_network(6, side=9, period=DAY, bins=96, scale=900.0, closures=False)
    roomy = open_store(index_of(network, budget=None, size="smallest")).arrays["bounds/table"]
    monkeypatch.setattr("tdroute.builder.slabs.sampling._TRIP_MARGIN", 0.05)
    tight = open_store(index_of(network, budget=None, size="smallest")).arrays["bounds/table"]
    longest = (roomy < NO_BOUND) & (roomy > np.quantile(roomy[roomy < NO_BOUND], 0.9))
    assert (tight[longest] > 0.6 * roomy[longest]).all()
