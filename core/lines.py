"""The one tracer of lines: the corners that a route passes, from a share of its first edge to one of its last."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.corners import Shapes, corner, shapes_of, step_count, step_metres, wrapped
from tdroute.network import Network

NO_ROOM = -1


class Line(NamedTuple):
    corners: Array
    """Rows of longitude and latitude; NaN for a node without them."""
    owner: Array
    """For each corner, the position in the route of the edge that leads to it."""
    nth: Array
    """Its number on that edge. Where the route cuts an edge, it is that of the next corner beyond the cut."""


def new_line(room: int) -> Line:
    return Line(np.empty((room, 2)), np.empty(room, np.int64), np.empty(room, np.int64))


def part_shapes(network: Network, edges: Array, stretches: Array) -> tuple[Array, Array]:
    """The corners of each edge between two shares, and for each corner its edge's position in `edges`."""
    shapes, edges = shapes_of(network), np.array(edges, np.int32)
    bends = (shapes.first_bend[edges + 1] - shapes.first_bend[edges]).sum() if len(shapes.first_bend) else 0
    line = new_line(bends + 2 * len(edges))
    count = _trace_parts(shapes, edges, np.array(stretches, np.float64, order="C"), line)
    return line.corners[:count], line.owner[:count]


@routine
def trace_route(shapes: Shapes, edges: Array, start: float, end: float, line: Line, count: int) -> int:
    """Add the route's start, and a corner or more for each edge. Return the line's new length, or NO_ROOM."""
    for i in range(len(edges)):
        edge, first, last = edges[i], 0, step_count(shapes, edges[i])
        if count + last + (i == 0) > len(line.corners):
            return NO_ROOM
        if i == 0:
            first, lon, lat = _point_at(shapes, edge, start) if start > 0 else (0, *corner(shapes, edge, 0))
            count = _add(line, count, lon, lat, 0, first)
        lon, lat = corner(shapes, edge, last)
        if i == len(edges) - 1 and end < 1:
            step, lon, lat = _point_at(shapes, edge, end)
            last = max(step, first) + 1
        for k in range(first + 1, last):
            count = _add(line, count, *corner(shapes, edge, k), i, k)
        count = _add(line, count, lon, lat, i, last)
    return count


@kernel
def _trace_parts(shapes: Shapes, edges: Array, stretches: Array, line: Line) -> int:
    count = 0
    for i in range(len(edges)):
        first, count = (
            count,
            trace_route(shapes, edges[i : i + 1], stretches[i, 0], stretches[i, 1], line, count),
        )
        for k in range(first, count):
            line.owner[k] = i
    return count


@routine
def _point_at(shapes: Shapes, edge: int, share: float) -> tuple[int, float, float]:
    """The straight step in which a share of an edge ends, and the place."""
    steps, left = step_count(shapes, edge), 0.0
    for step in range(steps):
        left += share * step_metres(shapes, edge, step)
    step, length = 0, step_metres(shapes, edge, 0)
    while length < left and step < steps - 1:
        step, left, length = step + 1, left - length, step_metres(shapes, edge, step + 1)
    along = min(left / length, 1.0) if length else 0.0
    (x, y), (next_x, next_y) = corner(shapes, edge, step), corner(shapes, edge, step + 1)
    return step, wrapped(x + along * wrapped(next_x - x)), y + along * (next_y - y)


@inline
def _add(line: Line, count: int, lon: float, lat: float, owner: int, nth: int) -> int:
    line.corners[count, 0], line.corners[count, 1], line.owner[count], line.nth[count] = lon, lat, owner, nth
    return count + 1
