"""Steps that one can drive by. Places are in thousandths of a degree on the equator, so 1 is 111 m."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from indexes import city, index_of
from osm_maps import STEP
from servers import city_places
from services import ask, leg_of, snapshot_of, told

from tdroute.jobs.server.guidance import intersections

ONE_WAY = {"oneway": "yes"}
MOTORWAY, RAMP = {"highway": "motorway"}, {"highway": "motorway_link"} | ONE_WAY


def test_steps_tell_of_turns_and_of_new_names(on_map):
    ways = [
        (10, [1, 2, 3], {"name": "West"}),
        (11, [3, 4, 5], {"name": "East"}),
        (12, [7, 3, 6], {"name": "Cross"}),
    ]
    snapshot = on_map([*ways, (13, [2, 8, 9], {"name": "Hook"})])
    assert told(snapshot, (0.5, 0), (3.5, 0)) == ["depart West", "new name straight East", "arrive East"]
    assert told(snapshot, (0.5, 0), (2, 0.5)) == ["depart West", "turn left Cross", "arrive Cross"]
    assert told(snapshot, (0.5, 0), (2, -0.5)) == ["depart West", "turn right Cross", "arrive Cross"]
    assert told(snapshot, (2, 3), (0.5, 0)) == ["depart Hook", "end of road right West", "arrive West"]
    there_and_back = told(snapshot, (0.2, 0), (0.8, 0), (0.4, 0), query="waypoints=0;2")
    assert there_and_back == ["depart West", "continue uturn West", "arrive West"]

    leg = leg_of(snapshot, (2, 3), (3.5, 0))
    assert leg["summary"] == "Hook, East" and leg["annotation"]["nodes"] == [9, 8, 2, 3, 4, 5]
    assert leg["annotation"]["distance"] == pytest.approx(STEP * np.array([1, 3, 1, 1, 0.5]), abs=0.1)
    assert [step["maneuver"]["bearing_after"] for step in leg["steps"]] == [270, 90, 90, 0]


def test_an_intersection_shows_which_turns_are_allowed(on_map):
    ways = [(10, [1, 3], {}), (11, [3, 5], {}), (12, [3, 6], {}), (13, [7, 3], ONE_WAY)]
    snapshot = on_map(ways, [(10, 3, 12, {"restriction": "no_left_turn"})])
    start, crossing = leg_of(snapshot, (0.5, 0), (3.5, 0))["steps"][0]["intersections"]
    assert start["bearings"] == [90] and crossing["location"] == [0.002, 0]
    assert (crossing["bearings"], crossing["entry"][:3]) == ([0, 90, 180, 270], [False, True, False])
    assert (crossing["in"], crossing["out"]) == (3, 1)


def test_steps_count_the_exits_of_a_roundabout(on_map):
    places = {1: (-1, 0), 2: (0, -1), 3: (1, 0), 4: (0, 1), 5: (-4, 0), 6: (0, -4), 7: (4, 0), 8: (0, 4)}
    arms = [(10 + i, [i, i + 4], {"name": name}) for i, name in enumerate("WSEN", 1)]
    snapshot = on_map([(10, [1, 2, 3, 4, 1], {"junction": "roundabout"}), *arms], places=places)
    for number, (name, goal) in enumerate((("S", (0, -3)), ("E", (3, 0)), ("N", (0, 3))), 1):
        _, entering, leaving, _ = leg_of(snapshot, (-3, 0), goal)["steps"]
        assert (entering["maneuver"]["type"], entering["maneuver"]["exit"], entering["name"]) == (
            "roundabout",
            number,
            name,
        )
        assert leaving["maneuver"]["type"] == "exit roundabout"


def test_steps_tell_of_ramps_forks_and_ferries(on_map):
    places = {
        1: (0, 0),
        2: (4, 0),
        3: (8, 0),
        4: (8, -1),
        5: (12, -1),
        6: (12, -2),
        7: (20, -2),
        8: (4, 1),
        9: (12, 0),
    }
    ramp, ferry = {"highway": "motorway_link"} | ONE_WAY, {"highway": "", "route": "ferry", "motorcar": "yes"}
    ways = [(10, [1, 2, 3, 9], {"highway": "motorway", "name": "M"}), (11, [2, 4], ramp), (12, [8, 3], ramp)]
    ways += [(13, [4, 5], {"name": "L"}), (14, [4, 6], {"name": "R"}), (15, [6, 7], ferry)]
    snapshot = on_map(ways, places=places)
    expected = ["depart M", "off ramp slight right", "fork slight right R", "notification straight", "arrive"]
    assert told(snapshot, (1, 0), (20, -2)) == expected
    assert [step["mode"] for step in leg_of(snapshot, (1, 0), (20, -2))["steps"][2:4]] == ["driving", "ferry"]
    snapshot = on_map([*ways[:3], (16, [9, 10, 8], {})], places=places | {10: (8, 9)})
    assert told(snapshot, (6, 0.5), (11, 0)) == ["depart", "merge slight right M", "arrive M"]


def test_a_fork_whose_branches_share_a_name_has_a_step():
    snapshot = snapshot_of(index_of(Path(__file__).parent / "cases" / "fork.osm"))
    for lon, side in ((9.9993005, "slight left"), (10.0006995, "slight right")):
        route = ask(snapshot, "route", [(10, 50.0008993), (lon, 50.0058456)], "depart=0&steps=true")[
            "routes"
        ][0]
        _, fork, _ = route["legs"][0]["steps"]
        assert (fork["maneuver"]["type"], fork["maneuver"]["modifier"], fork["name"]) == ("fork", side, "Elm")


def test_the_middle_one_of_three_branches_is_straight(on_map):
    places = {1: (0, 0), 2: (4, 0), 3: (8, 1), 4: (8, 0.1), 5: (8, -1)}
    snapshot = on_map([(10, [1, 2], {}), *((10 + i, [2, i], {}) for i in (3, 4, 5))], places=places)
    forks = [told(snapshot, (1, 0), places[i])[1] for i in (3, 4, 5)]
    assert forks == ["fork slight left", "fork straight", "fork slight right"]


@pytest.mark.parametrize(("bend", "side"), [(1, "right"), (-1, "left")])
def test_a_ramp_is_on_its_side_of_the_motorway_though_both_bend_the_other_way(on_map, bend, side):
    places = {1: (0, 0), 2: (4, 0), 3: (8, 2 * bend), 4: (8, bend)}
    signs = {"destination": "Basel;Bern", "destination:ref": "A 5", "junction:ref": "27", "toll": "yes"}
    snapshot = on_map(
        [(10, [1, 2, 3], MOTORWAY | {"ref": "A 6;E 50"}), (11, [2, 4], RAMP | signs)], places=places
    )
    depart, ramp, _ = leg_of(snapshot, (0, 0), (8, bend))["steps"]
    assert (ramp["maneuver"]["type"], ramp["maneuver"]["modifier"]) == ("off ramp", f"slight {side}")
    assert (ramp["destinations"], ramp["exits"], depart["ref"]) == ("A 5: Basel, Bern", "27", "A 6; E 50")
    assert "ref" not in ramp and not {"destinations", "exits"} & depart.keys()
    assert ramp["intersections"][0]["classes"] == ["toll", "motorway"]
    assert told(snapshot, (0, 0), (8, 2 * bend)) == ["depart A 6; E 50", "arrive A 6; E 50"]


def divided_road(width, **tags):
    """Main runs east on the equator, and west a little north of it. Cross meets both."""
    places = {
        1: (0, 0),
        2: (4, 0),
        3: (8, 0),
        4: (8, width),
        5: (4, width),
        6: (0, width),
        7: (4, -3),
        8: (4, 3),
    }
    main = {"name": "Main"} | ONE_WAY
    ways = [(10, [1, 2, 3], main), (11, [4, 5, 6], main | tags), (12, [7, 2, 5, 8], {"name": "Cross"})]
    return {"ways": [*ways, (13, [3, 4], {}), (14, [6, 1], {})], "places": places}


def test_two_lefts_across_a_median_are_one_u_turn(on_map):
    snapshot = on_map(**divided_road(0.2))
    assert told(snapshot, (1, 0), (1, 0.2)) == ["depart Main", "continue uturn Main", "arrive Main"]
    turn = leg_of(snapshot, (1, 0), (1, 0.2))["steps"][1]
    assert (turn["maneuver"]["bearing_before"], turn["maneuver"]["bearing_after"]) == (90, 270)
    assert turn["maneuver"]["location"] == [0.004, 0] and turn["distance"] == pytest.approx(
        3.2 * STEP, abs=0.1
    )


@pytest.mark.parametrize(("width", "name"), [(1, "Main"), (0.2, "Other")])
def test_two_lefts_round_a_block_stay_two(on_map, width, name):
    steps = told(on_map(**divided_road(width, name=name)), (3, 0), (3, width))
    assert steps[1:3] == ["turn left Cross", f"turn left {name}"]


def test_a_turn_into_the_far_carriageway_is_told_before_the_near_one(on_map):
    _, turn, _ = leg_of(on_map(**divided_road(0.2)), (4, -2), (1, 0.2))["steps"]
    assert (turn["maneuver"]["modifier"], turn["maneuver"]["location"], turn["name"]) == (
        "left",
        [0.004, 0],
        "Main",
    )
    assert [each["location"] for each in turn["intersections"]] == [[0.004, 0], [0.004, 0.0002]]


def test_a_slip_road_is_one_turn(on_map):
    places = {1: (0, 0), 2: (3.5, 0), 3: (4, 0), 4: (8, 0), 5: (4, -0.5), 6: (4, -4), 7: (3.8, -0.2)}
    ways = [(10, [1, 2, 3, 4], {"name": "Main"}), (11, [3, 5, 6], {"name": "Side"})]
    snapshot = on_map([*ways, (12, [2, 7, 5], {"highway": "primary_link"} | ONE_WAY)], places=places)
    assert told(snapshot, (1, 0), (4, -3)) == ["depart Main", "turn right Side", "arrive Side"]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (({"name": "North Charles Street"}, {"name": "Charles Street"}, {"name": "S Charles Street"}), []),
        (({"name": "North Avenue"}, {"name": "West Avenue"}, {"name": "West Avenue"}), ["West Avenue"]),
        (({"name": "Elm"}, {}, {"name": "Elm"}), []),
        (({"name": "Elm"}, {"name": "Elm Bridge"}, {"name": "Elm"}), []),
        (({"name": "Elm"}, {"name": "Oak"}, {"name": "Ash"}), ["Oak", "Ash"]),
        (({"name": "Elm", "ref": "B 3"}, {"ref": "B3"}, {"ref": "B 37;B 3"}), []),
        (({"ref": "B 3"}, {"ref": "B 3"}, {"ref": "B 4"}), ["B 4"]),
        (({}, {}, {"name": "Elm"}), ["Elm"]),
    ],
)
def test_a_new_name_is_told_only_if_it_is_news(on_map, tags, expected):
    ways = [(10 + i, [i, i + 1], each) for i, each in enumerate(tags, 1)]
    steps = told(on_map(ways, places={i: (2 * i, 0) for i in range(1, 5)}), (2.5, 0), (7.5, 0))
    assert steps[1:-1] == [f"new name straight {name}" for name in expected]


@pytest.mark.parametrize(("kind", "expected"), [("primary", ["continue left Main"]), ("service", [])])
def test_a_bend_is_told_where_a_street_goes_straight_on(on_map, kind, expected):
    snapshot = on_map([(10, [1, 3, 6], {"name": "Main"}), (11, [3, 5], {"name": "Other", "highway": kind})])
    assert told(snapshot, (0.5, 0), (2, 0.5))[1:-1] == expected


def test_steps_have_the_driving_side_and_the_side_of_the_goal(on_map):
    snapshot = on_map([(10, [1, 3], {}), (11, [3, 5], {"driving_side": "left"})])
    depart, arrive = leg_of(snapshot, (0.5, -0.1), (3.5, 0.1))["steps"]
    assert (depart["driving_side"], arrive["driving_side"]) == ("right", "left")
    assert (depart["maneuver"]["modifier"], arrive["maneuver"]["modifier"]) == ("right", "left")


def test_nothing_is_told_of_a_junction_at_the_start_or_the_goal(on_map):
    snapshot = on_map([(10, [1, 3, 5], {"name": "Main"}), (11, [7, 3, 6], {"name": "Cross"})])
    assert told(snapshot, (1.995, 0), (2, 0.5)) == ["depart Cross", "arrive Cross"]
    assert told(snapshot, (0.5, 0), (2, 0.005)) == ["depart Main", "arrive Main"]


def test_steps_fit_together_whatever_is_kept_of_earlier_routes(monkeypatch):
    monkeypatch.setattr(intersections, "_MOST_KEPT", 30)
    snapshot, places = snapshot_of(city()), city_places(150, seed=3)
    query = "depart=08:00&steps=true&geometries=geojson&overview=by_legs"
    (route,) = ask(snapshot, "route", places, query)["routes"]
    assert ask(snapshot, "route", places, query)["routes"] == [route]
    for leg in route["legs"]:
        assert sum(step["duration"] for step in leg["steps"]) == pytest.approx(leg["duration"], abs=0.05)
        for step, following in pairwise(leg["steps"]):
            line, first = step["geometry"]["coordinates"], step["intersections"][0]
            assert line[0] == step["maneuver"]["location"] == first["location"]
            assert line[-1] == following["maneuver"]["location"]
            assert all(
                each["location"] in line and each["entry"][each["out"]] for each in step["intersections"]
            )
