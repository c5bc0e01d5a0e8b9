"""The search for a profile in a lean index, a short stretch of departures at a time.

The route that is fastest at the stretch's end bounds the profile from above. The cells of time that the stretch
can touch narrow the climbs to a corridor, and only its arcs are traced, for the times at which they are entered.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.lanes import WIDE, clear_wide, new_lanes
from tdroute.compiled.machine import place_of
from tdroute.errors import ResourceError
from tdroute.functions.linking import minimum
from tdroute.functions.packing import simplify, tidy
from tdroute.functions.points import interpolate
from tdroute.functions.timeline import Scale, Timeline, timeline_of
from tdroute.precision import SAME_MOMENT
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.bins import horizon_of, spell_at
from tdroute.query.lean.blocks import Block, bound_all
from tdroute.query.lean.bounds import is_reachable
from tdroute.query.lean.carrying import pull, push, within
from tdroute.query.lean.labels import (
    Search,
    begin_bounds,
    bound_start,
    clear_labels,
    copy_common,
    label_start,
    set_out,
)
from tdroute.query.lean.likeliest import drive_hops, follow_bounds
from tdroute.query.lean.rows import (
    Climb,
    arc_between,
    bound_at,
    cell_at,
    cell_start,
    in_units,
    next_row_cell,
    row_of,
    slot_depth,
    steps_at,
    width_at,
)
from tdroute.query.lean.sums import add_up
from tdroute.query.lean.tracing import NO_ROOM, Tracer, arrivals, link_traces, new_tracer, trace
from tdroute.query.tree.climbs import list_hops
from tdroute.storage.fine_bounds import MOST_STEPS
from tdroute.tree import NO_BOUND, UP

_LABEL = np.dtype(
    [("row", "<i8"), ("count", "<i8"), ("low", "<f8"), ("high", "<f8"), ("arc", "<i8"), ("after", "<i8")]
)
"""The time from the source to a vertex, as points in the tracer's buffer. On the first route, it has taken in
`arc` after the label at the row `after`."""
_DOUBT = -2
_USUAL_STRETCH, _SHORTEST_STRETCH = 900.0, 60.0
_MOST_ROOM = 1 << 28


@dataclass
class _State:
    block: Block
    search: Search
    """The block's first."""
    tracer: Tracer
    seconds: Timeline
    near: Array
    far: Array
    """Labels by depth."""
    row: Array
    """The least of a vertex's bounds over several cells."""
    near_rest: Array
    far_rest: Array
    """Whoever gets to a vertex less than this many units before the deadline is of no use."""
    far_lows: Array
    """The least of each far label, in units."""
    slots: Array
    witnesses: Array
    top: int = 0
    """The rows of the tracer's buffer that are in use, or NO_ROOM."""
    ceiling: float = 0.0
    """No trip of the stretch takes longer..."""
    last_arrival: float = 0.0
    """...or ends later."""
    deadline: int = 0
    """Just after that, in units."""
    doubtful: bool = False
    """Whether an arc that matters was traced past its horizon."""


class LeanProfileSearch:
    """One thread's search."""

    def __init__(self, block: Block) -> None:
        self._arcs, self._state = block.first.arcs, _new_state(block, 1 << 20)

    def run(self, start: int, goal: int, first: float, last: float) -> Array | None:
        """The points, in seconds, for departures from `first` to `last`; None if the index cannot vouch."""
        # The longest trips take two thirds of all units, and those of a stretch count theirs from its start.
        stretch = min(
            max(self._arcs.cell, _USUAL_STRETCH), max(self._arcs.unit * NO_BOUND / 4, _SHORTEST_STRETCH)
        )
        borders = np.linspace(first, last, 2 + int((last - first) / stretch))
        while (count := _search(self._state, start, goal, borders)) == NO_ROOM:
            if (room := 4 * len(self._state.witnesses)) > _MOST_ROOM:
                raise ResourceError("This profile needs too much memory. Ask for fewer hours.")
            self._state = _new_state(self._state.block, room)
        return None if count == _DOUBT else self._state.tracer.points[:count].copy()


def _new_state(block: Block, room: int) -> _State:
    arcs = block.first.arcs
    height, timeline = arcs.hierarchy.height, arcs.hierarchy.timeline
    seconds = timeline_of(Scale(1.0, 2 * timeline.span * timeline.tick, False, True, 1))
    tracer, labels = new_tracer(arcs.hierarchy, arcs.graph, room), np.empty((2, height), _LABEL)
    units = {name: new_lanes(height) for name in ("near_rest", "far_rest", "far_lows")}
    units["row"] = np.zeros(height + WIDE, np.uint8)
    buffers = {"slots": np.empty(height, np.int32), "witnesses": np.empty(room, np.int32)}
    return share(_State(block, block.first, tracer, seconds, labels[0], labels[1], **units, **buffers))  # type: ignore[arg-type]


@kernel
def _search(state: _State, start: int, goal: int, borders: Array) -> int:
    """Put the profile at the start of the tracer's buffer, and return its points."""
    points, count, state.doubtful = state.tracer.points, 0, False
    for i in range(1, len(borders)):
        state.top, state.last_arrival = count, _find_arrival(state, start, goal, borders[i])
        if not state.last_arrival < np.inf:
            return 0 if state.last_arrival == np.inf else _DOUBT
        _search_stretch(state, borders[i - 1], borders[i])
        if state.top == NO_ROOM or state.doubtful:
            return NO_ROOM if state.top == NO_ROOM else _DOUBT
        label = state.far[state.search.far.depth]
        for row in range(label.row + (i > 1), label.row + label.count):
            points[count] = points[row]
            count += 1
    return tidy(state.seconds, points[:count])


@routine
def _find_arrival(state: _State, start: int, goal: int, depart: float) -> float:
    """The earliest, or NaN if the index cannot vouch for one. Its route is left in the search's labels."""
    search, near, far = state.search, state.search.near, state.search.far
    if not begin_bounds(search, start, goal, depart, False):
        return np.inf
    bound_start(near, near.depth, depart)
    bound_all(state.block, 1)
    follow_bounds(search, far.depth)
    add_up(search.sums)
    if search.hop_count == 0:
        return np.nan if is_reachable(search, (near.depth, near.depth), (far.depth, far.depth)) else np.inf
    clear_labels(search)
    label_start(near, near.depth, depart)
    return far.time[far.depth] if drive_hops(search) and far.time[far.depth] <= search.horizon else np.nan


@routine
def _search_stretch(state: _State, first: float, last: float) -> None:
    search, points = state.search, state.tracer.points
    if state.top + 2 > len(points):
        state.top = NO_ROOM
        return
    for depth in range(len(state.near)):
        state.near[depth].count = state.far[depth].count = 0
        state.near[depth].arc = state.far[depth].arc = -1
    points[state.top].time, points[state.top + 1].time = first, last
    points[state.top].cost = points[state.top + 1].cost = 0.0
    _keep(state, state.near[search.near.depth], state.top, 2)
    _trace_first_route(state)
    if state.top == NO_ROOM:
        return
    state.ceiling = state.far[search.far.depth].high

    set_out(search, first)
    bound_start(search.near, search.near.depth, first)
    bound_all(state.block, 1)
    state.deadline = in_units(search.far, state.last_arrival) + 1
    if state.deadline >= NO_BOUND:
        state.doubtful = True
        return
    _bound_rest(state)
    _climb(state)
    _descend(state)


@inline
def _trace_first_route(state: _State) -> None:
    """Label the vertices of the route that the search for one trip has just found."""
    search, hops = state.search, state.search.hops
    before = state.near[search.near.depth]
    for i in range(list_hops(search, search.far.depth)[0] - 1, -1, -1):
        arc, depth, row = hops[i].arc, hops[i - 1].depth if i else search.far.depth, state.top
        label, count = (state.near if arc & 1 == UP else state.far)[depth], _extend(state, before, arc)
        if count == 0:
            return
        _keep(state, label, row, count)
        label.arc, label.after, before = arc, before.row, label
    _keep(state, state.far[search.far.depth], before.row, before.count)


@routine
def _bound_rest(state: _State) -> None:
    """Bound the time from each vertex to the target, for all trips of the stretch that can be of use."""
    near, far, deadline = state.search.near, state.search.far, state.deadline
    clear_wide(state.far_rest, far.depth)
    state.far_rest[far.depth] = 0
    for depth in range(far.depth, -1, -1):
        early, own = as_int(far.early[depth]), as_int(state.far_rest[depth])
        if early + own <= deadline:
            push(far, depth, _least_row(state, far, depth, early, deadline - own), own, state.far_rest)
        else:
            state.far_rest[depth] = NO_BOUND

    copy_common(state.search, state.far_rest, state.near_rest, near.depth)
    for depth in range(near.depth + 1):
        cell = cell_at(near, near.early[depth])
        while cell_start(near, cell) <= deadline:
            own = pull(near, depth, row_of(near, depth, cell), state.near_rest)
            state.near_rest[depth] = min(own, as_int(state.near_rest[depth]))
            cell = next_row_cell(near, depth, cell)
            if cell_start(near, cell) + own > deadline:
                break


@routine
def _climb(state: _State) -> None:
    near, arcs = state.search.near, state.search.arcs
    for depth in range(near.depth, -1, -1):
        label = state.near[depth]
        if label.count == 0 or state.top == NO_ROOM:
            continue
        earliest, latest = arrivals(state.tracer.points[label.row : label.row + label.count])
        row = _least_row(state, near, depth, in_units(near, earliest), in_units(near, latest) + 1)
        lead = _greatest_lead(state, state.far[state.search.far.depth], label)
        left = int(max(lead, 0.0) * arcs.per_unit) + 1
        count = within(near, depth, row, state.near_rest, min(left, NO_BOUND - 1), state.slots)
        for slot in state.slots[:count]:
            bound, above = bound_at(near, depth, row, slot) * arcs.unit, slot_depth(near, depth, slot)
            _improve(state, state.near[above], label, arc_between(near, depth, above), bound)


@routine
def _descend(state: _State) -> None:
    search, far, arcs = state.search, state.search.far, state.search.arcs
    clear_wide(state.far_lows, far.depth)
    for depth in range(far.depth + 1):
        rest = as_int(state.far_rest[depth])
        if rest == NO_BOUND or state.top == NO_ROOM:
            continue
        label, met = state.far[depth], state.near[depth]
        if depth < search.common and met.count:
            _lower(state, label, met.row, met.count)
        row = _least_row(state, far, depth, far.early[depth], state.deadline - rest)
        left = int(state.ceiling * arcs.per_unit) + 1 - rest
        count = (
            within(far, depth, row, state.far_lows, min(left, NO_BOUND - 1), state.slots) if left >= 0 else 0
        )
        for slot in state.slots[:count]:
            bound, above = bound_at(far, depth, row, slot) * arcs.unit, slot_depth(far, depth, slot)
            if _greatest_lead(state, state.far[far.depth], state.far[above]) > bound + rest * arcs.unit:
                _improve(state, label, state.far[above], arc_between(far, depth, above), bound)
        if label.count:
            state.far_lows[depth] = int(min(label.low * arcs.per_unit, NO_BOUND))


@routine
def _least_row(state: _State, climb: Climb, depth: int, early: int, late: int) -> int:
    """The place of bounds that hold for a vertex from the time `early` to `late`, in units."""
    cell, last, width = cell_at(climb, early), cell_at(climb, late), width_at(climb, depth)
    if next_row_cell(climb, depth, cell) > last:
        return row_of(climb, depth, cell)
    least = state.row[:width]
    least[:] = MOST_STEPS
    while cell <= last:
        steps, cell = steps_at(climb, depth, row_of(climb, depth, cell)), next_row_cell(climb, depth, cell)
        for slot in range(len(least)):
            least[slot] = min(least[slot], steps[slot])
    return place_of(state.row)


@routine
def _improve(state: _State, label: Record, before: Record, arc: int, bound: float) -> None:
    """Lower a label by way of an arc from another, which takes `bound` seconds at least."""
    if state.top == NO_ROOM or (label.count and before.low + bound >= label.high):
        return
    if (label.arc == arc and label.after == before.row) or (
        label.count and _greatest_lead(state, label, before) <= bound
    ):
        return
    row = state.top
    count = _extend(state, before, arc)
    if count:
        _lower(state, label, row, count)


@routine
def _extend(state: _State, label: Record, arc: int) -> int:
    """Write the label followed by the arc at the buffer's top. Return its points, or 0 without room."""
    tracer, points, row = state.tracer, state.tracer.points, state.top
    before = points[label.row : label.row + label.count]
    earliest, latest = arrivals(before)
    top = trace(tracer, arc, earliest, latest, row)
    count = 0 if top == NO_ROOM else link_traces(before, points[row:top], points[top:])
    if count == 0:
        state.top = NO_ROOM
        return 0
    state.doubtful |= _passes_horizon(state.search.arcs, points[row:top], state.last_arrival)
    for i in range(count):
        points[row + i] = points[top + i]
    state.top = row + count
    return count


@inline
def _passes_horizon(arcs: Arcs, arc: Array, matters_until: float) -> bool:
    """Whether a trip over these points of an arc ends past the horizon of the spell that it starts in."""
    routes, time, i = arcs.hierarchy.routes, arc[0].time, 0
    while time <= arc[len(arc) - 1].time:
        slab, opens, number, _, time = spell_at(routes, arcs.bins, time)
        horizon = horizon_of(routes, arcs.bins, slab, opens, number)
        if horizon >= matters_until:
            break
        while i < len(arc) - 1 and arc[i].time < time:
            i += 1
        cost = interpolate(arc, i - 1, time) if arc[i].time > time else arc[i].cost
        if min(time, arc[i].time) + cost > horizon:
            return True
        time += SAME_MOMENT
    return False


@inline
def _greatest_lead(state: _State, label: Record, other: Record) -> float:
    """The most by which a label exceeds another at any departure."""
    points = state.tracer.points
    ours, theirs = points[label.row : label.row + label.count], points[other.row : other.row + other.count]
    lead, i, j = ours[0].cost - theirs[0].cost, 1, 1
    while i < len(ours) and j < len(theirs):
        if ours[i].time < theirs[j].time:
            lead, i = max(lead, ours[i].cost - interpolate(theirs, j - 1, ours[i].time)), i + 1
        elif theirs[j].time < ours[i].time:
            lead, j = max(lead, interpolate(ours, i - 1, theirs[j].time) - theirs[j].cost), j + 1
        else:
            lead, i, j = max(lead, ours[i].cost - theirs[j].cost), i + 1, j + 1
    return lead


@routine
def _lower(state: _State, label: Record, row: int, count: int) -> None:
    """Make a label the lower of itself and the function at `row`."""
    points, top = state.tracer.points, state.top
    if label.count == 0:
        _keep(state, label, row, count)
    elif top + 2 * (label.count + count) > len(points):
        state.top = NO_ROOM
    else:
        held, rival = points[label.row : label.row + label.count], points[row : row + count]
        count = minimum(state.seconds, held, state.witnesses, rival, 0, points[top:], state.witnesses)
        if count:
            _keep(
                state,
                label,
                top,
                simplify(state.seconds, points[top : top + count], state.seconds.noise_share),
            )


@inline
def _keep(state: _State, label: Record, row: int, count: int) -> None:
    label.row, label.count, label.low, label.high = row, count, np.inf, 0.0
    for point in state.tracer.points[row : row + count]:
        label.low, label.high = min(label.low, point.cost), max(label.high, point.cost)
    state.top = max(state.top, row + count)
