"""Putting new traffic into an index: in place where that pays, and else by a rebuild on the same tree."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.shortcuts.rows import Before
from tdroute.builder.shortcuts.selection import Selection, trim
from tdroute.builder.tree.layout import shortcuts_of
from tdroute.builder.updating.reopening import stored_table
from tdroute.builder.updating.revising import revise_bags, revise_rows
from tdroute.formats.changes import read_changes
from tdroute.functions.points import origin_of
from tdroute.functions.timeline import Scale, holds
from tdroute.jobs.build.estimating import EstimatedTree, estimate_stored_tree
from tdroute.jobs.build.single_pairs import fill_scattered, scattered_pairs
from tdroute.jobs.reading import check_keywords
from tdroute.jobs.running.checked_folders import scratch_beside
from tdroute.jobs.running.progress import Logged, Progress
from tdroute.jobs.running.workers import Workers
from tdroute.jobs.update.appending import republish
from tdroute.jobs.update.slabs import reached_hours, update_slabs
from tdroute.network import Network
from tdroute.storage.publish import Writer, writing
from tdroute.storage.reader import open_store
from tdroute.storage.schema import slabbing_in, stored_layout, stored_network
from tdroute.storage.store import Store
from tdroute.storage.upgrade import timezone_of, up_to_date
from tdroute.traffic import Traffic

_REBUILD_FROM_SHARE = 0.02
_REBUILD_FROM_EDGES = 100
"""Once this many edges change, nearly every long function does, and finding out which is wasted work."""
_TOO_MANY = "this many edges reach most of the index"


def update(
    index: str | os.PathLike[str],
    changes: Any = None,
    *,
    jobs: int | None = None,
    memory: int | str | None = None,
    scheduler: Any = None,
    **reading: Any,
) -> None:
    """Give some edges of an index new traffic, in any form that `build` reads. `reopen` lifts closures.

    The new index appears in one step. Readers that are open keep their old answers until they `refresh()`.
    """
    check_keywords(update, reading)
    with Workers(jobs, memory, scheduler) as workers:
        run_update(index, changes, reading, workers, Logged())


def run_update(
    index: str | os.PathLike[str], changes: Any, reading: dict[str, Any], workers: Workers, progress: Progress
) -> None:
    store = up_to_date(open_store(index))  # Whatever is wrong with it is reported as a reader would.
    with writing(index, overwrite=True) as writer:
        if not store.is_current():
            store = up_to_date(open_store(writer.path))
        with progress.stage("Reading"):
            network = stored_network(store)
            reading = {"timezone": timezone_of(store), **reading}
            edges, traffic, report, extras = read_changes(network, changes, **reading)
        progress.tell_of(report)
        apply_changes(store, edges, traffic, writer, workers, progress, extras)


def apply_changes(
    store: Store,
    edges: Array,
    traffic: Traffic,
    writer: Writer,
    workers: Workers,
    progress: Progress,
    extras: Mapping[str, Array] | None = None,
) -> None:
    """Publish the index in which `edges` have the FIFO functions of `traffic`, and the network these extras."""
    network = stored_network(store)
    network = replace(
        network, traffic=network.traffic.replacing(edges, traffic), extras=extras or network.extras
    )
    if not (reason := _why_rebuild(store, network, traffic)):
        with progress.stage("Forecast"):
            known = estimate_stored_tree(store, network, workers.threads, Scale(**store.meta["scale"]))
        with scratch_beside(writer.path) as folder:
            revise = _revise_slabs if slabbing_in(store.meta) else _revise_points
            if not (reason := revise(store, known, edges, folder, writer, workers, progress)):
                return
    from tdroute.jobs.update.rebuild import rebuild

    progress.say(f"Rebuilding on the same tree, since {reason}.")
    rebuild(store, network, writer, workers, progress)


def _why_rebuild(store: Store, network: Network, changed: Traffic) -> str | None:
    if store.is_slowed:
        return "the index has an older format, whose fine bounds only a build can make again"
    if not holds(Scale(**store.meta["scale"]), changed):
        return "the new traffic is steeper, or lasts longer, than this index's points can hold"
    if slabbing_in(store.meta):
        return None
    if store.meta["tolerance"]:
        return "an index with a tolerance no longer has the exact functions that others are made from"
    return _TOO_MANY if _are_many(changed.edge_count, network) else None


def _are_many(edges: float, network: Network) -> bool:
    return edges > max(_REBUILD_FROM_EDGES, _REBUILD_FROM_SHARE * len(network.tail))


def _revise_slabs(
    store: Store,
    known: EstimatedTree,
    edges: Array,
    folder: Path,
    writer: Writer,
    workers: Workers,
    progress: Progress,
) -> str | None:
    """Return why to rebuild instead, if that is better."""
    hours = reached_hours(store, known, edges)
    crowded = sum(len(each.slabs) for each in hours if _are_many(len(each.edges), known.network))
    if 2 * crowded > len(store.arrays["routes/slabs"]):
        return _TOO_MANY
    update_slabs(store, known, hours, folder, writer, workers, progress)
    return None


def _revise_points(
    store: Store,
    known: EstimatedTree,
    edges: Array,
    folder: Path,
    writer: Writer,
    workers: Workers,
    progress: Progress,
) -> str | None:
    """Return why to rebuild instead, if that is needed."""
    arrays, layout, tree, threads = store.arrays, stored_layout(store), known.skeleton.tree, workers.threads
    with progress.stage("Bags"):
        table = stored_table(store)
        old_ceiling = arrays["functions/ceiling"]
        changed = revise_bags(
            folder, table, known.skeleton, known.graph, known.estimates, old_ceiling, edges, threads
        )
    if len(arrays["shortcuts/weight"]) and changed.any():
        with progress.stage("Shortcuts"):
            before = Before(arrays["functions/arcs"], origin_of(arrays["functions/points"]), changed)
            revise_rows(folder, table, tree, layout, before, threads)
            if len(scattered_pairs(layout)):
                fill_scattered(folder / "scattered", table, tree, layout, threads)
    selection = Selection(shortcuts_of(layout), arrays["shortcuts/utility"], store.meta["selection_gap"])
    kept = trim(selection, arrays["shortcuts/weight"], table, store.meta["budget"], store.meta["utility"])
    progress.say(f"{np.count_nonzero(changed):,} of {len(changed):,} functions changed.")
    if not kept.all():
        progress.say(f"{np.count_nonzero(~kept):,} shortcuts were dropped to keep the budget.")
    fits = republish(store, known, table, selection, kept, writer, workers, progress)
    return None if fits else "the changed functions would take it past its size"
