"""The times of many trips between spots in an exact, full index, a block of searches at once."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.query.engine import Engine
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
from tdroute.query.places.full_pairs import before_last_leg, begin_pairs, take_best, with_last_leg
from tdroute.query.search.blocks import BLOCK, Block, drive_all, enlist, enter, search_of, sweep_all
from tdroute.query.search.rivals import begin_sweep
from tdroute.query.search.trips import FOUND


def seconds_in_blocks(engine: Engine, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
    """NaN where the index cannot vouch for them."""
    found, buffers = np.empty(len(times), FOUND), (new_legs(BLOCK), np.empty(BLOCK, np.bool_))
    _drive_blocks(spot_state(engine), engine.block, backward, sources, targets, times, found, *buffers)
    return found["seconds"].copy()


@kernel
def _drive_blocks(
    state: SpotState,
    block: Block,
    backward: bool,
    sources: Array,
    targets: Array,
    times: Array,
    found: Array,
    legs: Array,
    is_in: Array,
) -> None:
    """A trip that needs more than one search, or a wider window, leaves the block and is answered by itself."""
    trips, best = state.trips, state.best
    best.backward, best.for_route = backward, False
    for first in range(0, len(times), BLOCK):
        count = min(len(times) - first, BLOCK)
        guess_legs(state, sources[first : first + count], times[first:], False, legs)
        guess_legs(state, targets[first : first + count], times[first:], True, legs)
        for i in range(count):
            best.time, own = times[first + i], legs_at(legs, i)
            is_in[i] = take_legs(state, sources[first + i], targets[first + i], own)
            if is_in[i]:
                begin_pairs(
                    trips, search_of(block, i), best, own[LOW], own[HIGH], own[FAR_LOW], own[FAR_HIGH]
                )
                enter(block, i)
        drive_all(block)
        for i in range(count):
            best.time = times[first + i]
            is_in[i] = block.ends[i] < np.inf and _begin_sweep(state, block, i, legs_at(legs, i))
        sweep_all(block)
        for i in range(count):
            best.time, best.seconds, search, own = (
                times[first + i],
                np.inf,
                search_of(block, i),
                legs_at(legs, i),
            )
            if not (is_in[i] and take_best(trips, search, best, own, LOW, HIGH, own, FAR_LOW, FAR_HIGH)):
                find_join(state, sources[first + i], targets[first + i], found[first + i])
            found[first + i].seconds = best.seconds


@inline
def _begin_sweep(state: SpotState, block: Block, number: int, legs: Array) -> bool:
    """False if the likeliest route does not fit into its window."""
    trips, best, search, low, high = (
        state.trips,
        state.best,
        search_of(block, number),
        legs[FAR_LOW],
        legs[FAR_HIGH],
    )
    ticks = with_last_leg(trips, search, best, low, high)
    if not ticks <= search.room:
        return False
    begin_sweep(search, before_last_leg(trips, search, best, low, high, ticks))
    enlist(block, number)
    return True
