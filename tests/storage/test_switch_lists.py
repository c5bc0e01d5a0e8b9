"""Whatever routes are packed, a search reads the same."""

import numpy as np
import pytest

from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.storage.schema import EDGE, VIA, Slabbing
from tdroute.storage.switch_packing import Choices, SlabRoutes, all_choices, packed_slabs, route_arrays
from tdroute.storage.switches import MOST_CHOICE_BITS, MOST_TIME_BITS, route_at, routes_of

SLAB = 2.0**14
STEP = SLAB / 2**MOST_TIME_BITS


@kernel
def read(routes, arc, time):
    return route_at(routes, arc, time)


def random_arc(random, most):
    """Its switches' steps, and their vias."""
    count, bits = int(random.choice([1, 2, 3, 40, most])), int(random.integers(1, MOST_TIME_BITS + 1))
    steps = np.unique(np.append(random.integers(0, 2**bits, count - 1), 0)) << (MOST_TIME_BITS - bits)
    firsts = random.integers(0, random.choice([2, 5, most]), len(steps)) * 500_000
    return steps, [(first, first + 1 if first % 3 else EDGE) for first in firsts.tolist()]


def routes_from(arcs):
    counts, choices, switch_counts, switches = [], [], [], [np.empty(0, np.int64)]
    for steps, vias in arcs:
        own = {via: number for number, via in enumerate(dict.fromkeys(vias))}
        counts, choices = [*counts, len(own)], [*choices, *own]
        if len(own) > 1:
            switch_counts.append(len(steps))
            switches.append(steps << MOST_CHOICE_BITS | [own[via] for via in vias])
    listed = Choices(np.array(counts, np.uint16), np.array(choices, VIA))
    return SlabRoutes(listed, np.array(switch_counts, np.int32), np.concatenate(switches))


def packed(slabs, sources):
    routes = [routes_from(arcs) for arcs in slabs]
    choices = all_choices(each.choices for each in routes)
    own = packed_slabs(choices, routes.__getitem__, range(len(slabs)), 2)
    arrays = route_arrays(choices, [own[number] for number in sources], [np.inf] * len(sources))
    return {name: rows[:] for name, rows in arrays.items()}


@pytest.mark.parametrize("seed", range(4))
def test_each_switch_holds_from_its_very_step(seed):
    random, sources = np.random.default_rng(seed), [0, 1, 0, 2]
    slabs = [[random_arc(random, 4000 if arc == 5 else 300) for arc in range(12)] for _ in range(3)]
    routes = share(routes_of(packed(slabs, sources), 1.0, 4 * SLAB, Slabbing(SLAB, SLAB)))
    for slab, source in enumerate(sources):
        for arc, (steps, vias) in enumerate(slabs[source]):
            starts = slab * SLAB + steps * STEP
            for start, end, via in zip(starts, [*starts[1:], (slab + 1) * SLAB], vias, strict=True):
                for time in (start, end - STEP):
                    first, second, until = read(routes, arc, time)
                    assert (first, second) == via and (until == end or len(set(vias)) == 1)


def test_round_times_and_a_repeated_slab_take_fewer_bytes():
    vias = [(1, 2), (3, 4)] * 50
    fine, coarse = ([(np.arange(100) * (2**30 + odd), vias)] for odd in (1, 0))
    size = {
        name: len(packed(*arguments)["routes/lists"]) - 16
        for name, arguments in {
            "fine": ([fine], [0]),
            "coarse": ([coarse], [0]),
            "twice": ([coarse], [0, 0]),
        }.items()
    }
    assert size == {"fine": 561, "coarse": 190, "twice": 190}
