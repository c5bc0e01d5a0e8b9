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
    clear_rest,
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
USUAL_EXCESS = 1.08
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
    other_goal: int
    """The depth of an ancestor of the far end at which the trip may end too, or the far end's own."""
    level: int
    """The next level of windows to try."""
    room: float
    """How long the trip may last for the current window's bounds to hold."""
    factor: float
    """Turns a stored cost into one that is not above the true cost."""
    per_unit: float
    elapsed: Array
    """The far side's times since the start, in the unit of bounds."""
    slots: Array
    tries: Array
    hops: Array
    hop_count: int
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
        other_goal=0,
        level=0,
        room=0.0,
        factor=1 / (1 + hierarchy.leeway),
        per_unit=1 / hierarchy.unit,
        elapsed=bounds(),
        slots=np.empty(height + 1, np.int32),
        tries=np.empty(height, HOP),
        hops=np.empty(2 * height + 1, HOP),
        hop_count=0,
        evaluations=0,
        windows_tried=0,
    )


@routine
def run_search(search: Search, time: float, backward: bool, hint: float) -> float:
    """The best time at the far end of the planned climbs. `hint` is a time known to be attainable, or inf."""
    climbs = search.climbs
    begin_search(search, time, backward)
    if climbs.common == 0:
        return np.inf
    if climbs.case == SOME_OF_CUT and not climbs.only_cut:
        hint = min(hint, _through_own_shortcuts(search))
    if hint < np.inf:
        hint = time + (hint - time) * (1 + PRUNING_MARGIN + 4 * search.hierarchy.leeway) + 1
        choose_window(search, hint - time)
        bound_trip(search, False)
        best = sweep_below(search, hint)
        if best <= hint:
            return best
        search.level = 0  # Rounding or thinning made the hint too good, so it may have hidden the best route.
    expected = 0.0
    while True:
        choose_window(search, expected)
        if bound_trip(search, True) == NO_BOUND:
            return sweep_below(search, np.inf)
        follow_bounds(search, climbs.near.depth)
        fetch_sketches(search)
        fetch_points(search)
        attained = drive_hops(search, climbs.near.depth)
        expected = attained - time
        if expected <= search.room:
            return sweep_below(search, attained)


@inline
def begin_search(search: Search, time: float, backward: bool) -> None:
    search.backward, search.start_time = backward, time
    search.near.way, search.far.way = (DOWN, UP) if backward else (UP, DOWN)
    search.other_goal, search.level = search.climbs.far.depth, 0


@routine
def list_hops(search: Any, depth: int) -> tuple[int, int]:
    """Put the arcs of the route to a goal in `hops`, from there back. Return their number, and its start's depth."""
    count, labels = 0, search.far
    for _ in range(2):
        while labels.hop[depth].arc != MEETING:
            search.hops[count] = labels.hop[depth]
            count, depth = count + 1, labels.hop[depth].depth
        labels = search.near
    return count, depth


@routine
def choose_window(search: Search, expected: float) -> None:
    """Take the next window that holds so long a trip, and ask for its bounds."""
    hierarchy, near, far, window, room = search.hierarchy, search.near, search.far, 0, -1.0
    while room < expected:
        window, room = find_window(hierarchy, search.level, search.start_time, search.backward)
        search.level += 1
    search.room = room
    search.windows_tried += 1
    near.row, far.row = (2 * window + near.way) * hierarchy.slots, (2 * window + far.way) * hierarchy.slots
    fetch_bounds(hierarchy, search.climbs.far, far.row)
    fetch_bounds(hierarchy, search.climbs.near, near.row)


@routine
def bound_trip(search: Search, may_widen: bool) -> int:
    """Compute the bounds of this window or, if the trip is unlikely to fit in, of a wider one. Return the trip's."""
    while True:
        clear_rest(search.climbs.far, search.far.rest)
        bound_sides(search)
        bound = as_int(search.near.rest[search.climbs.near.depth])
        expected = bound * search.hierarchy.unit * USUAL_EXCESS if bound < NO_BOUND else np.inf
        if expected <= search.room or not may_widen:
            clear_labels(search)
            return bound
        choose_window(search, expected)


@inline
def bound_sides(search: Search) -> None:
    near, far = search.near, search.far
    bound_far_side(search.hierarchy, search.climbs, far.row, far.rest)
    bound_near_side(search.hierarchy, search.climbs, near.row, far.rest, near.rest)


@inline
def clear_labels(search: Search) -> None:
    near_times, far_times = search.near.time, search.far.time
    for depth in range(search.climbs.near.depth):
        near_times[depth] = np.inf
    for depth in range(search.climbs.far.depth + 1):
        far_times[depth] = np.inf
    near_times[search.climbs.near.depth] = search.start_time
    search.near.hop[search.climbs.near.depth].arc = MEETING


@routine
def follow_bounds(search: Search, depth: int) -> None:
    """List the route that attains the bound: each arc with the depth it leads to and a guess of its entry."""
    hierarchy, climbs, near, far = search.hierarchy, search.climbs, search.near, search.far
    layout, k, count = hierarchy.layout, 0, 0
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
    while depth < climbs.far.depth and depth != search.other_goal:
        k, slot = next_step_down(hierarchy, climbs.far, far.row, far.rest, depth, k)
        step, hop = climbs.far.steps[k], search.hops[count]
        hop.arc = 2 * slot_pair(layout, step, slot) + far.way
        hop.time = search.start_time + (whole - far.rest[depth]) * hierarchy.unit
        depth = hop.depth = step.depth
        prefetch(hierarchy.functions, hop.arc)
        count += 1
    search.hop_count = count


@routine
def fetch_sketches(search: Search) -> None:
    """The hops' cache misses overlap if all are asked for before the first is needed."""
    for i in range(0 if search.backward else search.hop_count):
        if search.hops[i].arc != MEETING:
            _prefetch_sketch(search.hierarchy, search.hops[i].arc, search.hops[i].time)


@routine
def fetch_points(search: Search) -> None:
    """The sketches tell better than the bounds when each hop is entered."""
    hierarchy, timeline, time = search.hierarchy, search.hierarchy.timeline, search.start_time
    for i in range(0 if search.backward else search.hop_count):
        if search.hops[i].arc != MEETING:
            function = hierarchy.functions[search.hops[i].arc]
            _prefetch_points(hierarchy, search.hops[i].arc, time)
            if function.count >= timeline.sketched_from:
                time += at_least(timeline, hierarchy.origin + function.start, function.count, time)
            else:
                time += 0.5 * (function.low + function.high)


@routine
def drive_hops(search: Search, depth: int) -> float:
    """Label the listed route, which starts at this depth, with its real times."""
    hops, labels, time = search.hops[: search.hop_count], search.near, search.near.time[depth]
    for hop in hops:
        if hop.arc == MEETING:
            labels = search.far
            labels.time[depth], labels.hop[depth].arc = time, MEETING
        else:
            _relax(search, labels, hop.arc, depth, time, hop.depth)
            depth, time = hop.depth, labels.time[hop.depth]
    return time


@routine
def sweep_below(search: Search, attained: float) -> float:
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
            if _may_gain(search, labels, attempt, attempt.depth if upward else as_int(step.depth), attained):
                _prefetch_points(hierarchy, attempt.arc, attempt.time)
    for attempt in tries[:open_tries]:
        depth, next_depth = (step.depth, attempt.depth) if upward else (attempt.depth, step.depth)
        if search.backward or _may_gain(search, labels, attempt, next_depth, attained):
            _relax(search, labels, attempt.arc, depth, attempt.time, next_depth)


@inline
def _may_gain(search: Search, labels: Labels, attempt: Record, next_depth: int, attained: float) -> bool:
    """As far as the arc's sketch tells."""
    hierarchy, function = search.hierarchy, search.hierarchy.functions[attempt.arc]
    cost = at_least(hierarchy.timeline, hierarchy.origin + function.start, function.count, attempt.time)
    latest = min(labels.time[next_depth], attained - labels.rest[next_depth] * hierarchy.unit)
    return bool(attempt.time + cost * search.factor <= latest)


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
        sketch, bucket = sketch_of(timeline, start, function.count), int(moment * timeline.per_bucket)
        prefetch(sketch, bucket)
        prefetch(sketch, bucket + 6)  # The time is often a lower bound.
    else:
        prefetch(points_of(timeline, start, function.count), int(moment * timeline.per_span * function.count))


@inline
def _prefetch_points(hierarchy: Hierarchy, arc: int, time: float) -> None:
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    start = hierarchy.origin + function.start
    guess = guess_segment(timeline, start, function.count, within_span(timeline, time))
    prefetch(points_of(timeline, start, function.count), guess - 3)
    prefetch(points_of(timeline, start, function.count), guess + 5)
