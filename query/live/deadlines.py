"""Nearly exact potentials, from the functions of a full index.

The index's bounds hold for hours, so they miss a trip's time by more than most incidents delay it. But a trip that
meets one arrives just after the typical trip would. Going back from that moment, and from a slightly later one,
each arc is read at the very time that matters. The bounds still tell which few arcs are worth reading.

A *stage* is a vertex or, numbered after those, the depth of an ancestor of the goal from which a trip only descends.
A stage's *lead* is a line over the deadlines between the two moments: how long before each it must be left, at least.
Times are in ticks.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_float, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.functions.points import guess_segment, points_of
from tdroute.precision import EXACT_SECONDS, EXACT_SHARE
from tdroute.query.live.potentials import Potentials
from tdroute.query.live.tables import FAR, slot_of
from tdroute.query.tree.climbs import find_pair
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.tree import DOWN, NO_BOUND, UP

_LEAD = np.dtype([("first", "<f8"), ("last", "<f8")])
_WAY = np.dtype([("stage", "<i4"), ("arc", "<i4"), ("bound", "<i4")])
"""An arc on to a stage, and its bound in units."""
_UNKNOWN = -np.inf
_NO_ARC = -1
_SHORT_SHARE = 0.0125
"""An arc that takes less than this share of the trip is not read: its bound is close enough."""


@dataclass
class Deadlines:
    """One thread's."""

    hierarchy: Hierarchy
    potentials: Potentials
    leads: Array
    known: Array
    known_count: int
    waiting: Array
    ways: Array
    goal_depth: int
    first: float
    last: float
    """The two moments."""
    short: float
    margin: float
    """Covers the rounding of a stored function."""


def new_deadlines(hierarchy: Hierarchy, potentials: Potentials, has_functions: bool) -> Deadlines:
    """A lean index has no use for them, and gets no room for leads."""
    height = hierarchy.height
    stages = len(potentials.rest) + height if has_functions else 0
    leads, known = np.full(2 * stages, _UNKNOWN).view(_LEAD), np.empty(stages, np.int32)
    waiting, ways = np.empty(3 * height + 4, np.int32), np.empty(height + 1, _WAY)
    return share(Deadlines(hierarchy, potentials, leads, known, 0, waiting, ways, 0, 0.0, 0.0, 0.0, 0.0))


@kernel
def expect(deadlines: Deadlines, goal: int, depart: float, typical: float, longest: float) -> None:
    """For a trip of between so many seconds. The potentials must be aimed at its goal, with the index's table."""
    for stage in deadlines.known[: deadlines.known_count]:
        deadlines.leads[stage].first = _UNKNOWN
    hierarchy, per_second = deadlines.hierarchy, 1 / deadlines.hierarchy.timeline.tick
    margin = EXACT_SECONDS + EXACT_SHARE * longest
    deadlines.margin, deadlines.short = margin * per_second, _SHORT_SHARE * typical * per_second
    deadlines.first = (depart + typical) * per_second
    deadlines.last = (depart + longest) * per_second
    deadlines.known_count, deadlines.goal_depth = 0, hierarchy.layout.vertices[goal].depth
    _note(deadlines, len(deadlines.potentials.rest) + deadlines.goal_depth, 0.0, 0.0)


@inline
def soonest_arrival(deadlines: Deadlines, vertex: int, time: float, bound: float) -> float:
    """In seconds: raise a lower bound on the arrival from a vertex whose potential is known, as far as possible."""
    tick, lead = deadlines.hierarchy.timeline.tick, deadlines.leads[vertex]
    if bound >= deadlines.last * tick:
        return bound
    if lead.first == _UNKNOWN:
        _work_out(deadlines, vertex)
    early, late = (deadlines.first - lead.first) * tick, (deadlines.last - lead.last) * tick
    if time <= early:
        return bound
    along = 1.0 if time >= late else (time - early) / (late - early)
    return max(bound, (deadlines.first + along * (deadlines.last - deadlines.first)) * tick)


@routine
def _work_out(deadlines: Deadlines, vertex: int) -> None:
    """Take the way with the best bound, and then all whose bounds beat what that gave.

    A stage waits on the stack until the leads at the ends of those ways are known.
    """
    potentials, waiting, ways, count = deadlines.potentials, deadlines.waiting, deadlines.ways, 1
    waiting[0], descents = vertex, len(potentials.rest)
    while count:
        stage, before = as_int(waiting[count - 1]), count
        if deadlines.leads[stage].first != _UNKNOWN:
            count -= 1
            continue
        bound = potentials.rest[stage].first if stage < descents else potentials.descent[stage - descents]
        _list_ways(deadlines, stage, bound, 1)
        best = as_int(ways[0].arc)
        if deadlines.leads[ways[0].stage].first == _UNKNOWN:
            waiting[count], count = ways[0].stage, count + 1
            continue
        first, last = _lead_over(deadlines, ways[0], FAR, FAR)
        rivals = ways[: _list_ways(deadlines, stage, max(first, last) / deadlines.hierarchy.unit, len(ways))]
        for way in rivals:
            prefetch(deadlines.hierarchy.functions, way.arc)
            waiting[count] = way.stage
            has_room = count == before or count < deadlines.hierarchy.height
            count += has_room and deadlines.leads[way.stage].first == _UNKNOWN
        if count == before:
            for way in rivals:
                if way.arc != best:
                    first, last = _lead_over(deadlines, way, first, last)
            _note(deadlines, stage, first, last)


@inline
def _lead_over(deadlines: Deadlines, way: Record, first: float, last: float) -> tuple[float, float]:
    """Lower a lead to that over this way."""
    lead = deadlines.leads[way.stage]
    early = late = way.bound * deadlines.hierarchy.unit
    if early > deadlines.short and (lead.first + early < first or lead.last + late < last):
        early, late = _read_arc(deadlines, way.arc, lead, early)
    return min(first, lead.first + early), min(last, lead.last + late)


@routine
def _list_ways(deadlines: Deadlines, stage: int, limit: float, most: int) -> int:
    """List the ways over which the bound on the rest is within `limit` units, and return their number.

    It may stop once there are `most`.
    """
    descents = len(deadlines.potentials.rest)
    if stage < descents:
        return _list_ways_up(deadlines, stage, limit, most)
    return _list_ways_down(deadlines, stage - descents, limit)


@inline
def _list_ways_down(deadlines: Deadlines, depth: int, limit: float) -> int:
    potentials, hierarchy, count = deadlines.potentials, deadlines.hierarchy, 0
    layout, row = hierarchy.layout, potentials.row + (DOWN - UP) * hierarchy.slots
    for lower in range(depth + 1, deadlines.goal_depth + 1):
        own = layout.vertices[potentials.path[lower]]
        pair = find_pair(layout, own.first_pair, own.bag_size, depth)
        if layout.pair_depth[pair] == depth:
            bound = hierarchy.bounds[row + slot_of(layout, own, pair)]
            if bound < NO_BOUND and bound + potentials.descent[lower] <= limit:
                count = _add(deadlines.ways, count, len(potentials.rest) + lower, 2 * pair + DOWN, bound)
    return count


@inline
def _list_ways_up(deadlines: Deadlines, vertex: int, limit: float, most: int) -> int:
    potentials, hierarchy, ways, count = deadlines.potentials, deadlines.hierarchy, deadlines.ways, 0
    layout, own = hierarchy.layout, hierarchy.layout.vertices[vertex]
    depth, first_pair = as_int(own.depth), as_int(own.first_pair)
    is_above_goal = depth <= deadlines.goal_depth and potentials.path[depth] == vertex
    if is_above_goal and potentials.descent[depth] <= limit:
        count = _add(ways, count, len(potentials.rest) + depth, _NO_ARC, 0)
    within = np.float32(limit)
    for pair in range(first_pair + own.bag_size - 1, first_pair - 1, -1):
        member = potentials.bags.member[pair]
        bound = hierarchy.bounds[potentials.row + slot_of(layout, own, pair)]
        if np.float32(bound) + potentials.rest[member].first <= within and bound < NO_BOUND:
            count = _add(ways, count, member, 2 * pair + UP, bound)
            if count >= most:
                break
    return count


@inline
def _add(ways: Array, count: int, stage: int, arc: int, bound: int) -> int:
    ways[count].stage, ways[count].arc, ways[count].bound = stage, arc, bound
    return count + 1


@routine
def _read_arc(deadlines: Deadlines, arc: int, lead: Record, bound: float) -> tuple[float, float]:
    """The ends of a line below the arc's costs, over the times at which it must be left. Else its bound, twice."""
    hierarchy, timeline = deadlines.hierarchy, deadlines.hierarchy.timeline
    function, factor = hierarchy.functions[arc], 1 / (1 + hierarchy.leeway)
    start, last = hierarchy.origin + function.start, function.count - 1
    points = points_of(timeline, start, function.count)
    begin = deadlines.first - lead.first + deadlines.margin
    width = max(deadlines.last - deadlines.first - (lead.last - lead.first), 0.0)
    if timeline.periodic:
        begin -= np.floor((begin - bound) * timeline.per_span) * timeline.span
    i = guess_segment(timeline, start, function.count, min(max(begin - bound, 0.0), timeline.span))
    while i >= 0 and _exit(points[i], factor) > begin:
        i -= 1
    while i < last and _exit(points[i + 1], factor) <= begin:
        i += 1
    if not 0 <= i < last:
        return bound, bound
    early, slope = _cost_on_leaving(points, i, factor, begin), FAR
    while _exit(points[i + 1], factor) <= begin + width:
        i += 1
        if i == last:
            return bound, bound
        slope = min(slope, (points[i].cost * factor - early) / max(_exit(points[i], factor) - begin, 1e-9))
    late = min(_cost_on_leaving(points, i, factor, begin + width), early + slope * width)
    return (early - 2 * deadlines.margin, late - 2 * deadlines.margin) if late > bound else (bound, bound)


@inline
def _exit(point: Record, factor: float) -> float:
    return as_float(point.time) + point.cost * factor


@inline
def _cost_on_leaving(points: Array, i: int, factor: float, time: float) -> float:
    """`time` lies from the exit for the i-th point up to that for the next."""
    since, until = _exit(points[i], factor), _exit(points[i + 1], factor)
    cost = as_float(points[i].cost)
    return factor * (cost + (points[i + 1].cost - cost) * (time - since) / (until - since))


@inline
def _note(deadlines: Deadlines, stage: int, first: float, last: float) -> None:
    deadlines.leads[stage].first, deadlines.leads[stage].last = first, last
    deadlines.known[deadlines.known_count] = stage
    deadlines.known_count += 1
