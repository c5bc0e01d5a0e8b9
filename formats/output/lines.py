"""The lines of routes as files hold them: without gaps, repeats, or a jump at 180°."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.corners import Shapes, shapes_of
from tdroute.errors import InputError
from tdroute.lines import NO_ROOM, Line, new_line, trace_route
from tdroute.network import Network

_USUAL_CORNERS = 10
"""For each edge."""
_ROUTE = np.dtype([("source", "<i8"), ("edges", "<i8"), ("start", "<f8"), ("end", "<f8")])


def route_line(network: Network, source: int, edges: Array, start: float, end: float) -> Array:
    """The places that a route passes, at least two, from a share of its first edge to one of its last."""
    places, _ = _lines_of(network, np.array([(source, len(edges), start, end)], _ROUTE), edges)
    if len(places) == 0:
        raise InputError("None of the route's nodes has coordinates, so there is nothing to draw.")
    return places


def route_lines(
    network: Network, sources: Array, counts: Array, edges: Array, stretches: Array
) -> tuple[Array, Array]:
    """The lines of routes of so many edges, end to end, and where each ends. A source of -1 has none."""
    routes = np.empty(len(sources), _ROUTE)
    routes["source"], routes["edges"], (routes["start"], routes["end"]) = (
        sources,
        counts,
        np.transpose(stretches),
    )
    return _lines_of(network, routes, edges)


def _lines_of(network: Network, routes: Array, edges: Array) -> tuple[Array, Array]:
    shapes, edges, ends = shapes_of(network), np.array(edges, np.int32), np.empty(len(routes), np.int64)
    room = _USUAL_CORNERS * len(edges) + 2 * len(routes) + 32
    while (count := _trace_tidily(shapes, routes, edges, *(line := new_line(room)), ends)) == NO_ROOM:
        room *= 4
    return line.corners[:count], ends


@kernel
def _trace_tidily(
    shapes: Shapes, routes: Array, edges: Array, corners: Array, owner: Array, nth: Array, ends: Array
) -> int:
    used = passed = 0
    for i in range(len(routes)):
        route, own = routes[i], corners[used:]
        steps = edges[passed : passed + route.edges]
        traced = trace_route(shapes, steps, route.start, route.end, Line(own, owner, nth), 0)
        if traced == NO_ROOM or len(own) < 2:
            return NO_ROOM
        if traced == 0 and route.source >= 0:
            own[0, 0], own[0, 1], traced = shapes.lon[route.source], shapes.lat[route.source], 1
        count = 0
        for k in range(traced):
            count = _add(own, count, own[k, 0], own[k, 1])
        if count == 1:
            own[1, 0], own[1, 1], count = own[0, 0], own[0, 1], 2
        used, passed = used + count, passed + route.edges
        ends[i] = used
    return used


@inline
def _add(line: Array, count: int, lon: float, lat: float) -> int:
    """Unless the place is unknown, or the same as the one before. Longitudes run on past 180°."""
    if np.isnan(lon + lat):
        return count
    if count:
        if abs(lon - line[count - 1, 0]) > 180:
            lon -= 360 * np.rint((lon - line[count - 1, 0]) / 360)
        if lon == line[count - 1, 0] and lat == line[count - 1, 1]:
            return count
    line[count, 0], line[count, 1] = lon, lat
    return count + 1
