from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import shapely

from tdroute.errors import InputError
from tdroute.formats.read import read_network
from tdroute.ids import unpack_ids


def streets():
    """A graph as OSMnx makes it."""
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(1, {"x": 0.0, "y": 0.0}), (2, {"x": 0.002, "y": 0.0})])
    bent = shapely.LineString([(0, 0), (0.001, 0.001), (0.002, 0)])
    graph.add_edge(1, 2, osmid=[7, 8], highway=["service", "primary"], maxspeed=["30", "45"], length=300.0)
    graph.edges[1, 2, 0].update(geometry=bent, merged_edges=[(1, 9), (9, 2)])
    graph.add_edge(1, 2, osmid=5, highway="residential", oneway=False, length=250.0)
    graph.add_edge(2, 1, osmid=6, highway="residential", length=250.0, travel_time=11.0)
    return graph


@pytest.fixture(params=["graph", "graphml"])
def source(request, tmp_path):
    graph = streets()
    if request.param == "graph":
        return graph
    for *_, attributes in [*graph.nodes(data=True), *graph.edges(data=True)]:
        attributes.update({name: str(value) for name, value in attributes.items()})
    nx.write_graphml(graph, tmp_path / "streets.xml")
    return tmp_path / "streets.xml"


def test_osmnx_edges_keep_their_direction_key_and_shape(source, ends):
    network, _ = read_network(source)
    assert (ends(network), unpack_ids(network.edge_ids)) == ([(1, 2), (1, 2), (2, 1)], [0, 1, 0])
    assert network.traffic.curves().points["cost"] == pytest.approx([30, 36, 11])
    assert (network.first_bend.tolist(), network.bends.tolist()) == ([0, 1, 1, 1], [[0.001, 0.001]])


@pytest.mark.parametrize(
    ("traffic", "expected"),
    [
        ({"speeds": {"u": [1], "v": [2], "key": [1], "speed_kph": [9]}}, [30, 100, 11]),
        ({"speeds": {"osmid": [8], "speed_kph": [18]}}, [45, 36, 11]),
        ({"speeds": {"u": [9], "v": [2], "speed_kph": [18]}}, [45, 36, 11]),
        ({"factors": {"highway": ["primary"], "factor": [2]}}, [60, 36, 11]),
    ],
)
def test_traffic_finds_osmnx_edges(traffic, expected, source):
    assert read_network(source, **traffic)[0].traffic.curves().points["cost"] == pytest.approx(expected)


def test_a_list_of_speeds_gives_the_mean_of_the_times(cost):
    network, report = read_network(Path(__file__).with_name("cases") / "merged.graphml")
    assert (cost(network, 1, 2), report.counts["edges_with_several_speeds"]) == (pytest.approx(80), 1)
    for listed in (
        {"speed_kph": [30.0, 90.0]},
        {"maxspeed": "30;90"},
        {"highway": ["motorway", "primary_link"]},
    ):
        assert cost(read_network(nx.DiGraph([(1, 2, {"length": 1000} | listed)]))[0], 1, 2) == pytest.approx(
            80
        )
    table = {"u": [1], "v": [2], "length": [1000], "maxspeed": ["['30', '90']"]}
    assert cost(read_network(table)[0], 1, 2) == pytest.approx(80)


def test_a_missing_length_is_measured_along_the_edge():
    graph = streets()
    for *_, attributes in list(graph.edges(data=True))[:2]:
        del attributes["length"]
    assert read_network(graph)[0].length == pytest.approx([314.5, 222.4, 250], abs=0.1)


def test_an_undirected_one_way_street_needs_its_direction(ends):
    street = {"length": 100, "oneway": True}
    assert ends(read_network(nx.Graph([(1, 2, street | {"from": 2, "to": 1})]))[0]) == [(2, 1)]
    with pytest.raises(InputError, match="--column ignore=oneway"):
        read_network(nx.Graph([(1, 2, street)]))
    assert ends(read_network(nx.Graph([(1, 2, street)]), columns={"ignore": "oneway"})[0]) == [(1, 2), (2, 1)]


def test_an_undirected_graph_keeps_its_labels_and_runs_both_ways(ends, cost):
    graph = nx.Graph([("007", "7", {"weight": 4})])
    graph.add_node("alone")
    network, report = read_network(graph)
    assert (unpack_ids(network.nodes), ends(network)) == (["007", "7", "alone"], [("007", "7"), ("7", "007")])
    assert (cost(network, "7", "007"), report.as_dict()["pieces"]) == (4, 2)


def test_a_projected_graph_gets_degrees():
    graph = nx.DiGraph([(1, 2, {"minutes": 4})], crs="EPSG:32632")
    graph.add_nodes_from([(1, {"x": 500000, "y": 0}), (2, {})])
    network, _ = read_network(graph, columns={"travel_time": "minutes"})
    np.testing.assert_allclose(network.lon, [9, np.nan])


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([(1, 2, {"travel_time": -1})], "from '1' to '2' has a travel_time that is negative"),
        ([(1, 2, {"length": 5}), (2, 3, {})], "from '2' to '3' has no travel_time"),
        ([(1, "1", {"length": 5})], "print alike"),
        ([], "no edges"),
    ],
)
def test_an_unusable_graph_is_refused(edges, message):
    with pytest.raises(InputError, match=message):
        read_network(nx.DiGraph(edges))


HOURLY = [90 if hour == 8 else 30 for hour in range(24)]


@pytest.mark.parametrize(
    "attributes",
    [
        {"travel_time": HOURLY},
        {"travel_time": 1, "travel_times": np.array(HOURLY)},
        {"weight": str(HOURLY)},
        {"length": 900, "speed_kph": [3240 / seconds for seconds in HOURLY]},
        {"travel_time": {"07:00": 30, "08:00": 90, "09:00": 30}},
        {"travel_time_min": {7: 0.5, 8: 1.5, 9: 0.5}},
        {"travel_time": [(25200, 30), (28800, 90), (32400, 30)]},
        {"07:00": 30, "08:00": 90, "09:00": 30, "2019": 5},
        {"length": 900, "speed_7": 108, "speed_8": 36, "speed_9": 108},
    ],
)
def test_values_by_time_are_an_edges_function(attributes, cost):
    network, _ = read_network(nx.Graph([(1, 2, attributes), (2, 3, {"length": 50, "speed_kph": 36})]))
    assert [cost(network, 2, 1, hour * 3600) for hour in (3, 7.5, 8)] == pytest.approx([30, 60, 90])
    assert cost(network, 2, 3) == pytest.approx(5)


def test_a_weeks_list_starts_on_monday_and_an_odd_one_is_refused(cost):
    network, _ = read_network(nx.DiGraph([(1, 2, {"travel_time": [30] * 24 + HOURLY + [30] * 120})]))
    assert (cost(network, 1, 2, 8 * 3600), cost(network, 1, 2, 32 * 3600)) == (30, 90)
    with pytest.raises(InputError, match="not for the hours or bins"):
        read_network(nx.DiGraph([(1, 2, {"travel_time": [30, 40, 50]})]))
