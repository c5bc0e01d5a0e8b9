"""The search from a place to the nearest point of a road, down the stored tree of boxes."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import choose
from tdroute.corners import DEGREE, Shapes, corner, cosine, step_count, step_metres, wrapped
from tdroute.functions.edges import knot_count
from tdroute.query.ends.records import put_at_node
from tdroute.road_index import FAN, FAST, FIRST, HIDDEN, OFF_MAIN, RoadIndex
from tdroute.shapes import EARTH_RADIUS
from tdroute.traffic import Traffic

DETOUR_TO_MAIN_PIECE = 500.0
"""Metres. What is off the main piece is mostly a dead end at the map's border, but may be on an island."""
_DETOUR_FROM_FAST, _DETOUR_FROM_HIDDEN = 30.0, 100.0
AT_THE_NODE = 1e-3
USUALLY_WITHIN = 30.0
"""Metres. A search that looks no farther passes by most boxes and every road with a detour, so it is tried first."""
WAITING = np.dtype([("level", "<u4"), ("box", "<u4"), ("gap", "<f8")])
"""A box, counted within its level, and the square of the degrees to it."""


PREFERRED, NEXT_NEAREST, MAIN_ROAD, MAIN_NODE = range(4)
"""What a search looks for: the road that a trip starts on; the nearest after some other; the nearest of the main
piece; or the one of those with the nearest end."""


class Area(NamedTuple):
    roads: RoadIndex
    levels: Array
    shapes: Shapes
    traffic: Traffic
    """Closed on the edges that no place may lie on."""


@dataclass
class Search:
    """One thread's."""

    area: Area
    waiting: Array
    wanted: int = PREFERRED
    step: int = 0
    metres: float = 0.0
    road: int = 0
    """The latest road that was found, its straight step that is nearest, and its metres on the search's plane."""


@kernel
def find_ends(search: Search, wanted: int, places: Array, within: float, ends: Array) -> None:
    """`places` is a row of longitudes and one of latitudes. An end's node is -1 if its place has no road."""
    search.wanted = wanted
    for i in range(len(ends)):
        _find_end(search, places[0, i], places[1, i], within, ends[i])


@kernel
def hold_place(search: Search, batch: Any, is_target: bool, lon: float, lat: float, within: float) -> bool:
    """Make a place an end of a batch's first trip. False if it has no road."""
    search.wanted, end = PREFERRED, batch.targets[0] if is_target else batch.sources[0]
    _find_end(search, lon, lat, within, end)
    return bool(end.node >= 0)


@kernel
def list_nearest(search: Search, lon: float, lat: float, within: float, ends: Array, steps: Array) -> int:
    """Fill in the preferred road, then the nearest others, and the nearest step of each. Return their number."""
    count, search.wanted = 0, PREFERRED
    while count < len(ends):
        _find_end(search, lon, lat, within, ends[count])
        if ends[count].node < 0:
            break
        if search.wanted == PREFERRED:
            search.wanted, search.metres = NEXT_NEAREST, -1.0
        steps[count] = search.step
        count += count == 0 or ends[count].edge != ends[0].edge
    return count


@routine
def _find_end(search: Search, lon: float, lat: float, within: float, end: Record) -> None:
    put_at_node(end, -1)
    end.lon, end.lat = lon, lat
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        return
    narrowing = cosine(lat)
    _choose_road(search, end, narrowing, within + AT_THE_NODE, USUALLY_WITHIN)
    if end.road < 0:
        _choose_road(search, end, narrowing, within + AT_THE_NODE, np.inf)
    if end.road >= 0:
        _move_onto_road(search, end, narrowing)


@routine
def _choose_road(search: Search, end: Record, narrowing: float, within: float, best: float) -> None:
    """Go down the boxes, the nearest first, on a plane in which a degree east is `narrowing` of one north.

    Only a road whose metres and detour are less than `best` counts.
    """
    area, waiting, size = search.area, search.waiting, 1
    flags, levels, widest = area.roads.road_flags, area.levels, _square(min(best, within) / DEGREE)
    passed_metres, passed_road = search.metres if search.wanted == NEXT_NEAREST else -1.0, search.road
    waiting[0].level, waiting[0].box, waiting[0].gap = len(levels) - 2, 0, 0.0
    while size:
        size -= 1
        level, first, bottom = as_int(waiting[size].level), FAN * as_int(waiting[size].box), size
        if waiting[size].gap > widest:
            continue
        if level:
            for box in range(first, min(first + FAN, levels[level] - levels[level - 1])):
                gap = _to_box(area, levels[level - 1] + box, end, narrowing)
                waiting[size].level, waiting[size].box, waiting[size].gap = level - 1, box, gap
                size += gap <= widest
            for top in range(bottom + 1, size):
                _sink_into_order(waiting, bottom, top)
            continue
        for road in range(first, min(first + FAN, len(flags))):
            detour = _detour(search.wanted, flags[road])
            if not (flags[road] & FIRST and detour <= best and detour < np.inf):
                continue
            edge = area.roads.road_edges[road]
            if search.wanted == MAIN_NODE:
                metres, step = _to_ends(area.shapes, edge, end, narrowing)
            else:
                metres, step = _to_edge(area.shapes, edge, end, narrowing, widest)
            # Roads that meet are equally far from many places, and then the first in the index wins.
            is_better = metres + detour < best or (metres + detour == best and road < end.road)
            is_new = metres > passed_metres or (metres == passed_metres and road > passed_road)
            count = _open_count(area, road) if is_better and is_new and metres <= within else 0
            if count:
                best, end.road, end.count = metres + detour, road, count
                search.road, search.step, search.metres = road, step, metres
                widest = _square((min(best, within) + AT_THE_NODE) / DEGREE)


@inline
def _sink_into_order(waiting: Array, bottom: int, top: int) -> None:
    """Put the box at `top` among those of its level from `bottom` on, of which the nearest is on top."""
    box, gap = waiting[top].box, waiting[top].gap
    while top > bottom and waiting[top - 1].gap < gap:
        waiting[top].box, waiting[top].gap = waiting[top - 1].box, waiting[top - 1].gap
        top -= 1
    waiting[top].box, waiting[top].gap = box, gap


@routine
def _move_onto_road(search: Search, end: Record, narrowing: float) -> None:
    shapes, step = search.area.shapes, search.step
    edge = end.edge = search.area.roads.road_edges[end.road]
    length = passed = lon = lat = 0.0
    for i in range(step_count(shapes, edge)):
        metres = step_metres(shapes, edge, i)
        if i == min(step, step_count(shapes, edge) - 1):
            (x, y), (next_x, next_y) = corner(shapes, edge, i), corner(shapes, edge, i + 1)
            east, north, start = (
                wrapped(next_x - x),
                next_y - y,
                (wrapped(x - end.lon) * narrowing, y - end.lat),
            )
            along = _nearest_on_step(start[0], start[1], east * narrowing, north)[1]
            along = (1.0 if step > i else 0.0) if search.wanted == MAIN_NODE else along
            passed, lon, lat = length + along * metres, wrapped(x + along * east), y + along * north
            end.side = np.sign(east * narrowing * start[1] - north * start[0])
        length += metres
    east, north = (math.sin(math.radians(lon - end.lon) / 2), math.sin(math.radians(lat - end.lat) / 2))
    haversine = _square(north) + narrowing * math.cos(math.radians(lat)) * _square(east)
    end.lon, end.lat, end.distance = lon, lat, 2 * EARTH_RADIUS * math.asin(min(math.sqrt(haversine), 1.0))
    end.share = passed / length if length else 0.0
    end.node = choose(end.share <= 0.5, shapes.tail[edge], shapes.head[edge])
    if min(passed, length - passed) < AT_THE_NODE:
        end.road, end.count, end.share = -1, 1, 1.0 if end.share > 0.5 else 0.0


@inline
def _to_ends(shapes: Shapes, edge: int, end: Record, narrowing: float) -> tuple[float, int]:
    """The metres to the nearer node of an edge, and the number of that corner."""
    least, nearer = np.inf, 0
    for i in (0, step_count(shapes, edge)):
        lon, lat = corner(shapes, edge, i)
        squared = _square(wrapped(lon - end.lon) * narrowing) + _square(lat - end.lat)
        least, nearer = (squared, i) if squared < least else (least, nearer)
    return DEGREE * math.sqrt(least), nearer


@routine
def _to_edge(shapes: Shapes, edge: int, end: Record, narrowing: float, widest: float) -> tuple[float, int]:
    """The metres to an edge, and its nearest straight step.

    The metres are infinite if the square of their degrees exceeds `widest`.
    """
    least, step = widest, -1
    steps, (lon, lat) = step_count(shapes, edge), corner(shapes, edge, 0)
    bends = shapes.bends[shapes.first_bend[edge] if steps > 1 else 0 :]
    x, y = wrapped(lon - end.lon) * narrowing, lat - end.lat
    for i in range(steps):
        next_lon, lat = (bends[i, 0], bends[i, 1]) if i < steps - 1 else corner(shapes, edge, steps)
        next_x, next_y = x + wrapped(next_lon - lon) * narrowing, lat - end.lat
        east, north = next_x - x, next_y - y
        # Most steps are ruled out by their boxes, without a division.
        gaps = max(abs(x + next_x) - abs(east), 0.0), max(abs(y + next_y) - abs(north), 0.0)
        if _square(gaps[0]) + _square(gaps[1]) <= 4 * least:
            squared = _nearest_on_step(x, y, east, north)[0]
            if squared < least:
                least, step = squared, i
        lon, x, y = next_lon, next_x, next_y
    return DEGREE * math.sqrt(least) if step >= 0 else np.inf, step


@inline
def _nearest_on_step(x: float, y: float, east: float, north: float) -> tuple[float, float]:
    """For a step that starts at (x, y): the square of its least distance from (0, 0), and its share up to there."""
    length = _square(east) + _square(north)
    along = min(max(-(x * east + y * north) / length, 0.0), 1.0) if length else 0.0
    return _square(x + along * east) + _square(y + along * north), along


@inline
def _to_box(area: Area, box: int, end: Record, narrowing: float) -> float:
    """The square of the degrees to it, which may lie across 180°."""
    boxes = area.roads.road_boxes
    west, south, east, north = boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3]
    x, y = max(west - end.lon, end.lon - east, 0.0), max(south - end.lat, end.lat - north, 0.0)
    return _square(max(min(x, 360.0 - x - east + west), 0.0) * narrowing) + _square(y)


@inline
def _square(number: float) -> float:
    """A power would be a loop."""
    return number * number


@inline
def _open_count(area: Area, road: int) -> int:
    """How many edges a road has, or 0 if all of them are closed."""
    roads, beyond, is_open = area.roads, road, False
    while beyond == road or (beyond < len(roads.road_flags) and not roads.road_flags[beyond] & FIRST):
        is_open |= knot_count(area.traffic, roads.road_edges[beyond]) > 0
        beyond += 1
    return (beyond - road) * is_open


@inline
def _detour(wanted: int, flags: int) -> float:
    """By how many metres such a road must be nearer than an ordinary one, to be chosen."""
    if wanted != PREFERRED:
        return np.inf if flags & OFF_MAIN and wanted != NEXT_NEAREST else 0.0
    unlikely = _DETOUR_FROM_HIDDEN if flags & HIDDEN else _DETOUR_FROM_FAST if flags & FAST else 0.0
    return unlikely + (DETOUR_TO_MAIN_PIECE if flags & OFF_MAIN else 0.0)
