"""A profile's points, cut to a window of departures or down to its corners."""

from functools import cache

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share, unshared
from tdroute.compiled.jit import kernel
from tdroute.curves import POINT
from tdroute.errors import InputError
from tdroute.functions.packing import tidy
from tdroute.functions.timeline import Scale, Timeline, timeline_of
from tdroute.precision import SAME_MOMENT

_STRAIGHT = 1e-6
"""Seconds by which a point may miss the line through its neighbours, as where two parts of a profile meet."""


def cut_to(first: float, last: float, times: Array, costs: Array, period: float) -> tuple[Array, Array]:
    if not first <= last:
        raise InputError("A profile's window cannot end before it starts.")
    if len(times) == 0 or (times[0] == first and times[-1] == last):
        return times, costs
    if first < times[0] - SAME_MOMENT or last > times[-1] + SAME_MOMENT:
        if period and abs(times[-1] - times[0] - period) <= SAME_MOMENT:
            laps = np.arange((first - times[0]) // period, (last - times[0]) // period + 2)
            times, costs = (times[:-1] + period * laps[:, None]).ravel(), np.tile(costs[:-1], len(laps))
        elif period or first < times[0] - SAME_MOMENT:
            raise InputError(f"The profile's points start at {times[0]:g} s, and do not cover its window.")
    inside, ends = (first < times) & (times < last), np.interp([first, last], times, costs)
    return np.concatenate([[first], times[inside], [last]]), np.concatenate(
        [ends[:1], costs[inside], ends[1:]]
    )


def corners_only(times: Array, costs: Array) -> tuple[Array, Array]:
    """Without the points on straight lines, and with times that rise strictly. The costs must be finite."""
    points = np.empty(len(times), POINT)
    points["time"], points["cost"] = times, costs
    if len(points) > 1:
        points = points[: _tidy(_timeline(int(np.abs(times).max()).bit_length()), points)]
    return points["time"].copy(), points["cost"].copy()


@cache
def _timeline(bits: int) -> Timeline:
    """For seconds that fit into so many bits."""
    return share(
        unshared(timeline_of(Scale(1.0, 2.0 ** (bits + 1), False, True, 1)))._replace(noise=_STRAIGHT)
    )


@kernel
def _tidy(timeline: Timeline, points: Array) -> int:
    return tidy(timeline, points)
