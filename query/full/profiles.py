"""The search for a whole profile: the two climbs of a trip, with functions for labels.

All-day bounds first narrow the climbs to a corridor of arcs that can matter at some time. Each side then
links its labels from its own end up, and the two meet in the common ancestors.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import place_of
from tdroute.errors import ResourceError
from tdroute.functions.envelope import (
    MOST_POINTS,
    TOO_LONG,
    Envelope,
    begin,
    new_envelope,
    no_drive,
    offer,
    solve,
)
from tdroute.functions.packing import crop, pack, simplify, tidy
from tdroute.functions.points import Function, no_functions, points_of, stored_size
from tdroute.functions.timeline import Scale, timeline_of
from tdroute.precision import PRUNING_MARGIN
from tdroute.query.full.steps import Climbs, Side, new_climbs, own_shortcut, plan_climbs
from tdroute.query.tree.climbs import SOME_OF_CUT
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.tree import DOWN, UP

_INCOMING = np.dtype([("arc", "<i4"), ("depth", "<i4"), ("next", "<i4")])
_NO_ROOM = -2


@dataclass
class _Labels:
    """One side's knowledge of each vertex of its climb, by depth."""

    way: int
    low: Array
    high: Array
    """Bounds on the cost between the vertex and this side's end."""
    rest: Array
    """A lower bound on the cost between the vertex and the other end."""
    functions: Array


@dataclass
class _State:
    hierarchy: Hierarchy
    climbs: Climbs
    envelope: Envelope
    source: _Labels
    target: _Labels
    factor: float
    ceiling: float
    incoming: Array
    """Linked lists of the corridor's arcs to each depth..."""
    first_incoming: Array
    arc: Array
    points: Array
    points_used: int


class ProfileSearch:
    """One thread's search."""

    def __init__(self, hierarchy: Hierarchy, window: tuple[float, float] | None = None) -> None:
        """With a window of seconds, times count from its start, and hold for the trips that lie within it."""
        self._hierarchy, self._timeline = hierarchy, hierarchy.timeline
        if window:
            whole, ticks = hierarchy.timeline, (window[1] - window[0]) // hierarchy.timeline.tick + 1
            buckets = int(whole.buckets * ticks * whole.per_span) + 2
            self._timeline = timeline_of(
                Scale(whole.tick, ticks, False, whole.zero.itemsize == 16, buckets, window[0])
            )
        self._state = self._new_state(1 << 22)

    def run(self, start: int, goal: int, factor: float = 1.0) -> Array:
        """The points, in ticks, between two vertices with all costs times `factor`. The next run reuses them."""
        while (count := _search(self._state, start, goal, factor)) == _NO_ROOM:
            self._state = self._new_state(4 * len(self._state.points))
        if count == TOO_LONG:
            raise ResourceError(f"This profile has more than {MOST_POINTS:,} points.")
        return self._state.envelope.result[:count]

    def _new_state(self, room: int) -> _State:
        hierarchy, height = self._hierarchy, self._hierarchy.height
        source, target = (
            _Labels(way, np.empty(height), np.empty(height), np.empty(height), no_functions(height))
            for way in (UP, DOWN)
        )
        return share(
            _State(
                hierarchy,
                new_climbs(height),
                new_envelope(self._timeline, height),
                source,
                target,
                factor=1.0,
                ceiling=np.inf,
                incoming=np.empty(room // 16, _INCOMING),
                first_incoming=np.empty(height, np.int32),
                arc=no_functions(1),
                points=np.empty(room, hierarchy.timeline.zero.dtype),
                points_used=0,
            )
        )


@kernel
def _search(state: _State, start: int, goal: int, factor: float) -> int:
    climbs, envelope, source, target = state.climbs, state.envelope, state.source, state.target
    plan_climbs(state.hierarchy, climbs, start, goal, True)
    if climbs.common == 0:
        return 0
    state.factor, state.points_used = factor, 0
    _bound_from_end(state, climbs.near, source)
    _bound_from_end(state, climbs.far, target)
    ceiling = _own_shortcuts_ceiling(state) if climbs.case == SOME_OF_CUT and not climbs.only_cut else np.inf
    for depth in range(climbs.common):
        ceiling = min(ceiling, source.high[depth] + target.high[depth])
    if ceiling == np.inf:
        return 0
    state.ceiling = ceiling * (1 + PRUNING_MARGIN) + 1
    for side, labels, other in ((climbs.near, source, target), (climbs.far, target, source)):
        _bound_the_rest(state, side, labels, other)
        trouble = _link_labels(state, side, labels)
        if trouble < 0:
            return trouble

    begin(envelope, state.ceiling)
    for depth in range(climbs.common):
        if not climbs.only_cut or not climbs.barred[depth]:
            offer(envelope, source.functions[depth], target.functions[depth])
    count = solve(envelope)
    return tidy(envelope.timeline, envelope.result[:count]) if count > 0 else count


@routine
def _bound_from_end(state: _State, side: Side, labels: _Labels) -> None:
    hierarchy, low, high = state.hierarchy, labels.low, labels.high
    low[: side.depth], high[: side.depth] = np.inf, np.inf
    low[side.depth] = high[side.depth] = 0.0
    for step in side.steps[: side.step_count]:
        own_low, own_high = low[step.depth], high[step.depth]
        for pair in range(step.pair, step.pair + step.pairs):
            arc, depth = hierarchy.functions[2 * pair + labels.way], hierarchy.layout.pair_depth[pair]
            if arc.count:
                low[depth] = min(low[depth], own_low + arc.low * state.factor)
                high[depth] = min(high[depth], own_high + arc.high * state.factor)


@routine
def _bound_the_rest(state: _State, side: Side, labels: _Labels, other: _Labels) -> None:
    hierarchy, climbs, rest = state.hierarchy, state.climbs, labels.rest
    for depth in range(side.depth + 1):
        meets = depth < climbs.common and (not climbs.only_cut or not climbs.barred[depth])
        rest[depth] = other.low[depth] if meets else np.inf
    for k in range(side.step_count - 1, -1, -1):
        step = side.steps[k]
        best = rest[step.depth]
        for pair in range(step.pair, step.pair + step.pairs):
            arc = hierarchy.functions[2 * pair + labels.way]
            if arc.count:
                best = min(best, arc.low * state.factor + rest[hierarchy.layout.pair_depth[pair]])
        rest[step.depth] = best


@inline
def _own_shortcuts_ceiling(state: _State) -> float:
    """Algorithm 6's second case: shortcuts to a part of the cut bound the profile from above."""
    hierarchy, climbs, layout = state.hierarchy, state.climbs, state.hierarchy.layout
    cut, ceiling = layout.vertices[climbs.cut], np.inf
    for depth in layout.pair_depth[cut.first_pair : cut.first_pair + cut.bag_size]:
        up, down = own_shortcut(layout, climbs.near, depth), own_shortcut(layout, climbs.far, depth)
        if min(up, down) >= 0:
            ceiling = min(
                ceiling, hierarchy.functions[2 * up + UP].high + hierarchy.functions[2 * down + DOWN].high
            )
    return ceiling * state.factor * (1 + 4 * hierarchy.leeway)


@routine
def _link_labels(state: _State, side: Side, labels: _Labels) -> int:
    """Give each vertex of the corridor its function, from the end up. Negative if memory ran out."""
    hierarchy, incoming = state.hierarchy, state.incoming
    state.first_incoming[: side.depth + 1] = -1
    labels.functions[side.depth] = no_drive(state.envelope)
    k = listed = 0
    for depth in range(side.depth, -1, -1):
        label = labels.functions[depth]
        if depth < side.depth:
            label.count = 0
            trouble = _link_label(state, side, labels, depth) if state.first_incoming[depth] >= 0 else 0
            if trouble < 0:
                return trouble
        if k == side.step_count or side.steps[k].depth != depth:
            continue
        step, k = side.steps[k], k + 1
        if label.count == 0:
            continue
        if listed + step.pairs > len(incoming):
            return _NO_ROOM
        for pair in range(step.pair, step.pair + step.pairs):
            arc, above = hierarchy.functions[2 * pair + labels.way], hierarchy.layout.pair_depth[pair]
            low = label.low + arc.low * state.factor
            if (
                arc.count
                and low + labels.rest[above] <= state.ceiling
                and low <= labels.high[above] * (1 + PRUNING_MARGIN) + 1
            ):
                entry = incoming[listed]
                entry.arc, entry.depth, entry.next = 2 * pair + labels.way, depth, state.first_incoming[above]
                state.first_incoming[above], listed = listed, listed + 1
    return 0


@routine
def _link_label(state: _State, side: Side, labels: _Labels, depth: int) -> int:
    envelope, arc, i = state.envelope, state.arc[0], state.first_incoming[depth]
    begin(envelope, state.ceiling - labels.rest[depth])
    while i >= 0:
        entry = state.incoming[i]
        if not _fetch(state, entry.arc, arc):
            return _NO_ROOM
        if entry.depth == side.depth and entry.next < 0 and envelope.offered == 0:
            labels.functions[depth] = state.arc[0]
            return 0
        if labels.way == UP:
            offer(envelope, labels.functions[entry.depth], arc)
        else:
            offer(envelope, arc, labels.functions[entry.depth])
        i = entry.next
    count = solve(envelope)
    if count <= 0:
        return count
    count = simplify(envelope.timeline, envelope.result[:count], envelope.timeline.noise_share)
    return 0 if _keep(state, envelope.result[:count], labels.functions[depth]) else _NO_ROOM


@inline
def _fetch(state: _State, arc: int, function: Function) -> bool:
    """Fill in an arc's function, as a copy if the search has a factor or a window."""
    hierarchy, stored = state.hierarchy, state.hierarchy.functions[arc]
    function.start, function.count = hierarchy.origin + stored.start, stored.count
    function.low, function.high = stored.low, stored.high
    timeline, copy = state.envelope.timeline, state.envelope.rival
    if timeline.span != hierarchy.timeline.span:
        count = crop(hierarchy.timeline, function, timeline.start, timeline.start + timeline.span, copy)
        for point in copy[:count]:
            point.time -= timeline.start
        return _keep(state, copy[:count], function)
    if state.factor == 1:
        return True
    points = points_of(timeline, function.start, function.count)
    for i in range(len(points)):
        copy[i].time, copy[i].cost = points[i].time, points[i].cost * state.factor
    return _keep(state, copy[: len(points)], function)


@inline
def _keep(state: _State, points: Array, function: Function) -> bool:
    timeline, start = state.envelope.timeline, state.points_used
    state.points_used += stored_size(timeline, len(points))
    if state.points_used > len(state.points):
        return False
    pack(timeline, points, place_of(state.points) + start, function)
    return True
