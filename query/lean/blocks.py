"""The kernel behind arrays of travel times in a lean index.

Each row of bounds that a search reads depends on the one before. So a block of searches take theirs together,
depth by depth, and each one's next row arrives while the others work. Then each is driven by itself.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import address_of, bundle_at, share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.lanes import lowest_bit
from tdroute.compiled.machine import prefetch
from tdroute.query.lean.alone import drive_trip
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.bounds import bound_exit, holds, meet, move_down, move_up, pull_early
from tdroute.query.lean.labels import (
    Search,
    begin_bounds,
    bound_start,
    clear_labels,
    new_search,
    new_search_beside,
    start_at,
)
from tdroute.query.lean.likeliest import follow_bounds
from tdroute.query.lean.rows import Climb, bag_at, fetch_row, push_early
from tdroute.query.lean.sums import add_up
from tdroute.query.lean.trips import within_period
from tdroute.query.search.trips import Trips

_BLOCK = 32
_AHEAD = 2
"""A trip's ends are fetched so many trips before its turn."""


@dataclass
class Block:
    """One thread's searches. A set of them is a number with a bit for each."""

    first: Search
    searches: Array
    nears: Array
    fars: Array
    """Their addresses, and those of their climbs."""
    trips: Array
    """Which trip each is for."""
    joining: Array
    """The set of those that join in in each round."""


def new_block(arcs: Arcs) -> tuple[Block, list[Search]]:
    """Also the searches, which must be kept for as long as the block."""
    first = share(new_search(arcs, _BLOCK))
    searches = [first, *(share(new_search_beside(first)) for _ in range(_BLOCK - 1))]
    parts = searches, [search.near for search in searches], [search.far for search in searches]
    addresses = np.array([list(map(address_of, bundles)) for bundles in parts])
    numbers = np.empty(_BLOCK, np.int64), np.zeros(arcs.hierarchy.height, np.int64)
    return share(Block(searches[0], addresses[0], addresses[1], addresses[2], *numbers)), searches


@kernel
def many_trips(
    trips: Trips, block: Block, sources: Array, targets: Array, departs: Array, out: Array
) -> None:
    trip = 0
    while trip < len(out):
        count = 0
        while count < _BLOCK and trip < len(out):
            _fetch_ends(trips, sources, targets, trip)
            moment, search = within_period(trips, departs[trip]), _search(block, count)
            start, goal = trips.graph.leave[sources[trip]], trips.graph.arrive[targets[trip]]
            if np.isnan(moment) or sources[trip] == targets[trip]:
                out[trip] = 0.0 * moment
            elif begin_bounds(search, start, goal, moment):
                bound_start(search.near, search.near.depth, moment)
                block.trips[count], count = trip, count + 1
            else:
                out[trip] = np.inf
            trip += 1
        _bound_near(block, count)
        _bound_far(block, count)
        for number in range(count):
            follow_bounds(_search(block, number), _search(block, number).far.depth)
        add_up(block.first.sums)
        for number in range(count):
            search = _search(block, number)
            clear_labels(search)
            start_at(search, search.near.depth, search.near.depart)
            out[block.trips[number]] = drive_trip(search, False) - search.near.depart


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


@routine
def _bound_near(block: Block, count: int) -> None:
    """Each round takes every search one vertex up. Its loops are short, so that many turns overlap."""
    climbing = (1 << count) - 1
    for number in range(count):
        near = _climb(block, block.nears, number)
        near.at = near.depth + 1
    while climbing:
        left, dense, climbing = climbing, 0, 0
        while left:
            number, left = lowest_bit(left), left & left - 1
            near = _climb(block, block.nears, number)
            depth = near.at - 1
            move_up(near, depth)
            dense, climbing = dense | _fetch(near, depth) << number, climbing | (depth > 0) << number
        _push_each(block, climbing & dense, True)
        _push_each(block, climbing & ~dense, False)


@inline
def _push_each(block: Block, left: int, is_dense: bool) -> None:
    while left:
        push_early(_climb(block, block.nears, lowest_bit(left)), is_dense)
        left &= left - 1


@routine
def _bound_far(block: Block, count: int) -> None:
    """Likewise downward. The deepest set out first, so that all reach their rarely read rows together.

    One that has `missed` the right cell tries a better guess in the next round.
    """
    rounds = descending = dense = missed = 0
    for number in range(count):
        meet(_search(block, number))
        depth = _climb(block, block.fars, number).depth
        block.joining[depth], rounds = block.joining[depth] | 1 << number, max(rounds, depth + 1)
    while rounds or descending:
        if rounds:
            rounds -= 1
            descending, block.joining[rounds] = descending | block.joining[rounds], 0
        _pull_each(block, descending & dense, True)
        _pull_each(block, descending & ~dense, False)
        left, wrong = descending, 0
        while left:
            number, left = lowest_bit(left), left & left - 1
            wrong |= (not holds(_climb(block, block.fars, number))) << number
        left, missed = wrong & missed, wrong & ~missed
        while left:
            bound_exit(_climb(block, block.fars, lowest_bit(left)))
            left &= left - 1
        left, dense, descending = descending, 0, 0
        while left:
            number, left = lowest_bit(left), left & left - 1
            far = _climb(block, block.fars, number)
            dense |= _fetch(far, move_down(far, missed >> number & 1 == 0)) << number
            descending |= (far.at <= far.depth) << number


@inline
def _pull_each(block: Block, left: int, is_dense: bool) -> None:
    while left:
        pull_early(_climb(block, block.fars, lowest_bit(left)), is_dense)
        left &= left - 1


@inline
def _fetch(climb: Climb, depth: int) -> int:
    """Ask for the vertex's row, and for the bag after the next. Return 1 if its own is dense."""
    fetch_row(climb, depth, climb.row)
    return as_int(bag_at(climb, depth).dense)


@inline
def _search(block: Block, number: int) -> Search:
    search: Search = bundle_at(block.first, block.searches[number])
    return search


@inline
def _climb(block: Block, addresses: Array, number: int) -> Climb:
    climb: Climb = bundle_at(block.first.near, addresses[number])
    return climb
