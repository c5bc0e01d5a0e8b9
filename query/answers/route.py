"""A fastest route."""

from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import NoRouteError
from tdroute.ids import unpack_ids
from tdroute.network import Network
from tdroute.precision import SAME_MOMENT
from tdroute.query.answers.excerpts import excerpt
from tdroute.query.engine import Engine


class Route:
    """The nodes and edges of one trip, with times in seconds that are not wrapped at the period's end."""

    travel_time: float
    times: Array
    """The time at each node: the departure, and then each arrival."""

    def __init__(self, network: Network, source: int, travel_time: float, edges: Array, times: Array) -> None:
        self._network, self._source, self._edges = network, source, edges
        self.travel_time, self.times = travel_time, times

    def __repr__(self) -> str:
        ends = f"from {self.nodes[0]!r} to {self.nodes[-1]!r}"
        return f"<Route {ends}: {self.travel_time:.1f} s over {len(self._edges):,} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        roads, (source,) = excerpt(self._network, self._edges, np.array([self._source]))
        edges = np.arange(len(self._edges), dtype=np.int32)
        return Route, (roads, int(source), self.travel_time, edges, self.times)

    @property
    def depart(self) -> float:
        return float(self.times[0])

    @property
    def arrive(self) -> float:
        return float(self.times[-1])

    @cached_property
    def nodes(self) -> list[Any]:
        ids = self._network.nodes
        return unpack_ids(ids[self._source : self._source + 1]) + unpack_ids(
            ids.take(self._network.head.take(self._edges))
        )

    @cached_property
    def edges(self) -> list[Any]:
        """The user's id of each edge or, if the input had none, its number from 0 in the input's order."""
        ids = self._network.edge_ids
        return unpack_ids(self._edges if ids is None else ids.take(self._edges))

    @property
    def length(self) -> float | None:
        """Metres, if the network has lengths."""
        lengths = self._network.length
        return None if lengths is None else float(lengths.take(self._edges).sum())


def departure_for(deadline: Any, seconds: Any) -> Any:
    """When to leave on a trip that takes so long. The latest departure often lies at the foot of a near-vertical
    rise, such as a closure's, so it is moved early by more than its rounding."""
    return deadline - seconds - SAME_MOMENT * (seconds > 0)


def find_route(engine: Engine, source: int, target: int, time: float, backward: bool) -> Route:
    """The route between two positions that leaves at `time` or, if `backward`, is the last to arrive by it."""
    if backward:
        trip = np.array([source]), np.array([target]), np.array([time])
        time = departure_for(time, engine.durations(*trip, True).item())
    if time > -np.inf:
        seconds, edges, times = engine.route(source, target, time)
        if seconds < np.inf:
            return Route(engine.network, source, seconds, edges, times)
    raise no_route(engine, source, target)


def no_route(engine: Engine, source: int, target: int) -> NoRouteError:
    start, goal = unpack_ids(engine.network.nodes[[source, target]])
    return NoRouteError(f"No road leads from node {start!r} to node {goal!r}.")
