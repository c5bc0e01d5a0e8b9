"""The one kind of end that trips have, whether the user named a node or a place."""

from typing import Any

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel
from tdroute.network import Network

END = np.dtype(
    [
        ("node", "<i4"),  # The position of the node, or of the road's nearer end; -1 if there is neither.
        ("road", "<i4"),  # Where its road's edges start in the `RoadIndex`; -1 at a node.
        ("edge", "<i4"),  # Its road's first edge or, with one leg, the one that it lies on; else -1.
        ("vertex", "<i4"),  # With one leg, where that joins the graph; else EITHER_WAY or a direction.
        ("count", "<i2"),  # How many legs it may have.
        ("side", "<i1"),  # 1 if the place is to the right of that edge, -1 if to the left, and else 0.
        ("kerb", "<i1"),  # 1 if it asks for the kerb, -1 if for the opposite one, and else 0.
        ("within", "<f4"),  # Metres from the place up to which it may move to another road.
        ("share", "<f8"),  # How far along that edge it lies.
        ("lon", "<f8"),
        ("lat", "<f8"),
        ("distance", "<f8"),  # Metres from the place; NaN if a node was given.
        ("east", "<f4"),  # Degrees from there to the place.
        ("north", "<f4"),
    ]
)
"""It fills one cache line."""
EITHER_WAY, ONLY_ALONG, ONLY_AGAINST = -1, -2, -3
"""In which direction of its `edge` an end may be passed. A heading or a kerb leaves it one."""
End = Any
"""One such record. `Ends` is an array of them."""
Ends = Array


def at_nodes(positions: Any) -> Ends:
    ends = np.empty(np.shape(positions), END)
    _put_at_nodes(np.array(positions, np.int64).reshape(-1), ends.reshape(-1))
    return ends


@inline
def put_at_node(end: Record, position: int) -> None:
    end.node, end.road, end.edge, end.vertex = position, -1, -1, EITHER_WAY
    end.count, end.side, end.kerb, end.within = 1, 0, 0, 0.0
    end.share, end.lon, end.lat, end.distance = 0.0, np.nan, np.nan, np.nan
    end.east = end.north = 0.0


def on_legs(end: End, edges: Array | int, shares: Array | float, vertices: Array) -> Ends:
    """The end once for each leg, which lies on an edge at a share of it, or on none, and leads to a vertex."""
    ends = np.full(len(vertices), end, END)
    ends["count"], ends["edge"], ends["share"], ends["vertex"] = 1, edges, shares, vertices
    return ends


def at_vertices(vertices: Array) -> Ends:
    return on_legs(at_nodes(-1), -1, 0.0, vertices)


def nodes_stood_at(ends: Ends) -> Array:
    """The positions of the nodes that a trip from these ends is at before it moves."""
    return np.asarray(ends["node"][ends["road"] < 0])


def are_same(one: End, other: End) -> bool:
    """Whether two ends are one node, or one point of one road that is passed in the same directions."""
    role = "node" if one["road"] < 0 else "share"
    return bool(
        one["road"] == other["road"] and one[role] == other[role] and one["vertex"] == other["vertex"]
    )


def given_places(ends: Ends) -> tuple[Array, Array]:
    """The longitudes and latitudes that these ends were found for, to a millimetre at the usual limit."""
    lon = ends["lon"] + ends["east"]
    return np.where(np.abs(lon) > 180, lon - np.copysign(360, lon), lon), ends["lat"] + ends["north"]


def place_of(end: End) -> tuple[float, float] | None:
    """The longitude and latitude of an end that lies between two nodes, to about a centimetre."""
    return _place_in(end.item())


def places_held(batch: Any) -> tuple[Any, Any]:
    """`place_of` for both ends of a batch's first trip."""
    return _place_in(batch.sources.item(0)), _place_in(batch.targets.item(0))


def edges_held(batch: Any) -> tuple[int, int]:
    """The edges that both ends of a batch's first trip were found on; -1 for a node that was given."""
    return batch.sources.item(0)[2], batch.targets.item(0)[2]


def _place_in(fields: tuple[Any, ...]) -> tuple[float, float] | None:
    _, road, _, _, _, _, _, _, _, lon, lat, _, _, _ = fields
    return (round(lon * 1e7) / 1e7, round(lat * 1e7) / 1e7) if road >= 0 else None


def name_of(network: Network, end: End) -> Any:
    """An end as answers name it: by its place, or else by its node's id."""
    return place_of(end) or network.labels([end["node"]])[0]


def coordinates_of(network: Network, ends: Ends) -> Array:
    """Rows of longitude and latitude; NaN where they are unknown."""
    if network.lon is None or network.lat is None:
        return np.full((len(ends), 2), np.nan)
    of_nodes = [network.lon[ends["node"]], network.lat[ends["node"]]]
    return np.where(ends["road"] < 0, of_nodes, [ends["lon"], ends["lat"]]).T


@kernel
def _put_at_nodes(positions: Array, ends: Array) -> None:
    for i in range(len(ends)):
        put_at_node(ends[i], positions[i])
