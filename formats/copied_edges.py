"""Adding and removing the copies of a map's edges."""

from dataclasses import replace

import numpy as np

from tdroute import marks
from tdroute.arrays import Array, offsets, spans
from tdroute.formats import extras
from tdroute.network import TURN, Network

_PER_EDGE = (
    extras.FREE_FLOW,
    extras.ROAD_CLASS,
    extras.WAY_ID,
    extras.BACKWARD,
    marks.MARKS,
    marks.ROAD_NAME,
)


def with_edges(network: Network, edges: Array) -> Network:
    """A map with these of its edges, in this order, and without turn rules."""
    assert network.first_bend is not None and network.bends is not None
    assert network.edge_ids is not None and network.length is not None
    counts = np.diff(network.first_bend)[edges]
    bends = spans(network.first_bend[edges], counts)
    more = {name: array[edges] if name in _PER_EDGE else array for name, array in network.extras.items()}
    more[extras.WAY_EDGE] = np.arange(len(edges), dtype=np.int32)
    more[extras.INNER_NODES] = network.extras[extras.INNER_NODES][bends]
    more.pop(marks.COPY_OF, None)
    return replace(
        network,
        tail=network.tail[edges],
        head=network.head[edges],
        traffic=network.traffic.of_edges(edges),
        edge_ids=network.edge_ids[edges],
        length=network.length[edges],
        first_bend=offsets(counts),
        bends=network.bends[bends],
        turns=np.empty(0, TURN),
        extras=more,
    )


def without_copies(network: Network) -> Network:
    """For matching traffic, which must find each road once. The edges that remain keep their numbers."""
    count = marks.original_count(network)
    return network if count == len(network.tail) else with_edges(network, np.arange(count))
