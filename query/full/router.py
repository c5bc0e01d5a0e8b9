"""The router for a full index."""

import math
import threading
from typing import TYPE_CHECKING

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.query.ends.legs import Roads, metres_of_legs
from tdroute.query.ends.records import Ends
from tdroute.query.full.blocks import Block, new_block
from tdroute.query.full.labels import Search
from tdroute.query.full.searching import find_routes, find_times
from tdroute.query.full.sweep import LANES, TickSweep
from tdroute.query.routing.batch import HELD, UNDECIDED, Batch
from tdroute.query.routing.fallback import profile_by_dijkstra
from tdroute.query.routing.profiles import TreeRouter
from tdroute.query.routing.router import Lanes, Points, Prices, Sweep, Window, Work
from tdroute.query.threads import in_parts
from tdroute.query.tree.hierarchy import Hierarchy, separator

if TYPE_CHECKING:
    from tdroute.query.full.metres import Ruler
    from tdroute.query.full.profiles import ProfileSearch

_ENDS_PER_TRAIL = 4096
"""A sweep's trail takes a kilobyte for each end and each of its ancestors."""
_WINDOWS_UP_TO_SHARE = 0.5
"""A profile's search copies the points within its window. For a longer one, the whole profile is as quick."""


class FullRouter(TreeRouter):
    lanes, similar_times = LANES, 1800.0
    prices = Prices(table=400, start=4.5, sweep=100, end=0.25, cell=0.1, route=2)

    def __init__(self, roads: Roads, hierarchy: Hierarchy, lengths: Array, tolerance: float) -> None:
        super().__init__(roads, hierarchy, lengths)
        self.tolerance = tolerance if hierarchy.leeway else 0.0

    def search(self, batch: Batch, trips: int, backward: bool, for_routes: bool) -> int:
        return (find_routes if for_routes else find_times)(self._block(), batch, trips, backward)

    def sweep(self, vertices: Array, backward: bool, lengths: Array) -> Sweep:
        return _Sweep(self, vertices, backward, lengths)

    def sweeps_pay(self, times: Array, ends: int, backward: bool, with_lengths: bool) -> bool:
        """With a tolerance, only a whole route can be proven to be fast enough."""
        can_sweep = not (with_lengths and self.tolerance)
        return can_sweep and super().sweeps_pay(times, ends, backward, with_lengths)

    def sort_keys(self, sources: Ends, times: Array) -> Array:
        if len(self.hierarchy.levels) > 1:
            return super().sort_keys(sources, times)
        return self.graph.leave.take(sources["node"])  # The bounds are the same all day.

    def work_of(self, batch: Batch, backward: bool) -> Work:
        search, counts = self._block().first, np.zeros(7, np.int64)
        _take_counts(search, counts)
        find_times(self._block(), batch, HELD, backward)
        _take_counts(search, counts)
        case, cut, common, windows, evaluations, ups, downs = counts.tolist()
        climbs = search.climbs
        arcs = np.append(climbs.near.steps["pairs"][:ups], climbs.far.steps["pairs"][:downs])
        between = separator(self.hierarchy.layout, climbs.near.path[:common], cut)
        return Work(case, between, common, len(arcs), int(arcs.sum()), windows, evaluations)

    def _block(self) -> Block:
        try:
            block: Block = self.local.block
        except AttributeError:
            block, self.local.searches = new_block(self.hierarchy, self.graph, self.tolerance)
            self.local.block = block
        return block

    def profile_between(self, start: int, goal: int, window: Window | None) -> Points:
        from tdroute.query.full.profiles import ProfileSearch

        hierarchy, tick = self.hierarchy, self.hierarchy.timeline.tick
        if window and not self.tolerance:
            held = math.floor(window[0] / tick) * tick, self.arrival(start, goal, window[1]) + tick
            if held[1] - held[0] <= _WINDOWS_UP_TO_SHARE * self.span:
                times, costs = _in_seconds(ProfileSearch(hierarchy, held), start, goal, tick, 1.0)
                return times + held[0], costs
        if (search := getattr(self.local, "profiles", None)) is None:
            search = self.local.profiles = ProfileSearch(hierarchy)
        points = _in_seconds(search, start, goal, tick, 1.0)
        if self.tolerance and len(points[0]):
            # The truth lies between the profiles with every cost at its lowest and at its highest.
            lower, upper = (
                _in_seconds(search, start, goal, tick, 1 / (1 + each * hierarchy.leeway)) for each in (1, -1)
            )
            corners = np.concatenate([points[0], lower[0], upper[0]])
            low, likely, high = (np.interp(corners, *each) for each in (lower, points, upper))
            if not _is_proven(low, likely, high, self.tolerance, hierarchy.timeline.noise * tick).all():
                return profile_by_dijkstra(self, start, goal, None)
        return points


class _Sweep:
    def __init__(self, router: FullRouter, vertices: Array, backward: bool, lengths: Array) -> None:
        self._router, self._backward, self._lengths = router, backward, lengths
        self._local = threading.local()
        parts = in_parts(vertices, _ENDS_PER_TRAIL) if len(lengths) else [vertices]
        self._parts = [TickSweep(router.hierarchy, part, backward) for part in parts if len(part)]

    def __call__(self, lanes: Lanes) -> tuple[Array, Array]:
        router, tick = self._router, self._router.hierarchy.timeline.tick
        moments = router.within_period(lanes.starts["time"])
        begins = np.maximum(moments, 0.0) / (-tick if self._backward else tick)
        ticks = begins.repeat(2) + lanes.legs["seconds"] / tick
        found = [self._run(part, lanes.legs, ticks, begins) for part in self._parts]
        seconds, metres = found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
        if not router.period:  # The stored functions say nothing about departures before time 0.
            if self._backward:
                seconds[(seconds * (1 + router.tolerance) > moments) & (seconds < np.inf)] = UNDECIDED
            seconds[:, moments < 0] = UNDECIDED
        return seconds, metres

    def _run(self, sweep: TickSweep, legs: Array, ticks: Array, begins: Array) -> tuple[Array, Array]:
        hierarchy, is_measured = self._router.hierarchy, len(self._lengths) > 0

        def with_costs_times(factor: float) -> tuple[Array, Array]:
            seconds, trail = sweep.run(legs["vertex"], ticks, factor, is_measured)
            seconds -= begins
            seconds *= hierarchy.timeline.tick
            metres = np.empty(seconds.shape if is_measured else (0, 0))
            if is_measured:
                self._ruler().measure(trail, ticks, metres_of_legs(self._lengths, legs), metres)
            return np.maximum(seconds, 0.0, out=seconds), metres

        lowest, metres = with_costs_times(1 / (1 + hierarchy.leeway))
        if not hierarchy.leeway:
            return lowest, metres
        highest = with_costs_times(1 / (1 - hierarchy.leeway))[0]
        seconds = (lowest + highest) / 2
        is_proven = _is_proven(lowest, seconds, highest, self._router.tolerance, 0.0)
        return np.where(is_proven, seconds, UNDECIDED), metres

    def _ruler(self) -> "Ruler":
        from tdroute.query.full.metres import Ruler

        if (ruler := getattr(self._local, "ruler", None)) is None:
            router = self._router
            ruler = self._local.ruler = Ruler(router.hierarchy, router.graph, self._lengths, self._backward)
        return ruler


def _in_seconds(search: "ProfileSearch", start: int, goal: int, tick: float, factor: float) -> Points:
    points = search.run(start, goal, factor)
    return points["time"] * tick, points["cost"] * tick


def _is_proven(low: Array, likely: Array, high: Array, tolerance: float, slack: float) -> Array:
    """By FIFO, the truth lies between the answers with every cost at its lowest and at its highest."""
    return np.asarray((high * (1 - tolerance) - slack <= likely) & (likely <= low * (1 + tolerance) + slack))


@kernel
def _take_counts(search: Search, out: Array) -> None:
    """Read the numbers of the latest search, which only kernels see. Its counters start again."""
    climbs = search.climbs
    out[0], out[1], out[2] = climbs.case, climbs.cut, climbs.common
    out[3], out[4] = search.windows_tried, search.evaluations
    out[5], out[6] = climbs.near.step_count, climbs.far.step_count
    search.windows_tried = search.evaluations = 0
