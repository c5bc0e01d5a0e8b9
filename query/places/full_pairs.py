"""One search of an exact, full index for two legs at each end."""

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.precision import TIE_SECONDS
from tdroute.query.places.best_join import Joining, after, with_leg
from tdroute.query.places.parts import part_time
from tdroute.query.search.climb import plan_climbs, serve_ancestor
from tdroute.query.search.labels import Search, begin_search, list_hops
from tdroute.query.search.likeliest import bound_trip, choose_window, drive_likeliest, usual_ticks
from tdroute.query.search.rivals import sweep_below
from tdroute.query.search.trips import Trips, in_ticks
from tdroute.query.search.unpacking import unpack


@routine
def search_pairs(
    trips: Trips, best: Joining, near: Array, low: int, high: int, far: Array, far_low: int, far_high: int
) -> bool:
    """Improve `best`. False if the index cannot vouch for that."""
    search, tick, expected = trips.search, trips.search.hierarchy.timeline.tick, 0.0
    begin_pairs(search, best, near[low], near[high], far[far_low], far[far_high])
    if search.climbs.common == 0:
        return True
    while True:
        choose_window(search, expected)
        bound = bound_trip(search)
        if best.seconds / tick <= search.room and best.seconds / tick < bound < np.inf:
            return True
        expected = usual_ticks(bound)
        if expected <= search.room and bound < np.inf:
            expected = with_last_leg(
                trips, search, best, far[far_low], far[far_high], drive_likeliest(search)
            )
        attained = min(expected, best.seconds / tick)
        if expected <= search.room or (attained <= search.room and attained < bound):
            break
    sweep_below(search, before_last_leg(trips, search, best, far[far_low], far[far_high], attained))
    return take_best(trips, search, best, near, low, high, far, far_low, far_high)


@routine
def begin_pairs(
    search: Search, best: Joining, low: Record, high: Record, far_low: Record, far_high: Record
) -> None:
    """Plan the climbs from the lower leg of each end."""
    hierarchy, climbs, layout = search.hierarchy, search.climbs, search.hierarchy.layout
    other_start, other_goal = _depth(search, high), _depth(search, far_high)
    for use_shortcuts in (not best.for_route, False):
        plan_climbs(hierarchy, climbs, low.vertex, far_low.vertex, use_shortcuts)
        serves_start = serve_ancestor(layout, climbs, climbs.near, other_start)
        if serves_start and serve_ancestor(layout, climbs, climbs.far, other_goal):
            break
    begin_search(search, in_ticks(hierarchy, best.time, best.backward != 0), best.backward != 0)
    search.other_start, search.other_goal, tick = other_start, other_goal, hierarchy.timeline.tick
    search.spent, search.other_spent = low.seconds / tick, high.seconds / tick


@routine
def with_last_leg(
    trips: Trips, search: Search, best: Joining, low: Record, high: Record, end: float
) -> float:
    """The ticks of the whole trip by the likeliest route, which gets to its goal at `end`."""
    tick, leg = search.hierarchy.timeline.tick, high if search.far.time[search.other_goal] < np.inf else low
    return with_leg(trips, best, leg, (end - search.start_time) * tick) / tick


@routine
def before_last_leg(
    trips: Trips, search: Search, best: Joining, low: Record, high: Record, ticks: float
) -> float:
    """The latest time at either goal from which the whole trip takes so many ticks at most."""
    tick, shortest = search.hierarchy.timeline.tick, 0.0
    if ticks < np.inf:
        end, traffic = after(best, ticks * tick + TIE_SECONDS), trips.graph.traffic
        shortest = min(
            part_time(traffic, low.edge, low.share, end, not best.backward),
            part_time(traffic, high.edge, high.share, end, not best.backward),
        )
    reached = min(search.far.time[search.other_goal], search.far.time[search.climbs.far.depth])
    whole = search.start_time + ticks
    return min(max(whole - (shortest - 2 * TIE_SECONDS) / tick, reached), whole)


@routine
def take_best(
    trips: Trips,
    search: Search,
    best: Joining,
    near: Array,
    low: int,
    high: int,
    far: Array,
    far_low: int,
    far_high: int,
) -> bool:
    """Improve `best` by a search that is done. False if the index cannot vouch for that."""
    timeline, goal = search.hierarchy.timeline, -1
    for k in (far_low, far_high):
        end = search.far.time[_depth(search, far[k])]
        seconds = with_leg(trips, best, far[k], (end - search.start_time) * timeline.tick)
        if best.backward and not timeline.periodic and 0 < end < np.inf:
            return False
        if seconds < best.seconds:
            best.seconds, best.far, goal = seconds, k, _depth(search, far[k])
    if best.for_route and goal >= 0:
        count, start = list_hops(search, goal)
        best.near = low if start == search.climbs.near.depth else high
        depart, arrive = search.near.time[start], search.far.time[goal]
        return unpack(trips.route, search.hops[:count], near[best.near].vertex, depart, arrive, timeline.tick)
    return True


@inline
def _depth(search: Search, leg: Record) -> int:
    return as_int(search.hierarchy.layout.vertices[leg.vertex].depth)
