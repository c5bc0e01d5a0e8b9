from itertools import pairwise

import numpy as np
import pytest
from random_networks import (
    DAY,
    assert_agrees_with_dijkstra,
    assert_exact,
    drive,
    random_network,
    random_trips,
)

import tdroute
from tdroute.network import Network
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.ends.records import at_nodes
from tdroute.query.explain import explain
from tdroute.traffic import traffic_of


def built(folder, network, name="index.zarr", **options):
    tdroute.build(network, folder / name, **{"jobs": 1, "budget": 0, "overwrite": True} | options)
    return tdroute.open(folder / name)


@pytest.mark.parametrize("seed", range(24))
def test_any_network(tmp_path, seed):
    network = random_network(seed)
    options = {"order": ["dissection", "min-degree"][seed % 2], "budget": [0, 3000, "all"][seed % 3]}
    assert_agrees_with_dijkstra(
        built(tmp_path, network, ["a.zarr", "a.h5"][seed % 5 == 0], **options), network
    )


@pytest.mark.parametrize("period", [DAY, 7 * DAY, 0.0])
@pytest.mark.parametrize("budget", [0, "all"])
def test_narrow_points_are_exact(tmp_path, monkeypatch, period, budget):
    monkeypatch.setattr("tdroute.precision.NARROW_FEWEST_POINTS", 0)
    network = random_network(1, side=14, period=period, scale=40.0, most_points=30)
    index = built(tmp_path, network, budget=budget)
    assert index.info()["point_bytes"] == 8
    assert_agrees_with_dijkstra(index, network, trips=200)


def test_steep_edges_get_wide_points(tmp_path, monkeypatch):
    monkeypatch.setattr("tdroute.precision.NARROW_FEWEST_POINTS", 0)
    network = random_network(2, side=6, period=DAY, scale=40_000.0, most_points=40)
    index = built(tmp_path, network)
    assert index.info()["point_bytes"] == 16
    assert_agrees_with_dijkstra(index, network, trips=300)


@pytest.mark.parametrize("select", ["greedy", "dp"])
@pytest.mark.parametrize("utility", ["coverage", "paper"])
@pytest.mark.parametrize("budget", [1, 2_000, 12_000, "all"])
def test_any_selection(tmp_path, select, utility, budget):
    network = random_network(5, side=10, period=DAY, scale=100.0, most_points=6)
    index = built(tmp_path, network, budget=budget, select=select, utility=utility)
    assert_agrees_with_dijkstra(index, network, trips=150)
    if budget != "all":
        assert 0.6 * (budget - 1) <= index.info()["shortcut_points"] <= budget


@pytest.mark.parametrize(
    ("utility", "budget", "cases"),
    [
        ("coverage", 0, {3}),
        ("coverage", 12_000, {1, 2}),
        ("paper", 12_000, {1, 2, 3}),
        ("paper", "all", {1}),
    ],
)
def test_the_three_cases_are_reached(tmp_path, utility, budget, cases):
    network = random_network(5, side=10, period=DAY, scale=100.0, most_points=6, turns=False)
    engine = built(tmp_path, network, budget=budget, utility=utility)._engine
    reports = [
        explain(engine, *ends, 0.0) for ends in at_nodes(np.random.default_rng(0).integers(0, 100, (400, 2)))
    ]
    reached = {report.case for report in reports if report.common_ancestors}
    assert reached == cases or (len(cases) > 1 and reached > cases)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.fallbacks(18)
def test_latest_departures(tmp_path, seed):
    network = random_network(
        100 + seed, period=[DAY, 0.0][seed % 2], scale=[100.0, 900.0, 30_000.0][seed % 3]
    )
    index, judge = built(tmp_path, network, budget=[0, 5000, "all"][seed % 3]), Dijkstra(network)
    sources, targets, deadlines = random_trips(network, 100)
    expected = [judge.latest_departure(*trip) for trip in zip(sources, targets, deadlines, strict=True)]
    assert_exact(deadlines - index.latest_departure(sources, targets, deadlines), deadlines - expected)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.fallbacks(25)
def test_answers_keep_the_tolerance(tmp_path, width, seed):
    scale = 40.0 if width == "narrow" else [40.0, 3000.0][seed % 2]
    network = random_network(200 + seed, side=8, period=DAY, scale=scale, most_points=60)
    index = built(tmp_path, network, tolerance="2%", budget=[0, 20_000, "all"][seed % 3])
    assert_agrees_with_dijkstra(index, network, trips=200, tolerance=0.02)
    assert index.info()["bag_points"] < built(tmp_path, network, "exact.zarr").info()["bag_points"]


def test_a_route_never_visits_a_node_twice(tmp_path):
    for seed in range(4):
        network = random_network(300 + seed, side=7, period=1000.5, scale=3000.0, turns=False)
        index = built(tmp_path, network)
        for trip in zip(*random_trips(network, 150), strict=True):
            if index.travel_time(*trip) < np.inf:
                nodes = index.route(*trip).nodes
                assert len(set(nodes)) == len(nodes)


def test_the_route_stands_between_a_profiles_changes(tmp_path):
    network = random_network(7, side=7, period=DAY, scale=200.0, turns=True)
    index, changes = built(tmp_path, network), 0
    for source, target, _ in zip(*random_trips(network, 12), strict=True):
        profile = index.profile(source, target)
        ends = np.unique([0, *profile.changes, DAY]) if len(profile.times) else []
        for start, end in pairwise(ends):
            edges = index.route(source, target, (start + end) / 2).edges
            departs = np.linspace(start, end, 7)[1:-1]
            assert_exact([drive(network, edges, depart)[-1] - depart for depart in departs], profile(departs))
        changes += len(profile.changes)
    assert changes > 5


def test_releasing_mapped_pieces_changes_no_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("tdroute.builder.pieces.table._RELEASED_FROM_BYTES", 0)
    monkeypatch.setattr("tdroute.builder.pieces.table._SECONDS_BETWEEN_RELEASES", 1e-4)
    network = random_network(1, side=14, period=DAY)
    assert_agrees_with_dijkstra(built(tmp_path, network, budget="all"), network)


def test_long_trips_over_edges_whose_rises_multiply_past_float64(tmp_path):
    network = random_network(197, side=15, period=1000.5, scale=40_000.0, most_points=40)
    index, judge = built(tmp_path, network, size="1GB"), Dijkstra(network)
    trips = random_trips(network, 1000)
    assert_exact(index.travel_time(*trips), [judge.travel_time(*trip) for trip in zip(*trips, strict=True)])


@pytest.mark.parametrize("closures", [3, 4, 6])
@pytest.mark.parametrize(
    "options", [{"size": "1GB"}, {"size": "smallest", "budget": None}], ids=["full", "lean"]
)
@pytest.mark.fallbacks(1300)
def test_a_bypass_takes_over_from_a_road_whose_closures_follow_each_other(tmp_path, closures, options):
    """Whoever waits at one closure meets the next, which makes a jump of no width."""
    starts = 8 * 3600.0 + 1800.0 * np.arange(closures)
    times = np.column_stack([starts, starts + 0.01, starts + 3600]).ravel()
    costs = np.tile([60.0, 3659.99, 60.0], closures)
    traffic = traffic_of(
        np.append(3 * np.arange(closures + 1), 3 * closures + 1), [*times, 0], [*costs, 0], DAY
    )
    tail, head = np.append(np.arange(closures), 0), np.append(np.arange(1, closures + 1), closures)
    departs = np.arange(7 * 3600.0, 14 * 3600.0, 97.0)
    for bypass in 1800.0 * np.arange(1, closures + 2) - 300:
        traffic.own.points["cost"][-1] = bypass
        network = Network(np.arange(closures + 1), tail.astype(np.int32), head.astype(np.int32), traffic)
        index, judge = built(tmp_path, network, **options), Dijkstra(network)
        expected = [judge.travel_time(0, closures, depart) for depart in departs]
        assert_exact(index.travel_time(0, closures, departs), expected)
        assert_exact(index.profile(0, closures)(departs), expected)
