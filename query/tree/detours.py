"""The vertices over which another route may leave a given one and come back to it.

Take the highest vertex of such a detour. Either it is above one of the detour's two ends, and so an ancestor of the
route. Or it is below both, and then its bag holds both.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import Graph, group_by
from tdroute.query.tree.climbs import with_ancestors
from tdroute.storage.schema import Layout

_OFF_ROUTE = -1


class Descending(NamedTuple):
    """The tree, with each vertex's children."""

    layout: Layout
    first_child: Array
    children: Array


def descending_of(layout: Layout) -> Descending:
    """The roots are the children of one more vertex."""
    parents = layout.vertices["parent"]
    first, children = group_by(np.where(parents < 0, np.int32(len(parents)), parents), len(parents) + 1)
    return share(Descending(layout, first, children))


def detour_vertices(tree: Descending, route: Array, least_skipped: int) -> Array:
    """Those off a route of vertices, for detours that skip so many of its steps or more."""
    vertices, (distinct, positions) = tree.layout.vertices, np.unique(route, return_index=True)
    above = with_ancestors(vertices, distinct)
    places = np.full(len(above), _OFF_ROUTE)
    places[above.searchsorted(distinct)] = positions
    found, by_depth = np.empty(len(vertices), np.int32), np.empty(len(vertices), np.int64)
    return np.sort(found[: _find(tree, above, places, max(least_skipped, 1), by_depth, found)])


def chords(graph: Graph, steps: Array, least_skipped: int) -> Array:
    """The detours without a vertex of their own: other edges from one vertex of a route to a later one."""
    tails = graph.tail[steps]
    counts = graph.first_out[tails + 1] - graph.first_out[tails]
    edges = graph.outgoing[spans(graph.first_out[tails], counts)]
    since = np.repeat(np.arange(len(steps)), counts)
    places = np.zeros(len(graph.first_out), np.int32)
    places[graph.head[steps]] = np.arange(1, len(steps) + 1)
    return np.asarray(
        edges[(places[graph.head[edges]] - since >= max(least_skipped, 1)) & (edges != steps[since])]
    )


@kernel
def _find(
    tree: Descending, above: Array, places: Array, least_skipped: int, by_depth: Array, out: Array
) -> int:
    """Going down, `by_depth` holds each ancestor's place on the route. `out` is also the queue of vertices below."""
    count, vertices = 0, tree.layout.vertices
    for i in range(len(above) - 1, -1, -1):
        vertex = above[i]
        by_depth[vertices[vertex].depth], out[count] = places[i], vertex
        count += places[i] == _OFF_ROUTE
        done, depth = count, vertices[vertex].depth
        while True:
            for child in tree.children[tree.first_child[vertex] : tree.first_child[vertex + 1]]:
                skips_enough = _skipped(tree.layout, child, depth, by_depth) >= least_skipped
                if skips_enough and above[np.searchsorted(above, child)] != child:
                    out[count], count = child, count + 1
            if done == count:
                break
            vertex, done = out[done], done + 1
    return count


@inline
def _skipped(layout: Layout, vertex: int, deepest: int, by_depth: Array) -> int:
    """How far apart the members of a bag lie on the route. None below the depth `deepest` is on it."""
    own, first, last = layout.vertices[vertex], len(by_depth), _OFF_ROUTE
    for depth in layout.pair_depth[own.first_pair : own.first_pair + own.bag_size]:
        if depth <= deepest and by_depth[depth] != _OFF_ROUTE:
            first, last = min(first, by_depth[depth]), max(last, by_depth[depth])
    return last - first
