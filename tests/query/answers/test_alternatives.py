from itertools import combinations

import numpy as np
import pytest
from indexes import city, index_of, small
from random_networks import assert_exact, drive, random_network

import tdroute


def assert_keep_the_rule(index, routes, lengths):
    fastest = routes[0].travel_time
    assert [route.travel_time for route in routes] == sorted(route.travel_time for route in routes)
    assert routes[-1].travel_time <= 1.35 * fastest
    for one, other in combinations(routes, 2):
        shared = lengths[list(set(one.edges) & set(other.edges))].sum()
        assert shared <= 0.7 * min(lengths[one.edges].sum(), lengths[other.edges].sum())
    for route in routes[1:]:
        assert len(set(route.nodes)) == len(route.nodes)
        nodes, times = np.array(route.nodes), route.times
        first, last = np.nonzero(np.triu(times - times[:, None] <= 0.2 * fastest, 1))
        assert_exact(index.travel_time(nodes[first], nodes[last], times[first]), times[last] - times[first])


@pytest.mark.parametrize("seed", range(4))
def test_alternatives_keep_the_rule_and_have_exact_times(seed):
    network = random_network(seed, side=9, period=86_400.0, scale=30.0, turns=False)
    index, found = (
        tdroute.open(index_of(network, **{"size": "smallest", "budget": None} if seed % 2 else {})),
        0,
    )
    for source, target in np.random.default_rng(seed).choice(network.nodes, (12, 2)).tolist():
        if (seconds := index.travel_time(source, target, 30_000)) == np.inf:
            continue
        routes = index.alternatives(source, target, 30_000, 4)
        assert_exact(routes[0].travel_time, seconds)
        for route in routes:
            assert (route.nodes[0], route.nodes[-1]) == (source, target)
            assert_exact(route.times - 30_000, np.array(drive(network, route.edges, 30_000.0)) - 30_000)
            assert_exact(route.arrive - route.depart, route.travel_time)
        assert_keep_the_rule(index, routes, network.length)
        found += len(routes) - 1
    assert found >= 4


def test_separate_ways_are_found_and_a_small_or_a_long_detour_is_not():
    ways = [(1, 2, 50), (2, 9, 50), (1, 3, 60), (3, 9, 50), (1, 9, 120), (1, 4, 100), (4, 9, 100)]
    index = tdroute.open(small([*ways, (9, 10, 5), (9, 11, 3), (11, 10, 3)]))
    routes = index.alternatives(1, 10, 0, 5)
    assert [(route.nodes, route.travel_time) for route in routes] == [
        ([1, 2, 9, 10], 105),
        ([1, 3, 9, 10], 115),
        ([1, 9, 10], 125),
    ]
    assert len(index.alternatives(1, 10, 0, 2)) == 2 and len(index.alternatives(1, 1, 0)) == 1
    with pytest.raises(tdroute.NoRouteError):
        index.alternatives(10, 1, 0)
    with pytest.raises(tdroute.InputError, match="whole number"):
        index.alternatives(1, 10, 0, 0)


def test_alternatives_between_places_go_round_what_is_closed_or_avoided():
    index, ends, time = tdroute.open(city()), ((9.971, 49.99), (10.03, 50.0105)), "2026-03-04 03:00"
    closed = index.route(*ends, time).nodes[5:7]
    live = index.with_live({"source": closed[:1], "target": closed[1:], "timestamp": [time]})
    routes, avenues = (
        live.alternatives(*ends, time, 3, avoid="trunk"),
        index._engine.network.extras["road_class"] == 2,
    )
    assert len(routes) == 3 and routes[0].edges == live.route(*ends, time, avoid="trunk").edges
    for route in routes:
        assert not avenues[route.edges].any() and closed not in map(
            list, zip(route.nodes, route.nodes[1:], strict=False)
        )
        assert route._ends() == routes[0]._ends()
        for node, passed in zip(route.nodes[1:-1:8], route.times[1:-1:8], strict=True):
            assert passed - route.depart >= live.travel_time(ends[0], node, time, avoid="trunk") - 1e-3
