"""The search from a place to the nearest point of a road."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int, raw
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.corners import Shapes, corner, shapes_of, step_count, wrapped
from tdroute.errors import InputError
from tdroute.functions.edges import knot_count
from tdroute.network import Network
from tdroute.query.places.spots import SPOT, End
from tdroute.road_index import FAN, FAST, FIRST, HIDDEN, OFF_MAIN, RoadIndex, box_levels
from tdroute.shapes import EARTH_RADIUS
from tdroute.traffic import Traffic

DETOUR_TO_MAIN_PIECE = 500.0
"""Metres. What is off the main piece is mostly a dead end at the map's border, but may be on an island."""
_DETOUR_FROM_FAST, _DETOUR_FROM_HIDDEN = 30.0, 100.0
_AT_THE_NODE = 1e-3
_USUALLY_WITHIN = 30.0
"""Metres. A search that looks no farther passes by most boxes, so it is tried first."""
_SORTED_FROM = 1024
_DEGREE = math.radians(EARTH_RADIUS)
_WAITING = np.dtype([("level", "<i4"), ("box", "<i4"), ("gap", "<f8")])
"""A box, counted within its level, and the square of the degrees to it."""


class _Map(NamedTuple):
    roads: RoadIndex
    levels: Array
    shapes: Shapes
    traffic: Traffic


class RoadFinder:
    def __init__(self, network: Network, roads: RoadIndex) -> None:
        levels = box_levels(len(roads.road_edges))
        self._map = share(_Map(roads, levels, shapes_of(network), network.traffic))
        self._find = bound(_find_spots, self._map, np.empty((2, 0)), 0.0, self._stack(), np.empty(0, SPOT))

    def nearest(self, lon: Array | Sequence[float], lat: Array | Sequence[float], within: float) -> Array:
        """Each place's spot, whose node is -1 if no open road is `within` so many metres."""
        check_limit(within)
        spots, places = np.empty(len(lon), SPOT), np.array([lon, lat], np.float64)
        if len(spots) < _SORTED_FROM:
            self._find(places, float(within), self._stack(), spots)
            return spots
        order, found = _neighbours_together(places), np.empty_like(spots)
        self._find(places.take(order, axis=1), float(within), self._stack(), found)
        raw(spots)[order] = raw(found)
        return spots

    def nearest_one(self, lon: float, lat: float, within: float) -> End:
        spots = np.empty(1, SPOT)
        self._find(np.array([[lon], [lat]], np.float64), float(within), self._stack(), spots)
        return spots[0]

    def repeating(self, places: Array, within: float, spots: Array) -> Callable[[], None]:
        """For one thread: a call that fills `spots` from whatever `places` then holds, as in `_find_spots`."""
        return partial(self._find, places, float(within), self._stack(), spots)

    def _stack(self) -> Array:
        return np.empty(FAN * len(self._map.levels), _WAITING)

    def refusal(self, lon: float, lat: float, within: float) -> str:
        """Why a place has no spot."""
        spot, swapped = (
            self.nearest(np.array([x]), np.array([y]), limit)[0]
            for x, y, limit in ((lon, lat, np.inf), (lat, lon, within))
        )
        metres = spot["distance"] if spot["node"] >= 0 else np.inf
        # The road that is preferred need not be the nearest.
        while spot["node"] >= 0 and metres < 10_000 and spot["distance"] > 1:
            spot = self.nearest(np.array([lon]), np.array([lat]), metres * 0.999)[0]
            metres = min(metres, spot["distance"])
        return why_refused(lon, lat, within, metres, swapped["node"] >= 0)


def _neighbours_together(places: Array) -> Array:
    """An order in which each search takes mostly the turns of the one before: by strips, and along each."""
    lon, lat = np.nan_to_num(places).clip(-180, 180)
    strips = math.sqrt(len(lat)) / 2 / max(np.ptp(lat), 1e-9)
    return np.argsort(np.floor((lat - lat.min()) * strips) * 360 + lon)


def check_limit(within: float) -> None:
    if not within >= 0:
        raise InputError(f"The distance from a road must be at least 0 metres, not {within}.")


def why_refused(lon: float, lat: float, within: float, metres: float, fits_swapped: bool) -> str:
    place = f"The place {lon:.8g},{lat:.8g}"
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        reason = f"{place} is not a longitude and a latitude in degrees."
    elif metres == np.inf:
        reason = f"{place} has no road to go to: all are closed."
    else:
        distance = f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.0f} km"
        reason = f"{place} is {distance} from the nearest road, and the limit is {within:,.0f} m."
    if fits_swapped:
        reason += f" The two look swapped: longitude comes first, as in {lat:.8g},{lon:.8g}."
    return reason


@kernel
def _find_spots(area: _Map, places: Array, within: float, waiting: Array, spots: Array) -> None:
    """`places` is a row of longitudes and one of latitudes."""
    for i in range(len(spots)):
        spot = spots[i]
        spot.node, spot.road, spot.count, spot.edge, spot.share = -1, -1, 1, -1, 0.0
        spot.lon, spot.lat, spot.distance = places[0, i], places[1, i], np.nan
        if abs(spot.lon) <= 180 and abs(spot.lat) <= 90:
            narrowing = math.cos(math.radians(spot.lat))
            step, along = _choose_road(area, spot, narrowing, within + _AT_THE_NODE, _USUALLY_WITHIN, waiting)
            if spot.road < 0:
                step, along = _choose_road(area, spot, narrowing, within + _AT_THE_NODE, np.inf, waiting)
            if spot.road >= 0:
                _move_onto_road(area, spot, narrowing, step, along)


@routine
def _choose_road(
    area: _Map, spot: Record, narrowing: float, within: float, best: float, waiting: Array
) -> tuple[int, float]:
    """Go down the boxes, the nearest first, on a plane in which a degree east is `narrowing` of one north.

    Only a road whose metres and detour are less than `best` counts. Return the chosen one's nearest step, and the
    share of that step.
    """
    flags, levels, size = area.roads.road_flags, area.levels, 1
    widest, best_step, best_along = _square(min(best, within) / _DEGREE), 0, 0.0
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
            if flags[road] & FIRST and _detour(flags[road]) < best:
                metres, step, along = _to_edge(area, area.roads.road_edges[road], spot, narrowing, widest)
                score = metres + _detour(flags[road])
                count = _open_count(area, road) if score < best and metres <= within else 0
                if count:
                    best, spot.road, spot.count = score, road, count
                    best_step, best_along = step, along
                    widest = _square(min(best, within) / _DEGREE)
    return best_step, best_along


@inline
def _sink_into_order(waiting: Array, bottom: int, top: int) -> None:
    """Put the box at `top` among those of its level from `bottom` on, of which the nearest is on top."""
    box, gap = waiting[top].box, waiting[top].gap
    while top > bottom and waiting[top - 1].gap < gap:
        waiting[top].box, waiting[top].gap = waiting[top - 1].box, waiting[top - 1].gap
        top -= 1
    waiting[top].box, waiting[top].gap = box, gap


@routine
def _move_onto_road(area: _Map, spot: Record, narrowing: float, step: int, along: float) -> None:
    edge = spot.edge = area.roads.road_edges[spot.road]
    length = passed = lon = lat = 0.0
    for i in range(step_count(area.shapes, edge)):
        (x, y), (next_x, next_y) = corner(area.shapes, edge, i), corner(area.shapes, edge, i + 1)
        east, north = wrapped(next_x - x), next_y - y
        metres = _DEGREE * math.sqrt(_square(east * math.cos(math.radians(y + north / 2))) + _square(north))
        if i == step:
            passed, lon, lat = length + along * metres, wrapped(x + along * east), y + along * north
        length += metres
    east, north = (math.sin(math.radians(lon - spot.lon) / 2), math.sin(math.radians(lat - spot.lat) / 2))
    haversine = _square(north) + narrowing * math.cos(math.radians(lat)) * _square(east)
    spot.distance = 2 * EARTH_RADIUS * math.asin(min(math.sqrt(haversine), 1.0))
    spot.lon, spot.lat, spot.share = lon, lat, passed / length if length else 0.0
    spot.node = area.shapes.tail[edge] if spot.share <= 0.5 else area.shapes.head[edge]
    if min(passed, length - passed) < _AT_THE_NODE:
        spot.road, spot.count, spot.share = -1, 1, 1.0 if spot.share > 0.5 else 0.0


@routine
def _to_edge(
    area: _Map, edge: int, spot: Record, narrowing: float, widest: float
) -> tuple[float, int, float]:
    """The metres to an edge, its nearest straight step, and the share of that step.

    The metres are infinite if the square of their degrees exceeds `widest`.
    """
    shapes, least, step, share = area.shapes, widest, -1, 0.0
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
            length = _square(east) + _square(north)
            along = min(max(-(x * east + y * north) / length, 0.0), 1.0) if length else 0.0
            squared = _square(x + along * east) + _square(y + along * north)
            if squared < least:
                least, step, share = squared, i, along
        lon, x, y = next_lon, next_x, next_y
    return _DEGREE * math.sqrt(least) if step >= 0 else np.inf, step, share


@inline
def _to_box(area: _Map, box: int, spot: Record, narrowing: float) -> float:
    """The square of the degrees to it, which may lie across 180°."""
    boxes = area.roads.road_boxes
    west, south, east, north = boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3]
    x, y = max(west - spot.lon, spot.lon - east, 0.0), max(south - spot.lat, spot.lat - north, 0.0)
    return _square(max(min(x, 360.0 - x - east + west), 0.0) * narrowing) + _square(y)


@inline
def _square(number: float) -> float:
    """A power would be a loop."""
    return number * number


@inline
def _open_count(area: _Map, road: int) -> int:
    """How many edges a road has, or 0 if all of them are closed."""
    roads, end, is_open = area.roads, road, False
    while end == road or (end < len(roads.road_flags) and not roads.road_flags[end] & FIRST):
        is_open |= knot_count(area.traffic, roads.road_edges[end]) > 0
        end += 1
    return (end - road) * is_open


@inline
def _detour(flags: int) -> float:
    """By how many metres such a road must be nearer than an ordinary one, to be chosen."""
    unlikely = _DETOUR_FROM_HIDDEN if flags & HIDDEN else _DETOUR_FROM_FAST if flags & FAST else 0.0
    return unlikely + (DETOUR_TO_MAIN_PIECE if flags & OFF_MAIN else 0.0)
