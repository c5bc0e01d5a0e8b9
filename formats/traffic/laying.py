"""Laying traffic on a network. Later layers lie over earlier ones, and gaps show what is underneath."""

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEK
from tdroute.curves import Curves, constant_curves, gathered
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.formats.functions import varies, without_collinear_points
from tdroute.formats.traffic import splicing
from tdroute.formats.traffic.binning import lay_bins
from tdroute.formats.traffic.edge_layers import EdgeLayer, Patch, grid_of, stack
from tdroute.formats.traffic.layers import Layer
from tdroute.functions.fifo import repair_by_waiting
from tdroute.network import Network
from tdroute.rows import Rows
from tdroute.traffic import Traffic
from tdroute.traffic_arrays import OWN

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
    """The FIFO traffic of some edges under the layers. The network's own must be FIFO already.

    Bins stay bins. An edge gets points only if it closes for a while, keeps some of its own points, or has
    times that few others share.
    """
    traffic = network.traffic
    if not layers:
        return traffic.of_edges(edges)
    edge_layers = [EdgeLayer(layer, network, period_given) for layer in layers if len(layer.cover.edge)]
    is_touched = np.isin(edges, touched_edges(layers))
    touched, untouched = np.flatnonzero(is_touched), np.flatnonzero(~is_touched)
    laid, tables, constants = lay_bins(network, edge_layers, edges[touched])
    needs_points = (laid["grid"] == OWN) & np.isnan(constants)
    laid["grid"][laid["grid"] != OWN] += len(traffic.grids)
    uses = traffic.all_uses()[edges]
    uses[touched] = laid
    parts = [
        (untouched, traffic.own.of_edges(edges[untouched])),
        (touched[~needs_points], constant_curves(constants[~needs_points], traffic.period)),
    ]
    size = _block_size(edge_layers, traffic)
    for block in np.unique(touched[needs_points] // size).tolist():
        near = slice(*np.searchsorted(touched, [block * size, (block + 1) * size]))
        rows = touched[near][needs_points[near]]
        parts.append((rows, _lay_points(network, edge_layers, edges[rows], edges[touched[near]])))
    return Traffic.of(gathered(parts), uses, traffic.tables() + tables)


def _block_size(edge_layers: list[EdgeLayer], traffic: Traffic) -> int:
    """Points are laid in blocks of edges, each on a grid of only the times that its edges need."""
    own = [table.times for table in traffic.tables() if table.binned]
    times = len(grid_of(0.0, own + [edge_layer.windows.start for edge_layer in edge_layers]))
    return max(_BLOCK_CELLS // times, _FEWEST_BLOCK_EDGES)


def _lay_points(network: Network, edge_layers: list[EdgeLayer], edges: Array, block: Array) -> Curves:
    own, patches = network.traffic.of_edges(edges), [Patch(edge_layer, edges) for edge_layer in edge_layers]
    # A splice's ramps take at most half a cell, so the whole block's times keep them within the source's bins.
    splices = ((own.value_counts() > 1) & (own.bin_grids() < 0)).any()
    timed = [Patch(edge_layer, block) for edge_layer in edge_layers] if splices else patches
    times = [table.times for table in own.tables() if table.binned] + [patch.borders() for patch in timed]
    grid = grid_of(own.period, times)
    costs, closed, kept = stack(network, patches, edges, grid)
    curves = _drive_through(grid, costs, own.period)
    if len(rows := np.flatnonzero(kept.any(axis=1))):
        spliced = splicing.splice(own.curves(rows), curves.of_edges(rows), grid, ~kept[rows])
        curves = curves.replacing(rows, spliced)
    if len(rows := np.flatnonzero(closed.any(axis=1))):
        curves = curves.replacing(rows, splicing.close(curves.of_edges(rows), grid, closed[rows]))
    # Only rounding, and the seams of a splice, are left to repair.
    curves = repair_by_waiting(curves)[0]
    _check(curves, network, edges)
    return curves


def _drive_through(grid: Array, costs: Array, period: float) -> Curves:
    """The points of edges that take `costs[edge, i]` at the speed from `grid[i]` on."""
    rows = np.flatnonzero((costs != costs[:, :1]).any(axis=1))
    bins = Traffic.of_rows(Rows(grid, costs, np.empty(0), binned=True), rows, 1.0, period)
    return constant_curves(costs[:, 0], period).replacing(rows, without_collinear_points(bins.curves()))


def _check(traffic: Curves, network: Network, edges: Array) -> None:
    counts = np.diff(traffic.first)
    if counts.max() > limits.MAX_POINTS_PER_EDGE:
        raise InputError(
            f"The traffic gives {network.describe_edge(edges[np.argmax(counts)])} more than the limit of "
            f"{limits.MAX_POINTS_PER_EDGE:,} points. Use wider bins."
        )
