"""The points of a profile from or to a spot: the lower envelope over its joins."""

from functools import reduce

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.precision import COLLINEAR, SAME_MOMENT
from tdroute.query.answers.profile import Profile
from tdroute.query.answers.profile_points import Points, Window, profile_points
from tdroute.query.engine import Engine
from tdroute.query.places.joins import joins_of
from tdroute.query.places.legs import Legs
from tdroute.query.places.parts import part_corners, part_times
from tdroute.query.places.spots import End, one_spot

_Trace = tuple[Array, Array]
"""Departures, and the seconds that have passed since each."""


def spot_points(engine: Engine, source: End, target: End, window: Window | None) -> Points:
    """They cover the window, or else the whole span."""
    timeline = engine.hierarchy.timeline
    start, end = window or (0.0, timeline.span * timeline.tick)
    at_rest = np.array([start, max(end, start + 1) if window else end]), np.zeros(2)
    first, last = joins_of(engine, one_spot(source), one_spot(target))
    legs = list(zip(first.edge.tolist(), first.share.tolist(), strict=True))
    leaving = {leg: _over_leg(engine, at_rest, first, legs.index(leg)) for leg in set(legs)}
    traces = []
    for i in range(len(first.spot)):
        trace = leaving[legs[i]]
        trace = trace and _between(engine, trace, first.vertex.item(i), last.vertex.item(i), window is None)
        traces.append(trace and _over_leg(engine, trace, last, i))
    found = [trace for trace in traces if trace]
    return _corners_only(*reduce(_lower, found)) if found else (np.empty(0), np.empty(0))


def _over_leg(engine: Engine, trace: _Trace, legs: Legs, i: int) -> _Trace | None:
    edge, share, arrivals = legs.edge.item(i), legs.share.item(i), trace[0] + trace[1]
    times, costs = _bent_at(trace, part_corners(engine, edge, share, arrivals[0], arrivals[-1]))
    costs += part_times(engine, np.full(len(times), edge), np.full(len(times), share), times + costs, False)
    return (times, costs) if costs[0] < np.inf else None


def _between(engine: Engine, trace: _Trace, start: int, goal: int, is_whole: bool) -> _Trace | None:
    if start == goal:
        return trace
    first, last = float(trace[0][0] + trace[1][0]), float(trace[0][-1] + trace[1][-1])
    window = first, max(first, last)
    points = profile_points(engine.between_vertices, start, goal, None if is_whole else window)
    if len(points[0]) == 0:
        return None
    middle = Profile(*points, engine.period, window=window)
    times, costs = _bent_at(trace, middle.times)
    return times, costs + np.interp(times + costs, middle.times, middle.travel_times)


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


def _corners_only(times: Array, costs: Array) -> Points:
    gaps = np.diff(times)
    bends = np.abs(np.diff(np.diff(costs) / gaps)) * np.maximum(gaps[:-1], gaps[1:]) > COLLINEAR
    kept = np.concatenate([[True], bends, [True]])
    return times[kept], np.maximum(costs[kept], 0.0)
