"""Laying traffic as rows of bins. Edges that differ only in scale are worked out once, and share a row."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.formats import limits
from tdroute.formats.traffic.edge_layers import EdgeLayer, Patch, grid_of, stack
from tdroute.formats.traffic.pool import RowPool, number_alike, without_noise
from tdroute.network import Network
from tdroute.rows import Rows
from tdroute.traffic_arrays import OWN, USE

_BLOCK_CELLS = 1 << 18
_FLAT = 1 + 1e-12


class Binned(NamedTuple):
    """An edge has a row, or a constant cost, or neither if it needs points."""

    uses: Array
    tables: list[Rows]
    constants: Array
    """NaN for an edge that is not constant."""


class _Sorted(NamedTuple):
    """For each edge."""

    scale: Array
    shows: Array
    """By layer: whether it lies on the edge, and no higher one hides it."""
    own_bins: Array
    """The grid of the edge's own bins, if they show; else -1."""
    blending: Array
    """0 if its values are one key's, 1 if lower ones may show through, and 2 if they are means.
    Each sort has a palette of its own, so that a few blends do not widen every row."""
    traits: list[Array]
    """Edges that agree in these and in the fields above have the same costs, but for their scales."""


def lay_bins(network: Network, edge_layers: list[EdgeLayer], edges: Array) -> Binned:
    """Each of the edges must lie under some layer."""
    sort, own_tables = _sort(network, edge_layers, edges), network.traffic.tables()
    family, _ = number_alike(len(edges), *sort.shows, sort.own_bins, sort.blending)
    group, model = number_alike(len(edges), family, *sort.traits)
    stretch = np.zeros(len(model))
    np.maximum.at(stretch, group, sort.scale / sort.scale[model][group])

    uses, constants = np.zeros(len(model), USE), np.full(len(model), np.nan)
    uses["grid"] = OWN
    pools: dict[tuple[bytes, int], tuple[int, RowPool]] = {}
    for groups in np.split(np.arange(len(model)), np.flatnonzero(np.diff(family[model])) + 1):
        if not len(groups):
            continue
        one = model[groups[0]]
        shown = [
            edge_layer for edge_layer, shows in zip(edge_layers, sort.shows[:, one], strict=True) if shows
        ]
        if any(edge_layer.is_scattered for edge_layer in shown):
            continue
        own = [own_tables[sort.own_bins[one]].times] if sort.own_bins[one] >= 0 else []
        grid = grid_of(network.traffic.period, own + [edge_layer.times for edge_layer in shown])
        name = grid.tobytes(), int(sort.blending[one])
        number, pool = pools.setdefault(name, (len(pools), RowPool(len(grid))))
        for block in _blocks(groups, edges[model[groups]], shown, len(grid)):
            chosen = edges[model[block]]
            cells = stack(network, [Patch(edge_layer, chosen) for edge_layer in shown], chosen, grid)
            high, scale = cells.costs.max(axis=1), sort.scale[model[block]]
            # The cap on a cost does not scale, so rows that reach it cannot be shared.
            fits = ~(cells.closed | cells.kept).any(axis=1) & (high * stretch[block] < limits.MAX_SECONDS)
            flat = fits & (high <= _FLAT * cells.costs.min(axis=1))
            constants[block[flat]] = high[flat]
            if len(rows := np.flatnonzero(fits & ~flat)):
                uses["grid"][block[rows]] = number
                uses["row"][block[rows]] = pool.add(cells.costs[rows] / scale[rows, None])
    uses = uses[group]
    uses["scale"] = sort.scale
    tables = [pool.finish(np.frombuffer(grid)) for (grid, _), (_, pool) in pools.items()]
    return Binned(uses, tables, constants[group] * (sort.scale / sort.scale[model][group]))


def _blocks(groups: Array, edges: Array, edge_layers: list[EdgeLayer], times: int) -> list[Array]:
    cells = sum(
        edge_layer.key_counts(edges) * max(times, len(edge_layer.windows.start)) for edge_layer in edge_layers
    )
    return np.split(groups, np.flatnonzero(np.diff(np.cumsum(cells) // _BLOCK_CELLS)) + 1)


def _sort(network: Network, edge_layers: list[EdgeLayer], edges: Array) -> _Sorted:
    """Goes down through the layers. The highest on an edge gives the scale: a length, or a free-flow time."""
    count, alone = len(edges), -1 - np.arange(len(edges))
    scale, shows = np.full(count, np.nan), np.zeros((len(edge_layers), count), np.bool_)
    hidden, mixed, traits = np.zeros(count, np.bool_), np.zeros(count, np.bool_), []
    for number, edge_layer in reversed(list(enumerate(edge_layers))):
        keys = edge_layer.key_counts(edges) * ~hidden
        shows[number] = on = keys > 0
        share, weight = (matrix.sum(axis=1)[edges] * on for matrix in (edge_layer.share, edge_layer.scale))
        top = on & np.isnan(scale)
        scale[top] = np.where(weight[top] > 1e-9, weight[top] / share[top], 1.0)
        key = np.append(edge_layer.share.indices, 0)[edge_layer.share.indptr[edges]] * on
        relative = np.divide(weight, scale, out=np.zeros(count), where=on)
        traits += [np.where(keys > 1, alone, key), without_noise(share), without_noise(relative)]
        mixed |= on & edge_layer.blends(edges)
        hidden |= edge_layer.hides(edges)

    traffic = network.traffic
    bins, uses = np.where(hidden, -1, traffic.bin_grids()[edges]), traffic.all_uses()[edges]
    constant = traffic.value_counts()[edges] == 1
    own = np.where(bins >= 0, uses["scale"], np.where(constant, traffic.own.lows()[edges], 0))
    traits.append(np.where(bins >= 0, uses["row"], np.where(constant | hidden, 0, alone)))
    traits.append(without_noise(np.where(hidden, 0, own / scale)))
    return _Sorted(scale, shows, bins, np.where(mixed, 2, ~hidden | (shows.sum(axis=0) > 1)), traits)
