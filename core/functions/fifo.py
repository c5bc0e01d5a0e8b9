"""Repair of edges on which leaving later would arrive earlier: the driver waits instead."""

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.compiled.jit import kernel, routine
from tdroute.curves import POINT, Curves
from tdroute.precision import FIFO_SLACK
from tdroute.traffic import Traffic


def repair_traffic(traffic: Traffic) -> tuple[Traffic, Array]:
    """FIFO traffic, and the edges that had to change. Bins are FIFO by their nature."""
    binned = np.append(traffic.grids["binned"], 0)[traffic.all_uses()["grid"]]
    if len(traffic.uses) == 0:
        curves, edges = repair_by_waiting(traffic.own)
        return Traffic.of(curves), edges
    with_points = np.flatnonzero(binned == 0)
    curves, rows = repair_by_waiting(traffic.curves(with_points))
    edges = with_points[rows]
    return traffic.replacing(edges, Traffic.of(curves.of_edges(rows))) if len(rows) else traffic, edges


def repair_by_waiting(traffic: Curves) -> tuple[Curves, Array]:
    """FIFO traffic, and the edges that had to change."""
    broken = np.zeros(len(traffic.first) - 1, np.bool_)
    _find_overtaking(traffic, broken)
    edges = np.flatnonzero(broken)
    if len(edges) == 0:
        return traffic, edges
    faulty = traffic.of_edges(edges)
    points = np.empty(2 * len(faulty.points) + 2 * len(edges), POINT)
    counts = np.zeros(len(edges), np.int64)
    _wait_on_each(faulty, points, counts)
    repaired = Curves(offsets(counts), points[: counts.sum()], traffic.period)
    return traffic.replacing(edges, repaired), edges


@kernel
def _find_overtaking(traffic: Curves, broken: Array) -> None:
    for edge in range(len(broken)):
        points = traffic.points[traffic.first[edge] : traffic.first[edge + 1]]
        for i in range(len(points)):
            if i + 1 < len(points):
                later = points[i + 1].time + points[i + 1].cost
            elif traffic.period > 0:
                later = points[0].time + points[0].cost + traffic.period
            else:
                break
            if later < points[i].time + points[i].cost - FIFO_SLACK:
                broken[edge] = True


@kernel
def _wait_on_each(traffic: Curves, out: Array, counts: Array) -> None:
    used = 0
    for edge in range(len(counts)):
        points = traffic.points[traffic.first[edge] : traffic.first[edge + 1]]
        counts[edge] = _wait(points, traffic.period, out[used:])
        used += counts[edge]


@routine
def _wait(points: Array, period: float, out: Array) -> int:
    """Replace each arrival by the earliest of all later ones, walking back from the last point."""
    last = points[len(points) - 1]
    earliest = np.inf
    later_time, later_arrival = last.time, last.time + last.cost
    if period > 0:
        later_time, later_arrival = points[0].time + period, points[0].time + points[0].cost + period
        for point in points:
            earliest = min(earliest, point.time + point.cost + period)
    count = 0
    for i in range(len(points) - 1, -1, -1):
        time, arrival = points[i].time, points[i].time + points[i].cost
        if arrival < earliest < later_arrival:
            waiting_starts = time + (later_time - time) * (earliest - arrival) / (later_arrival - arrival)
            if time < waiting_starts < later_time:
                out[count].time = waiting_starts % period if period > 0 else waiting_starts
                out[count].cost = max(earliest - waiting_starts, 0.0)
                count += 1
        out[count].time = time
        out[count].cost = points[i].cost if arrival <= earliest else earliest - time
        count += 1
        earliest = min(earliest, arrival)
        later_time, later_arrival = time, arrival
    if period == 0 and later_arrival > earliest:
        # The first cost holds before the first point, so waiting starts earlier still.
        out[count].time, out[count].cost = earliest - points[0].cost, points[0].cost
        count += 1
    _reverse(out[:count])
    if count > 1 and out[count - 1].time < out[0].time:  # The last crossing fell into the next period.
        _reverse(out[:count])
        _reverse(out[1:count])
    return count


@routine
def _reverse(points: Array) -> None:
    for i in range(len(points) // 2):
        left, right = points[i], points[len(points) - 1 - i]
        left.time, right.time = right.time, left.time
        left.cost, right.cost = right.cost, left.cost
