"""Edges' costs for a driver who stays in one bin of speeds for many edges.

Looking the bin up for each edge would make its cache misses wait for those of the edge before.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import as_int
from tdroute.compiled.jit import inline, routine
from tdroute.graph import Graph, crossing_time, is_link
from tdroute.precision import RAMP
from tdroute.traffic_arrays import OWN, TrafficArrays


@dataclass
class Bin:
    """The bin that was read last."""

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
        use = traffic.uses[np.uint64(edge)]
        if use.grid == last.grid and time >= last.opens:
            code = np.uint64(last.first_code + use.row * last.row_codes)
            if last.width == 1:
                code = np.uint64(last.first_value + traffic.short_codes[code])
            elif last.width == 2:
                code = np.uint64(last.first_value + traffic.long_codes[code])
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
