"""Walking along the corners of an edge's function under a layer: for its points, and for bounds on it."""

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.edges import edge_cost, is_binned, knot_count
from tdroute.graph import Graph, is_link
from tdroute.precision import SAME_MOMENT
from tdroute.query.timing.overlay import (
    AVOIDED,
    TYPICAL,
    Overlay,
    bin_at,
    just,
    live_time,
    meets,
    next_change,
    next_wait,
    pace,
    regime,
)
from tdroute.query.timing.parts import part_time
from tdroute.query.timing.scaling import next_knot

STRETCH = np.dtype([("edge", "<i8"), ("share", "<f8"), ("first", "<f8"), ("last", "<f8")])
"""A part of an edge, and the entries that matter."""
_STEEPEST_LINE = 0.01
"""Hundreds of lines in a row must stay clear of a slope of -1, and of overflow."""


@kernel
def trace_stretches(overlay: Overlay, stretches: Array, counts: Array, points: Array) -> bool:
    """The points of each, end to end. False if they do not fit."""
    used = 0
    for i in range(len(stretches)):
        edge, share, time, last = stretches[i].edge, stretches[i].share, stretches[i].first, stretches[i].last
        counts[i] = 0
        while True:
            if used == len(points):
                return False
            cost = live_time(overlay, edge, share, time, False) if edge >= 0 else 0.0
            points[used].time, points[used].cost = time, cost
            used, counts[i] = used + 1, counts[i] + 1
            if time >= last or edge < 0:
                break
            time = min(_next_corner(overlay, edge, share, time, cost), last)
    return True


@kernel
def judge_pieces(
    overlay: Overlay, numbers: Array, edges: Array, span: float, least: Array, is_faster: Array
) -> None:
    """For some pieces and their edges, whether a crossing beats the typical one. On points, lower `least` too.

    Between a long piece's first `span` of seconds and its end, the typical traffic only repeats.
    """
    for k in numbers:
        piece, edge = overlay.pieces[k], edges[k]
        start, end = piece.start - overlay.origin, piece.end - overlay.origin
        start = start if start > -np.inf else (end - span if end < np.inf else 0.0)
        if is_binned(overlay.graph.traffic, edge):
            is_faster[k] = _beats_a_bin(overlay, edge, piece, start, min(end, start + span))
            continue
        is_faster[k] = False
        for first, last in ((start, min(end, start + span)), (end, end)):
            if first == start or start + span < end < np.inf:
                low, gains = _scan(
                    overlay, edge, first - live_time(overlay, edge, 1.0, first, True), last, True
                )
                least[k], is_faster[k] = min(least[k], low), is_faster[k] or gains


@kernel
def window_lines(overlay: Overlay, first: float, last: float, lines: Array) -> None:
    """For each edge and link, a line under the crossings that lie between two moments."""
    graph = overlay.graph
    for edge in range(len(lines)):
        road, line = overlay.road_of[edge], lines[edge]
        if road == AVOIDED:
            line.first = line.last = np.inf
        elif road >= 0 and meets(overlay, overlay.roads[road], first, last):
            line.first = line.last = _live_low(overlay, edge, first, last)
        elif is_link(graph, edge) or knot_count(graph.traffic, edge) <= 1:
            line.first = line.last = part_time(graph, edge, 1.0, first, False)
        elif is_binned(graph.traffic, edge):
            line.first = line.last = _fastest_bin(graph, edge, first, last)
        else:
            line.first, line.last = _under_points(graph, edge, first, last)


@routine
def _next_corner(overlay: Overlay, edge: int, share: float, time: float, cost: float) -> float:
    """The function bends where a vehicle enters just as something changes, and where one leaves just then."""
    corner = next_wait(overlay, edge, share, time, next_change(overlay, edge, time))
    leaving = next_change(overlay, edge, time + cost + just(time + cost)) if cost < np.inf else np.inf
    if leaving == np.inf:
        return corner
    entry = leaving - live_time(overlay, edge, share, leaving, True)
    return min(corner, entry) if entry > time + SAME_MOMENT else corner


@routine
def _scan(overlay: Overlay, edge: int, time: float, last: float, compares: bool) -> tuple[float, bool]:
    least, gains = np.inf, False
    while True:
        cost = live_time(overlay, edge, 1.0, time, False)
        least = min(least, cost)
        if compares:
            gains |= cost < part_time(overlay.graph, edge, 1.0, time, False) - just(time)
        if time >= last:
            return least, gains
        time = min(_next_corner(overlay, edge, 1.0, time, cost), last)


@inline
def _beats_a_bin(overlay: Overlay, edge: int, piece: Record, time: float, last: float) -> bool:
    while time < last:
        usual, _, time = bin_at(overlay.graph, edge, time + just(time))
        if piece.seconds + piece.rest * usual < usual - SAME_MOMENT:
            return True
    return False


@inline
def _live_low(overlay: Overlay, edge: int, first: float, last: float) -> float:
    road = overlay.roads[overlay.road_of[edge]]
    piece, _, until = regime(overlay, edge, first)
    is_steady = piece != TYPICAL and overlay.pieces[piece].rest == 0
    if is_steady and until >= last and road.first_gate == road.end_gate:
        return pace(overlay, edge, piece, 1.0, first)
    latest = last - live_time(overlay, edge, 1.0, last, True)
    return _scan(overlay, edge, first, latest, False)[0] if latest >= first else np.inf


@inline
def _fastest_bin(graph: Graph, edge: int, time: float, last: float) -> float:
    low = np.inf
    while time < last:
        usual, _, time = bin_at(graph, edge, time + just(time))
        low = min(low, usual)
    return low


@inline
def _under_points(graph: Graph, edge: int, first: float, last: float) -> tuple[float, float]:
    """The line between the two ends, lowered under the points between; or a level one, if that lies higher."""
    start, end = edge_cost(graph.traffic, edge, first), edge_cost(graph.traffic, edge, last)
    slope, low, excess = (end - start) / (last - first), min(start, end), 0.0
    time, cost = next_knot(graph, edge, first)
    while time < last:
        low, excess = min(low, cost), max(excess, start + slope * (time - first) - cost)
        time, cost = next_knot(graph, edge, time)
    is_higher = (start + end) / 2 - excess > low and min(start, end) >= excess and abs(slope) < _STEEPEST_LINE
    return (start - excess, end - excess) if is_higher else (low, low)
