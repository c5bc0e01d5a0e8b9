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
    line = _traced(network, np.array([[source, len(edges), start, end]], np.float64), edges)[0]
    if len(line) == 0:
        raise InputError("None of the route's nodes has coordinates, so there is nothing to draw.")
    return line


def route_lines(
    network: Network, sources: Array, counts: Array, edges: Array, starts: Array, ends: Array
) -> tuple[Array, Array]:
    """The lines of routes of so many edges, end to end, and where each ends. A source of -1 has none."""
    return _traced(
        network, np.ascontiguousarray(np.transpose([sources, counts, starts, ends]), np.float64), edges
    )


def _traced(network: Network, routes: Array, edges: Array) -> tuple[Array, Array]:
    if (trace := _tracers.get(network)) is None:
        like = routes, np.empty(0, np.int32), np.empty((0, 2)), np.empty(0, np.int64)
        trace = _tracers[network] = bound(_trace, shapes_of(network), *like)
    edges = np.ascontiguousarray(edges, np.int32)
    room, ends_at = _USUAL_CORNERS * len(edges) + 32, np.empty(len(routes), np.int64)
    while (count := trace(routes, edges, places := np.empty((room, 2)), ends_at)) < 0:
        room *= 4
    return places[:count], ends_at


@kernel
def _trace(shapes: Shapes, routes: Array, edges: Array, out: Array, ends_at: Array) -> int:
    """Each row of `routes` is a source, a number of edges, and two shares. Return the places, or -1 without room."""
    used = count = 0
    for i in range(len(routes)):
        source, size, start, end = int(routes[i, 0]), int(routes[i, 1]), routes[i, 2], routes[i, 3]
        line, length = out[count:], 0
        if len(line) < 2:
            return -1
        if size == 0 and source >= 0:
            length = _add(line, 0, shapes.lon[source], shapes.lat[source])
        for k in range(size):
            edge = edges[used + k]
            if length + step_count(shapes, edge) + 3 > len(line):
                return -1
            length = _add_edge(
                shapes, edge, start if k == 0 else 0.0, end if k == size - 1 else 1.0, line, length
            )
        if length == 1:
            line[1, 0], line[1, 1], length = line[0, 0], line[0, 1], 2
        used, count = used + size, count + length
        ends_at[i] = count
    return count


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
