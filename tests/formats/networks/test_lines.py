import gzip
import json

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


def test_an_end_on_the_middle_of_a_line_is_reported():
    _, report = read_network(layer("LINESTRING (0 0, 1 0, 2 0)", "LINESTRING (1 0, 1 1)"))
    assert "At 1 place, a line ends on the middle of another" in str(report)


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
