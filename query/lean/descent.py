"""The state of a table's sweep in a lean index, which goes down the tree with a *lane* for each start.

The sweep visits the ends and their ancestors from the root down, so each depth has one row of lanes: that of the
vertex last visited there. A set of lanes is a number with a bit for each. All lanes count their units from one moment.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.lanes import LANES, new_lanes
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.blocks import Block
from tdroute.query.lean.rows import Climb, new_climb
from tdroute.query.tree.climbs import with_ancestors
from tdroute.tree import DOWN, NO_BOUND, UP

WAY_IN = np.dtype([("arc", "<u4"), ("tail", "<u2"), ("slot", "<u2"), ("lasting", "<u2"), ("unused", "<u2")])
"""An arc into a vertex: the depth of its other end, its slot in the vertex's rows, and its bound for all times."""
FROM_BELOW = NO_BOUND
"""In place of the number of a way in: the lane's own climb, which the vertex lies on."""
TASK = np.dtype([(name, "<i8") for name in ("kind", "depth", "lanes", "way", "bound", "opens")])


class Selection(NamedTuple):
    """The part of the tree that a table's ends need."""

    vertices: Array
    """The ends and their ancestors, each after its own ancestors."""
    rows: Array
    """Each one's position among the ends, or -1."""
    first_way: Array
    ways: Array
    """Each one's ways in. Arcs that are never the fastest are left out."""


def select(arcs: Arcs, ends: Array, backward: bool) -> Selection:
    hierarchy = arcs.hierarchy
    vertices = with_ancestors(hierarchy.layout.vertices, ends)
    rows = np.full(len(vertices), -1, np.int32)
    rows[np.searchsorted(vertices, ends)] = np.arange(len(ends))
    ways = np.empty(arcs.bags["size"][vertices].sum() + 1, WAY_IN)
    selection = share(
        Selection(vertices[::-1].copy(), rows[::-1].copy(), np.zeros(len(rows) + 1, np.uint32), ways)
    )
    _list_ways(arcs, selection, UP if backward else DOWN)
    return selection


@dataclass
class Descent:
    """One thread's. Arrays have an item, or a row of lanes, for each depth."""

    block: Block
    """Each lane climbs by one of its searches."""
    far: Climb
    """It holds the path from the root, and finds rows of bounds."""
    place: Array
    """The vertex's position in the selection."""
    early: Array
    """No route gets there sooner."""
    came: Array
    """The way in that gave that bound."""
    times: Array
    metres: Array
    elapsed: Array
    """The best time so far, its metres, and that time in units."""
    doubt: Array
    """From so many units on, the index may not know the fastest route."""
    climbing: Array
    """The lanes whose climbs pass the vertex."""
    reachable: Array
    settled: Array
    doubtful: Array
    """Those that have any route to it, those whose search for it is over, and those of these that remain in doubt."""
    reached_below: Array
    """For each lane, a row with 0 at the depths that its climb reaches at all."""
    tasks: Array
    task_count: int = 0


def new_descent(block: Block) -> Descent:
    arcs = block.first.arcs
    height = arcs.hierarchy.height
    units = {name: new_lanes(height * LANES) for name in ("early", "came", "elapsed", "doubt")}
    seconds = {name: np.empty(height * LANES) for name in ("times", "metres")}
    sets = {
        name: np.empty(height, np.int64) for name in ("place", "climbing", "reachable", "settled", "doubtful")
    }
    below = np.empty((LANES, len(new_lanes(height))), np.uint16)
    tasks = np.empty(LANES * (height + 1) * (height + 4) // 2, TASK)
    far = new_climb(arcs, is_far=True)
    return share(Descent(block, far, **units, **seconds, **sets, reached_below=below, tasks=tasks))  # type: ignore[arg-type]


@inline
def first_lane(depth: int) -> int:
    """Where a depth's row of lanes starts."""
    return as_int(np.uint32(depth)) * LANES


@kernel
def _list_ways(arcs: Arcs, selection: Selection, way: int) -> None:
    hierarchy, count = arcs.hierarchy, 0
    for place in range(len(selection.vertices)):
        vertex = hierarchy.layout.vertices[selection.vertices[place]]
        bounds = hierarchy.bounds[way * hierarchy.slots + vertex.first_slot :]
        for k in range(as_int(vertex.bag_size)):
            own, tail = selection.ways[count], arcs.pair_depth[vertex.first_pair + k]
            own.arc, own.tail, own.slot = 2 * (vertex.first_pair + k) + way, tail, tail if vertex.dense else k
            own.lasting = bounds[own.slot]
            count += own.lasting < NO_BOUND
        selection.first_way[place + 1] = count
