"""The union of some stretches of time, such as those in which a layer's rows hold."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel


class Hours(NamedTuple):
    starts: Array
    ends: Array


def hours_of(starts: Array, ends: Array) -> Hours:
    starts, ends = np.sort(starts), np.sort(ends)
    gaps = np.flatnonzero(starts[1:] > ends[:-1])
    return share(Hours(np.append(starts[:1], starts[gaps + 1]), np.append(ends[gaps], ends[-1:])))


@inline
def time_to_next(hours: Hours, time: float, backward: bool) -> float:
    """The seconds from this time to the next stretch, or back to the last; 0 within one."""
    passed, beyond = 0, len(hours.starts)
    while passed < beyond:
        middle = (passed + beyond) >> 1
        if hours.starts[middle] < time if backward else hours.ends[middle] <= time:
            passed = middle + 1
        else:
            beyond = middle
    if backward:
        return max(time - hours.ends[passed - 1], 0.0) if passed else np.inf
    return max(hours.starts[passed] - time, 0.0) if passed < len(hours.starts) else np.inf


@kernel
def free_for(hours: Hours, time: float, backward: bool) -> float:
    """`time_to_next`, for Python."""
    return time_to_next(hours, time, backward)
