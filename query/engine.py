"""An open index from the inside: its mapped arrays, each thread's searches, and the fallback to Dijkstra.

Nodes go by their positions in the network here, and times are seconds.
"""

import copy
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.binding import bound
from tdroute.compiled.bundle import share
from tdroute.compiled.plain import PLAIN_INTEGER, PLAIN_NUMBER
from tdroute.errors import InputError
from tdroute.ids import id_finder, locate_nodes
from tdroute.query.calendar import Calendar
from tdroute.query.search import trips
from tdroute.query.search.blocks import Block, new_block
from tdroute.query.search.hierarchy import stored_hierarchy
from tdroute.query.search.labels import new_search
from tdroute.query.search.many import many_trips
from tdroute.query.search.positions import find_positions, hash_ids, look_up
from tdroute.query.search.summary import Summary, new_summary
from tdroute.query.search.trips import Asking, Trips, new_trips
from tdroute.query.search.unpacking import time_route
from tdroute.query.workplace import new_workplace
from tdroute.road_index import RoadIndex
from tdroute.storage.schema import slabbing_in, stored_graph, stored_network
from tdroute.storage.store import Store
from tdroute.storage.upgrade import up_to_date
from tdroute.traffic import Traffic

if TYPE_CHECKING:
    from tdroute.query.dijkstra.times import Dijkstra
    from tdroute.query.lean.arcs import Arcs
    from tdroute.query.lean.blocks import Block as LeanBlock

_COMPILED_FROM = 256
"""Fewer ids, in all calls so far, are not worth loading a kernel for."""
LEAN_BLOCKS_FROM = 8
"""Fewer trips are searched one by one."""

OneTrip = Callable[[Any, Any, Any], float]


def undecided(source: Any, target: Any, time: Any) -> float:
    """Stands in for `Engine.by_ids` where there is none, or none yet."""
    return np.nan


def bind_asking(kernel: Any, asking: Asking) -> OneTrip:
    one_trip: OneTrip = bound(kernel, share(asking), PLAIN_INTEGER, PLAIN_INTEGER, PLAIN_NUMBER)
    return one_trip


class Engine:
    def __init__(self, store: Store, threads: int | None = 1) -> None:
        """Large arrays of places are found on so many threads, or for None on one for each processor."""
        store = up_to_date(store)
        arrays, meta = store.arrays, store.meta
        self.store, self.threads = store, threads
        self.period: float = meta["period"]
        self.tolerance = float(meta["tolerance"]) if meta["leeway"] else 0.0
        self.calendar = Calendar(self.period, meta["timezone"])
        self.network, self.graph = stored_network(store), stored_graph(store)
        self.id_order = arrays["graph/id_order"]
        self.has_integer_ids = self.network.nodes.dtype.kind == "i"
        self._ids_asked = 0
        self.hierarchy = stored_hierarchy(store)
        self.local = new_workplace()
        self.common: dict[str, Any] = {}
        """For what its copies, and the layers on it, work out once and share."""
        self.lean: Arcs | None = None
        self._kernels: Any = trips
        self._new_search: Callable[[Any], Any] = new_search
        if slabbing_in(meta):
            from tdroute.query.lean import arcs, labels
            from tdroute.query.lean import trips as lean_trips

            self.lean, self._kernels = arcs.arcs_of(self.hierarchy, self.graph, store), lean_trips
            self._new_search = labels.new_search

    @property
    def live(self) -> Any:
        """The engine as a `LiveEngine`, if it is one."""
        return None

    def on_the_day_of(self, time: Any) -> "Engine":
        """The engine for a question at this time. Only under a layer does the date matter."""
        return self

    @property
    def open_roads(self) -> Traffic:
        """Closed on the edges that no place may lie on."""
        return self.network.traffic

    @property
    def trips(self) -> Trips:
        if (trips := getattr(self.local, "trips", None)) is None:
            search, ids = self._new_search(self.lean or self.hierarchy), (self.network.nodes, self.id_order)
            trips = self.local.trips = new_trips(search, self.hierarchy, self.graph, *ids, self.tolerance)
        return trips

    @property
    def summary(self) -> Summary:
        """Of this thread's latest single route."""
        if (summary := getattr(self.local, "summary", None)) is None:
            summary = self.local.summary = new_summary(self.network, len(self.graph.first_out))
        return summary

    @property
    def block(self) -> Block:
        """This thread's searches for arrays of trips in a full index."""
        if not hasattr(self.local, "block"):
            self.local.block, self.local.searches = new_block(self.hierarchy)
        block: Block = self.local.block
        return block

    @property
    def lean_block(self) -> "LeanBlock":
        """Likewise in a lean one."""
        if not hasattr(self.local, "lean_block"):
            from tdroute.query.lean import blocks

            assert self.lean is not None
            self.local.lean_block, self.local.lean_searches = blocks.new_block(self.lean)
        block: LeanBlock = self.local.lean_block
        return block

    @cached_property
    def between_vertices(self) -> "Engine":
        """The same index, taking vertices wherever this one takes the positions of nodes."""
        engine, vertices = copy.copy(self), np.arange(len(self.graph.first_out) - 1, dtype=np.int32)
        engine.graph, engine.local = self.graph._replace(leave=vertices, arrive=vertices), new_workplace()
        return engine

    @cached_property
    def shared_traffic(self) -> Traffic:
        return share(self.network.traffic)

    @property
    def has_roads(self) -> bool:
        """Whether some edge has coordinates."""
        return "graph/road_edges" in self.store.arrays

    @cached_property
    def roads(self) -> RoadIndex:
        if self.has_roads:
            return RoadIndex._make(self.store.arrays[f"graph/{name}"] for name in RoadIndex._fields)
        raise InputError("The index has no coordinates, so it cannot find a place. Build it with --nodes.")

    def by_ids(self, backward: bool) -> OneTrip:
        """This thread's kernel for one trip, which takes anything, and answers only integer ids and seconds.

        It is kept in `local` too, as `from_depart` or `by_deadline`.
        """
        name = "by_deadline" if backward else "from_depart"
        if (one_trip := getattr(self.local, name, None)) is None:
            one_trip = undecided if self.live else self._bind(self._kernels.one_trip, True, backward)
            setattr(self.local, name, one_trip)
        return one_trip

    @property
    def route_kernels(self) -> tuple[OneTrip, OneTrip, Array]:
        """This thread's kernels for one route, as `by_ids` and by positions, and the steps that they leave."""
        if (kernels := getattr(self.local, "route_kernels", None)) is None:
            by_ids, by_positions = (
                self._bind(self._kernels.one_route, each, False) for each in (True, False)
            )
            kernels = self.local.route_kernels = by_ids, by_positions, self.trips.route.steps
        return kernels

    def _bind(self, kernel: Any, by_ids: bool, backward: bool) -> OneTrip:
        if by_ids and not self.has_integer_ids:
            return undecided
        return bind_asking(kernel, Asking(self.trips, self.summary, by_ids, backward))

    @property
    def dijkstra(self) -> "Dijkstra":
        if (dijkstra := getattr(self.local, "dijkstra", None)) is None:
            from tdroute.query.dijkstra.times import Dijkstra

            dijkstra = self.local.dijkstra = Dijkstra(self.network, self.graph, self.id_order)
        return dijkstra

    def positions(self, nodes: Any) -> Array:
        """Where users' nodes are in the network. Raises `UnknownNodeError`."""
        ids = self.network.nodes
        if self.has_integer_ids and isinstance(nodes, np.ndarray) and nodes.dtype == ids.dtype and nodes.ndim:
            self._ids_asked += nodes.size
            is_compiled, are_few = self._ids_asked >= _COMPILED_FROM, nodes.size < _COMPILED_FROM
            # Ids are often consecutive.
            if not (is_compiled and are_few) and ids.item(-1) - ids.item(0) == len(ids) - 1:
                guesses = (nodes - ids[0]).clip(0, len(ids) - 1)
                if np.array_equal(ids.take(guesses), nodes):
                    return guesses
            if is_compiled:
                flat, found = nodes.flatten(), np.empty(nodes.size, np.int64)
                find, table = (
                    (look_up, self._hashed_ids) if nodes.size >= len(ids) else (find_positions, self.id_order)
                )
                if find(ids, table, flat, found):
                    return found.reshape(nodes.shape)
        return locate_nodes(ids, nodes, self.id_order)

    @cached_property
    def _hashed_ids(self) -> Array:
        """Made for an array of as many ids as there are nodes, which takes more memory itself."""
        return hash_ids(self.network.nodes)

    @cached_property
    def find_node(self) -> Callable[[Any], int]:
        """The position of a node whose id is given as an integer or a string, or -1."""
        return id_finder(self.network.nodes, self.id_order)

    @cached_property
    def has_tuple_ids(self) -> bool:
        """Whether some id may be the text of a tuple, as in NetworkX's grids."""
        if self.has_integer_ids:
            return False
        first, beyond = (
            bisect_left(self.id_order.data, key, key=self.network.nodes.item) for key in (b"(", b")")
        )
        return first < beyond

    def position(self, node: Any) -> int:
        ids = self.network.nodes
        if type(node) is int and self.has_integer_ids:
            guess = node - ids.item(0)
            if 0 <= guess < len(ids) and ids.item(guess) == node:
                return guess
        position = self.find_node(node) if type(node) in (int, str) else -1
        return position if position >= 0 else int(self.positions(node))

    def duration(self, source: int, target: int, time: float, backward: bool) -> float:
        """`durations` for one trip."""
        if (kernels := getattr(self.local, "by_positions", None)) is None:
            kernels = self.local.by_positions = [
                self._bind(self._kernels.one_trip, False, each) for each in (False, True)
            ]
        seconds: float = kernels[backward](source, target, time)
        return seconds if seconds == seconds else self.dijkstra.duration(source, target, time, backward)

    def durations(self, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
        """Seconds for trips given as flat arrays, leaving at `times` or, if `backward`, arriving by them."""
        seconds = np.empty(len(times))
        sources, targets = sources.astype(np.int64), targets.astype(np.int64)
        if self.lean and (backward or len(times) < LEAN_BLOCKS_FROM):
            self._kernels.many_trips(self.trips, sources, targets, times, backward, seconds)
        elif self.lean:
            from tdroute.query.lean import many

            many.many_trips(self.trips, self.lean_block, sources, targets, times, seconds)
        else:
            many_trips(self.trips, self.block, sources, targets, times, backward, seconds)
        for i in np.isnan(seconds).nonzero()[0].tolist():
            seconds[i] = self.dijkstra.duration(sources[i], targets[i], times[i], backward)
        return seconds

    def steps(self, source: int, target: int, depart: float) -> tuple[float, Array]:
        """The travel time, or NaN if the index cannot vouch for one, and the steps until this thread's next search."""
        _, by_positions, steps = self.route_kernels
        seconds = by_positions(int(source), int(target), float(depart))
        return seconds, steps[: self.trips.route.length.item() if seconds < np.inf else 0]

    def route(self, source: int, target: int, depart: float) -> tuple[float, Array, Array]:
        """The travel time, the edges, and the time at each node."""
        seconds, steps = self.steps(source, target, depart)
        if seconds != seconds:
            return self.dijkstra.route(source, target, depart)
        times, count = np.zeros(len(steps) + 1), 0
        if len(steps):
            count = time_route(
                self.trips.route, float(depart % self.period if self.period else depart), times[1:]
            )
        return seconds, steps[:count].copy(), depart + times[: count + 1]
