"""Many trips between spots in an exact, full index, a block of searches at once."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.query.places.alone import SpotState, answer_alone, keep_join
from tdroute.query.places.block_legs import (
    FAR_HIGH,
    FAR_LOW,
    HIGH,
    LOW,
    guess_legs,
    legs_at,
    take_legs,
)
from tdroute.query.places.full_pairs import before_last_leg, begin_pairs, take_best, with_last_leg
from tdroute.query.search.blocks import BLOCK, Block, drive_all, enlist, enter, search_of, sweep_all
from tdroute.query.search.rivals import begin_sweep


@kernel
def drive_blocks(
    state: SpotState,
    block: Block,
    legs: Array,
    backward: bool,
    sources: Array,
    targets: Array,
    times: Array,
    found: Array,
    steps: Array,
) -> int:
    """As `driving._drive`. A trip that needs more than one search, or a wider window, is answered by itself."""
    trips, best, used = state.trips, state.best, 0
    best.backward, best.for_route = backward, len(steps) > 0
    for first in range(0, len(times), BLOCK):
        count, sweeping = min(len(times) - first, BLOCK), 0
        guess_legs(state, sources[first : first + count], times[first:], False, legs)
        guess_legs(state, targets[first : first + count], times[first:], True, legs)
        for i in range(count):
            best.time, own = times[first + i], legs_at(legs, i)
            if take_legs(state, sources[first + i], targets[first + i], own):
                begin_pairs(
                    trips, search_of(block, i), best, own[LOW], own[HIGH], own[FAR_LOW], own[FAR_HIGH]
                )
                enter(block, i)
        drive_all(block)
        for i in range(count):
            best.time = times[first + i]
            sweeping |= (block.ends[i] < np.inf and _begin_sweep(state, block, i, legs_at(legs, i))) << i
        sweep_all(block)
        for i in range(count):
            trip, own, search = found[first + i], legs_at(legs, i), search_of(block, i)
            best.time, best.seconds = times[first + i], np.inf
            if sweeping >> i & 1 and take_best(trips, search, best, own, LOW, HIGH, own, FAR_LOW, FAR_HIGH):
                has_room = keep_join(state, own, own, trip, steps[used:])
            else:
                has_room = answer_alone(state, sources[first + i], targets[first + i], trip, steps[used:])
            if not has_room:
                return first + i
            used += trip.steps
    return len(times)


@inline
def _begin_sweep(state: SpotState, block: Block, number: int, legs: Array) -> bool:
    """False if the likeliest route does not fit into its window."""
    trips, best, search = state.trips, state.best, search_of(block, number)
    low, high = legs[FAR_LOW], legs[FAR_HIGH]
    ticks = with_last_leg(trips, search, best, low, high)
    if not ticks <= search.room:
        return False
    begin_sweep(search, before_last_leg(trips, search, best, low, high, ticks))
    enlist(block, number)
    return True
