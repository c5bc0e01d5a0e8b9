"""Carrying units along the arcs of one bag, by a row of their bounds: with vectors if it is dense."""

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline
from tdroute.compiled.lanes import (
    LANES,
    WIDE,
    add,
    at_most,
    least,
    load,
    load_wide,
    lower,
    lowest_bit,
    only_first,
    splat,
    splat_wide,
    store,
    where_less,
)
from tdroute.compiled.machine import choose
from tdroute.query.lean.rows import Climb, bag_at, bounds_at, lanes_at, width_at
from tdroute.tree import NO_BOUND

_USUAL_MEMBERS = 6
"""A loop over a sparse bag takes at least so many turns, so that its end can be predicted."""


@inline
def push(climb: Climb, depth: int, row: int, own: int, units: Array) -> None:
    """Lower each member's units to the vertex's `own` plus their arc's bound."""
    bag, bounds = bag_at(climb, depth), bounds_at(climb, depth, row)
    if bag.dense:
        for i in range(0, depth, WIDE):
            sums = add(only_first(load_wide(bounds, i), depth - i), splat_wide(own))
            store(units, i, lower(load_wide(units, i), sums))
    else:
        depths, first, count = climb.arcs.pair_depth, bag.first_pair, as_int(bag.size)
        for turn in range(_turns(count)):
            i = min(turn, count - 1)
            above = depths[first + i]
            units[above] = min(as_int(units[above]), own + bounds[i])


@inline
def push_early(near: Climb, depth: int, is_dense: bool) -> None:
    """`push` by the vertex's chosen row, which also notes where each bound `came` from. It is not the root."""
    early, came, own = near.early, near.came, as_int(near.early[depth])
    bag, row = bag_at(near, depth), near.rows[depth]
    if is_dense:
        i = (depth - 1) & -LANES
        arcs = only_first(lanes_at(near, depth, row, i), depth - i)
        while True:
            known, sums = load(early, i), add(arcs, splat(own))
            store(came, i, where_less(sums, known, splat(depth), load(came, i)))
            store(early, i, lower(known, sums))
            if i == 0:
                return
            i -= LANES
            arcs = lanes_at(near, depth, row, i)
    else:
        depths, first, count = near.arcs.pair_depth, bag.first_pair, as_int(bag.size)
        bounds, near.first_sparse = bounds_at(near, depth, row), depth
        for turn in range(_turns(count)):
            i = min(turn, count - 1)
            above, units = depths[first + i], own + bounds[i]
            came[above] = choose(units < early[above], depth, came[above])
            early[above] = min(as_int(early[above]), units)


@inline
def pull(climb: Climb, depth: int, row: int, units: Array) -> int:
    """The least sum of a member's units and its arc's bound."""
    bounds = bounds_at(climb, depth, row)
    if not bag_at(climb, depth).dense:
        return _pull_members(climb, depth, bounds, units)
    best, i = add(only_first(load_wide(bounds, 0), depth), load_wide(units, 0)), WIDE
    while i < depth:
        best = lower(best, add(only_first(load_wide(bounds, i), depth - i), load_wide(units, i)))
        i += WIDE
    return least(best)


@inline
def pull_in_order(far: Climb, depth: int, is_dense: bool) -> int:
    """`pull` of the `early` times by the chosen row, for a caller that goes depth by depth from below the root."""
    row = far.rows[depth]
    if not is_dense:
        return _pull_members(far, depth, bounds_at(far, depth, row), far.early)
    i = (depth - 1) & -LANES
    best = add(only_first(lanes_at(far, depth, row, i), depth - i), load(far.early, i))
    while i:
        i -= LANES
        best = lower(best, add(lanes_at(far, depth, row, i), load(far.early, i)))
    return least(best)


@inline
def _pull_members(climb: Climb, depth: int, bounds: Array, units: Array) -> int:
    bag, own = bag_at(climb, depth), as_int(NO_BOUND)
    depths, first, count = climb.arcs.pair_depth, bag.first_pair, as_int(bag.size)
    for turn in range(_turns(count)):
        i = min(turn, count - 1)
        own = min(own, as_int(bounds[i]) + units[depths[first + i]])
    return own


@inline
def sums_within(climb: Climb, depth: int, row: int, units: Array, limit: int, start: int) -> int:
    """A bit for each of WIDE slots from `start` on: whether its member's units and its bound sum to `limit` at most.

    The limit is from 0 to less than NO_BOUND.
    """
    bag, bounds = bag_at(climb, depth), bounds_at(climb, depth, row)
    if bag.dense:
        arcs = only_first(load_wide(bounds, start), depth - start)
        return at_most(add(arcs, load_wide(units, start)), limit)
    depths, first, count, bits = climb.arcs.pair_depth, bag.first_pair, min(bag.size - start, WIDE), 0
    for turn in range(_turns(count)):
        i = min(turn, count - 1)
        bits |= (as_int(bounds[start + i]) + units[depths[first + start + i]] <= limit) << i
    return bits


@inline
def within(climb: Climb, depth: int, row: int, units: Array, limit: int, slots: Array) -> int:
    """List those slots of the whole bag. Return their number."""
    count = 0
    for start in range(0, width_at(climb, depth), WIDE):
        bits = sums_within(climb, depth, row, units, limit, start)
        while bits:
            slots[count] = start + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    return count


@inline
def _turns(members: int) -> int:
    """The last member takes those that are to spare."""
    return max(members, _USUAL_MEMBERS) if members else 0
