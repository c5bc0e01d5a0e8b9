"""Compiling every kernel ahead, by building, asking and updating a tiny index of each width of points."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import tdroute
from tdroute import precision
from tdroute.builder.slabs.cutting import cut_at_horizons
from tdroute.builder.slabs.repeats import with_repeats
from tdroute.builder.slabs.streaming import move_points
from tdroute.builder.tree.decomposition import topology_of
from tdroute.builder.tree.separators import dissect
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import cache_root
from tdroute.curves import POINT
from tdroute.errors import InputError
from tdroute.formats.output.write import write_network
from tdroute.formats.synth import synthesize
from tdroute.functions.points import no_functions
from tdroute.functions.timeline import choose_scale, timeline_of
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.services.dispatch import warm_up_services
from tdroute.network import TURN, Network
from tdroute.query.dijkstra.times import Dijkstra
from tdroute.query.ends.records import at_nodes
from tdroute.query.engine import Engine
from tdroute.query.explain import explain
from tdroute.query.lean.tracing import new_tracer, trace_arcs
from tdroute.query.live.recomputer import RECOMPUTER, Recomputer
from tdroute.query.tree.hierarchy import stored_hierarchy
from tdroute.storage.reader import open_store
from tdroute.storage.schema import VIA, Slabbing
from tdroute.storage.switch_packing import all_choices, stored_choices
from tdroute.storage.upgrade_switches import unpack

_SIDE = 7
_BUILDS: tuple[dict[str, Any], ...] = (
    {"budget": 3000, "order": "min-degree", "tolerance": 0.01},
    {"budget": 3000, "utility": "paper", "select": "dp"},
    {"budget": 3000},
)


def compile_ahead(jobs: int | None, progress: Progress) -> None:
    try:
        cache_root().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_root()).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {cache_root()}: {error.strerror}. Name another folder in TDROUTE_CACHE_DIR."
        ) from None
    with Workers(min(Workers(jobs).count, 2)) as workers, progress.stage("Compiling"):
        progress.say("Kernels that are not in the cache yet can take a minute or two.")
        workers.map(exercise, [True, False])


def exercise(wide: bool) -> None:
    """Call every kernel that depends on the width and, with the wide one, those that only read input."""
    with tempfile.TemporaryDirectory(prefix="tdroute-") as name, _width(wide):
        folder, network = Path(name), _grid()
        if wide:
            _read(network, folder)
            dissect(topology_of(network.tail, network.head, len(network.nodes)), 1, 1)
        for options in _BUILDS:
            tdroute.build(network, folder / "a.zarr", jobs=1, overwrite=True, **options)
            _ask(folder / "a.zarr")
            _update(folder / "a.zarr")
        if wide:
            _learn(folder)
        # A lean index is asked alike whatever the width, which only its build depends on.
        tdroute.build(network, folder / "a.zarr", jobs=1, overwrite=True, size="smallest")
        if not wide:
            _ask(folder / "a.zarr")
            _trace(folder / "a.zarr")
        _update(folder / "a.zarr")
        if not wide:
            _lay(folder / "a.zarr")
            _by_slabs(folder / "a.zarr")


@contextmanager
def _width(wide: bool) -> Iterator[None]:
    """A network that got narrow points by its size alone would take seconds to build."""
    usual = precision.NARROW_FEWEST_POINTS
    precision.NARROW_FEWEST_POINTS = usual if wide else 0
    try:
        yield
    finally:
        precision.NARROW_FEWEST_POINTS = usual


def _grid() -> Network:
    cells = np.arange(_SIDE**2).reshape(_SIDE, _SIDE)
    one = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    other = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    count = 2 * len(one)
    edges = {"source": np.r_[one, other], "target": np.r_[other, one]}
    edges |= {"length_m": np.full(count, 500.0), "speed_kph": np.full(count, 30.0)}
    nodes = {
        "id": cells.ravel(),
        "lon": 0.004 * (cells % _SIDE).ravel(),
        "lat": 0.004 * (cells // _SIDE).ravel(),
    }
    network = tdroute.read_network(pa.table(edges), nodes=pa.table(nodes))
    return synthesize(replace(network, turns=np.array([(0, 1, 5.0)], TURN)), "c6")


def _read(network: Network, folder: Path) -> None:
    (folder / "speeds.csv").write_text("source,target,time,speed_kph\n0,1,08:00,10\n0,1,09:00,20\n")
    (folder / "overtaking.csv").write_text("source,target,08:00,08:01\na,b,900,5\n")
    tdroute.read_network(folder / "overtaking.csv")
    for name in ("a.csv", "a.tpgr"):
        write_network(network, folder / name)
    tdroute.read_network(folder / "a.csv", speeds=folder / "speeds.csv").traffic.curves()
    write_network(tdroute.read_network(folder / "a.tpgr"), folder / "a.parquet")


def _ask(path: Path) -> None:
    nodes, last = np.arange(_SIDE**2), _SIDE**2 - 1
    with tdroute.open(path) as index:
        index.travel_time((0.001, 0.0), last, 0.0)
        index.profile((0.001, 0.0), (0.0, 0.009)).changes  # noqa: B018
        index.profile(0, last, window=(0.0, 600.0))
        tdroute.to_geojson(index.route(0, last, 0.0))
        index.route(0, 2, 0.0).edges  # noqa: B018
        routes = index.routes(nodes, last, 0.0)
        routes.nodes, routes.times, routes.lengths  # noqa: B018
        index.length_matrix(nodes, nodes, 0.0)
        index.match({"lon": [0.001, 0.006], "lat": [0.0, 0.0], "time": [0, 60]})
        index.tour(nodes[:11], 0.0, optimise=True)
        tdroute.to_geojson(index.reach(0, 0.0, 300))
    engine = Engine(open_store(path))
    explain(engine, at_nodes(0), at_nodes(last), 0.0)
    Dijkstra(engine.network, engine.graph).profile(0, last)
    tdroute.verify(path, samples=1)
    warm_up_services(Snapshot(open_store(path)))


def _learn(folder: Path) -> None:
    trips = {"source": [0], "target": [_SIDE**2 - 1], "depart": ["08:00"], "duration": [900]}
    tdroute.learn(folder / "a.zarr", trips, folder / "speeds.parquet", jobs=1)


def _by_slabs(path: Path) -> None:
    """The kernels that only a network with several slabs needs, or an older index."""
    engine = Engine(open_store(path))
    graph, arrays, scale = engine.graph, engine.store.arrays, choose_scale(engine.network.traffic)
    hours = cut_at_horizons(scale, Slabbing(3600.0, 3600.0), np.arange(2, 26) * 3600.0, 1, False)
    with_repeats(hours, graph, 1)
    all_choices([stored_choices(arrays)] * 2)
    for wide in (False, True):
        move_points(
            timeline_of(scale._replace(wide=wide)),
            no_functions(0),
            np.empty(0, np.int64),
            np.empty(0, np.uint64),
        )
    unpack(np.zeros(1, VIA), np.empty(0, np.int64), 1, 1)


def _trace(path: Path) -> None:
    """As a build does that buys points for a lean index."""
    engine = Engine(open_store(path))
    hierarchy, no_arcs = stored_hierarchy(engine.store), np.empty(0, np.int64)
    tracer = share(new_tracer(hierarchy, engine.graph, 1))
    trace_arcs(tracer, hierarchy.timeline, no_arcs, no_functions(0), np.empty(1, POINT))


class _Eager(Recomputer):
    price = 0


def _lay(path: Path) -> None:
    """Each question is asked before its hours are computed again, and after."""
    time, nodes, last = "2026-03-04 08:00", np.arange(_SIDE**2), _SIDE**2 - 1
    rows = {"source": [0, 0], "target": [1, _SIDE], "timestamp": [time] * 2, "speed_kph": [90, 0]}
    for kind in (Recomputer, _Eager):
        with tdroute.open(path) as index:
            index._engine.common[RECOMPUTER] = kind(index._engine)
            for live in (index.with_live(rows), index.with_live(rows | {"speed_kph": [40, 20]})):
                live._engine.rehearse()
                live.alternatives(0, last, time)[0].times  # noqa: B018
                live.routes(nodes, last, time)
                live.length_matrix(nodes, nodes, time)
                live.profile(0, last, window=(time, "08:30")).changes  # noqa: B018
            index.route(last, 0, time, avoid=(0.003, 0.003, 0.021, 0.021))


def _update(path: Path) -> None:
    tdroute.update(path, pa.table({"source": [0], "target": [1], "travel_time": [500.0]}), jobs=1)
