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
    first = network.first_bend
    bends = np.zeros(len(edges), np.int64) if first is None else first[edges + 1] - first[edges]
    starts = offsets(bends + 2)
    corners = np.empty((starts[-1], 2))
    corners[starts[:-1]] = node_places(network, network.tail[edges])
    corners[starts[1:] - 1] = node_places(network, network.head[edges])
    if first is not None and network.bends is not None:
        corners[spans(starts[:-1] + 1, bends)] = network.bends[spans(first[edges], bends)]
    return corners, np.repeat(np.arange(len(edges)), bends + 2)
