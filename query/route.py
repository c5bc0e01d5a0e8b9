"""A fastest route."""

from functools import cached_property
from typing import Any

from tdroute.arrays import Array
from tdroute.ids import unpack_ids
from tdroute.network import Network


class Route:
    """The nodes and edges of one trip, with times in seconds that are not wrapped at the period's end."""

    travel_time: float
    times: Array
    """The time at each node: the departure, and then each arrival."""

    def __init__(self, network: Network, source: int, travel_time: float, edges: Array, times: Array) -> None:
        self._network, self._source, self._edges = network, source, edges
        self.travel_time, self.times = travel_time, times

    def __repr__(self) -> str:
        return f"<Route from {self.nodes[0]!r} to {self.nodes[-1]!r}: {self.travel_time:.1f} s over {len(self._edges):,} edges>"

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
