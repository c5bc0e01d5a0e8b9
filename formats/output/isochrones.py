"""The area around the roads that can be reached in some time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.lines import part_shapes
from tdroute.network import Network
from tdroute.shapes import EARTH_RADIUS, node_places

_BUFFERS = (30.0, 1000.0)
_CLOSING = 2.0
"""Roads are widened this many times too far and then narrowed again, which joins neighbouring streets."""


class Roads(NamedTuple):
    """The edges that a search entered."""

    edges: Array
    elapsed: Array
    """Seconds to each one's near end."""
    along: Array
    """Seconds from there to its far end."""
    stretches: Array
    """The shares of each between which it is driven. Those are its ends here."""
    backward: bool
    """Whether the near end is the head."""
    sources: Array
    """Rows of longitude and latitude."""


class _Plane(NamedTuple):
    """Metres east and north of a place."""

    centre: Array

    @property
    def scale(self) -> Array:
        return np.radians(EARTH_RADIUS) * np.array([np.cos(np.radians(self.centre[1])), 1.0])

    def metres(self, places: Array) -> Array:
        return ((places - self.centre + 180) % 360 - 180) * self.scale

    def degrees(self, metres: Array) -> Array:
        return metres / self.scale + self.centre


def isochrones(network: Network, roads: Roads, limits: Sequence[float], buffer: float | None) -> list[Any]:
    """A multipolygon for each of the ascending limits. An edge counts as far as it can be driven in time."""
    corners, owner = part_shapes(network, roads.edges, roads.stretches)
    sources = roads.sources
    known = np.concatenate([sources, corners])
    known = known[~np.isnan(known).any(axis=1)]
    if len(known) == 0:
        raise InputError("None of the nodes within reach has coordinates, so there is nothing to draw.")
    if buffer is not None and not 0 < buffer < np.inf:
        raise InputError(f"The buffer must be a positive number of metres, not {buffer}.")
    plane = _Plane(known[0])
    corners, sources = plane.metres(corners), plane.metres(sources)
    segments, edge, start, end = _segments(corners, owner, roads.backward)
    if buffer is None:
        lengths = np.bincount(edge, np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1))
        buffer = float(np.clip(0.6 * np.median(lengths) if len(lengths) else 0, *_BUFFERS))
    opens, closes = (roads.elapsed[edge] + roads.along[edge] * share for share in (start, end))
    nodes = plane.metres(node_places(network, slice(None)))
    nodes = shapely.STRtree(shapely.points(nodes[_inside_box(nodes, plane.metres(known))]))

    widened = shapely.union_all(
        shapely.buffer(shapely.points(sources[~np.isnan(sources).any(axis=1)]), _CLOSING * buffer)
    )
    areas, done, inner = [], -np.inf, shapely.Polygon()
    for limit in limits:
        new = (opens <= limit) & (closes > done)
        lines = _driven(segments[new], opens[new], closes[new], limit)
        widened = shapely.union_all([widened, *shapely.buffer(lines, _CLOSING * buffer, quad_segs=3)])
        area = _without_empty_holes(widened, nodes).buffer((1 - _CLOSING) * buffer, quad_segs=3)
        inner = shapely.union(inner, area.simplify(buffer / 10))
        # Rounding to about a decimetre keeps files small, and done this way keeps polygons valid.
        rounded = shapely.set_precision(shapely.transform(inner, plane.degrees), 1e-6)
        parts = [part for part in shapely.get_parts(rounded) if not part.is_empty]
        areas.append(shapely.orient_polygons(shapely.MultiPolygon(parts)))
        done = limit
    return areas


def _segments(corners: Array, owner: Array, backward: bool) -> tuple[Array, Array, Array, Array]:
    """Straight pieces as the search passes them: their ends, their edge, and the share of it at each end."""
    first = np.flatnonzero((np.diff(owner) == 0) & ~np.isnan(corners[:-1] + corners[1:]).any(axis=1))
    segments, edge = np.stack([corners[first], corners[first + 1]], axis=1), owner[first]
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1) + 1e-6
    whole = np.bincount(edge, lengths)
    end = (np.cumsum(lengths) - (np.cumsum(whole) - whole)[edge]) / whole[edge]
    start = end - lengths / whole[edge]
    return (segments[:, ::-1], edge, 1 - end, 1 - start) if backward else (segments, edge, start, end)


def _driven(segments: Array, opens: Array, closes: Array, limit: float) -> Array:
    """The part of each segment that is passed by the limit, as lines. A two-way road gives one."""
    cut = closes > limit
    share = (limit - opens[cut]) / (closes[cut] - opens[cut])
    segments[cut, 1] = segments[cut, 0] + (segments[cut, 1] - segments[cut, 0]) * share[:, None]
    westward = segments[:, 0, 0] > segments[:, 1, 0]
    segments[westward] = segments[westward, ::-1]
    lines = (
        shapely.multilinestrings(shapely.linestrings(np.unique(segments, axis=0))) if len(segments) else None
    )
    return shapely.get_parts(shapely.line_merge(lines))


def _without_empty_holes(area: Any, nodes: Any) -> Any:
    """A park or a block within reach on all sides is filled in. A hole stays if a node lies in it."""
    parts = []
    for part in shapely.get_parts(area):
        holes = shapely.polygons(shapely.get_rings(part)[1:])
        kept = np.unique(nodes.query(holes, "contains")[0]) if len(holes) else np.empty(0, int)
        parts.append(shapely.Polygon(part.exterior, [part.interiors[int(i)] for i in kept]))
    return shapely.union_all(parts)


def _inside_box(points: Array, around: Array) -> Array:
    return ((points >= around.min(axis=0)) & (points <= around.max(axis=0))).all(axis=1)
