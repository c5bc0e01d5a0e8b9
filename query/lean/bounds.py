"""How soon each vertex of a trip's two climbs can be reached, by the bounds alone."""

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import clear_wide
from tdroute.compiled.machine import choose, prefetch
from tdroute.query.lean.carrying import pull, pull_in_order, push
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


@inline
def aim_up(near: Climb, depth: int) -> int:
    """Choose the row of a near vertex whose own bound is final. Return 1 if its bag is dense."""
    own = as_int(near.early[depth])
    return _aim(near, depth, cell_at(near, choose(own < NO_BOUND, own, 0)))


@inline
def meet(search: Search) -> int:
    """Begin the far climb with the near one's bounds at the common ancestors, and aim below the root."""
    far = search.far
    copy_common(search, search.near.early, far.early, far.depth + 1)
    far.path[far.depth + 1] = far.path[far.depth]  # The last step aims at this.
    far.units, far.rows[0] = far.early[0], lasting_row(far)
    return aim_down(far, 1)


@inline
def aim_down(far: Climb, depth: int) -> int:
    """Guess the row of a far vertex, by the near climb or else by its parent. Return 1 if its bag is dense."""
    if not far.arcs.is_fine:
        return _aim(far, depth, 0)
    met = as_int(far.early[depth])
    far.cell, far.grain = cell_at(far, choose(met < NO_BOUND, met, far.units)), grain_at(far, depth)
    return _aim(far, depth, far.cell)


@inline
def pull_early(far: Climb, depth: int, is_dense: bool) -> bool:
    """Bound a far vertex. False if that leads out of the row's cell, and needs `bound_exit`."""
    met = as_int(far.early[depth])
    units = min(pull_in_order(far, depth, is_dense), met)
    holds = not far.arcs.is_fine or ((cell_at(far, units) ^ far.cell) >> far.grain) == 0
    far.units, far.early[depth] = units, choose(holds, units, met)
    return holds


@inline
def _aim(climb: Climb, depth: int, cell: int) -> int:
    dense, row = as_int(bag_at(climb, depth).dense), row_of(climb, depth, cell)
    fetch_row(climb, depth, row)
    climb.rows[depth] = row
    return dense


@routine
def bound_exit(far: Climb, depth: int) -> None:
    """Make the bound final, by a search for the cell in which the vertex is reached.

    If a cell's row gives a time from that cell's start on, no earlier exit is possible, as far as the cell goes.
    """
    known, grain, lowest = as_int(far.early[depth]), grain_at(far, depth), 0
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
            first, lowest = cell + 1, cell_start(far, (cell + 1) << grain)
        else:
            beyond = cell
        cell = max(min(found, beyond - 1), first)
    far.early[depth] = min(known, lowest)


@routine
def mark_reachable(near: Climb, starts: tuple[int, int], reached: Array) -> None:
    """Put 0 at the depths that the climb gets to from these two at any time, and NO_BOUND at the others."""
    clear_wide(reached, near.depth)
    reached[starts[0]] = reached[starts[1]] = 0
    for depth in range(near.depth, -1, -1):
        if reached[depth] < NO_BOUND:
            reached[depth] = 0
            push(near, depth, lasting_row(near), 0, reached)


@routine
def is_reachable(search: Search, starts: tuple[int, int], goals: tuple[int, int]) -> bool:
    """Whether any route joins these depths, which the bounds do not tell of one that is too long for them."""
    far, reached = search.far, search.near.early
    mark_reachable(search.near, starts, reached)
    for depth in range(far.depth + 1):
        is_met = depth < search.common and reached[depth] == 0
        is_reached = is_met or pull(far, depth, lasting_row(far), reached) < NO_BOUND
        reached[depth] = 0 if is_reached else NO_BOUND
    return bool(min(reached[goals[0]], reached[goals[1]]) == 0)


@inline
def fetch_likely_row(climb: Climb, depth: int) -> None:
    units = as_int(climb.early[depth])
    fetch_row(climb, depth, row_of(climb, depth, choose(units < NO_BOUND, cell_at(climb, units), climb.cell)))


@routine
def fetch_rows(climb: Climb) -> None:
    """Ask for the rows of the departure's cell, in which a short trip finds most of its bounds."""
    for depth in range(climb.depth, -1, -1):
        bag = bag_at(climb, depth)
        fetch_row(climb, depth, row_of(climb, depth, climb.first_cell))
        prefetch(climb.arcs.first_part, 2 * bag.first_pair * (1 - bag.dense))
