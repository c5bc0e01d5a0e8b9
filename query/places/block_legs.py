"""The legs of a block of trips between spots, for those that one search serves."""

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, routine, view
from tdroute.compiled.machine import choose, prefetch
from tdroute.functions.edges import fetch_edge, fetch_values, knot_count
from tdroute.query.places.alone import SpotState, can_search, list_legs
from tdroute.query.places.best_join import LEG
from tdroute.query.places.joining import is_above, next_pair
from tdroute.query.places.joins import on_edge
from tdroute.query.places.parts import part_time
from tdroute.query.search.trips import MOST_ROUTES

LOW, HIGH, FAR_LOW, FAR_HIGH = range(4)
"""A trip's legs: the near end's lower and higher one, and the far end's. An end with one has it twice."""


def new_legs() -> Array:
    return np.empty(4 * MOST_ROUTES, LEG)


@view
def legs_at(legs: Array, trip: int) -> Array:
    return legs[4 * trip : 4 * trip + 4]


@routine
def guess_legs(state: SpotState, spots: Array, times: Array, arriving: bool, legs: Array) -> None:
    """Take each road's first and last edge, as most have no others. Each loop asks for what the next one reads."""
    roads, traffic = state.roads, state.trips.graph.traffic
    vertices, ends = state.trips.route.hierarchy.layout.vertices, roads.tail if arriving else roads.head
    own = legs[_first_of(state, arriving) :]
    for spot in spots:
        prefetch(roads.edges, spot.road)
        prefetch(roads.flags, spot.road)
    for i in range(len(spots)):
        for leg, k in ((own[4 * i], 0), (own[4 * i + 1], spots[i].count - 1)):
            edge, behind = on_edge(roads, spots[i], k)
            leg.edge, leg.share = max(edge, 0), behind if arriving else 1 - behind
            fetch_edge(traffic, leg.edge)
            prefetch(ends, leg.edge)
    for i in range(len(spots)):
        for leg in (own[4 * i], own[4 * i + 1]):
            leg.vertex = ends[leg.edge]
            fetch_values(traffic, leg.edge, times[i])
            prefetch(vertices, leg.vertex)


@routine
def take_legs(state: SpotState, source: Record, target: Record, legs: Array) -> bool:
    """Correct one trip's guesses, and time its near legs. False if one search does not serve them all."""
    best, traffic = state.best, state.trips.graph.traffic
    is_apart = source.road != target.road or (source.road < 0 and source.node != target.node)
    if not (is_apart and can_search(state, source, target)):
        return False
    for spot, arriving in ((source, False), (target, True)):
        pair = legs[_first_of(state, arriving) :]
        if not (_order_guesses(state, spot, pair[0], pair[1]) or _take_pair(state, spot, arriving, pair)):
            return False
    for leg in (legs[LOW], legs[HIGH]):
        leg.seconds = part_time(traffic, leg.edge, leg.share, best.time, best.backward != 0)
    return True


@inline
def _first_of(state: SpotState, arriving: bool) -> int:
    return LOW if arriving == (state.best.backward != 0) else FAR_LOW


@inline
def _order_guesses(state: SpotState, spot: Record, low: Record, high: Record) -> bool:
    """Put the lower one first. False unless they are the spot's legs, and on one climb."""
    is_swapped, traffic = high.vertex < low.vertex, state.trips.graph.traffic
    low.edge, high.edge = choose(is_swapped, high.edge, low.edge), choose(is_swapped, low.edge, high.edge)
    low.share, high.share = (
        choose(is_swapped, high.share, low.share),
        choose(is_swapped, low.share, high.share),
    )
    low.vertex, high.vertex = min(low.vertex, high.vertex), max(low.vertex, high.vertex)
    return bool(
        (spot.road >= 0)
        & (spot.count <= 2)
        & (max(low.edge, high.edge) < state.roads.originals)
        & (min(knot_count(traffic, low.edge), knot_count(traffic, high.edge)) > 0)
        & ((low.edge == high.edge) | (low.vertex != high.vertex))
        & is_above(state.trips.route.hierarchy.layout, low.vertex, high.vertex)
    )


@routine
def _take_pair(state: SpotState, spot: Record, arriving: bool, out: Array) -> bool:
    legs = state.first[: list_legs(state, spot, arriving, state.first)]
    if not 1 <= len(legs) <= 2:
        return False
    low, high = next_pair(state.trips.route.hierarchy.layout, legs, 0)
    out[0], out[1] = legs[low], legs[high]
    return max(low, high) == len(legs) - 1
