"""The union of some stretches of time, such as those in which a layer's rows hold."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel


class Hours(NamedTuple):
    starts: Array
    ends: Array


def hours_of(starts: Array, ends: Array) -> Hours:
    starts, ends = np.sort(starts), np.sort(ends)
    gaps = np.flatnonzero(starts[1:] > ends[:-1])
    return share(Hours(np.append(starts[:1], starts[gaps + 1]), np.append(ends[gaps], ends[-1:])))


@kernel
def free_for(hours: Hours, time: float, backward: bool) -> float:
    """The seconds from this time to the next stretch, or back to the last; 0 within one."""
    if backward:
        begun = np.searchsorted(hours.starts, time)
        return float(max(time - hours.ends[begun - 1], 0.0)) if begun else np.inf
    over = np.searchsorted(hours.ends, time, "right")
    return float(max(hours.starts[over] - time, 0.0)) if over < len(hours.starts) else np.inf
