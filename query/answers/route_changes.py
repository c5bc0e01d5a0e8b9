"""Where along a profile the fastest route changes."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.precision import TIE_SECONDS, TIE_SHARE
from tdroute.query.ends.records import End
from tdroute.query.routing.paths import Path, step_time
from tdroute.query.routing.router import Router
from tdroute.query.routing.trips import find_path
from tdroute.query.timing.crossing import Timing


def find_changes(router: Router, source: End, target: End, times: Array, costs: Array, wraps: bool) -> Array:
    """Keep each route for as long as driving it attains the profile, so that equal routes make no changes.

    Routes cross only at the profile's points, so each segment is judged at its middle. If the profile
    `wraps`, its end is followed by its start.
    """
    times, costs = times[costs < np.inf], costs[costs < np.inf]
    if len(times) < 2:
        return np.empty(0)
    middles, attainable = (times[:-1] + times[1:]) / 2, (costs[:-1] + costs[1:]) / 2
    attainable = attainable * (1 + TIE_SHARE + router.tolerance) + TIE_SECONDS

    def too_slow(path: Path, departs: Array, first: int) -> int:
        return _first_too_slow(router.timing, path.steps, path.start, path.end, departs, attainable, first)

    changes, segment = [], 0
    first = held = find_path(router, source, target, middles[0])
    while (segment := too_slow(held, middles, segment + 1)) < len(middles):
        path = find_path(router, source, target, middles[segment])
        if not np.array_equal(path.edges, held.edges):
            changes.append(times[segment])
            held = path
    if wraps and not np.array_equal(held.edges, first.edges) and too_slow(held, middles[:1], 0) == 0:
        changes.insert(0, 0.0)
    return np.array(changes)


@kernel
def _first_too_slow(
    timing: Timing, steps: Array, start: float, end: float, departs: Array, attainable: Array, first: int
) -> int:
    for i in range(first, len(departs)):
        elapsed = 0.0
        for k in range(len(steps)):
            elapsed += step_time(timing, steps, k, start, end, departs[i] + elapsed)
        if elapsed > attainable[i]:
            return i
    return len(departs)
