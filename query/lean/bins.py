"""Quick ways to read edges with even bins of speeds, for searches that read many. `functions.edges` reads any."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.functions.edges import bin_cost
from tdroute.graph import Graph, crossing_time, is_link
from tdroute.precision import RAMP, SAME_MOMENT
from tdroute.traffic_arrays import OWN, USE, TrafficArrays


class UsualBins(NamedTuple):
    """The grid of even bins that has the most rows. Without one, this is one endless bin that no edge uses."""

    grid: int
    uses: Array
    """Never empty."""
    times: Array
    """When each bin starts, and the last one ends."""
    per_step: float
    row_codes: int
    first_code: int
    width: int
    bytes: Array
    """Those of the array that holds its codes."""
    first_value: int
    are_all: bool
    """Whether every other edge is constant."""


def usual_bins(traffic: TrafficArrays, one_grid: bool) -> UsualBins:
    """With `one_grid`, the edges that use no row are known to be constant, and there is no other grid."""
    rows = traffic.grids["rows"] * (traffic.grids["binned"] != 0) * (traffic.grids["per_step"] > 0)
    if len(traffic.uses) == 0 or not rows.any():
        return UsualBins(
            OWN, np.zeros(1, USE), np.array([0, np.inf]), 0.0, 1, 0, 1, np.empty(0, np.uint8), 0, False
        )
    grid = traffic.grids[rows.argmax()]
    codes = {1: traffic.short_codes, 2: traffic.long_codes, 8: traffic.values}[grid["width"]]
    return UsualBins(
        rows.argmax(),
        traffic.uses,
        traffic.times[grid["first_time"] :][: grid["count"] + 1],
        grid["per_step"],
        grid["count"],
        grid["first_code"],
        grid["width"],
        codes.view(np.uint8),
        grid["first_value"],
        one_grid,
    )


@inline
def usual_bin_at(bins: UsualBins, time: float) -> int:
    """For a time within the period."""
    return int(min(time * bins.per_step, bins.row_codes - 1))


@dataclass
class Bin:
    """The bin that was read last. Looking it up anew would make each edge's cache misses wait for the last's."""

    graph: Graph
    traffic: TrafficArrays
    grid: int = OWN
    opens: float = np.inf
    closes: float = 0.0
    first_code: int = 0
    """That of the grid's first row in this bin."""
    row_codes: int = 0
    width: int = 0
    first_value: int = 0


@inline
def crossing_in_bin(last: Bin, edge: int, time: float) -> float:
    """`crossing_time`, which is quick if the edge is driven within the same bin as the last one."""
    traffic = last.traffic
    if edge < len(traffic.uses):
        use = traffic.uses[edge]
        if use.grid == last.grid and time >= last.opens:
            code = last.first_code + use.row * last.row_codes
            if last.width == 1:
                code = last.first_value + traffic.short_codes[code]
            elif last.width == 2:
                code = last.first_value + traffic.long_codes[code]
            cost = max(use.scale * traffic.values[code], RAMP)
            if time + cost < last.closes:
                return cost
    return _cross_anew(last, edge, time)


@routine
def _cross_anew(last: Bin, edge: int, time: float) -> float:
    traffic, cost = last.traffic, crossing_time(last.graph, edge, time)
    if is_link(last.graph, edge) or len(traffic.uses) == 0 or traffic.uses[edge].grid == OWN:
        return cost
    grid, period, leaves = traffic.grids[traffic.uses[edge].grid], traffic.own.period, time + cost
    if grid.binned and grid.per_step > 0 and 0 <= leaves < np.inf:
        lap = np.floor(leaves / period) * period if period > 0 else 0.0
        i = int(min(max(leaves - lap, 0.0) * grid.per_step, grid.count - 1))
        last.grid, last.first_code = as_int(traffic.uses[edge].grid), grid.first_code + i
        last.row_codes, last.width, last.first_value = (
            as_int(grid.count),
            as_int(grid.width),
            grid.first_value,
        )
        last.opens = lap + traffic.times[grid.first_time + i]
        last.closes = lap + traffic.times[grid.first_time + i + 1]
    return cost


@inline
def trace_short_edge(traffic: TrafficArrays, edge: int, begin: float, end: float, out: Array) -> int:
    """`trace_edge` for an edge that takes less than one of its even bins. Return 0 for any other.

    Its cost is then flat, but for a ramp up to each bin's end that is as long as the edge takes.
    """
    period = traffic.own.period
    if edge >= len(traffic.uses) or traffic.uses[edge].grid == OWN or period == 0:
        return 0
    use = traffic.uses[edge]
    grid = traffic.grids[use.grid]
    if not (grid.binned and grid.per_step > 0):
        return 0
    number, width = np.floor(begin * grid.per_step), traffic.times[grid.first_time + 1]
    i = int(number) if 0 <= number < grid.count else int(number) % grid.count
    cost, count = bin_cost(traffic, use, i), 0
    while True:
        number, i = number + 1, i + 1 if i + 1 < grid.count else 0
        closes, later = number * width, bin_cost(traffic, use, i)
        if max(cost, later) > width - SAME_MOMENT:
            return 0
        ramp = closes - cost
        if count == 0:
            count = _put(out, 0, begin, cost + (later - cost) * max(begin - ramp, 0.0) / cost)
        if later != cost and begin + SAME_MOMENT < ramp < end - SAME_MOMENT:
            count = _put(out, count, ramp, cost)
        if closes >= end:
            return _put(out, count, end, cost + (later - cost) * max(end - ramp, 0.0) / cost) - (end <= begin)
        if later != cost and begin + SAME_MOMENT < closes < end - SAME_MOMENT:
            count = _put(out, count, closes, later)
        cost = later


@inline
def _put(out: Array, count: int, time: float, cost: float) -> int:
    out[count].time, out[count].cost = time, cost
    return count + 1
