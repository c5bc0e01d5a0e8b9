"""The search for one trip's time in a lean index.

Driving an arc takes a step for each of its edges, so the search drives few. It bounds the arrival at every
vertex of the two climbs, and drives the route that the bounds like best. Then it works out, back from that
arrival, how late each vertex may be reached, and drives only the arcs that might be in time.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import LANES, clear, load, new_lanes, only_first, store
from tdroute.compiled.machine import FILLED, prefetch
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.bounds import (
    Corridor,
    bounds_at,
    cell_at,
    cell_start,
    in_units,
    is_fine,
    is_reachable,
    new_corridor,
    pull,
    push,
    row_of,
    set_departure,
    spread_arrivals,
    within,
)
from tdroute.query.lean.driving import Driver, begin_trip, drive, new_driver
from tdroute.query.search.climb import Climbs, depth_slot, plan_climbs, slot_depth, slot_pair
from tdroute.query.search.labels import HOP, MEETING, clear_times
from tdroute.tree import DOWN, NO_BOUND, UP


@dataclass
class Labels:
    """What is known of each vertex of one climb, by depth."""

    time: Array
    hop: Array
    """The arc that gave that time."""
    rest: Array
    """Whoever gets there less than this many units before the deadline is of no use."""


@dataclass
class Search:
    """One thread's state."""

    corridor: Corridor
    climbs: Climbs
    near: Labels
    far: Labels
    deadline: int
    """In units: just after the arrival of the first route."""
    doubtful: bool
    """Whether an arc that matters was driven past its horizon."""
    elapsed: Array
    """The far side's times, in units."""
    driver: Driver
    hops: Array
    evaluations: int
    windows_tried: int


def new_search(arcs: Arcs) -> Search:
    height, corridor = arcs.hierarchy.height, new_corridor(arcs)
    near, far = (
        Labels(np.empty(height + FILLED), np.empty(height, HOP), new_lanes(height)) for _ in range(2)
    )
    buffers = (new_lanes(height), new_driver(arcs), np.empty(2 * height + 1, HOP))
    return Search(corridor, corridor.climbs, near, far, 0, False, *buffers, 0, 0)


@routine
def find_arrival(search: Search, start: int, goal: int, depart: float, for_route: bool) -> float:
    """The earliest arrival between two vertices, or NaN if the index cannot vouch for one."""
    corridor, climbs = search.corridor, search.climbs
    plan_climbs(corridor.arcs.hierarchy, climbs, start, goal, False)
    if climbs.common == 0:
        return np.inf
    begin_search(search, depart, for_route)
    start_at(search, climbs.near.depth, depart)
    spread_arrivals(corridor)
    arrival = drive_likeliest(search, climbs.far.depth)
    if not set_deadline(search, arrival):
        return np.nan if arrival < np.inf or is_reachable(corridor) else np.inf
    search.far.rest[climbs.far.depth] = 0
    improve(search)
    return np.nan if search.doubtful else search.far.time[climbs.far.depth]


@inline
def begin_search(search: Search, depart: float, for_route: bool) -> None:
    """On climbs that are planned, with no vertex reached."""
    climbs = search.climbs
    search.windows_tried += 1
    set_departure(search.corridor, depart)
    begin_trip(search.driver, not for_route)
    clear(search.corridor.near_early, climbs.near.depth)
    clear_times(search.near.time, climbs.near.depth)
    clear_times(search.far.time, climbs.far.depth)


@inline
def start_at(search: Search, depth: int, time: float) -> None:
    """Routes may start at any vertices of the near climb."""
    if time < search.near.time[depth]:
        search.near.time[depth], search.near.hop[depth].arc = time, MEETING
        search.corridor.near_early[depth] = in_units(search.corridor, time)


@inline
def drive_likeliest(search: Search, goal_depth: int) -> float:
    """The arrival at a vertex of the far climb by the route that the bounds like best; inf if they know none."""
    count = _follow_bounds(search, goal_depth)
    return np.inf if count < 0 else _drive_hops(search, count)


@inline
def set_deadline(search: Search, arrival: float) -> bool:
    """False if the bounds do not reach so far. Each vertex at which routes may end then needs its `rest`."""
    search.deadline, search.doubtful = in_units(search.corridor, arrival) + 1, False
    clear(search.far.rest, search.climbs.far.depth)
    return search.deadline < NO_BOUND


@inline
def improve(search: Search) -> None:
    """Drive the arcs that might beat the deadline."""
    _bound_far_rest(search)
    _bound_near_rest(search)
    _climb(search)
    _descend(search)


@routine
def _follow_bounds(search: Search, depth: int) -> int:
    """List the best-bounded route from a far vertex back, each arc with the depth that it leads to.

    One more hop holds the depth at which it starts.
    """
    corridor, climbs, hierarchy = search.corridor, search.climbs, search.corridor.arcs.hierarchy
    near, far, layout = corridor.near_early, corridor.far_early, hierarchy.layout
    count = 0
    if far[depth] == NO_BOUND:
        return -1
    while depth >= climbs.common or far[depth] < near[depth]:
        step, row = climbs.far.steps[climbs.far.depth - depth], corridor.far_rows[depth]
        if within(corridor, step, row, far, pull(corridor, step, row, far), NO_BOUND - 1) == 0:
            return -1
        hop = search.hops[count]
        hop.arc, hop.depth = 2 * slot_pair(layout, step, corridor.slots[0]) + DOWN, depth
        prefetch(hierarchy.routes.vias, hop.arc)
        depth, count = slot_depth(layout, step, corridor.slots[0]), count + 1
    search.hops[count].arc, search.hops[count].depth = MEETING, depth
    count += 1
    below, started = depth, in_units(corridor, search.near.time[depth])
    while near[depth] < started:
        below += 1
        if near[below] > near[depth]:
            continue
        step = climbs.near.steps[climbs.near.depth - below]
        slot = depth_slot(layout, step, depth)
        if slot_depth(layout, step, slot) != depth:
            continue
        if as_int(near[below]) + bounds_at(corridor, step, corridor.near_rows[below])[slot] <= near[depth]:
            hop = search.hops[count]
            hop.arc, hop.depth = 2 * slot_pair(layout, step, slot) + UP, depth
            prefetch(hierarchy.routes.vias, hop.arc)
            depth, count, started = below, count + 1, in_units(corridor, search.near.time[below])
    search.hops[count].depth = depth
    return count


@routine
def _drive_hops(search: Search, count: int) -> float:
    """Label the listed route with its real times."""
    labels, depth = search.near, as_int(search.hops[count].depth)
    time = labels.time[depth]
    for i in range(count - 1, -1, -1):
        hop = search.hops[i]
        if hop.arc == MEETING:
            labels = search.far
            labels.time[depth], labels.hop[depth].arc = time, MEETING
            continue
        search.doubtful = False
        _relax(search, labels, hop.arc, depth, hop.depth, np.inf)
        if search.doubtful:
            labels.hop[hop.depth].time = np.nan  # So it is driven again if it turns out to matter.
        depth, time = as_int(hop.depth), labels.time[hop.depth]
    return time


@routine
def _bound_far_rest(search: Search) -> None:
    corridor, side, far = search.corridor, search.climbs.far, search.far
    for step in side.steps[: side.step_count]:
        if as_int(far.rest[step.depth]) + corridor.far_early[step.depth] > search.deadline:
            far.rest[step.depth] = NO_BOUND
            continue
        own = _tighten(search, far, step.depth)
        row = row_of(corridor, step, DOWN, cell_at(corridor, search.deadline - own))
        push(corridor, step, row, own, far.rest)


@routine
def _bound_near_rest(search: Search) -> None:
    corridor, side, near = search.corridor, search.climbs.near, search.near
    for depth in range(0, side.depth + 1, LANES):
        store(
            near.rest, depth, only_first(load(search.far.rest, depth), max(search.climbs.common - depth, 0))
        )
    for k in range(side.step_count - 1, -1, -1):
        step = side.steps[k]
        early = as_int(corridor.near_early[step.depth])
        if early > search.deadline:
            continue
        own = pull(corridor, step, corridor.near_rows[step.depth], near.rest)
        if early + own > search.deadline:
            continue
        if is_fine(corridor, step, UP):
            # A row speaks only of its own cell. If the cell's end is still in time, ask the next.
            cell = cell_at(corridor, early) + 1
            while cell_start(corridor, cell) <= search.deadline - own:
                later = pull(corridor, step, row_of(corridor, step, UP, cell), near.rest)
                own = max(min(later, search.deadline - cell_start(corridor, cell) - 1), 0)
                cell += 1
        near.rest[step.depth] = min(own, as_int(near.rest[step.depth]))
        _tighten(search, near, step.depth)


@routine
def _climb(search: Search) -> None:
    corridor, side, near = search.corridor, search.climbs.near, search.near
    layout = corridor.arcs.hierarchy.layout
    for step in side.steps[: side.step_count]:
        time = near.time[step.depth]
        if time == np.inf:
            continue
        left = search.deadline - in_units(corridor, time)
        if near.rest[step.depth] > left:
            continue
        row = row_of(corridor, step, UP, int(time * corridor.arcs.per_cell))
        for slot in corridor.slots[: within(corridor, step, row, near.rest, left, NO_BOUND)]:
            above, arc = slot_depth(layout, step, slot), 2 * slot_pair(layout, step, slot) + UP
            limit = _limit(search, near, above)
            soonest = time + bounds_at(corridor, step, row)[slot] * corridor.arcs.unit
            if soonest < limit and not _is_known(near, arc, step.depth, above):
                _relax(search, near, arc, step.depth, above, limit)
                _tighten(search, near, above)


@routine
def _descend(search: Search) -> None:
    corridor, climbs, near, far = search.corridor, search.climbs, search.near, search.far
    clear(search.elapsed, climbs.far.depth)
    for k in range(climbs.far.step_count - 1, -1, -1):
        step = climbs.far.steps[k]
        depth = as_int(step.depth)
        if far.rest[depth] == NO_BOUND:
            continue
        if depth < climbs.common and near.time[depth] < far.time[depth]:
            far.time[depth], far.hop[depth].arc = near.time[depth], MEETING
        _try_arcs_into(search, step)
        if far.time[depth] < np.inf:
            search.elapsed[depth] = in_units(corridor, far.time[depth])


@inline
def _try_arcs_into(search: Search, step: Record) -> None:
    """The likeliest arc goes first, so that its time rules out most of the others."""
    corridor, far, layout = search.corridor, search.far, search.corridor.arcs.hierarchy.layout
    limit, slots = _limit(search, far, step.depth), corridor.slots
    row = row_of(corridor, step, DOWN, int(limit * corridor.arcs.per_cell))
    count = within(corridor, step, row, search.elapsed, in_units(corridor, limit), NO_BOUND - 1)
    while count:
        likeliest, soonest = 0, np.inf
        for i in range(count):
            entry = far.time[slot_depth(layout, step, slots[i])]
            time = entry + bounds_at(corridor, step, row)[slots[i]] * corridor.arcs.unit
            if time < soonest:
                likeliest, soonest = i, time
        if soonest > limit:
            return
        count -= 1
        slot, slots[likeliest] = as_int(slots[likeliest]), slots[count]
        above, arc = slot_depth(layout, step, slot), 2 * slot_pair(layout, step, slot) + DOWN
        if not _is_known(far, arc, above, step.depth):
            _relax(search, far, arc, above, step.depth, limit)
            limit = min(limit, far.time[step.depth])
            row = row_of(corridor, step, DOWN, int(limit * corridor.arcs.per_cell))


@routine
def _relax(search: Search, labels: Labels, arc: int, depth: int, next_depth: int, limit: float) -> None:
    time = labels.time[depth]
    search.evaluations += 1
    arrival = drive(search.driver, arc, time, limit)
    if search.driver.horizon < min(arrival, limit):
        search.doubtful = True
    if arrival <= limit and arrival < labels.time[next_depth]:
        hop = labels.hop[next_depth]
        labels.time[next_depth], hop.arc, hop.depth, hop.time = arrival, arc, depth, time


@inline
def _is_known(labels: Labels, arc: int, depth: int, next_depth: int) -> bool:
    hop = labels.hop[next_depth]
    return labels.time[next_depth] < np.inf and hop.arc == arc and hop.time == labels.time[depth]


@inline
def _limit(search: Search, labels: Labels, depth: int) -> float:
    """The latest time at a vertex that is of use."""
    corridor = search.corridor
    return min(
        labels.time[depth], corridor.depart + (search.deadline - labels.rest[depth]) * corridor.arcs.unit
    )


@inline
def _tighten(search: Search, labels: Labels, depth: int) -> int:
    """Nor is it of use to get there later than is known to be possible. Return the vertex's rest."""
    rest = max(
        as_int(labels.rest[depth]), search.deadline - in_units(search.corridor, labels.time[depth]) - 1
    )
    labels.rest[depth] = rest
    return rest
