"""The state of the search for one trip's time in a lean index.

Driving an arc takes a step for each of its edges, so the search drives few. It bounds the arrival at every
vertex of the two climbs, and drives the route that the bounds like best. At each of that route's vertices it
looks for a better way there, and drives only the arcs that might be in time.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline
from tdroute.compiled.lanes import WIDE, clear_wide, load_wide, new_lanes, only_first, splat_wide, store
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.driving import Driver
from tdroute.query.lean.reversing import cross
from tdroute.query.lean.rows import Climb, in_units, new_climb, set_departure, set_direction
from tdroute.query.lean.sums import Sums
from tdroute.query.tree.climbs import HOP, MEETING, clear_times, trace_climbs
from tdroute.tree import NO_BOUND

_VISIT = np.dtype(
    [
        ("is_far", "<i4"),
        ("depth", "<i4"),
        ("last", "<i4"),  # The deepest tail in its list.
        ("limit", "<i4"),
        ("asker", "<i8"),  # The visit that waits for this one.
        ("row", "<i8"),  # The one that its list was made from.
    ]
)
_MOST_VISITS = 4096
"""A trip that needs more is left to Dijkstra."""


@dataclass
class Search:
    arcs: Arcs
    near: Climb
    far: Climb
    driver: Driver
    sums: Sums
    hops: Array
    visits: Array
    """The vertices whose times have been asked for."""
    inbound: Array
    inbound_width: int
    """For each of those, the bounds of the arcs into it that are yet to be tried."""
    common: int = 0
    """How many ancestors the two ends share."""
    visit_count: int = 0
    hop_count: int = 0
    first_sum: int = 0
    """Those of the likeliest route, and where they are among the `sums`."""
    horizon: float = 0.0
    """Times after this are in doubt, as an arc that matters was driven past it."""
    evaluations: int = 0


def new_search(arcs: Arcs, driver: Driver, sums: Sums, other: Search | None) -> Search:
    """Beside an `other`, it has only its own bounds and likeliest route, so the two must be driven in turn."""
    height = arcs.hierarchy.height
    near = new_climb(arcs, False, other.near if other else None)
    far = new_climb(arcs, True, other.far if other else None)
    visits = other.visits if other else np.empty(min(2 * height, _MOST_VISITS) + 1, _VISIT)
    width = (height // WIDE + 1) * WIDE
    inbound = other.inbound if other else new_lanes(len(visits) * width)
    return Search(arcs, near, far, driver, sums, np.empty(2 * height + 2, HOP), visits, inbound, width)


@inline
def begin_bounds(search: Search, start: int, goal: int, depart: float, backward: bool) -> bool:
    """Trace the climbs, with no vertex reached. False if they do not meet. A deadline is given negated."""
    search.common = trace_climbs(search.arcs.hierarchy.layout, search.near, search.far, start, goal)
    set_direction(search.near, backward)
    set_direction(search.far, backward)
    set_out(search, depart)
    return search.common > 0


@inline
def set_out(search: Search, depart: float) -> None:
    """Begin the bounds anew, on the same climbs."""
    set_departure(search.near, depart)
    set_departure(search.far, depart)
    clear_wide(search.near.early, search.near.depth)
    search.near.first_sparse = search.near.depth + 1


@inline
def clear_labels(search: Search) -> None:
    for climb in (search.near, search.far):
        clear_times(climb.time, climb.depth)
        for depth in range(0, climb.depth + 1, WIDE):
            store(climb.elapsed, depth, splat_wide(NO_BOUND))
            store(climb.proven, depth, splat_wide(0))
            store(climb.visit, depth, splat_wide(0))
    # Without a period, the index knows nothing of departures before time 0.
    is_limited = search.near.mirror and not search.arcs.hierarchy.timeline.periodic
    search.horizon, search.visit_count = 0.0 if is_limited else np.inf, 0


@inline
def copy_common(search: Search, units: Array, out: Array, last: int) -> None:
    """Carry the common ancestors' units over to the other climb, whose depths up to `last` otherwise get none."""
    for depth in range(0, last + 1, WIDE):
        store(out, depth, only_first(load_wide(units, depth), max(search.common - depth, 0)))


@inline
def bound_start(near: Climb, depth: int, time: float) -> None:
    """Routes may start at any vertices of the near climb."""
    near.early[depth], near.came[depth] = in_units(near, time), depth


@inline
def label_start(near: Climb, depth: int, time: float) -> None:
    set_label(near, depth, time, MEETING, depth, time)


@inline
def set_label(climb: Climb, depth: int, time: float, arc: int, tail: int, entry: float) -> None:
    hop = climb.hop[depth]
    climb.time[depth], climb.elapsed[depth] = time, in_units(climb, time)
    hop.arc, hop.depth, hop.time = arc, tail, entry


@inline
def meet_at(search: Search, depth: int) -> None:
    """Give a far vertex the time of its near twin, if that is better."""
    if search.near.time[depth] < search.far.time[depth]:
        label_start(search.far, depth, search.near.time[depth])


@inline
def relax(search: Search, climb: Climb, arc: int, tail: int, depth: int) -> None:
    """Drive an arc, and label its end if that is sooner."""
    entry = climb.time[tail]
    guess = entry + (as_int(climb.early[depth]) - climb.early[tail]) * search.arcs.unit
    time = cross(search.driver, arc, entry, climb.time[depth], guess, climb.mirror != 0)
    search.evaluations += 1
    if time < climb.time[depth]:
        set_label(climb, depth, time, arc, tail, entry)
        climb.metres[depth] = climb.metres[tail] + search.driver.metres
