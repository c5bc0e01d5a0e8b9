from dataclasses import replace

import numpy as np
import pytest
from random_networks import DAY, assert_agrees_with_dijkstra, random_network, random_traffic

import tdroute
from tdroute.functions.fifo import repair_traffic
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.jobs.update.in_place import apply_changes
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store


class Listener(Progress):
    heard = ""

    def say(self, line):
        self.heard += line


def change(path, network, random, count, scale, jobs=1):
    """Make some edges slower, faster or closed. Return the new network and what the update said."""
    edges = random.choice(len(network.tail), count, replace=False)
    traffic = repair_traffic(random_traffic(random, count, network.traffic.period, scale, closed=0.25))[0]
    with writing(path, overwrite=True) as writer:
        apply_changes(open_store(path), edges, traffic, writer, Workers(jobs), progress := Listener())
    return replace(network, traffic=network.traffic.replacing(edges, traffic)), progress.heard


OPTIONS = [
    {"budget": 0},
    {"budget": 8000},
    {"budget": "all"},
    {"budget": 8000, "utility": "paper"},
    {"budget": 8000, "select": "dp"},
    {"budget": 4000, "tolerance": 0.01},
    {"budget": 0, "tolerance": 0.01},
]


@pytest.mark.parametrize("suffix", ["zarr", "h5"])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_any_sequence_of_updates_agrees_with_dijkstra(tmp_path, width, options, suffix):
    seed = OPTIONS.index(options) + 10 * (suffix == "h5")
    random, path = np.random.default_rng(seed), tmp_path / f"index.{suffix}"
    network = random_network(seed, side=7, period=[DAY, DAY, 0.0][seed % 3], scale=40.0)
    tdroute.build(network, path, jobs=1, **options)
    for count, scale in [(1, 60.0), (6, 2.0), (6, 60.0), (3, 2000.0), (12, 10.0)]:
        network, _ = change(path, network, random, count, scale)
        index = tdroute.open(path)
        assert_agrees_with_dijkstra(
            index, network, trips=50, profiles=1, tolerance=options.get("tolerance", 0), seed=count
        )
        assert options["budget"] == "all" or index.info()["shortcut_points"] <= options["budget"]


def test_subtrees_are_revised_side_by_side(tmp_path, monkeypatch):
    monkeypatch.setattr("tdroute.builder.updating.revising._SUBTREES_FROM", 0)
    random, path = np.random.default_rng(0), tmp_path / "index.zarr"
    network = random_network(3, side=14, period=DAY, scale=40.0)
    tdroute.build(network, path, jobs=1, budget="all")
    for _ in range(3):
        network, heard = change(path, network, random, 40, 30.0, jobs=2)
        assert "Rebuilding" not in heard
        assert_agrees_with_dijkstra(tdroute.open(path), network, trips=150)


def test_one_edge_changes_few_functions_and_many_edges_rebuild(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "index.zarr"
    network = random_network(3, side=14, period=DAY, scale=40.0)
    tdroute.build(network, path, jobs=1, budget=0)
    before = open_store(path).arrays
    network, _ = change(path, network, random, 1, 40.0)
    after = open_store(path).arrays
    assert 0 < (before["functions/arcs"] != after["functions/arcs"]).mean() < 0.1

    network, heard = change(path, network, random, 300, 40.0)
    assert "Rebuilding" in heard
    assert np.array_equal(open_store(path).arrays["tree/vertices"], before["tree/vertices"])
    assert_agrees_with_dijkstra(tdroute.open(path), network)


def test_replaced_points_do_not_pile_up(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "index.zarr"
    network = random_network(3, side=6, period=DAY, scale=40.0)
    tdroute.build(network, path, jobs=1, budget=0)
    for _ in range(8):
        network, _ = change(path, network, random, 20, 40.0)
        store = open_store(path)
        assert len(store.arrays["functions/points"]) < 1.5 * store.meta["bag_points"]
    assert_agrees_with_dijkstra(tdroute.open(path), network)
