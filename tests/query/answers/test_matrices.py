from dataclasses import replace

import numpy as np
import pytest
from indexes import city, index_of, small
from random_networks import DAY, assert_exact, random_network

import tdroute
from tdroute import precision
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import traffic_of


def by_dijkstra(network, sources, targets, times, backward):
    judge, position = Dijkstra(network), {node: i for i, node in enumerate(network.nodes.tolist())}
    starts, ends = (targets, sources) if backward else (sources, targets)
    times, columns = np.broadcast_to(times, len(starts)), [position[end] for end in ends]
    rows = np.array(
        [judge.travel_times(*each, backward)[columns] for each in zip(starts, times, strict=True)]
    )
    return rows.T if backward else rows


def assert_matrices_are_right(index, network, seed, tolerance=0.0):
    random, span = np.random.default_rng(seed), network.traffic.period or DAY
    sources, targets = random.choice(network.nodes, 70), random.choice(network.nodes, 23)
    for depart in (random.uniform(0, span), span - 1.0, random.uniform(-0.2 * span, 2 * span, 70)):
        matrix = index.matrix(sources, targets, depart)
        assert_exact(matrix, by_dijkstra(network, sources, targets, depart, False), tolerance)
        points = index.travel_time(sources[:, None], targets, np.reshape(depart, (-1, 1)))
        assert_exact(matrix, points, 2.1 * tolerance)
    for arrive in (random.uniform(0, span), 1.0, random.uniform(-0.2 * span, 2 * span, 23)):
        matrix = index.matrix(sources, targets, arrive=arrive)
        assert_exact(matrix, by_dijkstra(network, sources, targets, arrive, True), tolerance)
        assert_exact(
            matrix, arrive - index.latest_departure(sources[:, None], targets, arrive), 2.1 * tolerance
        )


def gentle_network(seed, period):
    """Traffic that is smooth enough for 8-byte points."""
    network, random = random_network(seed, side=9, period=period, scale=60.0), np.random.default_rng(seed)
    edges, times = len(network.tail), np.arange(0, DAY, 3600.0)
    costs = random.uniform(50, 900, (edges, 1)) * random.uniform(1, 1.5, (edges, 24))
    return replace(
        network, traffic=traffic_of(24 * np.arange(edges + 1), np.tile(times, edges), costs.ravel(), period)
    )


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.fallbacks(9000)
def test_every_cell_equals_dijkstra_and_the_point_query(seed):
    network = random_network(seed)
    index = tdroute.open(index_of(network, budget=[0, 3000, "all"][seed % 3]), threads=1 + seed % 2)
    assert_matrices_are_right(index, network, seed)


@pytest.mark.parametrize("period", [DAY, 0.0])
@pytest.mark.fallbacks(3700)
def test_cells_are_exact_with_narrow_points(period, monkeypatch):
    monkeypatch.setattr(precision, "NARROW_FEWEST_POINTS", 0)
    network = gentle_network(1, period)
    index = tdroute.open(index_of(network))
    assert index.info()["point_bytes"] == 8
    assert_matrices_are_right(index, network, 1)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.fallbacks(8000)
def test_cells_keep_the_promise_of_a_tolerance(seed):
    network = random_network(seed, side=7, most_points=40)
    assert_matrices_are_right(tdroute.open(index_of(network, tolerance="2%")), network, seed, 0.02)


@pytest.mark.parametrize("is_swept", [False, True])
@pytest.mark.parametrize("turns", [False, True])
def test_lengths_are_those_of_the_fastest_routes(turns, is_swept, monkeypatch):
    monkeypatch.setattr("tdroute.query.routing.router.Router.sweeps_pay", lambda *shape: is_swept)
    network = replace(gentle_network(2, DAY), turns=random_network(2, 9, DAY, 60.0, turns=turns).turns)
    index, nodes = tdroute.open(index_of(network)), network.nodes[-12:].tolist()

    def length(source, target, **time):
        reachable = index.travel_time(source, target, 0) < np.inf
        return index.route(source, target, **time).length if reachable else np.inf

    for time in ({"depart": "08:00"}, {"arrive": "08:00"}):
        expected = [[length(source, target, **time) for target in nodes[3:]] for source in nodes]
        np.testing.assert_allclose(index.length_matrix(nodes, nodes[3:], **time), expected)


def test_one_to_many_many_to_one_and_none():
    index, nodes = tdroute.open(city()), list(range(1, 300, 7))
    assert_exact(index.matrix(5, nodes, "08:00"), [index.travel_time(5, nodes, "08:00")])
    assert_exact(index.matrix(nodes, 5, "08:00").T, [index.travel_time(nodes, 5, "08:00")])
    assert index.matrix([], nodes, 0).shape == (0, len(nodes))
    assert index.matrix(nodes, [], 0).shape == index.matrix(nodes, [], arrive=0).shape == (len(nodes), 0)


def test_progress_counts_every_cell():
    counts = []
    tdroute.open(city(), threads=2).matrix(range(1, 200), range(1, 50), 0, progress=counts.append)
    assert len(counts) > 1 and sum(counts) == 199 * 49


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [3]), "either depart or arrive"),
        (([1, 2], [3], [0, 1, 2]), "one for each of the 2 sources"),
        (([[1, 2], [3, 4]], [3], 0), "flat list"),
        (([1, 9999], [3], 0), "no node 9999"),
        (({1, 2}, [3], 0), "not a set"),
    ],
)
def test_a_bad_question_is_named(arguments, message):
    with pytest.raises(tdroute.InputError, match=message):
        tdroute.open(city()).matrix(*arguments)


def test_lengths_need_a_network_with_lengths():
    with pytest.raises(tdroute.InputError, match="no lengths"):
        tdroute.open(small([(1, 2, 5)])).length_matrix([1], [2], 0)


@pytest.mark.fallbacks(20000)
def test_a_cell_that_the_sweeps_cannot_prove_is_asked_again():
    network = gentle_network(3, DAY)
    index = tdroute.open(index_of(network, tolerance="5%"))
    index._engine.router.tolerance = 1e-7
    assert_matrices_are_right(index, network, 3)
