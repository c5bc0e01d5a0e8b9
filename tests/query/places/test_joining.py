"""The searches between places, on either kind of index, against a search for each join."""

from dataclasses import replace

import numpy as np
import pytest
from indexes import index_of
from random_networks import DAY, assert_exact, binned_network, random_network

import tdroute
from tdroute.query.answers.spot_sweeps import _Sweeper
from tdroute.query.places.locating import find_spots
from tdroute.query.places.many import find_paths
from tdroute.query.places.trips import _by_joins, durations, find_path, path_by_joins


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


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_best_of_all_joins(seed, slabs, monkeypatch):
    monkeypatch.setattr("tdroute.query.places.driving._USUAL_STEPS", 50)
    network = placed_network(seed, random := np.random.default_rng(seed))
    lean, full = (
        tdroute.open(index_of(network, **options))._engine
        for options in ({"size": "smallest", "budget": None}, {"size": "1GB"})
    )
    assert lean.lean and not full.lean
    places = pairs_of_places(network, random, 400)
    (sources, targets), departs = find_spots(lean, *places), random.uniform(0, 2 * DAY, 400)
    trips = list(zip(sources, targets, departs, strict=True))
    expected = [path_by_joins(full, *trip) for trip in trips]
    assert sum(path.seconds < np.inf for path in expected) > 40
    some = tdroute.open(index_of(network, budget=full.store.meta["shortcut_points"] // 4))._engine
    deadlines = departs + 10 * DAY
    backward = _by_joins(full, sources, targets, deadlines, True)
    fine = tdroute.open(index_of(network, budget=None))._engine
    for engine in (lean, fine, full, some):
        assert_exact(durations(engine, sources, targets, departs, False), [path.seconds for path in expected])
        assert_exact(durations(engine, sources, targets, deadlines, True), backward)
        together = find_paths(engine, sources, targets, departs, 1)
        paths = [*(find_path(engine, *trip) for trip in trips), *map(together.path, range(len(trips)))]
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
    sooner = find_path(engine, source, target, route.depart - 0.1).seconds
    return np.diff(route.times)[[0, -1]].min() < 1e-3 or abs(sooner - route.travel_time - 0.1) < 0.01


@pytest.mark.parametrize("is_lean", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_swept_matrix_has_the_trips_times_and_lengths(seed, is_lean, slabs, monkeypatch):
    """Lengths go by many sweeps' worth of ends. A lean window is so short that many trips outlast it."""
    monkeypatch.setattr("tdroute.query.answers.spot_sweeps.ENDS_PER_SWEEP", 50)
    monkeypatch.setattr("tdroute.query.answers.lean_matrix._ROOM_TO_SPARE", 0.5 + seed % 2)
    swept, cells = [], _Sweeper.cells
    monkeypatch.setattr(
        _Sweeper, "cells", lambda *given: swept.append(cells(*given).copy()) or swept[-1].copy()
    )
    network = placed_network(seed, random := np.random.default_rng(seed))
    index = tdroute.open(index_of(network, **{"size": "smallest", "budget": None} if is_lean else {}))
    sources, targets = pairs_of_places(network, random, 80).transpose(1, 2, 0)
    targets[-10:], times = sources[10:20], 2 * DAY + 30_000 + random.uniform(0, 800, 80)
    for end, each in (("depart", times[:, None]), ("arrive", times)):
        ends = find_spots(index._engine, *sources.T), find_spots(index._engine, *targets.T)
        trips = ends[0].repeat(80), np.tile(ends[1], 80), np.broadcast_to(each, (80, 80)).ravel()
        assert_exact(
            index.matrix(sources, targets, **{end: times}).ravel(),
            _by_joins(index._engine, *trips, end == "arrive"),
        )
        routes = index.routes(sources[:, None], targets, **{end.replace("depart", "departs"): each})
        metres = index.length_matrix(sources, targets, **{end: times}).ravel()
        for row in np.flatnonzero(~np.isclose(metres, routes.lengths)):
            assert may_tie(index._engine, trips[0][row], trips[1][row], routes[row])
        assert np.array_equal(metres == np.inf, routes.lengths == np.inf)
    assert sum(np.isfinite(each).sum() for each in swept) > 500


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
