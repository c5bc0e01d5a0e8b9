"""The kernels behind arrays of travel times and routes in a full index. They mirror those of `trips`."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.query.search.alone import run_search
from tdroute.query.search.blocks import BLOCK, Block, drive_all, enlist, enter, search_of, sweep_all
from tdroute.query.search.climb import plan_climbs
from tdroute.query.search.labels import begin_search
from tdroute.query.search.rivals import begin_sweep
from tdroute.query.search.trips import Trips, add_route, in_ticks, keep_steps, seconds_until, take_route
from tdroute.query.search.unpacking import split_hops

_AHEAD = 2
"""A trip's ends are fetched so many trips before its turn."""


@kernel
def many_trips(
    trips: Trips, block: Block, sources: Array, targets: Array, times: Array, backward: bool, out: Array
) -> None:
    for first in range(0, len(out), BLOCK):
        for i in range(
            _search(trips, block, sources[first:], targets[first:], times[first:], backward, True)
        ):
            out[first + i] = seconds_until(trips, search_of(block, i), block.ends[i])


@kernel
def many_routes(
    trips: Trips, block: Block, sources: Array, targets: Array, departs: Array, found: Array, steps: Array
) -> int:
    """Fill in `found` and `steps`. Return for how many trips those had room."""
    route, used = trips.route, 0
    for first in range(0, len(found), BLOCK):
        # Shortcuts do not record their routes.
        count = _search(trips, block, sources[first:], targets[first:], departs[first:], False, False)
        route.hop_count = block.first_hops[0] = 0
        for i in range(count):
            add_route(trips, search_of(block, i), block.ends[i])
            block.first_hops[i + 1] = route.hop_count
        split_hops(route)
        for i in range(count):
            trip, search, end = found[first + i], search_of(block, i), block.ends[i]
            trip.seconds = take_route(trips, search, end, block.first_hops[i], block.first_hops[i + 1])
            trip.start, trip.end, trip.steps, trip.edges = 0.0, 1.0, 0, 0
            if trip.seconds < np.inf and not keep_steps(trips, -1, -1, trip, steps[used:]):
                return first + i
            used += trip.steps
    return len(found)


@routine
def _search(
    trips: Trips,
    block: Block,
    sources: Array,
    targets: Array,
    times: Array,
    backward: bool,
    use_shortcuts: bool,
) -> int:
    """Leave in `block.ends` when the first trips end, or NaN. Return their number."""
    hierarchy, graph, count = trips.search.hierarchy, trips.graph, min(len(times), BLOCK)
    for i in range(count):
        _fetch_ends(trips, sources, targets, i)
        search, start = search_of(block, i), graph.leave[sources[i]]
        goal = start if sources[i] == targets[i] else graph.arrive[targets[i]]
        plan_climbs(
            hierarchy, search.climbs, goal if backward else start, start if backward else goal, use_shortcuts
        )
        begin_search(search, in_ticks(hierarchy, times[i], backward), backward)
        if not np.isnan(search.start_time):
            enter(block, i)
    drive_all(block)
    for i in range(count):
        search, end = search_of(block, i), block.ends[i]
        if end < np.inf and end - search.start_time <= search.room:
            begin_sweep(search, end)
            enlist(block, i)
        elif not np.isnan(search.start_time):
            run_search(search, search.start_time, backward, end)
    sweep_all(block)
    for i in range(count):
        search = search_of(block, i)
        end = search.far.time[search.climbs.far.depth] if search.climbs.common else np.inf
        block.ends[i] = np.nan if np.isnan(search.start_time) else end
    return count


@inline
def _fetch_ends(trips: Trips, sources: Array, targets: Array, trip: int) -> None:
    """Ask for what later trips read first."""
    graph, layout = trips.graph, trips.search.hierarchy.layout
    vertices = layout.vertices
    prefetch(sources, trip + 2 * BLOCK)
    prefetch(targets, trip + 2 * BLOCK)
    if trip + 3 * _AHEAD < len(sources):
        for of_node, nodes in ((graph.leave, sources), (graph.arrive, targets)):
            prefetch(of_node, nodes[trip + 3 * _AHEAD])
            for above in (0, 2):  # A vertex's parent is often the next.
                prefetch(vertices, of_node[nodes[trip + 2 * _AHEAD]] + above)
            vertex = vertices[of_node[nodes[trip + _AHEAD]]]
            prefetch(layout.pair_depth, vertex.first_pair)
            for above in (0, 2):
                prefetch(vertices, vertex.run_parent + above)
