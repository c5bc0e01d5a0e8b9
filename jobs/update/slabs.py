"""Updating a lean index: the slabs that a change reaches are computed again, each by one task."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import estimate_arcs, skeleton_of
from tdroute.builder.pieces.filling import fill_piece
from tdroute.builder.pieces.npy import map_arrays, save_arrays
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.slabs.cutting import Cutting, cut_at_horizons, cut_whole, slab_ceiling
from tdroute.builder.slabs.inheriting import earlier_of, has_routes
from tdroute.builder.slabs.recomputing import Start, edge_changes, recompute
from tdroute.builder.updating.patching import patched_arrays
from tdroute.builder.updating.reopening import stored_tree
from tdroute.errors import StoreError
from tdroute.functions.timeline import Scale, timeline_of, usual_knots
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.build.finish import publish
from tdroute.jobs.build.full import Contents
from tdroute.jobs.build.lean import within_size
from tdroute.jobs.build.slabs import saved_harvests
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.precision import PRUNING_MARGIN
from tdroute.storage.publish import Writer
from tdroute.storage.reader import open_store
from tdroute.storage.schema import group, slabbing_in, stored_graph, stored_layout
from tdroute.storage.store import Store
from tdroute.storage.upgrade import up_to_date
from tdroute.traffic import Traffic

_ON_WORKERS_FROM = 3_000_000
"""Arcs in all tasks together. Fewer are done before a worker's process has started."""


class Hours(NamedTuple):
    """What one task computes."""

    scale: Scale
    slabs: range
    edges: Array
    changes: Array
    """Those edges' in these hours."""


def reached_hours(store: Store, known: EstimatedTree, edges: Array) -> list[Hours]:
    """The hours in which some of these edges differ; or all, if the new traffic needs an arc that has no route."""
    cutting, old, found = _stored_cutting(store), stored_graph(store), []
    scales = cutting.scales or [known.scale]
    is_wanted = (known.estimates.ceiling >= 0) & ~has_routes(earlier_of(store.arrays, store.meta, 0.0))
    # An arc that the old traffic wanted too has no route for lack of candidates.
    needs_more = (
        is_wanted.any()
        and (estimate_arcs(known.skeleton, old, known.scale.tick, 1).ceiling[is_wanted] < 0).any()
    )
    for number, scale in enumerate(scales):
        changes = edge_changes(
            old, 0.0, known.graph, edges, scale.start, scale.start + scale.span * scale.tick
        )
        slabs = range(number, number + 1) if cutting.scales else range(len(cutting.slabs))
        if len(changed := np.flatnonzero(changes)) or needs_more:
            found.append(Hours(scale, slabs, changed, changes[changed]))
    return found


def update_slabs(
    store: Store,
    known: EstimatedTree,
    hours: list[Hours],
    folder: Path,
    writer: Writer,
    workers: Workers,
    progress: Progress,
) -> None:
    cutting, estimates, tick = _stored_cutting(store), known.estimates, known.scale.tick
    shared = {f"traffic/{name}": array for name, array in known.network.traffic.to_arrays().items()}
    shared |= {
        "ceiling": estimates.ceiling,
        "floors": estimates.outlines["low"] * (1 - PRUNING_MARGIN) * tick,
    }
    save_arrays(folder / "shared", shared)
    task, is_changed = (
        partial(_compute, folder, store.path, store.build_id),
        np.zeros(len(estimates.ceiling), np.bool_),
    )
    with progress.stage("Bags", len(hours)) as advance, ThreadPoolExecutor(workers.threads) as pool:
        if is_large := len(hours) * len(is_changed) >= _ON_WORKERS_FROM:
            workers.start()
        for done, changed in enumerate(workers.as_done(task, hours) if is_large else pool.map(task, hours)):
            is_changed[changed] = True
            advance(done + 1)
    numbers = {number for each in hours for number in each.slabs}
    arcs, slabs = (
        f"{np.count_nonzero(is_changed):,} of {len(is_changed):,}",
        f"{len(numbers):,} of {len(cutting.slabs):,}",
    )
    progress.say(f"{arcs} arcs changed, in {slabs} slabs.")

    with progress.stage("Bounds"):
        arrays = store.arrays | patched_arrays(
            store, cutting, numbers, saved_harvests(lambda number: folder / f"slab-{number}"), is_changed
        )
        arrays |= {f"network/{name}": array for name, array in known.network.traffic.to_arrays().items()}
        arrays |= {f"network/extra_{name}": array for name, array in known.network.extras.items()}
        demand = demand_of(known.skeleton.tree, known.graph.leave, known.trip_ends)
        contents = within_size(Contents(arrays, store.meta), known.graph, demand, estimates.work)
    publish(writer, contents, workers, progress, base=store)


def _stored_cutting(store: Store) -> Cutting:
    """Where every slab is exact for all trips, one task computes the whole span."""
    scale, slabbing, horizons = (
        Scale(**store.meta["scale"]),
        slabbing_in(store.meta),
        store.arrays["routes/slabs"]["horizon"],
    )
    assert slabbing is not None
    if np.isinf(horizons).all():
        return cut_whole(scale, slabbing)
    return cut_at_horizons(scale, slabbing, horizons, usual_knots(stored_graph(store).traffic), wide=True)


def _compute(folder: Path, index: Path, build_id: str, hours: Hours) -> Array:
    """Save the harvests of these hours, and return the arcs that have changed in them."""
    if not folder.exists() or (store := up_to_date(open_store(index))).build_id != build_id:
        raise StoreError(
            f"A worker cannot find {index}. All workers must see the index's folder at the same path."
        )
    shared, cutting, layout, old = (
        map_arrays(folder / "shared"),
        _stored_cutting(store),
        stored_layout(store),
        stored_graph(store),
    )
    graph = old._replace(traffic=Traffic.from_arrays(group(shared, "traffic"), store.meta["period"]))
    skeleton, changes = skeleton_of(stored_tree(layout)), np.zeros(len(graph.tail), np.uint8)
    changes[hours.edges] = hours.changes
    start, ceiling = (
        Start(earlier_of(store.arrays, store.meta, 0.0), changes),
        slab_ceiling(shared["ceiling"]),
    )
    if not cutting.scales:
        start, ceiling = (
            start._replace(ceiling=estimate_arcs(skeleton, old, hours.scale.tick, 1).ceiling),
            shared["ceiling"],
        )
    piece = folder / f"piece-{hours.slabs.start}-{os.getpid()}"
    found = recompute(skeleton, graph, timeline_of(hours.scale), ceiling, start, partial(fill_piece, piece))
    grains, unit = (
        store.arrays["bounds/bags"]["grain"],
        store.meta["bound_unit"] * store.meta["scale"]["tick"],
    )
    for number in hours.slabs:
        harvest = found.harvest(
            layout, cutting.slabs[number], cutting.slabbing, grains, unit, shared["floors"]
        )
        save_arrays(folder / f"slab-{number}", harvest._asdict())
    for file in folder.glob(f"{piece.name}.*"):
        file.unlink()
    return np.flatnonzero(found.is_changed)
