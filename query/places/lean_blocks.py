"""Many trips between spots in a lean index, from their departures, a block of searches at once."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.query.lean.blocks import BLOCK, Block, bound_all, search_of
from tdroute.query.lean.sums import add_up
from tdroute.query.places.alone import SpotState, answer_alone, keep_join
from tdroute.query.places.block_legs import FAR_HIGH, FAR_LOW, HIGH, LOW, guess_legs, legs_at, take_legs
from tdroute.query.places.lean_pairs import begin_pairs, follow_to_a_leg, take_best


@kernel
def drive_blocks(
    state: SpotState,
    block: Block,
    legs: Array,
    sources: Array,
    targets: Array,
    departs: Array,
    found: Array,
    steps: Array,
) -> int:
    """As `driving._drive`. A trip that needs more than one search is answered by itself."""
    trips, best, used = state.trips, state.best, 0
    best.backward, best.for_route = False, len(steps) > 0
    for first in range(0, len(departs), BLOCK):
        size = min(len(departs) - first, BLOCK)
        count, number = (
            _begin(state, block, legs, sources[first:], targets[first:], departs[first:][:size]),
            0,
        )
        for i in range(size):
            trip, own, search = found[first + i], legs_at(legs, i), search_of(block, number)
            best.time, best.seconds = departs[first + i], np.inf
            is_in = number < count and block.trips[number] == i
            if is_in and take_best(trips, search, best, own, LOW, HIGH, own, FAR_LOW, FAR_HIGH):
                has_room = keep_join(state, own, own, trip, steps[used:])
            else:
                has_room = answer_alone(state, sources[first + i], targets[first + i], trip, steps[used:])
            if not has_room:
                return first + i
            used, number = used + trip.steps, min(number + is_in, BLOCK - 1)
    return len(departs)


@inline
def _begin(
    state: SpotState, block: Block, legs: Array, sources: Array, targets: Array, departs: Array
) -> int:
    """Get the searches ready to drive, and return their number."""
    trips, best, count = state.trips, state.best, 0
    guess_legs(state, sources[: len(departs)], departs, False, legs)
    guess_legs(state, targets[: len(departs)], departs, True, legs)
    for i in range(len(departs)):
        best.time, own, block.trips[count] = departs[i], legs_at(legs, i), i
        if take_legs(state, sources[i], targets[i], own):
            count += begin_pairs(trips, search_of(block, count), best, own[LOW], own[HIGH], own[FAR_LOW])
    bound_all(block, count)
    for number in range(count):
        best.time, own = departs[block.trips[number]], legs_at(legs, block.trips[number])
        follow_to_a_leg(trips, search_of(block, number), best, own[FAR_LOW], own[FAR_HIGH])
    add_up(block.first.sums)
    return count
