"""The route that a lean index's bounds like best."""

import numpy as np

from tdroute.arrays import as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import prefetch
from tdroute.query.lean.driving import begin_trip
from tdroute.query.lean.labels import Search, relax
from tdroute.query.lean.rows import (
    Climb,
    arc_between,
    bounds_at,
    in_units,
    pull,
    slot_depth,
    vertex_at,
    within,
)
from tdroute.query.search.climb import find_pair
from tdroute.query.search.labels import MEETING
from tdroute.tree import NO_BOUND


@routine
def follow_bounds(search: Search, depth: int) -> None:
    """List the route's hops from a far vertex back, each with the depth that it leads to; or none.

    One more hop holds the depth at which it starts.
    """
    near, far, count = search.near, search.far, 0
    search.hop_count = 0
    if far.early[depth] == NO_BOUND:
        return
    while depth >= search.climbs.common or far.early[depth] < near.early[depth]:
        row = far.rows[depth]
        if within(far, depth, row, far.early, pull(far, depth, row, far.early), NO_BOUND - 1) == 0:
            return
        above = slot_depth(far, depth, far.slots[0])
        _list_hop(search, count, arc_between(far, depth, above), depth)
        depth, count = above, count + 1
    _list_hop(search, count, MEETING, depth)
    while near.early[depth] < in_units(near, near.time[depth]):
        below, count = _bounded_from(near, depth), count + 1
        _list_hop(search, count, arc_between(near, below, depth), depth)
        depth = below
    search.hop_count, search.hops[count + 1].depth = count + 1, depth


@routine
def drive_hops(search: Search, for_route: bool) -> None:
    """Label the listed route with its real times. These are the trip's first drives."""
    climb, far, depth = search.near, search.far, as_int(search.hops[search.hop_count].depth)
    begin_trip(search.driver, not for_route)
    for i in range(search.hop_count - 1, -1, -1):
        hop = search.hops[i]
        if hop.arc == MEETING:
            far.time[depth], far.hop[depth].arc = climb.time[depth], MEETING
            climb = far
        elif climb.time[depth] < np.inf and relax(search, climb, hop.arc, depth, hop.depth, np.inf):
            climb.hop[hop.depth].time = np.nan  # So it is driven again if it turns out to matter.
        depth = as_int(hop.depth)


@inline
def _list_hop(search: Search, number: int, arc: int, depth: int) -> None:
    search.hops[number].arc, search.hops[number].depth = arc, depth
    prefetch(search.arcs.first_part, arc)


@inline
def _bounded_from(near: Climb, depth: int) -> int:
    """The vertex whose arc gave this one its bound."""
    below, early, arcs = depth, as_int(near.early[depth]), near.arcs
    while True:
        below += 1
        vertex, slot = vertex_at(near, below), depth
        if not vertex.dense:
            pair = find_pair(arcs.hierarchy.layout, vertex.first_pair, vertex.bag_size, depth)
            if arcs.pair_depth[pair] != depth:
                continue
            slot = pair - vertex.first_pair
        if as_int(near.early[below]) + bounds_at(near, below, near.rows[below])[slot] <= early:
            return below
