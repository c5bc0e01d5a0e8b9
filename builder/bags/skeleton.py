"""All that is known about the bags before any function is computed."""

from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.builder.tree.partition import split_tree
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.functions.edges import knot_count
from tdroute.graph import Graph, crossing_range, group_by
from tdroute.precision import PRUNING_MARGIN
from tdroute.tree import DOWN, UP, Tree

OUTLINE = np.dtype([("low", "<f4"), ("high", "<f4"), ("points", "<f4"), ("via", "<i4")])
"""An arc's bounds, and the points and the lower vertex or edge of the route with the least upper one."""
_WORK_PER_POINT, _WORK_PER_ARC = 4, 10
"""In units of one triangle."""


class Skeleton(NamedTuple):
    tree: Tree
    first_below: Array
    """The pairs whose ancestor is `v` are `below[first_below[v]:first_below[v + 1]]`."""
    below: Array
    owner: Array
    """The lower vertex of each pair."""


def skeleton_of(tree: Tree) -> Skeleton:
    count = len(tree.parent)
    owner = np.repeat(np.arange(count, dtype=np.int32), np.diff(tree.first_pair))
    return Skeleton(tree, *group_by(tree.member, count), owner)


class ArcEstimates(NamedTuple):
    """What the edges' all-day bounds tell of each arc."""

    ceiling: Array
    """Some route between the arc's ends always takes at most this many ticks, so a slower one is never
    needed. Negative where the arc has nothing but slower ones."""
    points: Array
    """An estimate of the arc's points: those of the edges on its usual route."""
    work: Array
    """For each vertex, an estimate of the time its bag takes, in no particular unit."""
    outlines: Array


def estimate_arcs(
    skeleton: Skeleton, graph: Graph, tick: float, threads: int, upward_only: bool = False
) -> ArcEstimates:
    """Run the decomposition on plain numbers, which is quick, to see what the functions will need.

    With `upward_only`, just the outlines are filled in.
    """
    count, arcs = len(skeleton.tree.parent), 2 * len(skeleton.tree.member)
    estimates = ArcEstimates(
        np.empty(arcs, np.float32), np.empty(arcs, np.float32), np.zeros(count), np.empty(arcs, OUTLINE)
    )
    job = share(_Job(skeleton, graph, tick, estimates))
    subtrees, top = split_tree(skeleton.tree, np.ones(count), 4 * threads if threads > 1 else 1)
    with ThreadPoolExecutor(threads) as pool:
        for sweep, parts in (
            (_outline_arcs, subtrees),
            (_outline_arcs, [top]),
            (_lower_ceilings, [top]),
            (_lower_ceilings, subtrees),
        )[: 2 if upward_only else 4]:
            list(pool.map(sweep, repeat(job), parts, (np.empty(count, np.int32) for _ in parts)))
    return estimates


class _Job(NamedTuple):
    skeleton: Skeleton
    graph: Graph
    tick: float
    estimates: ArcEstimates


@kernel
def _outline_arcs(job: _Job, vertices: Array, pair_with: Array) -> None:
    skeleton, tree, graph, outlines, tick = (
        job.skeleton,
        job.skeleton.tree,
        job.graph,
        job.estimates.outlines,
        job.tick,
    )
    for vertex in vertices:
        for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            pair_with[tree.member[pair]] = pair
            for arc in (outlines[2 * pair + UP], outlines[2 * pair + DOWN]):
                arc.low, arc.high, arc.points, arc.via = np.inf, np.inf, 0, 0
        for edge in graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]]:
            if graph.head[edge] > vertex:
                _add_edge(outlines[2 * pair_with[graph.head[edge]] + UP], graph, edge, tick)
        for edge in graph.incoming[graph.first_in[vertex] : graph.first_in[vertex + 1]]:
            if graph.tail[edge] > vertex:
                _add_edge(outlines[2 * pair_with[graph.tail[edge]] + DOWN], graph, edge, tick)
        for near in skeleton.below[skeleton.first_below[vertex] : skeleton.first_below[vertex + 1]]:
            first = tree.first_pair[skeleton.owner[near]]
            job.estimates.work[vertex] += near - first
            for far in range(first, near):
                pair = pair_with[tree.member[far]]
                _add_route(outlines[2 * pair + UP], outlines[2 * near + DOWN], outlines[2 * far + UP], near)
                _add_route(outlines[2 * pair + DOWN], outlines[2 * far + DOWN], outlines[2 * near + UP], near)
        for i in range(2 * tree.first_pair[vertex], 2 * tree.first_pair[vertex + 1]):
            job.estimates.ceiling[i] = outlines[i].high


@inline
def _add_edge(arc: Record, graph: Graph, edge: int, tick: float) -> None:
    low, high = crossing_range(graph, edge)
    low, high = low / tick, high / tick
    if high < arc.high:
        arc.high, arc.points = high, knot_count(graph.traffic, edge) if high > low else 0
        arc.via = ~edge
    arc.low = min(arc.low, low)


@inline
def _add_route(arc: Record, first: Record, second: Record, near: int) -> None:
    if first.high + second.high < arc.high:
        arc.high, arc.points = first.high + second.high, first.points + second.points
        arc.via = near
    arc.low = min(arc.low, first.low + second.low)


@kernel
def _lower_ceilings(job: _Job, vertices: Array, pair_with: Array) -> None:
    """From the root down, let each arc's upper bound also use routes over higher vertices."""
    skeleton, tree, ceiling = job.skeleton, job.skeleton.tree, job.estimates.ceiling
    for vertex in vertices[::-1]:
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
        _finish_vertex(job, vertex)


@inline
def _finish_vertex(job: _Job, vertex: int) -> None:
    """No lower vertex reads this one's ceilings any more."""
    estimates, first_pair = job.estimates, job.skeleton.tree.first_pair
    for arc in range(2 * first_pair[vertex], 2 * first_pair[vertex + 1]):
        roomy, outline = estimates.ceiling[arc] * (1 + PRUNING_MARGIN) + 1, job.estimates.outlines[arc]
        is_needed = outline.low <= roomy and outline.low < np.inf
        estimates.ceiling[arc], estimates.points[arc] = (
            (roomy, outline.points + 1.0) if is_needed else (-1.0, 0.0)
        )
        estimates.work[vertex] += _WORK_PER_POINT * estimates.points[arc] + _WORK_PER_ARC
