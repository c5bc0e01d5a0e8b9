"""From the arcs of a route to its *steps*: edges, and the links across junctions.

Arcs are split breadth first, so that their cache misses overlap, and a linked list keeps their order. An arc
with switches needs the time at which it is entered. Mostly one switch holds throughout its hop, whose times
the search knows. Only otherwise are the steps before it driven.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.graph import Graph, crossing_time, is_link
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.query.search.switches import route_at
from tdroute.storage.schema import EDGE

_ITEM = np.dtype([("arc", "<i4"), ("after", "<i4"), ("hop", "<i4")])
"""Once an item has been looked at, `arc` is its step, or _SPLIT, or _UNTIMED less its arc."""
_SPLIT, _UNTIMED = -1, -2
_END = -1
_STEPS_PER_VERTEX = 3
"""Room for detours that cost nothing."""


@dataclass
class Unpacking:
    """One thread's buffers. The latest route is the first `length[0]` of `steps`."""

    hierarchy: Hierarchy
    graph: Graph
    steps: Array
    length: Array
    items: Array
    early: Array
    late: Array
    """For each hop, seconds between which it is driven."""
    position: Array
    """Where each vertex is in the route, if it is."""


def new_unpacking(hierarchy: Hierarchy, graph: Graph) -> Unpacking:
    vertices, hops = len(hierarchy.layout.vertices), 2 * hierarchy.height + 1
    room = 2 * _STEPS_PER_VERTEX * vertices + hops + 4
    return Unpacking(
        hierarchy,
        graph,
        steps=np.empty(room, np.int32),
        length=np.zeros(1, np.int64),
        items=np.empty(room, _ITEM),
        early=np.empty(hops),
        late=np.empty(hops),
        position=np.zeros(vertices, np.uint32),
    )


@routine
def unpack(route: Unpacking, hops: Array, start: int, depart: float, arrive: float, tick: float) -> bool:
    """List the steps of `hops`, which run from the last back. False if there is no room for them.

    All times count ticks. A hop's may be NaN, and `arrive` infinite, where they are not known.
    """
    items, steps, late = route.items, route.steps, arrive * tick
    for hop in range(len(hops)):
        items[hop].arc, items[hop].after, items[hop].hop = hops[hop].arc, _END, hop
        prefetch(route.hierarchy.routes.vias, hops[hop].arc)
        is_timed = not np.isnan(hops[hop].time)
        route.early[hop], route.late[hop] = (hops[hop].time if is_timed else depart) * tick, late
        late = route.early[hop] if is_timed else late
    used, count, driven, now = _split(route, 0, len(hops), _END), 0, 0, depart * tick
    for hop in range(len(hops) - 1, -1, -1):
        if not np.isnan(hops[hop].time):
            driven, now = count, route.early[hop]
        k = hop
        while k != _END and used >= 0:
            item = items[k]
            if item.arc <= _UNTIMED:
                driven, now = count, drive_steps(route.graph, steps[driven:count], now)
                route.early[hop], k = now, used
                items[k].arc, items[k].after, items[k].hop = _UNTIMED - item.arc, item.after, hop
                used = _split(route, k, k + 1, k)
            else:
                steps[count] = item.arc
                count, k = count + (item.arc >= 0), as_int(item.after)
    route.length[0] = _cut_detours(route, count, start)
    return used >= 0


@routine
def drive_steps(graph: Graph, steps: Array, time: float) -> float:
    for step in steps:
        time += crossing_time(graph, step, time)
    return time


@kernel
def time_route(route: Unpacking, moment: float, times: Array) -> int:
    """Keep the latest route's edges, and return their number. `times` gets the seconds to the end of each."""
    steps, kept, elapsed = route.steps, 0, 0.0
    for step in steps[: route.length[0]]:
        elapsed += crossing_time(route.graph, step, moment + elapsed)
        steps[kept], times[kept] = step, elapsed
        kept += not is_link(route.graph, step)
    return kept


@routine
def _split(route: Unpacking, k: int, used: int, timed: int) -> int:
    """Split the items from the k-th on, and their halves. Return how many there are then, or -1.

    The item `timed` is entered just at its hop's `early`. The loop does not branch on whether an arc splits.
    """
    items, routes = route.items, route.hierarchy.routes
    vias = routes.vias
    while k < used:
        if used + 3 > len(items):
            return -1
        item, left, right = items[k], items[used], items[used + 1]
        hop, after, via = item.hop, as_int(item.after), vias[item.arc]
        first, second = as_int(via.first), as_int(via.second)
        if second < EDGE:
            first, second, until = route_at(routes, item.arc, route.early[hop])
            if until <= route.late[hop] and until < np.inf and k != timed:
                first, second = _UNTIMED - item.arc, EDGE
        splits = as_int(second != EDGE)
        prefetch(vias, first * splits)
        prefetch(vias, second)
        left.arc, left.after, left.hop = first, used + 1, hop
        right.arc, right.after, right.hop = second, after, hop
        item.arc, item.after = first + splits * (_SPLIT - first), after + splits * (used - after)
        k, used = k + 1, used + 2 * splits
    return used


@inline
def _cut_detours(route: Unpacking, count: int, start: int) -> int:
    """Where roads cost nothing or drivers wait anyway, a detour may tie with no detour. Return the steps left."""
    steps, heads, kept = route.steps, route.graph.head, 0
    for step in steps[:count]:
        head = heads[step]
        steps[kept] = step
        seen = min(as_int(route.position[head]), kept)
        route.position[head] = kept
        if (head == start) | ((seen < kept) & (heads[steps[seen]] == head)):
            route.position[head], kept = seen, 0 if head == start else seen + 1
        else:
            kept += 1
    return kept
