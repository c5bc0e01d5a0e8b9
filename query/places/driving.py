"""The kernel behind the times and routes of trips between spots."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.edges import knot_count
from tdroute.precision import LONGEST_TIME
from tdroute.query.engine import Engine
from tdroute.query.places.best_join import LEG, Joining
from tdroute.query.places.joining import join
from tdroute.query.places.joins import Roads, along_one_edge, on_edge, roads_of
from tdroute.query.places.parts import part_time
from tdroute.query.places.spots import SPOT
from tdroute.query.search.trips import FOUND, UNDECIDED, Trips, keep_steps

_MOST_LEGS = 64
_USUAL_STEPS = 1 << 18
_NO_JOIN = -1


@dataclass
class SpotState:
    trips: Trips
    """Its nodes are vertices."""
    roads: Roads
    best: Joining
    first: Array
    last: Array


class _Summary(NamedTuple):
    found: Array
    steps: Array
    edges: Array
    facts: Array
    edge_count: int


class RepeatedPath:
    """One thread's search for route after route, from and into the same arrays."""

    def __init__(self, engine: Engine) -> None:
        self.spots, self.found = np.empty(2, SPOT), np.empty(1, FOUND)
        self.steps, self.edges = np.empty((2, len(engine.graph.first_out) + 2), np.int32)
        self.facts = np.empty(4)
        """The route's seconds, its number of edges, and the shares at which it starts and ends."""
        depart, ends = np.empty(1), (self.spots[:1], self.spots[1:])
        self._depart = depart.data
        self._drive = partial(spot_driver(engine), False, *ends, depart, self.found, self.steps)
        summary = _Summary(self.found, self.steps, self.edges, self.facts, len(engine.network.tail))
        self._sum_up = bound(_sum_up, share(summary))

    def search(self, depart: float) -> float:
        """The seconds between the two `spots`; NaN if the index cannot vouch for them."""
        self._depart[0] = depart  # type: ignore[call-overload]
        self._drive()
        seconds: float = self._sum_up()
        return seconds


def spot_state(engine: Engine) -> SpotState:
    """This thread's."""
    if (state := getattr(engine.local, "spot_state", None)) is None:
        best, legs = Joining(0.0, False, False, 0.0, 0, 0), np.empty((2, _MOST_LEGS), LEG)
        state = engine.local.spot_state = share(
            SpotState(engine.between_vertices.trips, roads_of(engine), best, *legs)
        )
    return state


def spot_driver(engine: Engine) -> Any:
    """This thread's `_drive`, which takes contiguous arrays and skips numba's check of types."""
    if (drive := getattr(engine.local, "spot_driver", None)) is None:
        spots, found, steps = np.empty(0, SPOT), np.empty(0, FOUND), np.empty(0, np.int32)
        drive = engine.local.spot_driver = bound(
            _drive, spot_state(engine), False, spots, spots, np.empty(0), found, steps
        )
    return drive


def step_buffer(engine: Engine) -> Array:
    """This thread's. It has room for any one route."""
    if (steps := getattr(engine.local, "steps", None)) is None:
        steps = engine.local.steps = np.empty(len(engine.graph.first_out) + _USUAL_STEPS, np.int32)
    return steps


@kernel
def _drive(
    state: SpotState, backward: bool, sources: Array, targets: Array, times: Array, found: Array, steps: Array
) -> int:
    """Fill in `found` and, unless they are empty, `steps`. Return for how many trips those had room."""
    trips, best, used = state.trips, state.best, 0
    best.backward, best.for_route = backward, len(steps) > 0
    for i in range(len(found)):
        trip = found[i]
        best.time, trip.start, trip.end, trip.steps, trip.edges = times[i], 0.0, 1.0, 0, 0
        leaving, coming = find_join(state, sources[i], targets[i], trip)
        trip.seconds = best.seconds
        if best.for_route and best.seconds < np.inf:
            if best.near == _NO_JOIN:
                trips.route.length[0] = 0
            if not keep_steps(trips, leaving, coming, trip, steps[used:]):
                return i
            used += trip.steps
    return len(found)


@kernel
def _sum_up(summary: _Summary) -> float:
    trip, steps, facts, kept = summary.found[0], summary.steps, summary.facts, 0
    for step in steps[: trip.steps]:
        summary.edges[kept] = step
        kept += step < summary.edge_count
    facts[0], facts[1], facts[2], facts[3] = trip.seconds, kept, trip.start, trip.end
    return trip.seconds


@routine
def find_join(state: SpotState, source: Record, target: Record, trip: Record) -> tuple[int, int]:
    """Find the best join. Return the edges of its first and its last leg, or -1."""
    best, traffic = state.best, state.trips.graph.traffic
    best.near, best.seconds = _NO_JOIN, UNDECIDED
    if not can_search(state, source, target):
        return -1, -1
    if source.road < 0 and target.road < 0 and source.node == target.node:
        best.seconds = 0.0
        return -1, -1
    best.seconds, along, trip.start, trip.end = along_one_edge(
        state.roads, traffic, source, target, best.time, best.backward != 0
    )
    first = state.first[: list_legs(state, source, False, state.first)]
    last = state.last[: list_legs(state, target, True, state.last)]
    near, far = (last, first) if best.backward else (first, last)
    for leg in near:
        leg.seconds = part_time(traffic, leg.edge, leg.share, best.time, best.backward != 0)
    join(state.trips, best, near, far)
    if best.near == _NO_JOIN or not best.for_route:
        return along, -1
    leaving, coming = first[best.near], last[best.far]
    trip.start = 1 - leaving.share if leaving.edge >= 0 else 0.0
    trip.end = coming.share if coming.edge >= 0 else 1.0
    return leaving.edge, coming.edge


@inline
def can_search(state: SpotState, source: Record, target: Record) -> bool:
    time, period = state.best.time, state.trips.graph.traffic.own.period
    return bool(
        max(source.count, target.count) <= _MOST_LEGS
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
