"""The trip service, against routes through every order."""

from itertools import permutations

import pytest
from indexes import small
from servers import city_places
from services import ask, snapshot_of

from tdroute.jobs.server.errors import RequestError

PLACES = city_places(5, seed=4)


@pytest.mark.parametrize(
    ("query", "first", "last", "is_round"),
    [
        ("", 0, None, True),
        ("source=first&destination=last", 0, 4, True),
        ("destination=last", 4, None, True),
        ("roundtrip=false&source=first&destination=last", 0, 4, False),
        ("roundtrip=false&source=first", 0, None, False),
        ("roundtrip=false&destination=last", None, 4, False),
        ("roundtrip=false", None, None, False),
    ],
)
def test_a_trip_is_the_route_of_the_order_that_ends_soonest(server, query, first, last, is_round):
    def route_in(order):
        stops = [PLACES[i] for i in [*order, *order[:is_round]]]
        return server.ask("route", stops, "depart=07:30")["routes"][0]

    answer = server.ask("trip", PLACES, f"depart=07:30&{query}")
    order = sorted(range(5), key=lambda i: answer["waypoints"][i]["waypoint_index"])
    allowed = [
        each for each in permutations(range(5)) if first in (None, each[0]) and last in (None, each[-1])
    ]
    assert tuple(order) in allowed and answer["trips"] == [route_in(order)]
    assert answer["trips"][0]["duration"] == pytest.approx(
        min(route_in(each)["duration"] for each in allowed), abs=2e-3
    )


def test_many_stops_are_each_visited_once_and_lie_on_the_line(server):
    places = city_places(15)
    answer = server.ask("trip", places, "depart=08:00&geometries=geojson&generate_hints=false")
    (trip,), waypoints = answer["trips"], answer["waypoints"]
    assert sorted(each["waypoint_index"] for each in waypoints) == list(range(15)) and len(trip["legs"]) == 15
    assert list(waypoints[0]) == ["waypoint_index", "trips_index", "location", "name", "distance"]
    assert all(each["location"] in trip["geometry"]["coordinates"] for each in waypoints)
    assert (
        trip["duration"]
        < 0.7 * server.ask("route", [*places, places[0]], "depart=08:00")["routes"][0]["duration"]
    )


def test_stops_that_no_order_joins_have_no_trip():
    nodes = [(1, 0.0, 0.0), (2, 0.002, 0.0), (3, 0.004, 0.0)]
    snapshot, places = (
        snapshot_of(small([(1, 2, 20), (2, 3, 20)], nodes)),
        [(0.003, 0), (0.0005, 0), (0.001, 0)],
    )
    answer = ask(snapshot, "trip", places, "depart=0&roundtrip=false")
    assert [each["waypoint_index"] for each in answer["waypoints"]] == [2, 0, 1]
    with pytest.raises(RequestError) as refusal:
        ask(snapshot, "trip", places)
    assert refusal.value.code == "NoTrips"
