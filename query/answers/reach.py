"""All that lies within some time of one or several nodes."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.ids import unpack_ids
from tdroute.network import Network
from tdroute.query.answers.excerpts import excerpt, nodes_among
from tdroute.query.answers.trees import crossing_times, entered_edges
from tdroute.query.calendar import Calendar, durations_in_seconds
from tdroute.query.engine import Engine

_ROUNDING = 1e-7
"""Seconds. A node exactly at the limit is within it, however the sum of its edges was rounded."""


Roads = tuple[Array, Array, Array]
"""The open edges that are entered in time, with the seconds to their near ends and along them."""


class Search(NamedTuple):
    """What was asked. The sources go by their positions."""

    sources: Array
    time: float
    backward: bool
    within: float


class Reach:
    """The nodes within reach, the nearest first."""

    travel_times: Array
    """Seconds between each node and the nearest source."""
    within: float

    def __init__(
        self,
        network: Network,
        calendar: Calendar,
        search: Search,
        positions: Array,
        travel_times: Array,
        roads: Roads | Callable[[], Roads],
    ) -> None:
        self._network, self._calendar, self._search = network, calendar, search
        self._positions, self._given_roads = positions, roads
        self.travel_times, self.within = travel_times, search.within

    def __repr__(self) -> str:
        return f"<Reach of {len(self):,} nodes within {self.within:g} s>"

    def __len__(self) -> int:
        return len(self._positions)

    def __reduce__(self) -> tuple[Any, ...]:
        network, sources = self._network, self._search.sources
        edges, elapsed, along = np.empty(0, np.int64), np.empty(0), np.empty(0)
        nodes = [sources, self._positions]
        if network.lon is not None and network.lat is not None:
            edges, elapsed, along = self._roads()
            nodes.append(
                nodes_among(network, edges, sources)
            )  # Those out of reach leave holes in isochrones.
        part, positions = excerpt(network, edges, np.concatenate(nodes))
        search, reached = self._search._replace(sources=positions[: len(sources)]), positions[len(sources) :]
        roads = np.arange(len(edges), dtype=np.int32), elapsed, along
        return Reach, (part, self._calendar, search, reached[: len(self)], self.travel_times, roads)

    @cached_property
    def nodes(self) -> list[Any]:
        return unpack_ids(self._network.nodes[self._positions])

    def _roads(self) -> Roads:
        return self._given_roads() if callable(self._given_roads) else self._given_roads


def find_reach(engine: Engine, sources: Array, time: float, backward: bool, within: Any) -> Reach:
    if within is None or np.ndim(within):
        raise InputError("Say how far to reach with one number of seconds, such as within=900.")
    search = Search(sources, time, backward, float(durations_in_seconds(within, "within")))
    seconds = _run(engine, search)
    reached = np.flatnonzero(seconds < np.inf)
    reached = reached[np.argsort(seconds[reached], kind="stable")]
    roads = partial(_entered_roads, engine, search)
    return Reach(engine.network, engine.calendar, search, reached, seconds[reached], roads)


def _run(engine: Engine, search: Search) -> Array:
    return engine.dijkstra.durations(search.sources, search.time, search.backward, search.within + _ROUNDING)


def _entered_roads(engine: Engine, search: Search) -> Roads:
    _run(engine, search)
    edges, elapsed = entered_edges(engine, search.time, search.backward)
    moments = search.time + (-elapsed if search.backward else elapsed)
    along = crossing_times(engine, edges, moments, search.backward)
    is_open = along < np.inf
    return edges[is_open], elapsed[is_open], along[is_open]
