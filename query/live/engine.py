"""An open index under a layer, which stands in wherever an `Engine` does.

Where no road is faster than usual, a typical route that meets nothing of the layer is still the fastest. Any
other trip is searched for on the edges.
"""

from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.precision import EXACT_SECONDS, SAME_MOMENT
from tdroute.query.engine import Engine
from tdroute.query.live.astar import walk_back
from tdroute.query.live.bounds import Bounds
from tdroute.query.live.calendar import DatedCalendar
from tdroute.query.live.layer import Layer
from tdroute.query.live.overlay import cross_parts, drive_route, is_clear
from tdroute.query.live.searching import NO_STEPS, LiveDijkstra, search_trip
from tdroute.query.search.trips import Trips
from tdroute.query.workplace import new_workplace
from tdroute.road_index import RoadIndex
from tdroute.traffic import Traffic, constant_traffic

_MOST_DAYS = 64


class LiveEngine(Engine):
    def __init__(self, typical: Engine, layer: Layer, bounds: Bounds, origin: float | None = None) -> None:
        """Without an `origin` of its own, a layer with dates takes only times with dates."""
        vars(self).update({name: each for name, each in vars(typical).items() if name != "between_vertices"})
        self.typical, self.layer, self.bounds, self.local = typical, layer, bounds, new_workplace()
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

    @property
    def dijkstra(self) -> LiveDijkstra:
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
        seconds = search_trip(self, source, target, depart, False, seconds, steps)
        if seconds == np.inf:
            return seconds, np.empty(0, np.int32), np.array([depart])
        labels, *_, room = self.layer.ground.scratch
        steps = room[: walk_back(labels, self.overlay, self.graph.arrive.item(target), room)][::-1]
        edges = steps[steps < len(self.network.tail)]
        return seconds, edges, np.concatenate([[depart], labels.time[self.graph.head[edges]]])

    def duration(self, source: int, target: int, time: float, backward: bool) -> float:
        if source == target:
            return 0.0
        layer, moment = self.layer, self.origin + time
        has_faster, quiet = (
            layer.faster.free_for(moment, backward) == 0,
            layer.busy.free_for(moment, backward),
        )
        if backward or quiet or has_faster:
            seconds = self.typical.duration(source, target, time, backward)
            if seconds < quiet or seconds == np.inf:
                return seconds
        steps = NO_STEPS
        if not has_faster:
            onward, steps, holds = self._typical_route(
                source, target, time - seconds - SAME_MOMENT if backward else time
            )
            seconds = seconds if backward else onward
            # Whoever leaves later must not gain on a faster road either.
            if holds and not (backward and layer.faster.free_for(moment, True) <= seconds):
                return seconds
        return search_trip(self, source, target, time, backward, seconds, NO_STEPS if backward else steps)

    def _typical_route(self, source: int, target: int, depart: float) -> tuple[float, Array, bool]:
        """Its seconds, its steps if they are known, and whether it is sure to be the answer under the layer too."""
        seconds, steps = self.typical.steps(source, target, depart)
        if seconds != seconds:
            return self.typical.duration(source, target, depart, False), NO_STEPS, source == target
        if seconds == np.inf or source == target:
            return seconds, NO_STEPS, True
        has_faster = self.layer.faster.free_for(self.origin + depart, False) <= seconds + EXACT_SECONDS
        return seconds, steps, not has_faster and is_clear(self.overlay, steps, float(depart))
