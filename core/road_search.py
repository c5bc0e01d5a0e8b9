"""Searching the spatial index: a walk down its boxes, the nearest first, and the distances to the edges in them.

All of it happens on a plane round the place, in which a degree east is `narrowing` of one north.
"""

import math
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.corners import DEGREE, Shapes, corner, step_count, wrapped
from tdroute.road_index import FAN, FIRST, RoadIndex
from tdroute.traffic import Traffic

WAITING = np.dtype([("level", "<u4"), ("box", "<u4"), ("gap", "<f8")])
"""A box, counted within its level, and the square of the degrees to it. A walk needs `FAN` for each level."""

Place = tuple[float, float, float]
"""Longitude, latitude and narrowing."""


class Area(NamedTuple):
    roads: RoadIndex
    levels: Array
    shapes: Shapes
    traffic: Traffic
    """Closed on the edges that no place may lie on."""


@inline
def start_walk(area: Area, waiting: Array) -> int:
    """Return how many boxes wait."""
    waiting[0].level, waiting[0].box, waiting[0].gap = len(area.levels) - 2, 0, 0.0
    return 1


@inline
def next_roads(area: Area, waiting: Array, size: int, place: Place, widest: float) -> tuple[int, int, int]:
    """Walk on to a lowest box whose square of degrees from the place is at most `widest`.

    Return the range of its entries in the index, which is empty once the walk is over, and how many boxes wait.
    """
    levels = area.levels
    while size:
        size -= 1
        level, first, bottom = as_int(waiting[size].level), FAN * as_int(waiting[size].box), size
        if waiting[size].gap > widest:
            continue
        if not level:
            return first, min(first + FAN, len(area.roads.road_flags)), size
        for box in range(first, min(first + FAN, levels[level] - levels[level - 1])):
            gap = _to_box(area, levels[level - 1] + box, place)
            waiting[size].level, waiting[size].box, waiting[size].gap = level - 1, box, gap
            size += gap <= widest
        for top in range(bottom + 1, size):
            _sink_into_order(waiting, bottom, top)
    return 0, 0, 0


@inline
def end_of_road(roads: RoadIndex, road: int) -> int:
    """The entry after the last edge of the road that starts at this one."""
    beyond = road + 1
    while beyond < len(roads.road_flags) and not roads.road_flags[beyond] & FIRST:
        beyond += 1
    return beyond


@routine
def to_edge(shapes: Shapes, edge: int, place: Place, widest: float) -> tuple[float, int]:
    """The metres to an edge, and its nearest straight step.

    The metres are infinite if the square of their degrees exceeds `widest`.
    """
    least, step, narrowing = widest, -1, place[2]
    steps, (lon, lat) = step_count(shapes, edge), corner(shapes, edge, 0)
    bends = shapes.bends[shapes.first_bend[edge] if steps > 1 else 0 :]
    x, y = wrapped(lon - place[0]) * narrowing, lat - place[1]
    for i in range(steps):
        next_lon, lat = (bends[i, 0], bends[i, 1]) if i < steps - 1 else corner(shapes, edge, steps)
        next_x, next_y = x + wrapped(next_lon - lon) * narrowing, lat - place[1]
        east, north = next_x - x, next_y - y
        # Most steps are ruled out by their boxes, without a division.
        gaps = max(abs(x + next_x) - abs(east), 0.0), max(abs(y + next_y) - abs(north), 0.0)
        if square(gaps[0]) + square(gaps[1]) <= 4 * least:
            squared = nearest_on_step(x, y, east, north)[0]
            if squared < least:
                least, step = squared, i
        lon, x, y = next_lon, next_x, next_y
    return DEGREE * math.sqrt(least) if step >= 0 else np.inf, step


@inline
def nearest_on_step(x: float, y: float, east: float, north: float) -> tuple[float, float]:
    """For a step that starts at (x, y): the square of its least distance from (0, 0), and its share up to there."""
    length = square(east) + square(north)
    along = min(max(-(x * east + y * north) / length, 0.0), 1.0) if length else 0.0
    return square(x + along * east) + square(y + along * north), along


@inline
def square(number: float) -> float:
    """A power would be a loop."""
    return number * number


@inline
def _sink_into_order(waiting: Array, bottom: int, top: int) -> None:
    """Put the box at `top` among those of its level from `bottom` on, of which the nearest is on top."""
    box, gap = waiting[top].box, waiting[top].gap
    while top > bottom and waiting[top - 1].gap < gap:
        waiting[top].box, waiting[top].gap = waiting[top - 1].box, waiting[top - 1].gap
        top -= 1
    waiting[top].box, waiting[top].gap = box, gap


@inline
def _to_box(area: Area, box: int, place: Place) -> float:
    """The square of the degrees to it, which may lie across 180°."""
    boxes, (lon, lat, narrowing) = area.roads.road_boxes, place
    west, south, east, north = boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3]
    x, y = max(west - lon, lon - east, 0.0), max(south - lat, lat - north, 0.0)
    return square(max(min(x, 360.0 - x - east + west), 0.0) * narrowing) + square(y)
