import numpy as np
import pytest
from osm_maps import STEP, extract, shortcut_map, trip

from tdroute.clock import DAY, WEEK
from tdroute.formats.read import read_network

TIMES = ["Mon 06:00", "Mon 08:00", "Tue 23:30", "Sun 08:00"]


@pytest.mark.parametrize(
    ("tags", "passes", "period"),
    [
        ({"access:conditional": "no @ 07:00-09:00"}, [1, 0, 1, 0], DAY),
        ({"access:conditional": "no @ (Mo-Su 22:00-07:00)"}, [0, 1, 0, 1], DAY),
        ({"access:conditional": "no @ (Mo-Fr 07:00-09:00; SH off)"}, [1, 0, 1, 1], WEEK),
        ({"access:conditional": "no @ (Mo-Fr 7:00-9:00; Su 07:00-12:00)"}, [1, 0, 1, 0], WEEK),
        ({"access:conditional": "no @ (Mo-Sa); yes @ (05:00-07:00)"}, [1, 0, 0, 1], WEEK),
        ({"access": "no", "motorcar:conditional": "yes @ Su"}, [0, 0, 0, 1], WEEK),
        ({"motor_vehicle": "yes", "access:conditional": "no @ Su"}, [1, 1, 1, 1], DAY),
        ({"access:conditional": "destination @ (07:00-09:00)"}, [1, 0, 1, 0], DAY),
        ({"access:conditional": "no @ (07:00-09:00 AND weight>7.5)"}, [1, 1, 1, 1], DAY),
        ({"hgv:conditional": "no @ Su", "bicycle:conditional": "no @ wet"}, [1, 1, 1, 1], DAY),
        ({"oneway:conditional": "-1 @ (07:00-09:00)"}, [1, 0, 1, 0], DAY),
        (
            {"oneway": "reversible", "oneway:conditional": "yes @ 05:00-07:00; -1 @ 15:00-19:00"},
            [1, 0, 0, 0],
            DAY,
        ),
        ({"access:conditional": "no @ (Mo-Fr 7-9)"}, [1, 0, 1, 1], WEEK),
        ({"access:conditional": "no @ Mo-Fr 07:00-09:00; Mo-Fr 23:00-24:00; no @ Su"}, [1, 0, 0, 0], WEEK),
        ({"access:conditional": "no @ (07:00-09:00), no @ (23:00-24:00)"}, [1, 0, 0, 0], DAY),
        ({"access:conditional": "no @ (Mo-Fr 07:00-09:00 AND 23:00-24:00)"}, [1, 0, 0, 1], WEEK),
        ({"access:conditional": "no @ (Mo-Fr) and (07:00-09:00)"}, [1, 0, 1, 1], WEEK),
        ({"opening_hours": "Mo-Sa 07:00-22:00", "motor_vehicle": "yes"}, [0, 1, 0, 0], WEEK),
        ({"opening_hours": "24/7"}, [1, 1, 1, 1], DAY),
        ({"opening_hours": "07:00-24:00", "access:conditional": "no @ Su"}, [0, 1, 1, 0], WEEK),
        ({"hov:conditional": "designated @ (Mo-Fr 07:00-09:00)"}, [1, 0, 1, 1], WEEK),
        ({"hov:lanes:conditional": "designated|designated @ (Mo-Fr 07:00-09:00)"}, [1, 0, 1, 1], WEEK),
        ({"hov:lanes:conditional": "designated|yes @ (Mo-Fr 07:00-09:00)"}, [1, 1, 1, 1], DAY),
        ({"hov:lanes": "designated", "hov:lanes:conditional": "yes @ Sa-Su"}, [0, 0, 0, 1], WEEK),
        ({"hov": "designated", "motor_vehicle:conditional": "no @ (Mo-Fr 7-9)"}, [1, 0, 1, 1], WEEK),
        ({"maxspeed:conditional": "5 @ (Mo-Fr 07:00-09:00)"}, [1, 0, 1, 1], WEEK),
    ],
)
def test_a_road_is_driven_only_in_its_hours(tags, passes, period, save):
    network, report = read_network(save(shortcut_map(tags)), strict=True)
    assert [11 in trip(network, 1, 5, time).ways for time in TIMES] == passes
    assert (network.traffic.period, report.counts["rules_not_understood"]) == (period, 0)


@pytest.mark.parametrize(
    ("tags", "passes"),
    [
        ({"barrier": "gate", "access:conditional": "no @ Su"}, [1, 1, 1, 0]),
        ({"barrier": "lift_gate", "access": "yes", "opening_hours": "Mo-Sa"}, [1, 1, 1, 0]),
        ({"barrier": "gate", "locked:conditional": "yes @ Su"}, [1, 1, 1, 0]),
        ({"highway": "bus_stop", "amenity": "fuel", "opening_hours": "Mo-Sa"}, [1, 1, 1, 1]),
    ],
)
def test_a_gate_is_passed_only_in_its_hours(tags, passes, save):
    network, _ = read_network(save(shortcut_map(nodes={3: tags})))
    assert [11 in trip(network, 1, 5, time).ways for time in TIMES] == passes


def test_residents_pass_a_gate_in_the_hours_in_which_it_is_private(save):
    gate = {"barrier": "gate", "access:conditional": "private @ (22:00-06:00)"}
    ways = [(10, [1, 8, 9, 2], {}), (11, [2, 3, 4], {}), (12, [4, 5], {})]
    network, _ = read_network(save(extract(ways, nodes={3: gate})))
    for ends in ((1, 5), (5, 1)):
        assert trip(network, *ends, "23:00").seconds == pytest.approx(trip(network, *ends, "12:00").seconds)


def test_local_traffic_may_enter_while_through_traffic_may_not(save):
    timed = {"motor_vehicle:conditional": "destination @ (07:00-09:00)"}
    network, _ = read_network(save(extract([(10, [1, 8, 2], {}), (11, [2, 3], timed), (12, [3, 4], {})])))
    assert trip(network, 1, 4, "08:00").seconds == pytest.approx(trip(network, 1, 4, "12:00").seconds)


def test_a_driver_waits_for_a_delivery_window(save):
    street = {"highway": "pedestrian", "motor_vehicle:conditional": "delivery @ (09:00-11:00)"}
    network, _ = read_network(save(extract([(10, [1, 2], {}), (11, [2, 3], street)])))
    assert trip(network, 1, 3, "08:00").seconds == pytest.approx(3600 + STEP / 10)


def test_a_driver_changes_speed_on_the_road_when_the_limit_does(save):
    network, _ = read_network(save(extract([(10, [1, 2], {"maxspeed:conditional": "18 @ (00:00-06:00)"})])))
    seconds = [trip(network, 1, 2, time).seconds for time in ("12:00", "23:59:55", "03:00", "05:59:50")]
    assert seconds == pytest.approx([STEP / 10, 5 + (STEP - 50) / 5, STEP / 5, 10 + (STEP - 50) / 10], 1e-5)


def test_a_restrictions_old_hour_tags_are_read(save):
    ban = {
        "restriction": "no_straight_on",
        "day_on": "Monday",
        "day_off": "Friday",
        "hour_on": "7",
        "hour_off": "09:00",
    }
    network, _ = read_network(save(extract([(10, [1, 2], {}), (11, [2, 3], {})], [(10, 2, 11, ban)])))
    assert [trip(network, 1, 3, time).seconds > 3600 for time in TIMES] == [0, 1, 0, 0]


@pytest.mark.parametrize(
    ("condition", "why"),
    [
        ("no @ wet", "for weather, which cannot be known"),
        ("no @ (snow AND Nov-Mar)", "for weather, which cannot be known"),
        ("no @ (25:61", "that could not be understood"),
        ('no @ "at events"', "that could not be understood"),
        ("no", "that could not be understood"),
    ],
)
def test_what_cannot_be_honoured_is_reported(condition, why, save):
    network, report = read_network(save(shortcut_map({"access:conditional": condition})))
    assert np.all(network.traffic.value_counts() == 1)
    assert f"1 rule {why} (way 11: 'access:conditional={condition}')" in str(report)
