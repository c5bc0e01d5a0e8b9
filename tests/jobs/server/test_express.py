"""The short way for plain routes answers as the general way does, or not at all."""

import json
import socket
from itertools import product

import numpy as np
import pytest
from indexes import city, index_of
from osm_maps import extract
from servers import city_places, listed

from tdroute.formats.synth import demo_city
from tdroute.jobs.server.editions import Edition
from tdroute.jobs.server.encoding import encoded
from tdroute.jobs.server.express import Express
from tdroute.jobs.server.questions import read_question
from tdroute.jobs.server.route import answer_route
from tdroute.jobs.server.settings import Limits
from tdroute.storage.reader import open_store


def short(express, path, query):
    return express.answer(f"{path}?{query}")


def express_on(path):
    return Express(Edition(open_store(path)), Limits())


def assert_same(express, path, query):
    general = answer_route(express.edition, read_question(path, query, Limits()))
    expected = json.loads(encoded({"code": "Ok", **general, "data_version": express.edition.version}))
    assert json.loads(short(express, path, query)) == expected


@pytest.mark.parametrize("is_lean", [False, True])
def test_its_answers_are_those_of_the_general_way(is_lean):
    express = express_on(index_of(demo_city(), size="smallest", budget=None) if is_lean else city())
    overviews, forms = ("simplified", "full", "false"), ("polyline", "polyline6", "geojson")
    times, places = ("08:00", "2026-07-04T17:30:05", "2026-03-04T00%3A00"), iter(city_places(600))
    for _, overview, form, time in product(range(5), overviews, forms, times):
        ends, options = listed([next(places), next(places)]), f"overview={overview}&geometries={form}"
        assert_same(express, f"/route/v1/car/{ends}", f"steps=false&depart={time}&{options}")
        assert_same(express, f"/route/v1/car@{time.replace('%3A', ':')}/{ends}", options)
    assert_same(express, "/route/v1/car/10,50;10,50", "depart=08:00")


def test_it_leaves_all_else_to_the_general_way():
    express, path = express_on(city()), "/route/v1/car/9.97,50;10.03,50"
    assert short(express, path, "depart=08:00&hints=;&alternatives=false")
    options = (
        "steps=true",
        "annotations=nodes",
        "alternatives=1",
        "exclude=trunk",
        "radiuses=0;0",
        "colour=red",
    )
    options += ("generate_hints=false", "skip_waypoints=true", "arrive=0", "depart=5", "waypoints=1;0")
    for option in options:
        assert (
            short(express, path, f"depart=08:00&{option}")
            is short(express, path, f"{option}&depart=08:00")
            is None
        )
    for time in ("2026-03-29T01:59", "2026-02-30T08:00", "2026-03-04T23:59", "25:00", "08:00x"):
        assert short(express, path, f"depart={time}") is None
    for other in (
        path.replace("car", "car@09:00"),
        path.replace("10.03", "12"),
        path.replace("10.03", "190"),
    ):
        assert short(express, other, "depart=08:00") is None


def test_names_that_need_escaping_are_left_too_and_numbers_may_be_negative(tmp_path):
    places = {node: (-node, -1000) for node in range(1, 6)}
    ways = [
        (10, [1, 2, 3], {"name": "Straße <7>"}),
        (11, [3, 4], {"name": 'The "Way"'}),
        (12, [4, 5], {"name": "a\\"}),
    ]
    (tmp_path / "map.osm").write_text(extract(ways, places=places), encoding="utf-8")
    express = express_on(index_of(tmp_path / "map.osm"))
    paths = [f"/route/v1/car@08:00/-0.0012,-1;{lon},-1.0001" for lon in np.array([-2.5, -3.5, -4.5]) / 1000]
    assert_same(express, paths[0], "geometries=geojson")
    assert short(express, paths[1], "") is short(express, paths[2], "") is None


def test_on_one_connection_short_and_general_answers_keep_their_order(server):
    queries = ("depart=03:00", "depart=04:00&steps=true", "depart=05:00", "depart=06:00", "depart=07:00")
    extras = ("", "", "", "content-length: 2\r\n", "connection: close\r\n")
    requests = [
        f"GET /route/v1/car/9.97,50;10.03,50?{query} HTTP/1.1\r\n{extra}\r\n" + "{}" * ("length" in extra)
        for query, extra in zip(queries, extras, strict=True)
    ]
    for order in ((0, 1, 2, 3, 4), (3, 0, 2, 1, 4)):
        with socket.create_connection(server.address.split(":"), 60) as connection:
            connection.sendall("".join(requests[i] for i in order).encode())
            answers = connection.makefile("rb").read().split(b"HTTP/1.1 200 OK\r\n")[1:]
        for i, answer in zip(order, answers, strict=True):
            head, body = answer.split(b"\r\n\r\n")
            assert json.loads(body)["routes"][0]["depart"] == 3600 * (3 + i)
            assert {b"content-length: %d" % len(body), b"access-control-allow-origin: *"} < set(
                head.split(b"\r\n")
            )
