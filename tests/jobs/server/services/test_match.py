"""The match service, on traces along known routes."""

from datetime import datetime

import numpy as np
import pytest
import shapely
from osm_maps import STEP
from servers import city_places
from services import ask

import tdroute
from tdroute.jobs.server.errors import RequestError

TUESDAY_AT_EIGHT = 1741071600
"""In Berlin."""


def trace_of(route, metres=4.0):
    """A ping about every 100 m, and its time."""
    line = np.array(tdroute.to_geojson(route)["features"][0]["geometry"]["coordinates"])
    times = np.linspace(route.times[0], route.times[-1], int(route.length / 100))
    places = np.column_stack([np.interp(times, route.times, axis) for axis in line.T])
    places[1:-1] += np.random.default_rng(0).normal(0, metres / 1e5, (len(times) - 2, 2))
    return places.round(6).tolist(), (TUESDAY_AT_EIGHT + times - times[0]).round().astype(int).tolist()


def listing(values):
    return ";".join(map(str, values))


def test_a_trace_gives_back_its_route_in_the_traffic_of_its_time(server, index):
    route = index.route(*city_places(2, seed=5), "08:00")
    places, times = trace_of(route)
    answer = server.ask("match", places, f"timestamps={listing(times)}&geometries=geojson&overview=full")
    (matching,), points = answer["matchings"], answer["tracepoints"]
    assert (matching["duration"], matching["distance"]) == pytest.approx(
        (route.travel_time, route.length), 0.01
    )
    assert matching["depart_at"] == "2025-03-04T08:00:00+01:00" and 0.5 < matching["confidence"] <= 1
    true = shapely.geometry.shape(tdroute.to_geojson(route)["features"][0]["geometry"])
    assert shapely.hausdorff_distance(true, shapely.geometry.shape(matching["geometry"])) < 1e-4
    assert [(each["matchings_index"], each["waypoint_index"]) for each in points] == [
        (0, i) for i in range(len(places))
    ]
    assert len(matching["legs"]) == len(places) - 1 and max(each["distance"] for each in points) < 20

    query = f"waypoints=0;{len(places) - 1}&steps=true&annotations=nodes&depart=03:00"
    query += f"&radiuses={listing([10] * len(places))}"
    answer = server.ask("match", places, query)
    (leg,) = answer["matchings"][0]["legs"]
    assert [node for node in leg["annotation"]["nodes"] if node in route.nodes[1:-1]][-5:] == route.nodes[
        -6:-1
    ]
    assert leg["duration"] < 0.8 * route.travel_time and leg["steps"][-1]["maneuver"]["type"] == "arrive"
    assert [each["waypoint_index"] for each in answer["tracepoints"]] == [0, *[None] * (len(places) - 2), 1]


def test_an_outlier_is_null_and_a_long_silence_splits(server, index):
    places, times = trace_of(index.route(*city_places(2, seed=5), "08:00"))
    places[3], times[10:] = (12.0, 50.0), [time + 90_000 for time in times[10:]]
    answer = server.ask("match", places, f"timestamps={listing(times)}")
    assert answer["tracepoints"][3] is None and answer["tracepoints"][4]["waypoint_index"] == 3
    assert [each["matchings_index"] for each in answer["tracepoints"][9:11]] == [0, 1]
    first, second = answer["matchings"]
    assert [datetime.fromisoformat(each["depart_at"]).timestamp() for each in (first, second)] == times[
        :11:10
    ]
    assert (
        len(server.ask("match", places, f"timestamps={listing(times)}&gaps=ignore&tidy=true")["matchings"])
        == 1
    )
    for query in (f"timestamps={listing(times)}&waypoints=0;", "waypoints=0;3;"):
        assert server.ask("match", places, f"{query}{len(places) - 1}", status=400)["code"] == "NoMatch"


def test_a_trace_may_turn_round_between_two_nodes(on_map):
    snapshot = on_map([(10, [1, 2], {"name": "Long"})], places={1: (0, 0), 2: (20, 0)})
    places = [(x / 1000, 0) for x in (1, 2, 3, 4, 5, 4, 3, 2)]
    query = f"depart=0&steps=true&waypoints=0;7&timestamps={listing(range(0, 96, 12))}"
    (leg,) = ask(snapshot, "match", places, query)["matchings"][0]["legs"]
    assert (leg["distance"], leg["duration"]) == pytest.approx((7 * STEP, 0.7 * STEP), abs=0.1)
    turn = leg["steps"][1]["maneuver"]
    assert (turn["modifier"], turn["location"], len(leg["steps"])) == ("uturn", [0.005, 0], 3)
    with pytest.raises(RequestError, match="at least two"):
        ask(snapshot, "match", places[:1])
