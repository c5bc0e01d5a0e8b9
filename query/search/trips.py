"""The kernels behind travel times, latest departures and routes, from positions of nodes and seconds.

A kernel returns UNDECIDED for all that it cannot vouch for: an unknown id, a time that is not finite or lies
before a timeline without a period, an answer not proven within the tolerance. The caller then looks closer.
"""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.points import within_span
from tdroute.graph import Graph
from tdroute.precision import LONGEST_TIME
from tdroute.query.search.climb import WHOLE_CUT, plan_climbs
from tdroute.query.search.hierarchy import Hierarchy, cross
from tdroute.query.search.labels import Search, list_hops, run_search
from tdroute.query.search.unpacking import Unpacking, drop_links, unpack

UNDECIDED = np.nan


class Trips(NamedTuple):
    """One thread's handle on an index."""

    search: Any
    """That of `labels` here, or of `lean.labels`."""
    graph: Graph
    ids: Array
    """The nodes' ids, if they are integers."""
    id_order: Array
    tolerance: float
    route: Unpacking


@kernel
def one_trip(trips: Trips, source: int, target: int, time: float, backward: bool) -> float:
    """Seconds between two integer ids, leaving at `time` or, if `backward`, arriving by it."""
    source, target = position_of(trips, source), position_of(trips, target)
    return _duration(trips, source, target, time, backward) if min(source, target) >= 0 else UNDECIDED


@kernel
def many_trips(
    trips: Trips, sources: Array, targets: Array, times: Array, backward: bool, out: Array
) -> None:
    for i in range(len(out)):
        out[i] = _duration(trips, sources[i], targets[i], times[i], backward)


@kernel
def one_route(trips: Trips, source: int, target: int, depart: float) -> float:
    """The travel time of a fastest route, whose edges and times are left in `trips`."""
    search, graph = trips.search, trips.graph
    hierarchy = search.hierarchy
    time = _in_ticks(hierarchy, depart, False)
    if np.isnan(time):
        return UNDECIDED
    trips.route.length[0], trips.route.times[0] = 0, depart
    if source == target:
        return 0.0
    start, goal, hint = graph.leave[source], graph.arrive[target], np.inf
    # Shortcuts do not record their routes. Where they answer at once, that answer steers the bags' search.
    if hierarchy.layout.vertices[start].shortcut_count or hierarchy.layout.vertices[goal].shortcut_count:
        plan_climbs(hierarchy, search.climbs, start, goal, True)
        if search.climbs.case == WHOLE_CUT:
            hint = run_search(search, time, False, np.inf)
    plan_climbs(hierarchy, search.climbs, start, goal, False)
    lowest = (run_search(search, time, False, hint) - time) * hierarchy.timeline.tick
    if lowest == np.inf:
        return np.inf
    seconds = unpack(trips.route, search.hops[: list_hops(search)], start, time * hierarchy.timeline.tick)
    drop_links(trips.route, depart)
    return seconds if trips.tolerance == 0 or seconds <= lowest * (1 + trips.tolerance) else UNDECIDED


@kernel
def last_work(trips: Trips, out: Array) -> None:
    """What the latest search did; `explain.Work` names the numbers. The counters start again."""
    search, climbs = trips.search, trips.search.climbs
    bounds = 0
    for side in (climbs.near, climbs.far):
        for step in side.steps[: side.step_count]:
            bounds += step.pairs
    out[0], out[1], out[2] = climbs.case, climbs.cut, climbs.common
    out[3], out[4] = climbs.near.step_count + climbs.far.step_count, bounds
    out[5], out[6] = search.windows_tried, search.evaluations
    search.windows_tried = search.evaluations = 0


@routine
def _duration(trips: Trips, source: int, target: int, seconds: float, backward: bool) -> float:
    search, graph = trips.search, trips.graph
    hierarchy = search.hierarchy
    time = _in_ticks(hierarchy, seconds, backward)
    if np.isnan(time):
        return UNDECIDED
    if source == target:
        return 0.0
    start, goal = graph.leave[source], graph.arrive[target]
    plan_climbs(hierarchy, search.climbs, goal if backward else start, start if backward else goal, True)
    end = run_search(search, time, backward, np.inf)
    if end < np.inf and trips.tolerance > 0:
        end = _prove(search, end, trips.tolerance)
    if backward and not hierarchy.timeline.periodic and 0 < end < np.inf:
        return UNDECIDED
    return (end - time) * hierarchy.timeline.tick


@inline
def _prove(search: Search, lowest: float, tolerance: float) -> float:
    """The end of the route just found, if that is proven to be within the tolerance.

    The search took every cost at its lowest, so by FIFO no route ends before `lowest`. This route, with
    every cost at its highest, ends no earlier than it really does. The truth lies between the two.
    """
    hierarchy, start = search.hierarchy, search.start_time
    likely = highest = start
    for i in range(list_hops(search) - 1, -1, -1):
        likely = cross(hierarchy, search.hops[i].arc, likely, search.backward, 1.0)
        highest = cross(hierarchy, search.hops[i].arc, highest, search.backward, 1 / (1 - hierarchy.leeway))
    proven = (highest - start) * (1 - tolerance) <= likely - start <= (lowest - start) * (1 + tolerance)
    return likely if proven else UNDECIDED


@inline
def _in_ticks(hierarchy: Hierarchy, seconds: float, backward: bool) -> float:
    timeline = hierarchy.timeline
    if not abs(seconds) <= LONGEST_TIME or (seconds < 0 and not timeline.periodic):
        return UNDECIDED
    time = seconds / timeline.tick
    if timeline.periodic:
        time = within_span(timeline, time)
    return -time if backward else time


@inline
def position_of(trips: Trips, label: int) -> int:
    """The position of a node, or -1."""
    ids, order = trips.ids, trips.id_order
    if ids[0] <= label <= ids[-1] and 0 <= label - ids[0] < len(ids) and ids[label - ids[0]] == label:
        return label - ids[0]
    rank, count = 0, len(ids)
    while count > 1:
        half = count >> 1
        rank += half if ids[order[rank + half]] <= label else 0
        count -= half
    return order[rank] if ids[order[rank]] == label else -1
