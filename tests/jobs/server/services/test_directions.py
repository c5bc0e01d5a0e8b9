"""Bearings, approaches and going straight on. The map is a block, whose south side runs from (0, 0) to (4, 0)."""

import pytest
from osm_maps import STEP
from services import ask

from tdroute.jobs.server.errors import RequestError

BLOCK = {1: (0, 0), 2: (4, 0), 3: (4, 1), 4: (0, 1)}
WEST, MIDDLE, EAST = (0.001, -0.0001), (0.002, -0.0001), (0.003, -0.0001)
"""Just south of that side."""


@pytest.fixture
def block(on_map):
    def snapshot(**tags):
        ways = [(10 + i, [i, i % 4 + 1], tags | {"name": name}) for i, name in enumerate("SENW", 1)]
        return on_map(ways, places=BLOCK)

    return snapshot


def route_of(snapshot, places, query):
    return ask(snapshot, "route", places, f"depart=0&steps=true&{query}")["routes"][0]


def headings(snapshot, query):
    steps = route_of(snapshot, [WEST, EAST], query)["legs"][0]["steps"]
    return steps[0]["maneuver"]["bearing_after"], steps[-1]["maneuver"]["bearing_before"]


def test_bearings_say_which_way_a_route_leaves_and_arrives(block):
    snapshot = block()
    assert headings(snapshot, "") == headings(snapshot, "bearings=80,20;270,180") == (90, 90)
    assert headings(snapshot, "bearings=270,20;")[0] == 270
    assert headings(snapshot, "bearings=90,20;270,20") == (90, 270)
    table = ask(snapshot, "table", [WEST, EAST], "depart=0&bearings=270,20;&annotations=distance")
    assert (
        table["distances"][0][1]
        == route_of(snapshot, [WEST, EAST], "bearings=270,20;")["distance"]
        > 3 * STEP
    )


def test_a_bearing_passes_over_roads_that_run_across_it(block):
    snapshot = block()
    assert ask(snapshot, "nearest", [WEST], "bearings=0,10")["waypoints"][0]["name"] == "W"
    assert ask(snapshot, "route", [WEST, EAST], "depart=0&bearings=0,10;")["waypoints"][0]["name"] == "W"
    with pytest.raises(RequestError, match="coordinate 1"):
        route_of(snapshot, [WEST, EAST], "bearings=;0,10&radiuses=;50")


@pytest.mark.parametrize(("side", "kerb", "opposite"), [("right", 90, 270), ("left", 270, 90)])
def test_the_curb_is_on_the_driving_side(block, side, kerb, opposite):
    snapshot = block(driving_side=side)
    assert headings(snapshot, "approaches=curb;opposite") == (kerb, opposite)
    assert headings(snapshot, "approaches=opposite;curb") == (opposite, kerb)
    arrive = route_of(snapshot, [WEST, EAST], "approaches=;curb")["legs"][0]["steps"][-1]
    assert arrive["maneuver"]["modifier"] == side


def test_a_route_goes_straight_on_at_a_waypoint_unless_it_is_told_otherwise(block):
    snapshot = block()
    for choice, heading in (("default", 90), ("true", 90), ("false", 270)):
        there, back = route_of(snapshot, [WEST, EAST, MIDDLE], f"continue_straight={choice}")["legs"]
        assert there["steps"][-1]["maneuver"]["bearing_before"] == 90
        assert back["steps"][0]["maneuver"]["bearing_after"] == heading
