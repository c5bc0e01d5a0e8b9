"""The services on maps and on odd indexes, asked without HTTP."""

import io
import json
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from indexes import index_of, small
from osm_maps import PLACES, STEP, extract
from servers import listed

import tdroute
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.parsing.request import parse_request
from tdroute.jobs.server.services.dispatch import SERVICES, warm_up_services
from tdroute.jobs.server.services.tiles import road_tile
from tdroute.jobs.server.settings import Limits
from tdroute.jobs.server.web.encoding import encoded, encoded_in_parts
from tdroute.storage.reader import open_store

ONE_WAY = {"oneway": "yes"}


def snapshot_of(path):
    warm_up_services(snapshot := Snapshot(open_store(path)))
    return snapshot


def ask(snapshot, service, places, query="depart=0"):
    request = parse_request(f"/{service}/v1/car/{listed(places)}", query, Limits())
    answer = SERVICES[service](snapshot, request)
    assert encoded(answer) == encoded_in_parts(answer)
    return json.loads(encoded(answer))


@pytest.fixture
def on_map(tmp_path):
    def snapshot(ways, relations=(), places=PLACES):
        (tmp_path / "map.osm").write_text(extract(ways, relations, places=places))
        return snapshot_of(index_of(tmp_path / "map.osm"))

    return snapshot


def leg_of(snapshot, *places, query=""):
    places = [(x / 1000, y / 1000) for x, y in places]
    return ask(snapshot, "route", places, f"depart=0&steps=true&annotations=true&{query}")["routes"][0][
        "legs"
    ][0]


def told(snapshot, *places, query=""):
    steps = leg_of(snapshot, *places, query=query)["steps"]
    return [
        " ".join(filter(None, (s["maneuver"]["type"], s["maneuver"].get("modifier"), s["name"])))
        for s in steps
    ]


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


def test_where_no_road_leads_a_route_is_refused_and_a_cell_is_null():
    nodes = [("a", 0.0, 0.0), ("b", 0.002, 0.0), ("c", 0.002, 0.001)]
    snapshot, ends = (
        snapshot_of(small([("a", "b", 20), ("b", "c", 10)], nodes)),
        [(0.001, 0.0), (0.002, 0.001)],
    )
    for service, query in (("route", "depart=0"), ("route", "arrive=0"), ("profile", "depart=0")):
        with pytest.raises(RequestError) as refusal:
            ask(snapshot, service, ends[::-1], query)
        assert refusal.value.code == "NoRoute"
    # The input had no lengths, so they are those of its lines.
    table = ask(snapshot, "table", ends, "depart=0&annotations=duration,distance")
    assert table["durations"] == [[0, 20], [None, 0]] and table["distances"][0][1] == pytest.approx(
        2 * STEP, abs=0.01
    )
    filled = ask(snapshot, "table", ends, "depart=0&fallback_speed=10&scale_factor=2")
    assert filled["fallback_speed_cells"] == [[1, 0]]
    np.testing.assert_allclose(filled["durations"], [[0, 40], [2 * 2**0.5 * STEP / 10, 0]], 0, 0.01)
    for lon in (0.00195, 0.0001):
        within_an_edge = [(lon, 0.0), (lon + 0.00004, 0.0)]
        assert len(ask(snapshot, "route", within_an_edge, "depart=0&alternatives=true")["routes"]) == 1
    assert leg_of(snapshot, (1, 0), (2, 1))["annotation"]["nodes"] == ["a", "b", "c"]
    for place in ((0, 0), (1, 0)):
        assert (
            told(snapshot, place, place) == ["depart", "arrive"]
            and leg_of(snapshot, place, place)["distance"] == 0
        )


def test_a_long_line_may_cross_the_date_line():
    lons = (179.9 + np.arange(5001) / 10_000 + 180) % 360 - 180
    nodes = [(i, lon, i % 2 / 1000) for i, lon in enumerate(lons.tolist())]
    snapshot = snapshot_of(small([(i, i + 1, 1) for i in range(5000)], nodes))
    answer = ask(
        snapshot, "route", [nodes[0][1:], nodes[-1][1:]], "depart=0&overview=full&geometries=geojson"
    )
    np.testing.assert_allclose(
        answer["routes"][0]["geometry"]["coordinates"], np.array(nodes)[:, 1:], 0, 1e-6
    )


def test_an_index_that_has_no_place_for_now_asks_for_a_time():
    snapshot = snapshot_of(small([(1, 2, 20)], [(1, 0.0, 0.0), (2, 0.002, 0.0)], period="none"))
    assert ask(snapshot, "route", [(0, 0), (0.002, 0)], "depart=100")["routes"][0]["arrive"] == 120
    assert ask(snapshot, "nearest", [(0, 0)], "")["waypoints"][0]["nodes"] == [1, 2]
    with pytest.raises(tdroute.InputError, match="depart=TIME"):
        ask(snapshot, "route", [(0, 0), (0.002, 0)], "")


def test_a_tile_shows_a_road_where_it_lies():
    snapshot = snapshot_of(small([(1, 2, 20)], [(1, 0.2, 45.0), (2, 0.5, 45.0)]))
    row = (1 - np.arcsinh(np.tan(np.radians(45))) / np.pi) / 2 * 2**9
    shown, empty = (
        matplotlib.image.imread(io.BytesIO(road_tile(snapshot.roads, 9, x, int(row)))) for x in (256, 257)
    )
    rows, columns = np.nonzero(shown[..., 3])
    assert np.abs(rows - row % 1 * 512).max() < 2 and not empty[..., 3].any()
    assert (columns.min(), columns.max()) == pytest.approx(np.array([0.2, 0.5]) / 360 * 2**9 * 512, abs=2)


def test_a_via_point_on_a_junction_takes_no_banned_turn():
    path = index_of(Path(__file__).parents[3] / "query" / "cases" / "via.osm")
    stops, snapshot = [(10.0, 50.0), (10.01, 50.0), (10.01, 50.005)], snapshot_of(path)
    assert tdroute.open(path).tour(stops, 0).duration == pytest.approx(522.6, abs=0.05)
    for time in ("depart=08:00", "arrive=08:00"):
        assert ask(snapshot, "route", stops, time)["routes"][0]["duration"] == pytest.approx(522.6, abs=0.05)
