import gzip
import json
from pathlib import Path

import numpy as np
import pytest
import shapely

from tdroute.errors import InputError
from tdroute.formats.read import read_network

geopandas = pytest.importorskip("geopandas")
KM = 0.0089932
"""Degrees, on the equator."""


def layer(*lines, **columns):
    shapes = [shapely.from_wkt(line) for line in lines]
    shapes = shapely.transform(shapes, lambda points: points * KM + [9, 0])
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326)


BENT = layer("LINESTRING (0 0, 0 1, 1 1)", "LINESTRING (2 1, 1 1)", speed_kph=[72, 36], oneway=["no", "yes"])


@pytest.mark.parametrize("name", ["frame", "roads.gpkg", "roads.shp", "roads.geojson", "roads.parquet"])
def test_lines_meet_at_their_ends_and_keep_their_shape_and_system(name, tmp_path, edges):
    source = frame = BENT.to_crs(32632)
    if name != "frame":
        source = tmp_path / name
        frame.to_parquet(source) if name.endswith("parquet") else frame.to_file(source)
    network, _ = read_network(source)
    assert edges(network) == [(1, 2, 100), (2, 1, 100), (3, 2, 100)]
    np.testing.assert_allclose(network.lon, [9, 9 + KM, 9 + 2 * KM])
    np.testing.assert_allclose(network.bends, [[9, KM]] * 2)


def test_text_holds_lines_as_wkt_or_hex_and_geojson_may_be_packed(save, edges):
    packed = gzip.compress(BENT.to_json().encode())
    for content in (BENT.to_csv(index=False), BENT.to_wkb(hex=True).to_csv(index=False), packed):
        assert edges(read_network(save(content))[0]) == [(1, 2, 100), (2, 1, 100), (3, 2, 100)]


def test_parts_that_do_not_touch_share_their_rows_time(edges):
    frame = layer("MULTILINESTRING ((0 0, 1 0), (1 0, 2 0), (5 0, 6 0))", "POINT (9 9)", travel_time=[90, 1])
    network, report = read_network(frame)
    assert sorted(seconds for _, _, seconds in edges(network)) == [30, 60]
    assert "Left out 1 row without a line" in str(report)


def streets(*lines, crs=32632, **columns):
    """Two-way lines in metres, at 60° north, which are driven at a metre a second."""
    shapes = [shapely.from_wkt(f"LINESTRING ({line})") for line in lines]
    frame = geopandas.GeoDataFrame(
        {"speed_kph": 3.6, "oneway": "no"} | columns, range(len(lines)), geometry=shapes
    )
    return frame.set_geometry(frame.translate(500_000, 6_650_000)).set_crs(32632).to_crs(crs)


@pytest.fixture
def metres(fastest):
    """From the first line's start to the second line's end."""
    return lambda frame, target=4: fastest(read_network(frame)[0], 1, target)


MAIN = "0 0, 200 0"


@pytest.mark.parametrize("crs", [32632, 4326, 3857])
@pytest.mark.parametrize(
    ("gap", "expected"), [(0, 150), (0.9, 149.1), (-0.9, 150.9), (2, np.inf), (-20, np.inf)]
)
def test_a_line_that_ends_on_another_or_close_to_it_joins_it(crs, gap, expected, metres):
    across = streets(MAIN, f"50 {gap}, 50 100", crs=crs)
    along = streets("0 0, 0 200", f"{gap} 50, 100 50", crs=crs)
    assert [metres(across), metres(along)] == pytest.approx([expected] * 2, rel=0.005)


def test_a_long_line_is_straight_in_its_own_system(metres):
    assert metres(streets("0 0, 30000 0", "15000 0, 15000 100")) == pytest.approx(15100, rel=0.005)


def test_ends_that_nearly_meet_are_joined_and_other_nodes_keep_their_numbers(ends):
    network, report = read_network(streets(MAIN, "200.5 0.5, 300 0", oneway="yes"))
    assert (ends(network), report.counts["line_ends_moved"]) == ([(1, 2), (2, 4)], 1)


def test_a_road_drawn_in_tiny_steps_keeps_its_length(metres):
    steps = [f"{x / 2} 0, {x / 2 + 0.5} 0" for x in range(40)]
    assert metres(streets(*steps), 41) == pytest.approx(20, rel=0.005)


def test_two_arms_that_fall_short_of_a_one_way_street_make_one_crossroads(fastest):
    network, _ = read_network(
        streets(MAIN, "50 100, 50 0.9", "50.3 -100, 50.3 -0.9", oneway=["yes", "no", "no"])
    )
    assert [fastest(network, 3, 5), fastest(network, 5, 3)] == pytest.approx([198.2] * 2, rel=0.005)


def test_a_line_may_end_on_itself(fastest):
    network, _ = read_network(streets("0 0, 200 0, 200 100, 100 100, 100 0"))
    assert fastest(network, 1, 2) == pytest.approx(100, rel=0.005)


def test_the_pieces_of_a_line_share_its_time_and_keep_its_id(edges):
    frame = streets(MAIN, "50 0, 50 100", oneway="yes", travel_time=[40, 7], edge_id=["a", "b"])
    network, _ = read_network(frame.drop(columns="speed_kph"))
    assert (edges(network), network.edge_ids.tolist()) == (
        [(1, 3, 10), (3, 2, 30), (3, 4, 7)],
        [b"a", b"a", b"b"],
    )


@pytest.mark.parametrize(
    ("columns", "is_joined"),
    [
        ({"bridge": ["yes", None]}, False),
        ({"BRIDGE": ["T", "F"]}, False),
        ({"is_tunnel": [False, True]}, False),
        ({"layer": [1, None]}, False),
        ({"brunnel": ["bridge", ""]}, False),
        ({"F_ZLEV": [1, 0], "T_ZLEV": [1, 0]}, False),
        ({"bridge": ["yes", "viaduct"]}, True),
        ({"bridge": ["no", None], "layer": ["0", ""]}, True),
        ({"layer": ["main roads", "lanes"]}, True),
    ],
)
def test_levels_keep_an_end_off_the_line_above_it(columns, is_joined, metres):
    assert (metres(streets(MAIN, "50 0, 50 100", **columns)) < np.inf) == is_joined


def test_heights_keep_an_end_off_the_line_above_it(metres):
    lengths = [metres(streets("0 0 10, 200 0 30", f"50 0 {z}, 50 100 0")) for z in (16, 8)]
    assert lengths == pytest.approx([150, np.inf], rel=0.005)


def test_a_bridge_meets_the_ground_at_its_end_but_not_where_both_were_split(metres):
    arms = "0 0, 100 0", "100 0, 200 0", "100 0, 100 100", "100 0, 100 -100"
    lengths = [metres(streets(*arms, layer=layers)) for layers in ([0, 0, 1, 0], [0, 1, 1, 0], [0, 0, 1, 1])]
    assert lengths == pytest.approx([200, 200, np.inf], rel=0.005)


def test_lines_that_cross_meet_only_if_they_are_osm_ways_that_share_the_point(metres):
    cross = "0 0, 50 0, 200 0", "50 -100, 50 0, 50 100"
    assert "At 1 place, lines cross at a point of both" in str(read_network(streets(*cross))[1])
    frames = streets(*cross), streets(*cross, osm_id=[7, 8]), streets(*cross, osm_id=[7, 8], layer=[0, 1])
    assert [metres(frame) for frame in frames] == pytest.approx([np.inf, 150, np.inf], rel=0.005)


def test_lines_that_are_cut_at_the_dateline_join(fastest):
    halves = ["LINESTRING (179.99 0, 180 0)", "LINESTRING (-180 0, -179.998 0, -179.995 0, -179.99 0)"]
    network, _ = read_network({"travel_time": [20, 40], "geometry": halves})
    assert (fastest(network, 1, 4), network.bends[:, 0].tolist()) == (60, [-179.998, -179.995])


def test_lines_without_directions_run_both_ways_only_if_they_make_no_network_as_drawn():
    def grid(is_turned):
        rows = [[(x, y), (x + 100, y)] for x in range(0, 300, 100) for y in range(0, 400, 100)]
        lines = [line[:: -1 if is_turned(line[0][1]) else 1] for line in rows]
        lines += [[(y, x) for x, y in line[:: 1 if is_turned(line[0][1]) else -1]] for line in rows]
        return streets(*(", ".join(f"{x} {y}" for x, y in line) for line in lines)).drop(columns="oneway")

    assert len(read_network(grid(lambda y: False))[0].tail) == 48
    assert len(read_network(grid(lambda y: y % 200))[0].tail) == 24


def test_a_table_takes_the_lengths_that_it_lacks_from_its_nodes(edges):
    nodes = {"id": [1, 2, 3], "lon": [0, KM, KM], "lat": [0, 0, 2 * KM]}
    roads = {"source": [1, 2], "target": [2, 3], "speed_kph": [36, 36]}
    assert edges(read_network(roads, nodes=nodes)[0]) == [(1, 2, 100), (2, 3, 200)]
    assert edges(read_network(roads | {"length_m": [1500, None]}, nodes=nodes)[0]) == [
        (1, 2, 150),
        (2, 3, 200),
    ]
    for lengths in ({}, {"length_m": [1500, None]}):
        with pytest.raises(InputError, match="row 2: the road has no length"):
            read_network(roads | lengths | {"target": [2, 4]}, nodes=nodes)


def test_a_line_of_no_length_does_no_harm(ends):
    assert ends(read_network(streets("5 5, 5 5", oneway="yes"))[0]) == [(1, 1)]


def test_a_side_street_is_the_way_to_its_end(fastest):
    network, _ = read_network(Path(__file__).with_name("cases") / "tee.geojson")
    assert (network.lon[4], network.lat[4], fastest(network, 1, 5)) == pytest.approx(
        (10.0055964, 50.002698, 70), 1e-4
    )


def test_a_line_that_is_drawn_backwards_still_places_its_nodes():
    lines = "LINESTRING (0 0, 1 0)", "LINESTRING (2 0, 1.7 0, 1.2 0, 1 0)", "LINESTRING (1 1, 1 0)"
    network, _ = read_network(layer(*lines, u=[1, 2, 4], v=[2, 3, 2]))
    np.testing.assert_allclose((network.lon - 9) / KM, [0, 1, 2, 1], atol=1e-9)
    np.testing.assert_allclose((network.bends[:, 0] - 9) / KM, [1.2, 1.7])


def test_a_geopackage_gives_its_lines_as_roads_and_its_points_as_nodes(tmp_path):
    path = tmp_path / "net.gpkg"
    layer("POINT (0 0)", "POINT (1 0)", osmid=[7, 8]).to_crs(32632).to_file(path, layer="nodes")
    layer("LINESTRING (0 0, 1 0)", u=[7], v=[8]).to_file(path, layer="edges")
    np.testing.assert_allclose(read_network(path, nodes=path)[0].lon, [9, 9 + KM])
    BENT.to_file(path, layer="rivers")
    with pytest.raises(InputError, match="several layers that could be meant: 'edges', 'rivers'"):
        read_network(path)


def test_lines_in_an_unknown_system_do_not_stop_a_table_with_ids(save, edges):
    for line in ("LINESTRING (0 0, 3 4)", "LINESTRING (500000 0, 500100 0)"):
        network, report = read_network(save(f'u,v,length_m,speed_kph,wkt\n1,2,100,36,"{line}"\n'))
        assert (edges(network), network.lon) == ([(1, 2, 10)], None)
        assert "--crs" in str(report)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (layer("POINT (0 0)"), "holds points"),
        (layer("POLYGON ((0 0, 1 0, 1 1, 0 0))"), "holds polygons"),
        (BENT.to_crs(32632).set_crs(None, allow_override=True), "Pass --crs"),
        (BENT.assign(length=[2, 1]), "--length-unit km"),
        (BENT.assign(**{"from": ["Main St", "Main St"], "to": ["Elm St", "Elm St"]}), "do not meet"),
    ],
)
def test_a_layer_that_is_no_sound_network_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        read_network(frame)


def test_a_link_to_a_coordinate_system_is_not_followed(save, tmp_path):
    crs = {"type": "link", "properties": {"href": (tmp_path / "roads.prj").as_uri()}}
    with pytest.raises(InputError, match="by a link"):
        read_network(save(json.dumps(json.loads(BENT.to_json()) | {"crs": crs})))
