"""A route's line: its corners and segments, fewer corners for an overview, and Google's polyline text."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.corners import Shapes, cosine, wrapped
from tdroute.lines import NO_ROOM, Line, new_line, trace_route
from tdroute.query.routing.paths import Path

SEGMENT = np.dtype(
    [
        ("metres", "<f8"),
        ("seconds", "<f8"),
        ("edge", "<i4"),
        ("step", "<i4"),  # Which of the edge's straight steps it lies on.
        ("start", "<i8"),
    ]
)
"""What lies between one corner and the next. It starts at one of these."""
AT_BEND, AT_NODE, AT_PLACE, STANDING = range(4)
"""A standing segment is the trace of an edge of which nothing is driven."""

_FIRST_ROOM = 4096
_LETTERS_PER_CORNER = 14
_SCALES = {"polyline": 1e5, "polyline6": 1e6}
_ZERO, _TINY, _ONE = np.array([0, 1e-30, 1], np.float32)
_OVERVIEW_PIXELS = 1000.0
"""A simplified line is within a pixel of the full one, on a screen that shows all of it with so many."""


class _Plane(NamedTuple):
    """The corners from the first one, and each one's squared distance from a segment."""

    east: Array
    north: Array
    squares: Array


class Buffers(NamedTuple):
    shapes: Shapes
    lengths: Array
    line: Line
    segments: Array
    joints: Array
    """The corner at which each path ends."""
    plane: _Plane
    waiting: Array
    text: Array
    text_ends: Array


class RouteLine:
    """One thread's buffers, which hold the paths of one route end to end."""

    def __init__(self, shapes: Shapes, lengths: Array) -> None:
        self._shapes, self._lengths = shapes, lengths
        self._make_room(_FIRST_ROOM)
        self.clear()

    def clear(self) -> None:
        self.last = self._paths = 0
        """The number of its last corner."""

    def add(self, path: Path, lon: float, lat: float, with_segments: bool) -> None:
        """Go on with a path that has an edge, and starts at this place."""
        first, edges, start, end = self.last, path.edges, path.start, path.end
        while (last := _trace(self.buffers, self._paths, edges, start, end, lon, lat)) == NO_ROOM:
            self._grow()
        self.last, self._paths = last, self._paths + 1
        if with_segments:
            _share_out(self.buffers, first, last, edges, start, end, path.times)

    def simplify(self) -> None:
        """The ends of all paths stay. The segments no longer fit the corners."""
        self.last = _simplify(self.buffers, self._paths)

    def geometry(self, form: str, first: int, last: int) -> Any:
        """The line from one corner to another, as one of OSRM's `geometries`."""
        if form == "geojson":
            return _line_string(self.corners[first : last + 1].round(6))
        return str(self._text[: _encode(self.buffers, first, last, _SCALES[form])], "ascii")

    def geometries(self, form: str, cuts: Array) -> list[Any]:
        """The same from each of these corners to the next."""
        if form == "geojson":
            first, corners = cuts.item(0), self.corners[cuts[0] : cuts[-1] + 1].round(6)
            pieces = pairwise((cuts - first).tolist())
            return [_line_string(corners[a : b + 1] if a < b else corners[[a, a]]) for a, b in pieces]
        text = str(self._text[: _encode_pieces(self.buffers, cuts, _SCALES[form])], "ascii")
        return [text[start:end] for start, end in pairwise(self._text_ends[: len(cuts)])]

    def _grow(self) -> None:
        old, room = self.buffers, len(self.corners)
        self._make_room(2 * room)
        self.corners[:room], self.segments[:room] = old.line.corners, old.segments
        self.buffers.joints[:room] = old.joints

    def _make_room(self, room: int) -> None:
        line, self.segments = new_line(room), np.empty(room, SEGMENT)
        # Pieces share their ends, so they may have twice as many corners as the line.
        text = np.empty(2 * _LETTERS_PER_CORNER * (room + 1), np.uint8)
        joints, waiting, text_ends = np.zeros((3, room + 2), np.int64)
        plane = _Plane(np.empty(room, np.float32), np.empty(room, np.float32), np.empty(room, np.int32))
        self.buffers = share(
            Buffers(
                self._shapes,
                self._lengths,
                line,
                self.segments,
                joints[:room],
                plane,
                waiting,
                text,
                text_ends,
            )
        )
        self.corners, self._text, self._text_ends = line.corners, text.data, text_ends.data


def _line_string(corners: Array) -> dict[str, Any]:
    return {"type": "LineString", "coordinates": corners}


@kernel
def _trace(
    buffers: Buffers, path: int, edges: Array, start: float, end: float, lon: float, lat: float
) -> int:
    """The line stays where it is at a node without coordinates."""
    corners, first = buffers.line.corners, buffers.joints[path - 1] if path else 0
    _fetch(buffers.shapes, edges)
    count = trace_route(buffers.shapes, edges, start, end, buffers.line, first)
    if count == NO_ROOM:
        return NO_ROOM
    corners[first, 0], corners[first, 1] = lon, lat
    for i in range(first + 1, count):
        if np.isnan(corners[i, 0] + corners[i, 1]):
            corners[i, 0], corners[i, 1] = corners[i - 1, 0], corners[i - 1, 1]
    buffers.joints[path] = count - 1
    return count - 1


@inline
def _fetch(shapes: Shapes, edges: Array) -> None:
    """A route's corners lie all over memory, and come sooner if all are asked for at once."""
    for edge in edges:
        prefetch(shapes.head, edge)
        prefetch(shapes.first_bend, edge)
    for edge in edges:
        prefetch(shapes.lon, shapes.head[edge])
        prefetch(shapes.lat, shapes.head[edge])
        if len(shapes.first_bend):
            prefetch(shapes.bends, 2 * shapes.first_bend[edge])
            prefetch(shapes.bends, 2 * shapes.first_bend[edge + 1] - 1)


@kernel
def _share_out(
    buffers: Buffers, first: int, last: int, edges: Array, start: float, end: float, times: Array
) -> None:
    """Each edge's metres and seconds go to its segments by their lengths on the ground."""
    line, segments = buffers.line, buffers.segments
    for k in range(len(edges)):
        beyond, ground = first, 0.0
        while beyond < last and line.owner[beyond + 1] == k:
            east, north = offset_between(line.corners, beyond, beyond + 1)
            segments[beyond].metres = math.sqrt(east * east + north * north) + 1e-14
            ground += segments[beyond].metres
            beyond += 1
        entry = start if k == 0 else 0.0
        driven = (end if k == len(edges) - 1 else 1.0) - entry
        for i in range(first, beyond):
            segment, part = segments[i], segments[i].metres / ground
            segment.metres = part * driven * buffers.lengths[edges[k]]
            segment.seconds = part * (times[k + 1] - times[k])
            segment.edge, segment.step = edges[k], line.nth[i + 1] - 1
            segment.start = AT_BEND if i > first else AT_PLACE if entry > 0 else AT_NODE
            if driven <= 0:
                segment.start = STANDING
        first = beyond


@inline
def offset_between(corners: Array, one: int, other: int) -> tuple[float, float]:
    """East and north, in degrees of latitude."""
    east = wrapped(corners[other, 0] - corners[one, 0]) * cosine(corners[one, 1])
    return east, corners[other, 1] - corners[one, 1]


@kernel
def _simplify(buffers: Buffers, paths: int) -> int:
    """Douglas and Peucker's method, from the left, so that kept corners can move up in place."""
    corners, waiting, plane = buffers.line.corners, buffers.waiting, buffers.plane
    narrowing, extent = cosine(corners[0, 1]), 0.0
    for i in range(buffers.joints[paths - 1] + 1):
        east, north = wrapped(corners[i, 0] - corners[0, 0]) * narrowing, corners[i, 1] - corners[0, 1]
        plane.east[i], plane.north[i] = east, north
        extent = max(extent, east * east + north * north)
    for path in range(paths):
        waiting[path] = buffers.joints[paths - 1 - path]
    first, kept, size = 0, 0, paths
    while size:
        last = waiting[size - 1]
        farthest = _farthest(plane, first, last, extent / _OVERVIEW_PIXELS**2)
        if farthest >= 0:
            waiting[size], size = farthest, size + 1
        else:
            first, kept, size = last, kept + 1, size - 1
            corners[kept, 0], corners[kept, 1] = corners[last, 0], corners[last, 1]
    return kept


@inline
def _farthest(plane: _Plane, first: int, last: int, most: float) -> int:
    """The corner farthest from the segment between two others, or -1 if no squared distance is over `most`."""
    xs, ys = plane.east[first + 1 : last], plane.north[first + 1 : last]
    from_x, from_y = plane.east[first], plane.north[first]
    east, north = plane.east[last] - from_x, plane.north[last] - from_y
    inverse, greatest = _ONE / max(east * east + north * north, _TINY), np.int32(0)
    for i in range(len(xs)):
        x, y = xs[i] - from_x, ys[i] - from_y
        along = min(max((x * east + y * north) * inverse, _ZERO), _ONE)
        x, y = x - along * east, y - along * north
        plane.squares[i] = _in_order(x * x + y * y)
        greatest = max(greatest, plane.squares[i])
    if greatest <= _in_order(most):
        return -1
    found = 0
    while plane.squares[found] != greatest:
        found += 1
    return first + 1 + found


@inline
def _in_order(square: float) -> Any:
    """An integer that sorts as the number does. Only the greatest of integers is found by vector instructions."""
    return np.float32(square).view(np.int32)


@kernel
def _encode(buffers: Buffers, first: int, last: int, scale: float) -> int:
    return _write_polyline(buffers, 0, first, last, scale)


@kernel
def _encode_pieces(buffers: Buffers, cuts: Array, scale: float) -> int:
    ends = buffers.text_ends
    for i in range(len(cuts) - 1):
        ends[i + 1] = _write_polyline(buffers, ends[i], cuts[i], cuts[i + 1], scale)
    return ends[len(cuts) - 1]


@routine
def _write_polyline(buffers: Buffers, size: int, first: int, last: int, scale: float) -> int:
    """A single corner is written twice."""
    corners, lon, lat = buffers.line.corners, 0, 0
    for k in range(first, max(last, first + 1) + 1):
        i = min(k, last)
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
