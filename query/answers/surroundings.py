"""The roads round a reach, at which its isochrones have to stop."""

import numpy as np

from tdroute.arrays import Array
from tdroute.corners import DEGREE
from tdroute.network import Network
from tdroute.shapes import edge_shapes, node_places

_MARGINS = 200.0, 2000.0
"""Metres. Roads count up to a usual edge's length from what is reached, within these limits. Those farther out lie
behind them."""


def segments_around(network: Network, others: Array, edges: Array, places: Array) -> Array:
    """The straight segments of the `others` that lie near these edges and places, which may be across 180°.

    They go with a pickled reach, so each is listed once, in single precision.
    """
    from scipy.spatial import KDTree

    corners, owner = edge_shapes(network, edges)
    places = np.concatenate([places, corners])
    if len(places := places[~np.isnan(places).any(axis=1)]) == 0:
        return np.empty((0, 2, 2), np.float32)

    def metres(points: Array) -> Array:
        scale = DEGREE * np.array([np.cos(np.radians(places[0, 1])), 1.0])
        return np.asarray(((points - places[0] + 180) % 360 - 180) * scale)

    steps = np.nan_to_num(np.linalg.norm(np.diff(metres(corners), axis=0), axis=1)) * (np.diff(owner) == 0)
    margin = np.clip(np.median(np.bincount(owner[1:], steps)) if len(steps) else 0, *_MARGINS)
    reached, nodes = metres(places), metres(node_places(network, slice(None)))
    sides = (nodes < reached.min(axis=0) - margin) @ [1, 2] + (nodes > reached.max(axis=0) + margin) @ [4, 8]
    corners, owner = edge_shapes(
        network, others[sides[network.tail[others]] & sides[network.head[others]] == 0]
    )

    points = corners.astype(np.float32).view(np.complex64)[:, 0]
    pairs = np.sort(np.column_stack([points[:-1], points[1:]])[np.diff(owner) == 0], axis=1)
    segments = np.unique(pairs[~np.isnan(pairs).any(axis=1)].view("V16")).view(np.float32).reshape(-1, 2, 2)
    start, end = metres(segments).transpose(1, 0, 2)
    gaps = KDTree(reached, balanced_tree=False).query((start + end) / 2)[0]
    return np.asarray(
        segments[gaps <= margin + (np.linalg.norm(end - start, axis=1) + steps.max(initial=0)) / 2]
    )
