"""From integer ids to the positions of their nodes."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel

_AT_ONCE = 64
"""So many binary searches go in step, so that none waits for its own loads."""
_SCATTER = 0x9E3779B97F4A7C15
"""2⁶⁴ over the golden ratio."""


@kernel
def find_positions(ids: Array, order: Array, wanted: Array, out: Array) -> bool:
    """`order` sorts the ids. False if one is unknown."""
    for first in range(0, len(wanted), _AT_ONCE):
        labels, ranks, count = wanted[first : first + _AT_ONCE], out[first : first + _AT_ONCE], len(ids)
        for i in range(len(ranks)):
            ranks[i] = 0
        while count > 1:
            half = count >> 1
            for i in range(len(ranks)):
                ranks[i] += half * (ids[order[ranks[i] + half]] <= labels[i])
            count -= half
        for i in range(len(ranks)):
            ranks[i] = order[ranks[i]]
            if ids[ranks[i]] != labels[i]:
                return False
    return True


def hash_ids(ids: Array) -> Array:
    """For `look_up`: a table of positions that is half full at most."""
    table = np.full(2 << len(ids).bit_length(), -1, np.int32)
    _fill_table(ids, table)
    return table


@kernel
def look_up(ids: Array, table: Array, wanted: Array, out: Array) -> bool:
    """`find_positions` by a table of hashes."""
    for i in range(len(wanted)):
        out[i] = table[_place(ids, table, wanted[i])]
        if out[i] < 0:
            return False
    return True


@kernel
def _fill_table(ids: Array, table: Array) -> None:
    for position in range(len(ids)):
        table[_place(ids, table, ids[position])] = position


@inline
def hash_of(label: int) -> int:
    return int(np.int64(np.uint64(label) * np.uint64(_SCATTER)) >> 32)


@inline
def _place(ids: Array, table: Array, label: int) -> int:
    place = hash_of(label) & len(table) - 1
    while table[place] >= 0 and ids[table[place]] != label:
        place = place + 1 & len(table) - 1
    return int(place)
