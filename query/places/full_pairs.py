"""One search of an exact, full index for two legs at each end."""

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.query.places.best_join import Joining, with_leg
from tdroute.query.search.bounds import clear_rest
from tdroute.query.search.climb import plan_climbs, serve_ancestor
from tdroute.query.search.labels import (
    MEETING,
    USUAL_EXCESS,
    Search,
    begin_search,
    bound_sides,
    choose_window,
    clear_labels,
    drive_hops,
    fetch_points,
    fetch_sketches,
    follow_bounds,
    list_hops,
    sweep_below,
)
from tdroute.query.search.trips import Trips, in_ticks
from tdroute.query.search.unpacking import unpack
from tdroute.tree import NO_BOUND


@routine
def search_pairs(
    trips: Trips, best: Joining, near: Array, low: int, high: int, far: Array, far_low: int, far_high: int
) -> bool:
    """Improve `best`. False if the index cannot vouch for that."""
    search, hierarchy = trips.search, trips.search.hierarchy
    climbs, tick, vertices = search.climbs, hierarchy.timeline.tick, hierarchy.layout.vertices
    time = in_ticks(hierarchy, best.time, best.backward != 0)
    other_start, other_goal = vertices[near[high].vertex].depth, vertices[far[far_high].vertex].depth
    for use_shortcuts in (not best.for_route, False):
        plan_climbs(hierarchy, climbs, near[low].vertex, far[far_low].vertex, use_shortcuts)
        serves_start = serve_ancestor(hierarchy.layout, climbs, climbs.near, other_start)
        if serves_start and serve_ancestor(hierarchy.layout, climbs, climbs.far, other_goal):
            break
    if climbs.common == 0:
        return True
    begin_search(search, time, best.backward != 0)
    search.other_goal = other_goal
    attained = expected = 0.0
    while True:
        choose_window(search, expected)
        start, bound = _bound_pairs(search, near[low], near[high])
        if best.seconds / tick <= search.room and best.seconds / tick < bound < np.inf:
            return True
        expected = bound * USUAL_EXCESS
        if expected <= search.room and bound < np.inf:
            follow_bounds(search, start)
            fetch_sketches(search)
            fetch_points(search)
            seconds = (drive_hops(search, start) - time) * tick
            reached = far_high if search.far.time[search.other_goal] < np.inf else far_low
            expected = with_leg(trips, best, far[reached], seconds) / tick
        attained = min(expected, best.seconds / tick)
        if expected <= search.room or (attained <= search.room and attained < bound):
            break
    sweep_below(search, time + attained)

    goal = -1
    for k in (far_low, far_high):
        end = search.far.time[vertices[far[k].vertex].depth]
        seconds = with_leg(trips, best, far[k], (end - time) * tick)
        if best.backward and not hierarchy.timeline.periodic and 0 < end < np.inf:
            return False
        if seconds < best.seconds:
            best.seconds, best.far, goal = seconds, k, as_int(vertices[far[k].vertex].depth)
    if best.for_route and goal >= 0:
        count, start = list_hops(search, goal)
        best.near = low if start == climbs.near.depth else high
        times = search.near.time[start], search.far.time[goal]
        return unpack(trips.route, search.hops[:count], near[best.near].vertex, times[0], times[1], tick)
    return True


@inline
def _bound_pairs(search: Search, low: Record, high: Record) -> tuple[int, float]:
    """Bound the trip and label its two starts. Return the depth of the likelier one, and its bound in ticks."""
    hierarchy, near = search.hierarchy, search.near
    clear_rest(search.climbs.far, search.far.rest)
    search.far.rest[search.other_goal] = 0
    bound_sides(search)
    clear_labels(search)
    start, least = search.climbs.near.depth, np.inf
    for leg in (low, high):
        depth, spent = (
            as_int(hierarchy.layout.vertices[leg.vertex].depth),
            leg.seconds / hierarchy.timeline.tick,
        )
        near.time[depth], near.hop[depth].arc = search.start_time + spent, MEETING
        if near.rest[depth] < NO_BOUND and spent + near.rest[depth] * hierarchy.unit < least:
            start, least = depth, spent + near.rest[depth] * hierarchy.unit
    return start, least
