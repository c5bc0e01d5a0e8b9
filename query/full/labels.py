"""The state of the search for one trip's time, which carries one time up the near climb and down the far one."""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import clear, new_lanes
from tdroute.compiled.machine import FILLED
from tdroute.query.full.crossing import cross
from tdroute.query.full.reads import Reads, planned_cost
from tdroute.query.full.steps import Climbs, new_climbs
from tdroute.query.tree.climbs import HOP, MEETING, clear_times
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.tree import NO_BOUND, UP

_TRY = np.dtype(
    [("arc", "<i8"), ("depth", "<i4"), ("next_depth", "<i4"), ("time", "<f8"), ("soonest", "<f8")]
)
"""An arc that might be on a faster route: when it is entered, and a bound on when it is left."""


@dataclass
class Labels:
    """What is known of each vertex of one climb, by depth."""

    time: Array
    hop: Array
    """The arc that gave that time."""
    elapsed: Array
    """That time since the start, in the unit of bounds."""
    rest: Array
    """A lower bound on the rest of the trip."""
    taken: Array
    """The slot of its step that has been driven already, or NO_BOUND."""
    row: int = 0
    """Where this side's bounds start, for the current window."""
    way: int = UP


@dataclass
class Search:
    hierarchy: Hierarchy
    reads: Reads
    climbs: Climbs
    near: Labels
    far: Labels
    factor: float
    """Turns a stored cost into one that is not above the true cost."""
    per_unit: float
    next_steps: Array
    other_rest: Array
    """For each depth of the far climb, the step that gave it its `rest`, and the bound over those not yet driven."""
    slots: Array
    tries: Array
    hops: Array
    first_read: int = 0
    """Where its hops or its tries are among the planned reads. A backward search plans none."""
    try_count: int = 0
    hop_count: int = 0
    near_hops: int = 0
    """Of the likeliest route, whose hops are followed by one that holds only its end's time."""

    backward: bool = False
    start_time: float = 0.0
    other_start: int = 0
    other_goal: int = 0
    """The depths of ancestors at which the trip may start and end too, or the ends' own."""
    spent: float = 0.0
    other_spent: float = 0.0
    """The ticks that it takes to get to the two starts."""
    beyond: int = 0
    other_beyond: int = 0
    """Units that the bounds add for ending at each goal. They steer the search, and `attained` must count them."""

    level: int = 0
    """The next level of windows to try."""
    room: float = 0.0
    """How long the trip may last for the current window's bounds to hold."""
    attained: float = 0.0
    """Routes that end later are of no use."""
    promised: float = 0.0
    """The ticks within which the ends' own shortcuts say that the trip ends; infinite if they say nothing."""
    swept: int = 0
    """How many steps have been searched for rivals: first the near ones, then the far."""

    evaluations: int = 0
    windows_tried: int = 0


def new_search(hierarchy: Hierarchy, reads: Reads) -> Search:
    height = hierarchy.height

    def labels() -> Labels:
        times, hops = np.empty(height + FILLED), np.zeros(height, HOP)
        return Labels(times, hops, new_lanes(height), new_lanes(height), new_lanes(height))

    return Search(
        hierarchy,
        reads,
        new_climbs(height),
        labels(),
        labels(),
        factor=1 / (1 + hierarchy.leeway),
        per_unit=1 / hierarchy.unit,
        next_steps=new_lanes(height),
        other_rest=new_lanes(height),
        slots=np.empty(height + 1, np.int32),
        tries=np.empty(height + 1, _TRY),
        hops=np.empty(2 * height + 2, HOP),
    )


@routine
def clear_labels(search: Search) -> None:
    """Leave only those of the starts."""
    near, foot = search.near, search.climbs.near.depth
    _clear_side(near, foot)
    _clear_side(search.far, search.climbs.far.depth)
    set_label(search, near, search.other_start, search.start_time + search.other_spent, MEETING)
    set_label(search, near, foot, search.start_time + search.spent, MEETING)


@inline
def set_label(search: Search, labels: Labels, depth: int, time: float, arc: int) -> None:
    labels.time[depth], labels.hop[depth].arc = time, arc
    labels.elapsed[depth] = min(in_units(search, time), NO_BOUND - 1)


@routine
def cross_planned(search: Search, number: int, arc: int, time: float) -> float:
    """`cross` for the search's hop or try of this number."""
    if search.backward:
        return cross(search.hierarchy, arc, time, True, search.factor)
    return time + search.factor * planned_cost(search.reads, search.first_read + number, time)


@inline
def in_units(search: Search, time: float) -> int:
    return int(min((time - search.start_time) * search.per_unit, NO_BOUND))


@inline
def _clear_side(labels: Labels, depth: int) -> None:
    clear(labels.elapsed, depth)
    clear(labels.taken, depth)
    clear_times(labels.time, depth)
