"""The router for a layer, which wraps that of the typical traffic.

Where no road is faster than usual, a typical route that meets nothing of the layer is still the fastest. Any
other trip is searched for on the edges.
"""

from functools import partial
from itertools import product

import numpy as np

from tdroute.arrays import Array
from tdroute.precision import EXACT_SECONDS, SAME_MOMENT
from tdroute.query.dijkstra.search import metres_to, run_dijkstra, steps_to
from tdroute.query.ends.legs import metres_of_legs
from tdroute.query.ends.records import End
from tdroute.query.live.bounds import Bounds
from tdroute.query.live.checking import is_clear, list_unsure
from tdroute.query.live.hours import free_for
from tdroute.query.live.layer import Layer
from tdroute.query.live.searching import NO_STEPS, Layered, search_trip
from tdroute.query.routing.batch import (
    FAR_HIGH,
    FAR_LOW,
    HIGH,
    LOW,
    NO_ROOM,
    Batch,
    set_answer,
    take_best_again,
)
from tdroute.query.routing.fallback import own_labels
from tdroute.query.routing.router import Lanes, Points, Router, Sweep, Window, Work
from tdroute.query.routing.trips import duration_between, path_between
from tdroute.query.timing.crossing import one_part_time

_MOST_TRIPS_PER_START, _VERTICES_PER_TRIP = 24, 600
"""A start's trips are asked one by one if they are few, and would search less of the network than Dijkstra does."""


class LiveRouter(Layered):
    def __init__(self, typical: Router, layer: Layer, bounds: Bounds, origin: float) -> None:
        """Its time 0 is the layer's `origin`."""
        super().__init__(typical.roads, typical.span, typical.lengths)
        self.typical, self.layer, self.bounds, self.origin = typical, layer, bounds, origin
        self.timing, self.local, self.fallbacks = layer.overlay(origin), layer.ground.local, typical.fallbacks
        self.tolerance, self.lanes, self.similar_times = (
            typical.tolerance,
            typical.lanes,
            typical.similar_times,
        )

    def search(self, batch: Batch, trips: int, backward: bool, for_routes: bool) -> int:
        """Going forward, a typical answer is judged by its route."""
        outcome = self.typical.search(batch, trips, backward, for_routes or not backward)
        if outcome == NO_ROOM or not (
            unsure := list_unsure(batch, self.timing, self.layer.busy, self.layer.faster)
        ):
            return outcome
        for number in batch.numbers[:unsure].tolist():
            self._search_edges(batch, number, backward)
        return take_best_again(batch)

    def sweep(self, vertices: Array, backward: bool, lengths: Array) -> Sweep:
        typical = (
            self.typical.sweep(vertices, backward, lengths) if not (self.tolerance and len(lengths)) else None
        )
        return partial(self._sweep, typical, vertices, backward, lengths)

    def sweeps_pay(self, times: Array, ends: int, backward: bool, with_lengths: bool) -> bool:
        return ends > min(_MOST_TRIPS_PER_START, len(self.graph.first_out) // _VERTICES_PER_TRIP)

    def profile(self, source: End, target: End, window: Window | None) -> Points:
        from tdroute.query.live.profiles import live_points

        return live_points(self, source, target, window)

    def work_of(self, batch: Batch, backward: bool) -> Work:
        return self.typical.work_of(batch, backward)

    def rehearse(self) -> None:
        """Search the edges for a trip along one of them, as if it had met the layer."""
        start, goal = self.graph.tail.item(0), self.graph.head.item(0)
        if 0 < (path := path_between(self.typical, start, goal, 0.0)).seconds < np.inf:
            is_clear(self.timing, path.steps, 0.0, 1.0, 0.0)
            search_trip(self, start, goal, 0.0, False, path.seconds, path.steps)

    def _search_edges(self, batch: Batch, number: int, backward: bool) -> None:
        """Answer one search leg by leg, beginning with the legs of its typical route."""
        (_, time, _, _, *likeliest, _, _), sign = batch.searches.item(number), -1 if backward else 1
        legs = batch.legs[4 * number : 4 * number + 4].tolist()
        nears = (LOW, HIGH)[: 1 + (legs[LOW][1] != legs[HIGH][1])]
        fars = (FAR_LOW, FAR_HIGH)[: 1 + (legs[FAR_LOW][1] != legs[FAR_HIGH][1])]
        best = np.inf, LOW, FAR_LOW, NO_STEPS
        for near, far in sorted(product(nears, fars), key=lambda pair: list(pair) != likeliest):
            (edge, one, share, _), (last, other, last_share, _) = legs[near], legs[far]
            if (seconds := one_part_time(self.timing, edge, share, time, backward)) >= best[0]:
                continue
            start, goal = (other, one) if backward else (one, other)
            between, steps = self._between(start, goal, time + sign * seconds, backward, best[0] - seconds)
            seconds += between
            seconds += one_part_time(self.timing, last, last_share, time + sign * seconds, backward)
            best = (seconds, near, far, steps) if seconds < best[0] else best
        set_answer(batch, number, *best)

    def _between(
        self, start: int, goal: int, time: float, backward: bool, most: float
    ) -> tuple[float, Array]:
        """The seconds between two vertices, and going forward the steps. More than `most` may be given as inf."""
        if start == goal:
            return 0.0, NO_STEPS
        typical, moment = self.typical, self.origin + time
        until_faster = free_for(self.layer.faster, moment, backward)
        depart, seconds = time, 0.0
        if backward:
            seconds = duration_between(typical, start, goal, time, True)
            if seconds < free_for(self.layer.busy, moment, True) or seconds == np.inf:
                return seconds, NO_STEPS
            depart = time - seconds - SAME_MOMENT
        path = path_between(typical, start, goal, depart)
        seconds = seconds if backward else path.seconds
        if seconds == np.inf or most * (1 + self.tolerance) + EXACT_SECONDS < min(seconds, until_faster):
            return np.inf, NO_STEPS
        if until_faster > seconds + EXACT_SECONDS and is_clear(self.timing, path.steps, 0.0, 1.0, depart):
            return seconds, path.steps
        guide = NO_STEPS if backward or until_faster == 0 else path.steps
        seconds = search_trip(self, start, goal, time, backward, seconds, guide)
        return seconds, NO_STEPS if backward or seconds == np.inf else steps_to(own_labels(self), goal)

    def _sweep(
        self, typical: Sweep | None, vertices: Array, backward: bool, lengths: Array, lanes: Lanes
    ) -> tuple[Array, Array]:
        """A lane whose typical trips all end before the layer's next row starts stays as it is."""
        times, shape = lanes.starts["time"].tolist(), (len(vertices), len(lanes.starts))
        quiet = np.array([free_for(self.layer.busy, self.origin + time, backward) for time in times])
        if typical and quiet.any():
            seconds, metres = typical(lanes)
            is_done = np.where(seconds == np.inf, 0.0, seconds).max(axis=0, initial=0.0) < quiet
        else:
            seconds, metres = np.empty(shape), np.empty(shape if len(lengths) else (0, 0))
            is_done = np.zeros(len(times), np.bool_)
        labels = own_labels(self)
        for lane in np.flatnonzero(~is_done).tolist():
            legs, time = lanes.legs[2 * lane : 2 * lane + 2], -times[lane] if backward else times[lane]
            run_dijkstra(
                labels, self.timing, legs["vertex"], time + legs["seconds"], vertices, np.inf, backward
            )
            seconds[:, lane] = labels.time[vertices] - time
            if len(lengths):
                between, starts = metres_to(labels, vertices, lengths, backward).T
                metres[:, lane] = (
                    between + metres_of_legs(lengths, legs)[np.where(starts == legs["vertex"][0], 0, 1)]
                )
        return seconds, metres
