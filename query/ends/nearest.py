"""The search from a place to the nearest point of a road, down the stored tree of boxes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import choose
from tdroute.corners import DEGREE, Shapes, corner, cosine, step_count, step_metres, wrapped
from tdroute.functions.edges import knot_count
from tdroute.query.ends.records import EITHER_WAY, ONLY_AGAINST, ONLY_ALONG, put_at_node
from tdroute.road_index import AGAINST, FAST, FIRST, HIDDEN, OFF_MAIN
from tdroute.road_search import Area, end_of_road, nearest_on_step, next_roads, square, start_walk, to_edge
from tdroute.shapes import EARTH_RADIUS

DETOUR_TO_MAIN_PIECE = 500.0
"""Metres. What is off the main piece is mostly a dead end at the map's border, but may be on an island."""
_DETOUR_FROM_FAST, _DETOUR_FROM_HIDDEN = 30.0, 100.0
AT_THE_NODE = 1e-3
USUALLY_WITHIN = 30.0
"""Metres. A search that looks no farther passes by most boxes and every road with a detour, so it is tried first."""

OWN, PREFERRED, NEXT_NEAREST, MAIN_ROAD, MAIN_NODE = range(5)
"""What a search looks for: the road that a place lies on; the one that it moves to if that is cut off; the nearest
after some other; the nearest of the main piece; or the one of those with the nearest end."""
NO_ROAD, ON_MAIN, ASIDE = range(3)
"""Whether a place has a road of its own, and whether that is off the main piece."""
_ALONG, _AGAINST = 1, 2


@dataclass
class Search:
    """One thread's."""

    area: Area
    waiting: Array
    wanted: int = OWN
    is_aimed: bool = False
    east: float = 0.0
    north: float = 0.0
    least_cosine: float = 0.0
    """For a place with a heading: that as a unit vector, and how far a road's direction may be from it."""
    step: int = 0
    metres: float = 0.0
    road: int = 0
    """The latest road that was found, its straight step that is nearest, and its metres on the search's plane."""


@kernel
def find_ends(search: Search, wanted: int, places: Array, within: float, ends: Array) -> None:
    """`places` has rows of longitudes and latitudes, and may have two more of headings and their spreads.

    An end's node is -1 if its place has no road.
    """
    search.wanted, search.is_aimed = wanted, False
    for i in range(len(ends)):
        if len(places) > 2:
            _aim(search, places[2, i], places[3, i])
        _find_end(search, places[0, i], places[1, i], within, ends[i])


@kernel
def hold_place(search: Search, batch: Any, is_target: bool, lon: float, lat: float, within: float) -> int:
    """Make a place an end of a batch's first trip. Return NO_ROAD, ON_MAIN or ASIDE."""
    search.wanted, search.is_aimed = OWN, False
    end = batch.targets[0] if is_target else batch.sources[0]
    _find_end(search, lon, lat, within, end)
    if end.node < 0:
        return NO_ROAD
    return ASIDE if search.area.roads.road_flags[search.road] & OFF_MAIN else ON_MAIN


@kernel
def move_held(search: Search, batch: Any, is_target: bool) -> None:
    """Move a place that is held to the road that it prefers."""
    end = batch.targets[0] if is_target else batch.sources[0]
    _find_preferred(search, end, end)


@kernel
def list_preferred(search: Search, ends: Array, rows: Array, others: Array) -> int:
    """List the places that lie off the main piece and prefer another road, with their ends there. Return how many."""
    count = 0
    for row in range(len(ends)):
        end = ends[row]
        if end.within > 0 and (end.road < 0 or search.area.roads.road_flags[end.road] & OFF_MAIN):
            _find_preferred(search, end, others[count])
            rows[count] = row
            count += others[count].node >= 0 and others[count].edge != end.edge
    return count


@kernel
def list_nearest(search: Search, place: Array, within: float, ends: Array, steps: Array) -> int:
    """Fill in a place's own road, then the nearest others, and the nearest step of each. Return their number.

    `place` holds a longitude, a latitude, a heading and its spread.
    """
    count, search.wanted = 0, OWN
    _aim(search, place[2], place[3])
    while count < len(ends):
        _find_end(search, place[0], place[1], within, ends[count])
        if ends[count].node < 0:
            break
        if search.wanted == OWN:
            search.wanted, search.metres = NEXT_NEAREST, -1.0
        steps[count] = search.step
        count += count == 0 or ends[count].edge != ends[0].edge
    return count


@routine
def _find_preferred(search: Search, end: Record, other: Record) -> None:
    search.wanted, search.is_aimed, kerb = PREFERRED, False, end.kerb
    _find_end(search, wrapped(end.lon + end.east), end.lat + end.north, end.within, other)
    other.kerb = kerb


@inline
def _aim(search: Search, heading: float, spread: float) -> None:
    search.is_aimed = spread < 180 and not np.isnan(heading)
    if search.is_aimed:
        search.east, search.north = math.sin(math.radians(heading)), math.cos(math.radians(heading))
        # Headings are whole degrees as a rule, so one that is rounded still fits its road.
        search.least_cosine = math.cos(math.radians(min(spread + 0.5, 180.0)))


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
        end.east, end.north, end.within = wrapped(lon - end.lon), lat - end.lat, within


@routine
def _choose_road(search: Search, end: Record, narrowing: float, within: float, best: float) -> None:
    """Go down the boxes, the nearest first, on a plane in which a degree east is `narrowing` of one north.

    Only a road whose metres and detour are less than `best` counts.
    """
    area, place, size = search.area, (end.lon, end.lat, narrowing), start_walk(search.area, search.waiting)
    flags, widest = area.roads.road_flags, square(min(best, within) / DEGREE)
    passed_metres, passed_road = search.metres if search.wanted == NEXT_NEAREST else -1.0, search.road
    while size:
        first, beyond, size = next_roads(area, search.waiting, size, place, widest)
        for road in range(first, beyond):
            detour = _detour(search.wanted, flags[road])
            if not (flags[road] & FIRST and detour <= best and detour < np.inf):
                continue
            edge = area.roads.road_edges[road]
            if search.wanted == MAIN_NODE:
                metres, step = _to_ends(area.shapes, edge, end, narrowing)
            elif search.is_aimed:
                metres, step = _to_fitting_step(search, road, end, narrowing)
            else:
                metres, step = to_edge(area.shapes, edge, place, widest)
            # Roads that meet are equally far from many places, and then the first in the index wins.
            is_better = metres + detour < best or (metres + detour == best and road < end.road)
            is_new = metres > passed_metres or (metres == passed_metres and road > passed_road)
            count = _open_count(area, road) if is_better and is_new and metres <= within else 0
            if count:
                best, end.road, end.count = metres + detour, road, count
                search.road, search.step, search.metres = road, step, metres
                widest = square((min(best, within) + AT_THE_NODE) / DEGREE)


@routine
def _move_onto_road(search: Search, end: Record, narrowing: float) -> None:
    shapes, step = search.area.shapes, search.step
    edge = end.edge = search.area.roads.road_edges[end.road]
    length = passed = lon = lat = 0.0
    for i in range(step_count(shapes, edge)):
        metres = step_metres(shapes, edge, i)
        if i == min(step, step_count(shapes, edge) - 1):
            (x, y), (next_x, next_y) = corner(shapes, edge, i), corner(shapes, edge, i + 1)
            east, north = wrapped(next_x - x), next_y - y
            start = wrapped(x - end.lon) * narrowing, y - end.lat
            along = nearest_on_step(start[0], start[1], east * narrowing, north)[1]
            along = (1.0 if step > i else 0.0) if search.wanted == MAIN_NODE else along
            passed, lon, lat = length + along * metres, wrapped(x + along * east), y + along * north
            end.side = np.sign(east * narrowing * start[1] - north * start[0])
            if search.is_aimed:
                ways = _fitting_ways(search, east * narrowing, north) & _open_ways(search.area, end.road)
                end.vertex = (
                    ONLY_ALONG if ways == _ALONG else ONLY_AGAINST if ways == _AGAINST else EITHER_WAY
                )
        length += metres
    east, north = (math.sin(math.radians(lon - end.lon) / 2), math.sin(math.radians(lat - end.lat) / 2))
    haversine = square(north) + narrowing * math.cos(math.radians(lat)) * square(east)
    end.lon, end.lat, end.distance = lon, lat, 2 * EARTH_RADIUS * math.asin(min(math.sqrt(haversine), 1.0))
    end.share = passed / length if length else 0.0
    end.node = choose(end.share <= 0.5, shapes.tail[edge], shapes.head[edge])
    if min(passed, length - passed) < AT_THE_NODE and end.vertex == EITHER_WAY:
        end.road, end.count, end.share = -1, 1, 1.0 if end.share > 0.5 else 0.0


@routine
def _to_fitting_step(search: Search, road: int, end: Record, narrowing: float) -> tuple[float, int]:
    """The metres to the nearest step of a road that can be driven with the heading, and its number."""
    shapes, edge = search.area.shapes, search.area.roads.road_edges[road]
    least, nearest, open_ways = np.inf, -1, _open_ways(search.area, road)
    for i in range(step_count(shapes, edge)):
        (x, y), (next_x, next_y) = corner(shapes, edge, i), corner(shapes, edge, i + 1)
        east, north = wrapped(next_x - x) * narrowing, next_y - y
        ways = _fitting_ways(search, east, north) & open_ways
        if ways:
            squared, along = nearest_on_step(wrapped(x - end.lon) * narrowing, y - end.lat, east, north)
            ahead = (1 - along if ways & _ALONG else along) * math.hypot(east, north) * DEGREE
            # At a junction, the road that lies ahead wins against the one that ends there.
            metres = DEGREE * math.sqrt(squared) + (AT_THE_NODE if ahead < AT_THE_NODE else 0.0)
            if metres < least:
                least, nearest = metres, i
    return least, nearest


@inline
def _fitting_ways(search: Search, east: float, north: float) -> int:
    """The directions of a step that fit the heading. One without a length has none."""
    cosine_between = (east * search.east + north * search.north) / math.hypot(east, north)
    return _ALONG * (cosine_between >= search.least_cosine) + _AGAINST * (
        -cosine_between >= search.least_cosine
    )


@inline
def _open_ways(area: Area, road: int) -> int:
    ways = 0
    for entry in range(road, end_of_road(area.roads, road)):
        if knot_count(area.traffic, area.roads.road_edges[entry]) > 0:
            ways |= _AGAINST if area.roads.road_flags[entry] & AGAINST else _ALONG
    return ways


@inline
def _to_ends(shapes: Shapes, edge: int, end: Record, narrowing: float) -> tuple[float, int]:
    """The metres to the nearer node of an edge, and the number of that corner."""
    least, nearer = np.inf, 0
    for i in (0, step_count(shapes, edge)):
        lon, lat = corner(shapes, edge, i)
        squared = square(wrapped(lon - end.lon) * narrowing) + square(lat - end.lat)
        least, nearer = (squared, i) if squared < least else (least, nearer)
    return DEGREE * math.sqrt(least), nearer


@inline
def _open_count(area: Area, road: int) -> int:
    """How many edges a road has, or 0 if all of them are closed."""
    return end_of_road(area.roads, road) - road if _open_ways(area, road) else 0


@inline
def _detour(wanted: int, flags: int) -> float:
    """By how many metres such a road must be nearer than an ordinary one, to be chosen."""
    if wanted > PREFERRED:
        return np.inf if flags & OFF_MAIN and wanted != NEXT_NEAREST else 0.0
    unlikely = _DETOUR_FROM_HIDDEN if flags & HIDDEN else _DETOUR_FROM_FAST if flags & FAST else 0.0
    return unlikely + (DETOUR_TO_MAIN_PIECE if flags & OFF_MAIN and wanted == PREFERRED else 0.0)
