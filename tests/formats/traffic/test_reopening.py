from dataclasses import replace

import numpy as np
import pytest

import tdroute
from tdroute.formats import extras
from tdroute.formats.changes import read_changes
from tdroute.formats.read import read_network
from tdroute.functions.edges import costs_at_moments

ROADS = {
    "edge": ["a", "b"],
    "source": [1, 2],
    "target": [2, 3],
    "length_m": [1000, 500],
    "speed_kph": [36, 18],
}
SPEEDS = {"edge": ["a"] * 3, "hour": [7, 8, 23], "speed_kph": [18, 9, 12]}
MORNING = {"edge": ["a"], "start": ["07:30"], "end": ["09:00"]}
NIGHT = {"edge": ["a"], "start": ["22:00"], "end": ["06:00"]}
MOMENTS = np.arange(0, 86_400, 90.0) + 1


def built(**traffic):
    return read_network(ROADS, **{"speeds": SPEEDS} | traffic)[0]


def updated(network, *changes, **options):
    found = read_changes(network, *changes, **options)
    return replace(
        network, traffic=network.traffic.replacing(found.edges, found.traffic), extras=found.extras
    )


def assert_same(network, other):
    costs = (costs_at_moments(each.traffic, np.arange(2), MOMENTS) for each in (network, other))
    np.testing.assert_allclose(*costs, atol=1e-3)


@pytest.mark.parametrize("closure", [MORNING, NIGHT, {"edge": ["a"]}])
def test_a_lifted_closure_gives_the_road_its_bins_back(closure):
    for closed in (updated(built(), closures=closure), built(closures=closure)):
        with pytest.raises(AssertionError):
            assert_same(closed, built())
        for opened in (updated(closed, reopen=closure), updated(closed, {"edge": ["a"], "closed": ["no"]})):
            assert_same(opened, built())
            assert opened.traffic.bin_grids()[0] >= 0
            assert len(opened.extras[f"{extras.UNCLOSED}edges"]) == 0


def test_only_the_named_hours_are_lifted():
    closed = updated(updated(built(), closures=MORNING), closures=NIGHT)
    assert_same(updated(closed, reopen=MORNING), built(closures=NIGHT))
    assert_same(updated(updated(closed, reopen=NIGHT), reopen=MORNING), built())
    by_day = {"edge": ["a"], "start": ["06:00"], "end": ["22:00"]}
    assert_same(updated(built(closures={"edge": ["a"]}), reopen=by_day), built(closures=NIGHT))
    assert_same(updated(closed, reopen={"edge": ["a"]}, closures=MORNING), built(closures=MORNING))


def test_traffic_that_came_while_the_road_was_closed_is_what_returns():
    later = {"edge": ["a", "b"], "hour": [12, 12], "speed_kph": [6, 6]}
    closed = updated(updated(built(), closures=MORNING), speeds=later)
    assert_same(updated(closed, reopen=MORNING), built(speeds=[SPEEDS, later]))


@pytest.mark.parametrize(
    "closing", [{"edge": ["a"], "hour": [8], "speed_kph": [0]}, {"edge": ["a"], "travel_time": [np.inf]}]
)
def test_a_closure_by_a_value_is_lifted_too(closing):
    assert_same(updated(updated(built(), closing), reopen={"edge": ["a", "b"]}), built())


@pytest.mark.parametrize("closure", [MORNING, {"edge": ["a"]}])
def test_without_kept_traffic_the_lift_says_what_it_takes(closure):
    closed = built(speeds=None, closures=closure)
    closed = replace(closed, extras={extras.FREE_FLOW: closed.extras[extras.FREE_FLOW]})
    assert_same(updated(closed, reopen=closure), built(speeds=None))
    assert "kept no earlier traffic for 1 edge" in str(read_changes(closed, reopen=closure).report)


@pytest.mark.parametrize("size", [None, "smallest"])
@pytest.mark.fallbacks(160)
def test_an_index_keeps_the_traffic_from_update_to_update(size, tmp_path):
    tdroute.build(ROADS, path := tmp_path / "roads.zarr", speeds=SPEEDS, jobs=1, size=size)
    before = tdroute.open(path).travel_time(1, 3, MOMENTS)
    tdroute.update(path, {"edge": ["a"]}, jobs=1)
    assert np.isinf(tdroute.open(path).travel_time(1, 3, MOMENTS)).all()
    tdroute.update(path, reopen={"edge": ["a"]}, jobs=1)
    np.testing.assert_allclose(tdroute.open(path).travel_time(1, 3, MOMENTS), before, atol=1e-3)
    tdroute.verify(path, samples=5)


@pytest.mark.parametrize("value", ["speed_kph", "travel_time"])
def test_an_update_from_dates_says_that_they_will_repeat(value, tmp_path):
    tdroute.build(ROADS, path := tmp_path / "roads.zarr", jobs=1)
    with pytest.warns(UserWarning, match="will repeat.*--live"):
        tdroute.update(path, {"edge": ["a"], "timestamp": ["2026-03-03 08:25"], value: [20]}, jobs=1)
    with pytest.raises(tdroute.InputError, match="--live"):
        tdroute.update(
            path, {"edge": ["a"], "start": ["2026-03-03 08:25"], "end": ["2026-03-03 09:00"]}, jobs=1
        )
