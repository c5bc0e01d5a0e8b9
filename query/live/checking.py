"""Which typical answers hold under a layer too."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel, routine
from tdroute.precision import EXACT_SECONDS
from tdroute.query.live.hours import Hours, time_to_next
from tdroute.query.routing.batch import Batch, stretch_of
from tdroute.query.routing.paths import step_time
from tdroute.query.timing.overlay import AVOIDED, UNTOUCHED, Overlay, meets


@kernel
def list_unsure(batch: Batch, overlay: Overlay, busy: Hours, faster: Hours) -> int:
    """Put in `numbers` the searches whose typical answers may not hold, and return how many there are."""
    count, backward = 0, batch.backward != 0
    for number in range(batch.count):
        search = batch.searches[number]
        moment = overlay.origin + search.time
        holds = not search.seconds < np.inf or search.seconds < time_to_next(busy, moment, backward)
        if not (holds or backward) and search.seconds + EXACT_SECONDS < time_to_next(faster, moment, False):
            start, end = stretch_of(batch, number)
            steps = batch.steps[search.first_step : search.first_step + search.steps]
            holds = _is_clear(overlay, steps, start, end, search.time)
        batch.numbers[count] = number
        count += not holds
    return count


@kernel
def is_clear(overlay: Overlay, steps: Array, start: float, end: float, time: float) -> bool:
    return _is_clear(overlay, steps, start, end, time)


@routine
def _is_clear(overlay: Overlay, steps: Array, start: float, end: float, time: float) -> bool:
    """Whether a route meets nothing of the layer. It is driven only as far as needed."""
    driven = 0
    for i in range(len(steps)):
        road = overlay.road_of[steps[i]]
        if road == AVOIDED:
            return False
        if road != UNTOUCHED:
            entry = time
            for k in range(driven, i + 1):
                entry, time = time, time + step_time(overlay.graph, steps, k, start, end, time)
            if meets(overlay, overlay.roads[road], entry, time):
                return False
            driven = i + 1
    return True
