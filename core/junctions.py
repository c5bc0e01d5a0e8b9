"""Splitting the junctions whose turns are not free into several vertices."""

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.network import Network


def split_junctions(network: Network) -> tuple[Array, Array, Array, Array, Array, int]:
    """Give a vertex of its own to each edge that has turn rules, and to each edge that may follow it.

    The node's first vertex keeps the other incoming edges and leads to every way out. One more vertex
    collects the trips that end at the node.
    """
    nodes, edges, turns = len(network.nodes), len(network.tail), network.turns
    tail, head, arrive = network.tail.astype(np.int64), network.head.astype(np.int64), np.arange(nodes)
    if len(turns) == 0:
        return tail, head, np.arange(nodes), arrive, np.empty(0), nodes
    ruled = np.unique(turns["from_edge"])
    junctions = np.unique(network.head[ruled])
    exits = np.flatnonzero(np.isin(network.tail, junctions))
    exits = exits[np.argsort(network.tail[exits], kind="stable")]
    head[ruled] = nodes + np.arange(len(ruled))
    tail[exits] = nodes + len(ruled) + np.arange(len(exits))
    arrive[junctions] = nodes + len(ruled) + len(exits) + np.arange(len(junctions))

    first, last = (
        np.searchsorted(network.tail[exits], network.head[ruled], side) for side in ("left", "right")
    )
    came, goes = np.repeat(ruled.astype(np.int64), last - first), exits[spans(first, last - first)]
    # `came * edges + goes` is sorted, as both are within each junction.
    wanted = turns["from_edge"].astype(np.int64) * edges + turns["to_edge"]
    real = network.head[turns["from_edge"]] == network.tail[turns["to_edge"]]
    seconds = np.zeros(len(came))
    np.maximum.at(seconds, np.searchsorted(came * edges + goes, wanted[real]), turns["seconds"][real])
    allowed = np.isfinite(seconds)

    link_tail = np.concatenate([head[came[allowed]], network.tail[exits], head[ruled], junctions])
    link_head = np.concatenate(
        [tail[goes[allowed]], tail[exits], arrive[network.head[ruled]], arrive[junctions]]
    )
    link_seconds = np.zeros(len(link_tail))
    link_seconds[: np.count_nonzero(allowed)] = seconds[allowed]
    vertices = nodes + len(ruled) + len(exits) + len(junctions)
    return (
        np.concatenate([tail, link_tail]),
        np.concatenate([head, link_head]),
        np.arange(nodes),
        arrive,
        link_seconds,
        vertices,
    )
