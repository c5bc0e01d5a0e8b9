"""A route's line: its corners, fewer of them for an overview, and Google's polyline text."""

import math
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.corners import Shapes, wrapped
from tdroute.lines import NO_ROOM, Line, new_line, trace_route

_FIRST_ROOM = 4096
_LETTERS_PER_CORNER = 14
_OVERVIEW_PIXELS = 1000.0
"""A simplified line is within a pixel of the full one, on a screen that shows all of it with so many."""


class _Buffers(NamedTuple):
    shapes: Shapes
    line: Line
    waiting: Array
    text: Array


class LineBuffer:
    """One thread's buffers, which hold one line at a time."""

    def __init__(self, shapes: Shapes) -> None:
        self._shapes, self.count = shapes, 0
        self._make_room(_FIRST_ROOM)

    def trace(self, edges: Array, start: float, end: float, lon: float, lat: float) -> None:
        """Take up a route, which starts at this place, between shares of its outer edges."""
        while (count := trace(self._buffers, edges, start, end, lon, lat)) == NO_ROOM:
            self._make_room(2 * len(self.line.corners))
        self.count = count

    def load(self, corners: Array) -> None:
        if len(corners) > len(self.line.corners):
            self._make_room(2 * len(corners))
        self.line.corners[: len(corners)], self.count = corners, len(corners)

    def corners(self) -> Array:
        return self.line.corners[: self.count].copy()

    def geometry(self, form: str, simplified: bool = False) -> Any:
        """The line as one of OSRM's `geometries`."""
        if simplified:
            self.count = simplify(self._buffers, self.count)
        if form == "geojson":
            return {"type": "LineString", "coordinates": self.line.corners[: self.count].round(6)}
        return str(
            self._text[: encode(self._buffers, self.count, 1e6 if form == "polyline6" else 1e5)], "ascii"
        )

    def _make_room(self, room: int) -> None:
        self.line, text = new_line(room), np.empty(_LETTERS_PER_CORNER * room, np.uint8)
        self._buffers = share(_Buffers(self._shapes, self.line, np.empty(room, np.int64), text))
        self._text = text.data


@kernel
def trace(buffers: _Buffers, edges: Array, start: float, end: float, lon: float, lat: float) -> int:
    """The line has at least two corners, and stays where it is at a node without coordinates."""
    line = buffers.line
    for i in range(2):
        line.corners[i, 0], line.corners[i, 1], line.owner[i], line.nth[i] = lon, lat, 0, 0
    count = trace_route(buffers.shapes, edges, start, end, line, 0)
    line.corners[0, 0], line.corners[0, 1] = lon, lat
    for i in range(1, count):
        if np.isnan(line.corners[i, 0] + line.corners[i, 1]):
            line.corners[i, 0], line.corners[i, 1] = line.corners[i - 1, 0], line.corners[i - 1, 1]
    return count or 2


@kernel
def simplify(buffers: _Buffers, count: int) -> int:
    """Douglas and Peucker's method, from the left, so that kept corners can move up in place."""
    corners, waiting = buffers.line.corners, buffers.waiting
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
    corners, size, lon, lat = buffers.line.corners, 0, 0, 0
    for i in range(count):
        x, y = math.floor(corners[i, 0] * scale + 0.5), math.floor(corners[i, 1] * scale + 0.5)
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
