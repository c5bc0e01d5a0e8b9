"""The state of the search for one trip's time in a lean index.

Driving an arc takes a step for each of its edges, so the search drives few. It bounds the arrival at every
vertex of the two climbs, and drives the route that the bounds like best. Then it works out, back from that
arrival, how late each vertex may be reached, and drives only the arcs that might be in time.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline
from tdroute.compiled.lanes import WIDE, clear_wide, load_wide, new_lanes, only_first, store
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.driving import Driver, drive, new_driver
from tdroute.query.lean.rows import Climb, in_units, new_climb, set_departure
from tdroute.query.lean.sums import Sums, new_sums
from tdroute.query.search.climb import Climbs, new_climbs, trace_climbs
from tdroute.query.search.labels import HOP, MEETING, clear_times
from tdroute.tree import DOWN, NO_BOUND, UP


@dataclass
class Search:
    arcs: Arcs
    climbs: Climbs
    near: Climb
    far: Climb
    driver: Driver
    sums: Sums
    hops: Array
    spare: Array
    """Units by far depth: first bounds on the rest, and then the times."""
    hop_count: int = 0
    first_sum: int = 0
    """Those of the likeliest route, and where they are among the `sums`."""
    deadline: int = 0
    """In units: just after the arrival of that route."""
    doubtful: bool = False
    """Whether an arc that matters was driven past its horizon."""
    evaluations: int = 0
    windows_tried: int = 0


def new_search(arcs: Arcs, routes: int = 1) -> Search:
    """Its `sums` have room for so many routes."""
    return _with_own_bounds(arcs, share(new_driver(arcs)), share(new_sums(arcs, routes)), None)


def new_search_beside(other: Search) -> Search:
    """It has only its own bounds and likeliest route, so the two must be driven one after the other."""
    return _with_own_bounds(other.arcs, other.driver, other.sums, other)


def _with_own_bounds(arcs: Arcs, driver: Driver, sums: Sums, other: Search | None) -> Search:
    height = arcs.hierarchy.height
    climbs, spare = share(new_climbs(height)), other.spare if other else new_lanes(height)
    near = new_climb(arcs, climbs.near, UP, other.near if other else None)
    far = new_climb(arcs, climbs.far, DOWN, other.far if other else None)
    return Search(arcs, climbs, near, far, driver, sums, np.empty(2 * height + 2, HOP), spare)


@inline
def begin_bounds(search: Search, start: int, goal: int, depart: float) -> bool:
    """Trace the climbs, with no vertex reached. False if they do not meet."""
    climbs, near, far = search.climbs, search.near, search.far
    trace_climbs(search.arcs.hierarchy.layout, climbs, start, goal)
    near.depth, far.depth = climbs.near.depth, climbs.far.depth
    search.windows_tried += climbs.common > 0
    set_out(search, depart)
    return climbs.common > 0


@inline
def set_out(search: Search, depart: float) -> None:
    """Begin the bounds anew, on the same climbs."""
    set_departure(search.near, depart)
    set_departure(search.far, depart)
    clear_wide(search.near.early, search.near.depth)


@inline
def clear_labels(search: Search) -> None:
    for climb in (search.near, search.far):
        clear_times(climb.time, climb.depth)
        clear_wide(climb.taken, climb.depth)


@inline
def copy_common(search: Search, units: Array, out: Array, last: int) -> None:
    """Carry the common ancestors' units over to the other climb, whose depths up to `last` otherwise get none."""
    for depth in range(0, last + 1, WIDE):
        store(out, depth, only_first(load_wide(units, depth), max(search.climbs.common - depth, 0)))


@inline
def bound_start(near: Climb, depth: int, time: float) -> None:
    """Routes may start at any vertices of the near climb."""
    near.early[depth], near.came[depth] = in_units(near, time), depth


@inline
def label_start(near: Climb, depth: int, time: float) -> None:
    near.time[depth], near.hop[depth].arc = time, MEETING


@inline
def relax(search: Search, climb: Climb, arc: int, depth: int, next_depth: int, limit: float) -> bool:
    """Drive an arc, and label its end if that is reached by `limit`. Return whether it passed its horizon."""
    entry = climb.time[depth]
    time = drive(search.driver, arc, entry, limit)
    search.evaluations += 1
    if time <= limit and time < climb.time[next_depth]:
        hop = climb.hop[next_depth]
        climb.time[next_depth], hop.arc, hop.depth, hop.time = time, arc, depth, entry
        climb.taken[next_depth] = NO_BOUND
    return search.driver.horizon < min(time, limit)
