"""The kernels behind travel times, latest departures and routes, from positions of nodes and seconds.

A kernel returns UNDECIDED for all that it cannot vouch for: an unknown id, a time that is not finite or lies
before a timeline without a period, an answer not proven within the tolerance. The caller then looks closer.
"""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.clock import UNIX_TIMES_FROM
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.plain import NOT_PLAIN, value_of
from tdroute.functions.points import within_span
from tdroute.graph import Graph, is_link
from tdroute.precision import LONGEST_TIME
from tdroute.query.search.alone import run_search
from tdroute.query.search.climb import plan_climbs
from tdroute.query.search.hierarchy import Hierarchy, cross
from tdroute.query.search.labels import Search, list_hops
from tdroute.query.search.positions import hash_of
from tdroute.query.search.summary import Summary, sum_up
from tdroute.query.search.unpacking import (
    Unpacking,
    add_hops,
    drive_steps,
    list_steps,
    new_unpacking,
    split_hops,
)

UNDECIDED = np.nan
MOST_ROUTES = 32
"""So many are unpacked together, and no block has more."""
FOUND = np.dtype([("seconds", "<f8"), ("start", "<f8"), ("end", "<f8"), ("steps", "<i4"), ("edges", "<i4")])
"""A route: the shares of its first and last edge at which it starts and ends, and how many steps and edges it has."""
_RECENT_IDS = 1 << 15


class Trips(NamedTuple):
    """One thread's handle on an index."""

    search: Any
    """That of `labels` here, or of `lean.labels`."""
    graph: Graph
    ids: Array
    """The nodes' ids, if they are integers."""
    id_order: Array
    recent: Array
    """The positions of ids that were asked for, by a hash without probing."""
    tolerance: float
    route: Unpacking


def new_trips(
    search: Any, hierarchy: Hierarchy, graph: Graph, ids: Array, id_order: Array, tolerance: float
) -> Trips:
    integers = ids if ids.dtype.kind == "i" else np.empty(0, np.int64)
    recent, route = np.zeros(_RECENT_IDS, np.int32), new_unpacking(hierarchy, graph, MOST_ROUTES)
    return share(Trips(search, graph, integers, id_order, recent, tolerance, route))


class Asking(NamedTuple):
    """What stays the same from one call of `one_trip` or `one_route` to the next."""

    trips: Trips
    summary: Summary
    by_ids: bool
    """Whether the ends and the time come from a user. Else they are positions, and seconds on the timeline."""
    backward: bool


@kernel
def one_trip(asking: Asking, source: Any, target: Any, time: Any) -> float:
    """Seconds between two nodes, leaving at `time` or, if backward, arriving by it. All three are plain."""
    start, goal, moment = asked_trip(asking, source, target, time)
    return duration(asking.trips, start, goal, moment, asking.backward != 0)


@inline
def asked_trip(asking: Asking, source: Any, target: Any, time: Any) -> tuple[int, int, float]:
    """Positions and seconds, which are UNDECIDED unless the question is plain and its nodes are known."""
    start, goal, moment = value_of(source), value_of(target), value_of(time)
    if not asking.by_ids:
        return start, goal, moment
    if min(start, goal) == NOT_PLAIN or not moment < UNIX_TIMES_FROM:
        return start, goal, UNDECIDED
    start, goal = _position_of(asking.trips, start), _position_of(asking.trips, goal)
    return start, goal, moment if min(start, goal) >= 0 else UNDECIDED


@kernel
def one_route(asking: Asking, source: Any, target: Any, depart: Any) -> float:
    """Likewise for a route, which is left in `trips` and in the summary."""
    start, goal, moment = asked_trip(asking, source, target, depart)
    return keep_route(asking, start, find_steps(asking.trips, start, goal, moment))


@inline
def keep_route(asking: Asking, start: int, seconds: float) -> float:
    if seconds < np.inf:
        route = asking.trips.route
        sum_up(asking.summary, seconds, route.steps[: route.length[0]], start, 0.0, 1.0)
    return seconds


@routine
def find_steps(trips: Trips, source: int, target: int, depart: float) -> float:
    """The travel time of a fastest route, whose steps are left in `trips`."""
    search, graph = trips.search, trips.graph
    hierarchy = search.hierarchy
    time = in_ticks(hierarchy, depart, False)
    if np.isnan(time):
        return UNDECIDED
    trips.route.length[0] = 0
    if source == target:
        return 0.0
    # Shortcuts do not record their routes.
    plan_climbs(hierarchy, search.climbs, graph.leave[source], graph.arrive[target], False)
    return _unpack_search(trips, search, run_search(search, time, False, np.inf))


@routine
def keep_steps(trips: Trips, before: int, after: int, trip: Record, out: Array) -> bool:
    """Copy the latest route, between two more edges unless they are -1. False if there is no room."""
    count, steps, links = trips.route.length[0], trips.route.steps, 0
    if count + 2 > len(out):
        return False
    out[0] = before
    inner = out[int(before >= 0) :]
    for i in range(count):
        inner[i] = steps[i]
        links += is_link(trips.graph, steps[i])
    inner[count] = after
    trip.steps = count + (before >= 0) + (after >= 0)
    trip.edges = trip.steps - links
    return True


@routine
def duration(trips: Trips, source: int, target: int, seconds: float, backward: bool) -> float:
    search, graph = trips.search, trips.graph
    hierarchy = search.hierarchy
    time = in_ticks(hierarchy, seconds, backward)
    if np.isnan(time):
        return UNDECIDED
    if source == target:
        return 0.0
    start, goal = graph.leave[source], graph.arrive[target]
    plan_climbs(hierarchy, search.climbs, goal if backward else start, start if backward else goal, True)
    return seconds_until(trips, search, run_search(search, time, backward, np.inf))


@routine
def add_route(trips: Trips, search: Search, end: float) -> None:
    """Note the hops of the route that ends then. With a tolerance, the search's times are only lower bounds."""
    if end < np.inf:
        hops = search.hops[: list_hops(search, search.climbs.far.depth)[0]]
        if trips.tolerance > 0:
            end = np.inf
            for hop in hops:
                hop.time = np.nan
        add_hops(trips.route, hops, search.start_time, end, search.hierarchy.timeline.tick)


@routine
def take_route(trips: Trips, search: Search, end: float, first: int, last: int) -> float:
    """Make that route the latest, once its hops from `first` up to `last` are split. Return its seconds."""
    if not end < np.inf:
        return end
    route, near, tick = trips.route, search.climbs.near, search.hierarchy.timeline.tick
    depart, lowest = search.start_time * tick, (end - search.start_time) * tick
    if not list_steps(route, first, last, near.path[near.depth], depart):
        return UNDECIDED
    if trips.tolerance == 0:
        return lowest
    seconds = drive_steps(trips.graph, route.steps[: route.length[0]], depart) - depart
    return seconds if seconds <= lowest * (1 + trips.tolerance) else UNDECIDED


@routine
def _unpack_search(trips: Trips, search: Search, end: float) -> float:
    """Those two, for one route by itself."""
    trips.route.hop_count = 0
    add_route(trips, search, end)
    split_hops(trips.route)
    return take_route(trips, search, end, 0, trips.route.hop_count)


@routine
def seconds_until(trips: Trips, search: Search, end: float) -> float:
    hierarchy, time, backward = search.hierarchy, search.start_time, search.backward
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
    for i in range(list_hops(search, search.climbs.far.depth)[0] - 1, -1, -1):
        likely = cross(hierarchy, search.hops[i].arc, likely, search.backward, 1.0)
        highest = cross(hierarchy, search.hops[i].arc, highest, search.backward, 1 / (1 - hierarchy.leeway))
    proven = (highest - start) * (1 - tolerance) <= likely - start <= (lowest - start) * (1 + tolerance)
    return likely if proven else UNDECIDED


@inline
def in_ticks(hierarchy: Hierarchy, seconds: float, backward: bool) -> float:
    timeline = hierarchy.timeline
    if not abs(seconds) <= LONGEST_TIME or (seconds < 0 and not timeline.periodic):
        return UNDECIDED
    time = seconds / timeline.tick
    if timeline.periodic:
        time = within_span(timeline, time)
    return -time if backward else time


@inline
def _position_of(trips: Trips, label: int) -> int:
    """The position of a node, or -1."""
    ids, order = trips.ids, trips.id_order
    if ids[0] <= label <= ids[-1] and 0 <= label - ids[0] < len(ids) and ids[label - ids[0]] == label:
        return label - ids[0]
    place = hash_of(label) & _RECENT_IDS - 1
    if ids[trips.recent[place]] == label:
        return trips.recent[place]
    rank, count = 0, len(ids)
    while count > 1:
        half = count >> 1
        rank += half if ids[order[rank + half]] <= label else 0
        count -= half
    trips.recent[place] = order[rank]
    return order[rank] if ids[order[rank]] == label else -1
