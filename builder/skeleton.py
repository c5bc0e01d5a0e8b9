"""All that is known about the bags before any function is computed."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, offsets
from tdroute.graph import Graph, edge_points
from tdroute.jit import inline, kernel
from tdroute.precision import PRUNING_MARGIN
from tdroute.tree import DOWN, UP, Tree

OUTLINE = np.dtype([("low", "<f4"), ("high", "<f4"), ("points", "<f4")])


class Skeleton(NamedTuple):
    tree: Tree
    first_below: Array
    """The pairs whose ancestor is `v` are `below[first_below[v]:first_below[v + 1]]`."""
    below: Array
    owner: Array
    """The lower vertex of each pair."""


def skeleton_of(tree: Tree) -> Skeleton:
    count = len(tree.parent)
    first_below = offsets(np.bincount(tree.member, minlength=count)).astype(np.int32)
    below = np.empty(len(tree.member), np.int32)
    _list_below(tree.member, first_below[:-1].copy(), below)
    owner = np.repeat(np.arange(count, dtype=np.int32), np.diff(tree.first_pair))
    return Skeleton(tree, first_below, below, owner)


class Outlook(NamedTuple):
    """What the edges' all-day bounds tell of each arc."""

    ceiling: Array
    """Some route between the arc's ends always takes at most this many ticks, so a slower one is never
    needed. Negative where the arc has nothing but slower ones."""
    points: Array
    """An estimate of the arc's points: those of the edges on its usual route."""
    work: Array
    """For each vertex, an estimate of the time its bag takes, in no particular unit."""


def outlook_of(skeleton: Skeleton, graph: Graph, tick: float) -> Outlook:
    """Run the decomposition on plain numbers, which is quick, to see what the functions will need."""
    count = len(skeleton.tree.parent)
    outlines = np.empty(2 * len(skeleton.tree.member), OUTLINE)
    ceiling, work = np.empty(len(outlines), np.float32), np.zeros(count)
    pair_with = np.empty(count, np.int32)
    _outline_arcs(skeleton, graph, tick, outlines, work, pair_with)
    _lower_ceilings(skeleton, outlines, ceiling, pair_with)
    points = np.where(ceiling < 0, np.float32(0), outlines["points"] + np.float32(1))
    by_vertex = np.bincount(skeleton.owner, points[UP::2] + points[DOWN::2], count)
    return Outlook(ceiling, points, work + 4 * by_vertex + 20)


@kernel
def _list_below(member: Array, filled: Array, below: Array) -> None:
    for pair in range(len(member)):
        below[filled[member[pair]]] = pair
        filled[member[pair]] += 1


@kernel
def _outline_arcs(
    skeleton: Skeleton, graph: Graph, tick: float, outlines: Array, work: Array, pair_with: Array
) -> None:
    tree = skeleton.tree
    for vertex in range(len(tree.parent)):
        for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            pair_with[tree.member[pair]] = pair
            for arc in (outlines[2 * pair + UP], outlines[2 * pair + DOWN]):
                arc.low, arc.high, arc.points = np.inf, np.inf, 0
        for edge in graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]]:
            if graph.head[edge] > vertex:
                _add_edge(outlines[2 * pair_with[graph.head[edge]] + UP], edge_points(graph, edge), tick)
        for edge in graph.incoming[graph.first_in[vertex] : graph.first_in[vertex + 1]]:
            if graph.tail[edge] > vertex:
                _add_edge(outlines[2 * pair_with[graph.tail[edge]] + DOWN], edge_points(graph, edge), tick)
        for near in skeleton.below[skeleton.first_below[vertex] : skeleton.first_below[vertex + 1]]:
            first = tree.first_pair[skeleton.owner[near]]
            work[vertex] += near - first
            for far in range(first, near):
                pair = pair_with[tree.member[far]]
                _add_route(outlines[2 * pair + UP], outlines[2 * near + DOWN], outlines[2 * far + UP])
                _add_route(outlines[2 * pair + DOWN], outlines[2 * far + DOWN], outlines[2 * near + UP])


@inline
def _add_edge(arc: Record, points: Array, tick: float) -> None:
    low, high = np.inf, 0.0 if len(points) else np.inf
    for point in points:
        low, high = min(low, point.cost / tick), max(high, point.cost / tick)
    if high < arc.high:
        arc.high, arc.points = high, len(points) if len(points) > 1 else 0
    arc.low = min(arc.low, low)


@inline
def _add_route(arc: Record, first: Record, second: Record) -> None:
    if first.high + second.high < arc.high:
        arc.high, arc.points = first.high + second.high, first.points + second.points
    arc.low = min(arc.low, first.low + second.low)


@kernel
def _lower_ceilings(skeleton: Skeleton, outlines: Array, ceiling: Array, pair_with: Array) -> None:
    """From the root down, let each arc's upper bound also use routes over higher vertices."""
    tree = skeleton.tree
    for arc in range(len(ceiling)):
        ceiling[arc] = outlines[arc].high
    for vertex in range(len(tree.parent) - 1, -1, -1):
        for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            pair_with[tree.member[pair]] = pair
        for near in skeleton.below[skeleton.first_below[vertex] : skeleton.first_below[vertex + 1]]:
            for far in range(tree.first_pair[skeleton.owner[near]], near):
                pair = pair_with[tree.member[far]]
                up, down = ceiling[2 * pair + UP], ceiling[2 * pair + DOWN]
                ceiling[2 * far + UP] = min(ceiling[2 * far + UP], ceiling[2 * near + UP] + up)
                ceiling[2 * near + UP] = min(ceiling[2 * near + UP], ceiling[2 * far + UP] + down)
                ceiling[2 * far + DOWN] = min(ceiling[2 * far + DOWN], down + ceiling[2 * near + DOWN])
                ceiling[2 * near + DOWN] = min(ceiling[2 * near + DOWN], up + ceiling[2 * far + DOWN])
    for arc in range(len(ceiling)):
        roomy = ceiling[arc] * (1 + PRUNING_MARGIN) + 1
        ceiling[arc] = roomy if outlines[arc].low <= roomy and outlines[arc].low < np.inf else -1
