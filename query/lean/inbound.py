"""The arcs into one vertex of a trip, by the depth of their *tail*. Limits are units, and exclude themselves.

A far vertex that is a common ancestor also has its twin on the near climb for a tail, at its own depth.
"""

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline
from tdroute.compiled.lanes import (
    WIDE,
    add,
    at_most,
    clear_wide,
    least,
    load_wide,
    lower,
    lowest_bit,
    only_first,
    splat_wide,
    store,
)
from tdroute.compiled.machine import choose
from tdroute.query.lean.labels import Search
from tdroute.query.lean.rows import (
    Climb,
    bag_at,
    bound_at,
    bounds_at,
    cell_at,
    cell_start,
    next_row_cell,
    row_of,
    slot_of,
)
from tdroute.tree import NO_BOUND


@inline
def list_near(near: Climb, depth: int, out: Array) -> None:
    """Each bound lies in the row of its tail. The bags that hold a vertex follow each other down from it."""
    clear_wide(out, near.depth)
    for tail in range(depth + 1, near.first_sparse):
        out[tail] = bound_at(near, tail, near.rows[tail], depth)
    for tail in range(max(depth + 1, near.first_sparse), near.depth + 1):
        slot = slot_of(near, tail, depth)
        if slot < 0:
            break
        out[tail] = bound_at(near, tail, near.rows[tail], slot)


@inline
def list_far(far: Climb, depth: int, row: int, out: Array) -> None:
    bag, bounds = bag_at(far, depth), bounds_at(far, depth, row)
    if bag.dense:
        store(out, depth & -WIDE, splat_wide(NO_BOUND))
        for i in range(0, depth, WIDE):
            store(out, i, only_first(load_wide(bounds, i), depth - i))
    else:
        clear_wide(out, depth)
        for slot in range(bag.size):
            out[far.arcs.pair_depth[bag.first_pair + slot]] = bounds[slot]


@inline
def list_twin(search: Search, depth: int, out: Array) -> None:
    """It is added to the far vertex's own `early`, and so gets what the near one is later by."""
    near, far, twin = search.near, search.far, min(depth, search.near.depth)
    may_help = (near.proven[twin] < NO_BOUND) | (near.time[twin] < far.time[depth])
    later = as_int(max(near.early[twin], min(near.proven[twin], near.elapsed[twin]))) - as_int(
        far.early[depth]
    )
    out[depth] = choose((depth < search.common) & may_help, max(later, 0), NO_BOUND)


@inline
def soonest_arrival(bounds: Array, early: Array, last: int) -> int:
    """By the listed arcs up to the tail `last`."""
    best, i = add(load_wide(bounds, 0), load_wide(early, 0)), WIDE
    while i <= last:
        best, i = lower(best, add(load_wide(bounds, i), load_wide(early, i))), i + WIDE
    return least(best)


@inline
def tail_of(bounds: Array, early: Array, soonest: int) -> int:
    i = 0
    while True:
        bits = at_most(add(load_wide(bounds, i), load_wide(early, i)), soonest)
        if bits:
            return i + lowest_bit(bits)
        i += WIDE


@inline
def latest_near_entry(near: Climb, tail: int, depth: int, bound: int, limit: int) -> int:
    """The limit at the tail. A row speaks only of its own cell, so while that limit lies beyond it, ask the next."""
    if not near.arcs.is_fine:
        return limit - bound
    cell = next_row_cell(near, tail, cell_at(near, near.early[tail]))
    while cell_start(near, cell) <= limit - bound:
        bound = bound_at(near, tail, row_of(near, tail, cell), slot_of(near, tail, depth))
        if limit - bound <= cell_start(near, cell):
            return min(cell_start(near, cell) + 1, limit)
        cell = next_row_cell(near, tail, cell)
    return limit - bound
