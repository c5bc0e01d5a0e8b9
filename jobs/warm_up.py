"""Compiling every kernel ahead, by building, asking and updating a tiny index of each width of points."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import tdroute
from tdroute import precision
from tdroute.builder.tree.decomposition import topology_of
from tdroute.builder.tree.separators import dissect
from tdroute.compiled.jit import cache_root
from tdroute.errors import InputError
from tdroute.formats.output.write import write_network
from tdroute.formats.synth import synthesize
from tdroute.jobs.answers.route_columns import route_columns
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.jobs.server.data.snapshot import Snapshot
from tdroute.jobs.server.services.dispatch import warm_up_services
from tdroute.network import Network
from tdroute.query.answers.lean_matrix import window_for
from tdroute.query.engine import Engine
from tdroute.query.explain import explain
from tdroute.query.live.bounds import stored_window
from tdroute.query.places.locating import find_spots
from tdroute.query.places.one_pair import COUNTED_BY
from tdroute.query.places.trips import path_by_joins
from tdroute.query.search.positions import find_positions, hash_ids, look_up
from tdroute.storage.reader import open_store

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
        _close_a_road(folder / "a.zarr")
        # A lean index is asked alike whatever the width, which only its build depends on.
        tdroute.build(network, folder / "a.zarr", jobs=1, overwrite=True, size="smallest")
        if not wide:
            _ask(folder / "a.zarr")
            _trace(folder / "a.zarr")
            _lay(folder / "a.zarr")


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
    return synthesize(tdroute.read_network(pa.table(edges), nodes=pa.table(nodes)), "c6")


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
        index.travel_time(0, last, 0.0)
        index.travel_time(nodes, last, 0.0)
        index.travel_time(nodes[:2], last, 0.0)
        index.travel_time([(0.001, 0.0)], nodes, 0.0)
        index.travel_time([(0.001, 0.0)], nodes[:2], 0.0)
        index.locate(np.linspace(0.0, 0.02, 2000), 0.0)
        for _ in range(COUNTED_BY + 1):
            index.travel_time((0.001, 0.0), last, 0.0)
        index.latest_departure(0, last, 0.0)
        index.profile(0, last).changes  # noqa: B018
        index.route((0.001, 0.0), (0.0, 0.009), 0.0)
        routes = index.routes(np.resize(nodes, 300), last, 0.0)
        routes.nodes, routes.times, routes.lengths  # noqa: B018
        tdroute.to_geojson(index.route(0, last, 0.0))
        index.matrix([(0.001, 0.0)], [(0.0, 0.009)], 0.0)
        index.matrix([(0.001, 0.0)], nodes, 0.0)
        for end in ("depart", "arrive"):
            time: dict[str, Any] = {end: 0.0}
            index.route(0, last, **time)
            index.matrix(nodes, nodes, **time)
            index.matrix(nodes[:1], nodes[:1], **time)
            index.length_matrix(nodes, nodes, **time)
            tdroute.to_geojson(index.reach(0, within=300, **time))
    engine = Engine(open_store(path))
    explain(engine, 0, last, 0.0)
    route_columns(engine, nodes, nodes[::-1].copy(), np.zeros(len(nodes)), 1)
    stored_window(engine.hierarchy, 0.0, 1.0, False)
    engine.route(0, last, 0.0)
    source, target = find_spots(engine, [0.001, 0.0], [0.0, 0.009])
    path_by_joins(engine, source, target, 0.0)
    look_up(engine.network.nodes, hash_ids(engine.network.nodes), nodes, np.empty_like(nodes))
    find_positions(engine.network.nodes, engine.id_order, nodes, np.empty_like(nodes))
    engine.dijkstra.route(0, last, 0.0)
    engine.dijkstra.profile_points(0, last)
    tdroute.verify(path, samples=1)
    warm_up_services(Snapshot(open_store(path)))


def _trace(path: Path) -> None:
    nodes = np.arange(_SIDE**2)
    window_for(Engine(open_store(path)), nodes, nodes, np.zeros(1))


def _lay(path: Path) -> None:
    """Of a layer's kernels, only those that `_close_a_road` calls depend on the width."""
    time, last = "2026-03-04 08:00", _SIDE**2 - 1
    rows = {"source": [0, 0], "target": [1, _SIDE], "timestamp": [time] * 2, "speed_kph": [90, 0]}
    with tdroute.open(path) as index:
        live = index.with_live(rows)
        live.alternatives(0, last, time)
        live.profile(0, last, window=(time, "08:30")).changes  # noqa: B018
        index.route(last, 0, time, avoid=(0.003, 0.003, 0.021, 0.021))


def _close_a_road(path: Path) -> None:
    """At the start of a trip, so that the search gets back to the typical route."""
    time, last = "2026-03-04 08:00", _SIDE**2 - 1
    with tdroute.open(path) as index:
        source, target = index.route(0, last, time).nodes[:2]
        rows = {"source": [source], "target": [target], "timestamp": [time], "speed_kph": [0]}
        index.with_live(rows).travel_time(0, last, time)


def _update(path: Path) -> None:
    tdroute.update(path, pa.table({"source": [0], "target": [1], "travel_time": [500.0]}), jobs=1)
