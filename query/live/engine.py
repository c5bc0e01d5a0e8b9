"""An open index under a layer, which stands in wherever an `Engine` does.

Where no road is faster than usual, a typical route that meets nothing of the layer is still the fastest. Any
other trip is searched for on the edges.
"""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.precision import EXACT_SECONDS, LONGEST_TIME, SAME_MOMENT
from tdroute.query.dijkstra.times import Dijkstra, Labels
from tdroute.query.engine import Engine
from tdroute.query.live.astar import NO_PAUSES, settle, start_search, walk_back
from tdroute.query.live.bounds import Bounds, Guide
from tdroute.query.live.calendar import DatedCalendar
from tdroute.query.live.deadlines import expect
from tdroute.query.live.layer import Layer
from tdroute.query.live.overlay import cross_parts, drive_route, is_clear
from tdroute.query.live.potentials import Potentials, aim
from tdroute.query.live.rejoining import settle_and_rejoin
from tdroute.query.live.tables import NO_TABLE
from tdroute.query.search.trips import Trips
from tdroute.road_index import RoadIndex
from tdroute.traffic import Traffic, constant_traffic

_FIRST_GUESS, _NEXT_GUESS = 1.03, 1.3
"""How much longer a trip is expected to take than the typical one, and than what a search has ruled out."""
_MOST_DAYS = 64
_NO_GOALS = _NO_STEPS = np.empty(0, np.int64)


class LiveEngine(Engine):
    def __init__(self, typical: Engine, layer: Layer, bounds: Bounds, origin: float | None = None) -> None:
        """Without an `origin` of its own, a layer with dates takes only times with dates."""
        vars(self).update({name: each for name, each in vars(typical).items() if name != "between_vertices"})
        self.typical, self.layer, self.bounds, self.local = typical, layer, bounds, threading.local()
        self._own_origin, self.origin = origin, layer.origin if origin is None else origin
        self.overlay = layer.overlay(self.origin)
        if layer.is_dated:
            self.calendar = DatedCalendar(typical.calendar, self.origin, origin is None)
        self._days: dict[float, LiveEngine] = {}

    @property
    def live(self) -> "LiveEngine":
        return self

    def on_the_day_of(self, time: Any) -> "LiveEngine":
        if not self.calendar.needs_dates:
            return self
        return self.counted_from(float(np.ravel(self.calendar.seconds(time))[:1].sum()))

    def counted_from(self, seconds: float) -> "LiveEngine":
        """The engine whose time 0 is the midnight before this moment or, on a weekly index, its Monday's."""
        origin = self.origin + self.calendar.lap_start(seconds)
        if (engine := self._days.get(origin)) is None:
            if len(self._days) >= _MOST_DAYS:
                self._days = {}
            engine = self._days[origin] = LiveEngine(self.typical, self.layer, self.bounds, origin)
        return engine

    @cached_property
    def between_vertices(self) -> "LiveEngine":
        return LiveEngine(self.typical.between_vertices, self.layer, self.bounds, self._own_origin)

    @cached_property
    def roads(self) -> RoadIndex:
        return self.typical.roads

    @property
    def open_roads(self) -> Traffic:
        if len(self.layer.avoided) == 0:
            return self.network.traffic
        costs = np.where(self.network.traffic.is_open(), 0.0, np.inf)
        costs[self.layer.avoided] = np.inf
        return constant_traffic(costs, self.period)

    @property
    def trips(self) -> Trips:
        raise TypeError("The index's own kernels know nothing of a layer. Ask `typical` for them.")

    def bind_one_trip(self) -> Callable[[int, int, float, bool], float]:
        return self._one_trip

    @property
    def dijkstra(self) -> "LiveDijkstra":
        return LiveDijkstra(self)

    def part_times(self, edges: Array, shares: Array, times: Array, backward: bool) -> Array:
        seconds = np.array(times, np.float64)
        cross_parts(self.overlay, edges.astype(np.int64), shares.astype(np.float64), backward, seconds)
        return seconds

    def route_times(self, edges: Array, shares: Array, departs: Array) -> Array:
        """Seconds over these parts of edges and links in turn, for each departure."""
        seconds = np.array(departs, np.float64)
        drive_route(self.overlay, edges, shares, seconds)
        return seconds

    def durations(self, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
        trips = zip(sources.tolist(), targets.tolist(), times.tolist(), strict=True)
        return np.array([self.duration(*trip, backward) for trip in trips], np.float64)

    def route(self, source: int, target: int, depart: float) -> tuple[float, Array, Array]:
        seconds, steps, holds = self._typical_route(source, target, depart)
        if holds:
            return self.typical.route(source, target, depart)
        seconds = self._search(source, target, depart, False, seconds, steps)
        if seconds == np.inf:
            return seconds, np.empty(0, np.int32), np.array([depart])
        labels, *_, room = self.layer.ground.scratch
        steps = room[: walk_back(labels, self.overlay, self.graph.arrive.item(target), room)][::-1]
        edges = steps[steps < len(self.network.tail)]
        return seconds, edges, np.concatenate([[depart], labels.time[self.graph.head[edges]]])

    def corridor(
        self, starts: Array, times: Array, ends: Array, time: float, until: float, backward: bool
    ) -> Labels:
        """Label all vertices on the ways from `starts`, at their times, that may be at one of `ends` by `until`.

        No start is before `time`. The labels are this thread's until its next search, and negated if `backward`.
        """
        sign = -1 if backward else 1
        seconds = sign * (until - time)
        guide, taken, _ = self._settle(starts, sign * times, ends, _NO_GOALS, time, seconds, backward)
        if self.bounds.would_gain(guide, 0.0, 0.0):
            self.bounds.charge(self.origin + time, seconds, backward, taken)
        return self.layer.ground.scratch.labels

    def _one_trip(self, source: int, target: int, time: float, backward: bool) -> float:
        if self.layer.is_dated or not abs(time) <= LONGEST_TIME:
            return np.nan
        return self.duration(self.position(source), self.position(target), time, backward)

    def duration(self, source: int, target: int, time: float, backward: bool) -> float:
        if source == target:
            return 0.0
        layer, moment = self.layer, self.origin + time
        has_faster, quiet = (
            layer.faster.free_for(moment, backward) == 0,
            layer.busy.free_for(moment, backward),
        )
        if backward or quiet or has_faster:
            seconds = self._typical_seconds(source, target, time, backward)
            if seconds < quiet or seconds == np.inf:
                return seconds
        steps = _NO_STEPS
        if not has_faster:
            onward, steps, holds = self._typical_route(
                source, target, time - seconds - SAME_MOMENT if backward else time
            )
            seconds = seconds if backward else onward
            # Whoever leaves later must not gain on a faster road either.
            if holds and not (backward and layer.faster.free_for(moment, True) <= seconds):
                return seconds
        return self._search(source, target, time, backward, seconds, _NO_STEPS if backward else steps)

    def _typical_seconds(self, source: int, target: int, time: float, backward: bool) -> float:
        return float(
            self.typical.durations(np.array([source]), np.array([target]), np.array([time]), backward)[0]
        )

    def _typical_route(self, source: int, target: int, depart: float) -> tuple[float, Array, bool]:
        """Its seconds, its steps if they are known, and whether it is sure to be the answer under the layer too."""
        seconds, steps = self.typical.steps(source, target, depart)
        if seconds != seconds:
            return self._typical_seconds(source, target, depart, False), _NO_STEPS, source == target
        if seconds == np.inf or source == target:
            return seconds, _NO_STEPS, True
        has_faster = self.layer.faster.free_for(self.origin + depart, False) <= seconds + EXACT_SECONDS
        return seconds, steps, not has_faster and is_clear(self.overlay, steps, float(depart))

    def _search(
        self, source: int, target: int, time: float, backward: bool, typical: float, steps: Array
    ) -> float:
        start, goal = self.graph.leave.item(source), self.graph.arrive.item(target)
        start, goal, own_time = (goal, start, -time) if backward else (start, goal, time)
        starts, goals, times = np.array([start]), np.array([goal]), np.array([own_time], np.float64)
        guess, labels = typical * _FIRST_GUESS, self.layer.ground.scratch.labels
        while True:
            guide, taken, beyond = self._settle(
                starts, times, goals, goals, time, guess, backward, typical, steps
            )
            seconds = labels.time.item(goal) - own_time
            if self.bounds.would_gain(guide, seconds, typical):
                self.bounds.charge(self.origin + time, guess, backward, taken)
            if seconds < np.inf or guide.room == np.inf:
                return seconds
            guess = _NEXT_GUESS * max(guide.room, beyond - own_time if beyond < np.inf else 0.0, 1.0)

    def _settle(
        self,
        starts: Array,
        times: Array,
        ends: Array,
        goals: Array,
        time: float,
        seconds: float,
        backward: bool,
        typical: float = 0.0,
        steps: Array = _NO_STEPS,
    ) -> tuple[Guide, int, float]:
        """Search with the best guide for so many seconds: no further without goals, and else as far as it holds.

        A forward search for one goal is quicker with the seconds and the steps of the typical trip.
        """
        scratch = self.layer.ground.scratch
        labels, potentials, later, deadlines, *_ = scratch
        own_time, seconds = -time if backward else time, seconds + EXACT_SECONDS

        def bound_by(guide: Guide, potentials: Potentials = potentials) -> float:
            table, window, room, into_window = guide
            return aim(potentials, table, window, ends, starts, own_time, into_window, room, backward)

        guides = self.bounds.guides(self.origin + time, seconds, backward)
        bounds = list(map(bound_by, guides))
        if (guide := guides[bounds.index(max(bounds))]) is not guides[-1]:
            bound_by(guide)
        wait, last = (not backward and self.bounds.after_faster(self.origin + time, seconds)) or (
            np.inf,
            guide,
        )
        if wait < np.inf:
            bound_by(last, later)
            guide = guide._replace(room=min(guide.room, wait + last.room))
        has_deadlines = len(steps) > 0 and wait == np.inf and self.bounds.has_functions(guide)
        steering = potentials, guide.table, later, last.table, own_time + wait, deadlines, has_deadlines
        until = own_time + (guide.room if len(goals) else seconds)

        def go_on(pauses: Array) -> tuple[int, float, int]:
            return settle(labels, self.overlay, *steering, pauses, goals, until, backward)

        start_search(labels, starts, times, until)
        if not has_deadlines:
            return guide, *go_on(NO_PAUSES)[:2]
        expect(deadlines, goals.item(0), own_time, typical, seconds)
        trip = steps, own_time, own_time + typical, until
        return guide, *settle_and_rejoin(go_on, self.typical, self.overlay, scratch, *trip)


class LiveDijkstra(Dijkstra):
    """Dijkstra's times and routes under a layer, on this thread's labels."""

    def __init__(self, engine: LiveEngine) -> None:
        self._network, self._graph, self._id_order = engine.network, engine.graph, engine.id_order
        self._overlay, self._scratch = engine.overlay, engine.layer.ground.scratch
        self._state = self._scratch.labels

    def durations_to(self, start: int, ends: Array, time: float, backward: bool) -> Array:
        """`durations` for some nodes. The search stops at the last of them."""
        graph, time = self._graph, float(-time if backward else time)
        near, far = (graph.arrive, graph.leave) if backward else (graph.leave, graph.arrive)
        goals = far[ends[ends != start]].astype(np.int64)
        self._run(near[[start]].astype(np.int64), np.array([time]), goals, np.inf, backward)
        return np.where(ends == start, 0.0, self._state.time[far[ends]] - time)

    def _search(self, starts: Array, times: Array, goal: int, until: float, backward: bool) -> None:
        self._run(starts, times, np.array([goal]) if goal >= 0 else _NO_GOALS, until, backward)

    def _run(self, starts: Array, times: Array, goals: Array, until: float, backward: bool) -> None:
        _, potentials, later, deadlines, *_ = self._scratch
        unguided = potentials, NO_TABLE, later, NO_TABLE, np.inf, deadlines, False
        start_search(self._state, starts, times, until)
        settle(self._state, self._overlay, *unguided, NO_PAUSES, goals, until, backward)
