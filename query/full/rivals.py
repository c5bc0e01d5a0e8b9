"""The second half of a search: sweep up and down the climbs, and try the arcs that might beat a known route.

Each step's arcs are found, sifted by their sketches and then read, and each of those asks for what the next needs.
"""

import numpy as np

from tdroute.arrays import Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import LANES, add, at_most, clear, load, lowest_bit, only_first
from tdroute.functions.points import at_least
from tdroute.query.full.bounds import slots_within
from tdroute.query.full.labels import Labels, Search, cross_planned, in_units, set_label
from tdroute.query.full.reads import fetch_function, plan_read, want_points
from tdroute.query.full.steps import slot_depth, slot_pair
from tdroute.query.tree.climbs import MEETING
from tdroute.tree import NO_BOUND


@inline
def begin_sweep(search: Search, attained: float) -> None:
    search.attained, search.swept, search.try_count = attained, 0, 0


@routine
def find_tries(search: Search) -> bool:
    """Go on to the next step with arcs to try, and list them. False at the sweep's end."""
    hierarchy, climbs, near, far = search.hierarchy, search.climbs, search.near, search.far
    limit, ups, downs = in_units(search, search.attained), climbs.near.step_count, climbs.far.step_count
    is_limited = as_int(limit < NO_BOUND)  # A trip that outlasts the bounds must try every arc.
    for k in range(search.swept, ups):
        step = climbs.near.steps[k]
        spent = as_int(near.elapsed[step.depth])
        left = limit - spent * is_limited
        if (near.rest[step.depth] <= left) & (spent < NO_BOUND):
            count = slots_within(
                hierarchy, step, near.row, near.rest, left, near.taken[step.depth], search.slots
            )
            if count and _list_tries(search, near, step, count):
                search.swept = k + 1
                return True
    if search.swept <= ups:
        _meet(search)
        search.swept = ups + _steps_above_any_fork(search, limit)
    for k in range(search.swept - ups, downs):
        step = climbs.far.steps[downs - 1 - k]
        left = min(limit - far.rest[step.depth] * is_limited, as_int(far.elapsed[step.depth]))
        if left >= 0:
            left = left if is_limited else limit
            count = slots_within(
                hierarchy, step, far.row, far.elapsed, left, far.taken[step.depth], search.slots
            )
            if count and _list_tries(search, far, step, count):
                search.swept = ups + k + 1
                return True
    return False


@routine
def plan_try_reads(search: Search) -> None:
    search.first_read = search.reads.count
    for attempt in search.tries[: 0 if search.backward else search.try_count]:
        plan_read(search.reads, attempt.arc, attempt.time)


@routine
def sift_tries(search: Search) -> None:
    """Raise the bounds by the sketches, and want the points of the arcs that may still gain."""
    reads, labels = search.reads, _swept_labels(search)
    for i in range(0 if search.backward else search.try_count):
        attempt, read = search.tries[i], reads.planned[search.first_read + i]
        cost = at_least(reads.hierarchy.timeline, read.start, read.count, read.moment)
        attempt.soonest = max(attempt.soonest, attempt.time + cost * search.factor)
        want_points(reads, search.first_read + i, _may_gain(search, labels, attempt))


@routine
def relax_tries(search: Search) -> None:
    labels = _swept_labels(search)
    for i in range(search.try_count):
        attempt = search.tries[i]
        if not _may_gain(search, labels, attempt):
            continue
        depth, arrival = attempt.next_depth, cross_planned(search, i, attempt.arc, attempt.time)
        search.evaluations += 1
        if arrival < labels.time[depth]:
            if labels.elapsed[depth] < NO_BOUND:
                _forget_taken(search, labels)
            set_label(search, labels, depth, arrival, attempt.arc)
            labels.hop[depth].depth, labels.hop[depth].time = attempt.depth, attempt.time


@routine
def _list_tries(search: Search, labels: Labels, step: Record, count: int) -> int:
    """Of the step's first `count` slots, keep those that are new and may gain. Return their number."""
    hierarchy, upward, kept = search.hierarchy, labels.way == search.near.way, 0
    for slot in search.slots[:count]:
        other, attempt = slot_depth(hierarchy.layout, step, slot), search.tries[kept]
        depth, next_depth = (as_int(step.depth), other) if upward else (other, as_int(step.depth))
        time, best, known = labels.time[depth], labels.time[next_depth], labels.hop[next_depth]
        soonest = time + hierarchy.bounds[labels.row + step.slot + slot] * hierarchy.unit
        is_known = (best < np.inf) & (known.depth == depth) & (known.time == time) & (known.arc != MEETING)
        if (soonest < best) & (not is_known):
            attempt.arc = 2 * slot_pair(hierarchy.layout, step, slot) + labels.way
            attempt.depth, attempt.next_depth = depth, next_depth
            attempt.time, attempt.soonest = time, soonest
            fetch_function(hierarchy, attempt.arc)
            kept += 1
    search.try_count = kept
    return kept


@inline
def _meet(search: Search) -> None:
    """Hand the near side's times at the common ancestors to the far side."""
    near, far, common = search.near, search.far, search.climbs.common
    for start in range(0, common, LANES):
        reached = at_most(only_first(load(near.elapsed, start), common - start), NO_BOUND - 1)
        while reached:
            depth, reached = start + lowest_bit(reached), reached & (reached - 1)
            if near.time[depth] < far.time[depth]:
                if far.elapsed[depth] < NO_BOUND:
                    _forget_taken(search, far)
                set_label(search, far, depth, near.time[depth], MEETING)
                search.other_rest[depth] = far.rest[depth]


@inline
def _steps_above_any_fork(search: Search, limit: int) -> int:
    """How many of the far steps, from the top, no rival can take. Often that is all of them."""
    side = search.climbs.far
    for start in range(0, side.depth, LANES):
        sums = add(load(search.far.elapsed, start), load(search.other_rest, start))
        if at_most(sums, limit):
            fork, count = start + lowest_bit(at_most(sums, limit)), 0
            while count < side.step_count and side.steps[side.step_count - 1 - count].depth <= fork:
                count += 1
            return count
    return side.step_count


@inline
def _forget_taken(search: Search, labels: Labels) -> None:
    """A vertex is reached sooner than it was, so the arcs from it must be driven again."""
    clear(labels.taken, max(search.climbs.near.depth, search.climbs.far.depth))


@inline
def _swept_labels(search: Search) -> Labels:
    return search.near if search.swept <= search.climbs.near.step_count else search.far


@inline
def _may_gain(search: Search, labels: Labels, attempt: Record) -> bool:
    depth = attempt.next_depth
    latest = min(labels.time[depth], search.attained - labels.rest[depth] * search.hierarchy.unit)
    return bool(attempt.soonest <= latest)
