"""A short way to the nearest road for many places, by the table of `squares`.

It decides a place that has one nearest ordinary road within the usual distance. The boxes decide all others, so
the two never choose differently. Places go through each stage in groups, by loops that do not branch on what they
find: the lists are too short, and too unlike in length, for a loop over each.
"""

import math
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import FILLED, choose, copy_before, fill, prefetch
from tdroute.query.places.nearest import (
    DEGREE,
    USUALLY_WITHIN,
    Area,
    cosine,
    find_spot,
    nearest_on_step,
    put_spot,
)
from tdroute.query.places.squares import Squares, hash_at

_CLOSE_CALL = 1e-6
"""Metres."""
_AT_ONCE = 64
_MOST_PAIRS = 128 * _AT_ONCE
"""A place whose list finds no room is left to the boxes."""
_NEAREST = np.dtype([("least", "<f8"), ("rival", "<f8"), ("step", "<i8")])
"""The squared degrees to the nearest step, at most those to the nearest of any other road, and that step."""


class _Group(NamedTuple):
    lon: Array
    lat: Array
    narrowing: Array
    codes: Array
    nearest: Array
    """Those five go by place. The next two are pairs of a place and a step in its list."""
    owners: Array
    steps: Array


class Looking(NamedTuple):
    """One thread's."""

    area: Area
    waiting: Array
    squares: Squares
    group: _Group


def new_looking(area: Area, waiting: Array, squares: Squares) -> Looking:
    by_place = *np.empty((3, _AT_ONCE)), np.empty(_AT_ONCE, np.int64), np.empty(_AT_ONCE, _NEAREST)
    group = _Group(*by_place, *np.empty((2, _MOST_PAIRS + FILLED), np.int32))
    return share(Looking(area, waiting, squares, group))


@kernel
def search_squares(
    looking: Looking, places: Array, within: float, spots: Array, rest: Array, few: int
) -> int:
    """`look`, which leaves no rows if they are `few` at most."""
    left = look(looking, places, within, spots, rest)
    if left > few:
        return left
    for i in rest[:left]:
        find_spot(looking.area, places[0, i], places[1, i], within, looking.waiting, spots[i])
    return 0


@routine
def look(looking: Looking, places: Array, within: float, spots: Array, rest: Array) -> int:
    """Fill in the spots that the squares decide. List the others' rows in `rest`, and return their number."""
    squares, group, left, limit = looking.squares, looking.group, 0, min(within, USUALLY_WITHIN) - _CLOSE_CALL
    for start in range(0, len(spots), _AT_ONCE):
        count = min(len(spots) - start, _AT_ONCE)
        for i in range(count):
            lon, lat = places[0, start + i], places[1, start + i]
            is_on_earth = (abs(lon) <= 180) & (abs(lat) <= 90)
            # No square lies at a pole.
            group.lon[i], group.lat[i] = choose(is_on_earth, lon, 0.0), choose(is_on_earth, lat, 90.0)
            group.codes[i] = hash_at(squares, group.lon[i], group.lat[i])
            prefetch(squares.first, group.codes[i])
        for i in range(count):
            group.narrowing[i] = cosine(group.lat[i])
        _measure_pairs(squares, group, _list_pairs(squares, group, count))
        for i in range(count):
            rest[left] = start + i
            left += not _decide(squares, group, i, limit, spots[start + i])
    return left


@inline
def _list_pairs(squares: Squares, group: _Group, count: int) -> int:
    """Return their number."""
    pairs = 0
    for code in group.codes[:count]:
        prefetch(squares.listed, squares.first[code])
        prefetch(squares.listed, squares.first[code] + FILLED - 1)
    for i in range(count):
        first, beyond = as_int(squares.first[group.codes[i]]), as_int(squares.first[group.codes[i] + 1])
        size, done = choose(pairs + beyond - first < _MOST_PAIRS, beyond - first, 0), 0
        while done < max(size, 1):
            fill(group.owners, pairs + done, np.int32(i), np.int32(0))
            done += FILLED
            copy_before(squares.listed, first + done, group.steps, pairs + done, FILLED)
        group.nearest[i].least, group.nearest[i].step, pairs = np.inf, 0, pairs + size
    return pairs


@inline
def _measure_pairs(squares: Squares, group: _Group, pairs: int) -> None:
    least, rival, best, road, before = np.inf, np.inf, 0, as_int(-1), as_int(-1)
    for number in group.steps[:pairs]:
        prefetch(squares.steps, number)
    for pair in range(pairs):
        i, number = as_int(group.owners[pair]), as_int(group.steps[pair])
        step, nearest = squares.steps[number], group.nearest[i]
        least, rival, before = choose(i == before, least, np.inf), choose(i == before, rival, np.inf), i
        gap = _to_step(step, group, i)[0]
        rival = min(rival, choose(step.road == road, np.inf, max(least, gap)))
        best, road = choose(gap < least, number, best), choose(gap < least, step.road, road)
        least = min(least, gap)
        nearest.least, nearest.rival, nearest.step = least, rival, best


@inline
def _decide(squares: Squares, group: _Group, i: int, limit: float, spot: Record) -> bool:
    """Move the spot onto its nearest step, and say whether that is sure to be right."""
    nearest = group.nearest[i]
    step = squares.steps[nearest.step]
    along = _to_step(step, group, i)[1]
    spot.road, spot.count, spot.edge = step.road, step.count, squares.road_edges[step.road]
    spot.lon, spot.lat = step.lon + along * step.east, step.lat + along * step.north
    east, north = spot.lon - group.lon[i], spot.lat - group.lat[i]
    # The haversine, for angles that equal their sines.
    spot.distance = DEGREE * math.sqrt(north * north + group.narrowing[i] * cosine(spot.lat) * east * east)
    put_spot(squares.shapes, spot, step.passed + along * step.metres, step.length)
    metres = DEGREE * math.sqrt(nearest.least)
    return bool((metres < limit) & (metres < DEGREE * math.sqrt(nearest.rival) - _CLOSE_CALL))


@inline
def _to_step(step: Record, group: _Group, i: int) -> tuple[float, float]:
    x, y = (step.lon - group.lon[i]) * group.narrowing[i], step.lat - group.lat[i]
    return nearest_on_step(x, y, step.east * group.narrowing[i], step.north)
