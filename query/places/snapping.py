"""The spatial look-up from a place to a node."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.network import Network
from tdroute.shapes import EARTH_RADIUS, edge_shapes

_DETOUR_TO_MAIN_PIECE = 500.0
"""Metres. A node off the main piece is mostly a dead end at the map's border, but may be on an island."""
_ROAD_SAMPLE_GAP = 100.0


class Snapper:
    def __init__(self, network: Network) -> None:
        if network.lon is None or network.lat is None or np.isnan(network.lon + network.lat).all():
            raise InputError(
                "The index has no coordinates, so it cannot find a place. Build it with --nodes."
            )
        self._network, self._points = network, _in_space(network.lon, network.lat)
        self._open = np.flatnonzero(network.traffic.is_open())
        placed = ~np.isnan(self._points).any(axis=1)
        ends, count = (network.tail[self._open], network.head[self._open]), len(network.nodes)
        roads = coo_array((np.ones(len(self._open), bool), ends), (count, count))
        piece = connected_components(roads, connection="strong")[1]
        main = piece == np.bincount(piece[placed]).argmax()
        self._main, self._others = (
            _Points.of(self._points[nodes], nodes)
            for nodes in (np.flatnonzero(placed & main), np.flatnonzero(placed & ~main))
        )

    def nearest(self, lon: Array, lat: Array, within: float) -> tuple[Array, Array]:
        """Each place's node and the metres to it; -1 if no road is `within` so many metres."""
        if not within >= 0:
            raise InputError(f"The distance from a road must be at least 0 metres, not {within}.")
        positions, metres = np.full(len(lon), -1), np.full(len(lon), np.inf)
        valid = np.flatnonzero((np.abs(lon) <= 180) & (np.abs(lat) <= 90))
        places = _in_space(lon[valid], lat[valid])
        (node, gap), (other, other_gap) = self._main.nearest(places), self._others.nearest(places)
        off_main = other_gap + np.where(gap <= within, _DETOUR_TO_MAIN_PIECE, 0) < gap
        node, gap = np.where(off_main, other, node), np.where(off_main, other_gap, gap)
        if (far := gap > within).any():
            end, road_gap = self._roads.nearest(places[far])
            node[far] = np.where(road_gap <= within, end, -1)
            gap[far] = np.linalg.norm(self._points[end] - places[far], axis=1)
        positions[valid], metres[valid] = node, _along_the_ground(gap)
        return positions, metres

    def refusal(self, lon: float, lat: float, within: float) -> str:
        """Why a place has no node."""
        place = f"The place {lon:.8g},{lat:.8g}"
        if abs(lon) <= 180 and abs(lat) <= 90:
            point = _in_space(np.array([lon]), np.array([lat]))
            gap = min(each.nearest(point)[1][0] for each in (self._main, self._others, self._roads))
            metres = float(_along_the_ground(gap))
            distance = f"{metres:,.0f} m" if metres < 10_000 else f"{metres / 1000:,.0f} km"
            reason = f"{place} is {distance} from the nearest road, and the limit is {within:,.0f} m."
        else:
            reason = f"{place} is not a longitude and a latitude in degrees."
        if self.nearest(np.array([lat]), np.array([lon]), within)[0][0] >= 0:
            reason += f" The two look swapped: longitude comes first, as in {lat:.8g},{lon:.8g}."
        return reason

    @cached_property
    def _roads(self) -> "_Points":
        """Points along the roads, each with its road's nearer end. A long road passes far from any node."""
        network = self._network
        corners, owner = edge_shapes(network, self._open)
        corners = _in_space(*corners.T)
        steps = np.diff(corners, axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        drawn = np.flatnonzero((np.diff(owner) == 0) & ~np.isnan(lengths))
        gap = max(_ROAD_SAMPLE_GAP, lengths[drawn].sum() / (8 * len(drawn) + 100_000))
        counts = (lengths[drawn] // gap).astype(np.int64) + 1
        step = np.repeat(drawn, counts)
        rank = np.arange(len(step)) - np.repeat(np.cumsum(counts) - counts, counts)
        points = corners[step] + steps[step] * ((rank + 0.5) / np.repeat(counts, counts))[:, None]
        tail, head = (ends[self._open[owner[step]]] for ends in (network.tail, network.head))
        to_tail, to_head = (np.linalg.norm(self._points[end] - points, axis=1) for end in (tail, head))
        return _Points.of(points, np.where((to_tail <= to_head) | np.isnan(to_head), tail, head))


class _Points(NamedTuple):
    tree: Any
    nodes: Array

    @classmethod
    def of(cls, points: Array, nodes: Array) -> "_Points":
        return cls(KDTree(points, balanced_tree=False), nodes)

    def nearest(self, places: Array) -> tuple[Array, Array]:
        if len(self.nodes) == 0:
            return np.full(len(places), -1), np.full(len(places), np.inf)
        gaps, found = self.tree.query(places)
        return self.nodes[found], gaps


def _in_space(lon: Array, lat: Array) -> Array:
    """Points on a sphere, where neither the poles nor the date line are special."""
    lon, lat = np.radians(lon), np.radians(lat)
    return EARTH_RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _along_the_ground(chord: Array) -> Array:
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))
