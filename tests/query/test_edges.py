import io
from collections import Counter

import fleets
import geopandas
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from indexes import city, index_of, small
from osm_maps import STEP, extract

import tdroute
from tdroute.jobs.cli import main


def export(*arguments):
    result = CliRunner().invoke(main, ["edges", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture(scope="module")
def osm(tmp_path_factory):
    """Ways 11 and 13 both join nodes 2 and 4. A banned run of turns makes a copy of an edge."""
    rush = {"motor_vehicle:conditional": "no @ (07:00-09:00)", "name": "=High Street"}
    ways = [
        (10, [1, 2], {}),
        (11, [2, 3, 4], rush),
        (12, [4, 5], {}),
        (13, [2, 8, 9, 4], {"highway": "service"}),
    ]
    path = tmp_path_factory.mktemp("edges") / "map.osm"
    path.write_text(extract(ways, [(10, [13], 12, {"restriction": "no_straight_on"})]))
    return path, index_of(path)


@pytest.mark.parametrize("name", ["edges.parquet", "edges.gpkg"])
def test_each_directed_edge_has_its_line_and_an_id_that_speeds_take_back(osm, name, tmp_path):
    export(osm[1], "-o", tmp_path / name)
    edges = (geopandas.read_file if name.endswith("gpkg") else geopandas.read_parquet)(tmp_path / name)
    assert len(edges) == 8 == edges["directed_edge"].nunique() and edges.crs.equals(
        "OGC:CRS84", ignore_axis_order=True
    )
    high_street = edges.query("source == 4 and edge == 11").iloc[0]
    assert list(high_street.geometry.coords) == [(0.003, 0), (0.002, 0), (0.001, 0)]
    assert (high_street["class"], high_street["name"]) == ("primary", "=High Street")
    assert (high_street["length_m"], high_street["speed_kph"]) == pytest.approx((2 * STEP, 36), abs=0.01)

    edges["speed_kph"] = np.arange(10.0, 18.0)
    (edges.to_file if name.endswith("gpkg") else edges.to_parquet)(tmp_path / f"new-{name}")
    again = tdroute.open(index_of(osm[0], speeds=tmp_path / f"new-{name}")).edges("12:00")
    assert again["speed_kph"].to_pylist() == pytest.approx(range(10, 18))


def test_speeds_are_those_at_the_time_and_0_where_a_road_is_shut(osm):
    index = tdroute.open(osm[1])
    for time, speed in (("08:00", 0), ("09:30", 36)):
        assert index.edges(time).to_pandas().query("edge == 11")["speed_kph"].tolist() == pytest.approx(
            [speed] * 2
        )
    rush = fleets.truth().edges("Tue 08:05").to_pandas()
    assert rush["speed_kph"].tolist() == pytest.approx(fleets.true_speeds()["speed_Tue_0800"].tolist())
    jam = {"directed_edge": [rush["directed_edge"][7]], "timestamp": ["2025-03-04 08:00"], "speed_kph": [4]}
    live = fleets.truth().with_live(jam).edges("2025-03-04 08:05")["speed_kph"].to_numpy()
    assert np.flatnonzero(live != rush["speed_kph"]).tolist() == [7] and live[7] == pytest.approx(4)


def test_the_load_counts_the_routes_that_use_each_edge(tmp_path):
    index, (sources, targets, departs) = fleets.truth(), fleets.questions(200)
    routes = index.routes(sources, targets, departs)
    edges = geopandas.GeoDataFrame.from_arrow(index.edges(load=routes)).set_index("directed_edge")
    assert dict(edges["trips"][edges["trips"] > 0]) == Counter(routes.directed_edges)

    trips = pd.DataFrame({"source": sources, "target": targets, "depart": fleets.stamps(departs), "trips": 3})
    trips.to_csv(tmp_path / "trips.csv", index=False)
    loaded = pd.read_csv(io.StringIO(export(index._path, "--load", tmp_path / "trips.csv")))
    assert loaded["trips"].tolist() == (3 * edges["trips"]).tolist() and loaded["geometry"][0].startswith(
        "LINESTRING"
    )
    with pytest.raises(tdroute.InputError, match="`routes` of this index"):
        tdroute.open(city()).edges(load=routes)


def test_trips_without_times_leave_at_the_time_of_the_speeds(osm, tmp_path):
    (tmp_path / "trips.csv").write_text("source,target\n1,4\n")
    for time, ways in (("08:00", [10, 13]), ("12:00", [10, 11])):
        edges = pd.read_csv(io.StringIO(export(osm[1], "--load", tmp_path / "trips.csv", "--at", time)))
        assert sorted(edges.query("trips == 1")["edge"]) == ways


def test_pings_load_the_edges_that_they_drove(tmp_path):
    route = fleets.truth().route(0, 40, 0)
    lon, lat = (fleets.PLACES[route.nodes[1:]] + fleets.PLACES[route.nodes[:-1]]).T / 2
    pings = {"vehicle": 1, "timestamp": fleets.stamps(route.times[1:].round()), "lon": lon, "lat": lat}
    pd.DataFrame(pings).to_csv(tmp_path / "pings.csv", index=False)
    edges = pd.read_csv(io.StringIO(export(fleets.free_flow(), "--load", tmp_path / "pings.csv")))
    assert dict(edges.query("trips > 0")[["directed_edge", "trips"]].values) == Counter(route.directed_edges)


def test_a_network_without_lengths_or_coordinates_gives_its_times(tmp_path):
    export(small([(1, 2, 5.0), (1, 2, 7.0)]), "-o", tmp_path / "edges.parquet")
    edges = pd.read_parquet(tmp_path / "edges.parquet")
    assert edges[["directed_edge", "travel_time"]].values.tolist() == [["1>2", 5], ["1>2#2", 7]]
