from dataclasses import replace

import numpy as np
import pytest
from osm_maps import STEP, extract, shortcut_map, trip

import tdroute
from tdroute import marks
from tdroute.clock import DAY, WEEK
from tdroute.formats.changes import read_changes
from tdroute.formats.read import read_network
from tdroute.formats.synth import synthesize
from tdroute.network import Network

STREET = [(10, [1, 2], {}), (11, [2, 3], {})]
RUSH = "(Mo-Fr 07:00-09:00)"
MAPS = {
    "shut": extract([STREET[0], (11, [2, 3], {"access:conditional": f"no @ {RUSH}"})]),
    "turn": extract(STREET, [(10, 2, 11, {"restriction:conditional": f"no_straight_on @ {RUSH}"})]),
}
SPEEDS = {"way": [11, 11], "start": ["06:00", "08:30"], "end": ["08:30", "13:00"], "speed_kph": [9, 18]}


def updated(network, **changes):
    """As an index would be: from its stored arrays."""
    network = Network.from_arrays(network.to_arrays(), network.traffic.period)
    edges, traffic, *_ = read_changes(network, **changes)
    return replace(network, traffic=network.traffic.replacing(edges, traffic))


LAYINGS = {
    "build": lambda path, **traffic: read_network(path, **traffic)[0],
    "network": lambda path, **traffic: read_network(read_network(path)[0], **traffic)[0],
    "update": lambda path, **traffic: updated(read_network(path)[0], **traffic),
    "second update": lambda path, **traffic: updated(
        read_network(path, speeds={"way": [11], "start": ["07:30"], "end": ["10:00"], "speed_kph": [3]})[0],
        **traffic,
    ),
}


@pytest.mark.parametrize("laying", LAYINGS)
@pytest.mark.parametrize("name", MAPS)
def test_a_rule_outlasts_daily_speeds(name, laying, save):
    network = LAYINGS[laying](save(MAPS[name]), speeds=SPEEDS)
    seconds = [
        trip(network, 1, 3, time).seconds
        for time in ("08:00", "Tue 06:30", "Sun 08:00", "Tue 12:00", "20:00")
    ]
    assert seconds == pytest.approx([3600 + 0.2 * STEP, 0.5 * STEP, 0.5 * STEP, 0.3 * STEP, 0.2 * STEP], 1e-5)
    assert network.with_fifo()[1] == 0


@pytest.mark.parametrize("laying", LAYINGS)
def test_a_timed_limit_caps_measured_speeds(laying, save):
    path = save(extract([STREET[0], (11, [2, 3], {"maxspeed:conditional": "12 @ (07:00-11:00)"})]))
    network = LAYINGS[laying](path, speeds=SPEEDS)
    kph = [
        3.6 * STEP / trip(network, 2, 3, time).seconds
        for time in ("06:30", "08:00", "09:00", "12:00", "20:00")
    ]
    assert kph == pytest.approx([9, 9, 12, 18, 36], 1e-5)
    assert network.with_fifo()[1] == 0


@pytest.mark.parametrize("name", MAPS)
def test_a_rule_outlasts_a_whole_new_function(name, save):
    network = updated(
        read_network(save(MAPS[name]))[0], changes={"source": [2], "target": [3], "travel_time": [50]}
    )
    assert [trip(network, 1, 3, time).seconds for time in ("08:00", "12:00")] == pytest.approx(
        [3650, 50 + STEP / 10]
    )


@pytest.mark.parametrize("laying", LAYINGS)
def test_a_closure_adds_to_a_rule(laying, save):
    network = LAYINGS[laying](
        save(MAPS["shut"]), closures={"way": [11], "start": ["08:30"], "end": ["10:00"]}
    )
    assert trip(network, 2, 3, "08:00").seconds == pytest.approx(7200 + STEP / 10)


@pytest.mark.parametrize("from_network", [False, True])
@pytest.mark.parametrize(
    ("period", "seconds", "sunday_wait"), [("day", DAY, 3600), ("week", WEEK, 0), ("none", 0, 0)]
)
def test_weekday_rules_fit_any_period(period, seconds, sunday_wait, from_network, save):
    source = read_network(save(MAPS["shut"]))[0] if from_network else save(MAPS["shut"])
    network, _ = read_network(source, period=period)
    waits = [trip(network, 2, 3, time).seconds - STEP / 10 for time in ("08:00", "12:00", "Sun 08:00")]
    assert network.traffic.period == seconds and waits == pytest.approx([3600, 0, sunday_wait], abs=1e-3)


def test_a_daily_rule_holds_on_each_day_of_weekly_speeds(save):
    path = save(extract([(11, [2, 3], {"access:conditional": "no @ (23:00-01:00)"})]))
    network, _ = read_network(path, speeds={"way": [11], "day": ["Mon"], "hour": [1], "speed_kph": [18]})
    seconds = [trip(network, 2, 3, time).seconds for time in ("Sun 23:30", "Wed 23:30")]
    assert seconds == pytest.approx([5400 + STEP / 5, 5400 + STEP / 10])


def test_copies_get_their_originals_traffic_and_count_once(save):
    network, report = read_network(
        save(shortcut_map({"access": "private"})), speeds=save("2,3,18\n", "speeds.csv")
    )
    lows = network.traffic.lows()
    assert marks.original_count(network) < len(lows) and np.array_equal(lows, lows[marks.originals(network)])
    assert np.count_nonzero(lows > network.extras["free_flow"]) == 2 and report.matches[0].edges == 1


@pytest.mark.parametrize("store", ["index.zarr", "index.h5"])
def test_an_index_keeps_its_rules_through_an_update(store, save, tmp_path):
    tdroute.build(save(MAPS["turn"]), tmp_path / store, jobs=1)
    tdroute.update(tmp_path / store, speeds=SPEEDS, jobs=1)
    with tdroute.open(tmp_path / store) as index:
        route = index.route(1, 3, "08:00")
        assert (route.nodes, route.edges) == ([1, 2, 3], [10, 11])
        seconds = [route.travel_time, index.travel_time(1, 3, "Sun 08:00")]
    assert seconds == pytest.approx([3600 + 0.2 * STEP, 0.5 * STEP], 1e-5)


def test_made_up_traffic_keeps_to_the_rules(save):
    network = synthesize(read_network(save(MAPS["turn"]))[0], "rush", 0)
    assert trip(network, 1, 3, "08:00").seconds > 3600 > trip(network, 1, 3, "12:00").seconds
