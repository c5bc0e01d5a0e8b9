"""Every kind of question agrees with Dijkstra, whatever an index's size has bought."""

import numpy as np
import pytest
from random_networks import (
    DAY,
    assert_agrees_with_dijkstra,
    assert_exact,
    binned_network,
    random_network,
    random_trips,
)

import tdroute
from tdroute.query.dijkstra.times import Dijkstra

WEEK = 7 * DAY
SIZES = ("smallest", "default", "points", "full")


def built(folder, network, size):
    path = folder / "index.zarr"
    tdroute.build(
        network, path, jobs=1, overwrite=True, size={"smallest": "smallest", "full": "1GB"}.get(size)
    )
    if size == "points":
        lean = tdroute.open(path).info()["bytes"]
        full = tdroute.forecast(network, budget=1)["index_bytes"]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("tdroute.jobs.build.forecast._ROOM_TO_SPARE", 1e-9)
            tdroute.build(network, path, jobs=1, overwrite=True, size=2 * lean + full // 3)
    index = tdroute.open(path)
    info = index.info()
    assert info["kind"] == ("full" if size == "full" else "lean")
    assert (info["bag_points"] > 0) == (size in ("points", "full"))
    return index


def assert_every_question(index, network, seed):
    judge, period = Dijkstra(network), network.traffic.period
    assert_agrees_with_dijkstra(index, network, trips=120, profiles=2, seed=seed)
    sources, targets, times = random_trips(network, 60, seed + 1)
    expected = [judge.latest_departure(*trip) for trip in zip(sources, targets, times, strict=True)]
    assert_exact(times - index.latest_departure(sources, targets, times), times - expected)

    columns = np.argsort(network.nodes)[np.searchsorted(np.sort(network.nodes), targets)]
    for time in (times[0], (period or DAY) - 100):
        rows = np.array([judge.travel_times(source, time)[columns] for source in sources])
        assert_exact(index.matrix(sources, targets, time), rows)
        back = np.array([judge.travel_times(source, time, backward=True)[columns] for source in sources[:5]])
        assert_exact(index.matrix(targets, sources[:5], arrive=time), back.T)
    reach = index.reach(sources[0], times[0], 2000)
    assert_exact(reach.travel_times, [judge.travel_time(sources[0], node, times[0]) for node in reach.nodes])

    for source, target, first in zip(
        sources[:6], targets, [*times[:5], (period or DAY) - 3000], strict=False
    ):
        profile, departs = (
            index.profile(source, target, window=(first, first + 9000)),
            first + np.linspace(0, 9000, 40),
        )
        assert_exact(profile(departs), [judge.travel_time(source, target, depart) for depart in departs])
        if len(profile.times):
            assert_exact(profile.times[[0, -1]], departs[[0, -1]])
            best = index.profile(source, target).best_departure(first, first + 9000)
            assert_exact(best.travel_time, profile.travel_times.min())
            tour = index.tour([source, target], first)
            assert_exact(tour.duration, judge.travel_time(source, target, first))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("seed", "period"), [(0, WEEK), (1, WEEK), (2, DAY), (3, 0.0)])
@pytest.mark.fallbacks(250)
def test_bins_points_closures_and_zero_times(tmp_path, slabs, seed, period, size):
    network = binned_network(seed, period=period, scale=300.0 if period == WEEK else 60.0, closures=seed != 1)
    index = built(tmp_path, network, size)
    assert size == "full" or len(index._engine.router.hierarchy.routes.slabs) > 2
    assert_every_question(index, network, seed)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.fallbacks(650)
def test_any_network(tmp_path, slabs, seed):
    network = random_network(400 + seed)
    assert_every_question(built(tmp_path, network, SIZES[seed % 2]), network, seed)


@pytest.mark.parametrize("size", ["smallest", "default"])
def test_trips_that_cross_a_slabs_end_or_the_weeks_need_no_dijkstra(tmp_path, slabs, width, size):
    network = binned_network(5, side=12, bins=672, scale=100.0, closures=False)
    index, judge = built(tmp_path, network, size), Dijkstra(network)
    routes, (sources, targets, _) = index._engine.router.hierarchy.routes, random_trips(network, 600)
    random = np.random.default_rng(0)
    ends = np.minimum(routes.slab * random.integers(1, len(routes.slabs) + 1, 600), WEEK)
    ends[::5] = WEEK
    departs = ends - random.uniform(0, 900, 600)
    seconds = index.travel_time(sources, targets, departs)
    assert_exact(seconds, [judge.travel_time(*trip) for trip in zip(sources, targets, departs, strict=True)])
    assert np.mean(departs + seconds > ends) > 0.5


@pytest.mark.fallbacks(3000)
def test_a_horizon_that_is_too_near_costs_only_speed(tmp_path, slabs, monkeypatch):
    monkeypatch.setattr("tdroute.builder.slabs.sampling._TRIP_MARGIN", 0.1)
    network = binned_network(6, side=9, period=DAY, bins=96, scale=200.0)
    index = built(tmp_path, network, "default")
    assert_every_question(index, network, 0)
    assert index._engine.router.fallbacks.count > 5
