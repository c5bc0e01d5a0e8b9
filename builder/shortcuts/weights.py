"""Estimates of shortcuts' points, before any shortcut is computed.

Linking two functions gives about the points of both, so Fact 1 is run on plain numbers: a typical cost
picks each shortcut's route, and the route's bag functions give its points.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.pieces.thinning import thinned_counts
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.functions.timeline import Timeline
from tdroute.tree import DOWN, UP, Tree

DEEPEST = 4096
"""Deeper vertices get no estimate: the tables below grow with the square of the depth."""
_BLOCK_PAIRS = 1 << 20
_SAMPLE = 2000


class Sizes(NamedTuple):
    """For each arc of the bags."""

    cost: Array
    """Infinite without a route."""
    corners: Array
    """Its points but for the two ends."""
    thinning: tuple[float, float] | None = None
    """A function of c points is thinned to `a * c**b`."""


def sizes_of(functions: Array, timeline: Timeline, leeway: float) -> Sizes:
    counts = functions["count"]
    cost = np.where(counts > 0, (functions["low"] + functions["high"]) / 2, np.float32(np.inf))
    return Sizes(
        cost, np.maximum(counts - 2, 0).astype(np.float32), _fit_thinning(functions, timeline, leeway)
    )


def _fit_thinning(functions: Array, timeline: Timeline, leeway: float) -> tuple[float, float] | None:
    if leeway == 0 or len(functions) == 0:
        return None
    long = functions[functions["count"] > max(2, functions["count"].max() // 8)]
    sample = long[:: len(long) // _SAMPLE + 1].copy()
    if len(np.unique(sample["count"])) < 2:
        return None
    before, after = np.log(sample["count"]), np.log(thinned_counts(timeline, sample, leeway))
    power = float(np.clip(np.polyfit(before, after, 1)[0], 0, 1))
    return float(np.exp(np.mean(after - power * before))), power


class _Walk(NamedTuple):
    tree: Tree
    arc_cost: Array
    arc_corners: Array
    cost: Array
    """`cost[UP, a, b]` is from the root path's vertex at depth a to that at b; `cost[DOWN, a, b]` is back."""
    corners: Array


def row_weights(
    tree: Tree, sizes: Sizes, timeline: Timeline, vertices: Array
) -> Iterator[tuple[Array, Array]]:
    """Blocks of the vertices, each with the weights of its vertices' rows, end to end and by depth.

    The vertices must be in falling order, and include their ancestors.
    """
    height = int(tree.depth[vertices].max(initial=0)) + 1
    walk = share(_Walk(tree, sizes.cost, sizes.corners, *np.zeros((2, 2, height, height), np.float32)))
    before = np.cumsum(tree.depth[vertices], dtype=np.int64)
    for block in np.split(
        vertices, np.searchsorted(before, np.arange(_BLOCK_PAIRS, before[-1], _BLOCK_PAIRS))
    ):
        points = np.empty((2, tree.depth[block].sum()), np.float32)
        _walk(walk, block, points)
        if sizes.thinning:
            points = np.minimum(
                points, np.float32(sizes.thinning[0]) * points ** np.float32(sizes.thinning[1])
            )
        points += (points >= timeline.sketched_from) * np.float32(timeline.buckets + 1)
        yield block, np.maximum(points[UP] + points[DOWN], 1).astype(np.int64)


@kernel
def _walk(walk: _Walk, vertices: Array, points: Array) -> None:
    tree, done = walk.tree, 0
    for vertex in vertices:
        depth = tree.depth[vertex]
        for way in (UP, DOWN):
            cost, corners = walk.cost[way, depth], walk.corners[way, depth]
            cost[:depth] = np.inf
            for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
                own_cost, own_corners = walk.arc_cost[2 * pair + way], walk.arc_corners[2 * pair + way]
                member = tree.depth[tree.member[pair]]
                onward_cost, onward_corners = walk.cost[way, member], walk.corners[way, member]
                for j in range(depth if own_cost < np.inf else 0):
                    total, held = own_cost + onward_cost[j], cost[j]
                    more, held_corners = own_corners + onward_corners[j], corners[j]
                    cost[j], corners[j] = min(total, held), more if total < held else held_corners
        for way in (UP, DOWN):
            cost, corners = walk.cost[way, depth], walk.corners[way, depth]
            cost[depth] = corners[depth] = 0
            for j in range(depth):
                walk.cost[1 - way, j, depth], walk.corners[1 - way, j, depth] = cost[j], corners[j]
                points[way, done + j] = corners[j] + 2 if cost[j] < np.inf else 0
        done += depth
