"""Which arcs a query may use on its two climbs: Algorithm 6's cases.

A *step* is a vertex on the way with the arcs that leave it upward: those of its bag, or its shortcuts. A vertex
with shortcuts to all common ancestors needs no one above it to take a step in its place.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import clear, new_lanes
from tdroute.query.tree.climbs import (
    NO_SHORTCUTS,
    SOME_OF_CUT,
    WHOLE_CUT,
    cut_of,
    find_pair,
    new_path,
    trace_climbs,
)
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.storage.schema import Layout

STEP = np.dtype(
    [("depth", "<i4"), ("pair", "<i4"), ("pairs", "<i4"), ("width", "<i4"), ("slot", "<i8"), ("dense", "<i8")]
)
"""A step has `width` slots. If it is dense, slot k is for the ancestor at depth k; else for its k-th pair."""

_ROWS_PAY_FROM = 1.5
"""Rows replace the covered vertices' bags only if there are this many times fewer of them."""


@dataclass
class Side:
    """One end's climb."""

    path: Array
    """Its ancestors by depth, and itself."""
    padded_path: Array
    depth: int
    steps: Array
    """From the bottom up."""
    step_count: int


@dataclass
class Climbs:
    near: Side
    """The end whose time is known."""
    far: Side
    common: int
    """How many ancestors the two share."""
    case: int
    only_cut: bool
    """Whether it is enough to meet at the depths that are not `barred`."""
    barred: Array
    """NO_BOUND or 0, for each common ancestor."""
    cut: int
    """The vertex whose bag separates the two ends, or -1 if one end is the other's ancestor."""


def new_climbs(height: int) -> Climbs:
    near, far = (
        Side(**new_path(height), depth=0, steps=np.empty(height, STEP), step_count=0) for _ in range(2)
    )
    return Climbs(near, far, common=0, case=NO_SHORTCUTS, only_cut=False, barred=new_lanes(height), cut=-1)


@routine
def plan_climbs(hierarchy: Hierarchy, climbs: Climbs, start: int, goal: int, use_shortcuts: bool) -> None:
    """Fill in the steps between two vertices. If `common` is 0 they lie in different trees."""
    layout, near, far = hierarchy.layout, climbs.near, climbs.far
    climbs.common = trace_climbs(layout, near, far, start, goal)
    climbs.case, climbs.only_cut, climbs.cut = NO_SHORTCUTS, False, cut_of(layout, near, far, climbs.common)
    near.step_count = far.step_count = 0
    if climbs.common == 0:
        return
    use_shortcuts = use_shortcuts and len(layout.pair_depth) > layout.bag_pairs
    if use_shortcuts and _take_own_shortcuts(layout, climbs):
        return
    near_covered = _add_bags(layout, near, near.depth, use_shortcuts)
    far_covered = _add_bags(layout, far, far.depth, use_shortcuts)
    covered = near_covered + far_covered
    if covered > 2 and covered >= _ROWS_PAY_FROM * (_entries(near) + _entries(far)):
        climbs.case = SOME_OF_CUT
        _mark_cut(layout, climbs)
        _add_rows(layout, climbs, near)
        _add_rows(layout, climbs, far)
    else:
        _add_bags(layout, near, near_covered - 1, False)
        _add_bags(layout, far, far_covered - 1, False)


@inline
def serve_ancestor(layout: Layout, climbs: Climbs, side: Side, depth: int) -> bool:
    """Let the planned climbs have an end at this depth of a side too. False if their shortcuts pass it by."""
    return not climbs.only_cut or depth == side.depth or _serve_by_shortcuts(layout, climbs, side, depth)


@routine
def _serve_by_shortcuts(layout: Layout, climbs: Climbs, side: Side, depth: int) -> bool:
    if depth < climbs.common:
        return False
    for step in side.steps[: side.step_count]:
        if step.depth == depth:
            return True
    if side.steps[side.step_count - 1].depth < depth or not layout.vertices[side.path[depth]].covered:
        return False
    _add_shortcuts(layout, climbs, side, depth)
    return True


@inline
def slot_depth(layout: Layout, step: Record, k: int) -> int:
    return k if step.dense else as_int(layout.pair_depth[step.pair + k])


@inline
def depth_slot(layout: Layout, step: Record, depth: int) -> int:
    """The slot of an ancestor that the step leads to."""
    return depth if step.dense else find_pair(layout, step.pair, step.pairs, depth) - step.pair


@inline
def slot_pair(layout: Layout, step: Record, k: int) -> int:
    """The pair behind a slot that has a bound."""
    if not step.dense or step.pairs >= step.width:
        return step.pair + k
    return find_pair(layout, step.pair, step.pairs, k)


@inline
def own_shortcut(layout: Layout, side: Side, depth: int) -> int:
    """The pair of an end and its ancestor at `depth`, or -1 if it was not selected."""
    end = layout.vertices[side.path[side.depth]]
    if end.shortcut_count == 0:
        return -1
    pair = find_pair(layout, end.first_shortcut, end.shortcut_count, depth)
    return pair if layout.pair_depth[pair] == depth else -1


@routine
def _add_bags(layout: Layout, side: Side, depth: int, until_covered: bool) -> int:
    """Add a step for each bag from `depth` up. Return how many vertices are left above."""
    count = side.step_count
    while depth >= 0:
        vertex, step = layout.vertices[side.path[depth]], side.steps[count]
        if until_covered and vertex.covered:
            break
        step.depth, step.slot = depth, vertex.first_slot
        step.pair, step.pairs = vertex.first_pair, vertex.bag_size
        step.dense, step.width = vertex.dense, depth if vertex.dense else as_int(vertex.bag_size)
        count, depth = count + 1, depth - 1
    side.step_count = count
    return depth + 1


@inline
def _entries(side: Side) -> int:
    """At how many covered vertices the climb so far can arrive."""
    return side.steps[side.step_count - 1].pairs if side.step_count else 1


@routine
def _add_rows(layout: Layout, climbs: Climbs, side: Side) -> None:
    """For the covered vertices at which the climb so far can arrive. This is `_add_shortcuts` for whole rows."""
    if side.step_count == 0:
        _add_shortcuts(layout, climbs, side, side.depth)
        return
    count, common, last = side.step_count, climbs.common, side.steps[side.step_count - 1]
    for pair in range(last.pair + last.pairs - 1, last.pair - 1, -1):
        depth, step = as_int(layout.pair_depth[pair]), side.steps[count]
        first = as_int(layout.vertices[side.path[depth]].first_shortcut)
        step.depth, step.pair, step.dense = depth, first, True
        step.slot = first - layout.bag_pairs + layout.bag_slots
        step.pairs = step.width = min(depth, common)
        climbs.barred[depth], count = 0, count + 1
    side.step_count = count


@inline
def _add_shortcuts(layout: Layout, climbs: Climbs, side: Side, depth: int) -> None:
    vertex, step = layout.vertices[side.path[depth]], side.steps[side.step_count]
    step.depth, step.pair, step.dense = depth, vertex.first_shortcut, vertex.shortcut_count == depth
    step.slot = vertex.first_shortcut - layout.bag_pairs + layout.bag_slots
    if step.dense:
        step.width = min(depth, climbs.common)
    else:
        step.width = 0
        while (
            step.width < vertex.shortcut_count and layout.pair_depth[step.pair + step.width] < climbs.common
        ):
            step.width += 1
    step.pairs = step.width
    side.step_count += 1
    if depth < climbs.common:
        climbs.barred[depth] = 0


@inline
def _mark_cut(layout: Layout, climbs: Climbs) -> None:
    climbs.only_cut = True
    clear(climbs.barred, climbs.common)
    if climbs.cut >= 0:
        cut = layout.vertices[climbs.cut]
        for pair in range(cut.first_pair, cut.first_pair + cut.bag_size):
            climbs.barred[layout.pair_depth[pair]] = 0
    # Ancestors that are not covered are steps, and routes may meet there too.
    for side in (climbs.near, climbs.far):
        for k in range(side.step_count - 1, -1, -1):
            if side.steps[k].depth >= climbs.common:
                break
            climbs.barred[side.steps[k].depth] = 0


@routine
def _take_own_shortcuts(layout: Layout, climbs: Climbs) -> bool:
    """The first case: both ends have shortcuts to the whole cut, so one step each is enough."""
    near, far = climbs.near, climbs.far
    start, goal = layout.vertices[near.path[near.depth]], layout.vertices[far.path[far.depth]]
    if start.shortcut_count < start.depth or goal.shortcut_count < goal.depth:
        if climbs.cut < 0:
            deeper = near if near.depth > far.depth else far
            if own_shortcut(layout, deeper, climbs.common - 1) < 0:
                return False
        else:
            if start.shortcut_count == 0 or goal.shortcut_count == 0:
                return False
            cut, found = layout.vertices[climbs.cut], 0
            for depth in layout.pair_depth[cut.first_pair : cut.first_pair + cut.bag_size]:
                found += own_shortcut(layout, near, depth) >= 0 and own_shortcut(layout, far, depth) >= 0
            if found < cut.bag_size:
                climbs.case = SOME_OF_CUT if found else NO_SHORTCUTS
                return False
    climbs.case = WHOLE_CUT
    _mark_cut(layout, climbs)
    _add_shortcuts(layout, climbs, near, near.depth)
    _add_shortcuts(layout, climbs, far, far.depth)
    return True
