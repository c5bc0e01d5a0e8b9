"""A fastest route."""

from functools import cached_property
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.directed_ids import directed_ids
from tdroute.ids import unpack_ids
from tdroute.network import Network
from tdroute.query.answers.cut_off import no_route
from tdroute.query.answers.excerpts import excerpt
from tdroute.query.ends.records import End, place_of
from tdroute.query.engine import Engine
from tdroute.query.routing.paths import Path
from tdroute.query.routing.trips import departure_for, duration, find_path
from tdroute.query.stopping.moving import usable_pair


class Route:
    """The nodes and edges of one trip, with times in seconds that are not wrapped at the period's end."""

    travel_time: float
    depart: float

    def __init__(self, network: Network, path: Path, depart: float, places: tuple[Any, Any]) -> None:
        """`places` are the coordinates of its start and its end, where those lie between two nodes."""
        self._network, self._source, self._path, self._places = network, path.node, path, places
        self.travel_time, self.depart = float(path.seconds), float(depart)

    def __repr__(self) -> str:
        ends = "from {!r} to {!r}".format(*self._ends())
        return f"<Route {ends}: {self.travel_time:.1f} s over {len(self._edges):,} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        roads, (source,) = excerpt(self._network, self._edges, np.array([self._source]))
        edges = np.arange(len(self._edges), dtype=np.int32)
        path = Path(self.travel_time, int(source), edges, self.times, self._path.start, self._path.end)
        return Route, (roads, path, self.depart, self._places)

    @property
    def arrive(self) -> float:
        return self.depart + self.travel_time

    @cached_property
    def times(self) -> Array:
        """The departure, and then the time at the end of each edge, or of the part of it that is driven."""
        return self._path.times

    @cached_property
    def nodes(self) -> list[Any]:
        """The ends of its edges. So the first lies behind a start between two nodes, and the last beyond a goal."""
        nodes = self._network.labels(self._network.head.take(self._edges))
        nodes.insert(0, self._id_at(self._source))
        return nodes

    @cached_property
    def edges(self) -> list[Any]:
        """The user's id of each edge or, if the input had none, its number from 0 in the input's order."""
        ids = self._network.edge_ids
        return unpack_ids(self._edges if ids is None else ids.take(self._edges))

    @cached_property
    def directed_edges(self) -> list[str]:
        """The id of each edge in `Index.edges`, which names one direction of one road between two nodes."""
        return list(directed_ids(self._network, self._edges).to_pylist())

    @property
    def length(self) -> float | None:
        """Metres, if the network has lengths."""
        lengths = self._network.length
        return None if lengths is None else self._path.metres(lengths)

    @property
    def _edges(self) -> Array:
        return self._path.edges

    def _ends(self) -> tuple[Any, Any]:
        last = self._network.head.item(self._edges.item(-1)) if len(self._edges) else self._source
        return self._places[0] or self._id_at(self._source), self._places[1] or self._id_at(last)

    def _id_at(self, position: int) -> Any:
        if self._network.nodes.dtype.kind == "i":
            return self._network.nodes.item(position)
        return self._network.labels([position])[0]


def find_route(engine: Engine, source: End, target: End, time: float, backward: bool) -> Route:
    """The route that leaves at `time` or, if `backward`, is the last to arrive by it."""
    source, target = usable_pair(engine, source, target, time, backward)
    depart = departure_for(time, duration(engine.router, source, target, time, True)) if backward else time
    if (path := find_path(engine.router, source, target, depart)).seconds == np.inf:
        raise no_route(engine, source, target, time)
    return route_along(engine, source, target, path, depart)


def route_along(engine: Engine, source: End, target: End, path: Path, depart: float) -> Route:
    return Route(engine.network, path, depart, (place_of(source), place_of(target)))
