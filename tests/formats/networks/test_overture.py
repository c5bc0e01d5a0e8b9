from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import shapely
from indexes import index_of
from osm_maps import trip

import tdroute
from tdroute.errors import InputError
from tdroute.formats.read import read_network


def segment(name, points, connectors, **more):
    line = shapely.LineString(np.array(points) * 0.0089932)
    stops = [{"connector_id": node, "at": float(at)} for node, at in connectors.items()]
    return {
        "id": name,
        "geometry": line.wkb,
        "subtype": "road",
        "class": "primary",
        "connectors": stops,
    } | more


def limit(value, unit="km/h", **more):
    return {"max_speed": {"value": value, "unit": unit}, **more}


def read(*segments, **options):
    return read_network(pa.Table.from_struct_array(pa.array(segments)), **options)


MAIN = segment("main", [(0, 0), (0.5, 0), (2, 0)], {"a": 0, "b": 0.5, "c": 1}, speed_limits=[limit(72)])
SIDE = segment("side", [(1, 0), (1, 1)], {"b": 0, "d": 1}, speed_limits=[limit(36)])


def test_a_segment_is_cut_at_its_connectors_and_driven_at_its_limits(edges):
    limits = [limit(72), limit(36, between=[0.75, 1.0]), limit(9, when={"mode": ["hgv"]})]
    network, _ = read(
        MAIN | {"speed_limits": limits}, SIDE | {"class": "footway"}, SIDE | {"subtype": "rail"}
    )
    assert edges(network) == [("a", "b", 50), ("b", "a", 50), ("b", "c", 75), ("c", "b", 75)]
    assert len(network.bends) == 2


def seconds(network, source, target, depart="Mon 08:00"):
    return trip(network, source.encode(), target.encode(), depart).seconds


def size(dimension, value, unit=None, comparison="greater_than"):
    return {"vehicle": [{"dimension": dimension, "comparison": comparison, "value": value, "unit": unit}]}


def shortcut(rules, options=None, **more):
    """From a to d, the road from b to c takes 100 s, and the way round 300 s."""
    restrictions = [{"access_type": kind, "when": when} for kind, when in rules]
    roads = [
        segment("in", [(-3, 0), (0, 0)], {"a": 0, "b": 1}),
        segment("short", [(0, 0), (1, 0)], {"b": 0, "c": 1}, access_restrictions=restrictions) | more,
        segment("round", [(0, 0), (0, 1), (1, 1), (1, 0)], {"b": 0, "c": 1}),
        segment("out", [(1, 0), (2, 0)], {"c": 0, "d": 1}),
    ]
    return read(*({"speed_limits": [limit(36)]} | road for road in roads), **options or {})


def use_of(network, depart="Mon 08:00"):
    """Who takes the shortcut in each direction: all, local trips or none."""
    return " ".join(
        "all"
        if seconds(network, *through, depart) < 501
        else "local"
        if seconds(network, *local, depart) < 101
        else "none"
        for through, local in (("ad", "bc"), ("da", "cb"))
    )


BACKWARD, CARS, RUSH = {"heading": "backward"}, {"mode": ["motor_vehicle"]}, {"during": "Mo-Fr 07:00-09:00"}
DESTINATION = {"using": ["at_destination"]}


@pytest.mark.parametrize(
    ("rules", "use"),
    [
        ([("denied", BACKWARD)], "all none"),
        ([("denied", BACKWARD), ("allowed", CARS)], "all none"),
        ([("denied", BACKWARD), ("designated", None), ("allowed", RUSH)], "all none"),
        ([("denied", BACKWARD), ("allowed", DESTINATION)], "local none"),
        ([("denied", BACKWARD), ("allowed", BACKWARD | {"mode": ["bus"]})], "all none"),
        ([("denied", BACKWARD), ("allowed", BACKWARD | CARS)], "all all"),
        ([("denied", CARS)], "none none"),
        ([("denied", {"mode": ["hgv"]})], "all all"),
        ([("denied", None), ("allowed", BACKWARD | {"mode": ["car"]})], "none all"),
        ([("denied", None), ("allowed", {"mode": ["bus"]})], "none none"),
        ([("allowed", {"recognized": ["as_private"]})], "local local"),
        ([("allowed", {"recognized": ["as_disabled"]})], "all all"),
        ([("allowed", None), ("allowed", CARS | DESTINATION)], "local local"),
        ([("allowed", {"using": ["to_farm"]})], "none none"),
        (
            [("denied", CARS), ("allowed", {"using": ["to_deliver"]}), ("allowed", {"using": ["to_farm"]})],
            "local local",
        ),
        ([("denied", {"mode": ["hgv"]}), ("allowed", {"using": ["to_deliver"]})], "all all"),
        ([("denied", {"mode": ["bicycle"]}), ("allowed", CARS | DESTINATION)], "local local"),
        ([("allowed", {"mode": ["hgv"], "using": ["to_deliver"]})], "all all"),
        ([("designated", {"mode": ["hov"]})], "none none"),
        ([("denied", size("height", 6, "ft")), ("allowed", CARS), ("allowed", DESTINATION)], "none none"),
        ([("denied", size("weight", 4000, "lb")), ("allowed", CARS)], "none none"),
        ([("denied", size("weight", 1.5, "t")), ("allowed", DESTINATION)], "local local"),
        ([("denied", size("weight", 2000, "kg"))], "all all"),
        ([("denied", None), ("allowed", size("axle_count", 3, comparison="less_than"))], "all all"),
    ],
)
def test_who_may_drive_which_way(rules, use):
    assert use_of(shortcut(rules)[0]) == use


@pytest.mark.parametrize(
    ("rules", "in_the_rush", "later"),
    [
        ([("denied", RUSH)], "none none", "all all"),
        ([("denied", {"during": "Mo-Fr 7-9; Mo-Fr 16-18"} | BACKWARD)], "all none", "all all"),
        ([("denied", CARS), ("allowed", CARS | RUSH)], "all all", "none none"),
        ([("denied", None), ("allowed", RUSH | {"using": ["to_deliver"]})], "local local", "none none"),
        ([("denied", RUSH), ("allowed", DESTINATION)], "local local", "all all"),
    ],
)
def test_access_goes_by_the_hour(rules, in_the_rush, later):
    network, _ = shortcut(rules)
    assert [use_of(network, time) for time in ("Mon 08:00", "Mon 12:00")] == [in_the_rush, later]


@pytest.mark.parametrize(
    ("when", "passing"),
    [
        ({"mode": ["hgv"]}, {"car", "van"}),
        (size("height", 2.2, "m"), {"car"}),
        (size("axle_count", 2), {"car", "van"}),
    ],
)
def test_each_vehicle_keeps_to_its_own_rules(when, passing):
    networks = {kind: shortcut([("denied", when)], {"vehicle": kind})[0] for kind in ("car", "van", "truck")}
    assert {kind for kind, network in networks.items() if use_of(network) == "all all"} == passing


def test_a_rule_for_a_stretch_or_a_point_shuts_only_its_piece(ends):
    for between in ([0.1, 0.2], [0.3, 0.3], [0.0, 0.5000001]):
        network, _ = read(MAIN | {"access_restrictions": [{"access_type": "denied", "between": between}]})
        assert ends(network) == [("b", "c"), ("c", "b")]


def test_tracks_and_ferries_are_driven_only_if_a_rule_names_the_vehicle():
    for kind in ({"class": "track"}, {"subtype": "water", "class": None}):
        uses = [use_of(shortcut([("allowed", when)], **kind)[0]) for when in (None, CARS)]
        assert uses == ["none none", "all all"]


def test_a_timed_speed_limit_holds_in_its_hours():
    network, _ = shortcut([], speed_limits=[limit(18, when=RUSH), limit(36)])
    assert [seconds(network, "b", "c", time) for time in ("Mon 08:00", "Sun 08:00")] == pytest.approx(
        [200, 100], 1e-4
    )


def test_access_and_limits_go_by_the_date():
    limits = [limit(18, when={"during": "Jun-Aug"}), limit(36)]
    index = tdroute.open(index_of(shortcut([("denied", {"during": "Nov-Apr"})], speed_limits=limits)[0]))
    times = [f"2027-{month}-15 08:00" for month in ("01", "05", "07")]
    assert index.travel_time("b", "c", times) == pytest.approx([300, 100, 200], 1e-3)


def test_rules_that_cannot_be_honoured_are_counted():
    _, report = shortcut([("denied", {"during": "when wet"}), ("denied", size("height", 1, "cubit"))])
    assert (report.counts["conditions_on_weather"], report.counts["rules_not_understood"]) == (1, 1)


def ban(*steps, **when):
    sequence = [{"connector_id": connector, "segment_id": name} for connector, name in steps]
    return {
        "prohibited_transitions": [{"sequence": sequence, "final_heading": "forward", "when": when or None}]
    }


def test_a_turn_ban_holds_in_its_hours_and_is_not_dodged_by_turning_round():
    onward = segment("onward", [(2, 0), (3, 0)], {"c": 0, "e": 1}, speed_limits=[limit(72)])
    network, _ = read(MAIN | ban(("b", "side"), heading="forward", **RUSH), SIDE, onward)
    times = [seconds(network, "a", "d", time) for time in ("Mon 08:00", "Mon 10:00")]
    assert times == pytest.approx([350, 150], 1e-4)


def test_a_ban_over_several_junctions_stops_only_those_who_drive_all_of_it():
    before = segment("before", [(0, -1), (0, 0)], {"z": 0, "a": 1}, **ban(("a", "main"), ("c", "after")))
    after = segment("after", [(2, 0), (2, 1)], {"c": 0, "e": 1})
    network, report = read(before, MAIN, SIDE, after)
    assert trip(network, b"a", b"e").nodes == [b"a", b"b", b"c", b"e"]
    assert trip(network, b"z", b"e").nodes == [b"z", b"a", b"b", b"d", b"b", b"c", b"e"]
    assert report.counts["restrictions_honoured"] == 1


def test_traffic_finds_the_copies_of_edges_by_segment_or_by_the_way_of_each_stretch():
    sources = [{"record_id": "w7@1", "between": [0.0, 0.5]}, {"record_id": "w8@3", "between": [0.5, 1.0]}]
    before = segment("before", [(0, -1), (0, 0)], {"z": 0, "a": 1}, **ban(("a", "main"), ("c", "after")))
    roads = before, MAIN | {"sources": sources}, segment("after", [(2, 0), (2, 1)], {"c": 0, "e": 1})
    slower = [
        seconds(read(*roads, speeds=key | {"speed_kph": [36]})[0], "z", "c")
        - seconds(read(*roads)[0], "z", "c")
        for key in ({"edge": ["main"]}, {"way": [8]})
    ]
    assert slower == pytest.approx([100, 50], 1e-4)


def test_segments_that_are_cut_at_the_dateline_join():
    west = segment("west", [], {"a": 0, "b": 1}) | {
        "geometry": shapely.LineString([(179.99, 0), (180, 0)]).wkb
    }
    east = segment("east", [], {"c": 0, "d": 1}) | {
        "geometry": shapely.LineString([(-180, 0), (-179.99, 0)]).wkb
    }
    network, _ = read(west, east)
    assert seconds(network, "a", "d") == seconds(network, "d", "a") == pytest.approx(2223.9 / 65 * 3.6, 1e-4)


@pytest.mark.parametrize(("name", "ends"), [("oneway", "BA"), ("hours", "AB"), ("height", "AB")])
def test_a_file_of_geojson_is_read_with_its_rules(name, ends):
    pytest.importorskip("pyogrio")
    network, _ = read_network(Path(__file__).with_name("cases") / f"overture_{name}.geojson")
    assert seconds(network, *ends) == pytest.approx(617, 1e-3)


def test_an_index_keeps_the_rules_and_knows_bridges_but_not_tolls():
    flags = [{"values": ["is_bridge"], "between": [0.1, 0.3]}]
    index = tdroute.open(index_of(shortcut([("denied", RUSH)], road_flags=flags)[0]))
    asked = [("Mon 08:00", None), ("Mon 12:00", None), ("Mon 12:00", "bridge")]
    times = [index.travel_time("a", "d", depart, avoid=avoid) for depart, avoid in asked]
    assert times == pytest.approx([700, 500, 700], 1e-4)
    with pytest.raises(InputError, match="does not know which roads count as toll"):
        index.travel_time("a", "d", 0, avoid="toll")
