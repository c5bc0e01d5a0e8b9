"""An open index from the inside: its mapped arrays, each thread's searches, and the fallback to Dijkstra.

Nodes go by their positions in the network here, and times are seconds.
"""

import copy
import threading
from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.errors import InputError
from tdroute.ids import locate_nodes
from tdroute.query.calendar import Calendar
from tdroute.query.search import trips
from tdroute.query.search.blocks import Block, new_block
from tdroute.query.search.hierarchy import stored_hierarchy
from tdroute.query.search.labels import new_search
from tdroute.query.search.many import many_trips
from tdroute.query.search.positions import find_positions, hash_ids, look_up
from tdroute.query.search.trips import Trips, new_trips
from tdroute.query.search.unpacking import time_route
from tdroute.road_index import RoadIndex, index_roads
from tdroute.storage.schema import slabbing_in, stored_graph, stored_network
from tdroute.storage.store import Store
from tdroute.storage.structure import check_structure
from tdroute.traffic import Traffic

if TYPE_CHECKING:
    from tdroute.query.dijkstra.times import Dijkstra
    from tdroute.query.lean.arcs import Arcs
    from tdroute.query.lean.blocks import Block as LeanBlock

_COMPILED_FROM = 256
"""Fewer ids are not worth loading a kernel for."""
LEAN_BLOCKS_FROM = 8
"""Fewer trips are searched one by one."""


class Engine:
    def __init__(self, store: Store) -> None:
        check_structure(store)
        arrays, meta = store.arrays, store.meta
        self.store = store
        self.period: float = meta["period"]
        self.tolerance = float(meta["tolerance"]) if meta["leeway"] else 0.0
        self.calendar = Calendar(self.period, meta["timezone"])
        self.network, self.graph = stored_network(store), stored_graph(store)
        self.id_order = arrays["graph/id_order"]
        self.has_integer_ids = self.network.nodes.dtype.kind == "i"
        self.hierarchy = stored_hierarchy(store)
        self.local = threading.local()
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
        engine.graph, engine.local = self.graph._replace(leave=vertices, arrive=vertices), threading.local()
        return engine

    @cached_property
    def shared_traffic(self) -> Traffic:
        return share(self.network.traffic)

    @property
    def has_roads(self) -> bool:
        """Whether some edge has coordinates."""
        network = self.network
        if "graph/road_edges" in self.store.arrays:
            return True
        if network.lon is None or network.lat is None:
            return False
        is_placed = ~np.isnan(network.lon + network.lat)
        return bool((is_placed[network.tail] & is_placed[network.head]).any())

    @cached_property
    def roads(self) -> RoadIndex:
        """The stored spatial index. An index that was built without one gets it here."""
        if "graph/road_edges" in self.store.arrays:
            return RoadIndex._make(self.store.arrays[f"graph/{name}"] for name in RoadIndex._fields)
        if roads := index_roads(self.network, self.graph):
            return roads
        raise InputError("The index has no coordinates, so it cannot find a place. Build it with --nodes.")

    def bind_one_trip(self) -> Callable[[int, int, float, bool], float]:
        """Give this thread `local.one_trip`, which takes integer ids and skips numba's check of types."""
        entry = self._kernels.one_trip.compile(tuple(map(numba.typeof, (self.trips, 0, 0, 0.0, False))))
        self.local.one_trip = bound = partial(entry, self.trips)
        return bound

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
            if int(ids[-1]) - int(ids[0]) == len(ids) - 1:  # Ids are often consecutive.
                guesses = (nodes - ids[0]).clip(0, len(ids) - 1)
                if np.array_equal(ids.take(guesses), nodes):
                    return guesses
            if nodes.size >= _COMPILED_FROM:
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
    def _id_views(self) -> tuple[Any, Any]:
        """Python bisects these in a tenth of the time that numpy takes to set out."""
        return self.id_order.data, self.network.nodes.data

    def position(self, node: Any) -> int:
        ids = self.network.nodes
        if type(node) is int and self.has_integer_ids:
            guess = node - ids.item(0)
            if 0 <= guess < len(ids) and ids.item(guess) == node:
                return guess
            order, known = self._id_views
            rank = bisect_left(order, node, key=known.__getitem__)
            if rank < len(order) and known[order[rank]] == node:
                return int(order[rank])
        return int(self.positions(node))

    def durations(self, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
        """Seconds for trips given as flat arrays, leaving at `times` or, if `backward`, arriving by them."""
        seconds = np.empty(len(times))
        sources, targets = (np.require(ends, np.int64, ["C", "W"]) for ends in (sources, targets))
        if self.lean and (backward or len(times) < LEAN_BLOCKS_FROM):
            self._kernels.many_trips(self.trips, sources, targets, times, backward, seconds)
        elif self.lean:
            from tdroute.query.lean import many

            many.many_trips(self.trips, self.lean_block, sources, targets, times, seconds)
        else:
            many_trips(self.trips, self.block, sources, targets, times, backward, seconds)
        for i in np.flatnonzero(np.isnan(seconds)):
            seconds[i] = self.dijkstra.duration(sources[i], targets[i], times[i], backward)
        return seconds

    def steps(self, source: int, target: int, depart: float) -> tuple[float, Array]:
        """The travel time, or NaN if the index cannot vouch for one, and the steps until this thread's next search."""
        trips = self.trips
        seconds = self._kernels.one_route(trips, int(source), int(target), float(depart))
        return seconds, trips.route.steps[: trips.route.length.item(0) if seconds < np.inf else 0]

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
