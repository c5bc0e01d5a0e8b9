"""Fastest routes under speeds that are still being learnt, for which no index can be built each time.

The tree is made once. For each hour, the builder's decomposition runs on that hour's plain numbers, and the
hour's trips climb it from both ends.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.builder.bags.skeleton import Skeleton, estimate_arcs
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.graph import Graph
from tdroute.traces.learning.legs import VISIT
from tdroute.traffic import constant_traffic
from tdroute.tree import DOWN, UP

_LABEL = np.dtype([("seconds", "<f8"), ("via", "<i4"), ("is_listed", "<i4")])
"""`via` is the pair by which a vertex was reached, or the complement of an end's leg."""
_VISITS_PER_TRIP = 64


class Side(NamedTuple):
    """The starts or the goals of some trips, as `list_legs` gives them."""

    first: Array
    legs: Array


class _Search(NamedTuple):
    skeleton: Skeleton
    outlines: Array
    costs: Array
    labels: Array
    """By direction and vertex."""
    listed: Array
    stack: Array


def fastest_routes(
    skeleton: Skeleton, graph: Graph, costs: Array, starts: Side, goals: Side, trips: Array
) -> tuple[Array, Array, Array]:
    """For some trips: the seconds, which are infinite without a route; how many visits each makes; and those."""
    graph, count = graph._replace(traffic=constant_traffic(costs, 0.0)), len(skeleton.tree.parent)
    outlines = estimate_arcs(skeleton, graph, 1.0, 1, upward_only=True).outlines
    labels, lists = np.zeros((2, count), _LABEL), np.empty((2, count), np.int32)
    labels["seconds"] = np.inf
    search = share(_Search(skeleton, outlines, costs, labels, lists, np.empty(2 * count + 2, np.int64)))
    seconds, counts = np.empty(len(trips)), np.empty(len(trips), np.int32)
    visits, sides = np.empty(_VISITS_PER_TRIP * len(trips), VISIT), (share(starts), share(goals))
    done = used = 0
    while done < len(trips):
        if len(visits) - used < len(graph.tail) + 2:
            visits = np.concatenate([visits, np.empty(len(visits) + len(graph.tail) + 2, VISIT)])
        room = visits[used:], len(graph.tail) + 2
        done += _route(search, *sides, trips[done:], seconds[done:], counts[done:], *room)
        used = int(counts[:done].sum())
    return seconds, counts, visits[:used]


@kernel
def _route(
    search: _Search,
    starts: Side,
    goals: Side,
    trips: Array,
    seconds: Array,
    counts: Array,
    out: Array,
    most: int,
) -> int:
    """Stop before a route of the `most` visits might not fit. Return how many trips are done."""
    labels, used = search.labels, 0
    for i in range(len(trips)):
        if used + most > len(out):
            return i
        near, far = _climb(search, starts, trips[i], UP), _climb(search, goals, trips[i], DOWN)
        seconds[i], counts[i], top = np.inf, 0, -1
        for vertex in search.listed[UP, :near]:
            if labels[UP, vertex].seconds + labels[DOWN, vertex].seconds < seconds[i]:
                seconds[i], top = labels[UP, vertex].seconds + labels[DOWN, vertex].seconds, as_int(vertex)
        if top >= 0:
            middle = _descend(search, starts, top, UP, out, used)
            end = _descend(search, goals, top, DOWN, out, middle)
            counts[i], used = end - used, end
        for direction, count in ((UP, near), (DOWN, far)):
            for vertex in search.listed[direction, :count]:
                labels[direction, vertex].seconds, labels[direction, vertex].is_listed = np.inf, 0
    return len(trips)


@routine
def _climb(search: _Search, side: Side, trip: int, direction: int) -> int:
    """Label the ancestors of an end's legs, and return how many they are."""
    tree, labels, listed = search.skeleton.tree, search.labels[direction], search.listed[direction]
    count = 0
    for k in range(side.first[trip], side.first[trip + 1]):
        leg = side.legs[k]
        seconds = leg.share * search.costs[leg.edge] if leg.edge >= 0 else 0.0
        if seconds < labels[leg.vertex].seconds:
            labels[leg.vertex].seconds, labels[leg.vertex].via = seconds, ~k
        # Each climb is listed from the top down, so that the whole list has ancestors before descendants.
        vertex, first = as_int(leg.vertex), count
        while vertex >= 0 and not labels[vertex].is_listed:
            labels[vertex].is_listed, listed[count] = 1, vertex
            vertex, count = as_int(tree.parent[vertex]), count + 1
        for j in range((count - first) // 2):
            listed[first + j], listed[count - 1 - j] = listed[count - 1 - j], listed[first + j]
    for j in range(count - 1, -1, -1):
        vertex = as_int(listed[j])
        for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            seconds = labels[vertex].seconds + search.outlines[2 * pair + direction].high
            if seconds < labels[tree.member[pair]].seconds:
                labels[tree.member[pair]].seconds, labels[tree.member[pair]].via = seconds, pair
    return count


@routine
def _descend(search: _Search, side: Side, top: int, direction: int, out: Array, used: int) -> int:
    """Add the visits between a vertex and the end that labelled it, in no order. Return where they stop."""
    via = as_int(search.labels[direction, top].via)
    while via >= 0:
        used = _unpack(search, 2 * via + direction, out, used)
        via = as_int(search.labels[direction, search.skeleton.owner[via]].via)
    leg = side.legs[~via]
    if leg.edge < 0:
        return used
    out[used].edge, out[used].share = leg.edge, leg.share
    return used + 1


@inline
def _unpack(search: _Search, arc: int, out: Array, used: int) -> int:
    """An arc's via is an edge, or the pair of its own vertex with the lower one that its route passes."""
    skeleton, stack, waiting = search.skeleton, search.stack, 1
    tree = skeleton.tree
    stack[0] = arc
    while waiting:
        waiting -= 1
        pair, direction = stack[waiting] >> 1, stack[waiting] & 1
        near = as_int(search.outlines[stack[waiting]].via)
        if near < 0:
            if ~near < len(search.costs):  # The others are links.
                out[used].edge, out[used].share = ~near, 1.0
                used += 1
            continue
        far = as_int(tree.first_pair[skeleton.owner[near]])
        while tree.member[far] != tree.member[pair]:
            far += 1
        stack[waiting], stack[waiting + 1] = 2 * near + 1 - direction, 2 * far + direction
        waiting += 2
    return used
