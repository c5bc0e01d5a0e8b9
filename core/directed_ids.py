"""The ids that name one directed edge each, where a map's own ids name a whole way, or nothing."""

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from tdroute.arrays import Array
from tdroute.marks import original_count, originals
from tdroute.network import Network

if TYPE_CHECKING:
    import pyarrow as pa

COLUMN = "directed_edge"
RANKS = "parallel_ranks"
"""In the extras of an excerpt, which lacks the edges that its own are counted among."""

_ranks: "WeakKeyDictionary[Network, Array]" = WeakKeyDictionary()


def directed_ids(network: Network, edges: Array | None = None) -> "pa.Array":
    """`SOURCE>TARGET` for these edges, or for all but the copies. Later edges of the same name end in `#2`, `#3`.

    They depend on the map alone, so they hold for every index that is built from it. A copy goes by its original.
    """
    import pyarrow.compute as pc

    edges = np.arange(original_count(network)) if edges is None else edges
    ends, nth = (
        (_texts(network.nodes[end[edges]]) for end in (network.tail, network.head)),
        ranks_of(network)[edges],
    )
    names = pc.binary_join_element_wise(*ends, ">")
    return pc.if_else(nth > 1, pc.binary_join_element_wise(names, _texts(nth), "#"), names)


def ranks_of(network: Network) -> Array:
    """Which of the edges between its two nodes each edge is, from 1."""
    if (ranks := network.extras.get(RANKS, _ranks.get(network))) is None:
        count = original_count(network)
        ends = network.tail[:count].astype(np.int64) * len(network.nodes) + network.head[:count]
        order, nth = np.argsort(ends, kind="stable"), np.empty(count, np.int32)
        nth[order] = np.arange(count) - np.searchsorted(ends[order], ends[order]) + 1
        ranks = _ranks[network] = nth[originals(network)]
    return ranks


def _texts(ids: Array) -> "pa.Array":
    """With the marks between the parts escaped, so that no two edges read alike."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if ids.dtype.kind != "S":
        return pa.array(ids).cast(pa.string())
    texts = pa.array(ids.tolist(), pa.binary()).cast(pa.string())
    return pc.replace_substring_regex(texts, r"[\\>#]", r"\\\0")
