"""The two questions that stop an update from spreading."""

import numpy as np

from tdroute.arrays import Array, Record, as_float
from tdroute.compiled.jit import inline, routine
from tdroute.functions.points import Function, interpolate, points_of
from tdroute.functions.timeline import Timeline
from tdroute.precision import SAME_WITHIN_NOISES
from tdroute.storage.schema import EDGE, SEVERAL


@routine
def is_witness(via: Record, switches: Array, edge_changes: Array, arc_changes: Array) -> bool:
    """Whether an arc's route uses a changed edge or arc at any time."""
    if via.second != SEVERAL:
        return has_changed(via.first, via.second, edge_changes, arc_changes)
    row = via.first
    while not has_changed(switches[row].first, switches[row].second, edge_changes, arc_changes):
        if switches[row].until == np.inf:
            return False
        row += 1
    return True


@inline
def has_changed(first: int, second: int, edge_changes: Array, arc_changes: Array) -> bool:
    """Whether a via's edge, or either of its halves, has."""
    return bool(edge_changes[first] if second == EDGE else arc_changes[first] | arc_changes[second])


@routine
def is_same(timeline: Timeline, old: Function, new: Array, count: int) -> bool:
    """Whether the first `count` points of `new` are the stored function, but for rounding."""
    if old.count == 0 or count <= 0:
        return old.count == count
    stored = points_of(timeline, old.start, old.count)
    i = j = 1
    old_cost, new_cost = as_float(stored[0].cost), new[0].cost
    while abs(old_cost - new_cost) <= SAME_WITHIN_NOISES * (timeline.noise + timeline.noise_share * new_cost):
        if i == len(stored) or j == count:
            return True
        time = min(as_float(stored[i].time), new[j].time)
        old_cost = interpolate(stored, i - 1, time)
        new_cost = new[j].cost if new[j].time == time else interpolate(new, j - 1, time)
        i, j = i + (stored[i].time == time), j + (new[j].time == time)
    return False
