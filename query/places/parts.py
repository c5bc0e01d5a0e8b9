"""The time on a part of an edge, which depends only on its share of the length and on when it is entered.

With bins, the vehicle drives that share at each bin's speed. With points, each point's cost shrinks to the
share, but for what of it is a wait. A point's arrival is then a mean of the end of its wait and of its arrival
over the whole edge. Neither falls from one point to the next, so the part is FIFO.
"""

from typing import cast

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.edges import (
    _drive_on,
    _find_time,
    _knot,
    _within_period,
    bin_cost,
    is_binned,
    knot_count,
)
from tdroute.precision import FIFO_SLACK, SAME_MOMENT
from tdroute.query.engine import Engine
from tdroute.traffic import OWN, Traffic


def part_times(engine: Engine, edges: Array, shares: Array, times: Array, backward: bool) -> Array:
    """Seconds on each part when entering it at its time or, if `backward`, leaving it by then."""
    if engine.live:
        return cast(Array, engine.live.part_times(edges, shares, times, backward))
    seconds = np.array(times, np.float64)
    _cross_parts(engine.shared_traffic, edges.astype(np.int64), shares.astype(np.float64), backward, seconds)
    return seconds


def part_corners(engine: Engine, edge: int, share: float, first: float, last: float) -> Array:
    """Rising moments of entry, among which are all from `first` to `last` at which a part's function bends."""
    traffic, period = engine.network.traffic, engine.period
    if edge < 0:
        return np.empty(0)
    times, has_bins = traffic.own.points["time"][traffic.own.first[edge] : traffic.own.first[edge + 1]], False
    if len(traffic.uses) and traffic.uses["grid"][edge] != OWN:
        grid = traffic.grids[traffic.uses["grid"][edge]]
        times, has_bins = traffic.times[grid["first_time"] :][: grid["count"]], grid["binned"]
    if has_bins:
        leaving = times - part_times(
            engine, np.full(len(times), edge), np.full(len(times), share), times, True
        )
        times = np.append(times, leaving % period if period else leaving)
    if period:
        times = times + period * np.arange(first // period, last // period + 1)[:, None]
    return np.unique(times)


@kernel
def _cross_parts(traffic: Traffic, edges: Array, shares: Array, backward: bool, times: Array) -> None:
    for i in range(len(edges)):
        times[i] = part_time(traffic, edges[i], shares[i], times[i], backward)


@routine
def part_time(traffic: Traffic, edge: int, share: float, time: float, backward: bool) -> float:
    """An edge of -1 stands for none."""
    if edge < 0:
        return 0.0
    count = knot_count(traffic, edge)
    if count == 0 or not abs(time) < np.inf:
        return np.inf
    if share == 0:
        return 0.0
    if not is_binned(traffic, edge):
        if count == 1:
            return share * _knot(traffic, edge, 0)[1]
        return _by_points(traffic, edge, share, time + FIFO_SLACK * backward, backward)
    if backward and traffic.own.period == 0:
        earliest = _by_bins(traffic, edge, share, 0.0, False)  # Before time 0, this cost holds.
        if time <= earliest + SAME_MOMENT:
            return earliest
    return _by_bins(traffic, edge, share, _within_period(traffic.own.period, time), backward)


@routine
def steady_part(
    traffic: Traffic, edge: int, share: float, time: float, backward: bool
) -> tuple[float, float, float]:
    """`part_time` at a finite time, and two times between which it stays the same. They may be equal."""
    seconds, period = part_time(traffic, edge, share, time, backward), traffic.own.period
    if edge < 0 or knot_count(traffic, edge) <= 1:
        return seconds, -np.inf, np.inf
    if not (is_binned(traffic, edge) and period > 0):
        return seconds, time, time
    grid, within = traffic.grids[traffic.uses[edge].grid], _within_period(period, time)
    row = grid.first_time + _find_time(traffic, grid, within)
    since = traffic.times[row] + (seconds if backward else 0.0)
    until = traffic.times[row + 1] - (0.0 if backward else seconds)
    if not since <= within <= until:
        return seconds, time, time
    return seconds, time + (since - within), time + (until - within)


@routine
def _by_bins(traffic: Traffic, edge: int, share: float, time: float, backward: bool) -> float:
    use = traffic.uses[edge]
    grid = traffic.grids[use.grid]
    i = _find_time(traffic, grid, time)
    whole, room = bin_cost(traffic, use, i), abs(traffic.times[grid.first_time + i + 1 - backward] - time)
    if share * whole <= room:
        return share * whole
    return room + _drive_on(traffic, use, i, share - room / whole, -1 if backward else 1)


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
            _point(traffic, edge, count, share, middle, True) if backward else _knot(traffic, edge, middle)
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
    time, cost = _knot(traffic, edge, k if k < count else k - count)
    return time + (k >= count) * traffic.own.period, cost
