"""From integer ids to the positions of their nodes."""

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel

_AT_ONCE = 64
"""So many binary searches go in step, so that none waits for its own loads."""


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
