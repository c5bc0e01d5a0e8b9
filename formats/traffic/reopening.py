"""Keeping the traffic that closures hide, and giving it back when they are lifted.

An edge that closes keeps a second function among the network's extras: the one that it would have had without
any closure. New traffic is laid on both. All networks here are bare of copies and timed rules.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.curves import Curves, constant_curves
from tdroute.formats import extras
from tdroute.formats.functions import costs_at, edge_of_points, with_period
from tdroute.formats.report import Match, counted
from tdroute.formats.traffic import laying, splicing
from tdroute.formats.traffic.edge_layers import EdgeLayer, Patch, grid_of
from tdroute.formats.traffic.layers import Layer
from tdroute.network import Network
from tdroute.precision import EXACT_SECONDS, RAMP, SAME_MOMENT
from tdroute.traffic import Traffic

_EDGES, _PERIOD = f"{extras.UNCLOSED}edges", f"{extras.UNCLOSED}period"


def unclosed(network: Network) -> Network:
    """The network as it would be without its closures."""
    if len(edges := network.extras.get(_EDGES, ())) == 0:
        return network
    own = {name: array for name, array in network.extras.items() if name.startswith(extras.UNCLOSED)}
    arrays = {name.removeprefix(extras.UNCLOSED): array for name, array in own.items()}
    hidden = Traffic.from_arrays(arrays, network.extras[_PERIOD].item())
    hidden = with_period(hidden, network.traffic.period)
    return replace(network, traffic=network.traffic.replacing(np.asarray(edges), hidden))


def remembering(
    kept: Mapping[str, Array], opened: Network, layers: list[Layer], edges: Array, laid: Traffic
) -> dict[str, Array]:
    """The extras `kept`, once some rising edges have the traffic `laid`. `opened` was under the layers, unclosed."""
    closing = edges[_has_waits(laid)]
    earlier = np.setdiff1d(kept.get(_EDGES, closing[:0]), edges)
    chosen = np.union1d(closing, earlier)
    if len(chosen) == 0 and _EDGES not in kept:
        return dict(kept)
    open_layers = [
        replace(layer, match=Match("", ""), closes=False) for layer in layers if layer.kind != "closures"
    ]
    hidden = laying.lay(opened, open_layers, chosen, period_given=True)
    is_news = hidden.is_open() & ~(
        np.isin(chosen, closing) & _is_same(hidden, laid, np.searchsorted(edges, chosen))
    )
    if not is_news.any() and _EDGES not in kept:
        return dict(kept)
    return _keeping(kept, chosen[is_news], hidden.of_edges(np.flatnonzero(is_news)))


def _keeping(kept: Mapping[str, Array], edges: Array, hidden: Traffic) -> dict[str, Array]:
    arrays = hidden.to_arrays() | {"edges": edges.astype(np.int64), "period": np.array([hidden.period])}
    return {**kept, **{extras.UNCLOSED + name: array for name, array in arrays.items()}}


def never_closed(network: Network) -> Network:
    """`unclosed`, and also without the closures that came with the input."""
    traffic = network.traffic
    edges = np.setdiff1d(
        np.flatnonzero(_has_waits(traffic) & traffic.is_open()), network.extras.get(_EDGES, ())
    )
    return _guessing(network, unclosed(network), edges, Match("", "")) if len(edges) else unclosed(network)


def closed_again(network: Network, opened: Network, traffic: Traffic) -> Network:
    """The network with new traffic for all edges under its closures. `opened` is what it is without them."""
    edges, parts = list[int](), list[Array]()
    for edge in np.flatnonzero(_has_waits(network.traffic))[:, None]:
        closed, free = network.traffic.curves(edge), opened.traffic.curves(edge)
        grid = grid_of(closed.period, [closed.points["time"].clip(0)])
        if (shut := _closed_cells(closed, free, grid)).any() and len(free.points):
            edges.append(edge.item())
            parts.append(splicing.close(traffic.curves(edge), grid, shut[None]).points)
    if not edges:
        return replace(network, traffic=traffic)
    chosen, counts = np.array(edges), np.array([len(part) for part in parts])
    shut_traffic = Traffic.of(Curves(offsets(counts), np.concatenate(parts), traffic.period))
    kept = _keeping(network.extras, chosen, traffic.of_edges(chosen))
    return replace(network, traffic=traffic.replacing(chosen, shut_traffic), extras=kept)


def lifted(network: Network, opened: Network, layers: list[Layer]) -> tuple[Network, Network]:
    """Both networks after the rows of these layers that lift closures."""
    for layer in (layer for layer in layers if layer.kind == "closures" and len(layer.cover.edge)):
        lifting = _keys_with(layer, 0.0)
        edges = np.unique(layer.cover.edge[np.isin(layer.cover.key, lifting)])
        edges = edges[_has_waits(network.traffic.of_edges(edges))]
        if len(edges):
            opened = _guessing(
                network, opened, np.setdiff1d(edges, network.extras.get(_EDGES, ())), layer.match
            )
            network = _lift(network, opened, edges, EdgeLayer(layer, network, True))
        if len(lifting):
            count = np.count_nonzero(network.traffic.of_edges(edges).is_open())
            layer.match.notes.append(f"Closures are lifted on {counted(count, 'edge')}.")
    return network, opened


def without_lifts(layers: list[Layer]) -> list[Layer]:
    """Without the roads that only have closures lifted, whose bins are to stay bins."""
    return [
        replace(layer, cover=layer.cover.take(np.isin(layer.cover.key, _keys_with(layer, np.inf))))
        if layer.kind == "closures"
        else layer
        for layer in layers
    ]


def _keys_with(layer: Layer, value: float) -> Array:
    keys = np.unique(layer.cover.key)
    return keys[(layer.readings.of(keys)[1] == value).any(axis=1)] if len(keys) else keys


def _lift(network: Network, opened: Network, edges: Array, spread: EdgeLayer) -> Network:
    traffic, still_shut, parts = opened.traffic.of_edges(edges), list[int](), list[Array]()
    for row in np.flatnonzero(traffic.is_open()).tolist():
        edge = edges[row : row + 1]
        closed, free, patch = network.traffic.curves(edge), opened.traffic.curves(edge), Patch(spread, edge)
        grid = grid_of(closed.period, [closed.points["time"].clip(0), patch.borders()])
        shut = _closed_cells(closed, free, grid) & ~patch.lifts(grid)[0]
        if shut.any():
            still_shut.append(row)
            parts.append(splicing.close(free, grid, shut[None]).points)
    if parts:
        curves = Curves(
            offsets(np.array([len(part) for part in parts])), np.concatenate(parts), traffic.period
        )
        traffic = traffic.replacing(np.array(still_shut), Traffic.of(curves))
    return replace(network, traffic=network.traffic.replacing(edges, traffic))


def _closed_cells(closed: Curves, free: Curves, grid: Array) -> Array:
    """Where an edge takes longer than it would, and leaving later arrives no later."""
    if len(closed.points) == 0:
        return np.ones(len(grid), np.bool_)
    ends, same = np.append(grid[1:], closed.period or grid[-1] + 1), np.zeros(len(grid), np.int64)
    early, late = costs_at(closed, same, grid), costs_at(closed, same, ends)
    waits = (np.abs(grid + early - ends - late) <= 10 * SAME_MOMENT) | (
        np.minimum(early, late) > splicing.NEVER / 2
    )
    return waits & (early > costs_at(free, same, grid) + EXACT_SECONDS)


def _guessing(network: Network, opened: Network, edges: Array, match: Match) -> Network:
    """For edges whose closures came with the input, or with an index that kept nothing under them."""
    first, points, period = curves = network.traffic.curves(edges)
    following, laps = _following(curves)
    gaps, owner = points["time"][following] + laps - points["time"], edge_of_points(curves)
    rises = points["cost"][following] - points["cost"]
    has_ramp = np.bincount(owner, (gaps > 0) & (gaps <= RAMP + SAME_MOMENT) & (rises > RAMP), len(edges)) > 0
    kept = ~(has_ramp[owner] & (gaps > 0) & (np.abs(gaps + rises) <= 10 * SAME_MOMENT))
    guessed = Curves(offsets(np.bincount(owner[kept], minlength=len(edges))), points[kept], period)
    shut = np.flatnonzero(np.diff(first) == 0)
    guessed = guessed.replacing(shut, constant_curves(extras.free_flow(network)[edges[shut]], period))
    is_open = np.diff(guessed.first) > 0
    if count := np.count_nonzero(has_ramp) + np.count_nonzero(is_open[shut]):
        match.notes.append(
            f"The index kept no earlier traffic for {counted(count, 'edge')}. It is taken from before and after "
            "each closure, or else is free flow."
        )
    if not is_open.all():
        match.notes.append(f"Without any speed, {counted(np.count_nonzero(~is_open), 'edge')} cannot open.")
    return replace(opened, traffic=opened.traffic.replacing(edges, Traffic.of(guessed)))


def _has_waits(traffic: Traffic) -> Array:
    """Which edges are closed, or have points between which drivers wait, as at any closure."""
    points, (following, laps) = traffic.own.points, _following(traffic.own)
    arrivals = points["time"] + points["cost"]
    waits = np.abs(arrivals[following] + laps - arrivals) <= 10 * SAME_MOMENT
    waits &= following != np.arange(len(points))
    return ~traffic.is_open() | (np.bincount(edge_of_points(traffic.own), waits, traffic.edge_count) > 0)


def _following(curves: Curves) -> tuple[Array, Array]:
    """The point after each, and the period if that is the edge's first again. Without one, the last follows itself."""
    is_open, following = np.diff(curves.first) > 0, np.arange(1, len(curves.points) + 1)
    last, laps = curves.first[1:][is_open] - 1, np.zeros(len(following))
    following[last], laps[last] = curves.first[:-1][is_open] if curves.period else last, curves.period
    return following, laps


def _is_same(hidden: Traffic, laid: Traffic, rows: Array) -> Array:
    """Which edges have the very points of their rows, so that their waits are no closures."""
    other = laid.own.of_edges(rows.clip(0, laid.edge_count - 1))
    is_same = np.diff(hidden.own.first) == np.diff(other.first)
    is_same &= np.diff(other.first) > 0
    one, other = (
        hidden.own.of_edges(alike := np.flatnonzero(is_same)),
        other.of_edges(np.flatnonzero(is_same)),
    )
    is_same[alike] = np.bincount(edge_of_points(one), one.points != other.points, len(alike)) == 0
    return is_same
