"""A POST with a JSON body is answered as its URL would be."""

import json
import socket

import pytest
from servers import city_places, listed

PLACES = city_places(3, seed=2)


@pytest.mark.parametrize(
    ("service", "body", "query"),
    [
        (
            "route",
            {"steps": True, "annotations": ["nodes", "speed"], "waypoints": [0, 2], "overview": "false"},
            "steps=true&annotations=nodes,speed&waypoints=0;2&overview=false",
        ),
        (
            "route",
            {
                "bearings": [[90, 45], None, None],
                "radiuses": [None, "unlimited", 900.5],
                "hints": ["a", None, "b"],
            },
            "bearings=90,45;;&radiuses=;unlimited;900.5",
        ),
        (
            "route",
            {
                "approaches": [None, "curb", "opposite"],
                "continue_straight": False,
                "exclude": [],
                "format": "json",
            },
            "approaches=;curb;opposite&continue_straight=false",
        ),
        (
            "table",
            {"sources": [0], "annotations": True, "scale_factor": None},
            "sources=0&annotations=duration,distance",
        ),
        ("match", {"timestamps": [0, 600, 1200], "gaps": "ignore"}, "timestamps=0;600;1200&gaps=ignore"),
        ("isochrone", {"within": [60, "2min"]}, "within=60,120"),
    ],
)
def test_a_body_says_what_a_url_does(server, service, body, query):
    expected = server.ask(service, PLACES, f"{query}&depart=08:00")
    body = body | {"coordinates": PLACES}
    assert server.get(f"/{service}/v1/car", posted=body | {"depart": "08:00"}) == expected
    assert server.get(f"/{service}/v1/car@08:00/", posted=body) == expected
    assert server.get(f"/{service}/v1/car?depart=08:00", posted=body) == expected


def test_a_body_may_hold_a_polyline_and_more_than_a_url_can(server):
    polyline = server.ask("route", PLACES, "depart=0")["routes"][0]["geometry"]
    expected = server.get(f"/table/v1/car@0/polyline({polyline})")
    assert server.get("/table/v1/car@0", posted={"coordinates": f"polyline({polyline})"}) == expected
    body = {"coordinates": city_places(2000), "hints": ["x" * 150] * 2000, "sources": [0]}
    assert len(server.get("/table/v1/car", posted=body)["durations"][0]) == 2000


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        (b"", "InvalidQuery", "not JSON"),
        (b'{"coordinates": [[10, 50]', "InvalidQuery", "not JSON"),
        (b"[" * 5000, "InvalidQuery", "not JSON"),
        ([PLACES], "InvalidQuery", "object"),
        ({"coordinates": []}, "InvalidQuery", "coordinates"),
        ({"coordinates": [10, 50]}, "InvalidQuery", "coordinates"),
        ({"coordinates": [PLACES]}, "InvalidQuery", "coordinates"),
        ({"coordinates": [{"lon": 10, "lat": 50}]}, "InvalidQuery", "coordinates"),
        ({"coordinates": [[50, 100], [10, 50]]}, "InvalidValue", "degrees"),
        ({"coordinates": PLACES, "colour": "red"}, "InvalidQuery", "'colour'"),
        ({"coordinates": PLACES, "steps": 1}, "InvalidQuery", "steps"),
        ({"coordinates": PLACES, "radiuses": [5]}, "InvalidOptions", "radiuses"),
        ({"coordinates": PLACES, "format": "flatbuffers"}, "InvalidOptions", "json"),
        ({"coordinates": PLACES, "hints": "x" * 650_000}, "TooBig", "body"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_body_is_refused_with_its_cause(server, body, code, words):
    response = server.fetch("/route/v1/car", "POST", body if isinstance(body, bytes) else json.dumps(body))
    refusal = json.loads(response.body)
    assert (response.status, refusal["code"]) == (400, code) and words in refusal["message"]


def test_a_post_has_no_coordinates_in_its_url(server):
    refusal = server.get(f"/route/v1/car/{listed(PLACES)}", 400, {"coordinates": PLACES})
    assert refusal["code"] == "InvalidUrl"


def test_a_body_may_wait_for_leave_come_in_chunks_or_break_off(server):
    head = (
        b"POST /route/v1/car HTTP/1.1\r\nhost: tests\r\nconnection: close\r\ntransfer-encoding: chunked\r\n"
    )
    body = json.dumps({"coordinates": PLACES}).encode()
    with socket.create_connection(server.address.split(":"), 60) as connection:
        connection.sendall(head + b"\r\n5\r\n{")
    with (
        socket.create_connection(server.address.split(":"), 60) as connection,
        connection.makefile("rb") as answer,
    ):
        connection.sendall(head + b"expect: 100-continue\r\n\r\n")
        assert answer.readline() + answer.readline() == b"HTTP/1.1 100 Continue\r\n\r\n"
        for chunk in (body[:9], body[9:], b""):
            connection.sendall(b"%x\r\n%b\r\n" % (len(chunk), chunk))
        assert json.loads(answer.read().split(b"\r\n\r\n")[1])["code"] == "Ok"
    assert "Traceback" not in server.log
