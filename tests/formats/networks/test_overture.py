import numpy as np
import pyarrow as pa
import pytest
import shapely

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


def read(*segments):
    return read_network(pa.Table.from_struct_array(pa.array(segments)))


MAIN = segment("main", [(0, 0), (0.5, 0), (2, 0)], {"a": 0, "b": 0.5, "c": 1}, speed_limits=[limit(72)])
SIDE = segment("side", [(1, 0), (1, 1)], {"b": 0, "d": 1}, speed_limits=[limit(36)])


def test_a_segment_is_cut_at_its_connectors_and_driven_at_its_limits(edges):
    limits = [limit(72), limit(36, between=[0.75, 1.0]), limit(9, when={"mode": ["hgv"]})]
    network, _ = read(
        MAIN | {"speed_limits": limits}, SIDE | {"class": "footway"}, SIDE | {"subtype": "rail"}
    )
    assert edges(network) == [("a", "b", 50), ("b", "a", 50), ("b", "c", 75), ("c", "b", 75)]
    assert len(network.bends) == 2


@pytest.mark.parametrize(
    ("rules", "ways"),
    [
        ([("denied", {"heading": "backward"})], ["bd"]),
        ([("denied", {"mode": ["motor_vehicle"]})], []),
        ([("denied", {"mode": ["hgv"]})], ["bd", "db"]),
        ([("denied", None), ("allowed", {"mode": ["car"], "heading": "backward"})], ["db"]),
        ([("denied", None), ("allowed", {"mode": ["bus"]})], []),
        ([("allowed", {"recognized": ["as_private"]})], []),
    ],
)
def test_access_goes_by_the_last_rule_for_cars(rules, ways, ends):
    restrictions = [{"access_type": kind, "when": when} for kind, when in rules]
    network, _ = read(MAIN, SIDE | {"access_restrictions": restrictions})
    assert [a + b for a, b in ends(network) if "d" in (a, b)] == ways


def test_a_turn_ban_holds_and_a_timed_one_is_reported(turns):
    ban = {"sequence": [{"connector_id": "b", "segment_id": "side"}], "final_heading": "forward"}
    bans = [ban | {"when": {"heading": "forward"}}, ban | {"when": {"during": "Mo 07:00-09:00"}}]
    network, report = read(MAIN | {"prohibited_transitions": bans}, SIDE)
    assert turns(network) == {("a", "b", "d"): np.inf}
    assert "Passed over 1 timed or chained turn ban" in str(report)
