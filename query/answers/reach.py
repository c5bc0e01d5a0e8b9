"""All that lies within some time of one or several nodes."""

from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.ids import unpack_ids
from tdroute.query.answers.trees import crossing_times, entered_edges
from tdroute.query.calendar import durations_in_seconds
from tdroute.query.engine import Engine

_ROUNDING = 1e-7
"""Seconds. A node exactly at the limit is within it, however the sum of its edges was rounded."""


class Reach:
    """The nodes within reach, the nearest first."""

    travel_times: Array
    """Seconds between each node and the nearest source."""
    within: float

    def __init__(self, engine: Engine, sources: Array, time: float, backward: bool, within: float) -> None:
        self._engine, self._sources, self._time, self._backward = engine, sources, time, backward
        seconds = self._search(within)
        reached = np.flatnonzero(seconds < np.inf)
        self._positions = reached[np.argsort(seconds[reached], kind="stable")]
        self.travel_times, self.within = seconds[self._positions], within

    def __repr__(self) -> str:
        return f"<Reach of {len(self):,} nodes within {self.within:g} s>"

    def __len__(self) -> int:
        return len(self._positions)

    @cached_property
    def nodes(self) -> list[Any]:
        return unpack_ids(self._engine.network.nodes[self._positions])

    def _search(self, within: float) -> Array:
        return self._engine.dijkstra.durations(self._sources, self._time, self._backward, within + _ROUNDING)

    def _roads(self) -> tuple[Array, Array, Array]:
        """The open edges that are entered in time, with the seconds to their near ends and along them."""
        self._search(self.within)
        edges, elapsed = entered_edges(self._engine, self._time, self._backward)
        moments = self._time + (-elapsed if self._backward else elapsed)
        along = crossing_times(self._engine, edges, moments, self._backward)
        is_open = along < np.inf
        return edges[is_open], elapsed[is_open], along[is_open]


def find_reach(engine: Engine, sources: Array, time: float, backward: bool, within: Any) -> Reach:
    if within is None or np.ndim(within):
        raise InputError("Say how far to reach with one number of seconds, such as within=900.")
    return Reach(engine, sources, time, backward, float(durations_in_seconds(within, "within")))
