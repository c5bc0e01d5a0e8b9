"""The two climbs of a trip, from its ends to the root.

Every fastest route is a climb from the source to a common ancestor and a descent to the target. The *near* end is
the one whose time is known: the source, or for a deadline the target.
"""

from typing import Any

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.lanes import LANES, at_most, highest_bit, load, only_first
from tdroute.compiled.machine import FILLED, fill, prefetch
from tdroute.storage.schema import Layout

WHOLE_CUT, SOME_OF_CUT, NO_SHORTCUTS = 1, 2, 3
"""Algorithm 6's cases. In the second, either ancestors' rows finish the climbs, or the ends' own shortcuts
to some of the cut give a bound."""

HOP = np.dtype([("arc", "<i4"), ("depth", "<i4"), ("time", "<f8")])
"""An arc, and the depth and time at which it is entered."""
MEETING = -1
"""In place of an arc: the label is the start's, or comes from the other climb."""


def new_path(height: int) -> dict[str, Array]:
    """The fields in which a climb's bundle keeps its vertices by depth. It also needs a number, `depth`."""
    padded = np.empty(FILLED + height + 1, np.uint32)
    return {"path": padded[FILLED:], "padded_path": padded}


@inline
def trace_climbs(layout: Layout, near: Any, far: Any, start: int, goal: int) -> int:
    """Fill in the paths and depths of two climbs. Return how many ancestors they share.

    They take a run of vertices in turn, so that their cache misses overlap.
    """
    near.depth, far.depth = layout.vertices[start].depth, layout.vertices[goal].depth
    while start >= 0 or goal >= 0:
        start, goal = _trace_run(layout, near, start), _trace_run(layout, far, goal)
    return _count_common(near, far)


@inline
def cut_of(layout: Layout, near: Any, far: Any, common: int) -> int:
    """The vertex whose bag separates the two ends, or -1 if one end is the other's ancestor."""
    if not 0 < common <= min(near.depth, far.depth):
        return -1
    one, other = as_int(near.path[common]), as_int(far.path[common])
    return one if layout.vertices[one].bag_size <= layout.vertices[other].bag_size else other


@inline
def is_above(vertices: Array, vertex: int, other: int) -> bool:
    """Whether the other, whose number is no less, is the vertex or an ancestor of it."""
    while vertex >= 0 and vertices[vertex].run_top < other:
        vertex = as_int(vertices[vertex].run_parent)
    return 0 <= vertex <= other


@inline
def find_pair(layout: Layout, first: int, count: int, depth: int) -> int:
    """Of `count` pairs, at least one, the last whose ancestor is not deeper than `depth`; or the first."""
    pair, depths = as_int(first), layout.pair_depth
    while count > (LANES if pair + LANES <= len(depths) else 1):
        half = count >> 1
        pair += half if depths[pair + half] <= depth else 0
        count -= half
    if pair + LANES > len(depths):
        return pair
    return pair + highest_bit(at_most(only_first(load(depths, pair), count), depth) | 1)


@routine
def list_hops(search: Any, depth: int) -> tuple[int, int]:
    """Put the arcs of the route to a goal in `hops`, from there back. Return their number, and its start's depth."""
    count, labels = 0, search.far
    for _ in range(2):
        while labels.hop[depth].arc != MEETING:
            search.hops[count] = labels.hop[depth]
            count, depth = count + 1, as_int(labels.hop[depth].depth)
        labels = search.near
    return count, depth


@inline
def clear_times(times: Array, last: int) -> None:
    """Put infinity in the items up to `last`. There must be room for FILLED more."""
    for start in range(0, last + 1, FILLED):
        fill(times, start, np.inf, 0.0)


@inline
def fetch_climb(vertices: Array, soon: int, later: int) -> None:
    """Ask for what `trace_climbs` reads of two coming vertices. The sooner has been the later before."""
    for above in (0, 2):  # A vertex's parent is often the next.
        prefetch(vertices, later + above)
        prefetch(vertices, vertices[soon].run_parent + above)


def with_ancestors(tree: Array, vertices: Array) -> Array:
    """These distinct, ascending vertices and their ancestors, ascending too. `tree` has each vertex's record."""
    out = np.empty(min(len(tree), int(tree["depth"][vertices].sum()) + len(vertices)), np.int32)
    return out[: _list_ancestors(tree, vertices.astype(np.int32), out)]


@kernel
def _list_ancestors(tree: Array, vertices: Array, out: Array) -> int:
    """In postorder, an ancestor that does not come before the next vertex is that one's too."""
    count = 0
    for i in range(len(vertices)):
        vertex = vertices[i]
        while vertex >= 0 and (i == len(vertices) - 1 or vertex < vertices[i + 1]):
            out[count], count = vertex, count + 1
            vertex = tree[vertex].parent
    return count


@inline
def _trace_run(layout: Layout, side: Any, vertex: int) -> int:
    if vertex < 0:
        return -1
    record = layout.vertices[vertex]
    prefetch(layout.vertices, record.run_parent)
    last, beyond = as_int(record.run_top), as_int(record.run_parent)
    # The run above overwrites what is not this one's.
    fill(side.padded_path, record.depth + 1, np.uint32(vertex + FILLED - 1), np.uint32(2**32 - 1))
    return beyond if vertex + FILLED > last else vertex + FILLED


@inline
def _count_common(near: Any, far: Any) -> int:
    common, count = 0, min(near.depth, far.depth) + 1
    while count > 1:
        half = count >> 1
        common += half * (near.path[common + half] == far.path[common + half])
        count -= half
    return common + (near.path[common] == far.path[common])
