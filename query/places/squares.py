"""A table in memory of the steps of roads that come near each square of the map, for `square_search`.

Squares go by a hash without probing, as a list that holds more does no harm.
"""

import math
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, offsets
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.machine import FILLED
from tdroute.corners import Shapes, corner, step_count
from tdroute.query.places.nearest import DEGREE, USUALLY_WITHIN, Area, detour, open_count, step_metres
from tdroute.road_index import FIRST

_STEP = np.dtype(
    [
        ("lon", "<f8"),
        ("lat", "<f8"),
        ("east", "<f8"),  # Degrees from there to its end.
        ("north", "<f8"),
        ("passed", "<f8"),  # Metres of its edge before it...
        ("metres", "<f8"),
        ("length", "<f8"),  # ...and of the whole edge.
        ("road", "<i4"),
        ("count", "<i4"),
    ]
)
_SHORTEST_SIDE = 40.0
"""Metres. Where steps are longer, so are the squares, and a step lies in about ten lists."""
_REACH = 1.01 * USUALLY_WITHIN / DEGREE
_LAST_LON, _LAST_LAT = 179.0, 80.0
"""Squares do not wrap around the date line, and narrow too fast near a pole."""
_MOST_STEPS = 1 << 23
"""Each takes about 130 bytes in all."""
_SCATTER = 0x9E3779B1


class Squares(NamedTuple):
    shapes: Shapes
    road_edges: Array
    steps: Array
    """The straight ones of the open, ordinary roads, road by road."""
    per_lon: float
    per_lat: float
    mask: int
    first: Array
    listed: Array
    """For each hash, the rising numbers of the steps that come within reach of its squares."""


def lay_squares(area: Area) -> Squares | None:
    west, south, east, north = area.roads.road_boxes[-1].tolist()
    if max(-west, east) > _LAST_LON or max(-south, north) > _LAST_LAT:
        return None
    if not 0 < (count := _list_steps(area, np.empty(0, _STEP))) <= _MOST_STEPS:
        return None
    _list_steps(area, steps := np.empty(count, _STEP))
    per_lat = DEGREE / max(_SHORTEST_SIDE, float(steps["metres"].mean()) / 2)
    per_lon, size = per_lat * math.cos(math.radians((south + north) / 2)), 4 << len(steps).bit_length()
    first, listed = np.zeros(size + 1, np.int32), np.empty(0, np.int32)
    squares = Squares(area.shapes, area.roads.road_edges, steps, per_lon, per_lat, size - 1, first, listed)
    _enter_steps(share(squares))
    starts = offsets(first[1:])
    first[1:], squares = starts[:-1], share(squares._replace(listed=np.zeros(starts[-1] + FILLED, np.int32)))
    _enter_steps(squares)
    return squares


@kernel
def _list_steps(area: Area, out: Array) -> int:
    """Return their number, which is all that it does without room for them."""
    flags, shapes, count = area.roads.road_flags, area.shapes, 0
    for road in range(len(flags)):
        edges = open_count(area, road) if flags[road] & FIRST and detour(flags[road]) < USUALLY_WITHIN else 0
        if edges == 0:
            continue
        edge, length = area.roads.road_edges[road], 0.0
        own, count = out[count:][: step_count(shapes, edge)], count + step_count(shapes, edge)
        for i in range(len(own)):
            step, (lon, lat), (next_lon, next_lat) = (
                own[i],
                corner(shapes, edge, i),
                corner(shapes, edge, i + 1),
            )
            step.lon, step.lat, step.east, step.north = lon, lat, next_lon - lon, next_lat - lat
            step.passed, step.metres = length, step_metres(lat, step.east, step.north)
            step.road, step.count, length = road, edges, length + step.metres
        for step in own:
            step.length = length
    return count


@kernel
def _enter_steps(squares: Squares) -> None:
    """Move the end of each list on, by a step at a time. Without room for them, that only counts."""
    for number in range(len(squares.steps)):
        step = squares.steps[number]
        south, north = min(step.lat, step.lat + step.north), max(step.lat, step.lat + step.north)
        wide = _REACH / math.cos(math.radians(max(-south, north) + _REACH))
        for row in range(_row_at(squares, south - _REACH), _row_at(squares, north + _REACH) + 1):
            west, east = _lons_between(
                step, row / squares.per_lat - _REACH, (row + 1) / squares.per_lat + _REACH
            )
            for column in range(_column_at(squares, west - wide), _column_at(squares, east + wide) + 1):
                end = _hash_of(squares, row, column) + 1
                if len(squares.listed):
                    squares.listed[squares.first[end]] = number
                squares.first[end] += 1


@inline
def _lons_between(step: Record, south: float, north: float) -> tuple[float, float]:
    """The least and the greatest longitude of the step between two latitudes."""
    one, other = 0.0, 1.0
    if step.north != 0:
        one = min(max((south - step.lat) / step.north, 0.0), 1.0)
        other = min(max((north - step.lat) / step.north, 0.0), 1.0)
    one, other = step.lon + one * step.east, step.lon + other * step.east
    return min(one, other), max(one, other)


@inline
def hash_at(squares: Squares, lon: float, lat: float) -> int:
    return _hash_of(squares, _row_at(squares, lat), _column_at(squares, lon))


@inline
def _hash_of(squares: Squares, row: int, column: int) -> int:
    return row * _SCATTER + column & squares.mask


@inline
def _row_at(squares: Squares, lat: float) -> int:
    return int(np.floor(lat * squares.per_lat))


@inline
def _column_at(squares: Squares, lon: float) -> int:
    return int(np.floor(lon * squares.per_lon))
