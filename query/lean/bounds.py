"""How soon each vertex of a trip's two climbs can be reached, by the bounds alone."""

from tdroute.arrays import as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import clear_wide
from tdroute.compiled.machine import choose, prefetch
from tdroute.query.lean.carrying import pull, pull_as, push, push_early
from tdroute.query.lean.labels import Search, copy_common
from tdroute.query.lean.rows import (
    Climb,
    bag_at,
    cell_at,
    cell_start,
    fetch_row,
    grain_at,
    lasting_row,
    row_of,
)
from tdroute.tree import NO_BOUND

_AHEAD = 10
"""Rows are fetched so many vertices before their turn."""


@routine
def spread_arrivals(search: Search) -> None:
    """From the earliest times at the starts, fill in the others, up the near climb and down the far one.

    Each row's place depends on the rows before it, so the cache misses would come in turn without guesses.
    """
    near, far = search.near, search.far
    _fetch_rows(near, near.first_cell)
    _fetch_rows(far, near.first_cell)
    for depth in range(near.depth, -1, -1):
        _fetch_likely_row(near, max(depth - _AHEAD, 0))
        move_up(near, depth)
        push_early(near, bag_at(near, depth).dense != 0)
    meet(search)
    for depth in range(min(_AHEAD, far.depth)):
        _fetch_likely_row(far, depth)
    while far.at <= far.depth:
        _fetch_likely_row(far, min(far.at + _AHEAD, far.depth))
        pull_early(far, bag_at(far, far.at).dense != 0)
        if not holds(far):
            bound_exit(far)
        move_down(far, True)


@inline
def move_up(near: Climb, depth: int) -> None:
    """To a near vertex whose own bound is final."""
    own, near.at = as_int(near.early[depth]), depth
    near.row = near.rows[depth] = row_of(near, depth, cell_at(near, choose(own < NO_BOUND, own, 0)))


@inline
def meet(search: Search) -> None:
    """Begin the far climb at the root, with the near one's bounds at the common ancestors."""
    far = search.far
    copy_common(search, search.near.early, far.early, far.depth)
    far.at, far.units = 0, far.early[0]
    move_down(far, False)


@inline
def pull_early(far: Climb, is_dense: bool) -> None:
    far.units = min(pull_as(far, far.at, far.row, far.early, is_dense), as_int(far.early[far.at]))


@inline
def holds(far: Climb) -> bool:
    """Whether the row was that of the cell in which it says that the vertex is reached."""
    return (cell_at(far, far.units) ^ far.cell) >> grain_at(far, far.at) == 0


@inline
def move_down(far: Climb, is_final: bool) -> int:
    """Keep a bound that `is_final`, and guess the next vertex's row; or else guess again. Return that vertex."""
    early, units, at = far.early, far.units, far.at + is_final
    early[far.at] = choose(is_final, units, early[far.at])
    depth, met = min(at, far.depth), choose(is_final, early[at], NO_BOUND)
    far.at, far.cell = at, cell_at(far, choose(met < NO_BOUND, met, units))
    far.row = far.rows[at] = row_of(far, depth, far.cell)
    return depth


@routine
def bound_exit(far: Climb) -> None:
    """Make the bound final, by a search for the cell in which the vertex is reached.

    If a cell's row gives a time from that cell's start on, no earlier exit is possible, as far as the cell goes.
    """
    depth, lowest = far.at, 0
    known, grain = as_int(far.early[depth]), grain_at(far, depth)
    cell, first = cell_at(far, far.units) >> grain, cell_at(far, 0) >> grain
    beyond = (cell_at(far, NO_BOUND) >> grain) + 1
    while first < beyond and lowest < known:
        row = far.rows[depth] = row_of(far, depth, cell << grain)
        units = pull(far, depth, row, far.early)
        found = cell_at(far, units) >> grain
        if found == cell:
            lowest = units
            break
        if found > cell:
            first, lowest = cell + 1, cell_start(far, cell + 1 << grain)
        else:
            beyond = cell
        cell = max(min(found, beyond - 1), first)
    far.units = min(known, lowest)


@routine
def is_reachable(search: Search) -> bool:
    """Whether any route exists, which the bounds do not tell of one that is too long for them."""
    near, far, reached = search.near, search.far, search.near.early
    clear_wide(reached, max(near.depth, far.depth))
    reached[near.depth] = 0
    for depth in range(near.depth, -1, -1):
        if reached[depth] < NO_BOUND:
            reached[depth] = 0
            push(near, depth, lasting_row(near, depth), 0, reached)
    for depth in range(far.depth + 1):
        is_met = depth < search.climbs.common and reached[depth] == 0
        is_reached = is_met or pull(far, depth, lasting_row(far, depth), reached) < NO_BOUND
        reached[depth] = 0 if is_reached else NO_BOUND
    return reached[far.depth] == 0


@inline
def _fetch_likely_row(climb: Climb, depth: int) -> None:
    units = as_int(climb.early[depth])
    fetch_row(climb, depth, row_of(climb, depth, choose(units < NO_BOUND, cell_at(climb, units), climb.cell)))


@inline
def _fetch_rows(climb: Climb, cell: int) -> None:
    """Ask for the rows of this cell, in which a short trip finds most of its bounds."""
    climb.cell = cell
    for depth in range(climb.depth, -1, -1):
        fetch_row(climb, depth, row_of(climb, depth, cell))
        prefetch(
            climb.arcs.first_part, 2 * bag_at(climb, depth).first_pair * (1 - bag_at(climb, depth).dense)
        )
