"""From speeds that hold for a while to travel-time functions.

A vehicle moves at the speed of whichever bin the clock is in, and changes speed on the edge when the
bin changes (Ichoua, Gendreau and Potvin's model). Nobody overtakes, so the result is FIFO. It bends
where a vehicle enters just as a bin starts, and where one leaves just then.
"""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.curves import POINT, Curves
from tdroute.formats.functions import without_collinear_points
from tdroute.precision import RAMP, SAME_MOMENT

_STEP = np.dtype([("start", "<f8"), ("cost", "<f8"), ("progress", "<f8")])
"""From `start`, the edge takes `cost` seconds; by then, one could have driven it `progress` times."""


def drive_through(grid: Array, costs: Array, period: float) -> Curves:
    """Functions for edges that take `costs[edge, i]` at the speed from `grid[i]` on. The grid starts at 0."""
    traffic = Curves(np.zeros(len(costs) + 1, np.int64), np.empty(2 * costs.size, POINT), float(period))
    _drive(
        grid, np.ascontiguousarray(costs), np.empty(len(grid) + 1, _STEP), np.empty(len(grid), POINT), traffic
    )
    return without_collinear_points(traffic)


@kernel
def _drive(grid: Array, costs: Array, all_steps: Array, leaving: Array, traffic: Curves) -> None:
    for edge in range(len(costs)):
        out = traffic.points[traffic.first[edge] :]
        count = _find_steps(grid, costs[edge], traffic.period, all_steps)
        if count == 1:
            out[0].time, out[0].cost = 0.0, costs[edge, 0]
        else:
            steps = all_steps[: count + 1]
            found = _leave_at_each_start(steps, traffic.period, leaving)
            count = _merge_with_entries(steps, traffic.period, leaving[:found], out)
        traffic.first[edge + 1] = traffic.first[edge] + count


@routine
def _find_steps(grid: Array, costs: Array, period: float, steps: Array) -> int:
    """Join equal bins. One more step marks the end of the period."""
    count = 0
    for i in range(len(grid)):
        if i == 0 or costs[i] != costs[i - 1]:
            # In no time at all, a vehicle could not change speed, and the function would jump.
            steps[count].start, steps[count].cost = grid[i], max(costs[i], RAMP)
            count += 1
    steps[count].start = period if period > 0 else np.inf
    steps[0].progress = 0.0
    for i in range(count):
        steps[i + 1].progress = steps[i].progress + (steps[i + 1].start - steps[i].start) / steps[i].cost
    return count


@routine
def _time_at(steps: Array, period: float, progress: float) -> float:
    low, high = 0, len(steps) - 1
    laps = np.floor(progress / steps[high].progress) if period > 0 else 0.0
    if laps != 0:
        progress -= laps * steps[high].progress
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if steps[middle].progress <= progress else (low, middle)
    return laps * period + steps[low].start + (progress - steps[low].progress) * steps[low].cost


@routine
def _leave_at_each_start(steps: Array, period: float, out: Array) -> int:
    """The points of vehicles that leave just as a step ends, in order of entry but for a wrap."""
    count = 0
    for i in range(1, len(steps) if period > 0 else len(steps) - 1):
        cost = steps[i - 1].cost
        if steps[i].start - cost < steps[i - 1].start:
            cost = steps[i].start - _time_at(steps, period, steps[i].progress - 1)
        entry = steps[i].start - cost
        if period > 0 or entry > 0:
            out[count].time, out[count].cost = entry % period if period > 0 else entry, cost
            count += 1
    return count


@routine
def _merge_with_entries(steps: Array, period: float, leaving: Array, out: Array) -> int:
    earliest = 0
    for j in range(len(leaving)):
        if leaving[j].time < leaving[earliest].time:
            earliest = j
    count = taken = 0
    for i in range(len(steps) - 1):
        start, cost, end = steps[i].start, steps[i].cost, steps[i + 1].start
        if start + cost > end:
            cost = _time_at(steps, period, steps[i].progress + 1) - start
        count = _append(out, count, start, cost)
        while taken < len(leaving):
            point = leaving[(earliest + taken) % len(leaving)]
            if point.time >= end - SAME_MOMENT:
                break
            count = _append(out, count, point.time, point.cost)
            taken += 1
    return count


@inline
def _append(out: Array, count: int, time: float, cost: float) -> int:
    if count and time < out[count - 1].time + SAME_MOMENT:
        return count
    out[count].time, out[count].cost = time, cost
    return count + 1
