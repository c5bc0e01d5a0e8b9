"""Some hours of a layer as plain traffic, which starts at time 0 and stays as it is after them.

A crossing that ends within the hours takes the same time in both. So does a part of an edge, unless the edge is
*traced*, and so has points.
"""

import math
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, raw_copy, spans
from tdroute.compiled.bundle import share, unshared
from tdroute.compiled.jit import kernel
from tdroute.curves import Curves, constant_curves
from tdroute.graph import Graph
from tdroute.precision import RAMP, SAME_MOMENT
from tdroute.query.lean.pieces import edge_piece
from tdroute.query.live.corners import STRETCH, traced
from tdroute.query.timing.overlay import AVOIDED, STORED, Overlay, just, pace, regime
from tdroute.rows import Rows
from tdroute.traffic import Traffic
from tdroute.traffic_arrays import GRID, OWN, USE


class Cut(NamedTuple):
    traffic: Traffic
    is_traced: Array
    """For each edge."""


def cut_traffic(
    overlay: Overlay, changed: Array, closed: Array, begin: float, end: float, width: float
) -> Cut:
    """`changed` lists the edges on which the layer has a say in these hours, and `closed` those that it never opens."""
    typical: Traffic = unshared(overlay.graph).traffic
    counts, is_binned = typical.value_counts(), typical.bin_grids() >= 0
    road_of, costs = overlay.road_of[: typical.edge_count], np.where(counts == 1, typical.lows(), np.inf)
    is_traced = ~is_binned & (counts > 1)
    changed = changed[road_of[changed] >= 0]
    roads = overlay.roads[road_of[changed]]
    has_pace = is_binned[changed] | ((counts[changed] == 1) & (costs[changed] >= RAMP))
    paced = changed[has_pace & (roads["first_gate"] == roads["end_gate"]) & (roads["unruled"] == STORED)]
    is_traced[changed] = True
    is_traced[paced] = False

    is_shut = road_of == AVOIDED
    is_shut[closed] = True
    uses = raw_copy(typical.all_uses())
    uses["grid"][~is_binned | is_traced | is_shut] = uses["grid"][paced] = OWN
    costs[is_binned | is_shut] = costs[paced] = np.inf
    edges = np.flatnonzero(is_traced & ~is_shut)
    own = constant_curves(costs, 0.0).replacing(edges, _points(overlay, edges, begin, end))
    tables = [_cut_rows(table, typical.period, begin, end) for table in typical.tables()]
    traffic = _with_own_bins(
        Traffic.of(own, uses, tables), overlay, paced[~is_shut[paced]], begin, end, width
    )
    return Cut(traffic, is_traced)


def flat_costs(graph: Graph, width: float, seconds: float) -> tuple[Array, Array]:
    """A use for each edge, and rows with a value for each bin of this width: inf unless it is one cost throughout.

    Searches read those far sooner than the edges themselves.
    """
    traffic, count = graph.traffic, math.ceil(seconds / width) + 1
    uses, rows, old = np.zeros(traffic.edge_count, USE), [np.ones((1, count))], traffic.all_uses()
    is_constant = (old["grid"] == OWN) & (traffic.value_counts() == 1)
    uses["scale"][is_constant] = traffic.own.points["cost"][traffic.own.first[:-1][is_constant]]
    is_left = ~is_constant & traffic.is_open()
    usual = int(traffic.grids["rows"].argmax()) if len(traffic.grids) else None
    if usual is not None and math.isclose(traffic.grids["per_step"][usual] * width, 1):
        table = traffic._replace(grids=traffic.grids[usual : usual + 1]).tables()[0]
        rows.append(table.values()[:, np.minimum(np.arange(count), len(table.times) - 1)])
        users = old["grid"] == usual
        uses["scale"][users], uses["row"][users] = old["scale"][users], old["row"][users] + 1
        is_left &= ~users
    edges = np.flatnonzero(is_left)
    uses["scale"][edges], uses["row"][edges] = 1.0, sum(map(len, rows)) + np.arange(len(edges))
    rows.append(np.empty((len(edges), count)))
    _find_flat_costs(share(graph), edges, width, rows[-1])
    uses["grid"][is_constant & (uses["scale"] < RAMP)] = OWN
    return uses, np.concatenate(rows)


def _cut_rows(table: Rows, period: float, begin: float, end: float) -> Rows:
    laps = period * np.arange(begin // period, end // period + 1) if period else np.zeros(1)
    times = (table.times + laps[:, None]).ravel()
    first, beyond = np.maximum(times.searchsorted([begin, end], "right"), 1)
    kept = np.arange(first - 1, beyond)
    codes = table.codes.take(kept % len(table.times), axis=1)
    return table._replace(times=np.maximum(times[kept] - begin, 0.0), codes=codes)


def _points(overlay: Overlay, edges: Array, begin: float, end: float) -> Curves:
    stretches = np.empty(len(edges), STRETCH)
    stretches["edge"], stretches["share"], stretches["first"], stretches["last"] = edges, 1.0, begin, end
    return traced(overlay, stretches, begin, end)


def _with_own_bins(
    traffic: Traffic, overlay: Overlay, edges: Array, begin: float, end: float, width: float
) -> Traffic:
    """Each of these edges gets a grid of its own, with bins of this width that are cut where its pace changes."""
    if len(edges) == 0:
        return traffic
    counts, (times, paces) = np.empty(len(edges), np.int64), np.empty((2, 16 * len(edges)))
    while (used := _list_paces(overlay, edges, begin, end, width, counts, times, paces)) > len(times):
        times, paces = np.empty((2, used))
    grids, uses, first = np.zeros(len(edges), GRID), raw_copy(traffic.all_uses()), offsets(counts + 1)[:-1]
    grids["first_time"], grids["first_code"] = first + len(traffic.times), first + len(traffic.values)
    grids["count"], grids["rows"], grids["width"], grids["binned"] = counts, 1, 8, 1
    is_even = (times[:used] == spans(np.zeros_like(counts), counts + 1) * width) | (times[:used] == np.inf)
    grids["per_step"] = np.logical_and.reduceat(is_even, first) / width
    uses["scale"][edges], uses["row"][edges] = 1.0, 0
    uses["grid"][edges] = len(traffic.grids) + np.arange(len(edges))
    return traffic._replace(
        uses=uses,
        grids=np.append(traffic.grids, grids),
        times=np.append(traffic.times, times[:used]),
        values=np.append(traffic.values, paces[:used]),
    )


@kernel
def _list_paces(
    overlay: Overlay,
    edges: Array,
    begin: float,
    end: float,
    width: float,
    counts: Array,
    times: Array,
    paces: Array,
) -> int:
    """Each edge's bins end in an endless time. Return the number of all times, whether or not they fit."""
    used = 0
    for i in range(len(edges)):
        time, counts[i] = begin, -1
        while True:
            piece, _, until = regime(overlay, edges[i], min(time, end) + just(min(time, end)))
            if used < len(times):
                times[used] = time - begin
                paces[used] = pace(overlay, edges[i], piece, 1.0, min(time, end) + just(min(time, end)))
            used, counts[i] = used + 1, counts[i] + 1
            if time == np.inf:
                break
            until = min(until, begin + (np.floor((time - begin + just(time)) / width) + 1) * width)
            time = until if until <= end else np.inf
    return used


@kernel
def _find_flat_costs(graph: Graph, edges: Array, width: float, rows: Array) -> None:
    for i in range(len(edges)):
        for k in range(rows.shape[1]):
            cost, gain, _, after = edge_piece(graph, edges[i], k * width)
            is_flat = gain == 1 and cost >= RAMP and after + cost >= width - SAME_MOMENT
            rows[i, k] = cost if is_flat else np.inf
