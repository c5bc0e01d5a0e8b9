"""The two edges of a road that runs both ways."""

import numpy as np

from tdroute.arrays import Array
from tdroute.formats import extras
from tdroute.formats.tables.labels import join
from tdroute.network import Network

FORWARD, BACKWARD, BOTH = "forward", "backward", "both"


def opposites(network: Network, edges: Array) -> tuple[Array, Array]:
    """The edges that run against some edges and are as long: whose each is, counting among `edges`, and which."""
    size, tail, head = len(network.nodes), network.tail.astype(np.int64), network.head.astype(np.int64)
    row, other = join(head[edges] * size + tail[edges], tail * size + head)
    fits = other != edges[row]
    if network.length is not None:
        length = network.length[edges[row]]
        fits &= ~(np.abs(network.length[other] - length) > 0.01 * length)
    return row[fits], other[fits]


def runs_backward(network: Network, ids: Array, edges: Array) -> Array | None:
    """Which edges run against the road whose id they have; None if the network's order does not tell.

    Readers list the edges that run along their roads first, and then those that run against them.
    """
    if extras.BACKWARD in network.extras:
        return network.extras[extras.BACKWARD].astype(np.bool_)
    backward, label = np.zeros(len(network.tail), np.bool_), np.full(len(network.tail), -1)
    label[edges] = np.unique(ids, return_inverse=True)[1]
    row, other = opposites(network, edges)
    one = edges[row]
    later = (label[one] == label[other]) & (one < other)
    if not later.any():
        return backward
    # A closed way may join two nodes twice, so an edge is forward as long as some twin comes after it.
    last_forward = one[later].max()
    twins = np.setdiff1d(other[later], one[later])
    backward[twins.min() :] = True
    return backward if last_forward < twins.min() else None
