"""All that lies within some time of one or several nodes or places."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.network import Network
from tdroute.query.answers.excerpts import excerpt, nodes_among
from tdroute.query.answers.trees import crossing_times, entered_edges
from tdroute.query.calendar import Calendar, durations_in_seconds
from tdroute.query.engine import Engine
from tdroute.query.places.legs import Legs, legs_of
from tdroute.query.places.spots import coordinates_of, has_spots

_ROUNDING = 1e-7
"""Seconds. A node exactly at the limit is within it, however the sum of its edges was rounded."""


Roads = tuple[Array, Array, Array, Array]
"""The open edges that are entered in time, the seconds to there and along them, and the stretch of each."""


class Search(NamedTuple):
    """What was asked. The sources are rows of longitude and latitude."""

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
        network, nodes = self._network, self._positions
        edges, facts = np.empty(0, np.int64), [np.empty(0), np.empty(0), np.empty((0, 2))]
        if network.lon is not None and network.lat is not None:
            edges, *facts = self._roads()
            # The nodes out of reach leave holes in isochrones.
            nodes = np.append(nodes, nodes_among(network, edges, self._search.sources))
        part, positions = excerpt(network, edges, nodes)
        roads = np.arange(len(edges), dtype=np.int32), *facts
        return Reach, (part, self._calendar, self._search, positions[: len(self)], self.travel_times, roads)

    @cached_property
    def nodes(self) -> list[Any]:
        return self._network.labels(self._positions)

    def _roads(self) -> Roads:
        return self._given_roads() if callable(self._given_roads) else self._given_roads


def find_reach(engine: Engine, sources: Array, time: float, backward: bool, within: Any) -> Reach:
    if within is None or np.ndim(within):
        raise InputError("Say how far to reach with one number of seconds, such as within=900.")
    limit = float(durations_in_seconds(within, "within"))
    search = Search(coordinates_of(engine.network, sources), time, backward, limit)
    seconds = _run(engine, sources, search)
    reached = np.flatnonzero(seconds < np.inf)
    reached = reached[np.argsort(seconds[reached], kind="stable")]
    roads = partial(_entered_roads, engine, sources, search)
    return Reach(engine.network, engine.calendar, search, reached, seconds[reached], roads)


def _run(engine: Engine, sources: Array, search: Search) -> Array:
    question = search.time, search.backward, search.within + _ROUNDING
    if not has_spots(sources):
        return engine.dijkstra.durations(sources, *question)
    legs, seconds = _first_legs(engine, sources, search)
    return engine.dijkstra.durations_from(legs.vertex, seconds, *question)


def _first_legs(engine: Engine, spots: Array, search: Search) -> tuple[Legs, Array]:
    legs = legs_of(engine, spots, search.backward)
    seconds = legs.seconds(engine, np.full(len(legs.spot), search.time), search.backward)
    return legs.at(seconds < np.inf), seconds[seconds < np.inf]


def _entered_roads(engine: Engine, sources: Array, search: Search) -> Roads:
    _run(engine, sources, search)
    edges, elapsed = entered_edges(engine, search.time, search.backward)
    moments = search.time + (-elapsed if search.backward else elapsed)
    along = crossing_times(engine, edges, moments, search.backward)
    stretches = np.tile([0.0, 1.0], (len(edges), 1))
    if has_spots(sources):
        legs, seconds = _first_legs(engine, sources[sources["road"] >= 0], search)
        zeros = np.zeros(len(seconds))
        parts = np.column_stack([zeros, legs.share] if search.backward else [1 - legs.share, zeros + 1])
        edges, elapsed = np.append(edges, legs.edge), np.append(elapsed, zeros)
        along, stretches = np.append(along, seconds), np.concatenate([stretches, parts])
    is_open = along < np.inf
    return edges[is_open], elapsed[is_open], along[is_open], stretches[is_open]
