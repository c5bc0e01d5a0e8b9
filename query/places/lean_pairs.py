"""One search of a lean index for two legs at each end."""

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.query.lean.bounds import spread_arrivals
from tdroute.query.lean.labels import begin_search, start_at
from tdroute.query.lean.likeliest import drive_hops, sum_likeliest
from tdroute.query.lean.rivals import drive_rivals, end_at, set_deadline
from tdroute.query.lean.rows import in_units
from tdroute.query.lean.trips import within_period
from tdroute.query.places.best_join import Joining, with_leg
from tdroute.query.places.parts import part_time
from tdroute.query.search.labels import list_hops
from tdroute.query.search.trips import Trips
from tdroute.query.search.unpacking import unpack
from tdroute.tree import NO_BOUND


@routine
def search_pairs(
    trips: Trips, best: Joining, near: Array, low: int, high: int, far: Array, far_low: int, far_high: int
) -> bool:
    """Improve `best`. False if the index cannot vouch for that, as for any trip from a deadline."""
    search, moment = trips.search, within_period(trips, best.time)
    if best.backward:
        return False
    if not begin_search(search, near[low].vertex, far[far_low].vertex, moment):
        return True
    for i in (low, high):
        start_at(search, _depth(trips, near[i]), moment + near[i].seconds)
    spread_arrivals(search)
    likeliest, soonest = -1, np.inf
    for k in (far_low, far_high):
        early = search.far.early[_depth(trips, far[k])]
        seconds = with_leg(trips, best, far[k], early * search.arcs.unit)
        if early < NO_BOUND and seconds < soonest:
            likeliest, soonest = k, seconds
    if likeliest < 0:
        return False
    sum_likeliest(search, _depth(trips, far[likeliest]))
    drive_hops(search, best.for_route != 0)
    reached = search.far.time[_depth(trips, far[likeliest])]
    arrival = moment + with_leg(trips, best, far[likeliest], reached - moment)
    if not set_deadline(search, arrival):
        return False
    for k in (far_low, far_high):
        latest = arrival - part_time(trips.graph.traffic, far[k].edge, far[k].share, arrival, True)
        latest, depth = max(latest, reached if k == likeliest else moment), _depth(trips, far[k])
        end_at(search, depth, max(search.deadline - in_units(search.far, latest) - 1, 0))
    drive_rivals(search)
    if search.doubtful:
        return False

    goal = -1
    for k in (far_low, far_high):
        seconds = with_leg(trips, best, far[k], search.far.time[_depth(trips, far[k])] - moment)
        if seconds < best.seconds:
            best.seconds, best.far, goal = seconds, k, _depth(trips, far[k])
    if best.for_route and goal >= 0:
        count, start = list_hops(search, goal)
        best.near = low if start == search.climbs.near.depth else high
        leg = near[best.near]
        return unpack(
            trips.route, search.hops[:count], leg.vertex, moment + leg.seconds, search.far.time[goal], 1.0
        )
    return True


@inline
def _depth(trips: Trips, leg: Record) -> int:
    return as_int(trips.search.arcs.hierarchy.layout.vertices[leg.vertex].depth)
