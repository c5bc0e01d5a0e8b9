"""Many fastest routes, in flat arrays."""

import operator
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.directed_ids import directed_ids
from tdroute.labels import LABEL_KINDS
from tdroute.network import Network
from tdroute.query.answers.excerpts import excerpt
from tdroute.query.answers.route import Route
from tdroute.query.ends.records import Ends, place_of
from tdroute.query.engine import Engine
from tdroute.query.routing.paths import Paths
from tdroute.query.routing.trips import Trips, durations, find_paths
from tdroute.query.stopping.moving import usable_trips


class Routes:
    """The routes of many trips, end to end. Each array is made when it is first read.

    Trip `i` passes `nodes[offsets[i]:offsets[i + 1]]`, at the same stretch of `times`, over
    `edges[edge_offsets[i]:edge_offsets[i + 1]]`. Those are empty if it has no route. `routes[i]` is its `Route`,
    or None.
    """

    travel_times: Array
    """Seconds for each trip; inf if no road leads there."""
    departs: Array
    """For trips that were asked by their arrival, the latest departures."""

    def __init__(self, network: Network, paths: Paths, departs: Array, ends: tuple[Ends, Ends]) -> None:
        self._network, self._paths, self._ends = network, paths, ends
        self.travel_times, self.departs = paths.found["seconds"].copy(), departs

    def __repr__(self) -> str:
        return f"<Routes: {len(self):,}, over {len(self._paths.edges):,} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        used, edges = np.unique(self._paths.edges, return_inverse=True)
        found = self._paths.found.copy()
        roads, found["node"] = excerpt(self._network, used, found["node"])
        paths = Paths(found, edges.astype(np.int32), self.times)
        return Routes, (roads, paths, self.departs, self._ends)

    def __len__(self) -> int:
        return len(self.departs)

    def __getitem__(self, trip: int) -> Route | None:
        if not -len(self) <= operator.index(trip) < len(self):
            raise IndexError(f"There is no trip {trip} among {len(self):,}.")
        trip %= len(self)
        if self.travel_times[trip] == np.inf:
            return None
        source, target = (place_of(ends[trip]) for ends in self._ends)
        path = self._paths.path(trip)
        return Route(self._network, path, self.departs.item(trip), (source, target))

    def __iter__(self) -> Iterator[Route | None]:
        return map(self.__getitem__, range(len(self)))

    @property
    def offsets(self) -> Array:
        return self._paths.first_node

    @property
    def edge_offsets(self) -> Array:
        return self._paths.first_edge

    @cached_property
    def nodes(self) -> Array:
        """Ids, as in `Route.nodes`: integers, strings, or the objects that label a graph."""
        ids, heads = self._network.nodes, self._network.head
        if ids.dtype.kind == "i":
            return self._paths.nodes(heads, ids)
        positions = self._paths.nodes(heads, np.arange(len(ids)))
        if LABEL_KINDS in self._network.extras:
            return np.fromiter(self._network.labels(positions), object, len(positions))
        return _as_texts(ids[positions])

    @cached_property
    def edges(self) -> Array:
        """As in `Route.edges`."""
        ids, edges = self._network.edge_ids, self._paths.edges
        named = edges if ids is None else ids.take(edges)
        return named.astype(np.int64) if named.dtype.kind == "i" else _as_texts(named)

    @cached_property
    def directed_edges(self) -> Array:
        """As in `Route.directed_edges`, beside `edges`."""
        used, which = np.unique(self._paths.edges, return_inverse=True)
        return np.asarray(directed_ids(self._network, used).to_numpy(zero_copy_only=False)[which])

    @property
    def times(self) -> Array:
        """Seconds at each of `nodes`, as in `Route.times`."""
        return self._paths.times

    @cached_property
    def lengths(self) -> Array | None:
        """Metres for each trip, if the network has lengths; inf if no road leads there."""
        return None if self._network.length is None else self._paths.metres(self._network.length)


def find_routes(engine: Engine, trips: Trips, threads: int | None) -> Routes:
    """The routes that leave at the trips' times or, if backward, are the last to arrive by them."""
    trips = usable_trips(engine, trips, threads)
    if trips.backward:
        trips = trips.leaving(durations(engine.router, trips, threads))
    paths = find_paths(engine.router, trips, threads)
    return Routes(engine.network, paths, trips.times.copy(), (trips.sources, trips.targets))


def joined_routes(parts: list[tuple[Routes, Array, float]]) -> Routes:
    """In the order of their trips. Each part has the positions of its own, and seconds to add to its times."""
    routes, rows, _ = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(rows))

    def in_order(arrays: list[Array]) -> Array:
        return np.concatenate(arrays)[order]

    def ragged(arrays: list[Array], firsts: list[Array]) -> Array:
        counts = np.concatenate([np.diff(each) for each in firsts])
        return np.concatenate(arrays)[spans(offsets(counts)[order], counts[order])]

    edges = ragged([each._paths.edges for each in routes], [each.edge_offsets for each in routes])
    times = ragged([each.times + shift for each, _, shift in parts], [each.offsets for each in routes])
    paths = Paths(in_order([each._paths.found for each in routes]), edges, times)
    departs = in_order([each.departs + shift for each, _, shift in parts])
    sources, targets = (in_order([each._ends[side] for each in routes]) for side in (0, 1))
    return Routes(routes[0]._network, paths, departs, (sources, targets))


def _as_texts(ids: Array) -> Array:
    return np.strings.decode(ids, "utf-8")
