"""Letting the index finish a search that is back on the typical route, past all that the layer does to it."""

from collections.abc import Callable

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.heap import pop
from tdroute.compiled.jit import kernel
from tdroute.functions.edges import fetch_edge
from tdroute.precision import TIE_SECONDS, TIE_SHARE
from tdroute.query.dijkstra.search import Labels, note
from tdroute.query.live.astar import NO_PAUSES
from tdroute.query.live.fetching import fetch_along
from tdroute.query.live.ground import Scratch
from tdroute.query.routing.router import Router
from tdroute.query.routing.trips import path_between
from tdroute.query.timing.overlay import AVOIDED, UNTOUCHED, Overlay, live_time, meets

_SEARCHED_SHARE = 1 / 16
"""A shorter rest of a route is searched sooner than the index is asked for it."""


def settle_and_rejoin(
    settle: Callable[[Array], tuple[int, float, int]],
    typical: Router,
    labels: Labels,
    overlay: Overlay,
    scratch: Scratch,
    steps: Array,
    depart: float,
    arrive: float,
    until: float,
) -> tuple[int, float]:
    """Run a search that has started. The typical `steps` end about at `arrive`, and no road is faster by `until`."""
    heads, goal = typical.graph.head, typical.graph.head.item(steps[-1])
    clear_from = _last_met(overlay, steps, depart, arrive) + 1
    fetch_along(labels, overlay, scratch.deadlines, steps[:clear_from], depart % (typical.period or np.inf))
    rest = heads[steps[clear_from : int(len(steps) * (1 - _SEARCHED_SHARE))]]
    scratch.pauses[rest] = True
    try:
        taken, beyond, vertex = settle(scratch.pauses)
    finally:
        scratch.pauses[rest] = False
    if vertex < 0:
        return taken, beyond
    time = labels.time.item(vertex)
    rest_of_trip = path_between(typical, vertex, goal, time)
    seconds, steps = rest_of_trip.seconds, rest_of_trip.steps
    if time + seconds <= until:
        _finish_by(
            labels, overlay, steps, np.empty(len(steps)), time + seconds * (1 + TIE_SHARE) + TIE_SECONDS
        )
    more, further, _ = settle(NO_PAUSES)
    return taken + more, min(beyond, further)


@kernel
def _last_met(overlay: Overlay, steps: Array, first: float, last: float) -> int:
    """The position of the last of these steps that the layer changes at some time between two, or -1."""
    for i in range(len(steps) - 1, -1, -1):
        road = overlay.road_of[steps[i]]
        if road == AVOIDED or (road != UNTOUCHED and meets(overlay, overlay.roads[road], first, last)):
            return i
    return -1


@kernel
def _finish_by(labels: Labels, overlay: Overlay, steps: Array, times: Array, until: float) -> None:
    """If these steps from the next vertex end by `until`, label them in place of searching on from there."""
    graph, time = overlay.graph, labels.time[labels.heap.entries[0].vertex]
    for step in steps:
        fetch_edge(graph.traffic, step)
    for i in range(len(steps)):
        time = times[i] = time + live_time(overlay, steps[i], 1.0, time, False)
    if time <= until:
        pop(labels.heap)
        for i in range(len(steps)):
            if times[i] < labels.time[graph.head[steps[i]]]:
                note(labels, graph.head[steps[i]], steps[i], times[i])
