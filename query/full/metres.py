"""The lengths of the routes that a sweep found.

An index stores no lengths, as an arc's route depends on the time. But the routes of a matrix share most of their
arcs, so each arc's length is remembered, with the stretch of time in which no switch under it changes.

A length is NaN where the route has an edge on which drivers wait or that takes no time. There a detour may tie
with no detour, which only unpacking the whole route shows.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.edges import is_binned, knot_at, knot_count
from tdroute.graph import Graph, is_link
from tdroute.precision import EXACT_SECONDS
from tdroute.query.full.crossing import cross
from tdroute.query.full.sweep import LANES, Trail
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.storage.schema import EDGE, SEVERAL

_MEMO = np.dtype([("arc", "<i8"), ("metres", "<f8"), ("since", "<f8"), ("until", "<f8")])
"""For trips over the arc, counted from 1, that lie within these ticks."""
_FRAME = np.dtype(
    [(name, "<i8") for name in ("arc", "first", "second", "is_in_second", "is_timed")]
    + [(name, "<f8") for name in ("early", "late", "metres", "since", "until")]
)
"""An arc that is being measured. It is driven between `early` and `late`, and if it is timed, entered at `early`."""
_MOST_MEMOS = 1 << 20
_WAITS_FROM = 1e-3
"""Seconds of arrival for each second of departure, below which rounding can hide a detour."""


@dataclass
class _State:
    hierarchy: Hierarchy
    graph: Graph
    lengths: Array
    backward: bool
    memos: Array
    frames: Array
    path: Array


class Ruler:
    """One thread's."""

    def __init__(self, hierarchy: Hierarchy, graph: Graph, lengths: Array, backward: bool) -> None:
        memos = np.zeros(min(1 << len(hierarchy.routes.vias).bit_length(), _MOST_MEMOS), _MEMO)
        frames, path = np.empty(hierarchy.height + 2, _FRAME), np.empty(2 * hierarchy.height + 2, np.int64)
        self._state = share(_State(hierarchy, graph, lengths, backward, memos, frames, path))

    def measure(self, trail: Trail, times: Array, before: Array, out: Array) -> None:
        """Give `out` the metres to each end. Each lane has two starts, at these times and after so many metres."""
        lanes, known = np.arange(len(times)) // 2, np.zeros(len(trail.came_by) // LANES, np.int64)
        cells, metres_at = trail.start_items * LANES + lanes, trail.came_by.view(np.float64)
        begins = (trail.came_by[cells] == 0) & (trail.times[cells] == times)
        np.bitwise_or.at(known, trail.start_items[begins], 1 << lanes[begins])
        metres_at[cells[begins]] = before[begins]
        _measure(self._state, share(trail), known, metres_at, out)


@kernel
def _measure(state: _State, trail: Trail, known: Array, metres_at: Array, out: Array) -> None:
    """`known` has a bit for each lane of an item whose metres are in `metres_at`, the memory of `came_by`."""
    came_by, times, path = trail.came_by, trail.times, state.path
    for row in range(len(out)):
        for lane in range(out.shape[1]):
            item, count, bit = trail.end_items[row], 0, 1 << lane
            if times[item * LANES + lane] == np.inf:
                out[row, lane] = np.inf
                continue
            while item >= 0 and not known[item] & bit:
                path[count], count = item, count + 1
                item = (came_by[item * LANES + lane] & 0xFFFFFFFF) - 1
            metres = metres_at[item * LANES + lane] if item >= 0 else 0.0
            for i in range(count - 1, -1, -1):
                cell = path[i] * LANES + lane
                arc = (came_by[cell] >> 32) - 1
                if arc >= 0:
                    before, after = times[item * LANES + lane], times[cell]
                    metres += _of_arc(state, arc, -after if state.backward else before, after - before)
                item = path[i]
                metres_at[cell] = metres
                known[item] |= bit
            out[row, lane] = metres


@inline
def _of_arc(state: _State, arc: int, entry: float, cost: float) -> float:
    timeline = state.hierarchy.timeline
    if timeline.periodic and not 0 <= entry < timeline.span:
        entry -= np.floor(entry * timeline.per_span) * timeline.span
    memo = _memo_of(state, arc)
    if memo.arc == arc + 1 and memo.since <= entry and entry + cost < memo.until:
        return memo.metres
    return _by_halves(state, arc, entry, entry + cost)


@routine
def _by_halves(state: _State, arc: int, entry: float, leaving: float) -> float:
    frames, top = state.frames, 0
    _open(frames[0], arc, entry, leaving)
    frames[0].is_timed = True
    while True:
        if not _look_up(state, top):
            _open(frames[top + 1], frames[top].first, frames[top].early, frames[top].late)
            top += 1
            continue
        while top > 0:
            half, whole = frames[top], frames[top - 1]
            whole.metres += half.metres
            whole.since, whole.until = max(whole.since, half.since), min(whole.until, half.until)
            if not whole.is_in_second:
                whole.is_in_second = True
                _open(half, whole.second, whole.early, whole.late)
                break
            _remember(state, whole)
            top -= 1
        if top == 0:
            return frames[0].metres


@inline
def _look_up(state: _State, top: int) -> bool:
    """Fill in a frame's length if it is remembered or an edge's, and say so. Else fill in its halves."""
    frame = state.frames[top]
    memo = _memo_of(state, frame.arc)
    if memo.arc == frame.arc + 1:
        if not (memo.since <= frame.early and frame.late < memo.until):
            _time(state, top)
        if memo.since <= frame.early and frame.late < memo.until:
            frame.metres, frame.since, frame.until = memo.metres, memo.since, memo.until
            return True
    _choose_route(state.hierarchy, frame)
    if frame.until <= frame.late and not frame.is_timed:
        _time(state, top)
        _choose_route(state.hierarchy, frame)
    if frame.second == EDGE:
        frame.metres = _of_step(state, frame.first)
        _remember(state, frame)
    return frame.second == EDGE


@inline
def _choose_route(hierarchy: Hierarchy, frame: Record) -> None:
    via, timeline, switches = hierarchy.routes.vias[frame.arc], hierarchy.timeline, hierarchy.routes.switches
    frame.first, frame.second, frame.since, frame.until = via.first, via.second, -np.inf, np.inf
    if via.second == SEVERAL:
        row = as_int(via.first)
        lap = np.floor(frame.early * timeline.per_span) * timeline.span if timeline.periodic else 0.0
        frame.since = lap
        while switches[row].until <= frame.early - lap:
            frame.since, row = lap + switches[row].until, row + 1
        frame.first, frame.second = switches[row].first, switches[row].second
        frame.until = lap + min(switches[row].until, timeline.span if timeline.periodic else np.inf)


@routine
def _time(state: _State, top: int) -> None:
    """Work out when a frame is entered and left, from the nearest one around it that is timed."""
    frames, timed = state.frames, top
    while not frames[timed].is_timed:
        timed -= 1
    for k in range(timed, top):
        whole, half = frames[k], frames[k + 1]
        half.early, half.is_timed = whole.early, True
        if whole.is_in_second:
            half.early = cross(state.hierarchy, whole.first, whole.early, False, 1.0)
    if timed < top:
        frames[top].late = cross(state.hierarchy, frames[top].arc, frames[top].early, False, 1.0)


@routine
def _of_step(state: _State, step: int) -> float:
    traffic = state.graph.traffic
    if is_link(state.graph, step):
        return 0.0
    metres, count = state.lengths[step], knot_count(traffic, step)
    if is_binned(traffic, step):
        return metres
    before, cost_before = knot_at(traffic, step, count - 1)
    before = before - traffic.own.period if traffic.own.period > 0 else -np.inf
    for k in range(count):
        time, cost = knot_at(traffic, step, k)
        waits = cost_before - cost > (1 - _WAITS_FROM) * (time - before)
        if waits or (cost < EXACT_SECONDS and metres > 0):
            return np.nan
        before, cost_before = time, cost
    return metres


@inline
def _open(frame: Record, arc: int, early: float, late: float) -> None:
    frame.arc, frame.early, frame.late, frame.metres = arc, early, late, 0.0
    frame.is_in_second = frame.is_timed = False


@inline
def _remember(state: _State, frame: Record) -> None:
    memo = _memo_of(state, frame.arc)
    memo.arc, memo.metres, memo.since, memo.until = frame.arc + 1, frame.metres, frame.since, frame.until


@inline
def _memo_of(state: _State, arc: int) -> Record:
    return state.memos[arc & len(state.memos) - 1]
