"""How soon each vertex of a trip's two climbs can be reached, by the bounds alone."""

from tdroute.arrays import as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import clear_wide
from tdroute.compiled.machine import choose, prefetch
from tdroute.query.lean.labels import Search, copy_common
from tdroute.query.lean.rows import (
    Climb,
    cell_at,
    cell_start,
    fetch_row,
    grain_at,
    lasting_row,
    pull,
    pull_as,
    push,
    push_early,
    row_of,
    vertex_at,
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
    _fetch_rows(far, near.first_cell + 1)
    near.guess = near.first_cell
    for depth in range(near.depth, -1, -1):
        _fetch_likely_row(near, max(depth - _AHEAD, 0))
        choose_entry_row(near, depth)
        push_early(near, depth, vertex_at(near, depth).dense != 0)
    meet(search)
    for depth in range(min(_AHEAD, far.depth)):
        _fetch_likely_row(far, depth)
    for depth in range(far.depth + 1):
        _fetch_likely_row(far, min(depth + _AHEAD, far.depth))
        guess_exit_row(far, depth, True)
        if not try_exit_row(far, depth, vertex_at(far, depth).dense != 0):
            bound_exit(far, depth)


@inline
def choose_entry_row(near: Climb, depth: int) -> int:
    """For a near vertex whose own bound is final."""
    own = as_int(near.early[depth])
    row = near.rows[depth] = row_of(near, depth, cell_at(near, choose(own < NO_BOUND, own, 0)))
    return row


@inline
def meet(search: Search) -> None:
    """Begin the far climb with the near one's bounds at the common ancestors."""
    far = search.far
    copy_common(search, search.near.early, far.early, far.depth)
    far.guess = far.first_cell


@inline
def guess_exit_row(far: Climb, depth: int, is_first: bool) -> int:
    """Choose the row of the cell in which a far vertex is likely to be reached."""
    cell = far.guess = choose(is_first, _likely_cell(far, depth), far.guess)
    row = far.rows[depth] = row_of(far, depth, cell)
    return row


@inline
def try_exit_row(far: Climb, depth: int, is_dense: bool) -> bool:
    """Bound the vertex by that row. If the guess was wrong, make a better one and return False."""
    known, cell, row = as_int(far.early[depth]), far.guess, far.rows[depth]
    units = pull_as(far, depth, row, far.early, is_dense)
    if len(far.arcs.by_entry) == 0:
        far.early[depth] = min(known, units)
        return True
    found = far.guess = cell_at(far, min(known, units))
    holds = (found ^ cell) >> grain_at(far, depth) == 0
    far.early[depth] = choose(holds, min(known, units), known)
    return holds


@routine
def bound_exit(far: Climb, depth: int) -> None:
    """Search for the cell in which a far vertex is reached, from `guess` on.

    If a cell's row gives a time from that cell's start on, no earlier exit is possible, as far as the cell goes.
    """
    known, lowest, grain = as_int(far.early[depth]), 0, grain_at(far, depth)
    cell, first, beyond = far.guess >> grain, cell_at(far, 0) >> grain, (cell_at(far, NO_BOUND) >> grain) + 1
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
    far.early[depth], far.guess = min(known, lowest), cell_at(far, min(known, lowest))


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
        reached[depth] = (
            0 if is_met or pull(far, depth, lasting_row(far, depth), reached) < NO_BOUND else NO_BOUND
        )
    return reached[far.depth] == 0


@inline
def _likely_cell(climb: Climb, depth: int) -> int:
    units = as_int(climb.early[depth])
    return choose(units < NO_BOUND, cell_at(climb, units), climb.guess)


@inline
def _fetch_likely_row(climb: Climb, depth: int) -> None:
    if len(climb.arcs.by_entry):
        fetch_row(climb, depth, row_of(climb, depth, _likely_cell(climb, depth)))


@inline
def _fetch_rows(climb: Climb, cell: int) -> None:
    """Ask for the rows of this cell, in which a short trip finds most of its bounds."""
    for depth in range(climb.depth, -1, -1):
        vertex = vertex_at(climb, depth)
        fetch_row(climb, depth, row_of(climb, depth, cell))
        prefetch(climb.arcs.first_part, 2 * vertex.first_pair * (1 - vertex.dense))
