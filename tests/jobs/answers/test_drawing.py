import json
import pickle
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from indexes import city, index_of, small
from shapely.geometry import shape

import tdroute
from tdroute.formats.output.lines import route_lines
from tdroute.formats.synth import demo_city


@pytest.fixture(scope="module")
def bent():
    """One road of 100 s that leads north from $a$, and then as far east to b."""
    network = tdroute.read_network(
        {"source": ["$\\a$"], "target": ["b"], "travel_time": [100]},
        nodes={"id": ["$\\a$", "b"], "lon": [0, 0.01], "lat": [0, 0.01]},
    )
    return tdroute.open(index_of(replace(network, first_bend=np.array([0, 1]), bends=np.array([[0, 0.01]]))))


def test_a_route_follows_the_bends_of_its_roads(bent):
    [feature] = tdroute.to_geojson(bent.route("$\\a$", "b", 5))["features"]
    assert feature["geometry"] == {"type": "LineString", "coordinates": [[0, 0], [0, 0.01], [0.01, 0.01]]}
    assert feature["properties"]["arrive"] == 105
    assert (
        tdroute.to_geojson(bent.route("b", "b", 5))["features"][0]["geometry"]["coordinates"]
        == [[0.01] * 2] * 2
    )


def test_a_winding_road_keeps_all_its_bends_alone_and_among_many():
    line = np.c_[np.linspace(0, 0.01, 1002), np.arange(1002) % 2 * 1e-4]
    network = tdroute.read_network(
        {"source": [0], "target": [1], "travel_time": [100]},
        nodes={"id": [0, 1], "lon": line[[0, -1], 0], "lat": line[[0, -1], 1]},
    )
    network = replace(network, first_bend=np.array([0, 1000]), bends=line[1:-1])
    [feature] = tdroute.to_geojson(tdroute.open(index_of(network)).route(0, 1, 0))["features"]
    assert feature["geometry"]["coordinates"] == line.tolist()
    places, ends = route_lines(network, np.array([0, -1, 0]), np.array([1, 0, 1]), [0, 0], 3 * [[0, 1]])
    assert places.tolist() == 2 * line.tolist() and ends.tolist() == [1002, 1002, 2004]


@pytest.mark.parametrize(
    ("source", "time", "bounds"),
    [("$\\a$", "depart", (0, 0, 0.005, 0.01)), ("b", "arrive", (0, 0.005, 0.01, 0.01))],
)
def test_an_isochrone_ends_part_of_the_way_along_a_road(bent, source, time, bounds):
    [feature] = tdroute.to_geojson(bent.reach(source, within=75, **{time: 500}), buffer=5)["features"]
    assert shape(feature["geometry"]).bounds == pytest.approx(bounds, abs=1e-4)


@pytest.mark.parametrize("time", ["--depart", "--arrive"])
def test_isochrones_are_nested_and_hold_the_nodes_within_reach(cli, tmp_path, time):
    limits = ["--within", "3min", "--within", "0", "--within", "6min"]
    cli("reach", city(), "1,181", time, "08:00", *limits, "--buffer", 100, "-o", tmp_path / "areas.geojson")
    features, network = json.loads((tmp_path / "areas.geojson").read_text())["features"], demo_city()
    assert [feature["properties"]["within"] for feature in features] == [360, 180, 0]
    areas = [shape(feature["geometry"]) for feature in features]
    assert areas[0].buffer(1e-5).contains(areas[1]) and areas[1].buffer(1e-5).contains(areas[2])
    for area, within in zip(areas, (360, 180, 0), strict=True):
        inside = set(network.nodes[shapely.contains_xy(area, network.lon, network.lat)].tolist())
        near, far = (
            tdroute.open(city()).reach([1, 181], within=within + more, **{time[2:]: "08:00"})
            for more in (0, 90)
        )
        assert set(near.nodes) <= inside <= set(far.nodes)
        assert area.is_valid and all(part.exterior.is_ccw for part in area.geoms)


@pytest.mark.parametrize("time", ["depart", "arrive"])
def test_an_isochrone_stops_at_a_rivers_far_bank(time):
    index = tdroute.open(index_of(Path(__file__).with_name("cases") / "river.osm"))
    reach, network = index.reach(21, within=180, **{time: "08:00"}), index._engine.network
    areas = tdroute.to_geojson(reach, within=[60, 180])
    assert tdroute.to_geojson(pickle.loads(pickle.dumps(reach)), within=[60, 180]) == areas
    for feature in areas["features"]:
        inside = network.nodes[shapely.contains_xy(shape(feature["geometry"]), network.lon, network.lat)]
        near = np.compress(reach.travel_times <= feature["properties"]["within"] + 0.1, reach.nodes)
        assert set(near) <= set(inside) and inside.max() < 1000


def test_a_profile_is_drawn_with_its_route_changes():
    profile = tdroute.open(city()).profile(172, 190)
    [axes] = tdroute.plot(profile).axes
    np.testing.assert_allclose(axes.lines[0].get_xydata(), np.c_[profile.times, profile.travel_times / 60])
    assert [line[0, 0] for line in axes.collections[-1].get_segments()] == profile.changes.tolist()


def test_each_command_draws(cli, tmp_path):
    cli("route", city(), 1, 1, "--depart", 0, "--plot", tmp_path / "a.png", "--geojson", tmp_path / "a.json")
    cli("profile", city(), 1, 1, "--plot", tmp_path / "b.pdf")
    cli("reach", city(), 1, "--depart", 0, "--within", 90, "--plot", tmp_path / "c.svg")
    starts = [path.read_bytes()[:4] for path in sorted(tmp_path.iterdir())]
    assert starts == [b'{"ty', b"\x89PNG", b"%PDF", b"<?xm"]


def test_an_id_in_a_title_is_not_a_formula(bent, tmp_path):
    figure = tdroute.plot(bent.route("$\\a$", "b", 0), tmp_path / "route.png")
    assert figure.axes[0].get_title().startswith("From $\\a$ to b")


def test_what_is_missing_for_a_drawing_is_named(bent, monkeypatch):
    with pytest.raises(tdroute.InputError, match="no coordinates"):
        tdroute.to_geojson(tdroute.open(small([(1, 2, 5)])).route(1, 2, 0))
    with pytest.raises(tdroute.InputError, match="own 60 s"):
        tdroute.to_geojson(bent.reach("b", 0, within=60), within=[30, 90])
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(tdroute.InputError, match=r"tdroute\[plot\]"):
        tdroute.plot(bent.profile("b", "b"))


@pytest.fixture(scope="module")
def date_line():
    """A road that crosses 180° eastward between a and b, and comes back over d, which lies on it."""
    nodes = [("a", 179.99, -17), ("b", -179.99, -17.02), ("c", -179.98, -17), ("d", 180, -16.99)]
    edges = [("a", "b", 10), ("b", "c", 10), ("c", "d", 10), ("d", "a", 10)]
    return tdroute.open(small(edges, nodes))


@pytest.mark.parametrize(
    ("trip", "lines"),
    [
        ("ab", [[[179.99, -17], [180, -17.01]], [[-180, -17.01], [-179.99, -17.02]]]),
        ("ca", [[[-179.98, -17], [-180, -16.99]], [[180, -16.99], [179.99, -17]]]),
        ("dd", [[[180, -16.99], [180, -16.99]]]),
        ("cd", [[[-179.98, -17], [-180, -16.99]]]),
    ],
)
def test_a_route_is_cut_at_180_degrees(date_line, trip, lines):
    geometry = tdroute.to_geojson(date_line.route(*trip, 0))["features"][0]["geometry"]
    expected = ("MultiLineString", lines) if len(lines) > 1 else ("LineString", lines[0])
    assert (geometry["type"], geometry["coordinates"]) == expected


@pytest.mark.parametrize("source", "ac")
def test_an_isochrone_is_cut_at_180_degrees(date_line, source):
    reach = date_line.reach(source, 0, 40)
    area = shape(tdroute.to_geojson(reach, buffer=50)["features"][0]["geometry"])
    assert area.is_valid and area.bounds[::2] == (-180, 180)
    assert all(part.exterior.is_ccw and part.bounds[2] - part.bounds[0] < 0.1 for part in area.geoms)
    assert shapely.contains_xy(area, [179.99, -179.99, -179.98], [-17, -17.02, -17]).all()
    for answer in (reach, date_line.route(source, "b", 0)):
        [axes] = tdroute.plot(answer).axes
        west, east = axes.get_xlim()
        roads = np.concatenate(axes.collections[0].get_segments())[:, 0]
        assert east - west < 0.1 and west - 0.1 < roads.min() and roads.max() < east + 0.1
