"""What the services answer, and what they refuse."""

import datetime
import doctest
import json
import re
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote
from zoneinfo import ZoneInfo

import jsonschema
import numpy as np
import openapi_spec_validator
import pytest
import shapely
from routingpy.utils import decode_polyline5
from servers import city_places, listed

import tdroute

PLACES = city_places(6, seed=1)
TWO, THREE = listed(PLACES[:2]), listed(PLACES[:3])


def test_each_leg_leaves_when_the_last_one_ends(server, index):
    answer = server.ask("route", PLACES, "depart=06:30&continue_straight=false")
    (route,), time = answer["routes"], 6.5 * 3600
    for leg, ends in zip(route["legs"], pairwise(PLACES), strict=True):
        expected = index.route(*ends, time)
        assert (leg["duration"], leg["distance"]) == pytest.approx(
            (expected.travel_time, expected.length), abs=2e-3
        )
        time = expected.arrive
    assert (route["depart"], route["arrive"]) == pytest.approx((6.5 * 3600, time), abs=2e-3)
    located = index.locate(*zip(*PLACES, strict=True))
    got = [[*each["location"], each["distance"]] for each in answer["waypoints"]]
    np.testing.assert_allclose(got, np.column_stack([located.lon, located.lat, located.distance]), 1e-7, 6e-4)

    (silent,) = server.ask(
        "route", PLACES, "depart=06:30&waypoints=0;2;5&annotations=true&continue_straight=false"
    )["routes"]
    parts = [sum(leg["duration"] for leg in route["legs"][part]) for part in (slice(2), slice(2, 5))]
    assert [sum(leg["annotation"]["duration"]) for leg in silent["legs"]] == pytest.approx(parts, abs=0.05)
    assert silent["geometry"] == route["geometry"]


def test_a_route_can_arrive_on_time(server, index):
    (route,) = server.ask("route", PLACES[:3], "arrive=2025-03-04T08:30+01:00&continue_straight=false")[
        "routes"
    ]
    latest = index.latest_departure(*PLACES[:2], index.latest_departure(*PLACES[1:3], "08:30"))
    assert route["depart"] == pytest.approx(latest, abs=2e-3)
    assert route["arrive_at"] == "2025-03-04T08:30:00+01:00"


def test_without_a_time_it_leaves_now_by_the_clock_of_the_index(server, index):
    before = datetime.datetime.now(ZoneInfo("Europe/Berlin")).replace(microsecond=0)
    (route,) = server.ask("route", PLACES[:2])["routes"]
    left = datetime.datetime.fromisoformat(route["depart_at"])
    assert before <= left <= datetime.datetime.now(datetime.UTC) and left.utcoffset() == before.utcoffset()
    assert route["duration"] == pytest.approx(index.travel_time(*PLACES[:2], left), abs=1e-3)


def test_annotations_and_steps_add_up_to_the_leg(server, index):
    query = "depart=08:00&steps=true&annotations=true&overview=full&geometries=geojson"
    for ends in pairwise(PLACES):
        (route,), expected = server.ask("route", ends, query)["routes"], index.route(*ends, "08:00")
        (leg,), line = route["legs"], route["geometry"]["coordinates"]
        assert leg["annotation"]["nodes"] == expected.nodes and len(line) == len(expected.nodes)
        np.testing.assert_allclose(leg["annotation"]["duration"], np.diff(expected.times), 0, 1e-3)
        for key in ("duration", "distance"):
            assert sum(leg["annotation"][key]) == pytest.approx(leg[key], abs=0.05)
            assert sum(step[key] for step in leg["steps"]) == pytest.approx(leg[key], abs=0.05)
        drawn = [place for step in leg["steps"][:-1] for place in step["geometry"]["coordinates"][1:]]
        assert drawn == line[1:] and all(step["name"] for step in leg["steps"])


def test_an_overview_has_fewer_corners_and_keeps_its_shape(server):
    places = city_places(60)
    full, simple = (
        decode_polyline5(server.ask("route", places, f"depart=0&overview={kind}")["routes"][0]["geometry"])
        for kind in ("full", "simplified")
    )
    assert set(simple) < set(full) and (simple[0], simple[-1]) == (full[0], full[-1])
    assert shapely.hausdorff_distance(*map(shapely.LineString, (full, simple))) < 2e-4
    assert "geometry" not in server.ask("route", places[:2], "overview=false")["routes"][0]


def test_an_overview_keeps_its_via_points(server):
    for seed in range(20):
        answer = server.ask("route", city_places(5, seed), "depart=0&geometries=geojson")
        line = answer["routes"][0]["geometry"]["coordinates"]
        assert all(each["location"] in line for each in answer["waypoints"])


def test_each_leg_may_have_its_own_line(server):
    query = "depart=0&geometries=geojson&waypoints=0;2;5&overview="
    whole, by_legs = (server.ask("route", PLACES, query + kind)["routes"][0] for kind in ("full", "by_legs"))
    first, second = (leg["geometry"]["coordinates"] for leg in by_legs["legs"])
    assert first + second[1:] == whole["geometry"]["coordinates"] and first[-1] == second[0]
    assert "geometry" not in by_legs and "geometry" not in whole["legs"][0]


def test_annotations_may_be_repeated(server):
    (route,) = server.ask("route", PLACES[:2], "annotations=nodes&annotations=speed,nodes")["routes"]
    assert list(route["legs"][0]["annotation"]) == ["nodes", "speed"]
    table = server.ask("table", PLACES, "annotations=distance&annotations=duration")
    assert {"distances", "durations"} < table.keys()


def test_places_may_be_a_polyline_and_separators_may_be_escaped(server):
    places = [*PLACES[:2], (PLACES[1][0], 50.0)]
    expected = server.ask("table", places, "depart=0")
    # A route that stays put gives one place. The request mark after it is a step of 0 to the north.
    polyline = server.ask("route", [(9.97, 50.0)] * 2)["routes"][0]["geometry"][:-2] + "?owH"
    line = server.ask("table", decode_polyline5(polyline), "depart=0")["durations"]
    assert line[0][1] > 100
    for written in (polyline, quote(polyline)):
        assert server.get(f"/table/v1/car/polyline({written})?depart=0")["durations"] == line
    assert server.get(f"/table/v1/car%400/{quote(listed(places))}.json?hints=%3B%3B&") == expected


def test_nearest_lists_roads_by_distance(server, index):
    place = PLACES[0]
    (only,), located = server.ask("nearest", [place])["waypoints"], index.locate(*place)
    assert only["location"] == pytest.approx([located.lon, located.lat], abs=1e-6)
    network, scale = index._engine.network, 111_195 * np.array([np.cos(np.radians(place[1])), 1])
    nodes = (np.column_stack([network.lon, network.lat]) - place) * scale
    roads = shapely.linestrings(
        np.stack([nodes[network.tail], nodes[network.head]], 1)[network.tail < network.head]
    )
    expected = np.sort(shapely.distance(roads, shapely.Point(0, 0)))
    many = server.ask("nearest", [place], "number=15")["waypoints"]
    assert many[0] == only and len({frozenset(each["nodes"]) for each in many}) == 15
    np.testing.assert_allclose([each["distance"] for each in many], expected[:15], 1e-3)
    assert (
        len(server.ask("nearest", [place], "number=15&radiuses=300")["waypoints"]) == (expected <= 300).sum()
    )


def test_a_radius_decides_how_far_a_place_may_be(server):
    places = [PLACES[0], (10.1, 50.0)]
    refusal = server.ask("route", places, status=400)
    assert refusal == {"code": "NoSegment", "message": "Could not find a matching segment for coordinate 1"}
    assert server.ask("route", places, "radiuses=;unlimited")["waypoints"][1]["distance"] > 4000
    assert server.ask("table", places, "radiuses=0.01;35000", status=400)["message"].endswith(" 0")


def test_a_profile_and_isochrones_are_those_of_the_library(server, index):
    answer = server.ask("profile", PLACES[:2], "depart=2025-03-04T07:00&until=11:30&changes=true")
    profile = index.profile(*PLACES[:2], window=("07:00", "11:30"))
    np.testing.assert_allclose(
        np.interp(profile.times, answer["times"], answer["durations"]), profile.travel_times, 0, 1e-3
    )
    best = answer["best"]
    assert (best["depart"], best["duration"], best["saving"]) == pytest.approx(
        profile.best_departure(), abs=1e-3
    )
    assert best["depart_at"].startswith("2025-03-04T1") and answer["changes"] == profile.changes.tolist()
    assert server.ask("profile", PLACES[:2], "depart=22:00")["times"][-1] == 46 * 3600

    areas = server.ask("isochrone", PLACES[:2], "arrive=08:00&within=2min,60")
    expected = tdroute.to_geojson(index.reach(PLACES[:2], arrive="08:00", within=120), within=[60, 120])
    assert areas["features"] == expected["features"]


@pytest.mark.parametrize(
    ("path", "code", "words"),
    [
        ("/route", "InvalidUrl", "form"),
        ("/route/v1/car/", "InvalidUrl", "form"),
        ("/static/../../pyproject.toml", "InvalidService", "static"),
        ("/static/%2e%2e%2fapp.py", "InvalidUrl", "form"),
        (f"/tile/v1/car/{TWO}", "InvalidService", "tile"),
        (f"/route/v2/car/{TWO}", "InvalidVersion", "v2"),
        ("/route/v1/car/10,50;nan,50", "InvalidQuery", "nan"),
        ("/route/v1/car/10,50;10", "InvalidQuery", "lon,lat"),
        ("/route/v1/car/10,50%0A;10,50", "InvalidQuery", "lon,lat"),
        ("/route/v1/car/polyline(_)", "InvalidQuery", "polyline"),
        ("/route/v1/car/10,50;10,1e999", "InvalidValue", "degrees"),
        ("/route/v1/car/10,50", "InvalidOptions", "at least two"),
        (f"/route/v1/car/{TWO}?departure=08:00", "InvalidQuery", "'departure'"),
        (f"/route/v1/car/{TWO}?steps=%ff", "InvalidQuery", "true or false"),
        (f"/route/v1/car/{TWO}?steps=true&steps=false", "InvalidQuery", "twice"),
        (f"/route/v1/car/{TWO}?depart=soon", "InvalidValue", "soon"),
        (f"/route/v1/car/{TWO}?depart=9999-12-31T23:59Z", "InvalidValue", "9999"),
        (f"/route/v1/car/{TWO}?depart=1741075200000000", "InvalidValue", "too late"),
        (f"/route/v1/car/{TWO}?depart=830", "InvalidValue", "08:30"),
        (f"/route/v1/car@08:00/{TWO}?arrive=09:00", "InvalidOptions", "one time"),
        (f"/route/v1/car/{TWO}?radiuses=5", "InvalidOptions", "radiuses"),
        (f"/route/v1/car/{TWO}?radiuses=5;-1", "InvalidQuery", "radiuses"),
        (f"/route/v1/car/{TWO}?bearings=90,20", "InvalidOptions", "bearings"),
        (f"/route/v1/car/{TWO}?bearings=90;", "InvalidQuery", "bearings"),
        (f"/route/v1/car/{TWO}?approaches=;left", "InvalidQuery", "approaches"),
        (f"/route/v1/car/{TWO}?snapping=any", "InvalidOptions", "snapping"),
        (f"/match/v1/car/{TWO}?timestamps=5", "InvalidOptions", "timestamps"),
        (f"/match/v1/car/{TWO}?timestamps=5;4", "InvalidValue", "increasing"),
        ("/match/v1/car/50,10;50.001,10", "NoMatch", "trace"),
        (f"/route/v1/car/{THREE}?waypoints=0;1", "InvalidValue", "waypoints"),
        (f"/route/v1/car/{TWO}?exclude=roads.geojson", "InvalidValue", "Exclude"),
        (f"/route/v1/car/{TWO}?alternatives=50", "TooBig", "alternatives"),
        (f"/table/v1/car/{TWO}?sources=2", "InvalidOptions", "no coordinate 2"),
        (f"/table/v1/car/{TWO}?annotations=speed", "InvalidQuery", "annotations"),
        ("/table/v1/car/" + "10,50;" * 1000 + "10,50", "TooBig", "--max-cells"),
        ("/route/v1/car/" + "10,50;" * 2000 + "10,50", "TooBig", "--max-points"),
        (f"/route/v1/car/{TWO}?hints=" + "x" * 500_000, "TooBig", "--max-url"),
        ("/trip/v1/car/" + "10,50;" * 100 + "10,50", "TooBig", "--max-stops"),
        (f"/nearest/v1/car/{TWO}", "InvalidOptions", "one input"),
        ("/nearest/v1/car/10,50?number=0", "InvalidOptions", "at least one"),
        (f"/profile/v1/car/{THREE}", "InvalidOptions", "two"),
        (f"/profile/v1/car/{TWO}?depart=0&until=9999999", "TooBig", "week"),
        ("/isochrone/v1/car/10,50", "InvalidOptions", "within"),
        ("/isochrone/v1/car/10,50?within=2h", "TooBig", "--max-within"),
        ("/roads/2/4/0.png", "InvalidValue", "tile"),
    ],
    ids=lambda value: value[:70],
)
def test_a_refusal_has_osrms_code_and_names_the_cause(server, path, code, words):
    refusal = server.get(path, 400)
    assert refusal["code"] == code and words in refusal["message"]


def test_parameters_that_cannot_change_the_answer_are_let_through(server):
    harmless = "hints=abc;&bearings=;0,180&approaches=unrestricted;&continue_straight=true"
    harmless += "&exclude=none&snapping=default"
    assert server.ask("route", PLACES[:2], f"depart=0&{harmless}") == server.ask(
        "route", PLACES[:2], "depart=0"
    )
    assert server.ask("route", PLACES[:2], "hints=" + "x" * 100_000)["code"] == "Ok"
    assert "waypoints" not in server.ask("route", PLACES[:2], "skip_waypoints=true")


def test_browsers_on_other_sites_may_ask_but_only_by_get_and_post(server):
    for method, status in (("GET", 200), ("OPTIONS", 204), ("POST", 400), ("DELETE", 405)):
        response = server.fetch(f"/route/v1/car/{TWO}", method)
        assert (response.status, response.getheader("access-control-allow-origin")) == (status, "*")


def test_the_answers_are_as_the_openapi_description_says(server, index):
    description = server.get("/openapi.json")
    openapi_spec_validator.validate(description)
    examples = {
        "route": f"{THREE}?steps=true&annotations=true",
        "table": f"{TWO}?annotations=duration,distance&fallback_speed=5",
        "trip": THREE,
        "match": "9.97,50;9.972,50;0,0;9.974,50?steps=true",
        "nearest": "10,50?number=2",
        "profile": f"{TWO}?changes=true",
        "isochrone": "10,50?within=60",
    }
    for path, operations in description["paths"].items():
        if "get" not in operations:
            continue
        example = examples.get(operations["get"]["operationId"], "")
        answer = server.get(path.format(profile="car", coordinates=example))
        schema = operations["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(answer, schema | {"components": description["components"]})
        assert answer.keys() == schema["properties"].keys() or path == "/info"
    assert server.get("/info").items() >= index.info().items()


def test_the_examples_of_the_guide_print_what_is_shown(server):
    docs = Path(__file__).parents[4] / "docs"
    guide = "".join((docs / name).read_text(encoding="utf-8") for name in ("serving.md", "steps.md"))
    examples = re.findall(r"^\$ curl 'localhost:5000(.*)'\n((?:[^$`].*\n)+)", guide, re.MULTILINE)
    assert len(examples) >= 3
    for path, shown in examples:
        printed = json.dumps(json.loads(server.fetch(path).body))
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(shown, printed, flags), printed
