"""The corners of edges, as kernels read them."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline
from tdroute.errors import InputError
from tdroute.network import Network
from tdroute.shapes import EARTH_RADIUS

DEGREE = math.radians(EARTH_RADIUS)
"""Metres in a degree of latitude."""
_COSINE = tuple((-(math.radians(1) ** 2)) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
"""Taylor's series in the square of the degrees, from its last term. Up to 90° it is as good as a float64."""


class Shapes(NamedTuple):
    tail: Array
    head: Array
    lon: Array
    lat: Array
    first_bend: Array
    """Empty if all edges are straight."""
    bends: Array


_shapes: "WeakKeyDictionary[Network, Shapes]" = WeakKeyDictionary()


def shapes_of(network: Network) -> Shapes:
    if (shapes := _shapes.get(network)) is None:
        if network.lon is None or network.lat is None:
            raise InputError(
                "The index has no coordinates, so there is nothing to draw. Build it with --nodes."
            )
        first_bend = np.empty(0, np.int64) if network.first_bend is None else network.first_bend
        bends = np.empty((0, 2)) if network.bends is None else network.bends
        ends = network.tail, network.head, network.lon, network.lat
        shapes = _shapes[network] = share(Shapes(*ends, first_bend, bends))
    return shapes


@inline
def step_count(shapes: Shapes, edge: int) -> int:
    """Of how many straight steps the edge consists."""
    return shapes.first_bend[edge + 1] - shapes.first_bend[edge] + 1 if len(shapes.first_bend) else 1


@inline
def corner(shapes: Shapes, edge: int, i: int) -> tuple[float, float]:
    if 0 < i < step_count(shapes, edge):
        bend = shapes.first_bend[edge] + i - 1
        return shapes.bends[bend, 0], shapes.bends[bend, 1]
    node = shapes.head[edge] if i else shapes.tail[edge]
    return shapes.lon[node], shapes.lat[node]


@inline
def step_metres(shapes: Shapes, edge: int, i: int) -> float:
    (lon, lat), (next_lon, next_lat) = corner(shapes, edge, i), corner(shapes, edge, i + 1)
    east, north = wrapped(next_lon - lon) * cosine((lat + next_lat) / 2), next_lat - lat
    return DEGREE * math.sqrt(east * east + north * north)


@inline
def cosine(degrees: float) -> float:
    square, total = degrees * degrees, 0.0
    for term in _COSINE:
        total = total * square + term
    return total


@inline
def wrapped(degrees: float) -> float:
    return degrees - 360 if degrees > 180 else degrees + 360 if degrees < -180 else degrees
