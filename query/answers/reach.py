"""All that lies within some time of one or several nodes or places."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.marks import Mark, marked, original_count, originals_of
from tdroute.network import Network
from tdroute.query.answers.excerpts import excerpt
from tdroute.query.answers.surroundings import segments_around
from tdroute.query.calendar import Calendar, durations_in_seconds
from tdroute.query.dijkstra.search import EVERYWHERE, run_dijkstra
from tdroute.query.ends.legs import legs_of
from tdroute.query.ends.records import Ends, coordinates_of, nodes_stood_at
from tdroute.query.engine import Engine
from tdroute.query.routing.fallback import own_labels
from tdroute.query.stopping.moving import usable_ends
from tdroute.query.timing.crossing import part_times
from tdroute.query.timing.parts import NO_EDGE

_ROUNDING = 1e-7
"""Seconds. A node exactly at the limit is within it, however the sum of its edges was rounded."""
_WITHOUT_ADDRESSES = Mark.MOTORWAY | Mark.MOTOR_ROAD | Mark.TUNNEL | Mark.BRIDGE | Mark.FERRY


Entered = tuple[Array, ...]
"""The open edges that are entered in time, the seconds to there and along them, the stretch of each, and whether it has
addresses; and the roads round them, at which an isochrone has to stop."""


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
        roads: Entered | Callable[[], Entered],
    ) -> None:
        self._network, self._calendar, self._search = network, calendar, search
        self._positions, self._given_roads = positions, roads
        self.travel_times, self.within = travel_times, search.within

    def __repr__(self) -> str:
        return f"<Reach of {len(self):,} nodes within {self.within:g} s>"

    def __len__(self) -> int:
        return len(self._positions)

    def __reduce__(self) -> tuple[Any, ...]:
        entered = () if self._network.lon is None else self._roads()
        edges = entered[0] if entered else np.empty(0, np.int64)
        part, positions = excerpt(self._network, edges, self._positions)
        roads = np.arange(len(edges), dtype=np.int32), *entered[1:]
        return Reach, (part, self._calendar, self._search, positions, self.travel_times, roads)

    @cached_property
    def nodes(self) -> list[Any]:
        return self._network.labels(self._positions)

    def _roads(self) -> Entered:
        return self._given_roads() if callable(self._given_roads) else self._given_roads


def find_reach(engine: Engine, sources: Ends, time: float, backward: bool, within: Any) -> Reach:
    if within is None or np.ndim(within):
        raise InputError("Say how far to reach with one number of seconds, such as within=900.")
    limit = float(durations_in_seconds(within, "within"))
    sources = usable_ends(engine, sources, time, backward)
    search = Search(coordinates_of(engine.network, sources), time, backward, limit)
    at_vertices, legs = _run(engine, sources, search)
    seconds = at_vertices[engine.graph.leave if backward else engine.graph.arrive]
    seconds[nodes_stood_at(sources)] = 0.0
    reached = np.flatnonzero(seconds < np.inf)
    reached = reached[np.argsort(seconds[reached], kind="stable")]
    # Only what was reached is kept, since many of these may be held at once.
    vertices = np.flatnonzero(at_vertices < np.inf)
    roads = partial(_entered_roads, engine, search, vertices, at_vertices[vertices], legs)
    return Reach(engine.network, engine.calendar, search, reached, seconds[reached], roads)


def _run(engine: Engine, sources: Ends, search: Search) -> tuple[Array, Array]:
    """The seconds to each vertex, and the sources' open legs with their seconds."""
    router, labels = engine.router, own_labels(engine.router)
    time = -search.time if search.backward else search.time
    legs = legs_of(router.roads, sources, search.backward)
    legs["seconds"] = part_times(router.timing, legs["edge"], legs["share"], search.time, search.backward)
    until = time + search.within + _ROUNDING
    run_dijkstra(
        labels, router.timing, legs["vertex"], time + legs["seconds"], EVERYWHERE, until, search.backward
    )
    return labels.time - time, legs


def _entered_roads(engine: Engine, search: Search, vertices: Array, times: Array, legs: Array) -> Entered:
    """From the vertices within reach with their seconds, and the sources' legs."""
    graph, backward = engine.graph, search.backward
    seconds = np.full(len(graph.first_out), np.inf)
    seconds[vertices] = times
    elapsed = seconds[(graph.head if backward else graph.tail)[: len(engine.network.tail)]]
    edges = np.flatnonzero(elapsed < np.inf)
    elapsed, legs = elapsed[edges], legs[legs["edge"] != NO_EDGE]
    along = part_times(
        engine.router.timing, edges, 1.0, search.time + (-elapsed if backward else elapsed), backward
    )
    zeros = np.zeros(len(legs))
    parts = np.column_stack([zeros, legs["share"]] if backward else [1 - legs["share"], zeros + 1])
    stretches = np.concatenate([np.tile([0.0, 1.0], (len(edges), 1)), parts])
    edges, elapsed = np.append(edges, legs["edge"]), np.append(elapsed, zeros)
    is_open = (along := np.append(along, legs["seconds"])) < np.inf
    edges, network = edges[is_open], engine.network
    has_addresses = ~marked(network, _WITHOUT_ADDRESSES)
    is_whole = np.ptp(stretches := stretches[is_open].astype(np.float32), axis=1) == 1
    others = has_addresses[: original_count(network)].copy()
    others[originals_of(network, edges[is_whole])] = False
    around = segments_around(network, np.flatnonzero(others), edges, search.sources)
    return edges, elapsed[is_open], along[is_open], stretches, has_addresses[edges], around
