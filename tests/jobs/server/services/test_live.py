"""Live traffic, `exclude` and alternatives."""

import datetime

import numpy as np
import pytest
import routingpy
from indexes import city
from servers import Server, city_places, eventually

import tdroute

ACROSS = [(9.965, 50.0), (10.035, 50.0)]
TIME = "2026-03-04T03:00"
PLACES = city_places(5, seed=2)


def closure(start, end):
    """Of the avenue, in the middle of the city."""
    return f"source,target,start,end,speed_kph\n181,182,{start},{end},0\n"


def test_exclude_avoids_roads_in_every_service(server, index):
    avoiding = index.with_live(avoid=["primary", "trunk"])
    query = "depart=03:00&exclude=primary,trunk"
    (route,) = server.ask("route", ACROSS, f"{query}&steps=true")["routes"]
    assert route["duration"] == pytest.approx(avoiding.travel_time(*ACROSS, "03:00"), abs=1e-3)
    assert route["duration"] > 1.2 * index.travel_time(*ACROSS, "03:00")
    names = [step["name"] for step in route["legs"][0]["steps"]]
    names += [each["name"] for each in server.ask("nearest", ACROSS[:1], f"{query}&number=6")["waypoints"]]
    assert not {"Market Avenue", "Ring Road"} & set(names)
    table = server.ask("table", PLACES, query)["durations"]
    np.testing.assert_allclose(table, avoiding.matrix(PLACES, PLACES, "03:00"), 0, 1e-3)
    best = server.ask("profile", ACROSS, f"{query}&until=03:10")["best"]
    assert best["duration"] == pytest.approx(route["duration"], abs=2e-3)
    areas = tdroute.to_geojson(avoiding.reach(ACROSS[0], "03:00", within=90))
    assert server.ask("isochrone", ACROSS[:1], f"{query}&within=90")["features"] == areas["features"]
    assert "residential" in server.ask("route", ACROSS, "exclude=cobbles", status=400)["message"]


def test_alternatives_are_those_of_the_library(server, index):
    expected = [route.travel_time for route in index.alternatives(*ACROSS, "08:00", 3)]
    routes = server.ask("route", ACROSS, "depart=08:00&alternatives=2&steps=true")["routes"]
    assert len(expected) > 1 and [route["duration"] for route in routes] == pytest.approx(expected, abs=1e-3)
    assert len({route["geometry"] for route in routes}) == len(routes)
    assert len(routingpy.OSRM(server.url).directions(ACROSS, alternatives=True, depart="08:00")) == 2


def test_a_changed_live_file_is_taken_up_and_a_bad_one_is_not(index, tmp_path):
    file, path = tmp_path / "live.csv", tmp_path / "city.zarr"
    tdroute.convert(city(), path)
    file.write_text(closure("2026-03-04 02:00", "2026-03-04 04:00"))
    live, usual = index.with_live(file), index.travel_time(*ACROSS, TIME)
    with Server("serve", path, "--live", file, "--jobs", 1) as server:

        def seconds(query=f"depart={TIME}"):
            return pytest.approx(server.ask("route", ACROSS, query)["routes"][0]["duration"], abs=1e-3)

        def changes(act):
            before = server.get("/health")
            act()
            return eventually(lambda: (health := server.get("/health")) != before and health)

        detour = live.travel_time(*ACROSS, TIME)
        assert seconds() == detour != usual and seconds("depart=2026-03-05T03:00") == usual
        table = server.ask("table", ACROSS, "", f"car@{TIME}")["durations"]
        np.testing.assert_allclose(table, live.matrix(ACROSS, ACROSS, TIME), 0, 1e-3)
        best = server.ask("profile", ACROSS, f"depart={TIME}&until=04:30")["best"]
        assert best["depart_at"].startswith("2026-03-04T03:5") and best["duration"] == pytest.approx(
            usual, abs=1e-3
        )
        assert "date" in server.ask("route", ACROSS, "depart=03:00", status=400)["message"]

        assert changes(lambda: file.write_text("source,target,start\nno,such,road\n"))["stale"] == ["live"]
        eventually(lambda: "live traffic that is being served stays" in server.log)
        assert seconds() == detour
        assert changes(lambda: tdroute.convert(city(), path, overwrite=True))["stale"] == ["live"]
        assert seconds() == detour

        today = datetime.date.today()
        days = (f"{today + datetime.timedelta(days)} 00:00" for days in (-2, 3))
        assert changes(lambda: file.write_text(closure(*days)))["stale"] == []
        (route,) = server.ask("route", [(9.999, 50.0), (10.005, 50.0)], "annotations=nodes")["routes"]
        nodes = route["legs"][0]["annotation"]["nodes"]
        assert len(nodes) > 4 and seconds("depart=2020-03-04T03:00") == usual

        elsewhere = closure(f"{today} 00:00", "").replace("181,182", "9001,9002")
        assert changes(lambda: file.write_text(elsewhere))["stale"] == [] and not server.get("/info")["live"]
        assert changes(lambda: file.write_text(elsewhere.replace("9001,9002", "0181,0182")))["stale"] == [
            "live"
        ]

        changes(lambda: file.write_text("source,target,start,end,speed_kph\n"))
        assert not server.get("/info")["live"] and "Traceback" not in server.log
