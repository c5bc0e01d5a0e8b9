"""Walking along the corners of an edge's function under a layer: for its points, and for bounds on it."""

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.edges import is_binned
from tdroute.graph import is_link
from tdroute.precision import SAME_MOMENT
from tdroute.query.live.overlay import (
    AVOIDED,
    Overlay,
    bin_at,
    just,
    live_time,
    meets,
    next_change,
    typical_time,
)

STRETCH = np.dtype([("edge", "<i8"), ("share", "<f8"), ("first", "<f8"), ("last", "<f8")])
"""A part of an edge, and the entries that matter."""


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
def judge_pieces(overlay: Overlay, edges: Array, span: float, least: Array, is_faster: Array) -> None:
    """For each piece and its edge, whether a crossing beats the typical one. On points, lower `least` too.

    Between a long piece's first `span` of seconds and its end, the typical traffic only repeats.
    """
    for k in range(len(edges)):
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
def window_lows(overlay: Overlay, first: float, last: float, lows: Array) -> None:
    """For each edge and link, a lower bound on the crossings that lie between two moments."""
    for edge in range(len(lows)):
        road = overlay.road_of[edge]
        if road == AVOIDED:
            lows[edge] = np.inf
        elif road >= 0 and meets(overlay, overlay.roads[road], first, last):
            latest = last - live_time(overlay, edge, 1.0, last, True)
            lows[edge] = _scan(overlay, edge, first, latest, False)[0] if latest >= first else np.inf
        else:
            lows[edge] = _typical_low(overlay, edge, first, last)


@routine
def _next_corner(overlay: Overlay, edge: int, share: float, time: float, cost: float) -> float:
    """The function bends where a vehicle enters just as something changes, and where one leaves just then."""
    corner = next_change(overlay, edge, time)
    leaving = next_change(overlay, edge, time + cost) if cost < np.inf else np.inf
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
            gains |= cost < typical_time(overlay.graph, edge, 1.0, time, False) - just(time)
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
def _typical_low(overlay: Overlay, edge: int, time: float, last: float) -> float:
    graph, low = overlay.graph, np.inf
    has_bins = not is_link(graph, edge) and is_binned(graph.traffic, edge)
    while True:
        cost = (
            bin_at(graph, edge, time + just(time))[0]
            if has_bins
            else typical_time(graph, edge, 1.0, time, False)
        )
        low = min(low, cost)
        if time >= last:
            return low
        time = min(next_change(overlay, edge, time), last)
