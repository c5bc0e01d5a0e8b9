"""What a worker runs. A task gets a folder and a number, commits one piece or harvest, and may safely run twice."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.arcs import bag_kernel
from tdroute.builder.pieces.filling import ThreadedKernel, fill_piece
from tdroute.builder.pieces.npy import write_arrays
from tdroute.builder.pieces.table import Table, is_committed
from tdroute.builder.shortcuts.rows import row_kernel
from tdroute.builder.slabs.cutting import slab_ceiling
from tdroute.builder.slabs.harvest import Harvest
from tdroute.builder.slabs.saving import harvest_arrays
from tdroute.builder.slabs.streaming import stream_slab
from tdroute.builder.tree.layout import layout_of
from tdroute.builder.tree.partition import TOP
from tdroute.functions.timeline import timeline_of
from tdroute.jobs.build.plan import BAGS, SHORTCUTS, Plan, bags_of, committing
from tdroute.jobs.running.checked_folders import checked_folder
from tdroute.storage.schema import Layout


class Summary(NamedTuple):
    part: int
    points: int
    """Computed by this run: 0 if the piece was there already."""


def bag_task(folder: Path, part: int, slab: int | None = None) -> Summary:
    plan = Plan.load(folder)
    if is_committed(piece := plan.piece(bags_of(slab), part)):
        return Summary(part, 0)
    with committing(piece) as draft:
        return Summary(part, fill_piece(draft, *bag_work(plan, slab, 1), plan.vertices_of(part)))


def slab_task(folder: Path, number: int) -> None:
    """All subtrees of one slab, and its top."""
    plan = Plan.load(folder)
    if not plan.harvest(number).exists():
        slab = plan.cutting.slabs[number]
        save_harvest(plan, number, stream_slab(plan.skeleton, *bag_work(plan, number, 1), slab, plan.wanted))


def save_harvest(plan: Plan, number: int, harvest: Harvest) -> None:
    with checked_folder(plan.harvest(number)) as draft:
        write_arrays(draft, harvest_arrays(harvest))


def bag_work(plan: Plan, slab: int | None, threads: int) -> tuple[Table, ThreadedKernel]:
    """An empty table for the bags of a slab or of the whole span, and the kernel that fills it."""
    timeline, ceiling = plan.timeline, plan.arrays["work/ceiling"]
    if slab is not None:
        timeline, ceiling = timeline_of(plan.cutting.scales[slab], 1), slab_ceiling(ceiling)
    table = Table.empty(timeline, len(plan.skeleton.owner))
    return table, bag_kernel(plan.skeleton, plan.graph, ceiling, timeline, threads)


def shortcut_task(folder: Path, part: int) -> Summary:
    """The rows of one partition. The top's rows must be committed."""
    plan = Plan.load(folder)
    proposal = plan.load_proposal()
    if proposal is None or is_committed(plan.piece(SHORTCUTS, part)):
        return Summary(part, 0)
    layout = layout_of(plan.tree, proposal.pairs)
    table = Table.empty(plan.timeline, layout.bag_pairs, len(proposal.utilities))
    table.load(plan.piece(BAGS, part))
    table.load(plan.piece(SHORTCUTS, TOP))
    threaded = row_kernel(plan.tree, layout, plan.timeline, 1)
    with committing(plan.piece(SHORTCUTS, part)) as draft:
        return Summary(part, fill_piece(draft, table, threaded, rows_of(plan, layout, part)))


def rows_of(plan: Plan, layout: Layout, part: int) -> Array:
    """The vertices of a partition whose rows Fact 1 gives, from the root down."""
    vertices = plan.vertices_of(part)
    return np.ascontiguousarray(vertices[layout.vertices["covered"][vertices] > 0][::-1])
