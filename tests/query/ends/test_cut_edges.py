"""Places on random edges, against Dijkstra on a copy of the network whose edges are cut there."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_exact, binned_network, random_network

import tdroute
from tdroute.network import TURN, Network
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import traffic_of

START, GOAL = -1000, -2000
CASES = {
    "points": lambda: (random_network(1, side=5, period=DAY, scale=600.0, turns=False), {}),
    "turns and waits": lambda: (random_network(2, side=4, period=1000.5, scale=600.0, turns=True), {}),
    "no period": lambda: (random_network(3, side=4, period=0.0, scale=600.0), {}),
    "bins": lambda: (binned_network(4, side=5, period=DAY, scale=900.0), {}),
    "bins without a period": lambda: (binned_network(5, side=4, period=0.0, scale=900.0), {}),
    "lean": lambda: (binned_network(6, side=5, period=DAY), {"size": "smallest", "budget": None}),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    """A network, its index, and places, of which the first three share an edge."""
    (network, options), random = CASES[request.param](), np.random.default_rng(0)
    lon, lat = random.uniform(0, 1, (2, len(network.nodes)))
    network = replace(network, lon=lon, lat=lat / 100)
    edges = random.choice(np.flatnonzero((network.tail != network.head) & network.traffic.is_open()), 7)
    edges[:3], shares = edges[0], random.uniform(0.05, 0.95, (7, 1))
    nodes = np.column_stack([network.lon, network.lat])
    places = nodes[network.tail[edges]] * (1 - shares) + nodes[network.head[edges]] * shares
    return network, tdroute.open(index_of(network, **options)), list(map(tuple, places.tolist()))


def shares_on_edges(network, index, place):
    """Every edge between the same two nodes passes the place."""
    edge, share, *_ = index.locate(*place)
    ends = list(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    return {
        each: share if pair == ends[edge] else 1 - share
        for each, pair in enumerate(ends)
        if set(pair) == set(ends[edge])
    }


def part_of(traffic, edge, share):
    part = traffic.of_edges(np.array([edge]))
    if part.bin_grids()[0] >= 0:
        part.uses["scale"] *= share
        return part
    first, points, period = part.curves()
    times, costs = points["time"], points["cost"]
    later = np.append(times, times + period) if period else times
    waits = later[np.searchsorted(later + np.resize(costs, len(later)), times + costs + 1e-7) - 1] - times
    return traffic_of(first, times, waits + share * (costs - waits), period)


def cut(network, index, source, target):
    """With a node START at the one place, and a node GOAL at the other."""
    leaving, coming = (shares_on_edges(network, index, place) for place in (source, target))
    start, goal, count = len(network.nodes), len(network.nodes) + 1, len(network.tail)
    parts = [(edge, start, network.head[edge], 1 - share) for edge, share in leaving.items()]
    parts += [(edge, network.tail[edge], goal, share) for edge, share in coming.items()]
    parts += [
        (e, start, goal, coming[e] - share) for e, share in leaving.items() if coming.get(e, -1) >= share
    ]
    edges, tail, head, shares = map(np.array, zip(*parts, strict=True))
    whole = np.append(np.arange(count), edges)
    traffic = network.traffic.of_edges(whole)
    for row, (edge, share) in enumerate(zip(edges, shares, strict=True), count):
        traffic = traffic.replacing(np.array([row]), part_of(network.traffic, edge, share))
    turns = [
        (one, other, seconds)
        for came, goes, seconds in network.turns.tolist()
        for one in np.flatnonzero(whole == came)
        for other in np.flatnonzero(whole == goes)
    ]
    ends = np.append(network.tail, tail), np.append(network.head, head)
    return Dijkstra(
        Network(np.append(network.nodes, [START, GOAL]), *ends, traffic, turns=np.array(turns, TURN))
    )


def test_trips_routes_and_matrices(case):
    network, index, places = case
    times = np.random.default_rng(1).uniform(20_000, DAY, len(places))
    forward, backward = index.matrix(places, places, times), index.matrix(places, places, arrive=times)
    metres, metres_back = (
        index.length_matrix(places, places, **{end: times}) for end in ("depart", "arrive")
    )
    for i, j in zip(*np.nonzero(~np.eye(len(places), dtype=bool)), strict=True):
        trip, judge = (places[i], places[j]), cut(network, index, places[i], places[j])
        seconds, latest = (
            judge.travel_time(START, GOAL, times[i]),
            judge.latest_departure(START, GOAL, times[j]),
        )
        assert_exact([index.travel_time(*trip, times[i]), forward[i, j]], seconds)
        assert_exact([times[j] - index.latest_departure(*trip, times[j]), backward[i, j]], times[j] - latest)
        assert np.isfinite([metres[i, j], metres_back[i, j]]).tolist() == [seconds < np.inf] * 2
        if seconds < np.inf:
            route = index.route(*trip, times[i])
            assert_exact([route.travel_time, route.arrive - times[i]], seconds)
            assert route.nodes[1:] == network.nodes[network.head[route.edges]].tolist()
            assert route.nodes[:-1] == network.nodes[network.tail[route.edges]].tolist()
            assert index.route(*trip, arrive=times[j]).arrive <= times[j] + 1e-3
    assert np.isfinite(forward).mean() > 0.5 and not forward.diagonal().any()


def test_lengths_are_those_of_the_parts_driven():
    network = random_network(7, side=4, period=DAY, turns=True)
    random = np.random.default_rng(0)
    seconds = random.uniform(10, 500, len(network.tail))
    lon, lat = random.uniform(0, 0.01, (2, len(network.nodes)))
    traffic = traffic_of(np.arange(len(seconds) + 1), 0 * seconds, seconds, DAY)
    bans = network.turns[np.isinf(network.turns["seconds"])]
    index = tdroute.open(
        index_of(replace(network, lon=lon, lat=lat, traffic=traffic, length=2 * seconds, turns=bans))
    )
    places = [*map(tuple, random.uniform(0, 0.01, (30, 2)).tolist()), int(network.nodes[0])]
    expected = 2 * index.matrix(places, places, 0)
    assert_exact(index.length_matrix(places, places, 0), expected)
    assert_exact(index.length_matrix(places, places, arrive=0), expected)
    for i, j in np.argwhere(np.isfinite(expected))[::7]:
        assert_exact(index.route(places[i], places[j], 0).length, expected[i, j])


@pytest.mark.fallbacks(6)
def test_profiles(case):
    network, index, places = case
    departs = np.random.default_rng(2).uniform(0, 2 * DAY, 200)
    for i, j in ((0, 1), (1, 0), (2, 3), (4, 5), (6, 0)):
        judge, profile = cut(network, index, places[i], places[j]), index.profile(places[i], places[j])
        assert (np.diff(profile.times) > 0).all()
        assert_exact(profile(departs), [judge.travel_time(START, GOAL, time) for time in departs])
        within = 80_000 + departs / 20
        part = index.profile(places[i], places[j], window=(80_000, 89_000))
        assert_exact(part(within), [judge.travel_time(START, GOAL, time) for time in within])
        assert np.isin(profile.changes, profile.times).all()


@pytest.mark.fallbacks(5)
def test_reach_and_trips_between_a_place_and_nodes(case):
    network, index, places = case
    for end, backward in (("depart", False), ("arrive", True)):
        judges = [cut(network, index, place, place) for place in places[2:5]]
        each = [judge.travel_times(GOAL if backward else START, 50_000, backward)[:-2] for judge in judges]
        ends = (network.nodes, places[2:5]) if backward else (places[2:5], network.nodes)
        assert_exact(index.matrix(*ends, **{end: 50_000}), np.transpose(each) if backward else each)
        reach, least = index.reach(places[2:5], within=1500, **{end: 50_000}), np.min(each, axis=0)
        assert set(reach.nodes) == set(network.nodes[least <= 1500].tolist())
        assert_exact(reach.travel_times, np.sort(least[least <= 1500]))
