"""What shortcuts are worth. *Demand* is the share of trips' ends that lie in each vertex's subtree."""

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.tree.layout import Pairs, subtree_sums
from tdroute.compiled.jit import kernel
from tdroute.tree import Tree

_UNLOGGED_SHARE = 0.02
"""With a workload, this share of trips is still taken to go anywhere."""
_FALL_PER_LEVEL = 0.999


def demand_of(tree: Tree, vertices: Array, trip_ends: Array) -> Array:
    """`trip_ends` counts the logged trips that start or end at these vertices. If it is empty, all are alike."""
    uniform = tree.size / len(tree.size)
    if len(trip_ends) == 0:
        return uniform
    trip_ends = np.bincount(vertices, trip_ends, len(uniform))
    return _UNLOGGED_SHARE * uniform + (1 - _UNLOGGED_SHARE) * subtree_sums(tree, trip_ends) / trip_ends.sum()


def coverage_utilities(tree: Tree, demand: Array, vertices: Array, weights: Array) -> Array:
    """For the rows of these vertices, which are sorted: the bag arcs that an average climb no longer reads.

    A row saves that only once its ancestors have rows, so no row is rated as dense as its parent's.
    """
    density = np.full(len(demand), np.inf)
    density[vertices] = demand[vertices] * np.diff(tree.first_pair)[vertices] / weights
    _cap_by_parents(tree.parent, vertices, density)
    return density[vertices] * weights


def paper_utilities(tree: Tree, demand: Array, vertices: Array, treewidth: int) -> tuple[Pairs, Array]:
    """For all pairs of these vertices: levels skipped × treewidth × the share of ends that meet there.

    A workload multiplies that by how much likelier than usual the vertex's subtree is.
    """
    pairs = Pairs.of_rows(tree, vertices)
    utilities = np.empty(len(pairs.vertex))
    _meeting_shares(tree, demand, vertices, utilities)
    utilities *= tree.depth[pairs.vertex] - pairs.depth
    utilities *= np.repeat(
        treewidth * len(demand) * demand[vertices] / tree.size[vertices], tree.depth[vertices]
    )
    return pairs, utilities


@kernel
def _cap_by_parents(parent: Array, vertices: Array, density: Array) -> None:
    for i in range(len(vertices) - 1, -1, -1):
        if parent[vertices[i]] >= 0:
            density[vertices[i]] = min(density[vertices[i]], density[parent[vertices[i]]] * _FALL_PER_LEVEL)


@kernel
def _meeting_shares(tree: Tree, demand: Array, vertices: Array, shares: Array) -> None:
    done = 0
    for vertex in vertices:
        below = vertex
        for depth in range(tree.depth[vertex] - 1, -1, -1):
            shares[done + depth] = max(demand[tree.parent[below]] - demand[below], 0.0)
            below = tree.parent[below]
        done += tree.depth[vertex]
