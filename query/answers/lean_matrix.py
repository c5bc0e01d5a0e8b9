"""Matrices from a lean index. Sources that leave at about one time share the arcs' points for those hours."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine
from tdroute.query.lean.windows import arcs_with_routes, trace_window
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.query.search.sweep import with_ancestors
from tdroute.tree import DOWN, UP

SEARCHES_PER_WINDOW = 32
"""Tracing a window costs about as much as this many searches of the whole network."""
_SIMILAR_TIMES = 900.0
_SAMPLED_TRIPS = 256
_ROOM_TO_SPARE = 1.1
_MOST_POINTS = 150_000_000


class Window(NamedTuple):
    hierarchy: Hierarchy
    start: float
    sure_until: float
    """Its answers hold for trips that end by then."""
    points: list[Array]


def similar_times(moments: Array) -> Iterator[Array]:
    """Groups of the positions of moments that one window can serve."""
    order = np.argsort(moments, kind="stable")
    ranked, first = moments[order], 0
    while first < len(order):
        last = int(np.searchsorted(ranked, ranked[first] + _SIMILAR_TIMES, "right"))
        yield order[first:last]
        first = last


def window_for(engine: Engine, starts: Array, ends: Array, moments: Array) -> Window | None:
    """For trips between these nodes that leave at these moments of the period; None if it is too large."""
    assert engine.lean is not None
    hierarchy, graph, start = engine.hierarchy, engine.graph, float(moments.min())
    random = np.random.default_rng(0)
    sample = (random.choice(starts, _SAMPLED_TRIPS), random.choice(ends, _SAMPLED_TRIPS))
    seconds = engine.durations(*sample, np.full(_SAMPLED_TRIPS, moments.max()), False)
    seconds = seconds[np.isfinite(seconds)]
    # The few trips that wait for a road to open must not stretch the window.
    longest = _ROOM_TO_SPARE * min(seconds.max(), 2 * np.quantile(seconds, 0.95)) if len(seconds) else 0.0
    slabs = hierarchy.routes.slabs
    horizon = slabs["horizon"][min(int(start / hierarchy.routes.slab), len(slabs) - 1)]
    length = min(moments.max() + 1.2 * longest + 1, horizon) - start
    wanted = [
        arcs_with_routes(
            hierarchy.bounds, hierarchy.layout, with_ancestors(hierarchy, np.unique(vertices)), way
        )
        for vertices, way in ((graph.leave[starts], UP), (graph.arrive[ends], DOWN))
    ]
    traced = trace_window(engine.lean, np.concatenate(wanted), start, length, _MOST_POINTS)
    return traced and Window(
        traced[0], start, start + traced[0].timeline.span * traced[0].timeline.tick, traced[1]
    )
