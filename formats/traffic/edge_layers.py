"""Layers spread over edges and over a grid of times, and what they make of each cell together."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array, spans
from tdroute.errors import InputError
from tdroute.formats import extras, limits
from tdroute.formats.functions import costs_at
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import lengths_for_speeds
from tdroute.formats.traffic.means import OF_SPEED, mean_of, terms_of
from tdroute.network import Network

WHOLE = 1 - 1e-9
"""A share of an edge above this is all of it."""
_FEW_TIMES = 200
_BYTES_PER_CHANGE = 32


class EdgeLayer:
    """A layer of traffic as matrices of edges by keys. Of keys with the same values, the first stands for all."""

    def __init__(self, layer: Layer, network: Network, period_given: bool) -> None:
        self.layer, self._period = layer, network.traffic.period
        self.windows = layer.windows(self._period, period_given)
        cover = layer.cover
        if layer.kind == "speeds":
            scale = cover.share * lengths_for_speeds(network, cover.edge, layer.match)
        elif layer.kind in ("factors", "shares"):
            scale = cover.share * extras.free_flow(network)[cover.edge]
        else:
            scale = cover.part
        if layer.full_speeds is not None:
            own = cover.take(given := ~np.isnan(layer.full_speeds[cover.key]))
            scale[given] = (
                own.share * lengths_for_speeds(network, own.edge, layer.match) / layer.full_speeds[own.key]
            )
        twins = layer.readings.twins()
        cells, shape = (cover.edge, twins[cover.key]), (len(network.tail), len(twins))
        self.share = csr_array((cover.share, cells), shape)
        self.scale = csr_array((scale, cells), shape)
        """What turns a key's pace, factor or time into seconds on an edge."""

    def key_counts(self, edges: Array) -> Array:
        return np.diff(self.share.indptr)[edges]

    def blends(self, edges: Array) -> Array:
        """Which edges may get means of several values."""
        return (self.key_counts(edges) > 1) | ((self.share @ self.layer.readings.repeats())[edges] > 0)

    def borders(self, slots: Array) -> Array:
        windows = self.windows.of(slots)[1]
        return np.concatenate([self.windows.start[windows], self.windows.end[windows]])

    @cached_property
    def times(self) -> Array:
        """When any of its values starts or ends."""
        return np.unique(self.borders(self.layer.readings.used_slots()))

    @cached_property
    def is_scattered(self) -> bool:
        """Whether keys have times of their own, as events do, so that rows on all times would be mostly waste."""
        if self.layer.kind == "closures" or 2 * len(self.times) > limits.MAX_POINTS_PER_EDGE:
            return True
        repeats = len(self.windows.start) / max(len(self.layer.slots), 1)
        changes = repeats * self.layer.readings.counts().mean()
        return len(self.times) > max(_FEW_TIMES, _BYTES_PER_CHANGE * changes)

    def hides(self, edges: Array) -> Array:
        """Which edges it is sure to cover wholly and at all times."""
        windows = self.windows.of(self.layer.readings.strips.places.ravel())[1]
        start, end = np.sort(self.windows.start[windows]), np.sort(self.windows.end[windows])
        if (np.append(start, self._period or np.inf) > np.append(0, end)).any():
            return np.zeros(len(edges), np.bool_)
        return (self.share @ self.layer.readings.gapless().astype(np.float64))[edges] > WHOLE


class Patch:
    """The part of a layer that lies on one block of edges."""

    def __init__(self, edge_layer: EdgeLayer, edges: Array) -> None:
        self._edge_layer = edge_layer
        share, scale = edge_layer.share[edges], edge_layer.scale[edges]
        keys = np.unique(share.indices).astype(np.int64)
        self._share, self._scale = (
            csr_array(
                (matrix.data, np.searchsorted(keys, matrix.indices), matrix.indptr), (len(edges), len(keys))
            )
            for matrix in (share, scale)
        )
        self._slots, self._values, self._weights = edge_layer.layer.readings.weighted(keys)

    def borders(self) -> Array:
        return self._edge_layer.borders(self._slots[~np.isnan(self._values).all(axis=0)])

    def on(self, grid: Array) -> tuple[Array, Array, Array]:
        """For each edge and cell: the share with data, the seconds for that share, and if it is closed."""
        values = self._values_on(grid)
        if self._edge_layer.layer.kind in OF_SPEED:
            with np.errstate(divide="ignore", over="ignore"):
                values = 1 / values
        layer = self._edge_layer.layer
        known, shut = np.isfinite(values) & (layer.kind != "closures"), np.isinf(values) & layer.closes
        return (
            self._share @ known.astype(np.float64),
            self._scale @ np.where(known, values, 0),
            self._share @ shut.astype(np.float64) > 0 if shut.any() else np.zeros((1, 1), np.bool_),
        )

    def lifts(self, grid: Array) -> Array:
        """For each edge and cell of a layer of closures, whether a row lifts them."""
        return self._share @ (self._values_on(grid) == 0).astype(np.float64) > 0

    def _values_on(self, grid: Array) -> Array:
        """Each key's value in each cell, or NaN. The most specific windows hold, averaged if they tie."""
        all_windows, keys = self._edge_layer.windows, len(self._values)
        column, window = all_windows.of(self._slots)
        low, high = (np.searchsorted(grid, times[window]) for times in (all_windows.start, all_windows.end))
        self._check(keys * len(grid))
        if (np.sort(low)[1:] >= np.sort(high)[:-1]).all():
            source = np.full(len(grid), -1)
            source[spans(low, high - low)] = np.repeat(column, high - low)
            return np.column_stack([self._values, np.full(keys, np.nan)]).take(source, axis=1)

        key, which = np.nonzero(~np.isnan(self._values)[:, column])
        widths, size = (high - low)[which], keys * len(grid)
        self._check(widths.sum())
        cells = spans(key * len(grid) + low[which], widths)
        kind = self._edge_layer.layer.kind
        terms = terms_of(self._values[key, column[which]], self._weights[key, column[which]], kind)
        totals, weights = (np.repeat(each, widths) for each in terms)
        if all_windows.rank.any():
            ranks, best = np.repeat(all_windows.rank[window[which]], widths), np.full(size, np.iinfo(int).max)
            np.minimum.at(best, cells, ranks)
            holds = ranks == best[cells]
            cells, totals, weights = cells[holds], totals[holds], weights[holds]
        return mean_of(cells, totals, weights, size, kind)[0].reshape(keys, len(grid))

    def _check(self, cells: int) -> None:
        if cells > limits.MAX_CELLS:
            raise InputError(
                f"{self._edge_layer.layer.match.source} has too many different times, or windows that overlap, on "
                "neighbouring edges. Round its times to bins."
            )


class Cells(NamedTuple):
    """Edges by the cells of a grid."""

    costs: Array
    """The seconds that the edge takes at the cell's speed."""
    closed: Array
    kept: Array
    """Where no layer has data and the edge's own traffic is a function of points, which then holds."""


def grid_of(period: float, times: list[Array]) -> Array:
    grid = np.unique(np.concatenate([[0.0], *times]))
    return grid[grid < (period or np.inf)]


def stack(network: Network, patches: list[Patch], edges: Array, grid: Array) -> Cells:
    """The patches, from the bottom up, on the edges' own traffic. The grid has the times of all their bins."""
    costs, closed, kept = _underneath(network, edges, grid)
    for patch in patches:
        share, seconds, shut = patch.on(grid)
        has_data = share > 0
        # Parts without data keep their share of the time; keys that overlap are averaged.
        if (share > WHOLE).all():
            costs = np.minimum(seconds / share, limits.MAX_SECONDS)
        else:
            laid = np.where(share > WHOLE, seconds / np.maximum(share, 1e-9), seconds + (1 - share) * costs)
            costs = np.where(has_data, np.minimum(laid, limits.MAX_SECONDS), costs)
        closed, kept = (closed & ~has_data) | shut, kept & ~has_data
    return Cells(costs, closed, kept)


def _underneath(network: Network, edges: Array, grid: Array) -> Cells:
    traffic = network.traffic.of_edges(edges)
    counts, bins, uses = traffic.value_counts(), traffic.bin_grids(), traffic.all_uses()
    stored = network.extras.get(extras.FREE_FLOW)
    usual = np.where(
        counts > 0, traffic.lows(), 0 if stored is None else np.nan_to_num(stored[edges], posinf=0)
    )
    costs = np.repeat(usual[:, None], len(grid), axis=1)
    for number, table in enumerate(traffic.tables()):
        if len(rows := np.flatnonzero(bins == number)):
            values = table.values(uses["row"][rows])[:, np.searchsorted(table.times, grid, "right") - 1]
            costs[rows] = uses["scale"][rows, None] * values
    has_points = (counts > 1) & (bins < 0)
    if len(rows := np.flatnonzero(has_points)):
        each = np.repeat(np.arange(len(rows)), len(grid))
        costs[rows] = costs_at(traffic.curves(rows), each, np.tile(grid, len(rows))).reshape(-1, len(grid))
    closed, kept = (np.repeat(flags[:, None], len(grid), axis=1) for flags in (counts == 0, has_points))
    return Cells(costs, closed, kept)
