"""Times from a batch of neighbouring vertices to many others, in one pass up the tree and one down.

Each start has a *lane*, and each depth a row with every lane's time at the vertex last visited there. The
times in a row lie close together, so a few segments of a function serve all lanes, and it is read only once.
Times are in ticks, and negated in a backward sweep.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine, view
from tdroute.compiled.machine import prefetch
from tdroute.functions.points import find_segment, points_of, within_span
from tdroute.query.full.crossing import cross
from tdroute.query.tree.climbs import with_ancestors
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.tree import DOWN, UP

LANES = 64
_MOST_SEGMENTS = 24
"""If a row's times span more of a function's segments, each lane is quicker to look up its own."""


@dataclass
class Trail:
    """How a sweep got to each vertex. An *item* is a vertex of the pass up or, after those, of the pass down."""

    times: Array
    """A row for each item."""
    came_by: Array
    """A row for each item, with one more than the arc in the upper 32 bits, and than the item before in the lower."""
    start_items: Array
    end_items: Array


@dataclass
class _State:
    hierarchy: Hierarchy
    backward: bool
    factor: float
    rows: Array
    earliest: Array
    latest: Array
    """For each row, of its finite times."""
    candidates: Array
    up: Array
    """The starts and their ancestors, ascending."""
    down: Array
    """The ends and their ancestors."""
    trail: Trail
    """Unless it is kept, it has only the times of the pass up."""
    keeps_trail: bool
    came_by: Array
    item_at: Array
    """Both by depth."""
    before: Array


class TickSweep:
    """Sweeps to one set of distinct, ascending vertices. Any number of threads may run it at once."""

    def __init__(self, hierarchy: Hierarchy, ends: Array, backward: bool) -> None:
        self._hierarchy, self._ends, self._backward = hierarchy, ends.astype(np.int32), backward
        self._down = with_ancestors(hierarchy.layout.vertices, ends)

    def run(self, starts: Array, times: Array, factor: float, keeps_trail: bool) -> tuple[Array, Trail]:
        """A row for each end, of its time in each lane, with all costs times `factor`. A lane has two starts."""
        height = self._hierarchy.height
        up = with_ancestors(self._hierarchy.layout.vertices, np.unique(starts))
        items = len(up) + len(self._down) * keeps_trail
        came_by = np.empty(items * LANES * keeps_trail, np.int64)
        trail = Trail(
            _new_rows(items), came_by, np.searchsorted(up, starts), np.empty(len(self._ends), np.int64)
        )
        rows = _new_rows(height)
        rows.fill(np.inf)
        state = _State(
            self._hierarchy,
            self._backward,
            factor,
            rows,
            earliest=np.empty(height),
            latest=np.empty(height),
            candidates=np.empty(height, np.int64),
            up=up,
            down=self._down,
            trail=trail,
            keeps_trail=keeps_trail,
            came_by=np.zeros(height * LANES, np.int64),
            item_at=np.empty(height, np.int64),
            before=np.empty(LANES),
        )
        out = np.empty((len(self._ends), len(starts) // 2))
        _sweep(share(state), starts.astype(np.int32), times, self._ends, out)
        return out, trail


def _new_rows(count: int) -> Array:
    room = np.empty(count * LANES + 8)
    return room[-room.ctypes.data // 8 % 8 :]  # Rows then start on cache lines.


@kernel
def _sweep(state: _State, starts: Array, times: Array, ends: Array, out: Array) -> None:
    vertices, up, trail = state.hierarchy.layout.vertices, state.up, state.trail
    for i in range(len(up)):
        depth = vertices[up[i]].depth
        row, came_by = _row(state.rows, depth), _row(state.came_by, depth)
        for k in range(len(starts)):
            if starts[k] == up[i] and times[k] <= row[k >> 1]:
                row[k >> 1], came_by[k >> 1] = times[k], 0
        state.item_at[depth] = i
        _push_up(state, up[i])
        _note_item(state, depth)
        for lane in range(LANES):
            row[lane] = np.inf

    i, end = len(up) - 1, len(ends) - 1
    for j in range(len(state.down) - 1, -1, -1):
        vertex = state.down[j]
        while i > 0 and up[i] > vertex:
            i -= 1
        depth, was_climbed = vertices[vertex].depth, up[i] == vertex
        row, climbed, came_by = _row(state.rows, depth), _row(trail.times, i), _row(state.came_by, depth)
        for lane in range(LANES):
            row[lane] = climbed[lane] if was_climbed else np.inf
        for lane in range(LANES * was_climbed):
            came_by[lane] = i + 1
        state.item_at[depth] = len(up) + j
        _pull_down(state, vertex)
        if state.keeps_trail:
            _note_item(state, depth)
        if ends[end] == vertex:
            for lane in range(out.shape[1]):
                out[end, lane] = row[lane]
            trail.end_items[end] = len(up) + j
            end -= 1


@routine
def _note_item(state: _State, depth: int) -> None:
    row, times = _row(state.rows, depth), _row(state.trail.times, state.item_at[depth])
    for lane in range(LANES):
        times[lane] = row[lane]
    if state.keeps_trail:
        came_by, kept = _row(state.came_by, depth), _row(state.trail.came_by, state.item_at[depth])
        for lane in range(LANES):
            kept[lane] = came_by[lane]


@inline
def _push_up(state: _State, number: int) -> None:
    layout = state.hierarchy.layout
    vertex, way = layout.vertices[number], DOWN if state.backward else UP
    _note_range(state, vertex.depth)
    for pair in range(vertex.first_pair, vertex.first_pair + vertex.bag_size):
        if _may_gain(state, 2 * pair + way, vertex.depth, layout.pair_depth[pair]):
            _relax(state, 2 * pair + way, vertex.depth, layout.pair_depth[pair])


@inline
def _pull_down(state: _State, number: int) -> None:
    """The likeliest arc goes first, so that its times rule out most others before they are read."""
    layout, functions = state.hierarchy.layout, state.hierarchy.functions
    vertex, way = layout.vertices[number], UP if state.backward else DOWN
    first, last, above = vertex.first_pair, vertex.first_pair + vertex.bag_size, layout.pair_depth
    likeliest, least, count = -1, np.inf, 0
    for pair in range(first, last):
        guess = state.earliest[above[pair]] + functions[2 * pair + way].low
        if guess < least:
            likeliest, least = pair, guess
    if likeliest >= 0:
        _relax(state, 2 * likeliest + way, above[likeliest], vertex.depth)
    for pair in range(first, last):
        if pair != likeliest and _may_gain(state, 2 * pair + way, above[pair], vertex.depth):
            state.candidates[count], count = pair, count + 1
            _prefetch(state, 2 * pair + way, above[pair])
    for pair in state.candidates[:count]:
        if _may_gain(state, 2 * pair + way, above[pair], vertex.depth):
            _relax(state, 2 * pair + way, above[pair], vertex.depth)
    _note_range(state, vertex.depth)


@routine
def _relax(state: _State, arc: int, tail: int, head: int) -> None:
    """Lower the times at depth `head` by way of an arc from depth `tail`, which some lane has reached."""
    known, before, came_by = _row(state.rows, head), state.before, _row(state.came_by, head)
    if state.keeps_trail:
        for lane in range(LANES):
            before[lane] = known[lane]
    _lower(state, arc, tail, head)
    if state.keeps_trail:
        hop = arc + 1 << 32 | state.item_at[tail] + 1
        for lane in range(LANES):
            came_by[lane] = hop if known[lane] < before[lane] else came_by[lane]


@inline
def _lower(state: _State, arc: int, tail: int, head: int) -> None:
    hierarchy, factor = state.hierarchy, state.factor
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    entered, known = _row(state.rows, tail), _row(state.rows, head)
    earliest, latest = state.earliest[tail], state.latest[tail]
    if (
        state.backward
        or (latest - earliest) * timeline.per_span * function.count > _MOST_SEGMENTS
        or (latest >= timeline.span and not timeline.periodic)
    ):
        for lane in range(LANES):
            if entered[lane] + function.low * factor < known[lane]:
                known[lane] = min(known[lane], cross(hierarchy, arc, entered[lane], state.backward, factor))
        return

    start = hierarchy.origin + function.start
    points = points_of(timeline, start, function.count)
    lap = np.floor(earliest * timeline.per_span) * timeline.span if timeline.periodic else 0.0
    i, opens = find_segment(timeline, start, function.count, max(earliest - lap, 0.0)), -np.inf
    while opens < latest:
        left, right = points[i], points[i + 1]
        time, closes, cost = lap + left.time, lap + right.time, factor * np.float64(left.cost)
        slope = (factor * np.float64(right.cost) - cost) / (np.float64(right.time) - np.float64(left.time))
        for lane in range(LANES):
            now = entered[lane]
            then = now + cost + (now - time) * slope
            known[lane] = then if (opens < now) & (now <= closes) & (then < known[lane]) else known[lane]
        opens, i = closes, i + 1
        if i == function.count - 1:
            i, lap = 0, lap + timeline.span


@inline
def _may_gain(state: _State, arc: int, tail: int, head: int) -> bool:
    entered, known, gains = _row(state.rows, tail), _row(state.rows, head), False
    bound = state.hierarchy.functions[arc].low * state.factor
    for lane in range(LANES):
        gains |= entered[lane] + bound < known[lane]
    return gains


@inline
def _note_range(state: _State, depth: int) -> None:
    row, earliest, latest = _row(state.rows, depth), np.inf, -np.inf
    for lane in range(LANES):
        earliest = min(earliest, row[lane])
        latest = max(latest, row[lane] if row[lane] < np.inf else -np.inf)
    state.earliest[depth], state.latest[depth] = earliest, latest


@inline
def _prefetch(state: _State, arc: int, tail: int) -> None:
    timeline, function = state.hierarchy.timeline, state.hierarchy.functions[arc]
    points = points_of(timeline, state.hierarchy.origin + function.start, function.count)
    share_of_span = within_span(timeline, state.earliest[tail]) * timeline.per_span
    prefetch(points, int(share_of_span * function.count))
    prefetch(points, function.count + int(share_of_span * timeline.buckets))  # The sketch, if there is one.


@view
def _row(rows: Array, number: int) -> Array:
    return rows[number * LANES : (number + 1) * LANES]
