"""Changing functions within windows of entry time, and leaving them as they are outside.

Windows are rows of flags, one row for each edge: flag `i` holds from `grid[i]` up to the next.
"""

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.curves import Curves, curves_of
from tdroute.formats.functions import costs_at, edge_of_points, without_collinear_points
from tdroute.precision import RAMP, SAME_MOMENT

NEVER = 1e7
"""The wait, 116 days, at an edge that closes for good: a function cannot become infinite."""


def splice(outer: Curves, inner: Curves, grid: Array, windows: Array) -> Curves:
    """`inner` within the windows and `outer` elsewhere. Each takes over by a ramp of about 1 s per s."""
    edges, cells = _borders(windows, outer.period)
    jumps = np.abs(costs_at(inner, edges, grid[cells]) - costs_at(outer, edges, grid[cells]))
    room = np.diff(grid, prepend=grid[-1] - outer.period)[cells] / 2
    edges, times = _knots([outer, inner], grid, edges, cells, np.maximum(np.minimum(jumps, room), RAMP))
    inside = windows[edges, np.searchsorted(grid, times, "right") - 1]
    costs = np.where(inside, costs_at(inner, edges, times), costs_at(outer, edges, times))
    return _functions(edges, times, costs, outer)


def close(traffic: Curves, grid: Array, windows: Array) -> Curves:
    """Whoever comes to an edge within a window waits until it ends. Those on the edge drive on."""
    period = traffic.period
    opens = np.minimum.accumulate(np.where(windows, np.inf, grid)[:, ::-1], axis=1)[:, ::-1]
    opens = np.where(np.isinf(opens), opens[:, :1] + period if period else grid[-1] + NEVER, opens)
    edges, cells = _borders(windows, period)
    edges, times = _knots([traffic], grid, edges, cells, np.full(len(edges), RAMP))
    ever_open = np.sum(~windows, axis=1)[edges] > 0
    edges, times = edges[ever_open], times[ever_open]
    entries = np.maximum(times, opens[edges, np.searchsorted(grid, times, "right") - 1])
    return _functions(edges, times, entries - times + costs_at(traffic, edges, entries), traffic)


def _borders(windows: Array, period: float) -> tuple[Array, Array]:
    changes = windows != np.roll(windows, 1, axis=1)
    changes[:, 0] &= period > 0
    edges, cells = np.nonzero(changes)
    return edges, cells


def _knots(
    sources: list[Curves], grid: Array, edges: Array, cells: Array, ramps: Array
) -> tuple[Array, Array]:
    """Where the result may bend, in order: at the sources' points, and at both ends of each border's ramp."""
    period, count = sources[0].period, len(sources[0].first) - 1
    ramp_starts = np.full((count, len(grid)), np.inf)
    ends = np.where(cells == 0, period, grid[cells])
    starts = np.maximum(ends - ramps, grid[cells - 1])
    ramp_starts[edges, cells - 1] = starts
    old_edges = np.concatenate([np.arange(count), *map(edge_of_points, sources)])
    old_times = np.concatenate([np.zeros(count), *(source.points["time"] for source in sources)])
    # An edge that is not periodic may have points before time 0, which no trip meets.
    cell = np.searchsorted(grid, old_times, "right") - 1
    clear = (old_times >= 0) & (old_times < ramp_starts[old_edges, cell])
    edges = np.concatenate([old_edges[clear], edges, edges])
    times = np.concatenate([old_times[clear], starts, grid[cells]])
    order = np.lexsort((times, edges))
    edges, times = edges[order], times[order]
    distinct = np.append((np.diff(edges) != 0) | (np.diff(times) > SAME_MOMENT), True)
    return edges[distinct], times[distinct]


def _functions(edges: Array, times: Array, costs: Array, like: Curves) -> Curves:
    first = offsets(np.bincount(edges, minlength=len(like.first) - 1))
    return without_collinear_points(curves_of(first, times, costs, like.period))
