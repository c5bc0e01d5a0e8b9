"""From the arcs of a route to its *steps*: edges, and the links across junctions.

Arcs are split breadth first, so that their cache misses overlap, and a linked list keeps their order. An arc
with switches needs the time at which it is entered. Mostly one switch holds throughout its hop, whose times
the search knows. Only otherwise are the steps before it driven.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import prefetch
from tdroute.graph import Graph, crossing_time
from tdroute.query.tree.climbs import list_hops
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.storage.schema import EDGE
from tdroute.storage.switches import route_at

_PIECE = np.dtype([("arc", "<i4"), ("item", "<i4"), ("hop", "<i4")])
"""An arc that waits to be split, and its place in the list."""
_ITEM = np.dtype([("step", "<i4"), ("after", "<i4")])
_UNTIMED = -1
"""An item whose route depends on when it is entered has this, less its arc, for its step."""
_HOP = np.dtype([("early", "<f8"), ("late", "<f8")])
"""Seconds between which it is driven."""
_ROUTE = np.dtype([(name, "<i8") for name in ("number", "first_hop", "end_hop", "is_timed")])
"""Its search's number in the batch, its hops from the last back, and whether each is entered just at its `early`."""
_END = -1
_STEPS_PER_VERTEX = 3
"""Room for detours that cost nothing."""
_LONG_ROUTE = 4096


@dataclass
class Unpacking:
    """One thread's buffers. The latest route is the first `length` of `steps`."""

    hierarchy: Hierarchy
    graph: Graph
    steps: Array
    pieces: Array
    items: Array
    """Each hop's list starts at the item of its own number."""
    hops: Array
    routes: Array
    position: Array
    """For each vertex, the `serial` of the step that last led there."""
    length: int = 0
    route_count: int = 0
    hop_count: int = 0
    item_count: int = 0
    """-1 once there was no room."""
    serial: int = 0


def new_unpacking(hierarchy: Hierarchy, graph: Graph, routes: int) -> Unpacking:
    """For so many routes at once."""
    vertices, hops = len(hierarchy.layout.vertices), routes * (2 * hierarchy.height + 1)
    room = _STEPS_PER_VERTEX * vertices + routes * min(vertices, _LONG_ROUTE) + hops + 4
    return Unpacking(
        hierarchy,
        graph,
        steps=np.empty(room, np.int32),
        pieces=np.empty(2 * room, _PIECE),
        items=np.empty(room, _ITEM),
        hops=np.empty(hops, _HOP),
        routes=np.empty(routes, _ROUTE),
        position=np.zeros(vertices, np.uint32),
    )


@routine
def add_route(route: Unpacking, number: int, search: Any, goal: int, tick: float, is_timed: bool) -> int:
    """Note a search's route to the depth `goal` for `split_routes`, and return the depth at which it starts.

    The search's times count ticks. Unless `is_timed`, they are only lower bounds.
    """
    count, start = list_hops(search, goal)
    own, late = route.routes[route.route_count], search.far.time[goal] * tick if is_timed else np.inf
    own.number, own.is_timed = number, is_timed
    own.first_hop, own.end_hop = route.hop_count, route.hop_count + count
    for k in range(own.first_hop, own.end_hop):
        hop, piece, known = search.hops[k - own.first_hop], route.pieces[k], route.hops[k]
        piece.arc, piece.item, piece.hop, route.items[k].after = hop.arc, k, k, _END
        prefetch(route.hierarchy.routes.vias, hop.arc)
        known.early, known.late = (hop.time if is_timed else search.near.time[start]) * tick, late
        late = known.early if is_timed else late
    route.route_count, route.hop_count = route.route_count + 1, own.end_hop
    return start


@inline
def split_routes(route: Unpacking) -> int:
    """Return how many routes were noted. The next to be noted is the first again."""
    count, route.item_count = route.route_count, route.hop_count
    _split(route, route.hop_count, False)
    route.route_count = route.hop_count = 0
    return count


@routine
def list_steps(route: Unpacking, own: Record, start: int) -> bool:
    """Make one of the split routes, which leaves the vertex `start`, the latest. False if there was no room."""
    items, steps, count, driven, now = route.items, route.steps, 0, 0, 0.0
    for hop in range(own.end_hop - 1, own.first_hop - 1, -1):
        if own.is_timed or hop == own.end_hop - 1:
            driven, now = count, route.hops[hop].early
        k = hop if route.item_count >= 0 else _END
        while k != _END:
            item = items[np.uint32(k)]
            step = as_int(item.step)
            if step >= 0:
                steps[np.uint32(count)], count, k = step, count + 1, as_int(item.after)
                continue
            driven, now = count, drive_steps(route.graph, steps[driven:count], now)
            piece, route.hops[hop].early = route.pieces[0], now
            piece.arc, piece.item, piece.hop = _UNTIMED - step, k, hop
            _split(route, 1, True)
            k = k if route.item_count >= 0 else _END
    route.length = _cut_detours(route, count, start)
    return route.item_count >= 0


@routine
def drive_steps(graph: Graph, steps: Array, time: float) -> float:
    for step in steps:
        time += crossing_time(graph, step, time)
    return time


@routine
def _split(route: Unpacking, count: int, is_timed: bool) -> None:
    """Split the first `count` pieces, and their halves. The loop does not branch on whether an arc splits.

    If `is_timed`, the very first is entered just at its hop's `early`.
    """
    pieces, items, routes, k, used = route.pieces, route.items, route.hierarchy.routes, 0, route.item_count
    while k < count:
        if used == len(items):
            route.item_count = -1
            return
        piece = pieces[np.uint32(k)]
        number, hop, via = as_int(piece.item), piece.hop, routes.vias[np.uint32(piece.arc)]
        first, second = as_int(via.first), as_int(via.second)
        if second < EDGE:
            first, second, until = route_at(routes, piece.arc, route.hops[hop].early)
            if until <= route.hops[hop].late and until < np.inf and not (is_timed and k == 0):
                first, second = _UNTIMED - piece.arc, EDGE
        splits, item = second != EDGE, items[np.uint32(number)]
        left, right = pieces[np.uint32(count)], pieces[np.uint32(count + 1)]
        prefetch(routes.vias, first if splits else 0)
        prefetch(routes.vias, second)
        prefetch(route.graph.head, 0 if splits else first)
        left.arc, left.item, left.hop = first, number, hop
        right.arc, right.item, right.hop = second, used, hop
        after = as_int(item.after)
        items[np.uint32(used)].after, item.step, item.after = after, first, used if splits else after
        k, count, used = k + 1, count + 2 * splits, used + splits
    route.item_count = used


@inline
def _cut_detours(route: Unpacking, count: int, start: int) -> int:
    """Where roads cost nothing or drivers wait anyway, a detour may tie with no detour. Return the steps left."""
    steps, heads, kept, first = route.steps, route.graph.head, 0, route.serial
    for step in steps[:count]:
        head = np.uint32(heads[np.uint32(step)])
        seen = route.position[head] - first & 0xFFFFFFFF
        if head == start:
            kept = 0
        elif seen < kept and heads[steps[seen]] == head:
            kept = seen + 1
        else:
            steps[np.uint32(kept)], route.position[head] = step, first + kept
            kept += 1
    route.serial = first + count
    return kept
