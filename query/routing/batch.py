"""A batch of trips, and the searches that answer them.

A *search* finds the fastest way from either of two first legs to either of two last legs, where each two lie on one
climb. One search serves most trips. The driver lists the searches, a router fills in their seconds, and the driver
takes each trip's best.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine, view
from tdroute.graph import Graph, is_link
from tdroute.precision import LONGEST_TIME
from tdroute.query.ends.legs import LEG, Roads, direct_leg, may_stay_on_an_edge, next_pair
from tdroute.query.ends.positions import position_of
from tdroute.query.ends.records import END, put_at_node
from tdroute.query.timing.parts import NO_EDGE, part_time
from tdroute.query.tree.climbs import fetch_climb
from tdroute.query.tree.unpacking import Unpacking, list_steps, split_routes

UNDECIDED = np.nan
"""What a router answers where its index cannot vouch for an answer."""
NO_ROOM = -1
HELD, LISTED = -1, -2
"""In place of a number of trips: the one that `hold` was given; the searches that the batch has already."""
MOST_TRIPS = 512
_STEPS_PER_SEARCH = 256
_AHEAD = 2

LOW, HIGH, FAR_LOW, FAR_HIGH = range(4)
"""A search's legs: the lower and the higher of the end whose time is known, and those of the other end."""
SEARCH = np.dtype(
    [
        ("trip", "<i8"),
        ("time", "<f8"),
        ("seconds", "<f8"),
        ("end", "<f8"),  # If it stays on one edge, the share at which it ends there; else 1.
        ("near", "<i4"),  # For a route, the two legs that it takes...
        ("far", "<i4"),
        ("first_step", "<i4"),  # ...and its steps, with those legs' edges.
        ("steps", "<i4"),
    ]
)
FOUND = np.dtype(
    [
        ("seconds", "<f8"),
        ("start", "<f8"),  # The share of its first edge at which the route starts...
        ("end", "<f8"),  # ...and that of its last at which it ends.
        ("first_step", "<i4"),
        ("steps", "<i4"),
        ("edges", "<i4"),  # The steps that are not links.
        ("node", "<i4"),  # The position of its first edge's tail or, without an edge, of where it stays.
    ]
)
_HELD = np.dtype([("kind", "<i8"), ("source", "<i8"), ("target", "<i8"), ("time", "<f8")])
IDS, POSITIONS, VERTICES = range(3)
"""What a held trip's ends are given by. A position of -1 leaves that end as it is."""


@dataclass
class Batch:
    """One thread's."""

    roads: Roads
    sources: Array
    targets: Array
    times: Array
    found: Array
    seconds: Array
    """The same memory as plain numbers, of which the first is the first trip's seconds."""
    searches: Array
    legs: Array
    steps: Array
    held: Array
    """A single trip, which Python writes in one go."""
    numbers: Array
    """Room for a router to list some of the searches."""
    backward: bool = False
    """Whether the times are deadlines."""
    for_routes: bool = False
    count: int = 0
    """Of the searches that are listed."""
    step_count: int = 0
    """NO_ROOM once a route did not fit."""


def new_batch(roads: Roads, room: int, earlier: Batch | None = None) -> Batch:
    """It has room for so many searches, and for steps in proportion. It takes over an earlier batch's trips."""
    sources, targets, times, found = (np.empty(MOST_TRIPS, kind) for kind in (END, END, np.float64, FOUND))
    held = np.zeros(1, _HELD)
    if earlier:
        sources, targets, times, held = earlier.sources, earlier.targets, earlier.times, earlier.held
    batch = Batch(
        roads,
        sources,
        targets,
        times,
        found,
        seconds=found.view(np.float64),
        searches=np.empty(room, SEARCH),
        legs=np.empty(4 * room + 4, LEG),
        steps=np.empty(_STEPS_PER_SEARCH * room, np.int32),
        held=held,
        numbers=np.empty(room + 1, np.int64),
    )
    return share(batch)


def holder_of(batch: Batch) -> Callable[[int, int, int, float], None]:
    """`hold(kind, source, target, time)`, which costs far less than an array or a kernel's call."""
    return partial(struct.Struct("<qqqd").pack_into, batch.held.view(np.uint8).data, 0)


@view
def legs_at(batch: Batch, number: int) -> Array:
    return batch.legs[4 * number : 4 * number + 4]


@inline
def after(batch: Batch, time: float, seconds: float) -> float:
    """The moment that lies so many seconds farther from the end whose time is known."""
    return time - seconds if batch.backward else time + seconds


@inline
def is_on_timeline(graph: Graph, time: float) -> bool:
    """Without a period, an index knows nothing of departures before time 0."""
    return bool(abs(time) <= LONGEST_TIME and (time >= 0 or graph.traffic.own.period > 0))


@inline
def fetch_ahead(batch: Batch, number: int) -> None:
    """Ask for the vertices at which the searches after this one start their climbs."""
    if number + 2 * _AHEAD < batch.count:
        soon, later = legs_at(batch, number + _AHEAD), legs_at(batch, number + 2 * _AHEAD)
        for leg in (LOW, FAR_LOW):
            fetch_climb(batch.roads.vertices, soon[leg].vertex, later[leg].vertex)


@inline
def time_near_legs(graph: Graph, legs: Array, time: float, backward: bool) -> None:
    low, high = legs[LOW], legs[HIGH]
    low.seconds = high.seconds = part_time(graph, low.edge, low.share, time, backward)
    if high.vertex != low.vertex:
        high.seconds = part_time(graph, high.edge, high.share, time, backward)


@inline
def with_leg(batch: Batch, leg: Record, time: float, seconds: float) -> float:
    """The seconds of a whole trip from `time`, which takes so many up to this far leg."""
    moment = after(batch, time, seconds)
    return seconds + part_time(batch.roads.graph, leg.edge, leg.share, moment, batch.backward != 0)


@inline
def stretch_of(batch: Batch, number: int) -> tuple[float, float]:
    """The shares of its first and its last edge at which a search's route starts and ends."""
    search, legs = batch.searches[number], legs_at(batch, number)
    first, last = legs[search.near], legs[search.far]
    start = max(search.end - first.share, 0.0) if first.edge != NO_EDGE else 0.0
    return start, last.share if last.edge != NO_EDGE else search.end


@routine
def keep_route(batch: Batch, number: int, between: Array) -> None:
    """Give a search the steps of its two legs and those between."""
    search, legs, used = batch.searches[number], legs_at(batch, number), batch.step_count
    if used == NO_ROOM or used + len(between) + 2 > len(batch.steps):
        batch.step_count = NO_ROOM
        return
    search.first_step, batch.steps[used] = used, legs[search.near].edge
    used += legs[search.near].edge != NO_EDGE
    steps = batch.steps[used:]
    for i in range(len(between)):
        steps[i] = between[i]
    steps[len(between)] = legs[search.far].edge
    batch.step_count = used + len(between) + (legs[search.far].edge != NO_EDGE)
    search.steps = batch.step_count - search.first_step


@routine
def keep_routes(batch: Batch, route: Unpacking) -> None:
    """Take the routes that a block of searches has noted apart together, and give each search its own."""
    for own in route.routes[: split_routes(route)]:
        search = batch.searches[own.number]
        if list_steps(route, own, legs_at(batch, own.number)[search.near].vertex):
            keep_route(batch, own.number, route.steps[: route.length])
        else:
            search.seconds = UNDECIDED


@inline
def between_legs(batch: Batch, number: int) -> tuple[int, int]:
    """Where the steps that `keep_route` was given start and end among the batch's."""
    search, legs = batch.searches[number], legs_at(batch, number)
    first, beyond = search.first_step, search.first_step + search.steps
    return first + (legs[search.near].edge != NO_EDGE), beyond - (legs[search.far].edge != NO_EDGE)


@kernel
def set_answer(batch: Batch, number: int, seconds: float, near: int, far: int, between: Array) -> None:
    """For an answer that was found elsewhere: by Dijkstra, or by another router."""
    search = batch.searches[number]
    search.seconds, search.near, search.far = seconds, near, far
    if batch.for_routes and seconds < np.inf:
        keep_route(batch, number, between)


@routine
def list_searches(batch: Batch, trips: int, backward: bool, for_routes: bool) -> bool:
    """List those of the first so many trips, or of the one that is HELD. False if they have no room.

    A trip whose time is not finite has no route.
    """
    batch.backward, batch.for_routes, batch.step_count = backward, for_routes, 0
    if trips == LISTED:
        return True
    if trips == HELD:
        trips = as_int(_take_held(batch))
    batch.count = 0
    for trip in range(trips):
        source, target, found = batch.sources[trip], batch.targets[trip], batch.found[trip]
        found.seconds, found.start, found.end = np.inf, 0.0, 1.0
        found.first_step, found.steps, found.edges, found.node = 0, 0, 0, source.node
        if not abs(batch.times[trip]) < np.inf:
            continue
        if max(source.road, target.road, source.vertex, target.vertex) < 0 and source.node == target.node:
            found.seconds = 0.0
            continue
        if may_stay_on_an_edge(source, target) and not _list_direct(batch, trip):
            return False
        if not _list_joins(batch, trip):
            return False
    return True


@routine
def take_best(batch: Batch) -> int:
    """Give each trip the best of its searches. Return how many of those are undecided, or NO_ROOM."""
    undecided = 0
    for number in range(batch.count):
        search = batch.searches[number]
        undecided += np.isnan(search.seconds)
        if search.seconds < batch.found[search.trip].seconds:
            batch.found[search.trip].seconds = search.seconds
            if batch.for_routes and batch.step_count != NO_ROOM:
                _take_route(batch, number)
    return NO_ROOM if batch.step_count == NO_ROOM else undecided


@kernel
def take_best_again(batch: Batch) -> int:
    """After some searches have got other answers."""
    for search in batch.searches[: batch.count]:
        found = batch.found[search.trip]
        found.seconds, found.steps, found.edges, found.node = np.inf, 0, 0, batch.sources[search.trip].node
    return take_best(batch)


@kernel
def search_count(batch: Batch) -> int:
    return batch.count


@inline
def _take_held(batch: Batch) -> bool:
    """Make the trip that is held the first. If one of its ids is unknown, it is UNDECIDED."""
    held, ids = batch.held[0], batch.roads.ids
    for end, given in ((batch.sources[0], held.source), (batch.targets[0], held.target)):
        if held.kind == VERTICES:
            put_at_node(end, -1)
            end.vertex = given
        elif held.kind == IDS or given >= 0:
            put_at_node(end, position_of(ids, given) if held.kind == IDS else given)
    is_known = held.kind != IDS or min(batch.sources[0].node, batch.targets[0].node) >= 0
    batch.times[0] = held.time
    batch.found[0].seconds, batch.found[0].steps, batch.found[0].edges = UNDECIDED, 0, 0
    return bool(is_known)


@inline
def _list_joins(batch: Batch, trip: int) -> bool:
    """A search for each pair of near legs with each pair of far legs. False if they have no room."""
    roads, backward = batch.roads, batch.backward != 0
    near, far = batch.sources[trip], batch.targets[trip]
    if backward:
        near, far = far, near
    k = j = 0
    while k < near.count:
        legs = legs_at(batch, batch.count)
        next_near = next_pair(roads, near, k, backward, legs[LOW], legs[HIGH])
        if next_near < 0:
            break
        j = next_pair(roads, far, j, not backward, legs[FAR_LOW], legs[FAR_HIGH])
        if j >= 0 and not _add_search(batch, trip, 1.0):
            return False
        if not 0 <= j < far.count:
            k, j = next_near, 0
    return True


@routine
def _list_direct(batch: Batch, trip: int) -> bool:
    """A trip that stays on one edge is all in its first leg. These come first, so that they win a tie."""
    first, last = (FAR_LOW, LOW) if batch.backward else (LOW, FAR_LOW)
    for k in range(batch.sources[trip].count):
        legs = legs_at(batch, batch.count)
        end = direct_leg(batch.roads, batch.sources[trip], batch.targets[trip], k, legs[first])
        if end >= 0:
            legs[last].edge, legs[last].vertex, legs[last].share = NO_EDGE, legs[first].vertex, 0.0
            legs[HIGH], legs[FAR_HIGH] = legs[LOW], legs[FAR_LOW]
            if not _add_search(batch, trip, end):
                return False
    return True


@inline
def _add_search(batch: Batch, trip: int, end: float) -> bool:
    if batch.count == len(batch.searches):
        return False
    search = batch.searches[batch.count]
    search.trip, search.time, search.seconds, search.end = trip, batch.times[trip], UNDECIDED, end
    batch.count += 1
    return True


@inline
def _take_route(batch: Batch, number: int) -> None:
    search, roads = batch.searches[number], batch.roads
    found = batch.found[search.trip]
    found.start, found.end = stretch_of(batch, number)
    steps, links = batch.steps[search.first_step : search.first_step + search.steps], 0
    for step in steps:
        links += is_link(roads.graph, step)
    found.first_step, found.steps, found.edges = search.first_step, len(steps), len(steps) - links
    for step in steps:
        if not is_link(roads.graph, step):
            found.node = roads.tails[step]
            break
