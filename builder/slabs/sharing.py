"""Which cells share a row of fine bounds, judged by some made-up arcs.

A shared row has the least of its cells' bounds, so sharing is always safe. It costs nothing between equal days, and
little between the hours of the night.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.builder.slabs.cells import grain_count, unshared_rows
from tdroute.builder.slabs.sampling import varying_costs
from tdroute.compiled.jit import kernel
from tdroute.storage.schema import GRAINS
from tdroute.traffic import Traffic

_LAGS = (-2, -1, -1, 0, 0, 1, 1, 2)
"""A made-up arc has an edge for each. It gets there so many cells after its own, since real arcs take time."""
_MOST_LOSS = 0.15
"""Cells share a row if that loses at most this much of what two neighbours lose on average at the next grain."""


class Sharing(NamedTuple):
    rows: Array
    """For each grain, the row of each cell."""
    gains: Array
    """For each grain that the period allows, the share by which its bounds exceed those for all times."""


def share_rows(traffic: Traffic, seconds: float, cells: int) -> Sharing:
    by_cell, rows = _lows_of_arcs(traffic, seconds, cells), unshared_rows(cells)
    lows = by_cell
    for grain in range(grain_count(cells)):
        coarser = np.minimum(lows[: len(lows) - 1 : 2], lows[1::2])
        # Equal rows are one from the start, which counts as many.
        _, firsts, same, weights = np.unique(lows.view(f"V{lows[0].nbytes}").ravel(), True, True, True)
        price = _MOST_LOSS * (lows.mean(axis=0) - coarser.mean(axis=0)).sum() * 2 * len(lows) / len(firsts)
        in_time, shared = np.argsort(firsts), np.empty(len(firsts), np.int64)
        _gather(lows[firsts[in_time]], weights[in_time].astype(np.float64), price, shared)
        rows[grain], lows = shared[np.argsort(in_time)][same].repeat(1 << grain), coarser
    return _with_gains(by_cell, rows)


def stored_sharing(traffic: Traffic, seconds: float, rows: Array) -> Sharing:
    """For an index that has these rows."""
    return _with_gains(_lows_of_arcs(traffic, seconds, len(rows) // GRAINS), rows.reshape(GRAINS, -1))


def _lows_of_arcs(traffic: Traffic, seconds: float, cells: int) -> Array:
    """A row for each cell."""
    costs = varying_costs(traffic, np.arange(cells) * seconds / cells)
    arcs = np.zeros((cells, max(-(-costs.shape[1] // len(_LAGS)), 1)))
    for k, lag in enumerate(_LAGS):
        edges = np.roll(costs[:, k :: len(_LAGS)], -lag, axis=0)
        arcs[:, : edges.shape[1]] += edges
    return np.minimum(arcs, np.roll(arcs, -1, axis=0))


def _with_gains(lows: Array, rows: Array) -> Sharing:
    gains = np.empty(grain_count(len(lows)))
    for grain, own in enumerate(rows[: len(gains)].astype(np.int64)):
        counts = np.bincount(own)
        least = np.minimum.reduceat(lows[np.argsort(own)], offsets(counts)[:-1])
        gains[grain] = counts @ least.sum(axis=1) / len(lows) - lows.min(axis=0).sum()
    return Sharing(rows, gains)


@kernel
def _gather(lows: Array, weights: Array, price: float, shared: Array) -> None:
    """Add each row of `lows` to the shared one that loses least by it, or begin another. They take its first rows."""
    count = 0
    for row in range(len(lows)):
        best, least_loss = count, price
        for other in range(count):
            loss = 0.0
            for arc in range(lows.shape[1]):
                gap = lows[row, arc] - lows[other, arc]
                loss += max(gap * weights[row], -gap * weights[other])
                if loss > least_loss:
                    break
            if loss <= least_loss:
                best, least_loss = other, loss
        is_new = best == count
        for arc in range(lows.shape[1]):
            lows[best, arc] = lows[row, arc] if is_new else min(lows[best, arc], lows[row, arc])
        weights[best] = weights[row] if is_new else weights[best] + weights[row]
        shared[row], count = best, count + is_new
