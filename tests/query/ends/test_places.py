import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from indexes import city, index_of, small

import tdroute
from tdroute.formats.geo import great_circle
from tdroute.formats.synth import demo_city


@pytest.fixture(scope="module")
def coast():
    """A town of three nodes with a long road, a dead end beside it, and an island across the date line."""
    nodes = [
        (1, 10, 50),
        (2, 10.002, 50),
        (3, 10.2, 50),
        (4, 10.0005, 50),
        (5, 179.9999, -17),
        (6, 179.99, -17),
    ]
    edges = [(1, 2, 10), (2, 1, 10), (2, 3, 600), (3, 2, 600), (1, 4, 5), (5, 6, 9), (6, 5, 9)]
    return tdroute.open(small(edges, nodes, timezone="UTC"))


def test_a_place_snaps_to_the_nearest_node_and_tells_the_distance():
    network, random = demo_city(), np.random.default_rng(0)
    lon, lat = random.uniform(9.97, 10.03, 50), random.uniform(49.98, 50.02, 50)
    metres = great_circle(lon[:, None], lat[:, None], network.lon, network.lat)
    nodes, distances = tdroute.open(city()).snap(lon, lat)
    assert nodes == network.nodes[metres.argmin(axis=1)].tolist()
    np.testing.assert_allclose(distances, metres.min(axis=1), rtol=1e-4)


def test_every_spelling_of_a_place_gives_one_answer():
    index, here, there = tdroute.open(city()), (9.98, 50.01), (10.02, 49.99)
    seconds = index.travel_time(here, there, 0)
    assert index.travel_time("9.98,50.01", list(there), 0) == seconds
    assert index.travel_time([here, 1], there, 0).tolist() == [seconds, index.travel_time(1, there, 0)]
    assert index.travel_time([[1, 2], [here, 1]], there, 0)[1, 0] == seconds
    for places in (np.array([here, there]), pd.DataFrame([here, there]), [list(here), list(there)]):
        assert index.matrix(places, places, 0)[0] == pytest.approx([0, seconds])
    assert index.matrix([here], [], 0).shape == (1, 0) and index.matrix([], [here], 0).shape == (0, 1)


def test_a_place_goes_to_the_nearest_point_of_any_road():
    network, random = demo_city(), np.random.default_rng(0)
    lon, lat = random.uniform(9.97, 10.03, 40), random.uniform(49.98, 50.02, 40)
    found, shares = tdroute.open(city()).locate(lon, lat), np.linspace(0, 1, 200)[:, None]
    x, y = (
        each[network.tail] * (1 - shares) + each[network.head] * shares for each in (network.lon, network.lat)
    )
    least = [great_circle(*place, x, y).min() for place in zip(lon, lat, strict=True)]
    assert (found.distance <= np.add(least, 0.01)).all()
    np.testing.assert_allclose(found.distance, great_circle(lon, lat, found.lon, found.lat), rtol=1e-4)
    tail, head = network.lon[network.tail[found.edge]], network.lon[network.head[found.edge]]
    np.testing.assert_allclose(found.lon, tail + found.share * (head - tail))


def test_a_place_at_a_node_is_that_node():
    index, network = tdroute.open(city()), demo_city()
    place = float(network.lon[40]), float(network.lat[40])
    assert index.route(place, 190, 0).nodes == index.route(network.nodes[40], 190, 0).nodes
    assert index.route(place, place, 0).nodes == [network.nodes[40]]


def test_a_road_across_the_date_line_takes_places():
    index = tdroute.open(small([(1, 2, 100)], [(1, 179.99, 0.0), (2, -179.99, 0.0)]))
    assert index.locate(-179.995, 0.001) == pytest.approx((0, 0.75, -179.995, 0, 111.195), abs=1e-3)
    assert index.travel_time((179.995, 0.0), (-179.995, 0.0), 0) == pytest.approx(50)
    with pytest.raises(tdroute.NoRouteError, match=r"from the place -179.995,0.0 to node 1\."):
        index.route((-179.995, 0.0), 1, 0)


def test_a_closed_road_takes_no_place_until_it_opens():
    nodes = [(1, 0.0, 0.0), (2, 0.002, 0.0), (3, 0.001, 0.001)]
    path = small([(1, 2, 10), (2, 3, 10), (3, 1, 10)], nodes)
    for seconds, edge in ((np.inf, 1), (10.0, 0)):
        tdroute.update(path, {"source": [1], "target": [2], "travel_time": [seconds]}, jobs=1)
        assert tdroute.open(path).locate(0.0012, 0.0).edge == edge


def test_lines_and_isochrones_start_on_the_road_and_survive_pickling(coast):
    route = coast.route((10.05, 50.001), (10.001, 50.0), 0)
    assert (route.nodes, route.edges, len(route.times)) == ([3, 2, 1], [3, 1], 3)
    for each in (route, pickle.loads(pickle.dumps(route))):
        line = tdroute.to_geojson(each)["features"][0]["geometry"]["coordinates"]
        np.testing.assert_allclose(line, [(10.05, 50), (10.002, 50), (10.001, 50)])
        assert (each.depart, each.arrive) == (0, route.travel_time)
    for time in ({"depart": 0}, {"arrive": 1000}):
        reach = coast.reach((10.101, 50.0), within=100, **time)
        for each in (reach, pickle.loads(pickle.dumps(reach))):
            area = shapely.geometry.shape(tdroute.to_geojson(each, buffer=10)["features"][0]["geometry"])
            assert each.nodes == [] and area.bounds[::2] == pytest.approx((10.068, 10.134), abs=3e-4)


def test_whole_degrees_are_a_place_in_a_tuple_of_floats_and_else_ids():
    index = tdroute.open(city())
    assert index.travel_time((10.0, 50.0), 1, 0) == index.travel_time("10,50", 1, 0)
    assert (
        index.travel_time((10, 50), 1, 0).tolist() == index.travel_time(np.array([10.0, 50.0]), 1, 0).tolist()
    )


def test_the_main_piece_is_preferred_unless_it_is_far(coast):
    assert coast.snap(10.0005, 50).node == 1
    assert coast.locate(10.0004, 50).edge == 0
    assert coast.locate(-179.9999, -17).distance < 25
    with pytest.raises(tdroute.UnknownNodeError, match="16,234 km from the nearest road of the main piece"):
        coast.snap(-179.9999, -17)


def test_a_place_beside_a_long_road_goes_to_its_nearer_end(coast):
    assert coast.snap(10.15, 50.001) == (3, pytest.approx(3575, abs=5))


def test_a_place_far_from_any_road_is_refused(coast):
    with pytest.raises(tdroute.UnknownNodeError, match=r"is 11 km from the nearest road.*1,000 m\.$"):
        coast.route((10.1, 50.1), 1, 0)
    assert coast.snap(10, 50.1, within=20_000).node == 1
    for place in ((50.0, 10.0), (-17.0, 179.99)):
        with pytest.raises(tdroute.UnknownNodeError, match="look swapped"):
            coast.travel_time(1, place, 0)
    with pytest.raises(tdroute.UnknownNodeError, match="not a longitude"):
        coast.snap(np.nan, 50)


def test_an_id_that_looks_like_a_place_is_an_id():
    index = tdroute.open(small([("1.5,2.5", "b", 7)]))
    assert index.travel_time("1.5,2.5", "b", 0) == pytest.approx(7)
    with pytest.raises(tdroute.InputError, match="no coordinates"):
        index.travel_time((1.5, 2.5), "b", 0)


def test_a_frame_of_places_is_read_by_its_column_names():
    index, lon, lat = tdroute.open(city()), [9.98, 10.02], [50.01, 49.99]
    expected = index.travel_time(list(zip(lon, lat, strict=True)), 1, 0).tolist()
    frame = pd.DataFrame({"name": ["North", "South"], "Latitude": lat, "lng": lon})
    points = [shapely.Point(*place) for place in zip(lon, lat, strict=True)]
    for places in (
        frame,
        frame[["Latitude", "lng"]],
        pa.table({"lat": lat, "lon": lon}),
        frame.to_records(),
        list(frame.itertuples()),
        frame.to_dict("records"),
        points,
        np.array(points),
    ):
        assert index.travel_time(places, 1, 0).tolist() == expected
    by_node = index.travel_time(frame.assign(node=[7, 8], lng=0.5), 1, 0)
    assert by_node.tolist() == index.travel_time([7, 8], 1, 0).tolist()
    assert index.route(frame.iloc[0], 1, 0).nodes == index.route(points[0], 1, 0).nodes
    with pytest.raises(tdroute.InputError, match="needs the columns lon and lat"):
        index.travel_time(pd.DataFrame({"north": lat, "east": lon}), 1, 0)


def test_geopandas_points_are_read_in_their_own_system():
    geopandas = pytest.importorskip("geopandas")
    index, points = tdroute.open(city()), geopandas.points_from_xy([9.98], [50.01], crs=4326)
    frame = geopandas.GeoDataFrame({"name": ["North"]}, geometry=points).to_crs(32632)
    for places in (frame, frame.geometry):
        assert index.travel_time(places, 1, 0) == pytest.approx([index.travel_time((9.98, 50.01), 1, 0)])


def test_tuples_work_as_node_labels():
    grid = nx.grid_2d_graph(3, 3)
    nx.set_edge_attributes(grid, 10, "travel_time")
    index = tdroute.open(index_of(grid))
    assert index.travel_time((0, 0), (np.int64(2), 2), 0) == 40
    assert index.travel_time([(0, 0), (1, 2)], (2, 2), 0).tolist() == [40, 10]
    assert index.route((0, 0), (0, 1), 0).nodes == [(0, 0), (0, 1)]
