"""Small operations on edges' travel-time functions, for the readers and writers."""

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.clock import DAY, WEEK
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.curves import Curves
from tdroute.errors import InputError
from tdroute.precision import COLLINEAR
from tdroute.traffic import Traffic, constant_traffic


def edge_of_points(traffic: Curves) -> Array:
    return np.repeat(np.arange(len(traffic.first) - 1), np.diff(traffic.first))


def varies(traffic: Traffic) -> bool:
    return bool(np.any(traffic.value_counts() > 1))


def with_period(traffic: Traffic, period: float) -> Traffic:
    """The same traffic with another period. Only constant traffic can have any; a day's can fill a week."""
    if period == traffic.period:
        return traffic
    if not varies(traffic):
        return constant_traffic(traffic.lows(), period)
    if (traffic.period, period) != (DAY, WEEK):
        raise InputError(
            f"The network's traffic has a period of {traffic.period:g} s, which cannot become {period:g} s."
        )
    curves = traffic.own
    counts = np.diff(curves.first)
    days = np.where(counts > 1, 7, 1)
    copies = curves.of_edges(np.repeat(np.arange(len(counts)), days))
    day = np.arange(days.sum()) - np.repeat(offsets(days)[:-1], days)
    copies.points["time"] += np.repeat(day * DAY, np.diff(copies.first))
    tables = [
        table._replace(
            times=(DAY * np.arange(7)[:, None] + table.times).ravel(), codes=np.tile(table.codes, 7)
        )
        for table in traffic.tables()
    ]
    return Traffic.of(Curves(offsets(counts * days), copies.points, WEEK), traffic.all_uses(), tables)


def costs_at(traffic: Curves, edges: Array, times: Array) -> Array:
    """The travel time of each of the edges at its time; infinite if it is closed."""
    costs = np.empty(len(edges))
    _evaluate(traffic, np.ascontiguousarray(edges, np.int64), np.ascontiguousarray(times, np.float64), costs)
    return costs


@kernel
def _evaluate(traffic: Curves, edges: Array, times: Array, costs: Array) -> None:
    for i in range(len(edges)):
        points = traffic.points[traffic.first[edges[i]] : traffic.first[edges[i] + 1]]
        costs[i] = _cost_at(points, traffic.period, times[i]) if len(points) else np.inf


@routine
def _cost_at(points: Array, period: float, time: float) -> float:
    first, last = points[0], points[len(points) - 1]
    if period > 0:
        time %= period
    if not first.time <= time < last.time:
        if period == 0:
            return first.cost if time < first.time else last.cost
        time += period * (time < first.time)
        return _between(last.time, last.cost, first.time + period, first.cost, time)
    low, high = 0, len(points) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if points[middle].time <= time else (low, middle)
    return _between(points[low].time, points[low].cost, points[high].time, points[high].cost, time)


@inline
def _between(start: float, start_cost: float, end: float, end_cost: float, time: float) -> float:
    return start_cost + (end_cost - start_cost) * ((time - start) / (end - start))


def without_collinear_points(traffic: Curves) -> Curves:
    """The same functions with only the points at which they bend. The given points are overwritten."""
    first = traffic.first.copy()
    _keep_bends(traffic, first)
    return Curves(first, traffic.points[: first[-1]], traffic.period)


@kernel
def _keep_bends(traffic: Curves, first: Array) -> None:
    points, period, used = traffic.points, traffic.period, 0
    for edge in range(len(first) - 1):
        start, end = traffic.first[edge], traffic.first[edge + 1]
        for i in range(start, end):
            if used == first[edge] and i == end - 1:
                expected = np.inf
            else:
                # Across the wrap, the neighbours are the last point and the first one kept.
                before = points[used - 1] if used > first[edge] else points[end - 1]
                after = points[i + 1] if i + 1 < end else points[first[edge]]
                if period == 0 and used == first[edge]:
                    expected = after.cost
                elif period == 0 and i == end - 1:
                    expected = before.cost
                else:
                    left, right = (
                        before.time - period * (used == first[edge]),
                        after.time + period * (i == end - 1),
                    )
                    expected = _between(left, before.cost, right, after.cost, points[i].time)
            if abs(points[i].cost - expected) > COLLINEAR:
                points[used].time, points[used].cost = points[i].time, points[i].cost
                used += 1
        if used == first[edge] + 1:
            points[used - 1].time = 0.0
        first[edge + 1] = used
