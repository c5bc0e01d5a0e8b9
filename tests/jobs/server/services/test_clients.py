"""OSRM's clients, unchanged, against the real server."""

import numpy as np
import pytest
import routingpy
import vroom
from indexes import city
from servers import Server, city_places

import tdroute

PLACES = city_places(9)


@pytest.mark.parametrize("geometries", [None, "polyline6", "geojson"])
def test_routingpy_gets_the_routes_of_the_library(server, index, geometries):
    client = routingpy.OSRM(server.url)
    for source, target, depart in zip(
        PLACES, PLACES[1:], ["03:00", "08:00", "2025-03-04T17:30+01:00"] * 2, strict=False
    ):
        got = client.directions([source, target], overview="full", geometries=geometries, depart=depart)
        route, facts = index.route(source, target, depart), got.raw["routes"][0]
        assert (facts["duration"], facts["distance"]) == pytest.approx(
            (route.travel_time, route.length), abs=1e-3
        )
        line = tdroute.to_geojson(route)["features"][0]["geometry"]["coordinates"]
        np.testing.assert_allclose(got.geometry, line, 0, 6e-7 if geometries else 6e-6)


def test_routingpy_gets_the_matrices_of_the_library(server, index):
    client = routingpy.OSRM(server.url)
    whole = client.matrix(PLACES, profile="driving@08:00")
    np.testing.assert_allclose(whole.durations, index.matrix(PLACES, PLACES, "08:00"), 0, 1e-3)
    np.testing.assert_allclose(whole.distances, index.length_matrix(PLACES, PLACES, "08:00"), 0, 1e-3)
    part = client.matrix(PLACES, sources=[4, 0], destinations=[1, 2, 1], arrive="09:00")
    expected = index.matrix([PLACES[4], PLACES[0]], [PLACES[1], PLACES[2], PLACES[1]], arrive="09:00")
    np.testing.assert_allclose(part.durations, expected, 0, 1e-3)


def test_the_grid_of_rs_isochrones_gets_a_table(server, index):
    """osrmIsochrone asks for 450 of its 900 cells at a time, and places each time by its waypoint."""
    steps = np.linspace(-1, 1, 30)
    grid = [(round(10 + 0.14 * x, 5), round(50 + 0.09 * y, 5)) for y in steps for x in steps]
    query = f"sources=0&destinations={';'.join(map(str, range(1, 451)))}&annotations=duration&generate_hints=false"
    for cells in (grid[:450], grid[450:], [(12, 51)] * 450):
        table = server.ask("table", [PLACES[0], *cells], query, "car@08:00")
        metres, seconds = (
            np.array([each["distance"] for each in table["destinations"]]),
            table["durations"][0],
        )
        assert [each is None for each in seconds] == (metres > 1000).tolist() and metres.max() > 5000
        assert all(len(each["location"]) == 2 for each in table["destinations"])
        if near := [cell for cell, each in zip(cells, seconds, strict=True) if each is not None]:
            expected = index.matrix(PLACES[:1], near, "08:00")[0]
            np.testing.assert_allclose([each for each in seconds if each is not None], expected, 0, 1e-3)
        assert len(near) > 30 or cells[0] == (12, 51)


@pytest.mark.parametrize(
    ("swapped", "query"),
    [
        ((0, 1, 2), "sources=0&destinations=1;2"),
        ((1, 2), ""),
        ((2,), "sources=0;1&destinations=2"),
        ((2,), "sources=0&radiuses=;;500"),
    ],
)
def test_swapped_coordinates_are_refused_where_a_table_needs_them(server, swapped, query):
    places = [place[::-1] if i in swapped else place for i, place in enumerate(PLACES[:3])]
    refusal = server.ask("table", places, query, status=400)
    assert refusal["code"] == "NoSegment" and refusal["message"].endswith(f" {swapped[0]}")


@pytest.mark.parametrize("time", ["depart=0", "arrive=0"])
def test_swapped_coordinates_never_give_zeros(server, time):
    places = [PLACES[0], PLACES[1][::-1], PLACES[2], PLACES[3][::-1]]
    table = server.ask("table", places, f"sources=0;1&destinations=2;3&annotations=true&{time}")
    for (near, far), others in (table["durations"], table["distances"]):
        assert near > 0 and [far, *others] == [None] * 3
    filled = server.ask(
        "table", places, "sources=0;1&destinations=2;3&fallback_speed=10&fallback_coordinate=snapped"
    )
    assert np.min(filled["durations"]) > 0
    assert [each["distance"] > 1e6 for each in table["sources"] + table["destinations"]] == [False, True] * 2


def test_the_server_may_have_a_time_for_clients_that_can_send_none(server):
    with Server("serve", city(), "--jobs", 1, "--depart", "Tue 08:00") as timed:
        assert timed.ask("table", PLACES) == server.ask("table", PLACES, "depart=08:00")
        assert timed.ask("table", PLACES, "depart=03:00") == server.ask("table", PLACES, profile="car@03:00")
    with Server("serve", city(), "--depart", "soon", must_start=False) as refused:
        assert refused.process.wait(60) == 2 and "soon" in refused.log


def solved(server, profile, places):
    problem = vroom.Input(servers={profile: server.address}, geometry=True)
    problem.add_vehicle(vroom.Vehicle(1, start=places[0], end=places[0], profile=profile))
    problem.add_job([vroom.Job(i, location=place) for i, place in enumerate(places[1:], 1)])
    return problem.solve(exploration_level=5, nb_threads=1)


def test_pyvroom_drives_another_round_at_rush_hour(server, index):
    rounds = {}
    for time in ("03:00", "08:00"):
        solution = solved(server, f"car@2025-03-04T{time}", PLACES)
        order = [0, *solution.routes.query("type == 'job'")["id"], 0]
        assert sorted(order) == [0, *range(len(PLACES))]
        expected = index.matrix(PLACES, PLACES, time)[order[:-1], order[1:]].round().sum()
        assert solution.summary.duration == pytest.approx(expected, abs=2)
        rounds[time] = expected, min(order, order[::-1])
    assert rounds["08:00"][0] > 1.5 * rounds["03:00"][0]
    assert rounds["08:00"][1] != rounds["03:00"][1]


def test_pyvroom_learns_which_place_has_no_road(server):
    with pytest.raises(Exception, match=r"Could not find route near location \[12\.5"):
        solved(server, "car", [*PLACES[:2], (12.5, 50.0)])
