"""How fine each vertex's bounds are, and that they are bounds."""

from itertools import product

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_agrees_with_dijkstra, binned_network

import tdroute
from tdroute.builder.slabs.buying import offer_of
from tdroute.builder.slabs.cells import grain_count, stored_cells, unshared_rows
from tdroute.builder.slabs.cutting import cell_count
from tdroute.builder.slabs.sharing import Sharing
from tdroute.storage.fine_bounds import to_bounds
from tdroute.storage.reader import open_store
from tdroute.storage.schema import GRAINS, NO_GRAIN, stored_layout
from tdroute.tree import DOWN, NO_BOUND, UP


@pytest.fixture(scope="module")
def network():
    return binned_network(2, side=10, period=DAY, bins=96, scale=60.0, closures=False)


def bounds_of(store, vertex, way):
    """The vertex's first slot in each cell, and the units of its steps."""
    arrays, bag = store.arrays, store.arrays["bounds/bags"][vertex]
    rows, shift = (
        arrays["bounds/rows"].reshape(GRAINS, -1)[bag["grain"]],
        int(arrays["bounds/shifts"][bag["grain"]]),
    )
    steps = arrays[f"bounds/{('by_entry', 'by_exit')[way]}"][bag["first"] + rows.astype(int) * bag["stride"]]
    lasting = arrays["bounds/table"].reshape(2, -1)[way, bag["first_slot"]]
    return (
        to_bounds(steps, np.full(len(steps), lasting), shift).astype(int),
        (int(lasting) >> shift) + 1,
        steps,
    )


def test_a_coarse_row_is_the_least_of_its_cells_whether_built_or_shrunk(
    tmp_path, slabs, network, monkeypatch
):
    monkeypatch.setattr("tdroute.builder.slabs.sharing._MOST_LOSS", 0.0)
    tdroute.build(network, tmp_path / "finest.zarr", jobs=1, size="1.5MB")
    tdroute.build(network, tmp_path / "built.zarr", jobs=1, size="300kB")
    tdroute.convert(tmp_path / "finest.zarr", tmp_path / "shrunk.h5", size="300kB")
    finest = open_store(tmp_path / "finest.zarr")
    for store in (open_store(tmp_path / "shrunk.h5"), open_store(tmp_path / "built.zarr")):
        grains, rows = store.arrays["bounds/bags"]["grain"], store.arrays["bounds/rows"].reshape(GRAINS, -1)
        assert len(np.unique(grains)) >= 4
        for vertex, way in product(np.flatnonzero(grains != NO_GRAIN), (UP, DOWN)):
            assert finest.arrays["bounds/bags"]["grain"][vertex] == 0
            (fine, fine_step, fine_steps), (coarse, step, steps) = (
                bounds_of(each, vertex, way) for each in (finest, store)
            )
            least = np.array([fine[rows[grains[vertex]] == row].min() for row in rows[grains[vertex]]])
            is_even = (steps < 224) & (fine_steps < 224)
            assert (np.abs(coarse - least)[is_even] < max(step, fine_step)).all()
        assert_agrees_with_dijkstra(tdroute.open(store.path), network, trips=200, profiles=1)


@pytest.mark.parametrize("selector", ["greedy", "dp"])
@pytest.mark.parametrize("gains", [[9, 8, 6, 4, 2], [9, 0, 0, 0, 0], [5, 5, 5, 5, 5], [0, 0, 0, 0, 0]])
def test_what_is_bought_keeps_the_budget(network, gains, selector):
    layout = stored_layout(open_store(index_of(network)))
    offer = offer_of(
        layout, np.linspace(0.01, 1, len(layout.vertices)), Sharing(unshared_rows(48), np.array(gains, float))
    )
    for budget in (0, 3000, 50_000, int(offer.weights.sum())):
        cells = stored_cells(layout, offer.bought(budget, selector), unshared_rows(48))
        taken = 2 * (cells.size - cells.starts[0])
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
