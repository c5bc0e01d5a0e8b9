"""A* on the edges under a layer. Without potentials it is Dijkstra's search.

The potentials never overestimate, but may drop by more than an edge costs, so a vertex can be taken again.
"""

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.heap import clear, pop, push
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.machine import prefetch
from tdroute.functions.edges import fetch_edge, fetch_values
from tdroute.graph import crossing_time, is_link
from tdroute.query.dijkstra.times import Labels
from tdroute.query.live.overlay import UNTOUCHED, Overlay, live_time
from tdroute.query.live.potentials import Potentials, rest_from
from tdroute.query.live.tables import Table


@kernel
def settle(
    labels: Labels,
    overlay: Overlay,
    potentials: Potentials,
    table: Table,
    later: Potentials,
    later_table: Table,
    handover: float,
    starts: Array,
    start_times: Array,
    goals: Array,
    until: float,
    backward: bool,
) -> tuple[int, float]:
    """Label the vertices from which a trip may end by `until`, up to the last of the `goals`, if any are given.

    From the time `handover` on, the `later` potentials steer. Times are negated in a backward search. Return how
    many vertices were taken, and the earliest end of the trips that were left out.
    """
    graph, heap, times = overlay.graph, labels.heap, labels.time
    first, edges, ends = graph.first_out, graph.outgoing, graph.head
    if backward:
        first, edges, ends = graph.first_in, graph.incoming, graph.tail
    for vertex in labels.reached[: labels.reached_count]:
        times[vertex] = np.inf
    clear(heap)
    labels.reached_count, taken, found, beyond = 0, 0, 0, np.inf
    for i in range(len(starts)):
        if start_times[i] < times[starts[i]] and start_times[i] <= until:
            _label(labels, starts[i], -1, start_times[i], start_times[i])

    period = graph.traffic.own.period
    lap = np.floor((-start_times[0] if backward else start_times[0]) / period) * period if period else 0.0
    while heap.size:
        key = heap.entries[0].key
        while found < len(goals) and times[goals[found]] <= key:
            found += 1
        if 0 < len(goals) == found:
            break
        vertex = pop(heap)
        now, taken = times[vertex], taken + 1
        following = heap.entries[0].vertex
        for edge in edges[first[following] : first[following + 1]]:
            if not is_link(graph, edge):
                fetch_values(graph.traffic, edge, (-now if backward else now) - lap)
        for edge in edges[first[vertex] : first[vertex + 1]]:
            end = ends[edge]
            if times[end] <= now:
                continue
            is_dead_end = first[end + 1] - first[end] == 1 and ends[edges[first[end]]] == vertex
            if is_dead_end and len(goals) == 1 and end != goals[0]:
                continue
            if backward or overlay.road_of[edge] != UNTOUCHED:
                then = now + live_time(overlay, edge, 1.0, -now if backward else now, backward)
            else:
                then = now + crossing_time(graph, edge, now)
            if then < times[end]:
                is_later = then >= handover
                rest = rest_from(
                    later if is_later else potentials, later_table if is_later else table, end, then
                )
                soonest = then + rest
                if soonest <= until and soonest < np.inf:
                    _label(labels, end, edge, then, soonest)
                    for onward in edges[first[end] : first[end + 1]]:
                        _fetch(overlay, ends, onward)
                else:
                    beyond = min(beyond, soonest)
    return taken, beyond


@kernel
def walk_back(labels: Labels, overlay: Overlay, vertex: int, edges: Array) -> int:
    """List the edges and links by which a forward search came to a vertex, the last first."""
    count = 0
    while labels.edge[vertex] >= 0:
        edges[count] = labels.edge[vertex]
        vertex, count = as_int(overlay.graph.tail[edges[count]]), count + 1
    return count


@inline
def _label(labels: Labels, vertex: int, edge: int, time: float, key: float) -> None:
    if labels.time[vertex] == np.inf:
        labels.reached[labels.reached_count] = vertex
        labels.reached_count += 1
    labels.time[vertex], labels.edge[vertex] = time, edge
    # An earlier time can come with a higher key, but the key that the vertex has is a lower bound too.
    heap, place = labels.heap, labels.heap.position[vertex]
    push(heap, vertex, min(key, heap.entries[place - 1].key) if place else key)


@inline
def _fetch(overlay: Overlay, ends: Array, edge: int) -> None:
    """Edges are not in the order of the vertices, so a search would mostly wait for memory."""
    prefetch(ends, edge)
    prefetch(overlay.road_of, edge)
    fetch_edge(overlay.graph.traffic, edge)
