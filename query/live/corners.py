"""Walking along the corners of an edge's function under a layer: for its points, and for bounds on it."""

import numpy as np

from tdroute.arrays import Array, Record, offsets
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.curves import POINT, Curves
from tdroute.functions.edges import is_binned
from tdroute.precision import SAME_MOMENT
from tdroute.query.timing.overlay import (
    Overlay,
    bin_at,
    just,
    live_time,
    next_change,
    next_wait,
)
from tdroute.query.timing.parts import part_time

STRETCH = np.dtype([("edge", "<i8"), ("share", "<f8"), ("first", "<f8"), ("last", "<f8")])
"""A part of an edge, and the entries that matter."""


def traced(overlay: Overlay, stretches: Array, begin: float, end: float) -> Curves:
    """The points of each, in seconds after `begin`. Where an edge closes for good, they wait until past `end`."""
    counts, points = np.empty(len(stretches), np.int64), np.empty(16 * len(stretches), POINT)
    while not _trace_stretches(overlay, stretches, counts, points):
        points = np.empty(4 * len(points), POINT)
    points = points[: counts.sum()]
    points["time"] -= begin
    for_good = np.isinf(points["cost"])
    points["cost"][for_good] = points["cost"].max(initial=0, where=~for_good) + end - begin + 1
    return Curves(offsets(counts), points, 0.0)


@kernel
def _trace_stretches(overlay: Overlay, stretches: Array, counts: Array, points: Array) -> bool:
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
                low, gains = _scan(overlay, edge, first - live_time(overlay, edge, 1.0, first, True), last)
                least[k], is_faster[k] = min(least[k], low), is_faster[k] or gains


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
def _scan(overlay: Overlay, edge: int, time: float, last: float) -> tuple[float, bool]:
    least, gains = np.inf, False
    while True:
        cost = live_time(overlay, edge, 1.0, time, False)
        least = min(least, cost)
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
