"""An open index from the inside: its mapped arrays, each thread's searches, and the fallback to Dijkstra.

Nodes go by their positions in the network here, and times are seconds.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from tdroute.arrays import Array
from tdroute.ids import locate_nodes
from tdroute.query.calendar import Calendar
from tdroute.query.search.hierarchy import stored_hierarchy
from tdroute.query.search.trips import Trips, many_trips, new_trips, one_route, one_trip
from tdroute.storage.schema import stored_graph, stored_network
from tdroute.storage.store import Store
from tdroute.storage.structure import check_structure

if TYPE_CHECKING:
    from tdroute.query.dijkstra.times import Dijkstra
    from tdroute.query.search.profiles import ProfileSearch


class Engine:
    def __init__(self, store: Store) -> None:
        check_structure(store)
        arrays, meta = store.arrays, store.meta
        self.store = store
        self.period: float = meta["period"]
        self.tolerance = float(meta["tolerance"])
        self.calendar = Calendar(self.period, meta["timezone"])
        self.network, self.graph = stored_network(store), stored_graph(store)
        self.id_order = arrays["graph/id_order"]
        self.has_integer_ids = self.network.nodes.dtype.kind == "i"
        self.hierarchy = stored_hierarchy(store)
        self.local = threading.local()

    @property
    def trips(self) -> Trips:
        if (trips := getattr(self.local, "trips", None)) is None:
            trips = self.local.trips = new_trips(
                self.hierarchy, self.graph, self.network.nodes, self.id_order, self.tolerance
            )
        return trips

    def bind_one_trip(self) -> Callable[[int, int, float, bool], float]:
        """Give this thread `local.one_trip`, which takes integer ids and skips numba's check of types."""
        kernel: Any = one_trip
        entry = kernel.compile(tuple(map(numba.typeof, (self.trips, 0, 0, 0.0, False))))
        self.local.one_trip = bound = partial(entry, self.trips)
        return bound

    @property
    def dijkstra(self) -> "Dijkstra":
        if (dijkstra := getattr(self.local, "dijkstra", None)) is None:
            from tdroute.query.dijkstra.times import Dijkstra

            dijkstra = self.local.dijkstra = Dijkstra(self.network, self.graph, self.id_order)
        return dijkstra

    @property
    def profile_search(self) -> "ProfileSearch":
        if (search := getattr(self.local, "profile_search", None)) is None:
            from tdroute.query.search.profiles import ProfileSearch

            search = self.local.profile_search = ProfileSearch(self.hierarchy)
        return search

    def positions(self, nodes: Any) -> Array:
        """Where users' nodes are in the network. Raises `UnknownNodeError`."""
        ids = self.network.nodes
        if self.has_integer_ids and isinstance(nodes, np.ndarray) and nodes.dtype == ids.dtype and nodes.ndim:
            guesses = (nodes - ids[0]).clip(0, len(ids) - 1)  # Ids are often consecutive.
            if np.array_equal(ids.take(guesses), nodes):
                return guesses
        return locate_nodes(ids, nodes, self.id_order)

    def position(self, node: Any) -> int:
        ids = self.network.nodes
        if type(node) is int and self.has_integer_ids:
            guess = node - ids.item(0)
            if 0 <= guess < len(ids) and ids.item(guess) == node:
                return guess
        return int(self.positions(node))

    def labels(self, positions: Array) -> Array:
        """What the kernels of `trips` take for these nodes."""
        return self.network.nodes.take(positions) if self.has_integer_ids else positions

    def durations(self, sources: Array, targets: Array, times: Array, backward: bool) -> Array:
        """Seconds for trips given as flat arrays, leaving at `times` or, if `backward`, arriving by them."""
        seconds = np.empty(len(times))
        many_trips(self.trips, self.labels(sources), self.labels(targets), times, backward, seconds)
        for i in np.flatnonzero(np.isnan(seconds)):
            seconds[i] = self.dijkstra.duration(sources[i], targets[i], times[i], backward)
        return seconds

    def route(self, source: int, target: int, depart: float) -> tuple[float, Array, Array]:
        """The travel time, the edges, and the time at each node."""
        trips, ids = self.trips, self.network.nodes
        start, goal = (ids.item(source), ids.item(target)) if self.has_integer_ids else (source, target)
        seconds = one_route(trips, start, goal, depart)
        if seconds != seconds:
            return self.dijkstra.route(source, target, depart)
        length = trips.route.length.item(0)
        return seconds, trips.route.edges[:length].copy(), trips.route.times[: length + 1].copy()

    def profile_points(self, source: int, target: int) -> tuple[Array, Array]:
        """The departures and travel times of a profile's points."""
        timeline = self.hierarchy.timeline
        if source == target:
            return np.array([0.0, timeline.span * timeline.tick]), np.zeros(2)
        times, costs = self._scaled_profile(source, target, 1.0)
        if self.tolerance and len(times) and not self._is_proven(source, target, times, costs):
            return self.dijkstra.profile_points(source, target)
        return times, costs

    def _scaled_profile(self, source: int, target: int, factor: float) -> tuple[Array, Array]:
        points = self.profile_search.run(
            self.graph.leave.item(source), self.graph.arrive.item(target), factor
        )
        return points["time"] * self.hierarchy.timeline.tick, points["cost"] * self.hierarchy.timeline.tick

    def _is_proven(self, source: int, target: int, times: Array, costs: Array) -> bool:
        """The truth lies between the profiles with every cost at its lowest and at its highest."""
        leeway = self.hierarchy.leeway
        lower, upper = (self._scaled_profile(source, target, 1 / (1 + each)) for each in (leeway, -leeway))
        corners = np.concatenate([times, lower[0], upper[0]])
        low, likely, high = (np.interp(corners, *profile) for profile in (lower, (times, costs), upper))
        slack = self.hierarchy.timeline.noise * self.hierarchy.timeline.tick
        return bool(
            (
                (high * (1 - self.tolerance) - slack <= likely)
                & (likely <= low * (1 + self.tolerance) + slack)
            ).all()
        )
