"""The services on maps and on odd indexes, asked without HTTP."""

import io
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from indexes import index_of, small
from osm_maps import STEP
from services import ask, leg_of, snapshot_of, told

import tdroute
from tdroute.jobs.server.errors import RequestError
from tdroute.jobs.server.services.tiles import road_tile


def test_where_no_road_leads_a_route_is_refused_and_a_cell_is_null():
    nodes = [("a", 0.0, 0.0), ("b", 0.002, 0.0), ("c", 0.002, 0.001)]
    snapshot, ends = (
        snapshot_of(small([("a", "b", 20), ("b", "c", 10)], nodes)),
        [(0.001, 0.0), (0.002, 0.001)],
    )
    for service, query in (("route", "depart=0"), ("route", "arrive=0"), ("profile", "depart=0")):
        with pytest.raises(RequestError) as refusal:
            ask(snapshot, service, ends[::-1], query)
        assert refusal.value.code == "NoRoute" and refusal.value.more == {"cut_off": "both"}
        assert "Both are cut off" in refusal.value.message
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
