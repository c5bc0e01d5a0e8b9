"""Straight *pieces* of travel-time functions. All times are seconds.

A piece says when a road that is entered at some moment is left, and how that changes for nearby moments: the exit
moves `gain` times as far as the entry, for entries from `before` seconds earlier to `after` seconds later. While no
speed changes under a vehicle the gain is 1 and the piece lasts for minutes, so one drive serves many trips.
"""

import numpy as np

from tdroute.arrays import as_float, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.functions.edges import (
    bin_cost,
    find_knot,
    find_time,
    is_binned,
    knot_at,
    knot_count,
    within_period,
)
from tdroute.functions.points import find_segment, interpolate, points_of, within_span
from tdroute.graph import Graph, crossing_time, is_link
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.traffic import Traffic

PIECE = np.dtype(
    {
        "names": ["part", "entry", "exit", "gain", "before", "after", "metres"],
        "formats": ["<i8", *6 * ["<f8"]],
        "itemsize": 64,
    }
)
LEAST_GAIN = 1e-18
"""That of a wait. It is not 0, so that one can divide by it."""


@routine
def edge_piece(graph: Graph, edge: int, time: float) -> tuple[float, float, float, float]:
    """The cost of entering an open edge or link at `time`, and its piece's gain, before and after."""
    cost, traffic = crossing_time(graph, edge, time), graph.traffic
    if is_link(graph, edge) or knot_count(traffic, edge) <= 1:
        return cost, 1.0, np.inf, np.inf
    if is_binned(traffic, edge):
        pace, before, after = _bin_round(traffic, edge, time)
        last_pace, before_exit, after_exit = _bin_round(traffic, edge, time + cost)
        gain = last_pace / pace
        return cost, gain, min(before, before_exit / gain), min(after, after_exit / gain)
    slope, before, after = _segment_round(traffic, edge, time)
    return cost, max(1 + slope, LEAST_GAIN), before, after


@routine
def stored_piece(hierarchy: Hierarchy, arc: int, time: float) -> tuple[float, float, float, float]:
    """The cost of entering an arc that has points at `time`, and its piece's gain, before and after."""
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    start, moment = hierarchy.origin + function.start, within_span(timeline, time / timeline.tick)
    points, i = (
        points_of(timeline, start, function.count),
        find_segment(timeline, start, function.count, moment),
    )
    cost, left, right = interpolate(points, i, moment) * timeline.tick, points[i], points[i + 1]
    if not timeline.periodic and moment == timeline.span:
        return cost, 1.0, time - moment * timeline.tick, np.inf
    slope = (as_float(right.cost) - left.cost) / (as_float(right.time) - left.time)
    before, after = (moment - left.time) * timeline.tick, (right.time - moment) * timeline.tick
    return cost, max(1 + slope, LEAST_GAIN), before, after


@inline
def _bin_round(traffic: Traffic, edge: int, time: float) -> tuple[float, float, float]:
    """The seconds on the edge at the speed of this moment, and for how long that has held and will hold."""
    use, moment = traffic.uses[edge], within_period(traffic.own.period, time)
    grid = traffic.grids[use.grid]
    i = find_time(traffic, grid, moment)
    opens, closes = traffic.times[grid.first_time + i], traffic.times[grid.first_time + i + 1]
    return bin_cost(traffic, use, i), max(moment - opens, 0.0), max(closes - moment, 0.0)


@inline
def _segment_round(traffic: Traffic, edge: int, time: float) -> tuple[float, float, float]:
    """The slope between the edge's points round this moment, and the seconds to those two."""
    count, period = knot_count(traffic, edge), traffic.own.period
    moment = within_period(period, time)
    k = find_knot(traffic, edge, count, moment)
    k -= as_int(moment < knot_at(traffic, edge, k)[0])
    (start, left), (end, right) = knot_at(traffic, edge, k % count), knot_at(traffic, edge, (k + 1) % count)
    if k < 0:
        start = start - period if period > 0 else -np.inf
    if k == count - 1:
        end = end + period if period > 0 else np.inf
    return (right - left) / (end - start), moment - start, end - moment
