"""The stages that compute a plan's functions. Each skips the pieces that are committed already."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from tdroute.arrays import Array, raw_copy
from tdroute.builder.pieces.filling import ThreadedKernel, fill_piece
from tdroute.builder.pieces.table import Table, is_committed
from tdroute.builder.pieces.thinning import BLOCK, thinning_kernel
from tdroute.builder.shortcuts.rows import row_kernel
from tdroute.builder.shortcuts.selection import Selection, propose
from tdroute.builder.shortcuts.weights import sizes_of
from tdroute.builder.tree.layout import layout_of
from tdroute.builder.tree.partition import TOP
from tdroute.jobs.build.plan import SHORTCUTS, Plan, bags_of, committing
from tdroute.jobs.build.single_pairs import fill_scattered, scattered_pairs
from tdroute.jobs.build.tasks import Summary, bag_task, bag_work, rows_of, shortcut_task
from tdroute.jobs.running.progress import Advance, Progress
from tdroute.jobs.running.workers import Workers


def compute_bags(plan: Plan, workers: Workers, progress: Progress) -> Table:
    with progress.stage("Bags", float(plan.arrays["work/bags"].sum())) as advance:
        return run_bags(plan, None, workers, advance)


def run_bags(plan: Plan, slab: int | None, workers: Workers, advance: Advance) -> Table:
    """The partitions on the workers, then the top on this process's threads."""
    work, stage, task = plan.arrays["work/bags"], bags_of(slab), partial(bag_task, slab=slab)
    table, threaded = bag_work(plan, slab, workers.threads)
    done = _run_partitions(plan, stage, task, table, work, 0.0, workers, advance)
    _run_here(plan.piece(stage, TOP), table, threaded, plan.vertices_of(TOP), work, done, advance)
    return table


def propose_shortcuts(plan: Plan, table: Table, progress: Progress) -> Selection:
    if (proposal := plan.load_proposal()) is None:
        with progress.stage("Selection"):
            sizes = sizes_of(table.functions, plan.timeline, plan.settings.leeway)
            proposal = propose(plan.tree, sizes, plan.timeline, plan.arrays["work/demand"], plan.policy)
            plan.save_proposal(proposal)
    return proposal


def compute_shortcuts(
    plan: Plan,
    table: Table,
    proposal: Selection,
    workers: Workers,
    progress: Progress,
    only_top: bool = False,
) -> None:
    """The top's rows on this process's threads, then the partitions' on the workers."""
    layout = layout_of(plan.tree, proposal.pairs)
    table.make_room(len(proposal.utilities))
    work = layout.vertices["covered"] * plan.tree.depth * (4.0 + layout.vertices["bag_size"])
    threaded = row_kernel(plan.tree, layout, plan.timeline, workers.threads)
    with progress.stage("Shortcuts", float(work.sum())) as advance:
        threaded.compile(table)
        done = _run_here(
            plan.piece(SHORTCUTS, TOP), table, threaded, rows_of(plan, layout, TOP), work, 0.0, advance
        )
        if only_top:
            return
        _run_partitions(plan, SHORTCUTS, shortcut_task, table, work, done, workers, advance)
    if count := len(scattered_pairs(layout)):
        with progress.stage("Scattered shortcuts", count) as advance:
            if is_committed(piece := plan.piece("scattered", TOP)):
                table.load(piece)
            else:
                with committing(piece) as draft:
                    fill_scattered(draft, table, plan.tree, layout, workers.threads, advance)


def thin(plan: Plan, table: Table, workers: Workers, progress: Progress) -> None:
    exact = raw_copy(table.functions)
    blocks = np.arange(-(-len(exact) // BLOCK), dtype=np.int32)
    work = np.bincount(np.arange(len(exact)) // BLOCK, exact["count"] + 1.0)
    thinned = Table(plan.timeline, table.functions, table.vias[:0], mapped=table.mapped)
    with progress.stage("Thinning", float(work.sum())) as advance:
        threaded = thinning_kernel(exact, plan.settings.leeway, workers.threads)
        _run_here(plan.piece("thinned", TOP), thinned, threaded, blocks, work, 0.0, advance)


def _run_partitions(
    plan: Plan,
    stage: str,
    task: Callable[[Path, int], Summary],
    table: Table,
    work: Array,
    done: float,
    workers: Workers,
    advance: Advance,
) -> float:
    """Have each partition computed, the heaviest first, and map its piece. Return the work done."""
    loads = np.bincount(plan.arrays["work/partition"] - TOP, work, len(plan.partitions) + 1)[1:]
    parts = [int(part) for part in np.argsort(-loads, kind="stable") if loads[part] > 0]
    committed = [Summary(part, 0) for part in parts if is_committed(plan.piece(stage, part))]
    missing = [part for part in parts if Summary(part, 0) not in committed]
    for summaries in (committed, workers.as_done(partial(task, plan.folder), missing)):
        for summary in summaries:
            table.load(plan.piece(stage, summary.part))
            advance(done := done + loads[summary.part])
    return done


def _run_here(
    piece: Path,
    table: Table,
    threaded: ThreadedKernel,
    vertices: Array,
    work: Array,
    done: float,
    advance: Advance,
) -> float:
    before = done + np.concatenate([[0.0], np.cumsum(work[vertices])])
    if is_committed(piece):
        table.load(piece)
    else:
        with committing(piece) as draft:
            fill_piece(draft, table, threaded, vertices, lambda count: advance(before[count]))
    return float(before[-1])
