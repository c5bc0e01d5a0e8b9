"""Adding and removing the copies of a map's edges."""

from dataclasses import replace

import numpy as np

from tdroute import marks
from tdroute.arrays import Array, offsets, spans
from tdroute.formats import extras
from tdroute.formats.tables.labels import join
from tdroute.network import TURN, Network

_PER_EDGE = (extras.FREE_FLOW, extras.ROAD_CLASS, extras.BACKWARD, marks.MARKS, marks.LEFT_HAND, *marks.TEXTS)


def with_edges(network: Network, edges: Array) -> Network:
    """A network with these of its edges, in this order, and without turn rules."""
    more = {name: array[edges] if name in _PER_EDGE else array for name, array in network.extras.items()}
    more.pop(marks.COPY_OF, None)
    if extras.WAY_ID in more:
        edge, row = join(edges, more[extras.WAY_EDGE])
        more[extras.WAY_ID], more[extras.WAY_EDGE] = more[extras.WAY_ID][row], edge.astype(np.int32)
    if network.first_bend is not None and network.bends is not None:
        counts = np.diff(network.first_bend)[edges]
        bends = spans(network.first_bend[edges], counts)
        network = replace(network, first_bend=offsets(counts), bends=network.bends[bends])
        if extras.INNER_NODES in more:
            more[extras.INNER_NODES] = more[extras.INNER_NODES][bends]
    return replace(
        network,
        tail=network.tail[edges],
        head=network.head[edges],
        traffic=network.traffic.of_edges(edges),
        edge_ids=None if network.edge_ids is None else network.edge_ids[edges],
        length=None if network.length is None else network.length[edges],
        turns=np.empty(0, TURN),
        extras=more,
    )


def without_copies(network: Network) -> Network:
    """For matching traffic, which must find each road once. The edges that remain keep their numbers."""
    count = marks.original_count(network)
    return network if count == len(network.tail) else with_edges(network, np.arange(count))
