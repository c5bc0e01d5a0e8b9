"""The times of many trips between spots in a lean index, a block of searches at once."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.query.engine import Engine
from tdroute.query.lean.blocks import BLOCK, Block, bound_all, search_of
from tdroute.query.lean.sums import add_up
from tdroute.query.places.block_legs import (
    FAR_HIGH,
    FAR_LOW,
    HIGH,
    LOW,
    guess_legs,
    legs_at,
    new_legs,
    take_legs,
)
from tdroute.query.places.driving import SpotState, find_join, spot_state
from tdroute.query.places.lean_pairs import begin_pairs, drive_pairs, follow_to_a_leg, seconds_by
from tdroute.query.search.trips import FOUND, UNDECIDED


def seconds_in_blocks(engine: Engine, sources: Array, targets: Array, departs: Array) -> Array:
    """NaN where the index cannot vouch for them."""
    seconds, buffers = np.full(len(departs), UNDECIDED), (new_legs(BLOCK), np.empty(1, FOUND))
    _drive_blocks(spot_state(engine), engine.lean_block, sources, targets, departs, seconds, *buffers)
    return seconds


@kernel
def _drive_blocks(
    state: SpotState,
    block: Block,
    sources: Array,
    targets: Array,
    departs: Array,
    seconds: Array,
    legs: Array,
    found: Array,
) -> None:
    """A trip that needs more than one search is answered by itself."""
    trips, best = state.trips, state.best
    best.backward = best.for_route = False
    for first in range(0, len(departs), BLOCK):
        beyond, count = min(first + BLOCK, len(departs)), 0
        guess_legs(state, sources[first:beyond], departs[first:], False, legs)
        guess_legs(state, targets[first:beyond], departs[first:], True, legs)
        for trip in range(first, beyond):
            best.time, own, block.trips[count] = departs[trip], legs_at(legs, trip - first), trip
            if take_legs(state, sources[trip], targets[trip], own):
                count += begin_pairs(trips, search_of(block, count), best, own[LOW], own[HIGH], own[FAR_LOW])
        bound_all(block, count)
        for i in range(count):
            best.time, own = departs[block.trips[i]], legs_at(legs, block.trips[i] - first)
            follow_to_a_leg(trips, search_of(block, i), best, own[FAR_LOW], own[FAR_HIGH])
        add_up(block.first.sums)
        for i in range(count):
            best.time, search, own = (
                departs[block.trips[i]],
                search_of(block, i),
                legs_at(legs, block.trips[i] - first),
            )
            if drive_pairs(trips, search, best, own[LOW], own[HIGH], own[FAR_LOW], own[FAR_HIGH]):
                by_low = seconds_by(trips, search, best, own[FAR_LOW])
                seconds[block.trips[i]] = min(by_low, seconds_by(trips, search, best, own[FAR_HIGH]))
        for trip in range(first, beyond):
            if np.isnan(seconds[trip]):
                best.time = departs[trip]
                find_join(state, sources[trip], targets[trip], found[0])
                seconds[trip] = best.seconds
