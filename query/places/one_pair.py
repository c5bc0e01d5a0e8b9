"""Trip after trip from or to a place, with few steps in Python: the kernels' arrays are made only once."""

from functools import partial
from typing import Any

import numpy as np

from tdroute.query.engine import Engine
from tdroute.query.places.driving import RepeatedPath, spot_driver
from tdroute.query.places.locating import FARTHEST, finder_of
from tdroute.query.places.spots import spot_at_node

_NOWHERE = np.nan, np.nan


class Pair:
    """One thread's source and target."""

    def __init__(self, engine: Engine) -> None:
        self.path = path = RepeatedPath(engine)
        self.graph = engine.trips.graph
        places, time = np.empty((2, 2)), np.empty(1)
        self._find = finder_of(engine).repeating(places, FARTHEST, path.spots)
        trip = path.spots[:1], path.spots[1:], time, path.found, np.empty(0, np.int32)
        self._drive = [partial(spot_driver(engine), backward, *trip) for backward in (False, True)]
        self._places: Any = places.ravel().data
        self._time: Any = time.data
        self._nodes, self._seconds = path.spots["node"].data, path.found["seconds"].data

    def locate(self, source: Any, target: Any) -> None:
        """Fill in the path's spots. Each end is a place, or the position of a node."""
        places, is_source_a_node, is_target_a_node = self._places, type(source) is int, type(target) is int
        places[0], places[2] = _NOWHERE if is_source_a_node else source
        places[1], places[3] = _NOWHERE if is_target_a_node else target
        self._find()
        if is_source_a_node:
            self.path.spots[0] = spot_at_node(source)
        if is_target_a_node:
            self.path.spots[1] = spot_at_node(target)

    def duration(self, time: float, backward: bool) -> float:
        """NaN if a place has no road, or if the index cannot vouch for the seconds."""
        if self._nodes[0] < 0 or self._nodes[1] < 0:
            return np.nan
        self._time[0] = time
        self._drive[backward]()
        return self._seconds[0]


def own_pair(engine: Engine) -> Pair | None:
    """This thread's. There is none under a layer, or without coordinates."""
    if (pair := getattr(engine.local, "pair", None)) is None and not engine.live and engine.has_roads:
        pair = engine.local.pair = Pair(engine)
    return pair
