"""Lower bounds on the rest of a trip from each vertex of the two climbs, for one window of time.

This reads no function. Bounds are 16-bit, rounded down, and indexed by depth.
"""

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import (
    LANES,
    add,
    at_most,
    least,
    load,
    lower,
    lowest_bit,
    only_first,
    splat,
    store,
)
from tdroute.compiled.machine import prefetch
from tdroute.functions.points import within_span
from tdroute.query.search.climb import Climbs, Side
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.tree import NO_BOUND

_SCATTERED_STEPS = 64


@inline
def find_window(hierarchy: Hierarchy, level: int, time: float, backward: bool) -> tuple[int, float]:
    """The level's best window for a trip from `time`, and how long the trip may last for its bounds to hold."""
    timeline, windows = hierarchy.timeline, hierarchy.levels[level]
    if windows.width == np.inf:
        return windows.first_window, np.inf
    earliest = -time - windows.width if backward else time
    if timeline.periodic:
        earliest = within_span(timeline, earliest)
    strides = earliest / windows.stride
    index = int(min(max(np.ceil(strides) if backward else strides, 0.0), windows.windows))
    if index == windows.windows and not (backward and timeline.periodic):
        index -= 1
    opens = min(index * windows.stride, timeline.span)
    unused = opens - earliest if backward else earliest - opens
    return windows.first_window + index % windows.windows, windows.width - unused if unused >= 0 else -1.0


@inline
def fetch_bounds(hierarchy: Hierarchy, side: Side, row: int) -> None:
    """Ask for the bounds of the first steps, which lie far apart. Further up they are mostly adjacent."""
    for step in side.steps[: min(side.step_count, _SCATTERED_STEPS)]:
        prefetch(hierarchy.bounds, row + step.slot)
        if step.dense:
            prefetch(hierarchy.bounds, row + step.slot + step.width - 1)
        else:
            prefetch(hierarchy.layout.pair_depth, step.pair)


@inline
def clear_rest(far: Side, rest: Array) -> None:
    for depth in range(0, far.depth + 1, LANES):
        store(rest, depth, splat(NO_BOUND))
    rest[far.depth] = 0


@routine
def bound_far_side(hierarchy: Hierarchy, climbs: Climbs, row: int, rest: Array) -> None:
    """From the far end up: bounds on the descent from each of its ancestors. `rest` is 0 at the goals."""
    far, bounds, depths = climbs.far, hierarchy.bounds, hierarchy.layout.pair_depth
    for k in range(far.step_count):
        step = far.steps[k]
        own, slot = as_int(rest[step.depth]), row + step.slot
        if own == NO_BOUND:
            continue
        if step.dense:
            for i in range(0, step.width, LANES):
                arcs = only_first(load(bounds, slot + i), step.width - i)
                store(rest, i, lower(load(rest, i), add(arcs, splat(own))))
        else:
            for i in range(step.width):
                depth = depths[step.pair + i]
                rest[depth] = min(as_int(rest[depth]), own + bounds[slot + i])
    if climbs.only_cut:
        meets = climbs.meets
        for depth in range(climbs.common):
            rest[depth] = rest[depth] if meets[depth] else np.uint16(NO_BOUND)


@routine
def bound_near_side(hierarchy: Hierarchy, climbs: Climbs, row: int, far_rest: Array, rest: Array) -> None:
    """From the root down: bounds on the whole rest of the trip from each ancestor of the near end."""
    near, bounds, depths = climbs.near, hierarchy.bounds, hierarchy.layout.pair_depth
    for depth in range(0, near.depth + 1, LANES):
        store(rest, depth, only_first(load(far_rest, depth), max(climbs.common - depth, 0)))
    for k in range(near.step_count - 1, -1, -1):
        step = near.steps[k]
        own, slot = as_int(rest[step.depth]), row + step.slot
        if step.dense:
            best = splat(own)
            for i in range(0, step.width, LANES):
                best = lower(best, add(only_first(load(bounds, slot + i), step.width - i), load(rest, i)))
            own = least(best)
        else:
            for i in range(step.width):
                own = min(own, as_int(bounds[slot + i]) + rest[depths[step.pair + i]])
        rest[step.depth] = own


@inline
def slots_within(hierarchy: Hierarchy, step: Record, row: int, beyond: Array, limit: int, out: Array) -> int:
    """List the step's slots that have an arc whose bound, plus `beyond` at its ancestor, is within `limit`."""
    bounds, slot, count = hierarchy.bounds, row + step.slot, 0
    if step.dense:
        for i in range(0, step.width, LANES):
            arcs = only_first(load(bounds, slot + i), step.width - i)
            passed = at_most(add(arcs, load(beyond, i)), limit) & at_most(arcs, NO_BOUND - 1)
            while passed:
                out[count] = i + lowest_bit(passed)
                count, passed = count + 1, passed & (passed - 1)
    else:
        for i in range(step.width):
            bound = as_int(bounds[slot + i])
            total = min(bound + beyond[hierarchy.layout.pair_depth[step.pair + i]], NO_BOUND)
            out[count] = i
            count += (total <= limit) & (bound < NO_BOUND)
    return count


@inline
def next_step_down(
    hierarchy: Hierarchy, far: Side, row: int, rest: Array, depth: int, k: int
) -> tuple[int, int]:
    """The step, from the k-th downward, and its slot that gave the ancestor at `depth` its bound."""
    bounds, wanted = hierarchy.bounds, as_int(rest[depth])
    while True:
        step = far.steps[k]
        if step.depth > depth and rest[step.depth] <= wanted:
            i = depth
            if not step.dense:
                i = 0
                while i < step.width and hierarchy.layout.pair_depth[step.pair + i] != depth:
                    i += 1
            if i < step.width and as_int(bounds[row + step.slot + i]) + rest[step.depth] <= wanted:
                return k, i
        k -= 1
