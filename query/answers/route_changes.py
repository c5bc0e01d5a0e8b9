"""Where along a profile the fastest route changes."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.graph import Graph, crossing_time
from tdroute.precision import TIE_SECONDS, TIE_SHARE
from tdroute.query.engine import Engine


def find_changes(engine: Engine, source: int, target: int, times: Array, costs: Array, wraps: bool) -> Array:
    """Keep each route for as long as driving it attains the profile, so that equal routes make no changes.

    Routes cross only at the profile's points, so each segment is judged at its middle. If the profile
    `wraps`, its end is followed by its start.
    """
    if len(times) < 2:
        return np.empty(0)
    middles, attainable = (times[:-1] + times[1:]) / 2, (costs[:-1] + costs[1:]) / 2
    attainable = attainable * (1 + TIE_SHARE + engine.tolerance) + TIE_SECONDS
    changes, segment = [], 0
    first = held = _with_links(engine, source, target, middles[0])
    while (segment := _first_too_slow(engine.trips.graph, held, middles, attainable, segment + 1)) < len(
        middles
    ):
        route = _with_links(engine, source, target, middles[segment])
        if not np.array_equal(route, held):
            changes.append(times[segment])
            held = route
    wraps = wraps and not np.array_equal(held, first)
    if wraps and _first_too_slow(engine.trips.graph, held, middles[:1], attainable, 0) == 0:
        changes.insert(0, 0.0)
    return np.array(changes)


def _with_links(engine: Engine, source: int, target: int, depart: float) -> Array:
    """A route's edges, with the links between them that carry turn costs."""
    graph, edges = engine.graph, engine.route(source, target, float(depart))[1]
    steps = edges.tolist()
    for i in np.flatnonzero(graph.head[edges[:-1]] != graph.tail[edges[1:]])[::-1].tolist():
        vertex = graph.head[edges[i]]
        links = graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]]
        steps.insert(i + 1, links[graph.head[links] == graph.tail[edges[i + 1]]][0])
    return np.array(steps, np.int32)


@kernel
def _first_too_slow(graph: Graph, edges: Array, departs: Array, attainable: Array, start: int) -> int:
    for i in range(start, len(departs)):
        elapsed = 0.0
        for edge in edges:
            elapsed += crossing_time(graph, edge, departs[i] + elapsed)
        if elapsed > attainable[i]:
            return i
    return len(departs)
