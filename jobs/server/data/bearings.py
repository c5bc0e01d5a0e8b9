"""Degrees clockwise from north."""

import math

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.corners import Shapes, corner, step_count


def bearing(lon: float, lat: float, next_lon: float, next_lat: float) -> int:
    """It is 0 if a place is unknown."""
    east = ((next_lon - lon + 180) % 360 - 180) * math.cos(math.radians(lat))
    degrees = math.degrees(math.atan2(east, next_lat - lat))
    return round(degrees) % 360 if degrees == degrees else 0


_compiled_bearing = inline(bearing)


def arms_of(shapes: Shapes) -> Array:
    """A row for each edge, with the bearing along it from its head, and that from its tail."""
    _find_arms(shapes, arms := np.empty((len(shapes.tail), 2), np.int16))
    return arms


@kernel
def _find_arms(shapes: Shapes, arms: Array) -> None:
    for edge in range(len(arms)):
        last = step_count(shapes, edge)
        arms[edge, 0] = _compiled_bearing(*(corner(shapes, edge, last) + corner(shapes, edge, last - 1)))
        arms[edge, 1] = _compiled_bearing(*(corner(shapes, edge, 0) + corner(shapes, edge, 1)))
