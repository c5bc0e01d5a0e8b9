"""One trip between spots, in a kernel: from its legs to its time and its route."""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.functions.edges import knot_count
from tdroute.precision import LATER_BY, LONGEST_TIME
from tdroute.query.lean.trips import MOST_PROBES, drive_back, within_period
from tdroute.query.places.best_join import Joining
from tdroute.query.places.joining import join
from tdroute.query.places.joins import Roads, along_one_edge, on_edge
from tdroute.query.places.parts import part_time
from tdroute.query.search.trips import UNDECIDED, Trips, keep_steps

MOST_LEGS = 64
_NO_JOIN = -1


@dataclass
class SpotState:
    trips: Trips
    """Its nodes are vertices."""
    roads: Roads
    best: Joining
    first: Array
    last: Array


@routine
def answer_alone(state: SpotState, source: Record, target: Record, trip: Record, steps: Array) -> bool:
    """Fill in the trip at `best.time` and, if a route is wanted, its steps. False if those have no room."""
    best = state.best
    if best.backward and len(state.trips.route.hierarchy.routes.slabs):
        trip.seconds, trip.steps = _by_forward_routes(state, source, target, trip), 0
        return True
    return _keep(state, _find_join(state, source, target, trip), trip, steps)


@routine
def keep_join(state: SpotState, first: Array, last: Array, trip: Record, steps: Array) -> bool:
    """Likewise for the best join of these legs, which has been found."""
    is_route = state.best.for_route and state.best.seconds < np.inf
    return _keep(
        state, _edges_of_join(state, first, last, trip) if is_route else _no_edges(trip), trip, steps
    )


@inline
def _keep(state: SpotState, edges: tuple[int, int], trip: Record, steps: Array) -> bool:
    trip.seconds, trip.steps, trip.edges = state.best.seconds, 0, 0
    if not (state.best.for_route and trip.seconds < np.inf):
        return True
    return keep_steps(state.trips, edges[0], edges[1], trip, steps)


@routine
def _find_join(state: SpotState, source: Record, target: Record, trip: Record) -> tuple[int, int]:
    """Find the best join. Return the edges of its first and its last leg, or -1."""
    best, traffic, backward = state.best, state.trips.graph.traffic, state.best.backward != 0
    best.near, best.seconds, state.trips.route.length[0] = _NO_JOIN, UNDECIDED, 0
    if not can_search(state, source, target):
        return _no_edges(trip)
    if source.road < 0 and target.road < 0 and source.node == target.node:
        best.seconds = 0.0
        return _no_edges(trip)
    best.seconds, along, trip.start, trip.end = along_one_edge(
        state.roads, traffic, source, target, best.time, backward
    )
    first = state.first[: list_legs(state, source, False, state.first)]
    last = state.last[: list_legs(state, target, True, state.last)]
    near, far = (last, first) if backward else (first, last)
    for leg in near:
        leg.seconds = part_time(traffic, leg.edge, leg.share, best.time, backward)
    join(state.trips, best, near, far)
    if best.near != _NO_JOIN and best.for_route:
        return _edges_of_join(state, first, last, trip)
    state.trips.route.length[0] = 0
    return along, -1


@inline
def _edges_of_join(state: SpotState, first: Array, last: Array, trip: Record) -> tuple[int, int]:
    leaving, coming = first[state.best.near], last[state.best.far]
    trip.start = 1 - leaving.share if leaving.edge >= 0 else 0.0
    trip.end = coming.share if coming.edge >= 0 else 1.0
    return leaving.edge, coming.edge


@inline
def _no_edges(trip: Record) -> tuple[int, int]:
    trip.start, trip.end = 0.0, 1.0
    return as_int(-1), as_int(-1)


@routine
def _by_forward_routes(state: SpotState, source: Record, target: Record, trip: Record) -> float:
    """The seconds before a deadline, found as in `lean.trips`: the fastest route at a guess is driven back."""
    trips, best, traffic = state.trips, state.best, state.trips.graph.traffic
    deadline = probe = within_period(trips, best.time)
    best.backward, best.for_route, latest, seconds = False, True, -np.inf, UNDECIDED
    for _ in range(MOST_PROBES):
        best.time = probe
        leaving, coming = _find_join(state, source, target, trip)
        if not best.seconds < np.inf:
            seconds = best.seconds
            break
        time = drive_back(trips, deadline - part_time(traffic, coming, trip.end, deadline, True))
        share = (trip.end if best.near == _NO_JOIN else 1.0) - trip.start
        time -= part_time(traffic, leaving, share, time, True)
        if latest > -np.inf and time < probe:
            seconds = deadline - max(latest, time)
            break
        latest, probe = time, time + LATER_BY
    best.backward, best.for_route = True, False
    return seconds


@inline
def can_search(state: SpotState, source: Record, target: Record) -> bool:
    time, period = state.best.time, state.trips.graph.traffic.own.period
    return bool(
        max(source.count, target.count) <= MOST_LEGS
        and abs(time) <= LONGEST_TIME
        and (time >= 0 or period > 0)
    )


@routine
def list_legs(state: SpotState, spot: Record, arriving: bool, legs: Array) -> int:
    """The open ones of `legs.legs_of`. Return their number."""
    roads, count = state.roads, 0
    for k in range(spot.count):
        leg, (edge, behind) = legs[count], on_edge(roads, spot, k)
        leg.edge, leg.share = edge, behind if arriving else 1 - behind
        if edge < 0:
            leg.vertex = roads.arrive[spot.node] if arriving else roads.leave[spot.node]
            count += 1
        elif (arriving or edge < roads.originals) and knot_count(state.trips.graph.traffic, edge):
            leg.vertex = roads.tail[edge] if arriving else roads.head[edge]
            count += 1
    return count
