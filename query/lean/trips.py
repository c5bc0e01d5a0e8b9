"""The kernels behind a lean index's travel times, latest departures and routes. They mirror `search.trips`."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.graph import latest_crossing
from tdroute.precision import FIFO_SLACK, LATER_BY, LONGEST_TIME
from tdroute.query.lean.alone import find_arrival
from tdroute.query.search.labels import list_hops
from tdroute.query.search.trips import UNDECIDED, Asking, Trips, asked_trip, keep_route
from tdroute.query.search.unpacking import unpack

MOST_PROBES = 20


@kernel
def one_trip(asking: Asking, source: Any, target: Any, time: Any) -> float:
    start, goal, moment = asked_trip(asking, source, target, time)
    return duration(asking.trips, start, goal, moment, asking.backward != 0)


@kernel
def many_trips(
    trips: Trips, sources: Array, targets: Array, times: Array, backward: bool, out: Array
) -> None:
    for i in range(len(out)):
        out[i] = duration(trips, sources[i], targets[i], times[i], backward)


@kernel
def one_route(asking: Asking, source: Any, target: Any, depart: Any) -> float:
    start, goal, moment = asked_trip(asking, source, target, depart)
    return keep_route(asking, start, find_steps(asking.trips, start, goal, moment))


@routine
def duration(trips: Trips, source: int, target: int, time: float, backward: bool) -> float:
    moment = within_period(trips, time)
    if np.isnan(moment):
        return UNDECIDED
    if source == target:
        return 0.0
    if backward:
        return moment - _latest_departure(trips, source, target, moment)
    start, goal = trips.graph.leave[source], trips.graph.arrive[target]
    return find_arrival(trips.search, start, goal, moment, False) - moment


@routine
def find_steps(trips: Trips, source: int, target: int, depart: float) -> float:
    search, start, moment = trips.search, trips.graph.leave[source], within_period(trips, depart)
    if np.isnan(moment):
        return UNDECIDED
    trips.route.length[0] = 0
    if source == target:
        return 0.0
    arrival = find_arrival(search, start, trips.graph.arrive[target], moment, True)
    if not arrival < np.inf:
        return arrival
    hops = search.hops[: list_hops(search, search.climbs.far.depth)[0]]
    return arrival - moment if unpack(trips.route, hops, start, moment, arrival, 1.0) else UNDECIDED


@routine
def _latest_departure(trips: Trips, source: int, target: int, deadline: float) -> float:
    """Routes are stored by their entry. So take the fastest at a guess, and drive it back from the deadline.

    That departure is in time. It is the latest unless the fastest route just after it is in time too.
    """
    latest, probe = -np.inf, deadline
    for _ in range(MOST_PROBES):
        seconds = find_steps(trips, source, target, probe)
        if not seconds < np.inf:
            return -seconds
        time = drive_back(trips, deadline)
        if latest > -np.inf and time < probe:
            return max(latest, time)
        latest, probe = time, time + LATER_BY
    return UNDECIDED


@inline
def drive_back(trips: Trips, time: float) -> float:
    """The last moment at which to start on the latest route, and end it by this one."""
    for i in range(trips.route.length[0] - 1, -1, -1):
        time = min(time, latest_crossing(trips.graph, trips.route.steps[i], time + FIFO_SLACK))
    return time


@inline
def within_period(trips: Trips, time: float) -> float:
    """A time within the period; NaN for one that the index knows nothing of."""
    period = trips.graph.traffic.own.period
    if not abs(time) <= LONGEST_TIME or (time < 0 and period == 0):
        return UNDECIDED
    return max(time - np.floor(time / period) * period, 0.0) if period > 0 else time
