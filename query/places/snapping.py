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
from tdroute.query.places.finder import check_limit, why_refused
from tdroute.query.places.nearest import DETOUR_TO_MAIN_PIECE
from tdroute.shapes import EARTH_RADIUS, edge_shapes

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
        check_limit(within)
        positions, metres = np.full(len(lon), -1), np.full(len(lon), np.inf)
        valid = np.flatnonzero((np.abs(lon) <= 180) & (np.abs(lat) <= 90))
        places = _in_space(lon[valid], lat[valid])
        (node, gap), (other, other_gap) = self._main.nearest(places), self._others.nearest(places)
        off_main = other_gap + np.where(gap <= within, DETOUR_TO_MAIN_PIECE, 0) < gap
        node, gap = np.where(off_main, other, node), np.where(off_main, other_gap, gap)
        if (far := gap > within).any():
            end, road_gap = self._roads.nearest(places[far])
            node[far] = np.where(road_gap <= within, end, -1)
            gap[far] = np.linalg.norm(self._points[end] - places[far], axis=1)
        positions[valid], metres[valid] = node, _along_the_ground(gap)
        return positions, metres

    def refusal(self, lon: float, lat: float, within: float) -> str:
        """Why a place has no node."""
        gap = np.inf
        if abs(lon) <= 180 and abs(lat) <= 90:
            point = _in_space(np.array([lon]), np.array([lat]))
            gap = min(each.nearest(point)[1][0] for each in (self._main, self._others, self._roads))
        fits_swapped = self.nearest(np.array([lat]), np.array([lon]), within)[0][0] >= 0
        return why_refused(lon, lat, within, float(_along_the_ground(np.array(gap))), fits_swapped)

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
