"""A layer as kernels see it, and the time on an edge under it.

A closure is a *gate*: whoever comes to it waits, and whoever has passed it drives on. A live speed, a factor or
a speed limit is a *piece*. A *shift* says how far the typical traffic's clock is ahead of real time, as on a
special day or once the clocks have changed. Where a piece, a shift or a typical bin starts or ends, the time that
a vehicle has left on the edge is scaled by the change of *pace*, which is the time that the whole edge would take
from that moment's speed.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.functions.edges import bin_cost, find_time, is_binned, within_period
from tdroute.graph import Graph, is_link
from tdroute.precision import SAME_MOMENT
from tdroute.query.timing.parts import NO_EDGE, part_time
from tdroute.query.timing.scaling import next_bend, next_knot, scaled_time, start_of_wait

JUMP = 1e-4
"""Seconds before a closure at which the last vehicle enters, and over which a profile rises there."""
UNTOUCHED, AVOIDED = -1, -2
TYPICAL = -1
STORED = -1

ROAD = np.dtype(
    [(f"{side}_{name}", "<i4") for name in ("piece", "gate", "span") for side in ("first", "end")]
    + [("unruled", "<i4")]
)
"""`unruled` is the edge of that graph which the road's pieces and gates act on, or else STORED."""
PIECE = np.dtype([(name, "<f8") for name in ("start", "end", "seconds", "rest", "floor")])
"""Its pace is `seconds`, plus `rest` times the typical pace or the `floor`, whichever is more. An edge's pieces
are in order."""
GATE = np.dtype([("start", "<f8"), ("end", "<f8"), ("period", "<f8")])
"""A period marks a closure of the typical traffic, which a live speed must not open."""
SPAN = np.dtype([("start", "<f8"), ("end", "<f8")])
"""A road's spans cover the times at which it differs from the stored one. Their starts rise, as do their ends."""


class Overlay(NamedTuple):
    graph: Graph
    road_of: Array
    """For each edge and link: its row of `roads`, UNTOUCHED or AVOIDED. Edges that only shift share a row."""
    roads: Array
    pieces: Array
    gates: Array
    spans: Array
    shifts: Array
    """In order, each with its `start`, `end` and `seconds`. Together they cover all times."""
    unruled: Graph
    """Its edges have the traffic of the roads with timed rules, without those rules."""
    origin: float
    """The moment of pieces, gates, spans and shifts that searches call 0."""


@routine
def live_time(overlay: Overlay, edge: int, share: float, time: float, backward: bool) -> float:
    """Seconds on a share of an edge or link, when entering it at `time` or, if `backward`, leaving it by then."""
    if edge == NO_EDGE:
        return 0.0
    number = overlay.road_of[edge]
    if number == AVOIDED or not abs(time) < np.inf:
        return np.inf
    if number == UNTOUCHED:
        return part_time(overlay.graph, edge, share, time, backward)
    if share == 0:
        return 0.0
    road, (shift, since, until) = overlay.roads[number], _shift_at(overlay, time)
    usual = part_time(overlay.graph, edge, share, time + shift, backward)
    first, last = (time - usual, time) if backward else (time, time + usual)
    if since <= first and last <= until and not _meets_a_span(overlay, road, first, last):
        return usual
    if backward:
        return time - _last_open(overlay, road, _entry_for(overlay, edge, share, time), False)
    entry = _next_open(overlay, road, time)
    return _exit_for(overlay, edge, share, entry) - time if entry < np.inf else np.inf


@routine
def meets(overlay: Overlay, road: Record, first: float, last: float) -> bool:
    """Whether the road may differ from the stored one at some moment between these."""
    shift, _, until = _shift_at(overlay, first)
    return shift != 0 or last > until or _meets_a_span(overlay, road, first, last)


@routine
def next_change(overlay: Overlay, edge: int, after: float) -> float:
    """The first moment after this one at which the edge has a point, changes its pace, closes or opens.

    However near it is: a cost may rise by seconds within a microsecond.
    """
    if overlay.road_of[edge] < 0:
        return np.inf if is_link(overlay.graph, edge) else next_knot(overlay.graph, edge, after)[0]
    road, inside = overlay.roads[overlay.road_of[edge]], after + just(after)
    graph, source = _source(overlay, edge)
    piece, _, border = regime(overlay, edge, inside)
    shift = _shift_at(overlay, inside)[0]
    change = _next_bend(graph, source, overlay.pieces[piece].floor if piece != TYPICAL else 0.0, after, shift)
    if road.unruled != STORED:
        change = min(change, _next_bend(overlay.graph, edge, 0.0, after, shift))
    # An edge that typically takes no time has no vehicles on it whose speed could change, so it jumps too.
    jumps = after < border - JUMP < change and part_time(graph, source, 1.0, border + shift, False) < JUMP
    change = min(change, border - JUMP * jumps)
    for gate in overlay.gates[road.first_gate : road.end_gate]:
        start, end = _occurrence(overlay, gate, after)
        for moment in (start - JUMP, start, end):
            change = min(change, moment) if moment > after else change
    # A shift may bring a typical closure with it.
    until = _shift_at(overlay, after)[2]
    return min(change, until - JUMP) if road.first_gate < road.end_gate and after < until - JUMP else change


@routine
def next_wait(overlay: Overlay, edge: int, share: float, after: float, change: float) -> float:
    """The moment from which it pays to wait under a factor, if that comes before the next change. Else that."""
    if overlay.road_of[edge] < 0 or change == np.inf:
        return change
    inside = after + just(after)
    (graph, source), piece = _source(overlay, edge), regime(overlay, edge, inside)[0]
    if piece == TYPICAL or overlay.pieces[piece].rest <= 1 or is_binned(graph.traffic, source):
        return change
    shift = _shift_at(overlay, inside)[0]
    start = start_of_wait(graph, source, overlay.pieces[piece], share, after + shift, change + shift) - shift
    return start if inside < start < change else change


@routine
def regime(overlay: Overlay, edge: int, time: float) -> tuple[int, float, float]:
    """The piece that holds at this time, or TYPICAL, and from when until when the pace does not jump."""
    road, (shift, since, until) = overlay.roads[overlay.road_of[edge]], _shift_at(overlay, time)
    k = _first_to_end_after(overlay.pieces, road.first_piece, road.end_piece, overlay.origin, time)
    if k < road.end_piece and overlay.pieces[k].start - overlay.origin <= time:
        since = max(since, overlay.pieces[k].start - overlay.origin)
        until = min(until, overlay.pieces[k].end - overlay.origin)
    else:
        if k > road.first_piece:
            since = max(since, overlay.pieces[k - 1].end - overlay.origin)
        if k < road.end_piece:
            until = min(until, overlay.pieces[k].start - overlay.origin)
        k = TYPICAL
    graph, source = _source(overlay, edge)
    if is_binned(graph.traffic, source) and (k == TYPICAL or overlay.pieces[k].rest > 0):
        _, begins, ends = bin_at(graph, source, time + shift)
        since, until = max(since, begins - shift), min(until, ends - shift)
    return k, since, until


@routine
def pace(overlay: Overlay, edge: int, piece: int, share: float, time: float) -> float:
    graph, source = _source(overlay, edge)
    if not is_binned(graph.traffic, source):
        time = _last_open(overlay, overlay.roads[overlay.road_of[edge]], time, True)
    return _steady_time(overlay, edge, piece, share, time, time, False)


@routine
def bin_at(graph: Graph, edge: int, time: float) -> tuple[float, float, float]:
    """The pace, the start and the end of a typical bin."""
    traffic = graph.traffic
    use, period = traffic.uses[edge], traffic.own.period
    grid, moment = traffic.grids[use.grid], within_period(period, time)
    i, lap = find_time(traffic, grid, moment), np.rint((time - moment) / period) * period if period else 0.0
    start = lap + traffic.times[grid.first_time + i] if i or period else -np.inf
    return bin_cost(traffic, use, i), start, lap + traffic.times[grid.first_time + i + 1]


@inline
def just(time: float) -> float:
    """A step from a border that is sure to land beside it."""
    return max(10 * SAME_MOMENT, abs(time) * 1e-15)


@inline
def _exit_for(overlay: Overlay, edge: int, share: float, entry: float) -> float:
    piece, _, until = regime(overlay, edge, entry)
    arrival = entry + _steady_time(overlay, edge, piece, share, entry, entry, False)
    while arrival > until:
        border, step = until, just(until)
        left = min((arrival - border) / pace(overlay, edge, piece, share, border - step), 1.0)
        piece, _, until = regime(overlay, edge, border + step)
        arrival = border + left * pace(overlay, edge, piece, share, border + step)
    return arrival


@inline
def _entry_for(overlay: Overlay, edge: int, share: float, arrival: float) -> float:
    inside = arrival - just(arrival)
    piece, since, _ = regime(overlay, edge, inside)
    while True:
        entry = arrival - _steady_time(overlay, edge, piece, share, inside, arrival, True)
        if not entry < since:
            return entry
        border, step = since, just(since)
        left = min((arrival - border) / pace(overlay, edge, piece, share, border + step), 1.0)
        inside = border - step
        piece, since, _ = regime(overlay, edge, inside)
        arrival = border + left * pace(overlay, edge, piece, share, inside)


@routine
def _steady_time(
    overlay: Overlay, edge: int, piece: int, share: float, inside: float, time: float, backward: bool
) -> float:
    """The seconds on the edge if the regime that holds at `inside` lasted for ever."""
    if piece != TYPICAL and overlay.pieces[piece].rest == 0:
        return share * overlay.pieces[piece].seconds
    (graph, source), shift = _source(overlay, edge), _shift_at(overlay, inside)[0]
    if is_binned(graph.traffic, source):
        usual = bin_at(graph, source, inside + shift)[0]
        if piece == TYPICAL:
            return share * usual
        own = overlay.pieces[piece]
        return share * (own.seconds + own.rest * max(usual, own.floor))
    if piece == TYPICAL:
        return part_time(graph, source, share, time + shift, backward)
    return scaled_time(graph, source, overlay.pieces[piece], share, time + shift, backward)


@inline
def _source(overlay: Overlay, edge: int) -> tuple[Graph, int]:
    """The graph and the edge with the typical traffic that a road's pieces and gates act on."""
    unruled = overlay.roads[overlay.road_of[edge]].unruled
    if unruled == STORED:
        return overlay.graph, as_int(edge)
    return overlay.unruled, as_int(unruled)


@inline
def _shift_at(overlay: Overlay, time: float) -> tuple[float, float, float]:
    """Its seconds, its start and its end."""
    shift = overlay.shifts[
        _first_to_end_after(overlay.shifts, 0, len(overlay.shifts) - 1, overlay.origin, time)
    ]
    return shift.seconds, shift.start - overlay.origin, shift.end - overlay.origin


@inline
def _meets_a_span(overlay: Overlay, road: Record, first: float, last: float) -> bool:
    k = _first_to_end_after(overlay.spans, road.first_span, road.end_span, overlay.origin, first)
    return bool(k < road.end_span and overlay.spans[k].start - overlay.origin <= last)


@inline
def _first_to_end_after(rows: Array, first: int, beyond: int, origin: float, time: float) -> int:
    """Of some rows whose ends rise; `beyond` if none does."""
    left, right = as_int(first), as_int(beyond)
    while left < right:
        middle = (left + right) >> 1
        left, right = (left, middle) if rows[middle].end - origin > time else (middle + 1, right)
    return left


@routine
def _next_bend(graph: Graph, edge: int, floor: float, after: float, shift: float) -> float:
    """`next_bend` in real time. Rounding may put the bend that it finds at `after` itself."""
    bend = next_bend(graph, edge, floor, after + shift)
    while bend - shift <= after:
        bend = next_bend(graph, edge, floor, bend)
    return bend - shift


@inline
def _occurrence(overlay: Overlay, gate: Record, time: float) -> tuple[float, float]:
    """The gate's start and end; if it repeats, the next time that it ends, as far as this time's shift goes."""
    if gate.period == 0:
        return gate.start - overlay.origin, gate.end - overlay.origin
    shift, since, until = _shift_at(overlay, time)
    laps = (np.floor((time + shift - gate.end) / gate.period) + 1) * gate.period - shift
    return max(gate.start + laps, since), min(gate.end + laps, until)


@inline
def _next_open(overlay: Overlay, road: Record, time: float) -> float:
    before = -np.inf
    while before < time < np.inf:
        before = time
        for gate in overlay.gates[road.first_gate : road.end_gate]:
            start, end = _occurrence(overlay, gate, time)
            time = end if start <= time < end else time
    return time


@routine
def _last_open(overlay: Overlay, road: Record, time: float, typically: bool) -> float:
    later = np.inf
    while later > time > -np.inf:
        later = time
        for gate in overlay.gates[road.first_gate : road.end_gate]:
            start, end = _occurrence(overlay, gate, time)
            if start <= time < end - SAME_MOMENT and (gate.period > 0 or not typically):
                time = start - JUMP
    return time
