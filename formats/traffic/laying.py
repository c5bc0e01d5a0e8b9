"""Laying traffic on a network. Later layers lie over earlier ones, and gaps show what is underneath."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import DAY, WEEK
from tdroute.curves import POINT, Curves
from tdroute.errors import InputError
from tdroute.formats import extras, limits
from tdroute.formats.functions import costs_at, varies
from tdroute.formats.traffic import splicing
from tdroute.formats.traffic.driving import drive_through
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import lengths_for_speeds
from tdroute.functions.fifo import repair_by_waiting
from tdroute.network import Network
from tdroute.traffic import Traffic

_BLOCK_CELLS = 1 << 19
_FEWEST_BLOCK_EDGES = 16


def period_for(traffic: Traffic, layers: list[Layer]) -> float:
    """The period that suits a network's own traffic and the layers, when the user names none."""
    if any(layer.simulated for layer in layers) and not varies(traffic):
        return 0.0
    if traffic.period == DAY and any(layer.names_days() for layer in layers):
        return WEEK
    return traffic.period


def touched_edges(layers: list[Layer]) -> Array:
    return np.unique(np.concatenate([np.empty(0, np.int64), *(layer.cover.edge for layer in layers)]))


def lay(network: Network, layers: list[Layer], edges: Array, period_given: bool) -> Traffic:
    """The FIFO functions of some edges under the layers. The network's own must be FIFO already."""
    period, free_flow = network.traffic.period, extras.free_flow(network)
    sheets = [_Sheet(layer, network, period_given) for layer in layers]
    touched = np.isin(edges, touched_edges(layers))
    likely = int(network.traffic.value_counts()[edges].sum()) + 2 * sum(
        layer.readings.nnz for layer in layers
    )
    counts, points, used = [np.empty(0, np.int64)], np.empty(likely, POINT), 0
    for block in _blocks(len(edges), sheets):
        traffic = network.traffic.curves(edges[block])
        if len(rows := np.flatnonzero(touched[block])):
            chosen = edges[block][rows]
            laid = _lay_block(traffic.of_edges(rows), free_flow[chosen], sheets, chosen)
            _check(laid, network, chosen)
            traffic = laid if len(rows) == len(traffic.first) - 1 else traffic.replacing(rows, laid)
        # Growing in place spares a second copy of what may be most of the memory in use.
        end = used + len(traffic.points)
        points.resize(max(end, len(points)), refcheck=False)
        points[used:end], used = traffic.points, end
        counts.append(np.diff(traffic.first))
    points.resize(used, refcheck=False)
    return Traffic.of(Curves(offsets(np.concatenate(counts)), points, period))


def _blocks(edges: int, sheets: list["_Sheet"]) -> Iterator[slice]:
    """Edges are laid in blocks, each on a grid of only the times that its edges need."""
    times = len(np.unique(np.concatenate([[0.0], *(sheet.windows.start for sheet in sheets)])))
    size = max(_BLOCK_CELLS // times, _FEWEST_BLOCK_EDGES)
    return (slice(start, start + size) for start in range(0, edges, size))


def _check(traffic: Curves, network: Network, edges: Array) -> None:
    counts = np.diff(traffic.first)
    if counts.max() > limits.MAX_POINTS_PER_EDGE:
        raise InputError(
            f"The traffic gives {network.describe_edge(edges[np.argmax(counts)])} more than the limit of "
            f"{limits.MAX_POINTS_PER_EDGE:,} points. Use wider bins."
        )


def _lay_block(base: Curves, free_flow: Array, sheets: list["_Sheet"], edges: Array) -> Curves:
    period, counts = base.period, np.diff(base.first)
    patches = [_Patch(sheet, edges) for sheet in sheets]
    grid = np.unique(np.concatenate([[0.0], *(times for patch in patches for times in patch.borders())]))
    grid = grid[grid < (period or np.inf)]

    usual = np.where(counts > 0, base.lows(), np.where(np.isfinite(free_flow), free_flow, 0))
    costs = np.repeat(usual[:, None], len(grid), axis=1)
    varying = np.flatnonzero(counts > 1)
    now = costs_at(base, np.repeat(varying, len(grid)), np.tile(grid, len(varying)))
    costs[varying] = now.reshape(-1, len(grid))
    covered = np.zeros(costs.shape, np.bool_)
    closed = np.repeat((counts == 0)[:, None], len(grid), axis=1)
    for patch in patches:
        share, seconds, shut = patch.on(grid)
        has_data = share > 0
        # Parts without data keep their share of the time; keys that overlap are averaged.
        laid = np.where(share > 1 - 1e-9, seconds / np.maximum(share, 1e-9), seconds + (1 - share) * costs)
        costs = np.where(has_data, np.minimum(laid, limits.MAX_SECONDS), costs)
        covered |= has_data
        closed = (closed & ~has_data) | shut

    traffic = drive_through(grid, costs, period)
    if len(rows := varying[~covered[varying].all(axis=1)]):
        spliced = splicing.splice(base.of_edges(rows), traffic.of_edges(rows), grid, covered[rows])
        traffic = traffic.replacing(rows, spliced)
    if len(rows := np.flatnonzero(closed.any(axis=1))):
        traffic = traffic.replacing(rows, splicing.close(traffic.of_edges(rows), grid, closed[rows]))
    # Only rounding, and the seams of a splice, are left to repair.
    return repair_by_waiting(traffic)[0]


class _Sheet:
    """A layer as matrices of edges by keys."""

    def __init__(self, layer: Layer, network: Network, period_given: bool) -> None:
        self.layer, self.windows = layer, layer.windows(network.traffic.period, period_given)
        cover = layer.cover
        if layer.kind == "speeds":
            scale = cover.share * lengths_for_speeds(network, cover.edge, layer.match)
        elif layer.kind == "factors":
            scale = cover.share * extras.free_flow(network)[cover.edge]
        else:
            scale = cover.part
        shape = len(network.tail), layer.readings.shape[0]
        self.share = csr_array((cover.share, (cover.edge, cover.key)), shape)
        self.scale = csr_array((scale, (cover.edge, cover.key)), shape)
        """What turns a key's pace, factor or time into seconds on an edge."""


class _Patch:
    """The part of a sheet that lies on one block of edges."""

    def __init__(self, sheet: _Sheet, edges: Array) -> None:
        self._layer, self._windows = sheet.layer, sheet.windows
        share, scale = sheet.share[edges], sheet.scale[edges]
        keys = np.unique(share.indices)
        self._share, self._scale = (
            csr_array(
                (matrix.data, np.searchsorted(keys, matrix.indices), matrix.indptr), (len(edges), len(keys))
            )
            for matrix in (share, scale)
        )
        readings = sheet.layer.readings[keys]
        repeats = np.diff(self._windows.first)[readings.indices]
        self._window = spans(self._windows.first[readings.indices], repeats)
        self._key = np.repeat(np.repeat(np.arange(len(keys)), np.diff(readings.indptr)), repeats)
        self._value = np.repeat(readings.data, repeats)
        self._used = np.flatnonzero(np.bincount(self._window))

    def borders(self) -> tuple[Array, Array]:
        return self._windows.start[self._used], self._windows.end[self._used]

    def on(self, grid: Array) -> tuple[Array, Array, Array]:
        """For each edge and cell: the share with data, the seconds for that share, and if it is closed."""
        values = self._values_on(grid)
        if self._layer.kind == "speeds":
            with np.errstate(divide="ignore", over="ignore"):
                values = 1 / values
        known, shut = np.isfinite(values), np.isinf(values)
        return (
            self._share @ known.astype(np.float64),
            self._scale @ np.where(known, values, 0),
            self._share @ shut.astype(np.float64) > 0,
        )

    def _values_on(self, grid: Array) -> Array:
        """Each key's value in each cell, or NaN. The most specific windows hold, averaged if they tie."""
        low, high = np.zeros((2, len(self._windows.start)), np.int64)
        low[self._used], high[self._used] = (np.searchsorted(grid, times) for times in self.borders())
        widths = (high - low)[self._window]
        size = self._share.shape[1] * len(grid)
        if max(size, widths.sum()) > limits.MAX_CELLS:
            raise InputError(
                f"{self._layer.match.source} has too many different times, or windows that overlap, on "
                "neighbouring edges. Round its times to bins."
            )
        cells = spans(self._key * len(grid) + low[self._window], widths)
        values = np.repeat(self._value, widths)
        if self._windows.rank.any():
            ranks, best = (
                np.repeat(self._windows.rank[self._window], widths),
                np.full(size, np.iinfo(int).max),
            )
            np.minimum.at(best, cells, ranks)
            holds = ranks == best[cells]
            cells, values = cells[holds], values[holds]
        with np.errstate(invalid="ignore"):
            return (np.bincount(cells, values, size) / np.bincount(cells, minlength=size)).reshape(
                -1, len(grid)
            )
