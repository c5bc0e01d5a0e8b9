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
    clear,
    higher,
    least,
    load,
    lower,
    lowest_bit,
    only_first,
    splat,
    store,
    where_less,
)
from tdroute.compiled.machine import prefetch
from tdroute.functions.points import within_span
from tdroute.query.full.steps import Climbs, Side
from tdroute.query.tree.hierarchy import Hierarchy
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
    window = windows.first_window + (index if index < windows.windows else 0)
    return window, windows.width - unused if unused >= 0 else -1.0


@inline
def fetch_bounds(hierarchy: Hierarchy, side: Side, row: int) -> None:
    """Ask for the bounds of the first steps, which lie far apart. Further up they are mostly adjacent."""
    for step in side.steps[: min(side.step_count, _SCATTERED_STEPS)]:
        first, dense = row + step.slot, step.dense
        prefetch(hierarchy.bounds, first)
        prefetch(hierarchy.bounds, first + (LANES - 1 if dense else step.width))
        prefetch(hierarchy.bounds, first + (step.width - 1 | LANES - 1) * dense)
        prefetch(hierarchy.layout.pair_depth, step.pair)


@routine
def bound_far_side(
    hierarchy: Hierarchy, climbs: Climbs, row: int, rest: Array, next_steps: Array, other_rest: Array
) -> None:
    """From the far end up: bounds on the descent from each of its ancestors. `rest` is known at the goals.

    Each also gets the step that gave it that bound, and the bound over any other step.
    """
    clear(other_rest, climbs.far.depth)
    far, bounds, depths = climbs.far, hierarchy.bounds, hierarchy.layout.pair_depth
    for k in range(far.step_count):
        step = far.steps[k]
        own, slot, pair, width = as_int(rest[step.depth]), row + step.slot, step.pair, step.width
        if step.dense:
            i = 0
            while i < width:
                known, through = load(rest, i), add(only_first(load(bounds, slot + i), width - i), splat(own))
                store(rest, i, lower(known, through))
                store(other_rest, i, lower(load(other_rest, i), higher(known, through)))
                store(next_steps, i, where_less(through, known, splat(k), load(next_steps, i)))
                i += LANES
        else:
            for i in range(width):
                depth = depths[np.uint64(pair + i)]
                before, after = as_int(rest[depth]), own + bounds[np.uint64(slot + i)]
                rest[depth] = min(before, after)
                other_rest[depth] = min(as_int(other_rest[depth]), max(before, after))
                next_steps[depth] += (k - next_steps[depth]) * (after < before)


@routine
def bound_near_side(
    hierarchy: Hierarchy, climbs: Climbs, row: int, far_rest: Array, rest: Array, met: Array
) -> None:
    """From the root down: bounds on the whole rest of the trip from each ancestor of the near end.

    Shortcuts lead straight to where the climbs meet. They read a copy of those bounds, for which `met` is
    the room, and so need not wait for each other.
    """
    near, bounds, depths = climbs.near, hierarchy.bounds, hierarchy.layout.pair_depth
    for depth in range(0, near.depth + 1, LANES):
        lanes = add(load(far_rest, depth), load(climbs.barred, depth) if climbs.only_cut else splat(0))
        lanes = only_first(lanes, max(climbs.common - depth, 0))
        store(rest, depth, lanes)
        store(met, depth, lanes)
    for k in range(near.step_count - 1, -1, -1):
        step = near.steps[k]
        own, slot, pair, width = as_int(rest[step.depth]), row + step.slot, step.pair, step.width
        if step.dense:
            best, beyond, i = splat(own), rest if pair < hierarchy.layout.bag_pairs else met, 0
            while i < width:
                best = lower(best, add(only_first(load(bounds, slot + i), width - i), load(beyond, i)))
                i += LANES
            own = least(best)
        else:
            for i in range(width):
                own = min(own, as_int(bounds[np.uint64(slot + i)]) + rest[depths[np.uint64(pair + i)]])
        rest[step.depth] = own


@inline
def slots_within(
    hierarchy: Hierarchy, step: Record, row: int, beyond: Array, limit: int, taken: int, out: Array
) -> int:
    """List the slots, other than `taken`, whose arc's bound plus `beyond` at its ancestor is within `limit`."""
    bounds, slot, pair, width, count = hierarchy.bounds, row + step.slot, step.pair, step.width, 0
    if step.dense:
        i = 0
        while i < width:
            arcs = only_first(load(bounds, slot + i), width - i)
            passed = at_most(add(arcs, load(beyond, i)), limit) & at_most(arcs, NO_BOUND - 1)
            taken_bit = as_int(i <= taken < i + LANES) << (taken % LANES)
            passed &= ~taken_bit
            while passed:
                out[count] = i + lowest_bit(passed)
                count, passed = count + 1, passed & (passed - 1)
            i += LANES
    else:
        most = limit if limit < NO_BOUND else 2 * NO_BOUND
        for i in range(width):
            bound = as_int(bounds[np.uint64(slot + i)])
            out[np.uint64(count)] = i
            count += (
                (bound + beyond[hierarchy.layout.pair_depth[np.uint64(pair + i)]] <= most)
                & (bound < NO_BOUND)
                & (i != taken)
            )
    return count
