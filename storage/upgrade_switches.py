"""For `upgrade`: the routes of a lean index of format 2, packed as today's.

It had a via for each slab and column, or the first of its switches and minus their number. From the lowest bit up, a
switch had its first arc or its edge; the second arc's offset from the first, plus half the range of those bits, or 0
for an edge; and the share of the slab after which it held.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int, raw, raw_copy
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.storage.parts import part_arrays
from tdroute.storage.schema import BY_SLAB, EDGE
from tdroute.storage.switch_packing import (
    SlabRoutes,
    add_choice,
    all_choices,
    empty_routes,
    packed_slabs,
    route_arrays,
    used_routes,
)
from tdroute.storage.switches import MOST_CHOICE_BITS, MOST_TIME_BITS

REPLACED = ("routes/slab_vias", "routes/slab_switches")


class _Slab(NamedTuple):
    vias: Array
    """For each arc."""
    switches: Array
    first_bits: int
    offset_bits: int
    time_bits: int


def repacked_routes(arrays: Mapping[str, Array], slabbing: Mapping[str, Any]) -> dict[str, Array]:
    vias, slabs, bits = (
        arrays["routes/vias"],
        arrays["routes/slabs"],
        (slabbing["first_bits"], slabbing["offset_bits"]),
    )
    by_slab, varying = arrays[REPLACED[0]].reshape(len(slabs), -1), np.flatnonzero(vias["second"] == BY_SLAB)

    @lru_cache(1)
    def routes_of(number: int) -> SlabRoutes:
        own, switches = raw_copy(vias), arrays[REPLACED[1]][slabs["first_switch"][number] :]
        raw(own)[varying] = raw(by_slab[number])[vias["first"][varying]]
        return unpack(own, switches, *bits)

    numbers = range(len(slabs))
    choices = all_choices(routes_of(number).choices for number in numbers)
    packed = list(packed_slabs(choices, routes_of, numbers, 1).values())
    made = {name: rows[:] for name, rows in route_arrays(choices, packed, slabs["horizon"].tolist()).items()}
    return made | part_arrays(made["routes/vias"], len(arrays["network/tail"]), arrays["graph/link_points"])


def unpack(vias: Array, switches: Array, first_bits: int, offset_bits: int) -> SlabRoutes:
    """One slab, from a via for each arc."""
    several = vias[vias["second"] < EDGE]
    if ((several["first"] < 0) | (several["first"] - several["second"] > len(switches))).any():
        raise IndexError("A switch does not exist.")
    slab = _Slab(vias, switches, first_bits, offset_bits, min(63 - first_bits - offset_bits, 52))
    out = empty_routes(len(vias), -int(several["second"].sum(dtype=np.int64)))
    return used_routes(out, *_unpack(share(slab), share(out)))


@kernel
def _unpack(slab: _Slab, out: SlabRoutes) -> tuple[int, int, int]:
    """Return the number of choices, of lists and of switches."""
    vias, chosen, lists, used = out.choices.vias, 0, 0, 0
    finer, coarser = max(MOST_TIME_BITS - slab.time_bits, 0), max(slab.time_bits - MOST_TIME_BITS, 0)
    for arc in range(len(slab.vias)):
        via, first = slab.vias[arc], chosen
        count = -as_int(via.second) if via.second < EDGE else 0
        if count == 0:
            _, chosen = add_choice(vias, first, chosen, via.first, via.second)
        for k in range(count):
            switch = slab.switches[via.first + k]
            one, rest = switch & ((1 << slab.first_bits) - 1), switch >> slab.first_bits
            offset, step = (
                rest & ((1 << slab.offset_bits) - 1),
                ((rest >> slab.offset_bits) << finer) >> coarser,
            )
            other = one + offset - (1 << (slab.offset_bits - 1)) if offset else EDGE
            choice, chosen = add_choice(vias, first, chosen, one, other)
            out.switches[used + k] = (step << MOST_CHOICE_BITS) | choice
        out.choices.counts[arc] = chosen - first
        if chosen > first + 1:
            out.switch_counts[lists], lists, used = count, lists + 1, used + count
    return chosen, lists, used
