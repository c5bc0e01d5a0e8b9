"""The lines that edges follow on the ground."""

import math
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.errors import InputError
from tdroute.network import Network

EARTH_RADIUS = 6_371_009.0


def node_places(network: Network, nodes: Array | slice) -> Array:
    """Rows of longitude and latitude; NaN for a node without them."""
    if network.lon is None or network.lat is None:
        raise InputError("The index has no coordinates, so there is nothing to draw. Build it with --nodes.")
    return np.column_stack([network.lon[nodes], network.lat[nodes]])


def edge_shapes(network: Network, edges: Array) -> tuple[Array, Array]:
    """The corners of these edges from tail to head, and for each corner its edge's position in `edges`."""
    first = network.first_bend
    bends = np.zeros(len(edges), np.int64) if first is None else first[edges + 1] - first[edges]
    starts = offsets(bends + 2)
    corners = np.empty((starts[-1], 2))
    corners[starts[:-1]] = node_places(network, network.tail[edges])
    corners[starts[1:] - 1] = node_places(network, network.head[edges])
    if first is not None and network.bends is not None:
        corners[spans(starts[:-1] + 1, bends)] = network.bends[spans(first[edges], bends)]
    return corners, np.repeat(np.arange(len(edges)), bends + 2)


def part_shapes(network: Network, edges: Array, stretches: Array) -> tuple[Array, Array]:
    """`edge_shapes`, each between the two shares of its length in a row of `stretches`.

    The corners outside of a stretch move onto its ends.
    """
    corners, owner = edge_shapes(network, edges)
    for row in np.flatnonzero(stretches[:, 1] - stretches[:, 0] < 1).tolist():
        _trim(corners[owner.searchsorted(row) : owner.searchsorted(row + 1)], *stretches[row].tolist())
    return corners, owner


def _trim(line: Array, start: float, end: float) -> None:
    """In plain Python, which is the quicker for the few corners of one edge."""
    corners, passed = line.tolist(), [0.0]
    for (lon, lat), (next_lon, next_lat) in pairwise(corners):
        east = math.remainder(next_lon - lon, 360) * math.cos(math.radians(lat + next_lat) / 2)
        passed.append(passed[-1] + math.hypot(east, next_lat - lat))
    for share, is_start in ((start, True), (end, False)):
        if 0 < (along := share * passed[-1]) < passed[-1]:
            i = bisect_right(passed, along)
            (lon, lat), (next_lon, next_lat) = corners[i - 1 : i + 1]
            step = (along - passed[i - 1]) / (passed[i] - passed[i - 1])
            lon = math.remainder(lon + step * math.remainder(next_lon - lon, 360), 360)
            line[slice(i) if is_start else slice(i, None)] = lon, lat + step * (next_lat - lat)
