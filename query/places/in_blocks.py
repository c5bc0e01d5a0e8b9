"""The times of many trips between spots in an exact, full index, a block of searches at once."""

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.functions.edges import fetch_edge, fetch_values
from tdroute.query.engine import Engine
from tdroute.query.places.best_join import LEG
from tdroute.query.places.driving import SpotState, can_search, find_join, list_legs, spot_state
from tdroute.query.places.full_pairs import before_last_leg, begin_pairs, take_best, with_last_leg
from tdroute.query.places.joining import next_pair
from tdroute.query.places.joins import on_edge
from tdroute.query.places.parts import part_time
from tdroute.query.search.blocks import BLOCK, Block, drive_all, enlist, enter, search_of, sweep_all
from tdroute.query.search.rivals import begin_sweep
from tdroute.query.search.trips import FOUND

_LOW, _HIGH, _FAR_LOW, _FAR_HIGH = range(4)


def seconds_in_blocks(engine: Engine, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
    """NaN where the index cannot vouch for them."""
    found, buffers = np.empty(len(times), FOUND), (np.empty((BLOCK, 4), LEG), np.empty(BLOCK, np.bool_))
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
        _fetch_legs(state, sources[first : first + count], times[first:])
        _fetch_legs(state, targets[first : first + count], times[first:])
        for i in range(count):
            best.time, own = times[first + i], legs[i]
            is_in[i] = _take_legs(state, sources[first + i], targets[first + i], own)
            if is_in[i]:
                begin_pairs(search_of(block, i), best, own[_LOW], own[_HIGH], own[_FAR_LOW], own[_FAR_HIGH])
                enter(block, i)
        drive_all(block)
        for i in range(count):
            best.time = times[first + i]
            is_in[i] = block.ends[i] < np.inf and _begin_sweep(state, block, i, legs[i])
        sweep_all(block)
        for i in range(count):
            best.time, best.seconds, search, own = times[first + i], np.inf, search_of(block, i), legs[i]
            if not (is_in[i] and take_best(trips, search, best, own, _LOW, _HIGH, own, _FAR_LOW, _FAR_HIGH)):
                find_join(state, sources[first + i], targets[first + i], found[first + i])
            found[first + i].seconds = best.seconds


@routine
def _fetch_legs(state: SpotState, spots: Array, times: Array) -> None:
    """Each loop asks for what the next one reads."""
    roads, traffic, vertices = (
        state.roads,
        state.trips.graph.traffic,
        state.trips.route.hierarchy.layout.vertices,
    )
    for spot in spots:
        prefetch(roads.edges, spot.road)
        prefetch(roads.flags, spot.road)
    for spot in spots:
        for k in (0, spot.count - 1):
            edge = max(on_edge(roads, spot, k)[0], 0)
            fetch_edge(traffic, edge)
            prefetch(roads.tail, edge)
            prefetch(roads.head, edge)
    for i in range(len(spots)):
        for k in (0, spots[i].count - 1):
            edge = on_edge(roads, spots[i], k)[0]
            if edge >= 0:
                fetch_values(traffic, edge, times[i])
                prefetch(vertices, roads.head[edge])


@routine
def _take_legs(state: SpotState, source: Record, target: Record, legs: Array) -> bool:
    """Fill in the near end's lower and higher leg, and the far end's. False if one search does not serve them all."""
    best, is_apart = (
        state.best,
        source.road != target.road or (source.road < 0 and source.node != target.node),
    )
    if not (is_apart and can_search(state, source, target)):
        return False
    leaving, coming = (_FAR_LOW, _LOW) if best.backward else (_LOW, _FAR_LOW)
    if not (
        _take_pair(state, source, False, legs[leaving:]) and _take_pair(state, target, True, legs[coming:])
    ):
        return False
    for leg in legs[:_FAR_LOW]:
        leg.seconds = part_time(state.trips.graph.traffic, leg.edge, leg.share, best.time, best.backward != 0)
    return True


@routine
def _take_pair(state: SpotState, spot: Record, arriving: bool, out: Array) -> bool:
    legs = state.first[: list_legs(state, spot, arriving, state.first)]
    if not 1 <= len(legs) <= 2:
        return False
    low, high = next_pair(state.trips.route.hierarchy.layout, legs, 0)
    out[0], out[1] = legs[low], legs[high]
    return max(low, high) == len(legs) - 1


@inline
def _begin_sweep(state: SpotState, block: Block, number: int, legs: Array) -> bool:
    """False if the likeliest route does not fit into its window."""
    trips, best, search, low, high = (
        state.trips,
        state.best,
        search_of(block, number),
        legs[_FAR_LOW],
        legs[_FAR_HIGH],
    )
    ticks = with_last_leg(trips, search, best, low, high, block.ends[number])
    if not ticks <= search.room:
        return False
    begin_sweep(search, before_last_leg(trips, search, best, low, high, ticks))
    enlist(block, number)
    return True
