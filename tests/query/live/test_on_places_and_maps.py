"""Places under a layer, against an index that was built with the same rows; and a map's rules under one."""

import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from indexes import index_of
from osm_maps import STEP, shortcut_map
from random_networks import assert_exact

import tdroute
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.traffic import constant_traffic

DAY = "2026-03-04"
MAPS = Path(__file__).parents[2] / "formats" / "networks" / "osm" / "maps"


@pytest.fixture(scope="module", params=[{}, {"size": "smallest", "budget": None}], ids=["full", "lean"])
def pair(request):
    """A grid with hourly speeds. Every sixth road has none, and closes for a while."""
    random, cells = np.random.default_rng(0), np.arange(25).reshape(5, 5)
    one, other = (
        np.r_[cells[:, :-1].ravel(), cells[:-1].ravel()],
        np.r_[cells[:, 1:].ravel(), cells[1:].ravel()],
    )
    roads = {"edge": np.arange(80), "source": np.r_[one, other], "target": np.r_[other, one]}
    roads |= {"length_m": np.tile(random.uniform(1100, 1500, 40), 2), "speed_kph": [30] * 80}
    nodes = {"id": cells.ravel(), "lon": 0.01 * (cells % 5).ravel(), "lat": 0.01 * (cells // 5).ravel()}
    timed = np.flatnonzero(np.arange(80) % 6)
    usual = {
        "edge": timed.repeat(3),
        "hour": [7, 8, 9] * len(timed),
        "speed_kph": random.uniform(15, 40, 3 * len(timed)),
    }

    def rows(edges, date=""):
        starts = np.random.default_rng(1).integers(0, 30, len(edges))
        times = {
            name: [f"{date}08:{each + late:02}" for each in starts]
            for name, late in (("start", 0), ("end", 14))
        }
        return {"edge": edges} | times

    speeds, shut = {"speed_kph": random.choice([5, 12, 60], len(timed[::2]))}, np.arange(0, 80, 6)
    built = index_of(roads, nodes=nodes, speeds=[usual, rows(timed[::2]) | speeds], closures=rows(shut))
    typical = tdroute.open(index_of(roads, nodes=nodes, speeds=usual, **request.param))
    return typical.with_live([rows(timed[::2], f"{DAY} ") | speeds, rows(shut, f"{DAY} ")]), tdroute.open(
        built
    )


def test_every_question_takes_places(pair):
    (live, built), random = pair, np.random.default_rng(2)
    places = [tuple(place) for place in random.uniform(0.001, 0.039, (8, 2)).tolist()]
    places += [(0.003, 0.0), (0.007, 0.0), 12]
    times = [f"{DAY} 08:{minute:02}:07" for minute in random.integers(0, 45, len(places))]
    assert_exact(*(each.matrix(places, places, times) for each in pair))
    # Routes that wait for the same road to open are equally fast, whatever their lengths.
    assert np.isclose(*(each.length_matrix(places, places, times) for each in pair)).mean() > 0.95
    # A built closure sets in over 0.01 s.
    np.testing.assert_allclose(*(each.matrix(places, places, arrive=times) for each in pair), atol=0.06)
    for source, target, time in zip(places, places[1:], times, strict=False):
        mine, theirs = (each.route(source, target, time) for each in pair)
        assert_exact([mine.depart, mine.arrive], [theirs.depart, theirs.arrive])
        assert_exact(*(each.reach(source, time, 600).travel_times for each in pair))
        profile = live.profile(source, target, window=(f"{DAY} 07:30", "09:30"))
        departs = random.uniform(7.5, 9.5, 200) * 3600
        assert_exact(profile(departs), built.travel_time(source, target, departs))
    assert_exact(*(each.tour(places, times[0], dwell=60).arrive for each in pair))
    changes = [each.profile(places[0], places[1], window=(f"{DAY} 07:30", "09:30")).changes for each in pair]
    assert len(changes[0]) > 1
    np.testing.assert_allclose(*(np.unique(each.round(-1)) for each in changes))
    assert tdroute.to_geojson(live.reach(places[0], times[0], 600))["features"]


def open_map(path, **options):
    pytest.importorskip("osmium")
    return tdroute.open(index_of(path, **options))


def test_tolls_are_avoided_and_a_row_may_cover_part_of_an_edge(tmp_path):
    (path := tmp_path / "map.osm").write_text(shortcut_map({"toll": "yes"}))
    index = open_map(path)
    assert index.route(1, 5, 0).edges == [10, 11, 12]
    assert index.route(1, 5, 0, avoid="toll,motorway,ferry").edges == [10, 13, 12]
    assert index.route((0.0015, 0.0), 5, 0, avoid="toll").edges.count(11) == 0
    half = index.with_live({"source": [2], "target": [3], "speed_kph": [18]})
    assert half.travel_time(2, 4, 0) == pytest.approx(STEP / 5 + STEP / 10, rel=1e-4)


def test_a_live_speed_does_not_open_a_road_that_a_rule_shuts():
    index = open_map(MAPS / "timed-access.osm")
    way = (set(index.route(7, 8, "12:00").edges) - set(index.route(7, 8, "08:00").edges)).pop()
    live = index.with_live(
        {"way": [way], "start": [f"{DAY} 00:00"], "end": [f"{DAY} 23:00"], "speed_kph": [200]}
    )
    assert live.route(7, 8, f"{DAY} 08:00").edges == index.route(7, 8, f"{DAY} 08:00").edges
    assert live.travel_time(7, 8, f"{DAY} 12:00") < index.travel_time(7, 8, f"{DAY} 12:00") - 5


@pytest.mark.parametrize("name", ["via-way", "destination-through"])
def test_a_row_holds_on_every_copy_of_its_edge(name):
    index = open_map(MAPS / f"{name}.osm")
    network = index._engine.network
    ways, ids = np.unique(network.edge_ids), network.nodes
    assert len(network.extras["copy_of"]) > 0
    slow = {"way": ways, "speed_kph": 3.0 + np.arange(len(ways))}
    built = open_map(MAPS / f"{name}.osm", speeds=slow)
    assert_exact(index.with_live(slow).matrix(ids, ids, 0), built.matrix(ids, ids, 0))


def test_an_index_of_format_1_takes_a_layer(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "jobs" / "fixtures" / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    for path in sorted([*tmp_path.rglob("*.zarr"), *tmp_path.rglob("*.h5")]):
        index = tdroute.open(path)
        network, ids = index._engine.network, index.reach(index._engine.network.nodes[:1], 0, np.inf).nodes
        nodes = index.route(ids[0], ids[-1], 0).nodes
        live = index.with_live({"source": nodes[1:2], "target": nodes[2:3]})
        tail, head = map(index._engine.find_node, nodes[1:3])
        closed = np.flatnonzero((network.tail == tail) & (network.head == head))
        traffic = network.traffic.replacing(
            closed, constant_traffic(np.full(len(closed), np.inf), network.traffic.period)
        )
        truth = Dijkstra(replace(network, traffic=traffic)).travel_times(ids[0], 0.0)
        assert_exact(live.travel_time(ids[0], network.nodes, 0), truth)
        assert live.travel_time(ids[0], ids[-1], 0) > index.travel_time(ids[0], ids[-1], 0)
