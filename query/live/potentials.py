"""Lower bounds on the rest of a trip, worked out on the tree for just the vertices that a search comes to.

These are the lazy potentials of Strasser and Zeitz, on each edge's least time under a layer.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.builder.bags.skeleton import Skeleton, estimate_arcs
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, routine
from tdroute.graph import Graph
from tdroute.precision import PRUNING_MARGIN
from tdroute.traffic import constant_traffic
from tdroute.tree import DOWN, UP, Tree, height

NO_LOWS = np.empty(0, np.float32)
"""With these, every potential is 0."""
_UNKNOWN = -1.0


@dataclass
class Potentials:
    """One thread's."""

    tree: Tree
    rest: Array
    """For each vertex. If one is known, so are all its ancestors."""
    descent: Array
    """For each ancestor of a goal, the bound on its way down."""
    path: Array


def new_potentials(tree: Tree) -> Potentials:
    rest, descent = np.empty((2, len(tree.parent)), np.float32)
    return share(Potentials(tree, rest, descent, np.empty(height(tree), np.int32)))


def arc_lows(skeleton: Skeleton, graph: Graph, lows: Array) -> Array:
    """The seconds that each arc takes at least, if the edges take so many."""
    least = graph._replace(traffic=constant_traffic(lows[: graph.traffic.edge_count], 0.0))
    return estimate_arcs(skeleton, least, 1.0, 1, upward_only=True).outlines["low"] * np.float32(
        1 - PRUNING_MARGIN
    )


@routine
def aim(potentials: Potentials, lows: Array, goals: Array, backward: bool) -> None:
    """Make ready for the trips to the nearest of these goals."""
    tree, descent, way = potentials.tree, potentials.descent, UP if backward else DOWN
    for vertex in range(len(descent) if len(lows) else 0):
        potentials.rest[vertex], descent[vertex] = _UNKNOWN, np.inf
    for goal in goals[: len(goals) if len(lows) else 0]:
        vertex, descent[goal] = as_int(goal), 0.0
        while vertex >= 0:
            for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
                member = tree.member[pair]
                descent[member] = min(descent[member], descent[vertex] + lows[2 * pair + way])
            vertex = as_int(tree.parent[vertex])


@inline
def rest_from(potentials: Potentials, lows: Array, vertex: int, backward: bool) -> float:
    """Seconds that the rest of the trip takes at least."""
    if len(lows) == 0:
        return 0.0
    if potentials.rest[vertex] == _UNKNOWN:
        _work_out(potentials, lows, vertex, DOWN if backward else UP)
    return float(potentials.rest[vertex])


@routine
def _work_out(potentials: Potentials, lows: Array, vertex: int, way: int) -> None:
    tree, rest, count = potentials.tree, potentials.rest, 0
    while vertex >= 0 and rest[vertex] == _UNKNOWN:
        potentials.path[count], count = vertex, count + 1
        vertex = as_int(tree.parent[vertex])
    for i in range(count - 1, -1, -1):
        vertex = as_int(potentials.path[i])
        least = potentials.descent[vertex]
        for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            least = min(least, lows[2 * pair + way] + rest[tree.member[pair]])
        rest[vertex] = least
