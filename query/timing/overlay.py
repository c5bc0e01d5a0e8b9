"""A layer as kernels see it, and the time on an edge under it.

A closure is a *gate*: whoever comes to it waits, and whoever has passed it drives on. A live speed is a
*piece*. Where a piece or a typical bin starts or ends, the time that a vehicle has left on the edge is scaled
by the change of *pace*, which is the time that the whole edge would take from that moment's speed.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, routine
from tdroute.functions.edges import (
    _find_knot,
    _find_time,
    _knot,
    _within_period,
    bin_cost,
    is_binned,
    knot_count,
)
from tdroute.graph import Graph, is_link
from tdroute.precision import SAME_MOMENT
from tdroute.query.timing.parts import NO_EDGE, part_time

JUMP = 1e-4
"""Seconds before a closure at which the last vehicle enters, and over which a profile rises there."""
UNTOUCHED, AVOIDED = -1, -2
TYPICAL = -1

ROAD = np.dtype([(name, "<i4") for name in ("first_piece", "end_piece", "first_gate", "end_gate")])
PIECE = np.dtype([(name, "<f8") for name in ("start", "end", "seconds", "rest")])
"""Its pace is `seconds`, plus the share `rest` of that of the edge's bin. An edge's pieces are in order."""
GATE = np.dtype([("start", "<f8"), ("end", "<f8"), ("period", "<f8")])
"""A period marks a closure of the typical traffic, which a live speed must not open."""


class Overlay(NamedTuple):
    graph: Graph
    road_of: Array
    """For each edge and link: its row of `roads`, UNTOUCHED or AVOIDED."""
    roads: Array
    pieces: Array
    gates: Array
    origin: float
    """The moment of pieces and gates that searches call 0."""


@routine
def live_time(overlay: Overlay, edge: int, share: float, time: float, backward: bool) -> float:
    """Seconds on a share of an edge or link, when entering it at `time` or, if `backward`, leaving it by then."""
    if edge == NO_EDGE:
        return 0.0
    number = overlay.road_of[edge]
    if number == AVOIDED or not abs(time) < np.inf:
        return np.inf
    usual = part_time(overlay.graph, edge, share, time, backward)
    if number == UNTOUCHED or share == 0:
        return usual
    road, entry = overlay.roads[number], time - usual * backward
    if not meets(overlay, road, entry, entry + usual):
        return usual
    if backward:
        return time - _last_open(overlay, road, _entry_for(overlay, edge, share, time), False)
    entry = _next_open(overlay, road, time)
    return _exit_for(overlay, edge, share, entry) - time if entry < np.inf else np.inf


@routine
def meets(overlay: Overlay, road: Record, first: float, last: float) -> bool:
    """Whether a row holds on the road at some moment between these."""
    k = _piece_after(overlay, road, first)
    found = k < road.end_piece and overlay.pieces[k].start - overlay.origin <= last
    for gate in overlay.gates[road.first_gate : road.end_gate]:
        found |= (
            gate.period == 0 and gate.start - overlay.origin <= last and first < gate.end - overlay.origin
        )
    return found


@routine
def next_change(overlay: Overlay, edge: int, after: float) -> float:
    """The first moment after this one at which the edge has a point, changes its pace, closes or opens.

    However near it is: a cost may rise by seconds within a microsecond.
    """
    change = np.inf if is_link(overlay.graph, edge) else next_knot(overlay.graph, edge, after)[0]
    if overlay.road_of[edge] < 0:
        return change
    road = overlay.roads[overlay.road_of[edge]]
    border = regime(overlay, edge, after + just(after))[2]
    # An edge that typically takes no time has no vehicles on it whose speed could change, so it jumps too.
    jumps = after < border - JUMP < change and part_time(overlay.graph, edge, 1.0, border, False) < JUMP
    change = min(change, border - JUMP * jumps)
    for gate in overlay.gates[road.first_gate : road.end_gate]:
        start, end = _occurrence(overlay, gate, after)
        for moment in (start - JUMP, start, end):
            change = min(change, moment) if moment > after else change
    return change


@routine
def regime(overlay: Overlay, edge: int, time: float) -> tuple[int, float, float]:
    """The piece that holds at this time, or TYPICAL, and from when until when the pace does not jump."""
    road, since, until = overlay.roads[overlay.road_of[edge]], -np.inf, np.inf
    k = _piece_after(overlay, road, time)
    if k < road.end_piece and overlay.pieces[k].start - overlay.origin <= time:
        since, until = overlay.pieces[k].start - overlay.origin, overlay.pieces[k].end - overlay.origin
    else:
        if k > road.first_piece:
            since = overlay.pieces[k - 1].end - overlay.origin
        if k < road.end_piece:
            until = overlay.pieces[k].start - overlay.origin
        k = TYPICAL
    if is_binned(overlay.graph.traffic, edge) and (k == TYPICAL or overlay.pieces[k].rest > 0):
        _, begins, ends = bin_at(overlay.graph, edge, time)
        since, until = max(since, begins), min(until, ends)
    return k, since, until


@routine
def pace(overlay: Overlay, edge: int, piece: int, share: float, time: float) -> float:
    if is_binned(overlay.graph.traffic, edge):
        usual = bin_at(overlay.graph, edge, time)[0]
        if piece == TYPICAL:
            return share * usual
        return share * (overlay.pieces[piece].seconds + overlay.pieces[piece].rest * usual)
    if piece != TYPICAL:
        return share * overlay.pieces[piece].seconds
    time = _last_open(overlay, overlay.roads[overlay.road_of[edge]], time, True)
    return part_time(overlay.graph, edge, share, time, False)


@routine
def bin_at(graph: Graph, edge: int, time: float) -> tuple[float, float, float]:
    """The pace, the start and the end of a typical bin."""
    traffic = graph.traffic
    use, period = traffic.uses[edge], traffic.own.period
    grid, moment = traffic.grids[use.grid], _within_period(period, time)
    i, lap = _find_time(traffic, grid, moment), np.rint((time - moment) / period) * period if period else 0.0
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
    if piece == TYPICAL and not is_binned(overlay.graph.traffic, edge):
        return part_time(overlay.graph, edge, share, time, backward)
    return pace(overlay, edge, piece, share, inside)


@inline
def _piece_after(overlay: Overlay, road: Record, time: float) -> int:
    """The first that ends after this time."""
    left, right = np.int64(road.first_piece), np.int64(road.end_piece)
    while left < right:
        middle = (left + right) >> 1
        left, right = (
            (left, middle) if overlay.pieces[middle].end - overlay.origin > time else (middle + 1, right)
        )
    return int(left)


@inline
def _occurrence(overlay: Overlay, gate: Record, time: float) -> tuple[float, float]:
    """The gate's start and end; if it repeats, the next time that it ends."""
    shift = (np.floor((time - gate.end) / gate.period) + 1) * gate.period if gate.period else -overlay.origin
    return gate.start + shift, gate.end + shift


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


@inline
def next_knot(graph: Graph, edge: int, after: float) -> tuple[float, float]:
    """The time and the cost of the edge's next typical point or bin."""
    count, period = knot_count(graph.traffic, edge), graph.traffic.own.period
    if count <= 1:
        return np.inf, 0.0
    lap = np.floor(after / period) * period if period else 0.0
    k = _find_knot(graph.traffic, edge, count, after - lap)
    while lap + _knot(graph.traffic, edge, k)[0] <= after:
        k += 1
        if k == count:
            if period == 0:
                return np.inf, 0.0
            k, lap = 0, lap + period
    time, cost = _knot(graph.traffic, edge, k)
    return lap + time, cost
