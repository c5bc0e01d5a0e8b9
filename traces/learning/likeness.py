"""Which roads and which hours are alike, so that thin evidence can borrow.

Each is a matrix with a column for each thing that may be shared. A column's values are how far it usually
moves the logarithm of a travel time, so that its unknown weight has a standard normal prior.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tdroute.arrays import Array, spans
from tdroute.corners import DEGREE
from tdroute.graph import group_by
from tdroute.network import Network
from tdroute.traces.learning.legs import HOURS

_EVERYWHERE, _BY_PACE, _KIND, _JUNCTION = 1.0, 0.4, 0.2, 0.1
_AREA, _KIND_IN_AREA, _HEADING_IN_AREA = 0.11, 0.07, 0.055
_STREET, _STRETCH, _OWN = 0.09, 0.12, 0.13
_AREA_METRES, _HEADING_METRES, _STRETCH_METRES = (4000, 1200, 400), (4000, 1200), 700
_ALL_DAYS, _LIKE_DAYS, _ONE_DAY, _ONE_HOUR = 0.2, 0.1, 0.04, 0.01
_STRAIGHT_ON = np.cos(np.radians(35))


class _Layout(NamedTuple):
    """Where the edges lie, in metres."""

    x: Array
    y: Array
    east: Array
    """With `north`, the unit vector from tail to head."""
    north: Array


def road_likeness(network: Network, classes: Array, metres: Array, seconds: Array) -> sparse.csr_array:
    """A row for each edge, which usually takes so many seconds. The first column moves all edges alike."""
    return sparse.hstack(list(_road_columns(network, classes, metres, seconds)), format="csr")


def _road_columns(
    network: Network, classes: Array, metres: Array, seconds: Array
) -> Iterator[sparse.csr_array]:
    layout, everywhere = _layout_of(network), np.zeros(len(metres), np.int64)
    pace = np.log(np.fmax(seconds, 0.01) / np.fmax(metres, 0.1))
    kinds = _numbered(classes, np.rint(pace / 0.2))  # Speed limits tell classes apart where the map has none.
    arms = np.bincount(network.head).clip(1, 4)[network.head]
    yield _groups(everywhere, _EVERYWHERE)
    yield _groups(everywhere, _BY_PACE * (pace - np.median(pace)))
    yield _groups(classes, _KIND)
    yield _groups(kinds, _KIND)
    yield _groups(_numbered(arms, np.rint(np.log2(np.fmax(metres, 8)))), _JUNCTION)
    for size in _AREA_METRES:
        yield _surfaces(layout, size, everywhere, _AREA)
        yield _surfaces(layout, size, kinds, _KIND_IN_AREA)
    # The first two tell the way into town from the way out, and the others tell avenues from cross streets.
    east, north = layout.east, layout.north
    for size, heading in product(_HEADING_METRES, (east, north, east**2 - north**2, 2 * east * north)):
        yield _surfaces(layout, size, everywhere, _HEADING_IN_AREA * heading)
    streets = _streets(network, layout)
    yield _groups(streets, _STREET)
    yield _surfaces(layout, _STRETCH_METRES, streets, _STRETCH)
    yield _groups(np.arange(len(metres)), _OWN)


def _layout_of(network: Network) -> _Layout:
    assert network.lon is not None and network.lat is not None
    lon, lat = (np.where(np.isnan(axis), np.nanmedian(axis), axis) for axis in (network.lon, network.lat))
    x = ((lon - lon[0] + 180) % 360 - 180) * DEGREE * np.cos(np.radians(np.median(lat)))
    y, tail, head = lat * DEGREE, network.tail, network.head
    east, north = x[head] - x[tail], y[head] - y[tail]
    apart = np.fmax(np.hypot(east, north), 1e-3)
    return _Layout(x[tail] + east / 2, y[tail] + north / 2, east / apart, north / apart)


def _streets(network: Network, layout: _Layout) -> Array:
    """A number for each run of edges in which each is the other's straightest neighbour."""
    first, leaving = group_by(network.tail.astype(np.int32), len(network.nodes))
    counts = np.diff(first)[network.head]
    before, after = np.arange(len(counts)).repeat(counts), leaving[spans(first[network.head], counts)]
    straightness = layout.east[before] * layout.east[after] + layout.north[before] * layout.north[after]
    best = np.full((2, len(layout.x)), _STRAIGHT_ON)
    np.maximum.at(best[0], before, straightness)
    np.maximum.at(best[1], after, straightness)
    kept = (straightness >= best[0, before]) & (straightness >= best[1, after])
    steps = sparse.csr_array((kept[kept], (before[kept], after[kept])), (len(layout.x),) * 2)
    return np.asarray(connected_components(steps, directed=False)[1])


def _numbered(*keys: Array) -> Array:
    """A number from 0 for each combination of whole numbers."""
    combined = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        combined = combined * int(np.ptp(key) + 1) + (key - key.min()).astype(np.int64)
    return np.unique(combined, return_inverse=True)[1]


def _groups(numbers: Array, values: Array | float) -> sparse.csr_array:
    """A column for each number."""
    cells = np.broadcast_to(values, len(numbers)).astype(np.float32)
    return sparse.csr_array((cells, numbers.astype(np.int32), np.arange(len(numbers) + 1, dtype=np.int32)))


def _surfaces(layout: _Layout, size: float, groups: Array, values: Array | float) -> sparse.csr_array:
    """For each group, a surface that runs straight between the corners of a grid of triangles."""
    (column, right), (row, up) = np.divmod(layout.x / size, 1), np.divmod(layout.y / size, 1)
    columns = np.column_stack([column, column + (right > up), column + 1])
    rows = np.column_stack([row, row + (right <= up), row + 1])
    weights = np.column_stack([1 - np.maximum(right, up), np.abs(right - up), np.minimum(right, up)])
    corners = _numbered(groups.repeat(3), columns.ravel(), rows.ravel()).astype(np.int32)
    cells = (weights * np.reshape(values, (-1, 1))).astype(np.float32).ravel()
    return sparse.csr_array((cells, corners, np.arange(0, len(cells) + 1, 3, dtype=np.int32)))


def hour_likeness() -> Array:
    """A row for each hour of the week. Near hours are alike, and so are the same hours of like days."""
    hours = np.arange(HOURS)
    is_free = (hours + 3) // 24 % 7 >= 5  # From Friday at 21:00 to Sunday at 21:00.

    def near(period: int, width: float) -> Array:
        apart = np.sin(np.pi * (hours[:, None] - hours) / period) * period / np.pi
        return np.asarray(np.exp(-0.5 * (apart / width) ** 2))

    daily = 0.5 * near(24, 3.75) + 0.45 * near(24, 1.5) + 0.05 * near(24, 0.1)
    covariance = daily * (_ALL_DAYS**2 + _LIKE_DAYS**2 * (is_free[:, None] == is_free))
    covariance += _ONE_DAY**2 * near(HOURS, 2.5) + _ONE_HOUR**2 * np.eye(HOURS)
    centred = np.eye(HOURS) - 1 / HOURS
    sizes, shapes = np.linalg.eigh(centred @ covariance @ centred)
    return np.asarray(shapes[:, 1:] * np.sqrt(sizes[1:]))
