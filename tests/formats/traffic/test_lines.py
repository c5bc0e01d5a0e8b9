import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
import shapely
from drives import degrees, map_of
from indexes import index_of

import tdroute
from tdroute.directed_ids import directed_ids
from tdroute.errors import InputError
from tdroute.formats.read import read_network
from tdroute.shapes import edge_shapes

PLACES = {
    1: (0, 0),
    2: (400, 0),
    3: (1000, 0),
    4: (1000, 14),
    5: (0, 14),
    6: (700, -25),
    7: (700, -400),
    8: (900, -400),
}
"""A dual carriageway, a slip road from 2 that leaves it slowly, and two streets."""
STREET = (700, -25), (700, -400)
WHEN = "2026-03-04 08:00"


@pytest.fixture(scope="module")
def roads():
    return map_of(PLACES, [[6, 7, 8]], [[1, 2, 3, 4, 5, 1], [2, 6]])


def line(*points):
    return shapely.LineString(np.column_stack(degrees(points)))


def table(*lines, **columns):
    return {"geometry": [each and each.wkb for each in lines], "speed_kph": [18] * len(lines)} | columns


def slowed(roads, speeds, **options):
    """The times of the edges that have changed, as multiples; and the report."""
    network, report = read_network(roads, speeds=speeds, **options)
    factors = (network.traffic.lows() / roads.traffic.lows()).round(2)
    names = directed_ids(roads).to_pylist()
    return {name: factor for name, factor in zip(names, factors, strict=True) if factor != 1}, report.matches[
        0
    ]


@pytest.mark.parametrize(
    ("points", "edges"),
    [
        ([(5, 10), (995, 10)], {"1>2": 2, "2>3": 2}),
        ([(995, 4), (5, 4)], {"4>5": 2}),
        ([(8, 7), (408, 7), (708, -18)], {"1>2": 2, "2>6": 2}),
        ([(400, -8), (1000, -8)], {"2>3": 2}),
        ([(706, -30), (706, -409), (905, -409)], {"6>7": 2, "7>8": 2}),
        ([(900, -395), (800, -395)], {"8>7": 1.5}),
        ([(801, -400), (807, -400)], {"7>8": 1.03}),
        ([(0, 0), (1000, 0), (4000, -500)], {"1>2": 2, "2>3": 2}),
    ],
)
def test_a_line_finds_its_roads_by_shape_and_direction(roads, points, edges):
    assert slowed(roads, table(line(*points)))[0] == pytest.approx(edges, abs=0.011)


@pytest.mark.parametrize(
    ("direction", "edges"),
    [("forward", {"6>7"}), ("backward", {"7>6"}), ("both", {"6>7", "7>6"}), ("SB", {"6>7"})],
)
def test_a_direction_counts_from_the_way_that_the_line_is_drawn(roads, direction, edges):
    assert slowed(roads, table(line(*STREET), direction=[direction]))[0].keys() == edges


def test_a_travel_time_is_shared_out_along_the_line(roads):
    lines = [line((0, 3), (1000, 3)).wkt, line((700, -400), (900, -400), (1080, -400)).wkt]
    found = slowed(roads, {"wkt": lines, "travel_time_s": [300, 76]})[0]
    assert found == pytest.approx({"1>2": 3, "2>3": 3, "7>8": 2}, abs=0.01)


def test_the_parts_of_a_shape_are_one_road(roads):
    parts = shapely.MultiLineString(
        [line((700, -200), STREET[1]), line(STREET[0], (700, -200)), line((0, 0), (400, 0))]
    )
    assert slowed(roads, table(parts))[0] == {"1>2": 2, "6>7": 2}


def test_the_report_says_what_matched_and_why_the_rest_did_not(roads):
    strays = (
        line((350, 0), (50, 0), (50, -1)),
        line((300, -100), (300, 100)),
        line((9000, 0), (9500, 0)),
        None,
    )
    one_way = map_of(PLACES, [[6, 7, 8]], [[1, 2, 3]])
    found, match = slowed(one_way, table(line(*STREET), *strays))
    assert (found, match.rows, match.matched, match.edges) == ({"6>7": 2}, 5, 1, 1)
    assert {miss.reason: miss.examples for miss in match.misses} == {
        "the road runs only against the line": ["row 2"],
        "no road runs along the line": ["row 3"],
        "the line is off the map": ["row 4"],
        "the shape is not a line": ["row 5"],
    }
    assert "1 of 4 lines, with 27.3% of their length" in " ".join(match.notes)
    assert "only the way that it is drawn" in " ".join(match.notes)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (shapely.transform(line(*STREET), np.fliplr), "swapped"),
        (line((9000, 0), (9500, 0)), "off the map"),
        (shapely.LineString([(570_000, 5_540_000), (570_100, 5_540_000)]), "--crs"),
    ],
)
def test_lines_that_do_not_fit_are_refused(roads, shape, message):
    with pytest.raises(InputError, match=message):
        slowed(roads, table(shape))


def test_ids_name_the_roads_only_if_they_are_the_networks_own():
    lon, lat = degrees([PLACES[6], PLACES[7], (1500, -400), (1500, 0)])
    edges = {"id": [1, 1, 2], "source": [6, 7, 8], "target": [7, 6, 9], "speed_kph": [36] * 3}
    roads = tdroute.read_network(edges, nodes={"id": [6, 7, 8, 9], "lon": lon, "lat": lat})
    with pytest.raises(InputError, match="the line is off the map"):
        slowed(roads, table(line((9000, 0), (9500, 0)), segment_id=["A17"]))
    assert slowed(roads, table(line(*STREET), link_id=[1]))[0].keys() == {"6>7", "7>6"}
    for ids in (
        {"link_id": [2]},
        {"tmc": ["110+04512"]},
        {"openlr": ["CwRbWyNG9RpsCQCb/jsbtAT/6/+jK1lE"]},
        {"from": ["High St"], "to": ["Mill Rd"]},
        {"source": ["x"]},
    ):
        assert slowed(roads, table(line(*STREET), **ids))[0].keys() == {"6>7"}
    assert slowed(roads, table(line(*STREET), link_id=[2]), columns={"edge": "link_id"})[0].keys() == {"8>9"}


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".gpkg", ".parquet"])
def test_a_long_table_of_lines_is_read_from_any_file(roads, tmp_path, suffix):
    geopandas = pytest.importorskip("geopandas")
    rows = {"start": ["00:00", "12:00"], "end": ["12:00", "23:00"], "speed_kph": [18, 9]}
    frame, path = (
        geopandas.GeoDataFrame(rows, geometry=[line(*STREET)] * 2, crs=4326),
        tmp_path / f"speeds{suffix}",
    )
    if suffix == ".csv":
        frame.to_csv(path, index=False)
    else:
        frame.to_crs(32632).to_parquet(path) if suffix == ".parquet" else frame.to_crs(32632).to_file(path)
    index = tdroute.open(index_of(roads, speeds=path))
    assert index.travel_time(6, 7, ["08:00", "15:00"]) == pytest.approx([75, 150], rel=1e-3)


def test_patterns_and_closures_go_by_lines_too(roads):
    lines = {"geometry": [line((0, 5), (409, 5)).wkb]}
    patterns = {"pattern": ["p"], "speed_kph_0000": [18], "speed_kph_1200": [18]}
    assert slowed(roads, lines | {"pattern": ["p"]}, patterns=patterns)[0] == {"1>2": 2}
    closed = ~tdroute.read_network(roads, closures=lines).traffic.is_open()
    assert directed_ids(roads).filter(closed).to_pylist() == ["1>2"]


def test_a_live_feed_and_an_update_take_lines(roads, tmp_path):
    path = index_of(roads, timezone="Europe/Berlin")
    features = [
        {
            "type": "Feature",
            "geometry": line(*points).__geo_interface__,
            "properties": {"id": 1, "timestamp": WHEN, "speed_kph": kph},
        }
        for points, kph in (([(800, -404), (900, -404)], 18), (STREET, 0))
    ]
    (tmp_path / "feed.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    live = tdroute.open(path).with_live(tmp_path / "feed.geojson")
    assert live.travel_time([7, 8, 7], [8, 7, 6], WHEN) == pytest.approx([30, 20, 37.5], rel=1e-3)
    assert live.travel_time(6, 7, WHEN) > 200
    tdroute.update(path, table(line(*STREET)), jobs=1)
    assert tdroute.open(path).travel_time(6, 7, 0) == pytest.approx(75, rel=1e-3)


def test_a_directed_id_names_one_of_several_edges(tmp_path):
    edges = {
        "id": [7] * 3,
        "source": [1, 1, 2],
        "target": [2, 2, 1],
        "length_m": [500, 400, 400],
        "speed_kph": [36] * 3,
    }
    roads = tdroute.read_network(edges)
    rows = {
        "directed_edge": ["1>2#2", "1>3"],
        "source": [1, 1],
        "target": [2, 3],
        "edge": [7, 7],
        "speed_kph": [18, 18],
    }
    pyarrow.csv.write_csv(pa.table(rows), tmp_path / "speeds.csv")
    found, match = slowed(roads, tmp_path / "speeds.csv")
    assert found == {"1>2#2": 2}
    assert (
        str(*match.misses)
        == "1 row: the map has no such directed edge; its ids look like '1>2' (line 3: edge '1>3')"
    )

    path = index_of(roads, timezone="Europe/Berlin")
    live = tdroute.open(path).with_live({"directed_edge": ["1>2#2"], "timestamp": [WHEN], "speed_kph": [18]})
    assert live.travel_time([1, 2], [2, 1], WHEN) == pytest.approx([50, 40])
    tdroute.update(
        path, {"directed_edge": ["1>2"], "source": [1], "target": [2], "travel_time": [10]}, jobs=1
    )
    assert tdroute.open(path).route(1, 2, 0).length == 500


def test_baltimores_own_edges_come_back_from_lines_that_have_moved(data):
    roads = tdroute.read_network(data / "osm/baltimore.osm.pbf")
    random, count = np.random.default_rng(0), len(directed_ids(roads))
    edges = random.choice(np.flatnonzero(roads.length[:count] > 40), 1500, replace=False)
    corners, owner = edge_shapes(roads, edges)
    corners += random.uniform(-7, 7, (len(edges), 2))[owner] / [86_000, 111_000]
    lines = shapely.to_wkb(shapely.linestrings(corners, indices=owner))
    plain, slow = (
        tdroute.read_network(roads, speeds={"geometry": each, "speed_kph": [2] * len(each)}).traffic.lows()[
            :count
        ]
        for each in (lines[:1], lines)
    )
    is_slow = (slow > 2 * plain) | (np.arange(count) == edges[0])
    right = roads.length[edges][is_slow[edges]].sum()
    assert right > 0.99 * max(roads.length[edges].sum(), roads.length[:count][is_slow].sum())
