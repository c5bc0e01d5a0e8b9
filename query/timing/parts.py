"""The time on a part of an edge, which depends only on its share of the length and on when it is entered.

With bins, the vehicle drives that share at each bin's speed. With points, each point's cost shrinks to the
share, but for what of it is a wait. A point's arrival is then a mean of the end of its wait and of its arrival
over the whole edge. Neither falls from one point to the next, so the part is FIFO.
"""

import numpy as np

from tdroute.compiled.jit import inline, routine
from tdroute.functions.edges import (
    bin_cost,
    drive_on,
    find_time,
    is_binned,
    knot_at,
    knot_count,
    within_period,
)
from tdroute.graph import Graph, crossing_time, is_link, latest_crossing
from tdroute.precision import FIFO_SLACK, SAME_MOMENT
from tdroute.traffic import Traffic

NO_EDGE = -1
"""A part of it takes no time."""


@inline
def part_time(graph: Graph, edge: int, share: float, time: float, backward: bool) -> float:
    """Seconds on a share of an edge or link, when entering it at `time` or, if `backward`, leaving it by then."""
    return 0.0 if edge == NO_EDGE else _on_an_edge(graph, edge, share, time, backward)


@inline
def whole_time(graph: Graph, edge: int, time: float, backward: bool) -> float:
    """Seconds on all of an edge or link, at a finite time."""
    if backward:
        return max(time - latest_crossing(graph, edge, time + FIFO_SLACK), 0.0)
    return crossing_time(graph, edge, time)


@routine
def steady_part(
    graph: Graph, edge: int, share: float, time: float, backward: bool
) -> tuple[float, float, float]:
    """`part_time` at a finite time, and two times between which it stays the same. They may be equal."""
    traffic = graph.traffic
    seconds, period = part_time(graph, edge, share, time, backward), traffic.own.period
    if edge == NO_EDGE or knot_count(traffic, edge) <= 1:
        return seconds, -np.inf, np.inf
    if not (is_binned(traffic, edge) and period > 0):
        return seconds, time, time
    grid, within = traffic.grids[traffic.uses[edge].grid], within_period(period, time)
    row = grid.first_time + find_time(traffic, grid, within)
    since = traffic.times[row] + (seconds if backward else 0.0)
    until = traffic.times[row + 1] - (0.0 if backward else seconds)
    if not since <= within <= until:
        return seconds, time, time
    return seconds, time + (since - within), time + (until - within)


@routine
def _on_an_edge(graph: Graph, edge: int, share: float, time: float, backward: bool) -> float:
    if not abs(time) < np.inf:
        return np.inf
    if share == 1 or is_link(graph, edge):
        return whole_time(graph, edge, time, backward)
    traffic = graph.traffic
    count = knot_count(traffic, edge)
    if count == 0:
        return np.inf
    if share == 0:
        return 0.0
    if not is_binned(traffic, edge):
        if count == 1:
            return share * knot_at(traffic, edge, 0)[1]
        return _by_points(traffic, edge, share, time + FIFO_SLACK * backward, backward)
    if backward and traffic.own.period == 0:
        earliest = _by_bins(traffic, edge, share, 0.0, False)  # Before time 0, this cost holds.
        if time <= earliest + SAME_MOMENT:
            return earliest
    return _by_bins(traffic, edge, share, within_period(traffic.own.period, time), backward)


@routine
def _by_bins(traffic: Traffic, edge: int, share: float, time: float, backward: bool) -> float:
    use = traffic.uses[edge]
    grid = traffic.grids[use.grid]
    i = find_time(traffic, grid, time)
    whole, room = bin_cost(traffic, use, i), abs(traffic.times[grid.first_time + i + 1 - backward] - time)
    if share * whole <= room:
        return share * whole
    return room + drive_on(traffic, use, i, share - room / whole, -1 if backward else 1)


@routine
def _by_points(traffic: Traffic, edge: int, share: float, time: float, backward: bool) -> float:
    count, period = knot_count(traffic, edge), traffic.own.period
    first, first_cost = _point(traffic, edge, count, share, 0, backward)
    if period > 0:
        time -= np.floor((time - first) / period) * period
    elif time < first:
        return first_cost
    left, right = 0, count
    while right - left > 1:
        middle = (left + right) // 2
        moment = (
            _point(traffic, edge, count, share, middle, True) if backward else knot_at(traffic, edge, middle)
        )
        is_past = moment[0] <= time
        left, right = (middle, right) if is_past else (left, middle)
    start, cost = _point(traffic, edge, count, share, left, backward)
    if right == count and period == 0:
        return cost
    end, next_cost = _point(traffic, edge, count, share, right, backward)
    return next_cost if end <= time else cost + (next_cost - cost) * max(time - start, 0.0) / (end - start)


@routine
def _point(
    traffic: Traffic, edge: int, count: int, share: float, k: int, backward: bool
) -> tuple[float, float]:
    """The entry at a part's k-th point, or if `backward` the arrival, and the cost.

    A driver waits for as long as a later point arrives no later.
    """
    time, cost = _lapped_knot(traffic, edge, count, k)
    wait = 0.0
    for later in range(k + 1, k + count if traffic.own.period > 0 else count):
        then, then_cost = _lapped_knot(traffic, edge, count, later)
        if then + then_cost > time + cost + SAME_MOMENT:
            break
        wait = then - time
    cost = wait + share * (cost - wait)
    return time + cost * backward, cost


@inline
def _lapped_knot(traffic: Traffic, edge: int, count: int, k: int) -> tuple[float, float]:
    time, cost = knot_at(traffic, edge, k if k < count else k - count)
    return time + (k >= count) * traffic.own.period, cost
