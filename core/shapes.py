"""The lines that edges follow on the ground."""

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
    first = np.zeros(len(network.tail) + 1, np.int64) if network.first_bend is None else network.first_bend
    bends = first[edges + 1] - first[edges]
    starts = offsets(bends + 2)
    corners = np.empty((starts[-1], 2))
    corners[starts[:-1]] = node_places(network, network.tail[edges])
    corners[starts[1:] - 1] = node_places(network, network.head[edges])
    if network.bends is not None:
        corners[spans(starts[:-1] + 1, bends)] = network.bends[spans(first[edges], bends)]
    return corners, np.repeat(np.arange(len(edges)), bends + 2)


def part_shapes(network: Network, edges: Array, stretches: Array) -> tuple[Array, Array]:
    """`edge_shapes`, each between the two shares of its length in a row of `stretches`.

    The corners outside of a stretch move onto its ends.
    """
    corners, owner = edge_shapes(network, edges)
    for row in np.flatnonzero((stretches != (0, 1)).any(axis=1)):
        line = corners[slice(*np.searchsorted(owner, [row, row + 1]))]
        lon, lat = np.unwrap(line[:, 0], period=360), line[:, 1].copy()
        steps = np.hypot(np.diff(lon) * np.cos(np.radians(lat[:-1] + lat[1:]) / 2), np.diff(lat))
        passed = np.append(0.0, np.cumsum(steps))
        kept = passed.clip(*stretches[row] * passed[-1])
        lon = np.interp(kept, passed, lon)
        line[:, 0], line[:, 1] = lon - 360 * np.round(lon / 360), np.interp(kept, passed, lat)
    return corners, owner
