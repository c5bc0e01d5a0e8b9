"""The fastest way from any of a trip's first legs to any of its last, in kernels.

A road's two ends are mostly an ancestor and its descendant in the tree, so the climb from the lower one passes
the other. One search then serves two legs at each end.
"""

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.choice import by_field
from tdroute.compiled.jit import inline, routine
from tdroute.query.lean.trips import duration as lean_duration
from tdroute.query.lean.trips import find_steps as lean_steps
from tdroute.query.places.best_join import Joining, after, with_leg
from tdroute.query.places.full_pairs import search_pairs
from tdroute.query.places.lean_pairs import search_pairs as lean_pairs
from tdroute.query.search.trips import UNDECIDED, Trips, duration, find_steps
from tdroute.storage.schema import Layout

_IF_LEAN = "search.driver"
_duration = by_field(_IF_LEAN, lean_duration, duration)
_find_steps = by_field(_IF_LEAN, lean_steps, find_steps)
_search_pairs = by_field(_IF_LEAN, lean_pairs, search_pairs)


@routine
def join(trips: Trips, best: Joining, near: Array, far: Array) -> None:
    """Improve `best` by these legs, which are all open. The nodes of `trips` are vertices."""
    before = best.seconds, best.near
    if trips.tolerance > 0 or not _join_in_pairs(trips, best, near, far):
        best.seconds, best.near = before
        _join_each(trips, best, near, far)


@inline
def _join_in_pairs(trips: Trips, best: Joining, near: Array, far: Array) -> bool:
    layout, i = trips.route.hierarchy.layout, 0
    while i < len(near):
        low, high = next_pair(layout, near, i)
        k = 0
        while k < len(far):
            far_low, far_high = next_pair(layout, far, k)
            if not _search_pairs(trips, best, near, low, high, far, far_low, far_high):
                return False
            k = max(far_low, far_high) + 1
        i = max(low, high) + 1
    return True


@routine
def _join_each(trips: Trips, best: Joining, near: Array, far: Array) -> None:
    seconds_before, is_single = best.seconds, len(near) * len(far) == 1
    for i in range(len(near)):
        moment = after(best, near[i].seconds)
        for k in range(len(far)):
            one, other = near[i].vertex, far[k].vertex
            # With a tolerance, a search knows only roughly when its route ends, and the last leg starts.
            if best.for_route and (is_single or trips.tolerance > 0):
                between = _find_steps(trips, one, other, moment)
            else:
                source, target = (other, one) if best.backward else (one, other)
                between = _duration(trips, source, target, moment, best.backward != 0)
            seconds = with_leg(trips, best, far[k], near[i].seconds + between)
            if np.isnan(between):
                best.seconds = UNDECIDED
            elif seconds < best.seconds:
                best.seconds, best.near, best.far = seconds, i, k
    if best.for_route and best.seconds < seconds_before and not is_single:
        moment = after(best, near[best.near].seconds)
        if np.isnan(_find_steps(trips, near[best.near].vertex, far[best.far].vertex, moment)):
            best.seconds = UNDECIDED


@inline
def next_pair(layout: Layout, legs: Array, i: int) -> tuple[int, int]:
    """The i-th leg and the next, the lower first, if one's vertex is above the other's; else the i-th twice."""
    if i + 1 == len(legs) or legs[i].vertex == legs[i + 1].vertex:
        return i, i
    low, high = (i, i + 1) if legs[i].vertex < legs[i + 1].vertex else (i + 1, i)
    return (low, high) if is_above(layout, legs[low].vertex, legs[high].vertex) else (i, i)


@inline
def is_above(layout: Layout, vertex: int, other: int) -> bool:
    """Whether the other, whose number is no less, is the vertex or an ancestor of it."""
    while vertex >= 0 and layout.vertices[vertex].run_top < other:
        vertex = as_int(layout.vertices[vertex].run_parent)
    return 0 <= vertex <= other
