"""A profile's points, cut to a window of departures."""

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.precision import SAME_MOMENT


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
