"""A* on the edges under a layer.

The potentials never overestimate, but may drop by more than an edge costs, so a vertex can be taken again.
"""

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.heap import pop, push
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import crossing_time
from tdroute.query.dijkstra.search import Labels, note
from tdroute.query.live.deadlines import Deadlines, soonest_arrival
from tdroute.query.live.fetching import fetch_costs, fetch_edges, fetch_ends, fetch_lead
from tdroute.query.live.potentials import Potentials, rest_from
from tdroute.query.live.tables import Table
from tdroute.query.timing.overlay import UNTOUCHED, Overlay, live_time

NO_PAUSES = np.empty(0, np.bool_)
_NONE, _SEVERAL = -1, -2


@kernel
def settle(
    labels: Labels,
    overlay: Overlay,
    potentials: Potentials,
    table: Table,
    later: Potentials,
    later_table: Table,
    handover: float,
    deadlines: Deadlines,
    has_deadlines: bool,
    pauses: Array,
    goals: Array,
    until: float,
    backward: bool,
) -> tuple[int, float, int]:
    """Label the vertices from which a trip may end by `until`, up to the last of the `goals`, if any are given.

    From the time `handover` on, the `later` potentials steer. Times are negated in a backward search. Return how
    many vertices were taken, the earliest end of the trips that were left out, and -1. Or stop before a vertex that
    is marked in `pauses`, and return that last: another call then goes on.
    """
    graph, heap, times = overlay.graph, labels.heap, labels.time
    first, edges, ends = graph.first_out, graph.outgoing, graph.head
    if backward:
        first, edges, ends = graph.first_in, graph.incoming, graph.tail
    taken, found, beyond = 0, 0, np.inf
    only_goal = goals[0] if len(goals) == 1 else -1
    period, sign = graph.traffic.own.period, -1 if backward else 1
    lap = np.floor(sign * heap.entries[0].key / period) * period if period and heap.size else 0.0
    while heap.size:
        key = heap.entries[0].key
        while found < len(goals) and times[goals[found]] <= key:
            found += 1
        if 0 < len(goals) == found:
            break
        if len(pauses) and pauses[heap.entries[0].vertex]:
            return taken, beyond, as_int(heap.entries[0].vertex)
        vertex = pop(heap)
        now, taken = times[vertex], taken + 1
        for soon in (vertex, heap.entries[0].vertex):
            fetch_costs(overlay, first, edges, soon, sign * now - lap)
            if table.unit:
                fetch_ends(labels, overlay, potentials, first, edges, ends, soon)
        for slot in range(first[vertex], first[vertex + 1]):
            edge, tail, then = as_int(edges[slot]), as_int(vertex), now
            # Where a road only goes on, a search for one goal needs neither the heap nor a potential.
            while True:
                end = as_int(ends[edge])
                if has_deadlines:
                    fetch_lead(deadlines, end)
                onward = _only_way_on(first, edges, ends, end, tail) if 0 <= only_goal != end else _SEVERAL
                if times[end] <= then or onward == _NONE:
                    then = np.inf
                elif backward or overlay.road_of[edge] != UNTOUCHED:
                    then += live_time(overlay, edge, 1.0, -then if backward else then, backward)
                else:
                    then += crossing_time(graph, edge, then)
                if then >= times[end] or onward == _SEVERAL:
                    break
                note(labels, end, edge, then)
                edge, tail = onward, end
            if then >= times[end]:
                continue
            is_later = then >= handover
            soonest = then + rest_from(
                later if is_later else potentials, later_table if is_later else table, end, then
            )
            if has_deadlines:
                soonest = soonest_arrival(deadlines, end, then, soonest)
            if soonest <= until and soonest < np.inf:
                _label(labels, end, edge, then, soonest)
                fetch_edges(overlay, first, edges, ends, end)
            else:
                beyond = min(beyond, soonest)
    return taken, beyond, -1


@inline
def _label(labels: Labels, vertex: int, edge: int, time: float, key: float) -> None:
    note(labels, vertex, edge, time)
    # An earlier time can come with a higher key, but the key that the vertex has is a lower bound too.
    heap, place = labels.heap, labels.heap.position[vertex]
    push(heap, vertex, min(key, heap.entries[place - 1].key) if place else key)


@inline
def _only_way_on(first: Array, edges: Array, ends: Array, vertex: int, came_from: int) -> int:
    """The one edge from a vertex that does not lead back, or _NONE or _SEVERAL."""
    if first[vertex + 1] - first[vertex] > 2:
        return _SEVERAL
    onward = _NONE
    for slot in range(first[vertex], first[vertex + 1]):
        if ends[edges[slot]] != came_from:
            onward = as_int(edges[slot]) if onward == _NONE else _SEVERAL
    return onward
