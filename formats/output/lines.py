"""The lines of routes as files hold them: without gaps, repeats, or a jump at 180°."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.errors import InputError
from tdroute.lines import trace_routes
from tdroute.network import Network
from tdroute.shapes import node_places


def route_line(network: Network, source: int, edges: Array, start: float, end: float) -> Array:
    """The places that a route passes, at least two, from a share of its first edge to one of its last."""
    places, _ = route_lines(
        network, np.array([source]), np.array([len(edges)]), edges, np.array([[start, end]])
    )
    if len(places) == 0:
        raise InputError("None of the route's nodes has coordinates, so there is nothing to draw.")
    return places


def route_lines(
    network: Network, sources: Array, counts: Array, edges: Array, stretches: Array
) -> tuple[Array, Array]:
    """The lines of routes of so many edges, end to end, and where each ends. A source of -1 has none."""
    corners, first = trace_routes(network, counts, edges, stretches)
    resting = np.where((sources >= 0)[:, None], node_places(network, sources), np.nan)
    places, ends = np.empty((len(corners) + 2 * len(sources), 2)), np.empty(len(sources), np.int64)
    return places[: _tidy(corners, first, resting, places, ends)], ends


@kernel
def _tidy(corners: Array, first: Array, resting: Array, out: Array, ends: Array) -> int:
    """A route without corners rests at one place."""
    used = 0
    for i in range(len(ends)):
        own = corners[first[i] : first[i + 1]] if first[i + 1] > first[i] else resting[i : i + 1]
        line, count = out[used:], 0
        for k in range(len(own)):
            count = _add(line, count, own[k, 0], own[k, 1])
        if count == 1:
            line[1, 0], line[1, 1], count = line[0, 0], line[0, 1], 2
        used = ends[i] = used + count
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
