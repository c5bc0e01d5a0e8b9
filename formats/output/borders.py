"""Where an isochrone must stop: halfway between the roads that are reached and those that are not.

Both kinds of road are sampled at short steps. The Voronoi cells of the samples that are not reached are cut out.
"""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree, Voronoi

from tdroute.arrays import Array, spans

_STEP = 25.0
"""Metres between samples. A road that lies nearer than this to one that is reached counts as reached."""
_MOST_SAMPLES = 300_000


def without_the_unreached(area: Any, around: Any, reached: Array, others: Array, buffer: float) -> Any:
    """`reached` and `others` are straight segments in metres. Only others that lie `around` the area count."""
    step = max(min(_STEP, buffer / 2), 1.0, _lengths(reached).sum() / _MOST_SAMPLES)
    shapely.prepare(around)
    others = others[shapely.intersects(around, shapely.linestrings(others))] if len(others) else others
    inside, outside = _samples(reached, step), _samples(others, step)
    outside = outside[shapely.contains_xy(around, *outside.T)]
    near = max(2 * buffer, 2 * step)
    gaps = KDTree(inside, balanced_tree=False).query(outside, distance_upper_bound=near)[0]
    if len(outside := outside[gaps > step]) == 0:
        return area
    is_near = KDTree(outside, balanced_tree=False).query(inside, distance_upper_bound=near)[0] < np.inf
    # Far from the border, a few samples say as much as all.
    outside = _thinned(outside, gaps[gaps > step] < np.inf, step, near)
    sites = np.concatenate([outside, _thinned(inside, is_near, step, near)])
    return shapely.difference(
        area, _cells_of_the_first(len(outside), sites, around.bounds).simplify(step / 4)
    )


def _cells_of_the_first(count: int, sites: Array, bounds: tuple[float, ...]) -> Any:
    """The area that is nearer to one of the first so many sites than to any other, at least within the bounds."""
    low, high = np.reshape(bounds, (2, 2))
    # Four sites far out close all other cells.
    far = (low + high) / 2 + 3 * (high - low).max() * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    diagram = Voronoi(np.concatenate([sites, far]))
    is_border = (diagram.ridge_points < count).sum(axis=1) == 1
    ridges = diagram.vertices[np.array(diagram.ridge_vertices)[is_border]]
    return shapely.build_area(shapely.multilinestrings(shapely.linestrings(ridges)))


def _lengths(segments: Array) -> Array:
    return np.asarray(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1))


def _samples(segments: Array, step: float) -> Array:
    """Their ends, and points between that are at most `step` apart."""
    steps = np.maximum(np.ceil(_lengths(segments) / step), 1).astype(np.int64)
    owner = np.repeat(np.arange(len(segments)), steps + 1)
    shares = (spans(np.zeros_like(steps), steps + 1) / steps[owner])[:, None]
    return np.asarray(segments[owner, 0] * (1 - shares) + segments[owner, 1] * shares)


def _thinned(points: Array, is_near: Array, step: float, far: float) -> Array:
    """One in each square, whose side is a third of `step` for those that are near, and else half of `far`."""
    sides = np.where(is_near, step / 3, far / 2)
    x, y = np.floor(points / sides[:, None]).astype(np.int64).T
    return np.asarray(points[np.unique((x << 32) + 2 * y + is_near, return_index=True)[1]])
