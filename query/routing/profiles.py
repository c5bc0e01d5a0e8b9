"""The driver for profiles: the lower envelope over each first leg, the way between, and each last leg."""

from abc import abstractmethod
from functools import reduce

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import kernel
from tdroute.precision import SAME_MOMENT
from tdroute.query.ends.legs import Roads, direct_legs, legs_of
from tdroute.query.ends.records import End, are_same
from tdroute.query.routing.fallback import profile_by_dijkstra
from tdroute.query.routing.points import corners_only, cut_to
from tdroute.query.routing.router import Points, Router, Window
from tdroute.query.routing.trips import duration_between
from tdroute.query.timing.crossing import part_times
from tdroute.query.timing.parts import NO_EDGE
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.traffic_arrays import OWN

_Trace = tuple[Array, Array]
"""Departures, and the seconds that have passed since each."""
NO_POINTS = np.empty(0), np.empty(0)


class TreeRouter(Router):
    """One that searches a tree's arcs itself, in plain traffic. It only has to find profiles between vertices."""

    def __init__(self, roads: Roads, hierarchy: Hierarchy, lengths: Array) -> None:
        super().__init__(roads, hierarchy.timeline.span * hierarchy.timeline.tick, lengths)
        self.hierarchy = hierarchy

    @abstractmethod
    def profile_between(self, start: int, goal: int, window: Window | None) -> Points:
        """For a window that starts within the period, or for the whole span."""

    def profile(self, source: End, target: End, window: Window | None) -> Points:
        start, end = window or (0.0, self.span)
        at_rest = np.array([start, max(end, start + 1) if window else end]), np.zeros(2)
        if are_same(source, target) and source["road"] < 0:
            return at_rest
        firsts, lasts = legs_of(self.roads, source, False), legs_of(self.roads, target, True)
        if firsts["edge"].tolist() == lasts["edge"].tolist() == [NO_EDGE]:
            return _between_vertices(self, firsts["vertex"].item(), lasts["vertex"].item(), window)
        traces = [_over_leg(self, at_rest, leg) for leg in direct_legs(self.roads, source, target)]
        for first in firsts:
            leaving = _over_leg(self, at_rest, first)
            for last in lasts:
                trace = _on_to(self, leaving, int(first["vertex"]), int(last["vertex"]), window is None)
                traces += [_over_leg(self, trace, last)] if trace else []
        return corners_only(*reduce(_lower, traces)) if traces else NO_POINTS

    def arrival(self, start: int, goal: int, depart: float) -> float:
        return depart + duration_between(self, start, goal, depart)

    def by_dijkstra(self, start: int, goal: int, window: Window) -> Points:
        """In place of `profile_between`, for departures that the index cannot vouch for."""
        last = self.arrival(start, goal, window[1])
        return profile_by_dijkstra(self, start, goal, (window[0], last + 1)) if last < np.inf else NO_POINTS


def _between_vertices(router: TreeRouter, start: int, goal: int, window: Window | None) -> Points:
    if start == goal:
        return np.array(window or (0.0, router.span)), np.zeros(2)
    if window is None or (window[1] - window[0] >= router.span and (router.period or window[0] >= 0)):
        return router.profile_between(start, goal, None)
    # A search needs some departures to go through.
    shift = window[0] // router.period * router.period if router.period else 0.0
    within = window[0] - shift, max(window[1], window[0] + 1) - shift
    times, costs = (router.by_dijkstra if within[0] < 0 else router.profile_between)(start, goal, within)
    return times + shift, costs


def _on_to(router: TreeRouter, trace: _Trace, start: int, goal: int, is_whole: bool) -> _Trace | None:
    if start == goal:
        return trace
    first, last = float(trace[0][0] + trace[1][0]), float(trace[0][-1] + trace[1][-1])
    window = first, max(first, last)
    points = _between_vertices(router, start, goal, None if is_whole else window)
    if len(points[0]) == 0:
        return None
    middle = cut_to(*window, *points, router.period)
    times, costs = _bent_at(trace, middle[0])
    return times, costs + np.interp(times + costs, *middle)


def _over_leg(router: Router, trace: _Trace, leg: Record) -> _Trace:
    edge, share, arrivals = int(leg["edge"]), float(leg["share"]), trace[0] + trace[1]
    if edge == NO_EDGE:
        return trace
    times, costs = _bent_at(trace, _part_corners(router, edge, share, arrivals[0], arrivals[-1]))
    return times, costs + part_times(router.timing, np.full(len(times), edge), share, times + costs, False)


def _part_corners(router: Router, edge: int, share: float, first: float, last: float) -> Array:
    """Rising moments of entry, among which are all from `first` to `last` at which a part's function bends."""
    traffic, period = router.graph.traffic, router.period
    times, has_bins = traffic.own.points["time"][traffic.own.first[edge] : traffic.own.first[edge + 1]], False
    if len(traffic.uses) and traffic.uses["grid"][edge] != OWN:
        grid = traffic.grids[traffic.uses["grid"][edge]]
        times, has_bins = traffic.times[grid["first_time"] :][: grid["count"]], grid["binned"]
    if has_bins:
        leaving = times - part_times(router.timing, np.full(len(times), edge), share, times, True)
        times = np.append(times, leaving % period if period else leaving)
    if period:
        times = times + period * np.arange(first // period, last // period + 1)[:, None]
    return np.unique(times)


def _bent_at(trace: _Trace, moments: Array) -> _Trace:
    """With a point for each departure that arrives at one of these rising moments."""
    times, costs = np.empty((2, len(trace[0]) + len(moments)))
    count = _bend(*trace, moments, times, costs)
    return times[:count], costs[:count]


@kernel
def _bend(times: Array, costs: Array, moments: Array, new_times: Array, new_costs: Array) -> int:
    """A new point that rounding puts onto another is left out."""
    k, count, before = 0, 1, times[0] + costs[0]
    new_times[0], new_costs[0] = times[0], costs[0]
    for i in range(1, len(times)):
        arrival = max(before, times[i] + costs[i])
        while k < len(moments) and moments[k] < arrival:
            if moments[k] > before:
                depart = times[i - 1] + (times[i] - times[i - 1]) * (moments[k] - before) / (arrival - before)
                new_times[count], new_costs[count] = depart, moments[k] - depart
                count += new_times[count - 1] < depart < times[i]
            k += 1
        new_times[count], new_costs[count], before = times[i], costs[i], arrival
        count += 1
    return count


def _lower(one: Points, other: Points) -> Points:
    times = np.union1d(one[0], other[0])
    gap = np.interp(times, *one) - np.interp(times, *other)
    gap[np.abs(gap) < SAME_MOMENT] = 0
    at = np.flatnonzero(gap[:-1] * gap[1:] < 0)
    times = np.union1d(times, times[at] + np.diff(times)[at] * gap[at] / (gap[at] - gap[at + 1]))
    return times, np.minimum(np.interp(times, *one), np.interp(times, *other))
