"""The searches between places, on either kind of index, against Dijkstra between their legs."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_exact, binned_network, random_network

import tdroute
from tdroute.query.dijkstra.search import EVERYWHERE, new_labels, run_dijkstra
from tdroute.query.ends.legs import direct_legs, legs_of
from tdroute.query.locating import at_places
from tdroute.query.routing import tables
from tdroute.query.routing.trips import Trips, durations, find_path, find_paths
from tdroute.query.stopping.moving import usable_trips
from tdroute.query.timing.crossing import part_times


def placed_network(seed, random):
    period = (DAY, 0.0, DAY)[seed % 3]
    make = binned_network if seed % 2 else random_network
    network = make(seed, side=7, period=period, scale=300.0)
    return replace(
        network,
        length=random.uniform(10, 500, len(network.tail)),
        lon=random.uniform(0, 0.01, len(network.nodes)),
        lat=random.uniform(0, 0.01, len(network.nodes)),
    )


def pairs_of_places(network, random, count):
    """A tenth of the pairs lie side by side, and a tenth at nodes."""
    places, tenth = random.uniform(0, 0.01, (2, 2, count)), count // 10
    places[:, 1, :tenth] = places[:, 0, :tenth] + random.normal(0, 1e-5, (2, tenth))
    nodes = random.integers(0, len(network.nodes), (2, tenth))
    places[:, :, tenth : 2 * tenth] = np.array([network.lon, network.lat])[:, nodes]
    return places


def by_dijkstra(engine, sources, targets, times, backward):
    """From all first legs to all last legs at once, or along one edge."""
    (roads, graph), sign, found = (engine.router.roads, engine.router.graph), -1 if backward else 1, []
    labels = new_labels(graph)
    for source, target, time in zip(sources, targets, times, strict=True):
        legs = legs_of(roads, source, False), legs_of(roads, target, True)
        (near, far), direct = legs[::sign], direct_legs(roads, source, target)
        spent = part_times(graph, near["edge"], near["share"], time, backward)
        run_dijkstra(labels, graph, near["vertex"], sign * time + spent, EVERYWHERE, np.inf, backward)
        reached = labels.time[far["vertex"]]
        seconds = (
            reached - sign * time + part_times(graph, far["edge"], far["share"], sign * reached, backward)
        )
        seconds = np.append(seconds, part_times(graph, direct["edge"], direct["share"], time, backward))
        is_there = source["road"] < 0 and target["road"] < 0 and source["node"] == target["node"]
        found.append(0.0 if is_there else seconds.min(initial=np.inf))
    return np.array(found)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.fallbacks(50)
def test_it_finds_the_best_of_all_joins(seed, slabs, monkeypatch):
    monkeypatch.setattr("tdroute.query.routing.trips._FIRST_ROOM", 2)
    network = placed_network(seed, random := np.random.default_rng(seed))
    lean, full = (
        tdroute.open(index_of(network, **options))._engine
        for options in ({"size": "smallest", "budget": None}, {"size": "1GB"})
    )
    places = pairs_of_places(network, random, 400)
    (sources, targets), departs = at_places(lean, *places), random.uniform(0, 2 * DAY, 400)
    trips, deadlines = list(zip(sources, targets, departs, strict=True)), departs + 10 * DAY
    expected = [find_path(full.router, *trip) for trip in trips]
    assert_exact([path.seconds for path in expected], by_dijkstra(full, sources, targets, departs, False))
    assert sum(path.seconds < np.inf for path in expected) > 40
    some = tdroute.open(index_of(network, budget=full.store.meta["shortcut_points"] // 4))._engine
    backward = by_dijkstra(full, sources, targets, deadlines, True)
    fine = tdroute.open(index_of(network, budget=None))._engine
    for router in (lean.router, fine.router, full.router, some.router):
        assert_exact(durations(router, Trips(sources, targets, departs)), [path.seconds for path in expected])
        assert_exact(durations(router, Trips(sources, targets, deadlines, True)), backward)
        together = find_paths(router, Trips(sources, targets, departs))
        paths = [*(find_path(router, *trip) for trip in trips), *map(together.path, range(len(trips)))]
        for path, depart, other in zip(paths, np.tile(departs, 2), 2 * expected, strict=True):
            assert_exact(path.seconds, other.seconds)
            assert (network.head[path.edges[:-1]] == network.tail[path.edges[1:]]).all()
            if len(path.edges) and np.array_equal(path.edges, other.edges):
                assert_exact(
                    [*path.times - depart, path.start, path.end],
                    [*other.times - depart, other.start, other.end],
                )


def may_tie(engine, source, target, route):
    """Whether it starts or ends on a road that takes no time, or waits, so that leaving sooner gains nothing."""
    sooner = find_path(engine.router, source, target, route.depart - 0.1).seconds
    return np.diff(route.times)[[0, -1]].min() < 1e-3 or abs(sooner - route.travel_time - 0.1) < 0.01


@pytest.mark.parametrize("is_lean", [False, True])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.fallbacks(5000)
def test_a_swept_matrix_has_the_trips_times_and_lengths(seed, is_lean, slabs, monkeypatch):
    """Lengths go by many sweeps' worth of ends."""
    monkeypatch.setattr("tdroute.query.full.router._ENDS_PER_TRAIL", 20)
    asked, as_trips = [], tables.as_trips
    monkeypatch.setattr(tables, "as_trips", lambda *given: asked.extend(given[1].times) or as_trips(*given))
    network = placed_network(seed, random := np.random.default_rng(seed))
    index = tdroute.open(index_of(network, **{"size": "smallest", "budget": None} if is_lean else {}))
    sources, targets = pairs_of_places(network, random, 80).transpose(1, 2, 0)
    targets[-10:], times = sources[10:20], 2 * DAY + 30_000 + random.uniform(0, 800, 80)
    for end, each in (("depart", times[:, None]), ("arrive", times)):
        ends = at_places(index._engine, *sources.T), at_places(index._engine, *targets.T)
        trips = ends[0].repeat(80), np.tile(ends[1], 80), np.broadcast_to(each, (80, 80)).ravel()
        routes = index.routes(sources[:, None], targets, **{end.replace("depart", "departs"): each})
        trips = usable_trips(index._engine, Trips(*trips, end == "arrive"))
        assert_exact(
            index.matrix(sources, targets, **{end: times}).ravel(), by_dijkstra(index._engine, *trips)
        )
        metres = index.length_matrix(sources, targets, **{end: times}).ravel()
        for row in np.flatnonzero(~np.isclose(metres, routes.lengths)):
            assert may_tie(index._engine, trips[0][row], trips[1][row], routes[row])
        assert np.array_equal(metres == np.inf, routes.lengths == np.inf)
    assert len(asked) < 0.6 * 4 * 80**2


@pytest.mark.parametrize("end", ["depart", "arrive"])
@pytest.mark.parametrize("seed", [3, 5])
def test_a_matrix_times_the_legs_on_which_the_speed_changes(seed, end):
    """All starts are one place, so each leg is driven at moment after moment of the day."""
    network = placed_network(seed, random := np.random.default_rng(seed))
    index = tdroute.open(index_of(network))
    starts, ends = np.full((3000, 2), 0.005), random.uniform(0, 0.01, (12, 2))
    times = np.linspace(0, DAY, len(starts))
    if end == "depart":
        assert_exact(
            index.matrix(starts, ends, times), index.travel_time(starts[:, None], ends, times[:, None])
        )
    else:
        expected = times - index.latest_departure(ends[:, None], starts, times)
        assert_exact(index.matrix(ends, starts, arrive=times), expected)
