"""The one operation behind updates and layers: compute some hours again, for the arcs that changed edges reach."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.arcs import FASTER, SLOWER, bag_kernel, new_revision
from tdroute.builder.bags.skeleton import Skeleton
from tdroute.builder.pieces.filling import ThreadedKernel
from tdroute.builder.pieces.table import Table
from tdroute.builder.slabs.cutting import slab_ceiling
from tdroute.builder.slabs.harvest import Harvest, Slab, Wanted, cells_in_slab, harvest
from tdroute.builder.slabs.inheriting import Earlier, Heir, inherit_bounds, inherit_routes, table_to_retrace
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.curves import POINT
from tdroute.functions.timeline import Timeline
from tdroute.graph import Graph, crossing_time, is_open, trace_crossing
from tdroute.precision import COLLINEAR
from tdroute.tree import DOWN, NO_BOUND, UP

Fill = Callable[[Table, ThreadedKernel, Array], object]
"""It has a kernel compute some vertices into a table."""


class Start(NamedTuple):
    """An earlier index, and how the traffic differs from its own."""

    earlier: Earlier
    edge_changes: Array
    """For each edge and link."""
    until: float = np.inf
    """No entry after this second differs, so every arc keeps its earlier routes from then on."""
    seconds: float = np.inf
    """All of the new index's time, if that is not all of the earlier one's."""
    ceiling: Array | None = None
    """The one that it was computed under, unless that is a `slab_ceiling`."""


@dataclass
class Recomputed:
    """The changed arcs have their functions in the table, and all have their routes."""

    table: Table
    is_changed: Array
    start: Start | None = None

    def harvest(self, slab: Slab, wanted: Wanted) -> Harvest:
        found = harvest(self.table, slab, wanted, 1)
        if self.start is None:
            return found
        timeline, bounds, unit = self.table.timeline, found.bounds, wanted.unit
        entries, exits = cells_in_slab(wanted.layout, wanted.grains, slab, wanted.slabbing)
        last_exit = timeline.span * timeline.tick if self.start.until < np.inf else np.inf
        for way, fine, cells, since in (
            (UP, bounds.by_entry, entries, self.start.until),
            (DOWN, bounds.by_exit, exits, last_exit),
        ):
            heir = Heir(
                way,
                self.is_changed,
                bounds.lasting.reshape(2, -1)[way],
                fine,
                cells.bags,
                cells.first_cell,
                cells.cells,
                cell=wanted.slabbing.cell,
                seconds=self.start.seconds,
                since=since,
                most=int(min(wanted.sure / unit, NO_BOUND - 1)),
                per_unit=self.start.earlier.unit / unit,
            )
            inherit_bounds(self.start.earlier, heir)
        return found


def recompute(
    skeleton: Skeleton,
    graph: Graph,
    timeline: Timeline,
    ceiling: Array,
    start: Start | None,
    fill: Fill,
) -> Recomputed:
    """Without a start, all arcs count as changed."""
    vertices = np.arange(len(skeleton.tree.parent), dtype=np.int32)
    if start is None:
        table = Table.empty(timeline, len(skeleton.owner))
        fill(table, bag_kernel(skeleton, graph, ceiling, timeline, 1), vertices)
        return Recomputed(table, np.ones(len(ceiling), np.bool_))
    table, old = table_to_retrace(start.earlier, timeline), start.ceiling
    had_route = table.functions["low"] < np.inf
    if old is None:
        old = slab_ceiling(np.where(had_route, 1.0, -1.0))
        ceiling = np.maximum(ceiling, old)
    revision = new_revision(skeleton, graph, start.edge_changes, old, ceiling)._replace(
        earlier=start.earlier.routes, until=start.until / timeline.tick
    )
    fill(table, bag_kernel(skeleton, graph, ceiling, timeline, 1, revision), vertices)
    is_changed = revision.arc_changes > 0
    since = np.where(is_changed, np.where(had_route, start.until / timeline.tick, np.inf), 0.0)
    inherit_routes(
        start.earlier,
        table,
        since,
        start.seconds / timeline.tick if start.seconds < np.inf else timeline.span,
    )
    table.functions["count"][~is_changed] = 0
    return Recomputed(table, is_changed, start)


def edge_changes(old: Graph, offset: float, new: Graph, edges: Array, begin: float, end: float) -> Array:
    """For each edge and link, how its entries from `begin` to `end` differ. Only the listed `edges` may.

    The new graph's time 0 lies at `offset` on the old one's.
    """
    changes = np.zeros(len(new.tail), np.uint8)
    knots = max(int(graph.traffic.value_counts()[edges].max(initial=0)) for graph in (old, new))
    laps = (end - begin) / (old.traffic.period or np.inf) + 2
    points = np.empty(int(2 * knots * laps) + 4, POINT)
    _compare_edges(share(old), offset, share(new), edges.astype(np.int64), begin, end, points, changes)
    return changes


@kernel
def _compare_edges(
    old: Graph, offset: float, new: Graph, edges: Array, begin: float, end: float, points: Array, out: Array
) -> None:
    for edge in edges:
        if not (is_open(old, edge) and is_open(new, edge)):
            out[edge] = FASTER if is_open(new, edge) else SLOWER * is_open(old, edge)
            continue
        # Two lines with corners are farthest apart at a corner of one of them.
        gain, loss = _gaps(old, new, edge, offset + begin, offset + end, -offset, points)
        more_loss, more_gain = _gaps(new, old, edge, begin, end, offset, points)
        out[edge] = (
            FASTER if max(gain, more_gain) > COLLINEAR else SLOWER * (max(loss, more_loss) > COLLINEAR)
        )


@inline
def _gaps(
    one: Graph, other: Graph, edge: int, begin: float, end: float, shift: float, points: Array
) -> tuple[float, float]:
    """The most by which the first graph's corners lie above the other's function, and below it."""
    above = below = 0.0
    for point in points[: trace_crossing(one, edge, begin, end, points)]:
        gap = point.cost - crossing_time(other, edge, point.time + shift)
        above, below = max(above, gap), max(below, -gap)
    return above, below
