"""The little of a network that an answer takes along when it is pickled."""

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.directed_ids import RANKS, ranks_of
from tdroute.labels import LABEL_KINDS
from tdroute.network import Network
from tdroute.traffic import constant_traffic


def excerpt(network: Network, edges: Array, nodes: Array) -> tuple[Network, Array]:
    """A copy of these edges in their order, and of these nodes, with the nodes' positions in it.

    It serves to name, measure and draw them: of the traffic it keeps only the period.
    """
    kept, renumbered = np.unique(
        np.concatenate([network.tail[edges], network.head[edges], nodes]), return_inverse=True
    )
    tail, head, positions = np.split(renumbered.astype(np.int32), [len(edges), 2 * len(edges)])
    first_bend = bends = None
    if network.first_bend is not None and network.bends is not None:
        counts = network.first_bend[edges + 1] - network.first_bend[edges]
        first_bend, bends = offsets(counts), network.bends[spans(network.first_bend[edges], counts)]
    labels = {LABEL_KINDS: network.extras[LABEL_KINDS][kept]} if LABEL_KINDS in network.extras else {}
    part = Network(
        network.nodes[kept],
        tail,
        head,
        constant_traffic(np.empty(0), network.traffic.period),
        edge_ids=edges if network.edge_ids is None else network.edge_ids[edges],
        lon=None if network.lon is None else network.lon[kept],
        lat=None if network.lat is None else network.lat[kept],
        length=None if network.length is None else network.length[edges],
        first_bend=first_bend,
        bends=bends,
        extras={RANKS: ranks_of(network)[edges]} | labels,
    )
    return part, positions
