"""The meridian at 180°, where maps cut their roads in two."""

import numpy as np

from tdroute.arrays import Array

_NEAR_DEGREES = 1e-5
"""About a metre."""


def is_on_dateline(lon: Array) -> Array:
    return np.abs(lon) >= 180 - _NEAR_DEGREES


def pairs_across(lon: Array, lat: Array) -> tuple[Array, Array]:
    """Each of these ends of roads that lies at -180°, with one at 180° that is the same place."""
    west, east = (np.flatnonzero(is_on_dateline(lon) & side) for side in (lon < 0, lon > 0))
    if len(west) == 0 or len(east) == 0:
        return west[:0], east[:0]
    from scipy.spatial import KDTree

    gaps, nearest = KDTree(lat[east, None]).query(lat[west, None])
    return west[gaps <= _NEAR_DEGREES], east[nearest[gaps <= _NEAR_DEGREES]]
