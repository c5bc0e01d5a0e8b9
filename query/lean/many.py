"""The kernels behind arrays of travel times and routes in a lean index. They mirror those of `search.many`."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.query.lean.alone import drive_trip
from tdroute.query.lean.blocks import BLOCK, Block, bound_all, search_of
from tdroute.query.lean.labels import begin_bounds, bound_start
from tdroute.query.lean.likeliest import follow_bounds
from tdroute.query.lean.sums import add_up
from tdroute.query.lean.trips import within_period
from tdroute.query.search.labels import list_hops
from tdroute.query.search.trips import UNDECIDED, Trips, keep_steps
from tdroute.query.search.unpacking import add_hops, list_steps, split_hops

_AHEAD = 2
"""A trip's ends are fetched so many trips before its turn."""


@kernel
def many_trips(
    trips: Trips, block: Block, sources: Array, targets: Array, departs: Array, out: Array
) -> None:
    for first in range(0, len(out), BLOCK):
        seconds = out[first : first + BLOCK]
        for number in range(_begin(trips, block, sources[first:], targets[first:], departs[first:], seconds)):
            search = search_of(block, number)
            seconds[block.trips[number]] = drive_trip(search, False) - search.near.depart


@kernel
def many_routes(
    trips: Trips, block: Block, sources: Array, targets: Array, departs: Array, found: Array, steps: Array
) -> int:
    """Fill in `found` and `steps`. Return for how many trips those had room."""
    route, used = trips.route, 0
    for first in range(0, len(found), BLOCK):
        seconds = block.seconds[: len(found) - first]
        count, number = _begin(trips, block, sources[first:], targets[first:], departs[first:], seconds), 0
        _split_routes(trips, block, count)
        for i in range(len(seconds)):
            trip = found[first + i]
            trip.seconds, trip.start, trip.end, trip.steps, trip.edges = seconds[i], 0.0, 1.0, 0, 0
            if number == count or block.trips[number] != i:
                continue
            near, hops, number = search_of(block, number).near, block.first_hops[number:], number + 1
            if not trip.seconds < np.inf:
                continue
            if not list_steps(route, hops[0], hops[1], near.path[near.depth], near.depart):
                trip.seconds = UNDECIDED
            elif not keep_steps(trips, -1, -1, trip, steps[used:]):
                return first + i
            used += trip.steps
    return len(found)


@routine
def _begin(trips: Trips, block: Block, sources: Array, targets: Array, departs: Array, seconds: Array) -> int:
    """Get the first trips' searches ready to drive, and return their number. One that needs none gets its seconds."""
    count = 0
    for trip in range(len(seconds)):
        _fetch_ends(trips, sources, targets, trip)
        moment, search = within_period(trips, departs[trip]), search_of(block, count)
        start, goal = trips.graph.leave[sources[trip]], trips.graph.arrive[targets[trip]]
        if np.isnan(moment) or sources[trip] == targets[trip]:
            seconds[trip] = 0.0 * moment
        elif begin_bounds(search, start, goal, moment):
            bound_start(search.near, search.near.depth, moment)
            block.trips[count], count = trip, count + 1
        else:
            seconds[trip] = np.inf
    bound_all(block, count)
    for number in range(count):
        follow_bounds(search_of(block, number), search_of(block, number).far.depth)
    add_up(block.first.sums)
    return count


@inline
def _split_routes(trips: Trips, block: Block, count: int) -> None:
    """Drive the searches, and take all their routes apart together."""
    route = trips.route
    route.hop_count = block.first_hops[0] = 0
    for number in range(count):
        search = search_of(block, number)
        depart, arrival = search.near.depart, drive_trip(search, True)
        if arrival < np.inf:
            add_hops(route, search.hops[: list_hops(search, search.far.depth)[0]], depart, arrival, 1.0)
        block.seconds[block.trips[number]], block.first_hops[number + 1] = arrival - depart, route.hop_count
    split_hops(route)


@inline
def _fetch_ends(trips: Trips, sources: Array, targets: Array, trip: int) -> None:
    """Ask for what later trips read first."""
    graph, arcs = trips.graph, trips.search.arcs
    vertices = arcs.hierarchy.layout.vertices
    if trip + 3 * _AHEAD < len(sources):
        for of_node, nodes in ((graph.leave, sources), (graph.arrive, targets)):
            prefetch(of_node, nodes[trip + 3 * _AHEAD])
            prefetch(vertices, of_node[nodes[trip + 2 * _AHEAD]])
            vertex = of_node[nodes[trip + _AHEAD]]
            for above in (vertex, vertices[vertex].run_parent):
                prefetch(vertices, above)
                prefetch(arcs.bags, above)
                prefetch(arcs.bags, above + 3)
