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
from tdroute.query.places.spots import End, name_of, nodes_of, place_of
from tdroute.query.places.trips import Path, durations, find_path


class Route:
    """The nodes and edges of one trip, with times in seconds that are not wrapped at the period's end."""

    travel_time: float
    times: Array
    """The departure, and then the time at the end of each edge, or of the part of it that is driven."""

    def __init__(
        self, network: Network, source: int, path: Path, places: tuple[Any, Any] = (None, None)
    ) -> None:
        """`places` are the coordinates of its start and its end, where those lie between two nodes."""
        self._network, self._source, self._path, self._places = network, source, path, places
        self.travel_time, self._edges, self.times = path[:3]

    def __repr__(self) -> str:
        ends = "from {!r} to {!r}".format(*self._ends())
        return f"<Route {ends}: {self.travel_time:.1f} s over {len(self._edges):,} edges>"

    def __reduce__(self) -> tuple[Any, ...]:
        roads, (source,) = excerpt(self._network, self._edges, np.array([self._source]))
        edges = np.arange(len(self._edges), dtype=np.int32)
        return Route, (roads, int(source), self._path._replace(edges=edges), self._places)

    @property
    def depart(self) -> float:
        return float(self.times[0])

    @property
    def arrive(self) -> float:
        return float(self.times[-1])

    @cached_property
    def nodes(self) -> list[Any]:
        """The ends of its edges. So the first lies behind a start between two nodes, and the last beyond a goal."""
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
        return None if lengths is None else self._path.metres(lengths)

    def _ends(self) -> tuple[Any, Any]:
        return self._places[0] or self.nodes[0], self._places[1] or self.nodes[-1]


def departure_for(deadline: Any, seconds: Any) -> Any:
    """When to leave on a trip that takes so long. The latest departure often lies at the foot of a near-vertical
    rise, such as a closure's, so it is moved early by more than its rounding."""
    return deadline - seconds - SAME_MOMENT * (seconds > 0)


def find_route(engine: Engine, source: End, target: End, time: float, backward: bool) -> Route:
    """The route that leaves at `time` or, if `backward`, is the last to arrive by it."""
    if backward:
        trip = np.array([source]), np.array([target]), np.array([time])
        time = departure_for(time, durations(engine, *trip, True).item())
    if not (time > -np.inf and (path := find_path(engine, source, target, time)).seconds < np.inf):
        raise no_route(engine, source, target)
    return route_along(engine, source, target, path)


def route_along(engine: Engine, source: End, target: End, path: Path) -> Route:
    if type(source) is int and type(target) is int:
        return Route(engine.network, source, path)
    first = engine.network.tail.item(path.edges[0]) if len(path.edges) else int(nodes_of(source))
    return Route(engine.network, first, path, (place_of(source), place_of(target)))


def no_route(engine: Engine, source: End, target: End) -> NoRouteError:
    start, goal = (
        "the place {},{}".format(*place)
        if (place := place_of(end))
        else f"node {name_of(engine.network, end)!r}"
        for end in (source, target)
    )
    around = " past what is closed or avoided" if engine.live and engine.live.layer.busy.starts else ""
    return NoRouteError(f"No road leads from {start} to {goal}{around}.")
