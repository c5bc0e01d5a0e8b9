"""The ids that name one directed edge each, where a map's own ids name a whole way, or nothing."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.marks import original_count
from tdroute.network import Network

COLUMN = "directed_edge"


def directed_ids(network: Network, edges: Array | None = None) -> pa.Array:
    """`SOURCE>TARGET` for these edges, or for all but the copies. Later edges of the same name end in `#2`, `#3`.

    They depend on the map alone, so they hold for every index that is built from it.
    """
    count = original_count(network)
    tail, head = network.tail[:count], network.head[:count]
    if edges is not None:
        is_tail = np.zeros(len(network.nodes), np.bool_)
        is_tail[tail[edges]] = True
        near = np.flatnonzero(is_tail[tail])
        tail, head, edges = tail[near], head[near], np.searchsorted(near, edges)
    ends = tail.astype(np.int64) * len(network.nodes) + head
    order, nth = np.argsort(ends, kind="stable"), np.empty(len(ends), np.int64)
    nth[order] = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order]) + 1
    names = pc.binary_join_element_wise(_texts(network.nodes[tail]), _texts(network.nodes[head]), ">")
    names = pc.if_else(nth > 1, pc.binary_join_element_wise(names, _texts(nth), "#"), names)
    return names if edges is None else names.take(edges)


def _texts(ids: Array) -> pa.Array:
    """With the marks between the parts escaped, so that no two edges read alike."""
    if ids.dtype.kind != "S":
        return pa.array(ids).cast(pa.string())
    texts = pa.array(ids.tolist(), pa.binary()).cast(pa.string())
    return pc.replace_substring_regex(texts, r"[\\>#]", r"\\\0")
