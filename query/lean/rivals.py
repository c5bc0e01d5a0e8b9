"""The arcs of a lean index that might beat the likeliest route."""

import numpy as np

from tdroute.arrays import as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import (
    WIDE,
    add,
    at_most,
    clear_wide,
    highest_bit,
    load_wide,
    lowest_bit,
    only_first,
)
from tdroute.compiled.machine import choose
from tdroute.query.lean.carrying import pull, push, within
from tdroute.query.lean.labels import Search, copy_common, relax
from tdroute.query.lean.rows import (
    Climb,
    arc_between,
    bounds_at,
    cell_at,
    cell_start,
    in_units,
    next_row_cell,
    row_of,
    slot_depth,
)
from tdroute.query.search.labels import MEETING
from tdroute.tree import NO_BOUND


@inline
def set_deadline(search: Search, arrival: float) -> bool:
    """False if the bounds do not reach so far. Each vertex at which routes may end then needs `end_at`."""
    search.deadline, search.doubtful = in_units(search.far, arrival) + 1, False
    clear_wide(search.spare, search.far.depth)
    return search.deadline < NO_BOUND


@inline
def end_at(search: Search, depth: int, rest: int) -> None:
    search.spare[depth] = min(rest, as_int(search.spare[depth]))


@inline
def drive_rivals(search: Search) -> None:
    """Work out how late each vertex may be reached, and drive the arcs that might be in time."""
    downs = _bound_far_rests(search)
    _climb(search, _bound_near_rests(search, downs))
    _descend(search, downs)


@routine
def _bound_far_rests(search: Search) -> int:
    """From the ends back. List the `useful` vertices, and return their number."""
    far, rests, deadline, count = search.far, search.spare, search.deadline, 0
    clear_wide(far.rest, far.depth)
    for first in range(far.depth & -WIDE, -1, -WIDE):
        left = as_int(far.depth + 1 - first)
        while True:
            passed = at_most(
                only_first(add(load_wide(rests, first), load_wide(far.early, first)), left), deadline
            )
            if passed == 0:
                break
            left = highest_bit(passed)
            depth = first + left
            own = far.rest[depth] = _tightened(search, far, depth, rests[depth])
            push(far, depth, row_of(far, depth, cell_at(far, deadline - own)), own, rests)
            far.useful[count], count = depth, count + 1
    return count


@routine
def _bound_near_rests(search: Search, downs: int) -> int:
    """Likewise. A useful vertex lies below one at which the climbs can meet, and is reached before it."""
    near, far, deadline, count = search.near, search.far, search.deadline, 0
    copy_common(search, far.rest, near.rest, near.depth)
    highest, latest = near.depth, 0
    for depth in far.useful[:downs]:
        late = deadline - far.rest[depth]
        can_meet = (depth < search.climbs.common) & (near.early[min(depth, near.depth)] <= late)
        highest, latest = choose(can_meet, depth, highest), max(latest, choose(can_meet, late, 0))
    for first in range(highest & -WIDE, near.depth + 1, WIDE):
        in_time = at_most(only_first(load_wide(near.early, first), near.depth + 1 - first), latest)
        in_time &= -2 << highest - first if highest >= first else -1
        while in_time:
            depth, in_time = first + lowest_bit(in_time), in_time & in_time - 1
            own = pull(near, depth, near.rows[depth], near.rest)
            if near.early[depth] + own <= deadline:
                own = min(_in_later_cells(search, depth, own), as_int(near.rest[depth]))
                near.rest[depth] = _tightened(search, near, depth, own)
                near.useful[count], count = depth, count + 1
    return count


@inline
def _in_later_cells(search: Search, depth: int, rest: int) -> int:
    """A row speaks only of its own cell. While a near vertex is still in time at the cell's end, ask the next."""
    near, deadline = search.near, search.deadline
    cell = next_row_cell(near, depth, cell_at(near, near.early[depth]))
    while cell_start(near, cell) <= deadline - rest:
        later = pull(near, depth, row_of(near, depth, cell), near.rest)
        rest = max(min(later, deadline - cell_start(near, cell) - 1), 0)
        cell = next_row_cell(near, depth, cell)
    return rest


@routine
def _climb(search: Search, count: int) -> None:
    near = search.near
    for i in range(count - 1, -1, -1):
        depth = as_int(near.useful[i])
        time = near.time[depth]
        left = search.deadline - in_units(near, time)
        if near.rest[depth] > left:
            continue
        row = row_of(near, depth, int(time * search.arcs.per_cell))
        for slot in near.slots[: within(near, depth, row, near.rest, left, near.taken[depth])]:
            above = slot_depth(near, depth, slot)
            limit = _limit(search, near, above)
            if time + bounds_at(near, depth, row)[slot] * search.arcs.unit < limit:
                search.doubtful |= relax(search, near, arc_between(near, depth, above), depth, above, limit)
                near.rest[above] = _tightened(search, near, above, near.rest[above])


@routine
def _descend(search: Search, count: int) -> None:
    near, far = search.near, search.far
    clear_wide(search.spare, far.depth)
    for i in range(count - 1, -1, -1):
        depth = as_int(far.useful[i])
        if depth < search.climbs.common and near.time[depth] < far.time[depth]:
            far.time[depth], far.hop[depth].arc, far.taken[depth] = near.time[depth], MEETING, NO_BOUND
        _try_arcs_into(search, depth)
        search.spare[depth] = in_units(far, far.time[depth])


@inline
def _try_arcs_into(search: Search, depth: int) -> None:
    """The likeliest arc goes first, so that its time rules out most of the others."""
    far, slots, limit = search.far, search.far.slots, _limit(search, search.far, depth)
    row = row_of(far, depth, int(limit * search.arcs.per_cell))
    taken, hop = as_int(far.taken[depth]), far.hop[depth]
    stands = far.time[choose(taken < NO_BOUND, hop.depth, depth)] == hop.time
    count = within(far, depth, row, search.spare, in_units(far, limit), choose(stands, taken, NO_BOUND))
    while count:
        likeliest, soonest = 0, np.inf
        for i in range(count):
            entry = far.time[slot_depth(far, depth, slots[i])]
            time = entry + bounds_at(far, depth, row)[slots[i]] * search.arcs.unit
            likeliest, soonest = choose(time < soonest, i, likeliest), min(time, soonest)
        if soonest > limit:
            return
        count -= 1
        above, slots[likeliest] = slot_depth(far, depth, slots[likeliest]), slots[count]
        search.doubtful |= relax(search, far, arc_between(far, depth, above), above, depth, limit)
        limit = min(limit, far.time[depth])
        row = row_of(far, depth, int(limit * search.arcs.per_cell))


@inline
def _limit(search: Search, climb: Climb, depth: int) -> float:
    """The latest time at a vertex that is of use."""
    return min(climb.time[depth], climb.depart + (search.deadline - climb.rest[depth]) * search.arcs.unit)


@inline
def _tightened(search: Search, climb: Climb, depth: int, rest: int) -> int:
    """Nor is it of use to get there later than is known to be possible."""
    return max(rest, search.deadline - in_units(climb, climb.time[depth]) - 1)
