"""Long trips past a few incidents on a full index, whose searches read its functions and let it finish them."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from live_feeds import Judge, Row, dated, table_of
from random_networks import DAY, assert_exact, binned_network, random_network

import tdroute
from tdroute.query.dijkstra.search import EVERYWHERE, new_labels, run_dijkstra
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.live import rejoining, searching
from tdroute.query.live.ground import Ground

CASES = {
    "points": (random_network, dict(seed=2, period=DAY, most_points=8, turns=False), {}),
    "turns": (random_network, dict(seed=3, period=7 * DAY, most_points=40, turns=True), {}),
    "bins and closures": (binned_network, dict(seed=4, period=DAY, bins=48), {}),
    "a tolerance": (random_network, dict(seed=5, period=DAY, most_points=40), {"tolerance": 0.01}),
}


@functools.cache
def opened(name):
    make, shape, options = CASES[name]
    network = make(side=16, scale=200.0, **shape)
    network = replace(network, edge_ids=np.arange(len(network.tail)))
    return network, tdroute.open(index_of(network, **options))


@pytest.fixture(autouse=True)
def only_the_index_steers(monkeypatch):
    monkeypatch.setattr(Ground, "table_price", property(lambda ground: np.inf))


def delayed_trips(network, index, count):
    """A layer for each trip, with rows on its typical route and elsewhere. Some trips cross midnight."""
    random = np.random.default_rng(0)
    while count:
        source, target = random.integers(0, len(network.nodes), 2).tolist()
        depart = round(random.choice([random.uniform(0, DAY), DAY - 1000]))
        seconds, edges, times = Dijkstra(network).route(source, target, depart)
        if len(edges) < 8:
            continue
        k, elsewhere = int(random.integers(0, len(edges) // 2)), random.choice(len(network.tail), 5).tolist()
        closed = [Row(edge, depart, depart + seconds, np.inf) for edge in elsewhere]
        rows = [
            Row(int(edges[k]), depart - 1, np.ceil(times[k]) + random.choice([3, 30, 9000]), np.inf),
            *closed,
        ]
        yield index.with_live(table_of(rows)), Judge(network, rows), source, target, depart
        count -= 1


@pytest.mark.parametrize("name", CASES)
def test_times_and_routes_agree_with_dijkstra(name, monkeypatch):
    (network, index), finished, finish = opened(name), [], rejoining._finish_by
    monkeypatch.setattr(rejoining, "_finish_by", lambda *arguments: finished.append(finish(*arguments)))
    tolerance = CASES[name][2].get("tolerance", 0.0)
    for live, judge, source, target, depart in delayed_trips(network, index, 25):
        trip, truth = (*network.nodes[[source, target]], dated(depart)), judge.seconds(source, target, depart)
        assert_exact(live.travel_time(*trip), truth, tolerance)
        route = live.route(*trip)
        assert network.tail[route.edges].tolist() == [source, *network.head[route.edges[:-1]]]
        assert_exact(judge.drive(route.edges, depart)[-1] - depart, truth, tolerance)
        assert_exact(route.times - route.depart, judge.drive(route.edges, depart) - depart)
    assert len(finished) >= 20


@pytest.mark.parametrize("name", CASES)
def test_no_lead_is_too_long_and_most_beat_the_bounds(name, monkeypatch):
    (network, index), expected, gains = opened(name), [], []
    engine, expect = index._engine, searching.expect
    monkeypatch.setattr(searching, "expect", lambda *of: (expected.append(of), expect(*of)))
    labels, tick = new_labels(engine.router.graph), engine.router.hierarchy.timeline.tick
    for live, _, source, target, depart in delayed_trips(network, index, 25):
        live.travel_time(*network.nodes[[source, target]], dated(depart))
        if not expected:
            continue
        deadlines, goal, depart, typical, longest = expected.pop()
        expected.clear()
        leads = deadlines.leads[: len(engine.graph.first_out) - 1]
        known = np.flatnonzero(leads["first"] > -np.inf)
        first, last = leads["first"][known] * tick, leads["last"][known] * tick
        for along in np.linspace(1, 0, 6):
            deadline = depart + typical + along * (longest - typical)
            run_dijkstra(
                labels, labels.graph, np.array([goal]), np.array([-deadline]), EVERYWHERE, np.inf, True
            )
            latest = -labels.time[known]
            in_time = latest >= depart
            assert (deadline - (first + along * (last - first)) >= latest)[in_time].all()
        bounds = deadlines.potentials.rest["first"][known] * engine.router.hierarchy.unit * tick
        gains += ((first - bounds) / np.maximum(deadline - latest - bounds, 1.0))[in_time].tolist()
    assert np.median(gains) > 0.5
