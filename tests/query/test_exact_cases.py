"""Questions near the end of a closure, and on a junction with a ban."""

import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from indexes import city, index_of
from random_networks import assert_exact

import tdroute
from tdroute.builder.slabs.cells import slot_counts
from tdroute.jobs.checking.bounds import arcs_along, highest_bounds
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.engine import Engine
from tdroute.storage.publish import writing
from tdroute.storage.reader import open_store
from tdroute.storage.schema import GRAINS, stored_layout

HERE = Path(__file__).parent
CASES = HERE / "cases"


def night(size):
    files = {"speeds": CASES / "night_speeds.csv", "closures": CASES / "night_works.csv"}
    return index_of(CASES / "night_roads.csv", **files, size=size, budget=None)


def worst_excess(store, departs):
    """By how many seconds a bound exceeds its arc's true time, on the routes between all nodes."""
    engine = Engine(store)
    judge, nodes, arcs = Dijkstra(engine.network, engine.graph), range(len(engine.network.nodes)), []
    for source, depart in itertools.product(nodes, departs):
        judge.durations([source], depart)
        arcs += [arcs_along(*judge.vertices_to(target)) for target in nodes]
    arcs = np.concatenate(arcs)
    return (highest_bounds(store, arcs) - (arcs["exit"] - arcs["entry"])).max()


@pytest.fixture
def faulty(tmp_path):
    """For whoever leaves a downward arc just as the works end, it seems to have taken far longer than it did."""
    store = open_store(night("150kB"))
    arrays, cell = store.arrays, int(30_637 / store.meta["slabbing"]["cell"])
    steps, rows = arrays["bounds/by_exit"].copy(), arrays["bounds/rows"].reshape(GRAINS, -1)
    for bag, width in zip(arrays["bounds/bags"], slot_counts(stored_layout(store)), strict=True):
        if bag["stride"]:
            steps[bag["first"] + int(rows[bag["grain"], cell]) * bag["stride"] :][:width] = 230
    with writing(tmp_path / "faulty.h5", overwrite=True) as writer:
        writer.publish(arrays | {"bounds/by_exit": steps}, store.meta)
    return open_store(tmp_path / "faulty.h5")


@pytest.mark.parametrize("size", ["150kB", "smallest"])
def test_a_trip_just_before_the_nights_works_end(size):
    assert tdroute.open(night(size)).travel_time(1, 3, 30583) == pytest.approx(54.4, abs=0.05)


def test_no_bound_in_any_cell_is_too_high(faulty):
    store = open_store(night("150kB"))
    cell = store.meta["slabbing"]["cell"]
    departs = np.append(np.arange(0, store.meta["period"], cell) + cell / 2, np.arange(30_400, 30_700, 10.0))
    assert store.arrays["bounds/by_exit"].any() and worst_excess(store, departs) <= 0
    assert worst_excess(faulty, departs[-30:]) > 10


@pytest.mark.fallbacks(60)
def test_verify_finds_bounds_that_are_too_high_only_at_a_closures_end(faulty):
    with pytest.raises(tdroute.DamagedIndexError, match="Dijkstra"):
        tdroute.verify(faulty.path)


def test_baltimore_just_before_its_works_end(data):
    sys.path.insert(0, str(HERE.parents[1] / "benchmarks"))
    try:
        from instances import files_of
    finally:
        sys.path.pop(0)
    source, reading = files_of("Baltimore-week")
    works = data.parent / "cases" / "exact" / "baltimore_works.csv"
    index = tdroute.open(index_of(source, closures=works, budget=None, **reading))
    assert index.travel_time(49501833, 49425563, 277121.08) == pytest.approx(253.9, abs=0.05)


@pytest.mark.parametrize("source", [(0.0027, 0.0), 1])
@pytest.mark.parametrize(
    "layer", [{"source": {"source": [2], "target": [3], "speed_kph": [30]}}, {"avoid": "lane"}]
)
def test_a_profile_under_a_layer_waits_as_long_as_a_trip(source, layer):
    roads = {"source": [1, 2, 3], "target": [2, 3, 1], "length_m": 3 * [333], "speed_kph": 3 * [50]}
    nodes = {"id": [1, 2, 3], "lon": [0.0, 0.003, 0.003], "lat": [0.0, 0.0, 0.003]}
    works = {"source": [1], "target": [2], "start": ["07:00"], "end": ["22:00"]}
    roads["highway"] = ["street", "street", "lane"]
    index = tdroute.open(index_of(roads, nodes=nodes, closures=works)).with_live(**layer)
    departs = np.arange(6 * 3600.0 + 60, 23 * 3600, 1800)
    assert_exact(index.profile(source, 3)(departs), index.travel_time(source, 3, departs))
    assert index.travel_time(source, 3, "07:01") > 14 * 3600


def test_avoiding_beside_a_thread_that_asks_first_questions():
    """Such a question works out something that the index keeps, and here forgets again."""
    index, interval, is_done = tdroute.open(city()), sys.getswitchinterval(), threading.Event()
    usual = index.travel_time(172, 190, 0.0)

    def ask_anew():
        while not is_done.is_set():
            for _ in range(3):
                vars(index._engine).pop("has_tuple_ids", None)
                assert not index._engine.has_tuple_ids

    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(ask_anew)
        try:
            boxes = [(9.995, 49.995, 10.0, 50.005 + shift) for shift in np.linspace(0, 1e-4, 300)]
            assert all(index.travel_time(172, 190, 0.0, avoid=box) > usual for box in boxes)
        finally:
            is_done.set()
            sys.setswitchinterval(interval)
    other.result()
