"""Zones: connected roads that serve trips which start or end in them, and no through traffic."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from tdroute.arrays import Array
from tdroute.formats.networks.rules.turns import Turns
from tdroute.network import Network


def with_enclaves(turns: Turns, banned: Array, local: Array, gated: Array | None = None) -> Array:
    """The local edges, and the public ones that only local edges or `gated` turns join to the main roads.

    Otherwise no trip could reach a public street behind a private gate. The main roads of each piece of the
    map are its longest set of public edges that all reach each other, or else just its longest public edge.
    """
    gated = np.zeros(len(banned), np.bool_) if gated is None else gated
    if local.all() or not (local.any() or gated.any()):
        return local
    came, goes = turns.came[~banned], turns.goes[~banned]
    is_public = ~local[came] & ~local[goes] & ~gated[~banned]
    _, piece = connected_components(_joining(came, goes, len(local)), directed=False)
    _, circuit = connected_components(
        _joining(came[is_public], goes[is_public], len(local)), connection="strong"
    )
    size = np.where(local, -1, np.bincount(circuit, turns.network.length)[circuit])
    order = np.lexsort((-size, piece))
    mains = order[np.diff(piece[order], prepend=-1) != 0]
    mains = mains[~local[mains]]
    enclosed = local.copy()
    for starts, ends in ((came, goes), (goes, came)):
        at_all = reached_from(starts, ends, mains, len(local))
        enclosed |= at_all & ~reached_from(starts[is_public], ends[is_public], mains, len(local))
    return enclosed


def tempting_edges(network: Network, local: Array, is_public: Array, ruled_nodes: Array) -> Array:
    """The local edges that through traffic could gain by.

    A zone offers nothing if it meets public roads at only one node, and all turns there are free.
    """
    nodes = len(network.nodes)
    _, zone = connected_components(_joining(network.tail[local], network.head[local], nodes), directed=False)
    contacts = np.union1d(network.tail[is_public], network.head[is_public])
    gains = np.bincount(zone[contacts], 1 + np.isin(contacts, ruled_nodes), nodes) > 1
    return local & gains[zone[network.tail]]


def _joining(starts: Array, ends: Array, count: int) -> csr_array:
    return csr_array((np.ones(len(starts), np.bool_), (starts, ends)), (count, count))


def reached_from(starts: Array, ends: Array, sources: Array, count: int) -> Array:
    """Which of so many items the sources lead to, by steps from `starts` to `ends`."""
    rooted = _joining(np.append(starts, np.full(len(sources), count)), np.append(ends, sources), count + 1)
    return np.isin(np.arange(count), breadth_first_order(rooted, count, return_predecessors=False))
