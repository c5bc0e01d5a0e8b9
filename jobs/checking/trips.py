"""Trips that are likely to show a fault: those that leave just as something changes, in the traffic or the index."""

import numpy as np

from tdroute.arrays import Array
from tdroute.precision import EXACT_SECONDS
from tdroute.query.engine import Engine
from tdroute.query.threads import in_parts
from tdroute.storage.schema import slabbing_in
from tdroute.traffic import Traffic

_EDGES_AT_A_TIME = 20_000
_SHORTEST_WAIT = 1.0
_MOST_STEPS_BACK = 12
_LEAD_SECONDS = 0.01, 1800.0
"""How long before a change a trip leaves. Each order of magnitude between these is as likely."""


def aimed_starts(engine: Engine, random: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Positions of nodes, and departures: in turn at any time, near a closure's end, and near a slab's border."""
    network, span = engine.network, engine.router.span
    sources, departs = random.integers(len(network.nodes), size=count), random.uniform(0, span, count)
    shortest, longest = _LEAD_SECONDS
    leads = shortest * (longest / shortest) ** random.random(count) * random.choice([1, 1, 1, -1], count)
    edges, ends = _ends_of_waits(network.traffic)
    for i in range(1, count if len(edges) else 0, 3):
        chosen = random.integers(len(edges))
        sources[i] = network.tail[_edge_before(engine, random, edges[chosen])]
        departs[i] = ends[chosen] - leads[i]
    if slabbing := slabbing_in(engine.store.meta):
        departs[2::3] = np.rint(departs[2::3] / slabbing.slab) * slabbing.slab - leads[2::3]
    return sources, departs % engine.period if engine.period else np.abs(departs)


def _ends_of_waits(traffic: Traffic) -> tuple[Array, Array]:
    """The edges on which drivers wait, and until when. Bins have no waits."""
    found = [(np.empty(0, np.int64), np.empty(0))]
    for edges in in_parts(np.flatnonzero((traffic.bin_grids() < 0) & traffic.is_open()), _EDGES_AT_A_TIME):
        first, points, period = traffic.curves(edges)
        before, laps = np.arange(len(points)) - 1, np.zeros(len(points))
        before[first[:-1]], laps[first[:-1]] = first[1:] - 1, period
        lasted = points["time"] + laps - points["time"][before]
        fell = points["cost"][before] - points["cost"]
        ends = np.flatnonzero((lasted > _SHORTEST_WAIT) & (np.abs(fell - lasted) < EXACT_SECONDS))
        found.append((edges[first.searchsorted(ends, "right") - 1], points["time"][ends]))
    edges, ends = map(np.concatenate, zip(*found, strict=True))
    return edges, ends


def _edge_before(engine: Engine, random: np.random.Generator, edge: int) -> int:
    """One from which a few steps lead to this."""
    graph, step = engine.graph, edge
    for _ in range(random.integers(_MOST_STEPS_BACK)):
        vertex = graph.tail[step]
        if len(steps := graph.incoming[graph.first_in[vertex] : graph.first_in[vertex + 1]]):
            step = random.choice(steps)
            edge = step if step < len(engine.network.tail) else edge
    return edge
