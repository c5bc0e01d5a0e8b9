"""The route that a lean index's bounds like best."""

import numpy as np

from tdroute.arrays import as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import WIDE, lowest_bit
from tdroute.query.lean.carrying import pull, sums_within
from tdroute.query.lean.labels import Search, meet_at, relax, set_label
from tdroute.query.lean.rivals import settle
from tdroute.query.lean.rows import Climb, arc_between, slot_depth, width_at
from tdroute.query.lean.sums import ask_sum
from tdroute.query.tree.climbs import MEETING
from tdroute.tree import NO_BOUND


@routine
def follow_bounds(search: Search, depth: int) -> None:
    """List the route's hops from a far vertex back, each with the depth that it leads to; or none.

    One more hop holds the depth at which it starts. Each hop's sum is asked for.
    """
    near, far, count = search.near, search.far, 0
    search.hop_count, search.first_sum = 0, search.sums.count
    if far.early[depth] == NO_BOUND:
        return
    while (depth >= search.common) | (far.early[depth] < near.early[min(depth, near.depth)]):
        slot = _first_slot(far, depth, far.early[depth])
        if slot < 0:  # The bound is a cell's start.
            slot = _first_slot(far, depth, min(pull(far, depth, far.rows[depth], far.early), NO_BOUND - 1))
            if slot < 0:
                return
        above = slot_depth(far, depth, slot)
        _list_hop(search, count, far, arc_between(far, depth, above), above, depth)
        depth, count = above, count + 1
    search.hops[count].arc, search.hops[count].depth = MEETING, depth
    while near.came[depth] != depth:
        below, count = as_int(near.came[depth]), count + 1
        _list_hop(search, count, near, arc_between(near, below, depth), below, depth)
        depth = below
    search.hop_count, search.hops[count + 1].depth = count + 1, depth
    search.first_sum = search.sums.count


@routine
def drive_hops(search: Search) -> bool:
    """Give each vertex of the listed route its earliest time. False if the bounds do not reach so far."""
    climb, far, depth = search.near, search.far, as_int(search.hops[search.hop_count].depth)
    number = search.first_sum
    if depth < climb.depth:
        settle(search, climb, depth, NO_BOUND, depth)
    climb.proven[depth] = NO_BOUND
    for i in range(search.hop_count - 1, -1, -1):
        arc, next_depth, time = as_int(search.hops[i].arc), as_int(search.hops[i].depth), climb.time[depth]
        horizon = np.inf
        if arc == MEETING:
            meet_at(search, depth)
            climb = far
        else:
            number -= 1
            known = search.sums.sums[number]
            arrival = time + known.seconds
            entry, exit = (-arrival, -time) if climb.mirror else (time, arrival)
            if (known.since <= entry) & (exit < known.until) & (arrival < climb.time[next_depth]):
                set_label(climb, next_depth, arrival, arc, depth, time)
                search.evaluations += 1
            else:
                relax(search, climb, arc, depth, next_depth)
                horizon = search.driver.horizon
        if climb.elapsed[next_depth] >= NO_BOUND - 1:
            return _settle_without_it(search)
        settle(search, climb, next_depth, NO_BOUND, depth)
        if horizon < climb.time[next_depth]:
            search.horizon = min(search.horizon, horizon)
        depth = next_depth
    return True


@inline
def _settle_without_it(search: Search) -> bool:
    """Coarse bounds may like a road that is closed for hours. All other ways to the route's end are then rivals."""
    goal = as_int(search.hops[0].depth)
    settle(search, search.far, goal, NO_BOUND - 1, goal + 1)
    return bool(search.far.elapsed[goal] < NO_BOUND - 1)


@inline
def _list_hop(search: Search, number: int, climb: Climb, arc: int, depth: int, next_depth: int) -> None:
    search.hops[number].arc, search.hops[number].depth = arc, next_depth
    moment = climb.depart + climb.early[next_depth if climb.mirror else depth] * search.arcs.unit
    ask_sum(search.sums, arc, -moment if climb.mirror else moment)


@inline
def _first_slot(far: Climb, depth: int, units: int) -> int:
    """Of those whose arc gets there in so many units; or -1."""
    for start in range(0, width_at(far, depth), WIDE):
        bits = sums_within(far, depth, far.rows[depth], far.early, units, start)
        if bits:
            return start + lowest_bit(bits)
    return -1
