"""Updating a lean index: the slabs that a change reaches are computed again, each by one task."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import estimate_arcs
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.slabs.inheriting import earlier_of, has_routes
from tdroute.builder.slabs.recomputing import edge_changes
from tdroute.builder.slabs.saving import saved_harvests
from tdroute.builder.updating.patching import patched_arrays
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.build.finish import publish
from tdroute.jobs.build.full import Contents
from tdroute.jobs.build.lean import within_size
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.jobs.update.tasks import Hours, harvest_in, hours_task, share_with_tasks, stored_cutting
from tdroute.storage.publish import Writer
from tdroute.storage.schema import stored_graph
from tdroute.storage.store import Store

_ON_WORKERS_FROM = 3_000_000
"""Arcs in all tasks together. Fewer are done before a worker's process has started."""
_BYTES_PER_POINT = 48
"""Of memory for each that the estimates foresee. That leaves room for more points, and for all else."""


def reached_hours(store: Store, known: EstimatedTree, edges: Array) -> list[Hours]:
    """The hours in which some of these edges differ; or all, if the new traffic needs an arc that has no route."""
    cutting, old, found = stored_cutting(store), stored_graph(store), []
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
    is_changed, cutting = _compute(store, known, hours, folder, workers, progress), stored_cutting(store)
    numbers = [number for each in hours for number in each.slabs]
    arcs = f"{np.count_nonzero(is_changed):,} of {len(is_changed):,} arcs"
    progress.say(f"{arcs} changed, in {len(numbers):,} of {len(cutting.slabs):,} slabs.")
    with progress.stage("Bounds"):
        harvests = saved_harvests(partial(harvest_in, folder))
        arrays = store.arrays | patched_arrays(store, cutting, numbers, harvests, is_changed, workers.threads)
        arrays |= known.network_arrays()
        demand = demand_of(known.skeleton.tree, known.graph.leave, known.trip_ends)
        contents = within_size(Contents(arrays, store.meta), known.graph, demand, known.estimates.work)
    publish(writer, contents, workers, progress, base=store)


def _compute(
    store: Store, known: EstimatedTree, hours: list[Hours], folder: Path, workers: Workers, progress: Progress
) -> Array:
    """Return a flag for each arc that has changed."""
    share_with_tasks(folder, known)
    longest = max((each.scale.span * each.scale.tick for each in hours), default=0.0)
    points = float(known.estimates.points.sum()) * longest / (known.scale.span * known.scale.tick)
    fits_in_memory = workers.count * points * _BYTES_PER_POINT <= workers.memory
    task = partial(hours_task, folder, store.path, store.build_id, fits_in_memory)
    is_changed = np.zeros(len(known.estimates.ceiling), np.bool_)
    with progress.stage("Bags", len(hours)) as advance, ThreadPoolExecutor(workers.threads) as pool:
        if is_large := len(hours) * len(is_changed) >= _ON_WORKERS_FROM:
            workers.start()
        for done, changed in enumerate(workers.as_done(task, hours) if is_large else pool.map(task, hours)):
            is_changed[changed] = True
            advance(done + 1)
    return is_changed
