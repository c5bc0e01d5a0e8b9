"""Days with the same traffic are computed and stored once."""

from dataclasses import replace

import numpy as np
import pytest
from random_networks import DAY, assert_agrees_with_dijkstra, random_network

import tdroute
from tdroute.jobs.build import tasks
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.jobs.update.in_place import apply_changes
from tdroute.rows import rows_of
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store
from tdroute.storage.schema import GRAINS
from tdroute.traffic import Traffic, traffic_of

WEEK, BINS = 7 * DAY, 96


def week_of(days, closed_on=()):
    """Each day has the speeds with that number, and free nights. One road closes for an hour on some."""
    network, random = random_network(4, side=7, period=WEEK, scale=60.0), np.random.default_rng(0)
    paces = 1 / random.choice([1.0, 0.9, 0.7, 0.4], (7, 9, BINS))
    paces[:, :, :20] = 1
    table, rows = rows_of(np.arange(7 * BINS) * DAY / BINS, np.hstack(paces[list(days)]), binned=True)
    edges = len(network.tail)
    traffic = Traffic.of_rows(table, random.choice(rows, edges), 60 * random.lognormal(0, 0.4, edges), WEEK)
    if closed_on:
        times = (np.array(closed_on)[:, None] * DAY + 43_200 + np.array([-0.01, 0, 3600])).ravel()
        closures = traffic_of(np.array([0, len(times)]), times, np.tile([30, 3630, 30], len(closed_on)), WEEK)
        traffic = traffic.replacing(np.array([edges // 2]), closures)
    return replace(network, traffic=traffic)


def build(network, path, monkeypatch):
    """Return the share of the slabs that were computed, and the arrays."""
    computed, save = [], tasks.save_harvest
    with monkeypatch.context() as patch:
        patch.setattr(
            tasks, "save_harvest", lambda plan, *rest: computed.append(rest[0]) or save(plan, *rest)
        )
        tdroute.build(network, path, jobs=1)
    assert_agrees_with_dijkstra(tdroute.open(path), network, trips=300, profiles=1)
    tdroute.verify(path, samples=50)
    arrays = open_store(path).arrays
    return len(computed) / len(arrays["routes/slabs"]), arrays


@pytest.fixture(autouse=True)
def slabs_of_some_hours(slabs, monkeypatch):
    monkeypatch.setattr("tdroute.builder.slabs.cutting.FEWEST_SLAB_CELLS", 48)


@pytest.mark.fallbacks(5)
def test_five_equal_weekdays_cost_as_much_as_one(tmp_path, monkeypatch):
    every, different = build(week_of(range(7)), tmp_path / "different.zarr", monkeypatch)
    some, equal = build(week_of([0, 0, 0, 0, 0, 1, 2], range(5)), tmp_path / "equal.zarr", monkeypatch)
    assert every == 1 and some == 3 / 7
    for name in ("routes/lists", "routes/entries", "bounds/by_entry"):
        assert len(equal[name]) < 0.6 * len(different[name])
    rows = equal["bounds/rows"].reshape(GRAINS, 7, 2 * BINS)[0]
    assert (rows[2:4] == rows[1]).all() and len(np.unique(rows[:, 4:36])) == 1


def test_one_road_can_set_a_day_apart(tmp_path, monkeypatch):
    share, _ = build(week_of([0] * 7, closed_on=[2]), tmp_path / "a.zarr", monkeypatch)
    assert 1 / 7 < share < 2 / 7


@pytest.mark.parametrize("factor", [0.1, 8.0])
@pytest.mark.fallbacks(5)
def test_an_update_of_one_day_leaves_its_equals_as_they_were(tmp_path, monkeypatch, factor):
    network, path = week_of([0] * 7), tmp_path / "a.zarr"
    build(network, path, monkeypatch)
    own = network.traffic.of_edges(edges := np.arange(0, len(network.tail), 9))
    costs = own.uses["scale"][:, None] * own.tables()[0].values()[own.uses["row"]]
    costs[:, 32:40] *= factor
    changed = Traffic.of_rows(*rows_of(own.tables()[0].times, costs, binned=True), 1.0, WEEK)
    with writing(path, overwrite=True) as writer, Workers(1) as workers:
        apply_changes(open_store(path), edges, changed, writer, workers, Progress())
    with tdroute.open(path) as index:
        assert_agrees_with_dijkstra(index, index._engine.network, trips=600, profiles=2)
    tdroute.verify(path, samples=200)
    entries = open_store(path).arrays["routes/slabs"]["first_entry"].reshape(7, -1)
    assert (entries[2:] == entries[1]).all() and (entries[0] != entries[1]).any()
