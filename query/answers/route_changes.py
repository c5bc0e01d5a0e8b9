"""Where along a profile the fastest route changes."""

import heapq
from functools import partial

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.graph import Graph, crossing_time
from tdroute.precision import TIE_SECONDS, TIE_SHARE
from tdroute.query.engine import Engine
from tdroute.query.places.parts import part_time
from tdroute.query.places.spots import End
from tdroute.query.places.trips import find_path

_DEPARTURES_AT_A_TIME = 32


def find_changes(engine: Engine, source: End, target: End, times: Array, costs: Array, wraps: bool) -> Array:
    """Keep each route for as long as driving it attains the profile, so that equal routes make no changes.

    Routes cross only at the profile's points, so each segment is judged at its middle. If the profile
    `wraps`, its end is followed by its start.
    """
    times, costs = times[costs < np.inf], costs[costs < np.inf]
    if len(times) < 2:
        return np.empty(0)
    middles, attainable = (times[:-1] + times[1:]) / 2, (costs[:-1] + costs[1:]) / 2
    attainable = attainable * (1 + TIE_SHARE + engine.tolerance) + TIE_SECONDS
    changes, segment = [], 0
    too_slow = (
        partial(_first_too_slow_live, engine) if engine.live else partial(_first_too_slow, engine.trips.graph)
    )
    first = held = _with_links(engine, source, target, middles[0])
    while (segment := too_slow(*held, middles, attainable, segment + 1)) < len(middles):
        route = _with_links(engine, source, target, middles[segment])
        if not np.array_equal(route[0], held[0]):
            changes.append(times[segment])
            held = route
    wraps = wraps and not np.array_equal(held[0], first[0])
    if wraps and too_slow(*held, middles[:1], attainable, 0) == 0:
        changes.insert(0, 0.0)
    return np.array(changes)


def _with_links(engine: Engine, source: End, target: End, depart: float) -> tuple[Array, Array]:
    """A route's edges, with the links between them that carry turn costs, and the share driven of each."""
    graph, path = engine.graph, find_path(engine, source, target, float(depart))
    edges, steps, shares = path.edges, path.edges.tolist(), np.diff(path.stretches())[:, 0].tolist()
    for i in np.flatnonzero(graph.head[edges[:-1]] != graph.tail[edges[1:]])[::-1].tolist():
        links = _links_between(engine, graph.head.item(edges[i]), graph.tail.item(edges[i + 1]))
        steps[i + 1 : i + 1], shares[i + 1 : i + 1] = links, [1.0] * len(links)
    return np.array(steps, np.int32), np.array(shares, np.float64)


def _links_between(engine: Engine, start: int, goal: int) -> list[int]:
    """The quickest way across a junction, which may take several links."""
    graph, count = engine.graph, len(engine.network.tail)
    waiting = [(0.0, 0, start, list[int]())]
    while True:
        seconds, _, vertex, links = heapq.heappop(waiting)
        if vertex == goal:
            return links
        for link in graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]].tolist():
            if link >= count and link not in links:
                cost = seconds + float(graph.link_points["cost"][link - count])
                heapq.heappush(waiting, (cost, len(links), graph.head.item(link), [*links, link]))


def _first_too_slow_live(
    engine: Engine, edges: Array, shares: Array, departs: Array, attainable: Array, start: int
) -> int:
    for first in range(start, len(departs), _DEPARTURES_AT_A_TIME):
        some = departs[first : first + _DEPARTURES_AT_A_TIME]
        elapsed = engine.live.route_times(edges, shares, some)
        if (is_slow := elapsed > attainable[first : first + len(some)]).any():
            return first + int(is_slow.argmax())
    return len(departs)


@kernel
def _first_too_slow(
    graph: Graph, edges: Array, shares: Array, departs: Array, attainable: Array, start: int
) -> int:
    for i in range(start, len(departs)):
        elapsed = 0.0
        for k in range(len(edges)):
            if shares[k] == 1:
                elapsed += crossing_time(graph, edges[k], departs[i] + elapsed)
            else:
                elapsed += part_time(graph.traffic, edges[k], shares[k], departs[i] + elapsed, False)
        if elapsed > attainable[i]:
            return i
    return len(departs)
