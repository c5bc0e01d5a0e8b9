"""One route between two spots on a lean index, in one kernel.

The two ends of an edge are a vertex and its ancestor, so the climbs of the lower ends pass the others. One
search that starts at all of them, and may end at any, then stands for all the joins of the trip. Only at
junctions with turn rules does it take more.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.query.engine import Engine
from tdroute.query.lean.bounds import in_units, spread_arrivals
from tdroute.query.lean.labels import begin_search, drive_likeliest, improve, set_deadline, start_at
from tdroute.query.lean.trips import within_period
from tdroute.query.places.joins import list_joins, roads_of
from tdroute.query.places.parts import part_time
from tdroute.query.places.spots import SPOT, End
from tdroute.query.search.climb import Side, plan_climbs
from tdroute.query.search.labels import list_hops
from tdroute.query.search.trips import UNDECIDED, Trips
from tdroute.query.search.unpacking import drop_links, unpack
from tdroute.tree import NO_BOUND

_MOST_JOINS = 32
_FIRST_EDGE, _START, _LAST_EDGE, _GOAL = 1, 2, 3, 4
"""The rows of the joins' numbers."""
_WAITING, _SEARCHED, _DONE = 0, 1, 2


@dataclass
class _State:
    roads: Any
    trips: Trips
    spots: Array
    numbers: Array
    shares: Array
    spent: Array
    """On each join's first leg."""
    stage: Array
    edges: Array
    times: Array
    facts: Array
    """Of the best route so far: its seconds, its number of edges, and the shares at which it starts and ends."""
    count: int = 0


class LeanPaths:
    """One thread's search. `search` takes a departure, reads the two `spots`, and fills in `edges` and `facts`."""

    def __init__(self, engine: Engine) -> None:
        room, trips = len(engine.graph.first_out) + 2, engine.between_vertices.trips
        joins = np.empty((5, _MOST_JOINS), np.int64), np.empty((2, _MOST_JOINS)), np.empty(_MOST_JOINS)
        self.spots, self.facts = np.empty(2, SPOT), np.empty(4)
        self.edges, self._times = np.empty(room, np.int32), np.empty(room)
        found = np.empty(_MOST_JOINS, np.int8), self.edges, self._times, self.facts
        self.search = bound(_search, share(_State(roads_of(engine), trips, self.spots, *joins, *found)), 0.0)

    def find(
        self, source: End, target: End, depart: float
    ) -> tuple[float, Array, Array, float, float] | None:
        """The fields of a `Path`; None if there is no route, or the index cannot vouch for one."""
        self.spots[0], self.spots[1] = source, target
        if not self.search(depart) < np.inf:
            return None
        seconds, count, start, end = self.facts.tolist()
        return seconds, self.edges[: int(count)].copy(), self._times[: int(count) + 1].copy(), start, end


@kernel
def _search(state: _State, depart: float) -> float:
    numbers, route, moment = state.numbers, state.trips.route, within_period(state.trips, depart)
    state.count = list_joins(state.roads, state.spots[:1], state.spots[1:], numbers, state.shares)
    if state.count > _MOST_JOINS or np.isnan(moment):
        return UNDECIDED
    state.facts[0] = np.inf
    for i in range(state.count):
        spent = part_time(
            state.trips.graph.traffic, numbers[_FIRST_EDGE, i], state.shares[0, i], moment, False
        )
        stays_on_its_edge = numbers[_LAST_EDGE, i] < 0 <= state.spots[1].road
        state.spent[i], state.stage[i] = spent, _DONE if stays_on_its_edge or spent == np.inf else _WAITING
        if stays_on_its_edge and spent < state.facts[0]:
            route.length[0], route.times[0] = 0, depart + spent
            _keep(state, i, i, depart, spent)
    while _plan(state):
        if not _search_planned(state, moment):
            return UNDECIDED
        _take_best(state, depart, moment)
    return state.facts[0]


@routine
def _plan(state: _State) -> bool:
    """Plan the climbs of the lowest join that waits, and mark all that lie on them. False if none waits."""
    climbs, numbers, lowest, deepest = state.trips.search.climbs, state.numbers, -1, -1
    for i in range(state.count):
        depth = _depth(state, _START, i) + _depth(state, _GOAL, i)
        if state.stage[i] == _SEARCHED:
            state.stage[i] = _DONE
        elif state.stage[i] == _WAITING and depth > deepest:
            lowest, deepest = i, depth
    if lowest < 0:
        return False
    hierarchy = state.trips.search.corridor.arcs.hierarchy
    plan_climbs(hierarchy, climbs, numbers[_START, lowest], numbers[_GOAL, lowest], False)
    for i in range(state.count):
        is_passed = _is_on(state, climbs.near, _START, i) and _is_on(state, climbs.far, _GOAL, i)
        if state.stage[i] == _WAITING and is_passed:
            state.stage[i] = _SEARCHED
    return True


@routine
def _search_planned(state: _State, moment: float) -> bool:
    """Label the goals of the marked joins, as far as they may be the best. False if that is in doubt."""
    search = state.trips.search
    corridor, likeliest, soonest = search.corridor, -1, np.inf
    if search.climbs.common == 0:
        return False
    begin_search(search, moment, True)
    for i in range(state.count):
        if state.stage[i] == _SEARCHED:
            start_at(search, _depth(state, _START, i), moment + state.spent[i])
    spread_arrivals(corridor)
    for i in range(state.count):
        if state.stage[i] == _SEARCHED and corridor.far_early[_depth(state, _GOAL, i)] < NO_BOUND:
            early = moment + corridor.far_early[_depth(state, _GOAL, i)] * corridor.arcs.unit
            if early + _last_leg(state, i, early, False) < soonest:
                likeliest, soonest = i, early + _last_leg(state, i, early, False)
    if likeliest < 0:
        return False
    reached = drive_likeliest(search, _depth(state, _GOAL, likeliest))
    arrival = reached + _last_leg(state, likeliest, reached, False)
    if not set_deadline(search, arrival):
        return False
    for i in range(state.count):
        if state.stage[i] == _SEARCHED:
            latest = max(arrival - _last_leg(state, i, arrival, True), reached if i == likeliest else moment)
            rest, depth = max(search.deadline - in_units(corridor, latest) - 1, 0), _depth(state, _GOAL, i)
            search.far.rest[depth] = min(rest, as_int(search.far.rest[depth]))
    improve(search)
    return not search.doubtful


@routine
def _take_best(state: _State, depart: float, moment: float) -> None:
    """Keep the route of the last search, if it is faster than the best so far."""
    search, route, last, arrival = state.trips.search, state.trips.route, -1, moment + state.facts[0]
    for i in range(state.count):
        if state.stage[i] == _SEARCHED:
            time = search.far.time[_depth(state, _GOAL, i)]
            if time + _last_leg(state, i, time, False) < arrival:
                last, arrival = i, time + _last_leg(state, i, time, False)
    if last < 0:
        return
    search.climbs.far.depth = _depth(state, _GOAL, last)  # The hops are listed from there back.
    hops, first = list_hops(search), -1
    origin = as_int(search.hops[hops - 1].depth) if hops else search.climbs.far.depth
    for i in range(state.count):
        is_origin = state.stage[i] == _SEARCHED and _depth(state, _START, i) == origin
        if is_origin and (first < 0 or state.spent[i] < state.spent[first]):
            first = i
    seconds = state.spent[first]
    seconds += unpack(route, search.hops[:hops], state.numbers[_START, first], moment + seconds)
    drop_links(route, depart + state.spent[first])
    _keep(state, first, last, depart, seconds + _last_leg(state, last, moment + seconds, False))


@routine
def _keep(state: _State, first: int, last: int, depart: float, seconds: float) -> None:
    """The first leg of one join, the route that was unpacked last, and the last leg of another."""
    route, edges, times, count = state.trips.route, state.edges, state.times, 0
    leaving, coming = state.numbers[_FIRST_EDGE, first], state.numbers[_LAST_EDGE, last]
    times[0], start, end = depart, 0.0, state.shares[1, last]
    if leaving >= 0:
        start = (end if coming < 0 else 1.0) - state.shares[0, first]
        edges[0], times[1], count = leaving, route.times[0], 1
    for i in range(route.length[0]):
        edges[count], times[count + 1] = route.edges[i], route.times[i + 1]
        count += 1
    if coming >= 0:
        edges[count], times[count + 1] = coming, depart + seconds
        count += 1
    state.facts[0], state.facts[1], state.facts[2], state.facts[3] = seconds, count, start, end


@inline
def _last_leg(state: _State, join: int, time: float, backward: bool) -> float:
    traffic = state.trips.graph.traffic
    return part_time(traffic, state.numbers[_LAST_EDGE, join], state.shares[1, join], time, backward)


@inline
def _depth(state: _State, end: int, join: int) -> int:
    return as_int(state.trips.search.corridor.arcs.hierarchy.layout.vertices[state.numbers[end, join]].depth)


@inline
def _is_on(state: _State, side: Side, end: int, join: int) -> bool:
    depth = _depth(state, end, join)
    return depth <= side.depth and side.path[depth] == state.numbers[end, join]
