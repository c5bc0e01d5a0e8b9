"""One search of a lean index for two legs at each end."""

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.query.lean.bounds import spread_arrivals
from tdroute.query.lean.labels import Search, begin_bounds, bound_start, clear_labels, label_start
from tdroute.query.lean.likeliest import drive_hops, follow_bounds
from tdroute.query.lean.rivals import settle
from tdroute.query.lean.rows import in_units
from tdroute.query.lean.sums import add_up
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
    search = trips.search
    if best.backward:
        return False
    if not begin_pairs(trips, search, best, near[low], near[high], far[far_low]):
        return True
    spread_arrivals(search)
    follow_to_a_leg(trips, search, best, far[far_low], far[far_high])
    add_up(search.sums)
    return take_best(trips, search, best, near, low, high, far, far_low, far_high)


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
    """The rest of that, once the likeliest route has its sums."""
    goal = -1
    if not _drive_pairs(trips, search, best, near[low], near[high], far[far_low], far[far_high]):
        return False
    for k in (far_low, far_high):
        seconds = _seconds_by(trips, search, best, far[k])
        if seconds < best.seconds:
            best.seconds, best.far, goal = seconds, k, _depth(search, far[k])
    if best.for_route and goal >= 0:
        count, start = list_hops(search, goal)
        best.near = low if start == search.near.depth else high
        depart, arrive = search.near.time[start], search.far.time[goal]
        return unpack(trips.route, search.hops[:count], near[best.near].vertex, depart, arrive, 1.0)
    return True


@routine
def begin_pairs(
    trips: Trips, search: Search, best: Joining, low: Record, high: Record, far_low: Record
) -> bool:
    """Begin the bounds on the climbs from the lower leg of each end. False if those do not meet."""
    moment = within_period(trips, best.time)
    meets = begin_bounds(search, low.vertex, far_low.vertex, moment)
    bound_start(search.near, _depth(search, low), moment + low.seconds)
    bound_start(search.near, _depth(search, high), moment + high.seconds)
    return meets


@routine
def follow_to_a_leg(trips: Trips, search: Search, best: Joining, low: Record, high: Record) -> None:
    """To the last leg that the bounds like better."""
    is_high = _bound_by(trips, search, best, high) < _bound_by(trips, search, best, low)
    follow_bounds(search, _depth(search, high) if is_high else _depth(search, low))


@routine
def _drive_pairs(
    trips: Trips, search: Search, best: Joining, low: Record, high: Record, far_low: Record, far_high: Record
) -> bool:
    """False if the index cannot vouch for the times at the last legs."""
    near, far = search.near, search.far
    if search.hop_count == 0:
        return False
    clear_labels(search)
    label_start(near, _depth(search, low), near.depart + low.seconds)
    label_start(near, _depth(search, high), near.depart + high.seconds)
    if not drive_hops(search, best.for_route != 0):
        return False
    likeliest = far_low if search.hops[0].depth == far.depth else far_high
    other = far_high if search.hops[0].depth == far.depth else far_low
    arrival = near.depart + _seconds_by(trips, search, best, likeliest)
    if in_units(far, arrival) >= NO_BOUND - 1:
        return False
    latest = arrival - part_time(trips.graph.traffic, other.edge, other.share, arrival, True)
    depth, limit = _depth(search, other), in_units(far, latest) + 1
    if max(far.early[depth], far.proven[depth]) < limit:
        settle(search, far, depth, limit, depth + 1)
    return arrival <= search.horizon


@routine
def _seconds_by(trips: Trips, search: Search, best: Joining, leg: Record) -> float:
    """Of the whole trip, by the best route so far to this last leg."""
    return with_leg(trips, best, leg, search.far.time[_depth(search, leg)] - search.near.depart)


@inline
def _bound_by(trips: Trips, search: Search, best: Joining, leg: Record) -> float:
    early = search.far.early[_depth(search, leg)]
    return with_leg(trips, best, leg, early * search.arcs.unit) if early < NO_BOUND else np.inf


@inline
def _depth(search: Search, leg: Record) -> int:
    return as_int(search.arcs.hierarchy.layout.vertices[leg.vertex].depth)
