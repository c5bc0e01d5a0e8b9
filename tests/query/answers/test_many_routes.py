"""`Index.routes` gives what `route` gives, and lengths follow the fastest routes."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from indexes import city, index_of, small
from random_networks import DAY, assert_exact, drive, random_network, random_trips

import tdroute
from tdroute.formats.synth import demo_city, synthesize
from tdroute.query.dijkstra.times import Dijkstra

KINDS = [{"budget": 20_000}, {"size": "smallest", "budget": None}, {"tolerance": 0.01}]


def stretch(array, offsets, i):
    return array[offsets[i] : offsets[i + 1]]


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.fallbacks(15)
def test_each_route_is_a_fastest_one(seed, monkeypatch):
    monkeypatch.setattr("tdroute.query.routing.trips._FIRST_ROOM", 2)
    monkeypatch.setattr("tdroute.query.routing.batch._STEPS_PER_SEARCH", 1)
    network, options = random_network(seed, turns=seed % 2), KINDS[seed % 3]
    index, judge = tdroute.open(index_of(network, **options)), Dijkstra(network)
    sources, targets, departs = random_trips(network, 80, seed)
    routes = index.routes(sources, targets, departs)
    expected = [judge.travel_time(*trip) for trip in zip(sources, targets, departs, strict=True)]
    assert_exact(routes.travel_times, expected, options.get("tolerance", 0))
    for i, route in enumerate(routes):
        nodes, edges = stretch(routes.nodes, routes.offsets, i), stretch(routes.edges, routes.edge_offsets, i)
        if expected[i] == np.inf:
            assert route is None and len(nodes) == len(edges) == 0 and routes.lengths[i] == np.inf
            continue
        assert route.nodes == nodes.tolist() == [sources[i], *network.nodes[network.head[edges]]]
        assert route.nodes == [*network.nodes[network.tail[edges]], targets[i]]
        times = stretch(routes.times, routes.offsets, i)
        assert_exact(times - departs[i], np.array(drive(network, edges, departs[i])) - departs[i])
        assert routes.lengths[i] == pytest.approx(network.length[edges].sum())


def test_routes_between_places_by_arrival_are_those_of_single_calls():
    index, network, random = tdroute.open(city(), threads=2), demo_city(), np.random.default_rng(0)
    starts, goals = np.c_[network.lon, network.lat][random.integers(361, size=(2, 2500))] + [3e-4, 1e-4]
    deadlines = random.uniform(0, DAY, 2500)
    routes = pickle.loads(pickle.dumps(index.routes(starts, goals, arrive=deadlines)))
    assert_exact(routes.departs + routes.travel_times, deadlines)
    for i in range(0, 2500, 100):
        single = index.route(tuple(starts[i]), tuple(goals[i]), arrive=deadlines[i])
        assert tdroute.to_geojson(routes[i]) == tdroute.to_geojson(single)
        assert routes[i].nodes == single.nodes == stretch(routes.nodes, routes.offsets, i).tolist()
        assert routes[i].times.tolist() == single.times.tolist()
        assert routes.lengths[i] == pytest.approx(single.length)


def test_routes_go_round_a_live_closure():
    index = tdroute.open(city())
    usual = index.route(172, 190, "08:00")
    closed = {"source": usual.nodes[5:6], "target": usual.nodes[6:7], "start": ["2026-03-04 07:00"]}
    now = index.with_live(closed | {"end": ["2026-03-04 10:00"], "speed_kph": [0]})
    routes, single = (
        now.routes([172, 1], [190, 1], "2026-03-04 08:00"),
        now.route(172, 190, "2026-03-04 08:00"),
    )
    assert routes[0].nodes == single.nodes != usual.nodes and routes[1].nodes == [1]
    assert routes.times.tolist() == [*single.times, single.depart]


@pytest.mark.fallbacks(1)
def test_routes_take_names_and_no_trips_at_all():
    index = tdroute.open(small([("a", "bé", 5), ("bé", "c", 6)], period="none"))
    routes = index.routes(["a", "c", "a"], ["c", "a", "bé"], [0, 0, -7])
    assert routes.nodes.tolist() == ["a", "bé", "c", "a", "bé"] and routes.offsets.tolist() == [0, 3, 3, 5]
    assert routes.times.tolist() == [0, 5, 11, -7, -2] and routes.lengths is None
    assert routes[-1].edges == [0] and len(index.routes([], [], 0).nodes) == 0
    with pytest.raises(IndexError, match="no trip 3 among 3"):
        routes[3]


def fastest_lengths(network, sources, targets, time, backward):
    judge, metres = Dijkstra(network), np.empty((len(sources), len(targets)))
    for i, k in np.ndindex(metres.shape):
        depart = time - judge.duration(sources[i], targets[k], time, True) if backward else time
        metres[i, k] = network.length[judge.route(sources[i], targets[k], depart)[1]].sum()
    return metres


@pytest.mark.parametrize(("options", "backward"), list(product(KINDS[:2], [False, True])))
def test_sweeps_measure_the_fastest_routes_without_a_search(options, backward, monkeypatch):
    network, random = demo_city(), np.random.default_rng(1)
    network = replace(network, length=network.length * random.uniform(1, 4, len(network.tail)))
    network = synthesize(network, "rush").with_fifo()[0]
    index = tdroute.open(index_of(network, **options))
    sources, targets = random.integers(361, size=70), random.integers(361, size=12)
    targets = np.setdiff1d(targets, sources)
    monkeypatch.setattr("tdroute.query.full.router._ENDS_PER_TRAIL", 9)
    monkeypatch.delattr("tdroute.query.routing.tables.find_paths")
    for time in (500.0, DAY - 500):
        asked = {"arrive" if backward else "depart": time}
        metres = index.length_matrix(network.nodes[sources], network.nodes[targets], **asked)
        np.testing.assert_allclose(metres, fastest_lengths(network, sources, targets, time, backward))


@pytest.mark.parametrize("seed", range(4))
def test_a_detour_that_only_passes_a_wait_is_not_measured(seed):
    """A street of houses, with a gate in it that opens at noon. Any stroll before it arrives as early."""
    houses, gate = np.arange(40), 8 + 7 * seed
    edges = {"source": np.r_[houses[:-1], houses[1:]], "target": np.r_[houses[1:], houses[:-1]]}
    edges |= {"travel_time": np.random.default_rng(seed).uniform(5, 50, 78), "length_m": np.full(78, 100.0)}
    closed = {"source": [gate], "target": [gate + 1], "start": ["06:00"], "end": ["12:00"]}
    metres = tdroute.open(index_of(edges, closures=closed)).length_matrix(houses, houses, "08:00")
    np.testing.assert_allclose(metres, 100 * np.abs(houses[:, None] - houses))
