"""A lean index is updated slab by slab and arc by arc. Trips are short, so that the slabs are many."""

import re
from dataclasses import replace

import numpy as np
import pytest
from random_networks import DAY, assert_agrees_with_dijkstra, assert_exact, binned_network, random_trips

import tdroute
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.jobs.update.in_place import apply_changes
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.rows import rows_of
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store
from tdroute.traffic import Traffic, constant_traffic, traffic_of

BINS = 96


class Listener(Progress):
    heard = ""

    def say(self, line):
        self.heard += line


def apply(path, network, edges, traffic, jobs=1):
    """Return the new network, and how many arcs and slabs the update computed again, and has."""
    with writing(path, overwrite=True) as writer, Workers(jobs) as workers:
        apply_changes(open_store(path), edges, traffic, writer, workers, progress := Listener())
    counts = re.fullmatch(r"(\S+) of (\S+) arcs changed, in (\S+) of (\S+) slabs.", progress.heard).groups()
    network = replace(network, traffic=network.traffic.replacing(edges, traffic))
    return network, [int(count.replace(",", "")) for count in counts]


def scaled(network, random, count, bins, factor):
    """Some edges with bins, which take `factor` times as long in these."""
    traffic = network.traffic
    edges = random.choice(np.flatnonzero(traffic.bin_grids() >= 0), count, replace=False)
    own = traffic.of_edges(edges)
    costs = np.array([use["scale"] * own.tables()[use["grid"]].values()[use["row"]] for use in own.uses])
    costs[:, bins] *= factor
    table, rows = rows_of(own.tables()[0].times, costs, binned=True)
    return edges, Traffic.of_rows(table, rows, 1.0, traffic.period)


def closed_for_an_hour(network, random):
    closes = random.uniform(3600, DAY - 7200)
    times, costs = [0, closes - 0.01, closes, closes + 3600], [30, 30, 3630, 30]
    return random.choice(len(network.tail), 1), traffic_of(
        np.array([0, 4]), times, costs, network.traffic.period
    )


def lean(tmp_path, seed, period=DAY, side=9, suffix="zarr", **options):
    network = binned_network(seed, side=side, period=period, bins=BINS, scale=25.0, closures=False)
    tdroute.build(network, path := tmp_path / f"index.{suffix}", jobs=1, **options)
    assert tdroute.open(path).info()["kind"] == "lean"
    return network, path


def chain_of_updates(path, network, seed):
    random, period = np.random.default_rng(seed), network.traffic.period
    some = random.choice(len(network.tail), 4, replace=False)
    steps = [
        lambda: scaled(network, random, 8, slice(30, 34), 6.0),
        lambda: scaled(network, random, 8, slice(32, 37), 0.2),
        lambda: scaled(network, random, 8, [0, 1, BINS - 2, BINS - 1], random.choice([0.3, 4.0], (8, 1))),
        lambda: closed_for_an_hour(network, random),
        lambda: (some, constant_traffic(np.full(4, np.inf), period)),
        lambda: scaled(network, random, 5, slice(None), random.uniform(0.5, 2.0, (5, BINS))),
        lambda: (some, constant_traffic(np.full(4, 4.0), period)),
    ]
    for number, step in enumerate(steps):
        network, _ = apply(path, network, *step())
        index, judge = tdroute.open(path), Dijkstra(network)
        sources, targets, _ = random_trips(network, 300, number)
        departs = (
            random.choice([0, 30, 34, 37, BINS - 2], 300) * DAY / BINS + random.uniform(0, 1500, 300) - 600
        )
        trips = sources.tolist(), targets.tolist(), np.abs(departs).tolist()
        assert_exact(index.travel_time(*trips), list(map(judge.travel_time, *trips)))
        assert_agrees_with_dijkstra(index, network, trips=40, profiles=number % 3 == 0, seed=number)
    tdroute.verify(path, samples=20)
    tdroute.build(network, fresh := path.with_stem("fresh"), jobs=1, size="smallest")
    nodes, times = network.nodes, random.uniform(0.1 * DAY, DAY, len(network.nodes))
    for time in ({"depart": times}, {"arrive": times}):
        assert_exact(index.matrix(nodes, nodes, **time), tdroute.open(fresh).matrix(nodes, nodes, **time))


@pytest.mark.fallbacks(60)
@pytest.mark.parametrize(
    ("seed", "period", "suffix", "options"),
    [
        (1, DAY, "zarr", {}),
        (2, DAY, "h5", {"size": "smallest"}),
        (3, 0.0, "zarr", {}),
        (4, DAY, "zarr", {"size": "900kB"}),
    ],
)
def test_chains_of_updates_agree_with_dijkstra_and_a_fresh_build(
    tmp_path, slabs, seed, period, suffix, options
):
    network, path = lean(tmp_path, seed, period, suffix=suffix, **options)
    assert len(open_store(path).arrays["routes/slabs"]) > 4
    chain_of_updates(path, network, seed)


@pytest.mark.parametrize(("seed", "period"), [(5, DAY), (6, 0.0)])
def test_so_do_those_of_an_index_that_was_computed_all_at_once(tmp_path, seed, period):
    network = binned_network(seed, side=9, period=period, bins=BINS, scale=25.0, closures=False)
    tdroute.build(network, tmp_path / "full.zarr", jobs=1, budget=0)
    tdroute.convert(tmp_path / "full.zarr", path := tmp_path / "index.zarr", size="400kB")
    assert np.isinf(open_store(path).arrays["routes/slabs"]["horizon"]).all()
    chain_of_updates(path, network, seed)


def test_an_hour_of_one_edge_touches_few_slabs_and_arcs(tmp_path, slabs):
    network, path = lean(tmp_path, 7, side=14)
    before = {name: np.array(array) for name, array in open_store(path).arrays.items()}
    _, (arcs, all_arcs, some, all_slabs) = apply(
        path, network, *scaled(network, np.random.default_rng(0), 1, [40], 0.9)
    )
    assert 0 < arcs < all_arcs / 10 and 0 < some <= 2 and all_slabs > 6
    after = open_store(path).arrays
    assert (before["bounds/by_entry"] != after["bounds/by_entry"]).mean() < 0.01
    assert np.array_equal(*(each["routes/slabs"][:2] for each in (before, after)))


@pytest.mark.fallbacks(2)
def test_every_edge_for_one_hour_is_no_rebuild_and_goes_to_workers(tmp_path, slabs, monkeypatch):
    monkeypatch.setattr("tdroute.jobs.update.slabs._BYTES_PER_POINT", np.inf)  # So points go to files too.
    monkeypatch.setattr("tdroute.jobs.update.slabs._ON_WORKERS_FROM", 0)
    network, path = lean(tmp_path, 8)
    count = np.count_nonzero(network.traffic.bin_grids() >= 0)
    change = scaled(network, np.random.default_rng(0), count, slice(36, 52), 1.1)
    network, (_, _, some, all_slabs) = apply(path, network, *change, jobs=2)
    assert count > 100 and 1 < some < all_slabs / 2
    assert_agrees_with_dijkstra(tdroute.open(path), network, trips=300, profiles=1)
    assert [each.name for each in tmp_path.iterdir() if each.is_dir()] == [path.name]
