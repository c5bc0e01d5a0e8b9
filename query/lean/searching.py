"""The searches of a batch in a lean index, from their legs to their seconds and steps.

A block of searches finds its bounds and the sums of its likeliest routes together. Then each is driven by itself.
"""

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.edges import within_period
from tdroute.query.lean.blocks import BLOCK, Block, bound_all, search_of
from tdroute.query.lean.bounds import is_reachable
from tdroute.query.lean.labels import Search, begin_bounds, bound_start, clear_labels, label_start
from tdroute.query.lean.likeliest import drive_hops, follow_bounds
from tdroute.query.lean.rivals import settle
from tdroute.query.lean.rows import in_units
from tdroute.query.lean.sums import add_up
from tdroute.query.routing.batch import (
    FAR_HIGH,
    FAR_LOW,
    HIGH,
    LOW,
    NO_ROOM,
    UNDECIDED,
    Batch,
    after,
    fetch_ahead,
    is_on_timeline,
    keep_routes,
    legs_at,
    list_searches,
    take_best,
    time_near_legs,
    with_leg,
)
from tdroute.query.timing.parts import part_time
from tdroute.query.tree.unpacking import add_route
from tdroute.tree import NO_BOUND


@kernel
def find_times(block: Block, batch: Batch, trips: int, backward: bool) -> int:
    if not list_searches(batch, trips, backward, False):
        return NO_ROOM
    for first in range(0, batch.count, BLOCK):
        for i in range(_begin(block, batch, first)):
            _finish(batch, search_of(block, i), block.numbers[i])
    return take_best(batch)


@kernel
def find_routes(block: Block, batch: Batch, trips: int, backward: bool) -> int:
    if not list_searches(batch, trips, backward, True):
        return NO_ROOM
    for first in range(0, batch.count, BLOCK):
        for i in range(_begin(block, batch, first)):
            search, number = search_of(block, i), block.numbers[i]
            goal, asked = _finish(batch, search, number), batch.searches[number]
            if asked.seconds < np.inf:
                start = add_route(block.route, number, search, goal, 1.0, True)
                asked.near = LOW if start == search.near.depth else HIGH
        keep_routes(batch, block.route)
    return take_best(batch)


@routine
def _begin(block: Block, batch: Batch, first: int) -> int:
    """Get the searches from `first` on ready to drive, but for those that need no drive. Return their number."""
    graph, backward, count = batch.roads.graph, batch.backward != 0, 0
    for number in range(first, min(first + BLOCK, batch.count)):
        fetch_ahead(batch, number)
        search, asked, legs = search_of(block, count), batch.searches[number], legs_at(batch, number)
        if not is_on_timeline(graph, asked.time):
            continue
        moment = within_period(graph.traffic.own.period, asked.time)
        if not begin_bounds(
            search, legs[LOW].vertex, legs[FAR_LOW].vertex, -moment if backward else moment, backward
        ):
            asked.seconds = np.inf
            continue
        time_near_legs(graph, legs, asked.time, backward)
        for leg in (legs[LOW], legs[HIGH]):
            bound_start(search.near, _depth(batch, leg), search.near.depart + leg.seconds)
        block.numbers[count], count = number, count + 1
    bound_all(block, count)
    for i in range(count):
        search, number = search_of(block, i), block.numbers[i]
        legs, time = legs_at(batch, number), batch.searches[number].time
        goal = search.far.depth
        if legs[FAR_LOW].vertex != legs[FAR_HIGH].vertex and _is_likelier(batch, search, legs, time):
            goal = _depth(batch, legs[FAR_HIGH])
        follow_bounds(search, goal)
    add_up(block.first.sums)
    return count


@routine
def _finish(batch: Batch, search: Search, number: int) -> int:
    """Drive a search, and give it its seconds and its far leg. Return that leg's depth."""
    asked, legs, near, far = batch.searches[number], legs_at(batch, number), search.near, search.far
    low, high = far.depth, _depth(batch, legs[FAR_HIGH])
    if search.hop_count == 0:
        starts = near.depth, _depth(batch, legs[HIGH])
        asked.seconds = UNDECIDED if is_reachable(search, starts, (low, high)) else np.inf
        return low
    clear_labels(search)
    for leg in (legs[LOW], legs[HIGH]):
        label_start(near, _depth(batch, leg), near.depart + leg.seconds)
    if not drive_hops(search):
        return low
    goal = as_int(search.hops[0].depth)
    asked.far = FAR_LOW if goal == low else FAR_HIGH
    seconds = with_leg(batch, legs[asked.far], asked.time, far.time[goal] - near.depart)
    if low != high:
        if in_units(far, near.depart + seconds) >= NO_BOUND - 1:
            return low
        other, depth = (FAR_HIGH, high) if goal == low else (FAR_LOW, low)
        by_other = _by_other_leg(batch, search, legs[other], depth, asked.time, seconds)
        if by_other < seconds:
            seconds, goal, asked.far = by_other, depth, other
    asked.seconds = seconds if near.depart + seconds <= search.horizon else UNDECIDED
    return goal


@inline
def _by_other_leg(
    batch: Batch, search: Search, leg: Record, depth: int, time: float, seconds: float
) -> float:
    """The seconds of the whole trip by this last leg, if they are less than so many."""
    far, end = search.far, after(batch, time, seconds)
    spare = seconds - part_time(batch.roads.graph, leg.edge, leg.share, end, not batch.backward)
    limit = in_units(far, far.depart + spare) + 1
    if max(far.early[depth], far.proven[depth]) < limit:
        settle(search, far, depth, limit, depth + 1)
    return with_leg(batch, leg, time, far.time[depth] - far.depart) if far.time[depth] < np.inf else np.inf


@routine
def _is_likelier(batch: Batch, search: Search, legs: Array, time: float) -> bool:
    """Whether the bounds like the higher of the two last legs better."""
    return _bound_by(batch, search, legs[FAR_HIGH], time) < _bound_by(batch, search, legs[FAR_LOW], time)


@inline
def _bound_by(batch: Batch, search: Search, leg: Record, time: float) -> float:
    early = search.far.early[_depth(batch, leg)]
    return with_leg(batch, leg, time, early * search.arcs.unit) if early < NO_BOUND else np.inf


@inline
def _depth(batch: Batch, leg: Record) -> int:
    return as_int(batch.roads.vertices[leg.vertex].depth)
