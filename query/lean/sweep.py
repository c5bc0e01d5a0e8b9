"""A table's sweep in a lean index: it bounds every vertex in all lanes at once, and drives only to the ends.

Bounds take a few vector instructions for each arc. At an end, `settling` drives the route that they like best and its
rivals, and each exact time that this finds tightens the bounds of all vertices that are visited later.
"""

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.lanes import (
    LANES,
    add,
    at_most,
    greatest,
    higher,
    least,
    load,
    lower,
    lowest_bit,
    splat,
    store,
    where,
    where_less,
)
from tdroute.compiled.machine import choose, items_at, prefetch
from tdroute.query.lean.blocks import bound_near, search_of
from tdroute.query.lean.bounds import mark_reachable
from tdroute.query.lean.descent import FROM_BELOW, Descent, Selection, first_lane
from tdroute.query.lean.labels import begin_bounds, bound_start, clear_labels, label_start
from tdroute.query.lean.rows import (
    bounds_at,
    cell_at,
    cell_span,
    row_in,
    row_of,
    set_departure,
    set_direction,
    steps_at,
)
from tdroute.query.lean.settling import settle_lanes
from tdroute.query.routing.batch import UNDECIDED
from tdroute.tree import NO_BOUND

_MOST_ROWS = 2 * LANES
"""For one vertex. Its bounds hold wherever their search stops."""
_MOST_FETCHED = 6
_AHEAD = 3
"""Rows are fetched so many vertices before their turn."""


@kernel
def sweep_lanes(
    descent: Descent,
    selection: Selection,
    legs: Array,
    times: Array,
    metres_before: Array,
    backward: bool,
    seconds: Array,
    metres: Array,
) -> None:
    """Each lane has two legs, with their metres. Its time lies within the period, and is negated if `backward`."""
    _climb(descent, legs, times, metres_before, backward)
    every = (1 << len(times)) - 1
    for place in range(len(selection.vertices)):
        depth = _visit(descent, selection, place, every)
        _fetch_rows(descent, selection.vertices[min(place + _AHEAD, len(selection.vertices) - 1)], depth)
        _fetch_parts(descent, selection, place)
        row, own = selection.rows[place], first_lane(depth)
        if row < 0:
            continue
        reachable = descent.reachable[depth]
        settle_lanes(descent, selection, depth, reachable)
        for lane in range(len(times)):
            unknown = UNDECIDED if (reachable >> lane) & 1 else np.inf
            is_known = ((reachable & ~descent.doubtful[depth]) >> lane) & 1 != 0
            seconds[row, lane] = choose(is_known, descent.times[own + lane] - times[lane], unknown)
        for lane in range(len(times) if len(metres) else 0):
            metres[row, lane] = descent.metres[own + lane]


@routine
def _climb(descent: Descent, legs: Array, times: Array, metres: Array, backward: bool) -> None:
    """Bound each lane's climb. Its arcs are driven only when the descent asks for them."""
    block, origin = descent.block, np.inf
    vertices = block.first.arcs.hierarchy.layout.vertices
    for time in times:
        origin = min(origin, time)
    set_direction(descent.far, backward)
    set_departure(descent.far, origin)
    for lane in range(len(times)):
        search, low, high = search_of(block, lane), legs[2 * lane], legs[2 * lane + 1]
        begin_bounds(search, low.vertex, low.vertex, origin, backward)
        clear_labels(search)
        for k in range(2 * lane, 2 * lane + 2):
            depth = vertices[legs[k].vertex].depth
            bound_start(search.near, depth, times[lane] + legs[k].seconds)
            label_start(search.near, depth, times[lane] + legs[k].seconds)
            search.near.metres[depth] = metres[k]
        starts = search.near.depth, as_int(vertices[high.vertex].depth)
        mark_reachable(search.near, starts, descent.reached_below[lane])
    bound_near(block, len(times))


@inline
def _visit(descent: Descent, selection: Selection, place: int, every: int) -> int:
    """Bound a vertex in all lanes. Return its depth."""
    far, vertex = descent.far, selection.vertices[place]
    depth = as_int(far.arcs.hierarchy.layout.vertices[vertex].depth)
    far.path[depth], descent.place[depth] = vertex, place
    ways = selection.ways[selection.first_way[place] : selection.first_way[place + 1]]
    early, came, reachable = splat(NO_BOUND), splat(0), 0
    for k in range(len(ways)):
        sums = add(load(descent.early, first_lane(ways[k].tail)), splat(ways[k].lasting))
        early, came = lower(early, sums), where_less(sums, early, splat(k), came)
        reachable |= descent.reachable[ways[k].tail]
    store(descent.early, first_lane(depth), early)
    store(descent.came, first_lane(depth), came)
    if far.arcs.bags[vertex].stride:
        _bound_by_cells(descent, ways, depth)
    descent.reachable[depth], descent.settled[depth], descent.doubtful[depth] = reachable, 0, 0
    descent.climbing[depth] = descent.climbing[depth - 1] if depth else every
    if descent.climbing[depth]:
        _meet_climbs(descent, depth, vertex)
    return depth


@inline
def _bound_by_cells(descent: Descent, ways: Array, depth: int) -> None:
    """Raise the bounds row by row, from the soonest lane's on.

    A row speaks of the trips that get to the vertex within its cells. If it allows none, they get there later.
    """
    far, own = descent.far, first_lane(depth)
    early, came = load(descent.early, own), load(descent.came, own)
    left = at_most(early, NO_BOUND - 1)
    for _ in range(_MOST_ROWS):
        if left == 0:
            break
        cell = cell_at(far, least(where(left, early, splat(NO_BOUND))) + 1)
        closes, bounds = cell_span(far, depth, cell)[1], bounds_at(far, depth, row_of(far, depth, cell))
        lanes = left & at_most(early, max(closes - 1, 0))
        soonest, by = splat(NO_BOUND), came
        for k in range(len(ways)):
            sums = add(load(descent.early, first_lane(ways[k].tail)), splat(bounds[ways[k].slot]))
            soonest, by = lower(soonest, sums), where_less(sums, soonest, splat(k), by)
        early, came = (
            where(lanes, lower(higher(soonest, early), splat(closes)), early),
            where(lanes, by, came),
        )
        left &= at_most(early, NO_BOUND - 1) & ~(lanes & at_most(early, max(closes - 1, 0)))
    store(descent.early, own, early)
    store(descent.came, own, came)


@routine
def _meet_climbs(descent: Descent, depth: int, vertex: int) -> None:
    """Let the lanes whose climbs still follow the path come from below too."""
    lanes, own = descent.climbing[depth], first_lane(depth)
    while lanes:
        lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
        near = search_of(descent.block, lane).near
        if depth > near.depth or near.path[depth] != vertex:
            descent.climbing[depth] &= ~(1 << lane)
        elif descent.reached_below[lane, depth] == 0:
            descent.reachable[depth] |= 1 << lane
            if near.early[depth] <= descent.early[own + lane]:
                descent.early[own + lane], descent.came[own + lane] = near.early[depth], FROM_BELOW


@inline
def _fetch_rows(descent: Descent, vertex: int, like: int) -> None:
    """Ask for a coming vertex's rows, for the times at which the lanes get to the one at the depth `like`."""
    far, early = descent.far, load(descent.early, first_lane(like))
    bag, reached = far.arcs.bags[vertex], at_most(early, NO_BOUND - 1)
    if bag.stride == 0 or reached == 0:
        return
    first = cell_at(far, least(early)) >> bag.grain
    last = min(cell_at(far, greatest(where(reached, early, splat(0)))) >> bag.grain, first + _MOST_FETCHED)
    for row in range(first, last + 1):
        steps = steps_at(far, 0, row_in(far, vertex, row << bag.grain))
        prefetch(steps, 0)
        prefetch(steps, choose(bag.dense != 0, 2 * LANES, LANES) - 1)
    prefetch(items_at(far.early, far.lasting_rows + bag.first_slot, 0), 0)


@inline
def _fetch_parts(descent: Descent, selection: Selection, place: int) -> None:
    """Ask for what driving into the coming vertices reads. Each step reads what the one before has asked for."""
    arcs, last, lengths = descent.far.arcs, len(selection.vertices) - 1, descent.block.first.driver.lengths
    prefetch(arcs.bags, selection.vertices[min(place + 4 * _AHEAD, last)])
    prefetch(arcs.first_part, 2 * arcs.bags[selection.vertices[min(place + 3 * _AHEAD, last)]].first_pair)
    soon = arcs.bags[selection.vertices[min(place + 2 * _AHEAD, last)]]
    prefetch(arcs.parts, arcs.first_part[2 * soon.first_pair])
    prefetch(arcs.parts, arcs.first_part[2 * (soon.first_pair + soon.size)] - 1)
    place = min(place + 1, last)
    if selection.rows[place] >= 0:
        for way in selection.ways[selection.first_way[place] : selection.first_way[place + 1]][:4]:
            for part in arcs.parts[arcs.first_part[way.arc] : arcs.first_part[way.arc + 1]]:
                prefetch(arcs.bins.uses, max(part, 0))
                prefetch(lengths, max(part, 0))
