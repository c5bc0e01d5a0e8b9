"""The search for one trip's time. It carries one time up the near climb and down the far one.

Reading a function is a cache miss, so the search reads few. It bounds the rest of the trip from every
vertex, drives the route that the bounds like best, and then tries only arcs that might beat that route.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import LANES, splat, store
from tdroute.compiled.machine import prefetch
from tdroute.functions.points import at_least, guess_segment, points_of, sketch_of, within_span
from tdroute.precision import PRUNING_MARGIN
from tdroute.query.search.bounds import (
    bound_far_side,
    bound_near_side,
    fetch_bounds,
    find_window,
    next_step_down,
    slots_within,
)
from tdroute.query.search.climb import SOME_OF_CUT, Climbs, new_climbs, own_shortcut, slot_depth, slot_pair
from tdroute.query.search.hierarchy import Hierarchy, cross
from tdroute.tree import DOWN, NO_BOUND, UP

HOP = np.dtype([("arc", "<i4"), ("depth", "<i4"), ("time", "<f8")])
"""An arc, and the depth and time at which it is entered."""
MEETING = -1
"""In place of an arc: the label is the start's, or comes from the other climb."""
_USUAL_EXCESS = 1.08
"""A trip's usual time against its bound, for choosing a window before the trip is known."""


@dataclass
class Labels:
    """What is known of each vertex of one climb, by depth."""

    time: Array
    hop: Array
    """The arc that gave that time."""
    rest: Array
    """A lower bound on the rest of the trip."""
    row: int
    """Where this side's bounds start, for the current window."""
    way: int


@dataclass
class Search:
    """One thread's state."""

    hierarchy: Hierarchy
    climbs: Climbs
    near: Labels
    far: Labels
    backward: bool
    start_time: float
    factor: float
    """Turns a stored cost into one that is not above the true cost."""
    per_unit: float
    elapsed: Array
    """The far side's times since the start, in the unit of bounds."""
    slots: Array
    tries: Array
    hops: Array
    evaluations: int
    windows_tried: int


def new_search(hierarchy: Hierarchy) -> Search:
    height = hierarchy.height

    def bounds() -> Array:
        room = np.empty(height + 2 * LANES, np.uint16)
        return room[-room.ctypes.data // 2 % LANES :]  # Whole vectors then never straddle a cache line.

    near, far = (Labels(np.empty(height), np.empty(height, HOP), bounds(), 0, UP) for _ in range(2))
    return Search(
        hierarchy,
        new_climbs(height),
        near,
        far,
        backward=False,
        start_time=0.0,
        factor=1 / (1 + hierarchy.leeway),
        per_unit=1 / hierarchy.unit,
        elapsed=bounds(),
        slots=np.empty(height + 1, np.int32),
        tries=np.empty(height, HOP),
        hops=np.empty(2 * height, HOP),
        evaluations=0,
        windows_tried=0,
    )


@routine
def run_search(search: Search, time: float, backward: bool, hint: float) -> float:
    """The best time at the far end of the planned climbs. `hint` is a time known to be attainable, or inf."""
    climbs = search.climbs
    search.backward, search.start_time = backward, time
    search.near.way, search.far.way = (DOWN, UP) if backward else (UP, DOWN)
    if climbs.common == 0:
        return np.inf
    if climbs.case == SOME_OF_CUT and not climbs.only_cut:
        hint = _through_own_shortcuts(search)
    while True:
        hint = time + (hint - time) * (1 + PRUNING_MARGIN + 4 * search.hierarchy.leeway) + 1
        best = _sweep(search, _bound_trip(search, hint))
        if best <= hint:
            return best
        hint = np.inf  # Rounding or thinning made the hint too good, so it may have hidden the best route.


@routine
def list_hops(search: Any) -> int:
    """Put the arcs of the route just found in `hops`, from the far end back. Return their number."""
    count, labels, depth = 0, search.far, search.climbs.far.depth
    for _ in range(2):
        while labels.hop[depth].arc != MEETING:
            search.hops[count] = labels.hop[depth]
            count, depth = count + 1, labels.hop[depth].depth
        labels = search.near
    return count


@routine
def _bound_trip(search: Search, hint: float) -> float:
    """Compute the bounds of the narrowest window that holds the trip. Return a time that it attains."""
    hierarchy, climbs, near, far = search.hierarchy, search.climbs, search.near, search.far
    expected = hint - search.start_time if hint < np.inf else 0.0
    level = 0
    while True:
        window, room = find_window(hierarchy, level, search.start_time, search.backward)
        level += 1
        if room < expected:
            continue
        search.windows_tried += 1
        near.row, far.row = (
            (2 * window + near.way) * hierarchy.slots,
            (2 * window + far.way) * hierarchy.slots,
        )
        fetch_bounds(hierarchy, climbs.far, far.row)
        fetch_bounds(hierarchy, climbs.near, near.row)
        bound_far_side(hierarchy, climbs, far.row, far.rest)
        bound_near_side(hierarchy, climbs, near.row, far.rest, near.rest)
        bound = near.rest[climbs.near.depth]
        if hint == np.inf:
            expected = bound * hierarchy.unit * _USUAL_EXCESS if bound < NO_BOUND else np.inf
            if room < expected:
                continue
        _clear_labels(search)
        if hint < np.inf or bound == NO_BOUND:
            return hint
        attained = _drive(search, _follow_bounds(search))
        expected = attained - search.start_time
        if expected <= room:
            return attained


@inline
def _clear_labels(search: Search) -> None:
    near_times, far_times = search.near.time, search.far.time
    for depth in range(search.climbs.near.depth):
        near_times[depth] = np.inf
    for depth in range(search.climbs.far.depth + 1):
        far_times[depth] = np.inf
    near_times[search.climbs.near.depth] = search.start_time
    search.near.hop[search.climbs.near.depth].arc = MEETING


@routine
def _follow_bounds(search: Search) -> int:
    """List the route that attains the bound: each arc with the depth it leads to and a guess of its entry."""
    hierarchy, climbs, near, far = search.hierarchy, search.climbs, search.near, search.far
    layout, depth, k, count = hierarchy.layout, climbs.near.depth, 0, 0
    whole = near.rest[depth]
    while depth >= climbs.common or near.rest[depth] < far.rest[depth]:
        while climbs.near.steps[k].depth > depth:
            k += 1
        step, hop = climbs.near.steps[k], search.hops[count]
        slots_within(hierarchy, step, near.row, near.rest, near.rest[depth], search.slots)
        hop.arc = 2 * slot_pair(layout, step, search.slots[0]) + near.way
        hop.time = search.start_time + (whole - near.rest[depth]) * hierarchy.unit
        depth = hop.depth = slot_depth(layout, step, search.slots[0])
        prefetch(hierarchy.functions, hop.arc)
        count += 1
    search.hops[count].arc = MEETING
    count, k = count + 1, climbs.far.step_count - 1
    while depth < climbs.far.depth:
        k, slot = next_step_down(hierarchy, climbs.far, far.row, far.rest, depth, k)
        step, hop = climbs.far.steps[k], search.hops[count]
        hop.arc = 2 * slot_pair(layout, step, slot) + far.way
        hop.time = search.start_time + (whole - far.rest[depth]) * hierarchy.unit
        depth = hop.depth = step.depth
        prefetch(hierarchy.functions, hop.arc)
        count += 1
    return count


@routine
def _drive(search: Search, count: int) -> float:
    """Label the listed route with its real times."""
    hops = search.hops[:count]
    if not search.backward:
        # The hops' cache misses overlap if all are asked for before the first is needed.
        for hop in hops:
            if hop.arc != MEETING:
                _prefetch_sketch(search.hierarchy, hop.arc, hop.time)
        for hop in hops:
            if hop.arc != MEETING:
                _prefetch_points(search.hierarchy, hop.arc, hop.time)
    labels, depth, time = search.near, search.climbs.near.depth, search.start_time
    for hop in hops:
        if hop.arc == MEETING:
            labels = search.far
            labels.time[depth], labels.hop[depth].arc = time, MEETING
        else:
            _relax(search, labels, hop.arc, depth, time, hop.depth)
            depth, time = hop.depth, labels.time[hop.depth]
    return time


@routine
def _sweep(search: Search, attained: float) -> float:
    """Try every arc that the bounds allow to be on a route no slower than `attained`."""
    hierarchy, climbs, near, far = search.hierarchy, search.climbs, search.near, search.far
    elapsed, limit = search.elapsed, _in_units(search, attained)

    for k in range(climbs.near.step_count):
        step = climbs.near.steps[k]
        if near.time[step.depth] < np.inf:
            left = limit - _in_units(search, near.time[step.depth]) if limit < NO_BOUND else limit
            if near.rest[step.depth] <= left:
                count = slots_within(hierarchy, step, near.row, near.rest, left, search.slots)
                _try_slots(search, near, step, count, True, attained)

    for depth in range(0, climbs.far.depth + 1, LANES):
        store(elapsed, depth, splat(NO_BOUND))
    for depth in range(climbs.common):
        if near.time[depth] < np.inf:
            if near.time[depth] < far.time[depth]:
                far.time[depth], far.hop[depth].arc = near.time[depth], MEETING
            elapsed[depth] = _in_units(search, far.time[depth])

    for k in range(climbs.far.step_count - 1, -1, -1):
        step = climbs.far.steps[k]
        left = limit - far.rest[step.depth] if limit < NO_BOUND else limit
        if left >= 0:
            count = slots_within(hierarchy, step, far.row, elapsed, left, search.slots)
            if count:
                _try_slots(search, far, step, count, False, attained)
            if far.time[step.depth] < np.inf:
                elapsed[step.depth] = _in_units(search, far.time[step.depth])
    return far.time[climbs.far.depth]


@routine
def _try_slots(
    search: Search, labels: Labels, step: Record, count: int, upward: bool, attained: float
) -> None:
    """Relax the arcs of the first `count` slots. Each loop asks for what the next one reads."""
    hierarchy, tries, open_tries = search.hierarchy, search.tries, 0
    for slot in search.slots[:count]:
        other = slot_depth(hierarchy.layout, step, slot)
        depth, next_depth = (as_int(step.depth), other) if upward else (other, as_int(step.depth))
        time, known = labels.time[depth], labels.hop[next_depth]
        if time + hierarchy.bounds[labels.row + step.slot + slot] * hierarchy.unit >= labels.time[next_depth]:
            continue
        if (
            labels.time[next_depth] < np.inf
            and known.depth == depth
            and known.time == time
            and known.arc != MEETING
        ):
            continue
        arc = 2 * slot_pair(hierarchy.layout, step, slot) + labels.way
        prefetch(hierarchy.functions, arc)
        tries[open_tries].arc, tries[open_tries].depth, tries[open_tries].time = arc, other, time
        open_tries += 1
    if open_tries > 1 and not search.backward:
        for attempt in tries[:open_tries]:
            _prefetch_sketch(hierarchy, attempt.arc, attempt.time)
    for attempt in tries[:open_tries]:
        depth, next_depth = (step.depth, attempt.depth) if upward else (attempt.depth, step.depth)
        if not search.backward:
            function = hierarchy.functions[attempt.arc]
            cost = at_least(
                hierarchy.timeline, hierarchy.origin + function.start, function.count, attempt.time
            )
            latest = min(labels.time[next_depth], attained - labels.rest[next_depth] * hierarchy.unit)
            if attempt.time + cost * search.factor > latest:
                continue
        _relax(search, labels, attempt.arc, depth, attempt.time, next_depth)


@routine
def _relax(search: Search, labels: Labels, arc: int, depth: int, time: float, next_depth: int) -> None:
    search.evaluations += 1
    arrival = cross(search.hierarchy, arc, time, search.backward, search.factor)
    if arrival < labels.time[next_depth]:
        hop = labels.hop[next_depth]
        labels.time[next_depth], hop.arc, hop.depth, hop.time = arrival, arc, depth, time


@routine
def _through_own_shortcuts(search: Search) -> float:
    """Algorithm 6's second case: the time over the likeliest cut vertex that both ends have shortcuts to."""
    hierarchy, climbs, layout = search.hierarchy, search.climbs, search.hierarchy.layout
    cut, first, second, lowest = layout.vertices[climbs.cut], -1, -1, np.inf
    for depth in layout.pair_depth[cut.first_pair : cut.first_pair + cut.bag_size]:
        one = 2 * own_shortcut(layout, climbs.near, depth) + search.near.way
        other = 2 * own_shortcut(layout, climbs.far, depth) + search.far.way
        if min(one, other) >= 0 and hierarchy.functions[one].low + hierarchy.functions[other].low < lowest:
            first, second, lowest = one, other, hierarchy.functions[one].low + hierarchy.functions[other].low
    if first < 0:
        return np.inf
    search.evaluations += 2
    time = cross(hierarchy, first, search.start_time, search.backward, search.factor)
    return cross(hierarchy, second, time, search.backward, search.factor) if time < np.inf else time


@inline
def _in_units(search: Search, time: float) -> int:
    return int(min((time - search.start_time) * search.per_unit, NO_BOUND))


@inline
def _prefetch_sketch(hierarchy: Hierarchy, arc: int, time: float) -> None:
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    start, moment = hierarchy.origin + function.start, within_span(timeline, time)
    if function.count >= timeline.sketched_from:
        prefetch(sketch_of(timeline, start, function.count), int(moment * timeline.per_bucket))
    else:
        prefetch(points_of(timeline, start, function.count), int(moment * timeline.per_span * function.count))


@inline
def _prefetch_points(hierarchy: Hierarchy, arc: int, time: float) -> None:
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    start = hierarchy.origin + function.start
    guess = guess_segment(timeline, start, function.count, within_span(timeline, time))
    prefetch(points_of(timeline, start, function.count), guess - 3)
    prefetch(points_of(timeline, start, function.count), guess + 5)
