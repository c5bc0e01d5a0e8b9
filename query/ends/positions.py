"""From integer ids to the ends at their nodes."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.query.ends.records import put_at_node

_RECENT = 1 << 16
_SCATTER = 0x9E3779B97F4A7C15
"""2⁶⁴ over the golden ratio."""


class Ids(NamedTuple):
    ids: Array
    """Empty unless they are integers."""
    order: Array
    recent: Array
    """The positions of ids that were asked for, by a hash without probing. Threads may overwrite each other's."""


def ids_of(nodes: Array, order: Array) -> Ids:
    return share(
        Ids(nodes if nodes.dtype.kind == "i" else np.empty(0, np.int64), order, np.zeros(_RECENT, np.uint32))
    )


@kernel
def put_ids(ids: Ids, labels: Array, ends: Array) -> bool:
    """False if one is unknown."""
    for i in range(len(labels)):
        put_at_node(ends[i], position_of(ids, labels[i]))
        if ends[i].node < 0:
            return False
    return True


@inline
def position_of(known: Ids, label: int) -> int:
    """The position of a node, or -1. Ids are often consecutive."""
    ids, order = known.ids, known.order
    guess = np.uint64(label) - np.uint64(ids[0])
    if guess < np.uint64(len(ids)) and ids[guess] == label:
        return as_int(guess)
    place = (np.uint64(label) * np.uint64(_SCATTER) >> np.uint64(32)) & np.uint64(_RECENT - 1)
    position = known.recent[place]
    if ids[position] == label:
        return as_int(position)
    rank, count = 0, len(ids)
    while count > 1:
        half = count >> 1
        rank += half if ids[order[rank + half]] <= label else 0
        count -= half
    known.recent[place] = order[rank]
    return as_int(order[rank] if ids[order[rank]] == label else -1)
