"""What a worker runs. A task gets a folder and a number, commits one piece, and may safely run twice."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.arcs import bag_kernel
from tdroute.builder.tree.layout import layout_of
from tdroute.builder.tree.partition import TOP
from tdroute.builder.pieces.table import Table, is_committed
from tdroute.builder.pieces.filling import fill_piece
from tdroute.builder.shortcuts.rows import row_kernel
from tdroute.jobs.build.plan import BAGS, SHORTCUTS, Plan, committing
from tdroute.storage.schema import Layout


class Summary(NamedTuple):
    part: int
    points: int
    """Computed by this run: 0 if the piece was there already."""


def bag_task(folder: Path, part: int) -> Summary:
    plan = Plan.load(folder)
    if is_committed(plan.piece(BAGS, part)):
        return Summary(part, 0)
    threaded = bag_kernel(plan.skeleton, plan.graph, plan.arrays["work/ceiling"], plan.timeline, 1)
    table = Table.empty(plan.timeline, len(plan.skeleton.owner))
    with committing(plan.piece(BAGS, part)) as draft:
        return Summary(part, fill_piece(draft, table, threaded, plan.vertices_of(part)))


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
