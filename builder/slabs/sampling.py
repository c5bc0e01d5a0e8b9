"""What a lean index will be like, judged by the decomposition on plain numbers at a few moments."""

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import Skeleton, estimate_arcs
from tdroute.builder.slabs.cutting import Trips
from tdroute.functions.edges import costs_at_moments
from tdroute.graph import Graph
from tdroute.traffic import Traffic, constant_traffic

_SAMPLED_EDGES = 2000
_MOST_PACES = 672
_SLOWEST_PACE = 10.0
"""An edge that is slower than this is as good as closed, and trips go round it."""
_TRIP_MARGIN = 1.05
_LONGER_SHARE, _LONGER_SHARE_OF_A_CLIMB = 1e-4, 2e-3
"""So few arcs may be longer than a slab's overlap: of all, and of those that a usual search meets. Trips seldom use
them, and then mostly not at a slab's end."""
_SAMPLED_MOMENTS = 12
_SWITCHES_PER_CHANGE = 2.1
"""A long arc passes from one bin to the next edge by edge, and its route may change back and forth meanwhile."""


def longest_trips(skeleton: Skeleton, graph: Graph, seconds: float, threads: int) -> Trips:
    traffic, lows = graph.traffic, graph.traffic.lows()
    ceilings = estimate_arcs(skeleton, _frozen(graph, lows), 1.0, threads).ceiling
    paces = _sampled_costs(traffic, lows, (np.arange(_MOST_PACES) + 0.5) * seconds / _MOST_PACES).sum(axis=1)
    longest = (
        _longest_arc(ceilings, np.repeat(skeleton.tree.size[skeleton.owner], 2)) if len(ceilings) else 1.0
    )
    return Trips(_TRIP_MARGIN * max(longest, 1.0), np.maximum(paces, 1.0))


def _longest_arc(seconds: Array, demand: Array) -> float:
    """But for a few. Those that count lie among the longest hundredth."""
    hundredth, of_all = np.quantile(seconds, [0.99, 1 - _LONGER_SHARE])
    long = np.flatnonzero(seconds >= hundredth)
    long = long[np.argsort(-seconds[long])]
    met = np.searchsorted(np.cumsum(demand[long]), _LONGER_SHARE_OF_A_CLIMB * demand.sum())
    return float(max(of_all, seconds[long[min(met, len(long) - 1)]]))


def count_switches(
    skeleton: Skeleton, graph: Graph, needed: Array, seconds: float, knots: float, threads: int
) -> tuple[float, int]:
    """About how often the routes of the `needed` arcs change in all, and for how many of them they do."""
    step, edges = seconds / max(knots, 1.0), np.arange(graph.traffic.edge_count)
    changes, varies, usual = 0, np.zeros(len(needed), np.bool_), None
    # Steps of the golden ratio meet each hour of the day about equally, whatever the period is.
    for share in (np.arange(1, _SAMPLED_MOMENTS + 1) * 0.618034) % 1:
        moments = (np.floor(share * max(knots - 1, 1)) + np.array([0.25, 1.25])) * step
        one, other = (
            estimate_arcs(skeleton, _frozen(graph, costs), 1.0, threads, upward_only=True).outlines["via"]
            for costs in costs_at_moments(graph.traffic, edges, moments)
        )
        usual = one if usual is None else usual
        changes += int(np.count_nonzero((one != other) & needed))
        varies |= (one != usual) | (other != usual)
    return _SWITCHES_PER_CHANGE * changes / _SAMPLED_MOMENTS * knots, int(np.count_nonzero(varies & needed))


def varying_costs(traffic: Traffic, moments: Array) -> Array:
    """A row for each moment, with the costs of some edges that are not constant."""
    return _sampled_costs(traffic, np.where(traffic.value_counts() > 1, traffic.lows(), 0.0), moments)


def _sampled_costs(traffic: Traffic, lows: Array, moments: Array) -> Array:
    """A row of some edges' costs for each moment, as shares of the sum of their least."""
    edges = np.flatnonzero(np.isfinite(lows) & (lows > 0))
    edges = edges[:: len(edges) // _SAMPLED_EDGES + 1]
    costs = costs_at_moments(traffic, edges, moments)
    return np.minimum(costs, _SLOWEST_PACE * lows[edges], out=costs) / max(lows[edges].sum(), 1e-9)


def _frozen(graph: Graph, costs: Array) -> Graph:
    return graph._replace(traffic=constant_traffic(costs, graph.traffic.period))
