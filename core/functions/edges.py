"""Reading an edge's travel time, in seconds, whichever way `Traffic` holds it."""

import numpy as np

from tdroute.arrays import Array, Record, as_int, offsets
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine, view
from tdroute.compiled.machine import prefetch
from tdroute.curves import POINT, Curves
from tdroute.functions.striding import last_until
from tdroute.precision import RAMP, SAME_MOMENT
from tdroute.traffic_arrays import OWN, TrafficArrays


def trace_edges(traffic: TrafficArrays, edges: Array, knots: int) -> Curves:
    """These edges' functions as points. They have so many `knots`, points or bins, in all."""
    room = 2 * knots + 8
    counts, points = np.zeros(len(edges), np.int64), np.empty(room, POINT)
    _trace_edges(share(traffic), edges.astype(np.int64), counts, points)
    return Curves(offsets(counts), points[: counts.sum()].copy(), traffic.own.period)


def costs_at_moments(traffic: TrafficArrays, edges: Array, moments: Array) -> Array:
    """A row of these edges' costs for each moment."""
    costs = np.empty((len(moments), len(edges)))
    _costs_at_moments(share(traffic), edges.astype(np.int64), moments, costs)
    return costs


@kernel
def _costs_at_moments(traffic: TrafficArrays, edges: Array, moments: Array, costs: Array) -> None:
    for i in range(len(edges)):
        for k in range(len(moments)):
            costs[k, i] = edge_cost(traffic, edges[i], moments[k])


@kernel
def _trace_edges(traffic: TrafficArrays, edges: Array, counts: Array, out: Array) -> None:
    used, period = 0, traffic.own.period
    for i in range(len(edges)):
        count = knot_count(traffic, edges[i])
        if is_binned(traffic, edges[i]):
            end = period if period else knot_at(traffic, edges[i], count - 1)[0]
            count = max(trace_edge(traffic, edges[i], 0.0, end, out[used:]) - (period > 0), 1)
        else:
            for k in range(count):
                out[used + k].time, out[used + k].cost = knot_at(traffic, edges[i], k)
        counts[i], used = count, used + count


@inline
def is_binned(traffic: TrafficArrays, edge: int) -> bool:
    return _uses_a_row(traffic, edge) and traffic.grids[traffic.uses[edge].grid].binned != 0


@inline
def knot_count(traffic: TrafficArrays, edge: int) -> int:
    """How many points or bins the edge has; 0 if it is closed."""
    if _uses_a_row(traffic, edge):
        return as_int(traffic.grids[traffic.uses[edge].grid].count)
    return traffic.own.first[edge + 1] - traffic.own.first[edge]


@inline
def fetch_values(traffic: TrafficArrays, edge: int, time: float) -> None:
    """Start loading what `edge_cost` reads next, near a time within the period."""
    if not _uses_a_row(traffic, edge):
        prefetch(traffic.own.points, traffic.own.first[edge])
        return
    use = traffic.uses[edge]
    grid = traffic.grids[use.grid]
    code = grid.first_code + as_int(use.row) * grid.count + int(time * grid.per_step)
    if grid.width == 1:
        prefetch(traffic.short_codes, code)
    elif grid.width == 2:
        prefetch(traffic.long_codes, code)
    else:
        prefetch(traffic.values, code)


@inline
def edge_cost(traffic: TrafficArrays, edge: int, time: float) -> float:
    """The cost of entering at `time`."""
    if not _uses_a_row(traffic, edge):
        return _between_points(traffic, edge, time)
    use = traffic.uses[edge]
    grid = traffic.grids[use.grid]
    if not grid.binned:
        return _between_points(traffic, edge, time)
    period = traffic.own.period
    if not 0 <= time < period:
        time = within_period(period, time)
    i = find_time(traffic, grid, time)
    cost = bin_cost(traffic, use, i)
    left = traffic.times[grid.first_time + i + 1] - time
    return cost if cost <= left else left + drive_on(traffic, use, i, 1 - left / cost, 1)


@routine
def latest_edge_entry(traffic: TrafficArrays, edge: int, deadline: float) -> float:
    """The last moment of entry that arrives by `deadline`."""
    if is_binned(traffic, edge):
        return _latest_in_bins(traffic, edge, deadline)
    count, period = knot_count(traffic, edge), traffic.own.period
    if count == 0:
        return -np.inf
    first_time, first_cost = knot_at(traffic, edge, 0)
    last_time, last_cost = knot_at(traffic, edge, count - 1)
    laps = 0.0
    if period > 0:
        laps = np.floor((deadline - (first_time + first_cost)) / period) * period
        deadline -= laps
    elif deadline < first_time + first_cost:
        return deadline - first_cost
    elif deadline >= last_time + last_cost:
        return deadline - last_cost
    left, right = 0, count
    while right - left > 1:
        middle = (left + right) // 2
        time, cost = knot_at(traffic, edge, middle)
        left, right = (middle, right) if time + cost <= deadline else (left, middle)
    time, cost = knot_at(traffic, edge, left)
    next_time, next_cost = (
        knot_at(traffic, edge, right) if right < count else (first_time + period, first_cost)
    )
    if next_time + next_cost <= deadline:
        return laps + next_time
    along = (
        (deadline - time - cost) / (next_time + next_cost - time - cost) if deadline > time + cost else 0.0
    )
    return laps + time + along * (next_time - time)


@routine
def trace_edge(traffic: TrafficArrays, edge: int, begin: float, end: float, out: Array) -> int:
    """An open edge's points from `begin` to `end`, both included. Return their number.

    `out` needs room for the points or bins in that time, for the bins in which those trips leave the edge,
    and for four more.
    """
    out[0].time, out[0].cost = begin, _called_cost(traffic, edge, begin)
    used, count, period = 1, knot_count(traffic, edge), traffic.own.period
    if is_binned(traffic, edge):
        used = _trace_bins(traffic, edge, end, out)
    elif count > 1:
        lap = np.floor(begin / period) * period if period > 0 else 0.0
        k = find_knot(traffic, edge, count, begin - lap)
        while k < count or period > 0:
            if k == count:
                k, lap = 0, lap + period
            time, cost = knot_at(traffic, edge, k)
            if lap + time >= end:
                break
            if lap + time > begin:
                out[used].time, out[used].cost = lap + time, cost
                used += 1
            k += 1
    out[used].time, out[used].cost = end, _called_cost(traffic, edge, end)
    return used + (end > begin)


@routine
def edge_range(traffic: TrafficArrays, edge: int) -> tuple[float, float, float]:
    """Bounds on the edge's cost, and on the seconds that it gains per second."""
    count, period, binned = knot_count(traffic, edge), traffic.own.period, is_binned(traffic, edge)
    if count == 0:
        return np.inf, np.inf, 0.0
    low, high, steepest, narrowest = np.inf, 0.0, 0.0, np.inf
    before_time, before = knot_at(traffic, edge, count - 1)
    before_time -= period
    for k in range(count):
        time, cost = knot_at(traffic, edge, k)
        low, high = min(low, cost), max(high, cost)
        if k or period > 0:
            steepest = max(steepest, (cost - before) / (before if binned else time - before_time))
            narrowest = min(narrowest, time - before_time)
        before_time, before = time, cost
    if binned and high > narrowest:  # The bins of entry and of leaving need not be neighbours.
        steepest = high / low - 1
    return low, high, steepest


@inline
def bin_cost(traffic: TrafficArrays, use: Record, i: int) -> float:
    """In no time at all, a vehicle could not change speed, and the function would jump."""
    return max(_value(traffic, use, i), RAMP)


@routine
def _called_cost(traffic: TrafficArrays, edge: int, time: float) -> float:
    """`edge_cost`, where a call is no loss and spares the compiler a copy."""
    return edge_cost(traffic, edge, time)


@inline
def _uses_a_row(traffic: TrafficArrays, edge: int) -> bool:
    return len(traffic.uses) > 0 and traffic.uses[edge].grid != OWN


@inline
def _value(traffic: TrafficArrays, use: Record, i: int) -> float:
    grid = traffic.grids[use.grid]
    code = grid.first_code + as_int(use.row) * grid.count + i
    if grid.width == 8:
        return use.scale * traffic.values[code]
    position = as_int(traffic.short_codes[code]) if grid.width == 1 else as_int(traffic.long_codes[code])
    return use.scale * traffic.values[grid.first_value + position]


@inline
def knot_at(traffic: TrafficArrays, edge: int, k: int) -> tuple[float, float]:
    """The time and cost of a point, or the start of a bin and the cost at its speed."""
    if _uses_a_row(traffic, edge):
        use = traffic.uses[edge]
        grid = traffic.grids[use.grid]
        return traffic.times[grid.first_time + k], max(_value(traffic, use, k), RAMP * grid.binned)
    point = traffic.own.points[traffic.own.first[edge] + k]
    return point.time, point.cost


@view
def _own_points(traffic: TrafficArrays, edge: int) -> Array:
    return traffic.own.points[traffic.own.first[edge] : traffic.own.first[edge + 1]]


@inline
def within_period(period: float, time: float) -> float:
    if period == 0:
        return max(time, 0.0)
    time -= np.floor(time / period) * period
    return time if 0 <= time < period else 0.0


@inline
def find_time(traffic: TrafficArrays, grid: Record, time: float) -> int:
    """The last of a grid's times that is not after `time`, or the first."""
    if grid.per_step > 0:
        return int(min(time * grid.per_step, grid.count - 1))
    left, size = 0, as_int(grid.count)
    while size > 1:
        half = size >> 1
        left += half if traffic.times[grid.first_time + left + half] <= time else 0
        size -= half
    return left


@inline
def find_knot(traffic: TrafficArrays, edge: int, count: int, time: float) -> int:
    if _uses_a_row(traffic, edge):
        return find_time(traffic, traffic.grids[traffic.uses[edge].grid], max(time, 0.0))
    points = _own_points(traffic, edge)
    share = time / (traffic.own.period or points[count - 1].time)
    return last_until(points, 0.0, time, int(min(share * count, count - 1)) if share > 0 else 0)


@inline
def _between_points(traffic: TrafficArrays, edge: int, time: float) -> float:
    count, period = knot_count(traffic, edge), traffic.own.period
    if count <= 1:
        return knot_at(traffic, edge, 0)[1] if count else np.inf
    if period > 0 and not 0 <= time < period:
        time = within_period(period, time)
    k = find_knot(traffic, edge, count, time)
    left_time, left = knot_at(traffic, edge, k)
    if time < left_time:
        if period == 0:
            return left
        right_time, right = left_time, left
        left_time, left = knot_at(traffic, edge, count - 1)
        left_time -= period
    elif k + 1 < count:
        right_time, right = knot_at(traffic, edge, k + 1)
    elif period == 0:
        return left
    else:
        right_time, right = knot_at(traffic, edge, 0)
        right_time += period
    return left + (right - left) * ((time - left_time) / (right_time - left_time))


@routine
def drive_on(traffic: TrafficArrays, use: Record, i: int, share: float, step: int) -> float:
    """The seconds for a share of the edge in the bins after the i-th, or with a step of -1 before it."""
    grid, seconds = traffic.grids[use.grid], 0.0
    while True:
        i += step
        i = 0 if i == grid.count else (grid.count - 1 if i < 0 else i)
        cost = bin_cost(traffic, use, i)
        width = traffic.times[grid.first_time + i + 1] - traffic.times[grid.first_time + i]
        if share * cost <= width:
            return seconds + share * cost
        share, seconds = share - width / cost, seconds + width


@routine
def _latest_in_bins(traffic: TrafficArrays, edge: int, deadline: float) -> float:
    use, period = traffic.uses[edge], traffic.own.period
    grid = traffic.grids[use.grid]
    if period == 0:
        earliest = _called_cost(traffic, edge, 0.0)  # Before time 0, this cost holds.
        if deadline <= earliest + SAME_MOMENT:
            return deadline - earliest
    time = within_period(period, deadline)
    i = find_time(traffic, grid, time)
    cost, since = bin_cost(traffic, use, i), time - traffic.times[grid.first_time + i]
    return deadline - (cost if cost <= since else since + drive_on(traffic, use, i, 1 - since / cost, -1))


@routine
def _trace_bins(traffic: TrafficArrays, edge: int, end: float, out: Array) -> int:
    """The function bends where a vehicle enters just as the speed changes, and where one leaves just then."""
    used, entry = 1, out[0].time
    if traffic.own.period == 0 and entry < 0:  # The first cost holds until time 0.
        entry = out[1].time = 0.0
        out[1].cost, used = out[0].cost, 1 + (end > 0)
    entry, leaving = _next_change(traffic, edge, entry), _next_change(traffic, edge, entry + out[0].cost)
    entry_to_leave = _latest_in_bins(traffic, edge, leaving) if leaving < np.inf else np.inf
    while min(entry, entry_to_leave) < end - SAME_MOMENT and used < len(out) - 1:
        if entry <= entry_to_leave:
            time, cost = entry, _called_cost(traffic, edge, entry)
            entry = _next_change(traffic, edge, entry)
        else:
            time, cost = entry_to_leave, leaving - entry_to_leave
            leaving = _next_change(traffic, edge, leaving)
            entry_to_leave = _latest_in_bins(traffic, edge, leaving) if leaving < np.inf else np.inf
        if time >= out[used - 1].time + SAME_MOMENT:
            out[used].time, out[used].cost = time, cost
            used += 1
    return used


@routine
def _next_change(traffic: TrafficArrays, edge: int, after: float) -> float:
    """The first moment after this one at which the edge's speed changes."""
    use, period = traffic.uses[edge], traffic.own.period
    grid = traffic.grids[use.grid]
    after += SAME_MOMENT
    time = within_period(period, after)
    i = find_time(traffic, grid, time)
    lap, cost = np.rint((after - time) / period) * period if period > 0 else 0.0, bin_cost(traffic, use, i)
    for _ in range(grid.count):
        i += 1
        if i == grid.count:
            if period == 0:
                break
            i, lap = 0, lap + period
        if bin_cost(traffic, use, i) != cost:
            return lap + traffic.times[grid.first_time + i]
    return np.inf
