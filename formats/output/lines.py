"""The lines that routes follow on the ground."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.binding import bound
from tdroute.compiled.jit import kernel, routine
from tdroute.corners import Shapes, corner, shapes_of, step_count, wrapped
from tdroute.errors import InputError
from tdroute.network import Network

_USUAL_CORNERS = 10
"""For each edge."""
_tracers: "WeakKeyDictionary[Network, Any]" = WeakKeyDictionary()


def route_line(network: Network, source: int, edges: Array, start: float, end: float) -> Array:
    """The places that a route passes, at least two, from a share of its first edge to one of its last.

    Nodes without coordinates are left out. Longitudes run on past 180°, so that the line has no jump.
    """
    edges = np.ascontiguousarray(edges, np.int32)
    if (trace := _tracers.get(network)) is None:
        like = 0, np.empty(0, np.int32), 0.0, 1.0, np.empty((0, 2))
        trace = _tracers[network] = bound(_trace_one, shapes_of(network), *like)
    room = _USUAL_CORNERS * len(edges) + 32
    while (count := trace(source, edges, start, end, places := np.empty((room, 2)))) < 0:
        room *= 4
    if count == 0:
        raise InputError("None of the route's nodes has coordinates, so there is nothing to draw.")
    return places[:count]


def route_lines(
    network: Network, sources: Array, counts: Array, edges: Array, starts: Array, ends: Array
) -> tuple[Array, Array]:
    """The lines of routes of so many edges, end to end, and where each ends. A source of -1 has none."""
    routes = np.ascontiguousarray(np.transpose([sources, counts, starts, ends]), np.float64)
    shapes, edges = shapes_of(network), np.ascontiguousarray(edges, np.int32)
    room, ends_at = _USUAL_CORNERS * len(edges) + 32, np.empty(len(routes), np.int64)
    while (count := _trace_many(shapes, routes, edges, places := np.empty((room, 2)), ends_at)) < 0:
        room *= 4
    return places[:count], ends_at


@kernel
def _trace_many(shapes: Shapes, routes: Array, edges: Array, out: Array, ends_at: Array) -> int:
    """Each row of `routes` is a source, a number of edges, and two shares."""
    used = count = 0
    for i in range(len(routes)):
        source, size, start, end = int(routes[i, 0]), int(routes[i, 1]), routes[i, 2], routes[i, 3]
        length = _add_route(shapes, source, edges[used : used + size], start, end, out[count:])
        if length < 0:
            return -1
        used, count = used + size, count + length
        ends_at[i] = count
    return count


@kernel
def _trace_one(shapes: Shapes, source: int, edges: Array, start: float, end: float, line: Array) -> int:
    return _add_route(shapes, source, edges, start, end, line)


@routine
def _add_route(shapes: Shapes, source: int, edges: Array, start: float, end: float, line: Array) -> int:
    """Return the number of places, or -1 without room."""
    if len(line) < 2:
        return -1
    length, last = 0, len(edges) - 1
    if last < 0 and source >= 0:
        length = _add(line, length, shapes.lon[source], shapes.lat[source])
    for k in range(last + 1):
        if length + step_count(shapes, edges[k]) + 3 > len(line):
            return -1
        length = _add_edge(shapes, edges[k], 0.0 if k else start, end if k == last else 1.0, line, length)
    if length == 1:
        line[1, 0], line[1, 1], length = line[0, 0], line[0, 1], 2
    return length


@routine
def _add_edge(shapes: Shapes, edge: int, start: float, end: float, line: Array, count: int) -> int:
    steps, whole = step_count(shapes, edge), 0.0
    for i in range(steps if end - start < 1 else 0):
        whole += _step_length(shapes, edge, i)
    if not whole > 0:
        for i in range(steps + 1):
            lon, lat = corner(shapes, edge, i)
            count = _add(line, count, lon, lat)
        return count
    passed = 0.0
    for i in range(steps):
        (lon, lat), (next_lon, next_lat) = corner(shapes, edge, i), corner(shapes, edge, i + 1)
        length = _step_length(shapes, edge, i)
        if length > 0 and passed <= end * whole and passed + length >= start * whole:
            for share in (start, end):
                along = max(share * whole - passed, 0.0) / length
                if share * whole >= passed + length:
                    count = _add(line, count, next_lon, next_lat)
                else:
                    count = _add(
                        line, count, lon + along * wrapped(next_lon - lon), lat + along * (next_lat - lat)
                    )
        passed += length
    return count


@routine
def _add(line: Array, count: int, lon: float, lat: float) -> int:
    """Unless the place is unknown, or the same as the one before."""
    if np.isnan(lon + lat):
        return count
    if count:
        if abs(lon - line[count - 1, 0]) > 180:
            lon -= 360 * np.rint((lon - line[count - 1, 0]) / 360)
        if lon == line[count - 1, 0] and lat == line[count - 1, 1]:
            return count
    line[count, 0], line[count, 1] = lon, lat
    return count + 1


@routine
def _step_length(shapes: Shapes, edge: int, i: int) -> float:
    """In degrees of latitude."""
    (lon, lat), (next_lon, next_lat) = corner(shapes, edge, i), corner(shapes, edge, i + 1)
    east = wrapped(next_lon - lon) * math.cos(math.radians(lat + next_lat) / 2)
    return math.sqrt(east**2 + (next_lat - lat) ** 2)
