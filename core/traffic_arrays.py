"""The flat arrays in which kernels read the edges' travel times."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.curves import Curves

OWN = -1
USE = np.dtype([("scale", "<f8"), ("grid", "<i4"), ("row", "<i4")])
"""An edge's seconds are `scale` times the values in a row of a grid, unless `grid` is OWN."""

GRID = np.dtype(
    [
        ("first_time", "<i8"),
        ("first_code", "<i8"),  # In the array of the grid's width.
        ("first_value", "<i8"),  # Of its palette.
        ("per_step", "<f8"),  # One over the seconds between its times, if they are evenly spaced from 0.
        ("count", "<i4"),
        ("rows", "<i4"),
        ("palette", "<i4"),
        ("width", "<i2"),  # Bytes in a code: 1, 2, or 8 for the values themselves.
        ("binned", "<i2"),
    ]
)
"""One `Rows` in flat arrays. Its times are followed by the period, or by infinity."""


class TrafficArrays(NamedTuple):
    own: Curves
    """An edge that uses a row has no points here. One with neither is closed."""
    uses: Array
    """For each edge, or empty if none uses a row."""
    grids: Array
    times: Array
    short_codes: Array
    long_codes: Array
    values: Array
