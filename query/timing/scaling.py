"""The time on an edge with points under one piece of a layer, as if that piece lasted for ever.

A factor above 1 can make a cost fall faster than time passes. A driver then waits, as on any such edge.
"""

import numpy as np

from tdroute.arrays import Record
from tdroute.compiled.jit import inline, routine
from tdroute.functions.edges import find_knot, is_binned, knot_at, knot_count
from tdroute.graph import Graph
from tdroute.precision import FIFO_SLACK, SAME_MOMENT
from tdroute.query.timing.parts import part_time


@routine
def scaled_time(graph: Graph, edge: int, piece: Record, share: float, time: float, backward: bool) -> float:
    """Seconds on a share of the edge, when entering it at `time` or, if `backward`, leaving it by then."""
    if backward:
        return max(time - _latest_entry(graph, edge, piece, share, time + FIFO_SLACK), 0.0)
    arrival = _arrival(graph, edge, piece, share, time)
    entry = next_bend(graph, edge, piece.floor, time) if piece.rest > 1 else np.inf
    while entry < arrival:
        arrival = min(arrival, _arrival(graph, edge, piece, share, entry))
        entry = next_bend(graph, edge, piece.floor, entry)
    return arrival - time


@routine
def start_of_wait(graph: Graph, edge: int, piece: Record, share: float, first: float, last: float) -> float:
    """Between two entries with no bend between them, the one from which drivers wait. `last` if they do not."""
    early, late = _arrival(graph, edge, piece, share, first), _arrival(graph, edge, piece, share, last)
    best = last + scaled_time(graph, edge, piece, share, last, False)
    return (
        first + (last - first) * (best - early) / (late - early)
        if early < best < late - SAME_MOMENT
        else last
    )


@routine
def next_bend(graph: Graph, edge: int, floor: float, after: float) -> float:
    """The edge's next point or bin, or the moment before that at which the line between its points passes `floor`."""
    knot, cost = next_knot(graph, edge, after)
    if floor == 0 or knot == np.inf or is_binned(graph.traffic, edge):
        return knot
    now = part_time(graph, edge, 1.0, after, False)
    if (now - floor) * (cost - floor) >= 0:
        return knot
    crossing = after + (knot - after) * (now - floor) / (now - cost)
    return crossing if crossing > after + SAME_MOMENT else knot


@inline
def next_knot(graph: Graph, edge: int, after: float) -> tuple[float, float]:
    """The time and the cost of the edge's next typical point or bin."""
    count, period = knot_count(graph.traffic, edge), graph.traffic.own.period
    if count <= 1:
        return np.inf, 0.0
    lap = np.floor(after / period) * period if period else 0.0
    k = find_knot(graph.traffic, edge, count, after - lap)
    while lap + knot_at(graph.traffic, edge, k)[0] <= after:
        k += 1
        if k == count:
            if period == 0:
                return np.inf, 0.0
            k, lap = 0, lap + period
    time, cost = knot_at(graph.traffic, edge, k)
    return lap + time, cost


@routine
def _arrival(graph: Graph, edge: int, piece: Record, share: float, entry: float) -> float:
    """Of a driver who does not wait."""
    usual = max(part_time(graph, edge, share, entry, False), share * piece.floor)
    return float(entry + share * piece.seconds + piece.rest * usual)


@routine
def _latest_entry(graph: Graph, edge: int, piece: Record, share: float, deadline: float) -> float:
    """It walks along the bends, from an entry that is early enough."""
    lead = 1.0
    while _arrival(graph, edge, piece, share, deadline - lead) > deadline:
        lead *= 2
    entry = latest = deadline - lead
    arrival = _arrival(graph, edge, piece, share, entry)
    while entry < deadline:
        bend = min(next_bend(graph, edge, piece.floor, entry), deadline)
        then = _arrival(graph, edge, piece, share, bend)
        if then <= deadline:
            latest = bend
        elif arrival <= deadline:
            latest = entry + (bend - entry) * (deadline - arrival) / (then - arrival)
        entry, arrival = bend, then
    return latest
