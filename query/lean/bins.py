"""Quick ways to read edges with even bins of speeds, for searches that read many. `functions.edges` reads any."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline
from tdroute.functions.edges import bin_cost
from tdroute.precision import RAMP, SAME_MOMENT
from tdroute.storage.switches import Routes, slab_at
from tdroute.traffic_arrays import OWN, USE, TrafficArrays


class UsualBins(NamedTuple):
    """The grid of even bins that has the most rows. Without one, these are bins that no edge uses.

    A value of inf sends the reader to the edge itself.
    """

    grid: int
    uses: Array
    """Never empty."""
    times: Array
    """When each bin starts, and the last one ends."""
    per_step: float
    row_codes: int
    width: int
    bytes: Array
    short_codes: Array
    long_codes: Array
    values: Array
    """Its codes as bytes and at either width, and its palette; each from the grid's first on."""
    horizons: Array = np.empty(0)
    """If the index was put together from several, the horizon for the entries in each bin."""


def usual_bins(traffic: TrafficArrays, width: float, count: int) -> UsualBins:
    """Without such a grid there are `count` bins of this width, which still keep a driver's pieces apart."""
    rows = traffic.grids["rows"] * (traffic.grids["binned"] != 0) * (traffic.grids["per_step"] > 0)
    if len(traffic.uses) == 0 or not rows.any():
        no_codes = np.empty(0, np.uint8), traffic.short_codes, traffic.long_codes, traffic.values
        times = np.append(np.arange(count) * width, traffic.own.period or np.inf)
        return UsualBins(OWN, np.zeros(1, USE), times, 1 / width, count, 1, *no_codes)
    grid = traffic.grids[rows.argmax()]
    short, long, values = (
        codes[grid["first_code"] :] for codes in (traffic.short_codes, traffic.long_codes, traffic.values)
    )
    return UsualBins(
        rows.argmax(),
        traffic.uses,
        traffic.times[grid["first_time"] :][: grid["count"] + 1],
        grid["per_step"],
        grid["count"],
        grid["width"],
        {1: short, 2: long, 8: values}[grid["width"]].view(np.uint8),
        short,
        long,
        values if grid["width"] == 8 else traffic.values[grid["first_value"] :],
    )


@inline
def spell_at(routes: Routes, bins: UsualBins, time: float) -> tuple[int, float, int, float, float]:
    """The slab of a moment and when that opens; its usual bin; and when the two begin and end to overlap."""
    slab, opens, closes = slab_at(routes, time)
    lap = opens - slab * routes.slab
    i = int(min(max(time - lap, 0.0) * bins.per_step, bins.row_codes - 1))
    return slab, opens, i, max(opens, lap + bins.times[i]), min(closes, lap + bins.times[i + 1])


@inline
def horizon_of(routes: Routes, bins: UsualBins, slab: int, opens: float, i: int) -> float:
    """An arc that is entered in this spell and left by then took its fastest route.

    Otherwise its fastest route may be another, which also ends after that moment.
    """
    return bins.horizons[i] if len(bins.horizons) else opens - slab * routes.slab + routes.slabs[slab].horizon


@inline
def usual_cost(bins: UsualBins, scale: float, code: int) -> float:
    """The seconds on an edge at one bin's speed, from the place of that bin's code."""
    place = np.uint64(code)
    if bins.width == 2:
        place = np.uint64(bins.long_codes[place])
    elif bins.width == 1:
        place = np.uint64(bins.short_codes[place])
    return max(scale * bins.values[place], RAMP)


@inline
def trace_short_edge(traffic: TrafficArrays, edge: int, begin: float, end: float, out: Array) -> int:
    """`trace_edge` for an edge that takes less than one of its even bins. Return 0 for any other.

    Its cost is then flat, but for a ramp up to each bin's end that is as long as the edge takes.
    """
    period = traffic.own.period
    if edge >= len(traffic.uses) or traffic.uses[edge].grid == OWN:
        return 0
    use = traffic.uses[edge]
    grid = traffic.grids[use.grid]
    if not (grid.binned and grid.per_step > 0):
        return 0
    if period == 0 and not 0 <= begin <= end < (grid.count - 1) / grid.per_step:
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
