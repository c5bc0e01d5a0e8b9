"""Pings, as the matcher takes them."""

from typing import Any

import numpy as np

from tdroute.arrays import Array

PING = np.dtype(
    [
        ("trace", "<i4"),  # One number for each vehicle, or for each of its trips if the table names those.
        (
            "ahead",
            "<f4",
        ),  # The seconds by which the local clock is ahead of `time`; NaN if that is not known.
        (
            "time",
            "<f8",
        ),  # Seconds since 1970, in UTC or else on the wall clock. NaN in a trace without times.
        ("lon", "<f8"),
        ("lat", "<f8"),
        ("row", "<i8"),  # Its position in the user's table.
        ("accuracy", "<f4"),  # The standard deviation of its error in metres, or NaN.
        ("heading", "<f4"),  # Degrees from north, or NaN.
    ]
)
"""A *chunk* is an array of these, sorted by trace and time. Rows that cannot be used have NaN for `lon`."""


def one_trace(lon: Any, lat: Any, times: Any = None, accuracies: Any = None) -> Array:
    """A chunk of places in the order in which they were passed."""
    pings = np.zeros(len(lon), PING)
    pings["lon"], pings["lat"], pings["row"], pings["heading"] = lon, lat, np.arange(len(lon)), np.nan
    pings["time"] = np.nan if times is None else times
    pings["accuracy"] = np.nan if accuracies is None else accuracies
    return pings
