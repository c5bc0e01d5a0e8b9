"""The search from a place to the nearest point of a road, down the stored tree of boxes."""

import math
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import choose
from tdroute.corners import Shapes, corner, step_count, wrapped
from tdroute.functions.edges import knot_count
from tdroute.road_index import FAN, FAST, FIRST, HIDDEN, OFF_MAIN, RoadIndex
from tdroute.shapes import EARTH_RADIUS
from tdroute.traffic import Traffic

DETOUR_TO_MAIN_PIECE = 500.0
"""Metres. What is off the main piece is mostly a dead end at the map's border, but may be on an island."""
_DETOUR_FROM_FAST, _DETOUR_FROM_HIDDEN = 30.0, 100.0
AT_THE_NODE = 1e-3
USUALLY_WITHIN = 30.0
"""Metres. A search that looks no farther passes by most boxes and every road with a detour, so it is tried first."""
DEGREE = math.radians(EARTH_RADIUS)
WAITING = np.dtype([("level", "<i4"), ("box", "<i4"), ("gap", "<f8")])
"""A box, counted within its level, and the square of the degrees to it."""
_COSINE = tuple((-(math.radians(1) ** 2)) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
"""Taylor's series in the square of the degrees, from its last term. Up to 90° it is as good as a float64."""


class Area(NamedTuple):
    roads: RoadIndex
    levels: Array
    shapes: Shapes
    traffic: Traffic


@kernel
def search_boxes(area: Area, places: Array, within: float, waiting: Array, spots: Array) -> None:
    """`places` is a row of longitudes and one of latitudes."""
    for i in range(len(spots)):
        find_spot(area, places[0, i], places[1, i], within, waiting, spots[i])


@routine
def find_spot(area: Area, lon: float, lat: float, within: float, waiting: Array, spot: Record) -> None:
    spot.node, spot.road, spot.count, spot.edge, spot.share = -1, -1, 1, -1, 0.0
    spot.lon, spot.lat, spot.distance = lon, lat, np.nan
    if is_on_earth(spot):
        narrowing = cosine(lat)
        step = _choose_road(area, spot, narrowing, within + AT_THE_NODE, USUALLY_WITHIN, waiting)
        if spot.road < 0:
            step = _choose_road(area, spot, narrowing, within + AT_THE_NODE, np.inf, waiting)
        if spot.road >= 0:
            _move_onto_road(area, spot, narrowing, step)


@routine
def _choose_road(
    area: Area, spot: Record, narrowing: float, within: float, best: float, waiting: Array
) -> int:
    """Go down the boxes, the nearest first, on a plane in which a degree east is `narrowing` of one north.

    Only a road whose metres and detour are less than `best` counts. Return the chosen one's nearest step.
    """
    flags, levels, size = area.roads.road_flags, area.levels, 1
    widest, best_step = _square(min(best, within) / DEGREE), 0
    waiting[0].level, waiting[0].box, waiting[0].gap = len(levels) - 2, 0, 0.0
    while size:
        size -= 1
        level, first, bottom = as_int(waiting[size].level), FAN * waiting[size].box, size
        if waiting[size].gap > widest:
            continue
        if level:
            for box in range(first, min(first + FAN, levels[level] - levels[level - 1])):
                gap = _to_box(area, levels[level - 1] + box, spot, narrowing)
                waiting[size].level, waiting[size].box, waiting[size].gap = level - 1, box, gap
                size += gap <= widest
            for top in range(bottom + 1, size):
                _sink_into_order(waiting, bottom, top)
            continue
        for road in range(first, min(first + FAN, len(flags))):
            if flags[road] & FIRST and detour(flags[road]) < best:
                metres, step = _to_edge(area, area.roads.road_edges[road], spot, narrowing, widest)
                score = metres + detour(flags[road])
                count = open_count(area, road) if score < best and metres <= within else 0
                if count:
                    best, spot.road, spot.count, best_step = score, road, count, step
                    widest = _square(min(best, within) / DEGREE)
    return best_step


@inline
def _sink_into_order(waiting: Array, bottom: int, top: int) -> None:
    """Put the box at `top` among those of its level from `bottom` on, of which the nearest is on top."""
    box, gap = waiting[top].box, waiting[top].gap
    while top > bottom and waiting[top - 1].gap < gap:
        waiting[top].box, waiting[top].gap = waiting[top - 1].box, waiting[top - 1].gap
        top -= 1
    waiting[top].box, waiting[top].gap = box, gap


@routine
def _move_onto_road(area: Area, spot: Record, narrowing: float, step: int) -> None:
    """The squares must get the very same share, so that an answer does not depend on what was asked before."""
    edge = spot.edge = area.roads.road_edges[spot.road]
    length = passed = lon = lat = 0.0
    for i in range(step_count(area.shapes, edge)):
        (x, y), (next_x, next_y) = corner(area.shapes, edge, i), corner(area.shapes, edge, i + 1)
        east, north = wrapped(next_x - x), next_y - y
        metres = step_metres(y, east, north)
        if i == step:
            start = wrapped(x - spot.lon) * narrowing, y - spot.lat
            along = nearest_on_step(start[0], start[1], east * narrowing, north)[1]
            passed, lon, lat = length + along * metres, wrapped(x + along * east), y + along * north
        length += metres
    east, north = (math.sin(math.radians(lon - spot.lon) / 2), math.sin(math.radians(lat - spot.lat) / 2))
    haversine = _square(north) + narrowing * math.cos(math.radians(lat)) * _square(east)
    spot.lon, spot.lat, spot.distance = lon, lat, 2 * EARTH_RADIUS * math.asin(min(math.sqrt(haversine), 1.0))
    put_spot(area.shapes, spot, passed, length)


@inline
def step_metres(lat: float, east: float, north: float) -> float:
    return DEGREE * math.sqrt(_square(east * cosine(lat + north / 2)) + _square(north))


@inline
def put_spot(shapes: Shapes, spot: Record, passed: float, length: float) -> None:
    """Give it the share and the node of the point up to which so many of its edge's metres have passed."""
    spot.share = passed / length if length else 0.0
    spot.node = choose(spot.share <= 0.5, shapes.tail[spot.edge], shapes.head[spot.edge])
    if min(passed, length - passed) < AT_THE_NODE:
        spot.road, spot.count, spot.share = -1, 1, 1.0 if spot.share > 0.5 else 0.0


@routine
def _to_edge(area: Area, edge: int, spot: Record, narrowing: float, widest: float) -> tuple[float, int]:
    """The metres to an edge, and its nearest straight step.

    The metres are infinite if the square of their degrees exceeds `widest`.
    """
    shapes, least, step = area.shapes, widest, -1
    steps, (lon, lat) = step_count(shapes, edge), corner(shapes, edge, 0)
    bends = shapes.bends[shapes.first_bend[edge] if steps > 1 else 0 :]
    x, y = wrapped(lon - spot.lon) * narrowing, lat - spot.lat
    for i in range(steps):
        next_lon, lat = (bends[i, 0], bends[i, 1]) if i < steps - 1 else corner(shapes, edge, steps)
        next_x, next_y = x + wrapped(next_lon - lon) * narrowing, lat - spot.lat
        east, north = next_x - x, next_y - y
        # Most steps are ruled out by their boxes, without a division.
        gaps = max(abs(x + next_x) - abs(east), 0.0), max(abs(y + next_y) - abs(north), 0.0)
        if _square(gaps[0]) + _square(gaps[1]) <= 4 * least:
            squared = nearest_on_step(x, y, east, north)[0]
            if squared < least:
                least, step = squared, i
        lon, x, y = next_lon, next_x, next_y
    return DEGREE * math.sqrt(least) if step >= 0 else np.inf, step


@inline
def nearest_on_step(x: float, y: float, east: float, north: float) -> tuple[float, float]:
    """For a step that starts at (x, y): the square of its least distance from (0, 0), and its share up to there."""
    length = _square(east) + _square(north)
    along = min(max(-(x * east + y * north) / length, 0.0), 1.0) if length else 0.0
    return _square(x + along * east) + _square(y + along * north), along


@inline
def is_on_earth(spot: Record) -> bool:
    return bool(abs(spot.lon) <= 180 and abs(spot.lat) <= 90)


@inline
def _to_box(area: Area, box: int, spot: Record, narrowing: float) -> float:
    """The square of the degrees to it, which may lie across 180°."""
    boxes = area.roads.road_boxes
    west, south, east, north = boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3]
    x, y = max(west - spot.lon, spot.lon - east, 0.0), max(south - spot.lat, spot.lat - north, 0.0)
    return _square(max(min(x, 360.0 - x - east + west), 0.0) * narrowing) + _square(y)


@inline
def cosine(degrees: float) -> float:
    square, total = degrees * degrees, 0.0
    for term in _COSINE:
        total = total * square + term
    return total


@inline
def _square(number: float) -> float:
    """A power would be a loop."""
    return number * number


@inline
def open_count(area: Area, road: int) -> int:
    """How many edges a road has, or 0 if all of them are closed."""
    roads, end, is_open = area.roads, road, False
    while end == road or (end < len(roads.road_flags) and not roads.road_flags[end] & FIRST):
        is_open |= knot_count(area.traffic, roads.road_edges[end]) > 0
        end += 1
    return (end - road) * is_open


@inline
def detour(flags: int) -> float:
    """By how many metres such a road must be nearer than an ordinary one, to be chosen."""
    unlikely = _DETOUR_FROM_HIDDEN if flags & HIDDEN else _DETOUR_FROM_FAST if flags & FAST else 0.0
    return unlikely + (DETOUR_TO_MAIN_PIECE if flags & OFF_MAIN else 0.0)
