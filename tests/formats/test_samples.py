"""The real samples, from the file to routes."""

import csv
import gzip
from itertools import pairwise

import networkx as nx
import numpy as np
import osmium
import pytest
from click.testing import CliRunner

import tdroute
from tdroute.formats.read import read_network
from tdroute.formats.synth import DEMO_SOURCE, DEMO_TARGET, demo_city
from tdroute.ids import unpack_ids
from tdroute.jobs.cli import main
from tdroute.query.dijkstra.times import Dijkstra

SAMPLES = {
    "osm/West-Oakland.osm.bz2": {},
    "osm/monaco.osm.pbf": {},
    "osm/andorra.osm.pbf": {},
    "osmnx/campinas.graphml.gz": {},
    "gmns-lima": {"length_unit": "ft"},
    "matsim/network.xml": {"speeds": "matsim/networkChangeEvents.xml"},
    "sumo/acosta_buslanes.net.xml": {"speeds": "sumo/edgeData.xml.gz"},
}


def trips(network, count):
    nodes, random = unpack_ids(network.nodes), np.random.default_rng(0)
    return [(nodes[source], nodes[target]) for source, target in random.integers(len(nodes), size=(count, 2))]


def opened(network, folder):
    tdroute.build(network, folder / "index.h5", jobs=1, budget=0)
    return tdroute.open(folder / "index.h5")


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_builds_with_one_command_and_agrees_with_dijkstra(name, data, tmp_path):
    options = {key: str(data / value) if key == "speeds" else value for key, value in SAMPLES[name].items()}
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    result = CliRunner().invoke(
        main, ["build", str(data / name), "-o", str(tmp_path / "i.zarr"), "--jobs=1", *flags]
    )
    assert result.exit_code == 0, result.output
    network, _ = read_network(data / name, **options)
    dijkstra, departs = Dijkstra(network), np.linspace(0, 6000 if "sumo" in name else 15000, 200)
    queries = [(*trip, depart) for trip, depart in zip(trips(network, 200), departs, strict=True)]
    expected = [dijkstra.travel_time(*query) for query in queries]
    with tdroute.open(tmp_path / "i.zarr") as index:
        assert [index.travel_time(*query) for query in queries] == pytest.approx(expected, abs=1e-3, rel=1e-6)
    assert np.isfinite(expected).mean() > 0.4


def test_limas_miles_are_refused(data):
    with pytest.raises(tdroute.InputError, match="pass --length-unit ft"):
        read_network(data / "gmns-lima")


def test_campinas_agrees_with_networkx(data, tmp_path):
    path = data / "osmnx/campinas.graphml.gz"
    graph = nx.read_graphml(path, node_type=int, force_multigraph=True)
    for *_, edge in graph.edges(data=True):
        posted = [
            float(word) for word in edge.get("maxspeed", "").strip("[]'").split("', '") if word.isdigit()
        ]
        edge["speed_kph"] = np.mean(posted or [30])
        edge["seconds"] = float(edge["length"]) * 3.6 / edge["speed_kph"]
    network, _ = read_network(graph)
    with opened(network, tmp_path) as index:
        for source, _ in trips(network, 5):
            lengths = nx.single_source_dijkstra_path_length(graph, source, weight="seconds")
            expected = [lengths.get(node, np.inf) for node in graph]
            np.testing.assert_allclose(
                index.travel_time(source, list(graph), 0), expected, rtol=1e-6, atol=1e-3
            )
    from_file, _ = read_network(path)
    assert sorted(from_file.length) == sorted(network.length)


def raw_map(path):
    """Each way's nodes and tags, and each restriction at a node, without tdroute's reader."""
    ways, restrictions = {}, []
    for item in osmium.FileProcessor(str(path), osmium.osm.WAY | osmium.osm.RELATION):
        if item.is_way():
            ways[item.id] = [node.ref for node in item.nodes], dict(item.tags)
        elif "restriction" in item.tags and any((m.role, m.type) == ("via", "n") for m in item.members):
            members = {member.role: member.ref for member in item.members}
            restrictions.append(
                (members.get("from"), members["via"], members.get("to"), item.tags["restriction"])
            )
    return ways, restrictions


@pytest.mark.parametrize(("name", "fewest_restrictions"), [("monaco", 20), ("andorra", 0)])
def test_no_route_breaks_the_maps_rules(name, fewest_restrictions, data, tmp_path):
    ways, restrictions = raw_map(data / f"osm/{name}.osm.pbf")
    network, _ = read_network(data / f"osm/{name}.osm.pbf")
    nodes = set(unpack_ids(network.nodes))
    # Trips across each restricted junction are the ones most tempted by its banned turns.
    tempted = [
        (source, target)
        for start, via, _, _ in restrictions
        for source in nodes.intersection(ways.get(start, [[]])[0])
        for target in nodes.intersection(
            node for others, _ in ways.values() if via in others for node in others
        )
    ]
    met, one_way_edges = set(), 0
    with opened(network, tmp_path) as index:
        for source, target in trips(network, 500) + tempted:
            if np.isinf(index.travel_time(source, target, 0)):
                continue
            route = index.route(source, target, 0)
            for way, (tail, head) in zip(route.edges, pairwise(route.nodes), strict=True):
                along, tags = ways[way]
                oneway = tags.get("oneway", "yes" if tags.get("junction") == "roundabout" else "no")
                if oneway in ("yes", "true", "1", "-1"):
                    along, one_way_edges = along[::-1] if oneway == "-1" else along, one_way_edges + 1
                    between = along[along.index(tail) + 1 :]
                    assert next(node for node in between if node in nodes) == head
            for turn in zip(route.edges, route.nodes[1:], route.edges[1:], strict=False):
                for start, via, end, rule in restrictions:
                    if turn[:2] == (start, via):
                        met.add((start, via, end))
                        assert (turn[2] == end) == rule.startswith("only_"), (turn, rule)
    assert len(met) >= fewest_restrictions and one_way_edges > 1000


def rush_hour_factors(network, data):
    return {
        "factors": {
            "class": ["primary", "secondary"],
            "days": ["Mon-Fri"] * 2,
            "hour": ["7-10"] * 2,
            "factor": [3, 1.5],
        }
    }


def detector_speeds(network, data):
    """Each primary way follows a detector's week, by the hour. The detectors' week starts on a Thursday."""
    with gzip.open(data / "sensors/los_speed.csv.gz", "rt") as file:
        mph = np.array(list(csv.reader(file))[1:], float).reshape(168, 12, -1).mean(axis=1)
    shapes = np.roll(mph / mph.max(axis=0), 3 * 24, axis=0)
    primary = network.extras["class_names"][network.extras["road_class"]] == b"primary"
    ways, hours = np.unique(network.edge_ids[primary]), np.arange(168)
    speeds = 65 * shapes[:, np.arange(len(ways)) % shapes.shape[1]]
    table = {
        "way_id": np.tile(ways, 168),
        "day (0=Mon)": np.repeat(hours // 24, len(ways)),
        "hour": np.repeat(hours % 24, len(ways)),
    }
    return {"speeds": table | {"speed_kph": speeds.ravel()}}


@pytest.mark.parametrize("traffic", [rush_hour_factors, detector_speeds])
def test_andorras_routes_differ_between_a_weekday_morning_and_sunday_night(traffic, data, tmp_path):
    roads, _ = read_network(data / "osm/andorra.osm.pbf")
    network, report = read_network(roads, **traffic(roads, data))
    assert report.matches[0].unmatched == 0
    dijkstra, different = Dijkstra(network), 0
    with opened(network, tmp_path) as index:
        for trip in trips(network, 100):
            if np.isfinite(expected := dijkstra.travel_time(*trip, 32 * 3600)):
                morning, night = index.route(*trip, "Tue 08:00"), index.route(*trip, "Sun 23:00")
                assert morning.travel_time == pytest.approx(expected, abs=1e-3, rel=1e-6)
                different += morning.nodes != night.nodes
    assert different >= 10


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_citys_way_across_changes_with_the_rush_hour(seed, tmp_path):
    with opened(demo_city(seed), tmp_path) as index:
        night, morning = (index.route(DEMO_SOURCE, DEMO_TARGET, time) for time in ("03:00", "08:00"))
        assert night.nodes == list(range(DEMO_SOURCE, DEMO_TARGET + 1))
        assert morning.length > 1.5 * night.length
