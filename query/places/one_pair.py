"""Trip after trip from or to a place, with few steps in Python: the kernels' arrays are made only once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.query.engine import Engine
from tdroute.query.places.alone import SpotState, answer_alone
from tdroute.query.places.driving import spot_state
from tdroute.query.places.locating import FARTHEST, finder_of
from tdroute.query.places.spots import SPOT
from tdroute.query.search.summary import Summary, sum_up
from tdroute.query.search.trips import FOUND

COUNTED_BY = 256
"""The finder hears of so many trips at a time."""


class _Asking(NamedTuple):
    state: SpotState
    spots: Array
    found: Array
    steps: Array
    """Empty unless a route is wanted."""
    summary: Summary
    backward: bool


class Pair:
    """One thread's source and target.

    `duration` and `route` give the seconds between the two `spots`, or NaN if the index cannot vouch for them.
    The latter also fills in `steps` and the engine's summary.
    """

    def __init__(self, engine: Engine, within: float = FARTHEST) -> None:
        self.spots, self.steps = np.empty(2, SPOT), np.empty(len(engine.graph.first_out) + 2, np.int32)
        self._finder = finder_of(engine) if engine.has_roads else None
        self._within, self._uncounted = within, 0
        if self._finder:
            self.locate_by_boxes = self._finder.pair_by_boxes(self.spots, within)

        def search(steps: Array, backward: bool) -> Callable[[float], float]:
            asking = _Asking(
                spot_state(engine), self.spots, np.empty(1, FOUND), steps, engine.summary, backward
            )
            return bound(_search, share(asking), 0.0)

        self.duration = search(self.steps[:0], False), search(self.steps[:0], True)
        """Leaving at a time, and arriving by it."""
        self.route = search(self.steps, False)

    def locate(self, source: Any, target: Any) -> bool:
        """Fill in `spots`. Each end is a tuple of two floats, or the position of a node. False for any other."""
        if not self._finder:
            return False
        self._uncounted = (self._uncounted + 1) % COUNTED_BY
        if self._uncounted == 0 and self._finder.count_towards_squares(2 * COUNTED_BY):
            vars(self)["locate"] = self._finder.pair_by_squares(self.spots, self._within)
        return self.locate_by_boxes(source, target)


def own_pair(engine: Engine) -> Pair:
    """This thread's, for an engine without a layer."""
    if (pair := getattr(engine.local, "pair", None)) is None:
        pair = engine.local.pair = Pair(engine)
    return pair


@kernel
def _search(asking: _Asking, time: float) -> float:
    state, trip, spots, steps = asking.state, asking.found[0], asking.spots, asking.steps
    state.best.time, state.best.backward, state.best.for_route = time, asking.backward, len(steps) > 0
    answer_alone(state, spots[0], spots[1], trip, steps)
    if len(steps) and trip.seconds < np.inf:
        sum_up(asking.summary, trip.seconds, steps[: trip.steps], spots[0].node, trip.start, trip.end)
    return trip.seconds
