"""A* on the edges under a layer. Without potentials it is Dijkstra's search.

The potentials never overestimate, but may drop by more than an edge costs, so a vertex can be taken again.
"""

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.heap import clear, pop, push
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import crossing_time
from tdroute.query.dijkstra.times import Labels
from tdroute.query.live.overlay import UNTOUCHED, Overlay, live_time
from tdroute.query.live.potentials import Potentials, Table, rest_from


@kernel
def settle(
    labels: Labels,
    overlay: Overlay,
    potentials: Potentials,
    table: Table,
    starts: Array,
    start_times: Array,
    goals: Array,
    until: float,
    backward: bool,
) -> tuple[int, float]:
    """Label the vertices from which a trip may end by `until`, up to the last of the `goals`, if any are given.

    Times are negated in a backward search. Return how many vertices were taken, and the earliest end of the
    trips that were left out.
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
        if start_times[i] < times[starts[i]]:
            _label(labels, starts[i], -1, start_times[i], start_times[i])

    while heap.size:
        key = heap.entries[0].key
        while found < len(goals) and times[goals[found]] <= key:
            found += 1
        if 0 < len(goals) == found:
            break
        vertex = pop(heap)
        now, taken = times[vertex], taken + 1
        for edge in edges[first[vertex] : first[vertex + 1]]:
            end = ends[edge]
            if times[end] <= now:
                continue
            if backward or overlay.road_of[edge] != UNTOUCHED:
                then = now + live_time(overlay, edge, 1.0, -now if backward else now, backward)
            else:
                then = now + crossing_time(graph, edge, now)
            if then < times[end]:
                soonest = then + rest_from(potentials, table, end)
                if soonest <= until and soonest < np.inf:
                    _label(labels, end, edge, then, soonest)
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
    push(labels.heap, vertex, key)
