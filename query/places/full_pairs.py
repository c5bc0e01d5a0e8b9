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
from tdroute.tree import NO_BOUND

_MOST_BEYOND = NO_BOUND / 4


@routine
def search_pairs(
    trips: Trips, best: Joining, near: Array, low: int, high: int, far: Array, far_low: int, far_high: int
) -> bool:
    """Improve `best`. False if the index cannot vouch for that."""
    search, tick, expected = trips.search, trips.search.hierarchy.timeline.tick, 0.0
    begin_pairs(trips, search, best, near[low], near[high], far[far_low], far[far_high])
    if search.climbs.common == 0:
        return True
    while True:
        choose_window(search, expected)
        bound = bound_trip(search)
        least = bound - (search.beyond + search.other_beyond) * search.hierarchy.unit
        if best.seconds / tick <= search.room and best.seconds / tick < least < np.inf:
            return True
        expected = usual_ticks(bound)
        if expected <= search.room and bound < np.inf:
            drive_likeliest(search)
            expected = with_last_leg(trips, search, best, far[far_low], far[far_high])
        attained = min(expected, best.seconds / tick)
        if expected <= search.room or (attained <= search.room and attained < bound):
            break
    sweep_below(search, before_last_leg(trips, search, best, far[far_low], far[far_high], attained))
    return take_best(trips, search, best, near, low, high, far, far_low, far_high)


@routine
def begin_pairs(
    trips: Trips, search: Search, best: Joining, low: Record, high: Record, far_low: Record, far_high: Record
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
    # A guess at how much longer one last leg takes lets the bounds choose between the goals.
    longer = (with_leg(trips, best, far_low, 0.0) - with_leg(trips, best, far_high, 0.0)) / tick
    units = int(min(max(longer * search.per_unit, -_MOST_BEYOND), _MOST_BEYOND))
    search.beyond, search.other_beyond = max(units, 0), max(-units, 0)


@routine
def with_last_leg(trips: Trips, search: Search, best: Joining, low: Record, high: Record) -> float:
    """The ticks of the whole trip by the likeliest route, which ends at the lower goal if it gets there."""
    tick, times, foot = search.hierarchy.timeline.tick, search.far.time, search.climbs.far.depth
    leg, end = (low, times[foot]) if times[foot] < np.inf else (high, times[search.other_goal])
    return with_leg(trips, best, leg, (end - search.start_time) * tick) / tick


@routine
def before_last_leg(
    trips: Trips, search: Search, best: Joining, low: Record, high: Record, ticks: float
) -> float:
    """What a route must attain, with the units beyond its goal, for the whole trip to take so many ticks at most."""
    tick, unit, times = search.hierarchy.timeline.tick, search.hierarchy.unit, search.far.time
    if ticks == np.inf:
        return np.inf
    end, latest, reached = after(best, ticks * tick + TIE_SECONDS), -np.inf, np.inf
    for leg, depth, beyond in (
        (low, search.climbs.far.depth, search.beyond),
        (high, search.other_goal, search.other_beyond),
    ):
        seconds = part_time(trips.graph.traffic, leg.edge, leg.share, end, not best.backward)
        latest = max(latest, beyond * unit - max(seconds - 2 * TIE_SECONDS, 0.0) / tick)
        reached = min(reached, times[depth] + beyond * unit)
    attained = search.start_time + ticks + latest
    return max(attained, reached) if reached < np.inf else attained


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
