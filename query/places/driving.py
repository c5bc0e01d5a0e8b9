"""The kernel behind the times and routes of trips between spots."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.query.engine import Engine
from tdroute.query.places.alone import MOST_LEGS, SpotState, answer_alone
from tdroute.query.places.best_join import LEG, Joining
from tdroute.query.places.joins import roads_of
from tdroute.query.places.spots import SPOT
from tdroute.query.search.trips import FOUND

_USUAL_STEPS = 1 << 18


def spot_state(engine: Engine) -> SpotState:
    """This thread's."""
    if (state := getattr(engine.local, "spot_state", None)) is None:
        best, legs = Joining(0.0, False, False, 0.0, 0, 0), np.empty((2, MOST_LEGS), LEG)
        state = engine.local.spot_state = share(
            SpotState(engine.between_vertices.trips, roads_of(engine), best, *legs)
        )
    return state


def spot_driver(engine: Engine) -> Any:
    """This thread's `_drive`, which takes contiguous arrays and skips numba's check of types."""
    if (drive := getattr(engine.local, "spot_driver", None)) is None:
        spots, found, steps = np.empty(0, SPOT), np.empty(0, FOUND), np.empty(0, np.int32)
        drive = engine.local.spot_driver = bound(
            _drive, spot_state(engine), False, spots, spots, np.empty(0), found, steps
        )
    return drive


def step_buffer(engine: Engine) -> Array:
    """This thread's. It has room for any one route."""
    if (steps := getattr(engine.local, "steps", None)) is None:
        steps = engine.local.steps = np.empty(len(engine.graph.first_out) + _USUAL_STEPS, np.int32)
    return steps


@kernel
def _drive(
    state: SpotState, backward: bool, sources: Array, targets: Array, times: Array, found: Array, steps: Array
) -> int:
    """Fill in `found` and, unless they are empty, `steps`. Return for how many trips those had room."""
    best, used = state.best, 0
    best.backward, best.for_route = backward, len(steps) > 0
    for i in range(len(found)):
        best.time = times[i]
        if not answer_alone(state, sources[i], targets[i], found[i], steps[used:]):
            return i
        used += found[i].steps
    return len(found)
