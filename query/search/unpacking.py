"""From the arcs of a route to its edges, with the time at each.

An arc with switches needs the time at which it is entered, and only driving the edges before it gives that.
Between two such arcs, edges are first collected and then driven together, so that their cache misses overlap.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import prefetch
from tdroute.functions.edges import fetch_edge, fetch_values
from tdroute.graph import Graph, crossing_time, is_link
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.query.search.switches import route_at
from tdroute.storage.schema import EDGE

_DRIVEN_AT_ONCE = 64


@dataclass
class Unpacking:
    """One thread's buffers. The latest route is the first `length[0]` of `edges`, with one more of `times`."""

    hierarchy: Hierarchy
    graph: Graph
    edges: Array
    times: Array
    length: Array
    pending: Array
    """Arcs that are still to be unpacked, the next one last."""
    undriven: Array
    position: Array
    """Where each vertex is in the route, if it is."""


def new_unpacking(hierarchy: Hierarchy, graph: Graph) -> Unpacking:
    vertices = len(hierarchy.layout.vertices)
    return Unpacking(
        hierarchy,
        graph,
        edges=np.empty(vertices + 1, np.int32),
        times=np.empty(vertices + 1),
        length=np.zeros(1, np.int64),
        pending=np.empty(3 * hierarchy.height + 2, np.int32),
        undriven=np.empty(_DRIVEN_AT_ONCE, np.int32),
        position=np.zeros(vertices, np.uint32),
    )


@routine
def unpack(route: Unpacking, hops: Array, start: int, moment: float) -> float:
    """The travel time over `hops`, which are listed from the last back. `moment` lies within the period."""
    graph, pending, routes = route.graph, route.pending, route.hierarchy.routes
    vias = routes.vias
    for i in range(len(hops)):
        pending[i] = hops[i].arc
        prefetch(vias, hops[i].arc)
    waiting, undriven, now = len(hops), 0, moment
    route.length[0], route.times[0] = 0, 0.0
    while waiting:
        waiting -= 1
        first, second = as_int(pending[waiting]), 0
        while second != EDGE:
            if vias[first].second < EDGE:
                now, undriven = moment + _drive(route, undriven, start, moment), 0
            first, second, _ = route_at(routes, first, now)
            if second != EDGE:
                prefetch(vias, second)
                pending[waiting] = second
                waiting += 1
        fetch_edge(graph.traffic, first)
        prefetch(graph.head, first)
        route.undriven[undriven] = first
        undriven += 1
        if undriven == _DRIVEN_AT_ONCE:
            _drive(route, undriven, start, moment)
            undriven = 0
    return _drive(route, undriven, start, moment)


@routine
def _drive(route: Unpacking, undriven: int, start: int, moment: float) -> float:
    """Add the collected edges to the route. Return the seconds since its start."""
    graph, edges, times, count = route.graph, route.edges, route.times, route.length[0]
    for edge in route.undriven[:undriven]:
        if not is_link(graph, edge):
            fetch_values(graph.traffic, edge, moment + times[count])
        prefetch(route.position, graph.head[edge])
    elapsed = times[count]
    for edge in route.undriven[:undriven]:
        # Where roads cost nothing or drivers wait anyway, a detour may tie with no detour. Cut it out.
        head = graph.head[edge]
        seen = as_int(route.position[head])
        if head == start or (seen < count and graph.head[edges[seen]] == head):
            count = 0 if head == start else seen + 1
            elapsed = times[count]
        else:
            elapsed += crossing_time(graph, edge, moment + elapsed)
            edges[count], times[count + 1], route.position[head] = edge, elapsed, count
            count += 1
    route.length[0] = count
    return elapsed


@inline
def drop_links(route: Unpacking, depart: float) -> None:
    """Keep the network's own edges, and count times from `depart`."""
    edges, times, kept = route.edges, route.times, 0
    for i in range(route.length[0]):
        edges[kept], times[kept + 1] = edges[i], depart + times[i + 1]
        kept += not is_link(route.graph, edges[i])
    route.length[0], times[0] = kept, depart
