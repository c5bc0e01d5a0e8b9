"""The ends of trips. An array of them holds the positions of nodes or, if a place is among them, *spots*."""

import struct
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.network import Network

SPOT = np.dtype(
    [
        ("node", "<i8"),  # The position of the node, or of the road's nearer end; -1 if there is neither.
        ("road", "<i8"),  # Where its edges start in the `RoadIndex`; -1 at a node.
        ("count", "<i8"),  # Of those edges.
        ("edge", "<i8"),  # The first of them.
        ("share", "<f8"),  # Of that edge's length, from its tail.
        ("lon", "<f8"),
        ("lat", "<f8"),
        ("distance", "<f8"),  # Metres from the place; NaN if a node was given.
    ]
)
_read_places: Any = struct.Struct("<" + 2 * "8xq24xdd8x").unpack
"""The road, the longitude and the latitude of each of two spots."""
End = Any
"""One position or one spot."""


def has_spots(*ends: Any) -> bool:
    for each in ends:  # noqa: SIM110  A generator would double the cost, which trips between nodes pay too.
        if type(each) is not int and each.dtype.kind == "V":
            return True
    return False


def spot_at_node(position: int) -> tuple[float, ...]:
    return position, -1, 1, -1, 0.0, np.nan, np.nan, np.nan


def as_spots(ends: Any) -> Array:
    ends = np.asarray(ends)
    if has_spots(ends):
        return ends
    spots = np.full(ends.shape, np.array(spot_at_node(-1), SPOT))
    spots["node"] = ends
    return spots


def one_spot(end: End) -> Array:
    return as_spots(end).reshape(1)


def nodes_of(ends: Any) -> Any:
    """The positions of the nodes that tables name these ends by."""
    return ends["node"] if has_spots(ends) else ends


def place_of(end: End) -> tuple[float, float] | None:
    """The longitude and latitude of an end that lies between two nodes."""
    if has_spots(end) and end["road"] >= 0:
        return _rounded(float(end["lon"]), float(end["lat"]))
    return None


def places_of_pair(spots: Array) -> tuple[Any, Any]:
    """`place_of` for two spots, without numpy's slow way to each field."""
    road, lon, lat, last_road, last_lon, last_lat = _read_places(spots)
    return _rounded(lon, lat) if road >= 0 else None, _rounded(last_lon, last_lat) if last_road >= 0 else None


def _rounded(lon: float, lat: float) -> tuple[float, float]:
    """To about a centimetre."""
    return round(lon * 1e7) / 1e7, round(lat * 1e7) / 1e7


def name_of(network: Network, end: End) -> Any:
    """That, or else its node's id."""
    return place_of(end) or network.labels([nodes_of(end)])[0]


def coordinates_of(network: Network, ends: Array) -> Array:
    """Rows of longitude and latitude; NaN where they are unknown."""
    spots = as_spots(ends)
    if network.lon is None or network.lat is None:
        return np.full((len(spots), 2), np.nan)
    at_nodes = [network.lon[spots["node"]], network.lat[spots["node"]]]
    return np.where(spots["road"] < 0, at_nodes, [spots["lon"], spots["lat"]]).T
