"""A route's line: its corners, fewer of them for an overview, and Google's polyline text."""

import math
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.corners import Shapes, corner, step_count, wrapped

_FIRST_ROOM = 4096
_LETTERS_PER_CORNER = 14
_OVERVIEW_PIXELS = 1000.0
"""A simplified line is within a pixel of the full one, on a screen that shows all of it with so many."""


class _Buffers(NamedTuple):
    shapes: Shapes
    lengths: Array
    corners: Array
    owner: Array
    """For each corner, the position in the route of the edge that leads to it."""
    nth: Array
    """Its number on that edge. Where the route cuts an edge, it is that of the next corner beyond the cut."""
    metres: Array
    waiting: Array
    text: Array


class LineBuffer:
    """One thread's buffers, which hold one line at a time."""

    def __init__(self, shapes: Shapes, lengths: Array) -> None:
        self._roads, self.count = (shapes, lengths), 0
        self._make_room(_FIRST_ROOM)

    def trace(self, edges: Array, start: float, end: float, place: tuple[float, float]) -> float:
        """Take up a route, which starts at `place`, between shares of its outer edges. Return its metres."""
        while (count := self._trace(edges, start, end, *place)) < 0:
            self._make_room(2 * len(self.buffers.corners))
        self.count = count
        return self.buffers.metres.item(0)

    def load(self, corners: Array) -> None:
        if len(corners) > len(self.buffers.corners):
            self._make_room(2 * len(corners))
        self.buffers.corners[: len(corners)], self.count = corners, len(corners)

    def corners(self) -> Array:
        return self.buffers.corners[: self.count].copy()

    def geometry(self, form: str, simplified: bool = False) -> Any:
        """The line as one of OSRM's `geometries`."""
        if simplified:
            self.count = self._simplify(self.count)
        if form == "geojson":
            return {"type": "LineString", "coordinates": self.buffers.corners[: self.count].round(6)}
        return str(self._text[: self._encode(self.count, 1e6 if form == "polyline6" else 1e5)], "ascii")

    def _make_room(self, room: int) -> None:
        owner, nth, waiting = np.empty((3, room), np.int64)
        text = np.empty(_LETTERS_PER_CORNER * room, np.uint8)
        buffers = share(_Buffers(*self._roads, np.empty((room, 2)), owner, nth, np.empty(1), waiting, text))
        self.buffers, self._text = buffers, text.data
        self._trace = bound(trace, buffers, np.empty(0, np.int32), 0.0, 0.0, 0.0, 0.0)
        self._simplify, self._encode = bound(simplify, buffers, 0), bound(encode, buffers, 0, 0.0)


@kernel
def trace(buffers: _Buffers, edges: Array, start: float, end: float, lon: float, lat: float) -> int:
    """Each edge gives a corner or more, after the first. Return their number, or -1 if they do not fit."""
    shapes, corners, count, metres = buffers.shapes, buffers.corners, 1, 0.0
    for i in range(2):
        corners[i, 0], corners[i, 1], buffers.owner[i], buffers.nth[i] = lon, lat, 0, 0
    for i in range(len(edges)):
        edge, first, last = edges[i], 0, step_count(shapes, edges[i])
        if count + last > len(corners):
            return -1
        begins, ends = start if i == 0 else 0.0, end if i == len(edges) - 1 else 1.0
        metres += buffers.lengths[edge] * (ends - begins)
        if begins > 0:
            first = buffers.nth[0] = _point_at(shapes, edge, begins)[0]
        lon, lat = corner(shapes, edge, last)
        if ends < 1:
            step, lon, lat = _point_at(shapes, edge, ends)
            last = max(step, first) + 1
        for k in range(first + 1, last + 1):
            x, y = (lon, lat) if k == last else corner(shapes, edge, k)
            if np.isnan(x + y):
                x, y = corners[count - 1, 0], corners[count - 1, 1]
            corners[count, 0], corners[count, 1], buffers.owner[count], buffers.nth[count] = x, y, i, k
            count += 1
    buffers.metres[0] = metres
    return max(count, 2)


@routine
def _point_at(shapes: Shapes, edge: int, share: float) -> tuple[int, float, float]:
    """The straight step in which a share of an edge ends, and the place."""
    steps, left = step_count(shapes, edge), 0.0
    for step in range(steps):
        left += share * _step_length(shapes, edge, step)
    step, length = 0, _step_length(shapes, edge, 0)
    while length < left and step < steps - 1:
        step, left, length = step + 1, left - length, _step_length(shapes, edge, step + 1)
    along = min(left / length, 1.0) if length else 0.0
    (x, y), (next_x, next_y) = corner(shapes, edge, step), corner(shapes, edge, step + 1)
    return step, wrapped(x + along * wrapped(next_x - x)), y + along * (next_y - y)


@inline
def _step_length(shapes: Shapes, edge: int, step: int) -> float:
    (x, y), (next_x, next_y) = corner(shapes, edge, step), corner(shapes, edge, step + 1)
    return math.sqrt((wrapped(next_x - x) * math.cos(math.radians(y + next_y) / 2)) ** 2 + (next_y - y) ** 2)


@kernel
def simplify(buffers: _Buffers, count: int) -> int:
    """Douglas and Peucker's method, from the left, so that kept corners can move up in place."""
    corners, waiting = buffers.corners, buffers.waiting
    narrowing = math.cos(math.radians(corners[0, 1]))
    extent = 0.0
    for i in range(count):
        east, north = wrapped(corners[i, 0] - corners[0, 0]) * narrowing, corners[i, 1] - corners[0, 1]
        extent = max(extent, east * east + north * north)
    first, kept, size, waiting[0] = 0, 1, 1, count - 1
    while size:
        last = waiting[size - 1]
        farthest = _farthest(corners, first, last, narrowing, extent / _OVERVIEW_PIXELS**2)
        if farthest >= 0:
            waiting[size], size = farthest, size + 1
        else:
            corners[kept, 0], corners[kept, 1] = corners[last, 0], corners[last, 1]
            first, kept, size = last, kept + 1, size - 1
    return kept


@inline
def _farthest(corners: Array, first: int, last: int, narrowing: float, most: float) -> int:
    """The corner farthest from the segment between two others, or -1 if no squared distance is over `most`."""
    lon, lat, found = corners[first, 0], corners[first, 1], -1
    east, north = wrapped(corners[last, 0] - lon) * narrowing, corners[last, 1] - lat
    inverse = 1 / max(east * east + north * north, 1e-30)
    for i in range(first + 1, last):
        x, y = wrapped(corners[i, 0] - lon) * narrowing, corners[i, 1] - lat
        along = min(max((x * east + y * north) * inverse, 0.0), 1.0)
        squared = (x - along * east) ** 2 + (y - along * north) ** 2
        if squared > most:
            most, found = squared, i
    return found


@kernel
def encode(buffers: _Buffers, count: int, scale: float) -> int:
    size = lon = lat = 0
    for i in range(count):
        x, y = (
            math.floor(buffers.corners[i, 0] * scale + 0.5),
            math.floor(buffers.corners[i, 1] * scale + 0.5),
        )
        size = _write_number(buffers.text, _write_number(buffers.text, size, y - lat), x - lon)
        lon, lat = x, y
    return size


@inline
def _write_number(text: Array, size: int, number: int) -> int:
    folded = ~(number << 1) if number < 0 else number << 1
    while folded >= 32:
        text[size], size, folded = (folded & 31) + 95, size + 1, folded >> 5
    text[size] = folded + 63
    return size + 1
