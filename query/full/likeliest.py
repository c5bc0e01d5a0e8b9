"""The first half of a search: bound the trip in a window of time, and drive the route that the bounds like best."""

import numpy as np

from tdroute.arrays import as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import clear
from tdroute.compiled.machine import choose
from tdroute.query.full.bounds import bound_far_side, bound_near_side, fetch_bounds, find_window, slots_within
from tdroute.query.full.labels import Labels, Search, clear_labels, cross_planned, set_label
from tdroute.query.full.reads import fetch_function, plan_read, want_points
from tdroute.query.full.steps import depth_slot, slot_depth, slot_pair
from tdroute.query.tree.climbs import MEETING
from tdroute.tree import NO_BOUND

_USUAL_EXCESS = 1.08
"""A trip's usual time against its bound, for choosing a window before the trip is known."""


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
def bound_trip(search: Search) -> float:
    """Bound the rest of the trip from every vertex, and clear the labels. Return the ticks of the whole's bound."""
    hierarchy, climbs, near, far = search.hierarchy, search.climbs, search.near, search.far
    clear(far.rest, climbs.far.depth)
    far.rest[search.other_goal], far.rest[climbs.far.depth] = search.other_beyond, search.beyond
    bound_far_side(hierarchy, climbs, far.row, far.rest, search.next_steps, search.other_rest)
    bound_near_side(hierarchy, climbs, near.row, far.rest, near.rest, near.elapsed)
    clear_labels(search)
    return _bound_from(search, _likelier_start(search))


@inline
def usual_ticks(bound: float) -> float:
    return bound * _USUAL_EXCESS


@routine
def follow_bounds(search: Search) -> None:
    """List the route that attains a finite bound: each arc with the depth it leads to and a guess of its entry."""
    hierarchy, climbs, near, far = search.hierarchy, search.climbs, search.near, search.far
    layout, depth, k, count = hierarchy.layout, _likelier_start(search), 0, 0
    start_time, end = near.time[depth], search.start_time + _bound_from(search, depth)
    while depth >= climbs.common or near.rest[depth] < far.rest[depth]:
        while climbs.near.steps[k].depth > depth:
            k += 1
        step, hop = climbs.near.steps[k], search.hops[count]
        slots_within(hierarchy, step, near.row, near.rest, near.rest[depth], NO_BOUND, search.slots)
        slot = near.taken[depth] = search.slots[0]
        hop.arc = 2 * slot_pair(layout, step, slot) + near.way
        hop.time = end - near.rest[depth] * hierarchy.unit
        depth = hop.depth = slot_depth(layout, step, slot)
        fetch_function(hierarchy, hop.arc)
        count += 1
    search.near_hops = count
    other_goal = choose(far.rest[search.other_goal] == search.other_beyond, search.other_goal, -1)
    while (depth < climbs.far.depth) & (depth != other_goal):
        step, hop = climbs.far.steps[search.next_steps[depth]], search.hops[count]
        slot = far.taken[step.depth] = depth_slot(layout, step, depth)
        hop.arc = 2 * slot_pair(layout, step, slot) + far.way
        hop.time = end - far.rest[depth] * hierarchy.unit
        depth = hop.depth = step.depth
        fetch_function(hierarchy, hop.arc)
        count += 1
    search.hop_count, search.hops[0].time = count, start_time


@routine
def plan_hop_reads(search: Search) -> None:
    reads = search.reads
    search.first_read = reads.count
    for hop in search.hops[: 0 if search.backward else search.hop_count]:
        plan_read(reads, hop.arc, hop.time)
        want_points(reads, reads.count - 1, True)


@inline
def drive_hop(search: Search, number: int) -> None:
    """Give the next hop its real time, once this one has."""
    hop = search.hops[number]
    search.hops[number + 1].time = cross_planned(search, number, hop.arc, hop.time)


@routine
def label_hops(search: Search) -> float:
    """Label the route with the times that driving it gave, and return the last."""
    hops, middle = search.hops, search.near_hops
    search.evaluations += search.hop_count
    depth = _label(search, search.near, _likelier_start(search), 0, middle)
    set_label(search, search.far, depth, hops[middle].time, MEETING)
    _label(search, search.far, depth, middle, search.hop_count)
    return hops[search.hop_count].time


@inline
def _label(search: Search, labels: Labels, depth: int, first: int, last: int) -> int:
    """Return the depth to which these hops lead."""
    for number in range(first, last):
        hop, arrival = search.hops[number], search.hops[number + 1].time
        if arrival < labels.time[hop.depth]:
            set_label(search, labels, hop.depth, arrival, hop.arc)
            labels.hop[hop.depth].depth, labels.hop[hop.depth].time = depth, hop.time
        else:
            labels.taken[hop.depth] = NO_BOUND  # The other start is sooner, and nothing was driven from that.
        depth = as_int(hop.depth)
    return depth


@inline
def _likelier_start(search: Search) -> int:
    foot, other = search.climbs.near.depth, search.other_start
    return other if other != foot and _bound_from(search, other) < _bound_from(search, foot) else foot


@inline
def _bound_from(search: Search, start: int) -> float:
    rest = search.near.rest[start]
    spent = search.spent if start == search.climbs.near.depth else search.other_spent
    return spent + rest * search.hierarchy.unit if rest < NO_BOUND else np.inf
