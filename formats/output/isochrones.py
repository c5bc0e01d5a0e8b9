"""The area around the roads that can be reached in some time, up to those that cannot."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.formats.output.borders import without_the_unreached
from tdroute.lines import part_shapes
from tdroute.network import Network
from tdroute.shapes import EARTH_RADIUS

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
    has_addresses: Array
    others: Array
    """The roads with addresses round them that were not entered, as straight segments in degrees."""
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
    corners, owner = part_shapes(network, roads.edges, roads.stretches.astype(np.float64))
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
    others = plane.metres(roads.others.astype(np.float64))
    sources = sources[~np.isnan(sources).any(axis=1)]

    widened = shapely.union_all(shapely.buffer(shapely.points(sources), _CLOSING * buffer))
    areas, done, inner = [], -np.inf, shapely.Polygon()
    for limit in limits:
        is_entered = opens <= limit
        driven = _driven(segments[is_entered], opens[is_entered], closes[is_entered], limit)
        lines = _as_lines(driven[closes[is_entered] > done])
        widened = shapely.union_all([widened, *shapely.buffer(lines, _CLOSING * buffer, quad_segs=3)])
        around = _without_holes(widened)
        area = around.buffer((1 - _CLOSING) * buffer, quad_segs=3).simplify(buffer / 10)
        undriven = np.concatenate([others, segments[(closes > limit) & roads.has_addresses[edge]]])
        reached = np.concatenate([driven, np.stack([sources, sources], axis=1)])
        inner = shapely.union(inner, without_the_unreached(area, around, reached, undriven, buffer))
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
    """The part of each segment that is passed by the limit."""
    cut = closes > limit
    share = (limit - opens[cut]) / (closes[cut] - opens[cut])
    segments[cut, 1] = segments[cut, 0] + (segments[cut, 1] - segments[cut, 0]) * share[:, None]
    return segments


def _as_lines(segments: Array) -> Array:
    """A two-way road gives one."""
    westward = segments[:, 0, 0] > segments[:, 1, 0]
    segments[westward] = segments[westward, ::-1]
    lines = (
        shapely.multilinestrings(shapely.linestrings(np.unique(segments, axis=0))) if len(segments) else None
    )
    return shapely.get_parts(shapely.line_merge(lines))


def _without_holes(area: Any) -> Any:
    """A park or a block within reach on all sides is filled in."""
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(area))))
