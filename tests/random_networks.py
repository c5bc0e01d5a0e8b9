"""Seeded networks with everything that real input has, and the checks against Dijkstra."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tdroute import Profile
from tdroute.arrays import offsets
from tdroute.network import TURN, Network
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.rows import rows_of
from tdroute.traffic import Traffic, traffic_of

DAY = 86_400.0


def random_traffic(random, edges, period, scale=300.0, most_points=8, closed=0.03):
    """Costs around `scale` seconds, with zeros, constants and closed edges. It need not be FIFO."""
    counts = random.integers(1, most_points + 1, edges) * (random.random(edges) >= closed)
    grid = np.arange(0, period or DAY, (period or DAY) / 288)
    times = [np.sort(random.choice(grid, count, replace=False)) for count in counts]
    level = np.repeat(scale * random.lognormal(0, 0.6, edges) * (random.random(edges) > 0.08), counts)
    costs = level * random.uniform(0.5, 2.0, counts.sum()) * (random.random(counts.sum()) > 0.03)
    return traffic_of(offsets(counts), np.concatenate([[], *times]), costs, period)


def random_network(seed, side=None, period=None, scale=None, most_points=None, turns=None):
    """A ragged grid with one-way streets, pieces, parallel edges and loops. Unset options vary with the seed."""
    random = np.random.default_rng(seed)
    side = side or int(random.integers(2, 9))
    period = random.choice([DAY, DAY, 7 * DAY, 0.0, 1000.5]) if period is None else period
    scale = scale or random.choice([30.0, 600.0, 40_000.0])
    cells = np.arange(side * side).reshape(side, side)
    ends = np.concatenate(
        [[cells[:, :-1].ravel(), cells[:, 1:].ravel()], [cells[:-1].ravel(), cells[1:].ravel()]], 1
    )
    ends = ends[:, random.random(ends.shape[1]) < random.uniform(0.7, 1.0)]
    ends = np.concatenate([ends, ends[::-1]], 1)
    ends = ends[:, random.random(ends.shape[1]) < 0.9]
    loops = random.integers(0, side * side, 2)
    ends = np.concatenate([ends, ends[:, ::9], [loops, loops], random.integers(0, side * side, (2, 2))], 1)
    tail, head = ends.astype(np.int32)
    nodes = random.permutation(side * side + 1) * 3 - 5
    traffic = random_traffic(
        random, len(tail), float(period), scale, most_points or int(random.choice([3, 8, 40]))
    )
    network = Network(nodes, tail, head, traffic, length=random.uniform(10, 500, len(tail)))
    if random.random() < 0.3 if turns is None else turns:
        came, goes = np.nonzero((head[:, None] == tail) & (random.random((len(tail), len(tail))) < 0.06))
        rules = np.empty(len(came), TURN)
        rules["from_edge"], rules["to_edge"] = came, goes
        rules["seconds"] = random.choice([np.inf, np.inf, 20.0], len(came))
        network = replace(network, turns=rules)
    return network.with_fifo()[0]


def random_trips(network, count, seed=0):
    random = np.random.default_rng(seed)
    sources, targets = random.choice(network.nodes, (2, count))
    return sources, targets, random.uniform(0, 2 * (network.traffic.period or DAY), count)


def assert_exact(actual, expected, tolerance=0.0):
    np.testing.assert_allclose(actual, expected, rtol=1e-6 + tolerance, atol=1e-3)


def drive(network, edges, depart):
    """The time at each node of a route, by numpy alone."""
    penalty = {(came, goes): seconds for came, goes, seconds in network.turns.tolist()}
    first, points, period = network.traffic.curves()
    times = [depart]
    for came, edge in pairwise([None, *edges]):
        now, own = times[-1] + penalty.get((came, edge), 0.0), points[first[edge] : first[edge + 1]]
        times.append(now + np.interp(now, own["time"], own["cost"], period=period or None))
    return times


def assert_agrees_with_dijkstra(index, network, trips=60, profiles=4, tolerance=0.0, seed=0):
    """Costs, routes and profiles. The network must have no edge ids."""
    judge = Dijkstra(network)
    sources, targets, departs = random_trips(network, trips, seed)
    queries = list(zip(sources.tolist(), targets.tolist(), departs.tolist(), strict=True))
    expected = [judge.travel_time(*query) for query in queries]
    assert_exact(index.travel_time(sources, targets, departs), expected, tolerance)
    for (source, target, depart), seconds in zip(queries, expected, strict=True):
        if seconds < np.inf:
            route = index.route(source, target, depart)
            assert route.nodes == [source, *network.nodes[network.head[route.edges]]]
            assert route.nodes == [*network.nodes[network.tail[route.edges]], target]
            assert_exact(route.times - depart, np.array(drive(network, route.edges, depart)) - depart)
            assert_exact([route.travel_time, route.arrive - depart], seconds, tolerance)
    for source, target, _ in queries[:profiles]:
        profile, truth = index.profile(source, target), Profile(*judge.profile(source, target))
        assert (np.diff(profile.times) > 0).all()
        corners = np.sort(np.concatenate([profile.times, truth.times]))
        # Steep edges in a row make jumps, within which float64 cannot place a departure.
        between = np.concatenate([((corners[1:] + corners[:-1]) / 2)[np.diff(corners) > 0.01], departs])
        assert_exact(profile(between), truth(between), tolerance)
        assert_exact(
            profile(departs[:5]), [judge.travel_time(source, target, t) for t in departs[:5]], tolerance
        )


def binned_network(seed, side=8, period=7 * DAY, bins=84, scale=300.0, closures=True):
    """Most edges have bins that share a few rows. The others have points, zero times and timed closures."""
    network = random_network(seed, side=side, period=period, scale=scale, most_points=12)
    random, edges, span = np.random.default_rng(seed), len(network.tail), period or DAY
    paces = 1 / random.choice([1.0, 1.0, 0.9, 0.8, 0.5, 0.2], (9, bins))
    table, rows = rows_of(np.arange(bins) * (span / bins), paces, binned=True)
    chosen = np.flatnonzero(random.random(edges) < 0.8)
    free_flow = scale * random.lognormal(0, 0.5, len(chosen))
    traffic = network.traffic.replacing(
        chosen, Traffic.of_rows(table, random.choice(rows, len(chosen)), free_flow, period)
    )
    for edge in random.choice(edges, 3 * closures):
        closes, wait = random.uniform(0.1, 0.7) * span, random.uniform(0.02, 0.2) * span
        times, costs = [0, closes - 0.01, closes, closes + wait], [scale, scale, scale + wait, scale]
        traffic = traffic.replacing(np.array([edge]), traffic_of(np.array([0, 4]), times, costs, period))
    return replace(network, traffic=traffic)
