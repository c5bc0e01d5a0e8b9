"""Timing edges and routes in either kind of traffic.

A *timing* is a shared `Graph`, for typical traffic, or an `Overlay`, for a layer over that. A kernel that takes one is
compiled for the kind that it gets, so typical traffic pays nothing for layers.
"""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.choice import by_field
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import Graph
from tdroute.query.timing.overlay import UNTOUCHED, Overlay, live_time
from tdroute.query.timing.parts import NO_EDGE, part_time, steady_part, whole_time

Timing = Any


@inline
def _whole_under(overlay: Overlay, edge: int, time: float, backward: bool) -> float:
    if overlay.road_of[edge] == UNTOUCHED:
        return whole_time(overlay.graph, edge, time, backward)
    return live_time(overlay, edge, 1.0, time, backward)


@inline
def _steady_under(
    overlay: Overlay, edge: int, share: float, time: float, backward: bool
) -> tuple[float, float, float]:
    if edge == NO_EDGE or overlay.road_of[edge] == UNTOUCHED:
        return steady_part(overlay.graph, edge, share, time, backward)
    return live_time(overlay, edge, share, time, backward), time, time


@inline
def _graph_under(overlay: Overlay) -> Graph:
    return overlay.graph


@inline
def _graph_itself(graph: Graph) -> Graph:
    return graph


time_on_part = by_field("road_of", live_time, part_time)
time_on_edge = by_field("road_of", _whole_under, whole_time)
steady_time = by_field("road_of", _steady_under, steady_part)
"""They are `part_time`, `whole_time` and `steady_part`, with a timing for their first argument."""
graph_in = by_field("road_of", _graph_under, _graph_itself)


def part_times(
    timing: Timing, edges: Array, shares: Array | float, times: Array | float, backward: bool
) -> Array:
    """Seconds on each part when entering it at its time or, if `backward`, leaving it by then."""
    parts = np.empty((2, len(edges)))
    parts[0], parts[1] = shares, times
    _cross_parts(timing, edges.astype(np.int64), parts[0], backward, parts[1])
    return parts[1]


@kernel
def one_part_time(timing: Timing, edge: int, share: float, time: float, backward: bool) -> float:
    return float(time_on_part(timing, edge, share, time, backward))


@kernel
def _cross_parts(timing: Timing, edges: Array, shares: Array, backward: bool, times: Array) -> None:
    for i in range(len(edges)):
        times[i] = time_on_part(timing, edges[i], shares[i], times[i], backward)
