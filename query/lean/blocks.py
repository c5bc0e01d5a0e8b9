"""The kernel behind arrays of travel times in a lean index.

Each row of bounds that a search reads depends on the one before. So a block of searches take theirs together,
depth by depth, and each one's next row arrives while the others work. Then each is driven by itself.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import address_of, bundle_at, share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.lanes import lowest_bit
from tdroute.query.lean.alone import drive_trip
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.bounds import (
    bound_entries,
    bound_exit,
    choose_entry_row,
    guess_exit_row,
    meet,
    try_exit_row,
)
from tdroute.query.lean.driving import new_driver
from tdroute.query.lean.labels import Search, begin_search, new_search, start_at
from tdroute.query.lean.likeliest import follow_bounds
from tdroute.query.lean.rows import Climb, fetch_row, vertex_at
from tdroute.query.lean.trips import within_period
from tdroute.query.search.trips import Trips

_BLOCK = 16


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
    by_depth: Array
    """The set of those that join in, or leave, at each depth."""


def new_block(arcs: Arcs) -> tuple[Block, list[Search]]:
    """Also the searches, which must be kept for as long as the block."""
    driver = share(new_driver(arcs))
    searches = [share(new_search(arcs, driver)) for _ in range(_BLOCK)]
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
            moment, search = within_period(trips, departs[trip]), _search(block, count)
            start, goal = trips.graph.leave[sources[trip]], trips.graph.arrive[targets[trip]]
            if np.isnan(moment) or sources[trip] == targets[trip]:
                out[trip] = 0.0 * moment
            elif begin_search(search, start, goal, moment):
                start_at(search, search.near.depth, moment)
                block.trips[count], count = trip, count + 1
            else:
                out[trip] = np.inf
            trip += 1
        _bound_near(block, count)
        _bound_far(block, count)
        for number in range(count):
            follow_bounds(_search(block, number), _search(block, number).far.depth)
        for number in range(count):
            search = _search(block, number)
            out[block.trips[number]] = drive_trip(search, False) - search.near.depart


@routine
def _bound_near(block: Block, count: int) -> None:
    """Each search joins in at its first dense row. Below it, the others' branches would be hard to predict."""
    deepest, climbing = 0, 0
    for number in range(count):
        near = _climb(block, block.nears, number)
        depth = near.depth
        fetch_row(near, depth, choose_entry_row(near, depth))
        while depth > 0 and not vertex_at(near, depth).dense:
            depth = _step_up(near, depth)
        block.by_depth[depth] |= 1 << number
        deepest = max(deepest, depth)
    for depth in range(deepest, 0, -1):
        climbing, block.by_depth[depth] = climbing | block.by_depth[depth], 0
        left = climbing
        while left:
            _step_up(_climb(block, block.nears, lowest_bit(left)), depth)
            left &= left - 1
    block.by_depth[0] = 0


@inline
def _step_up(near: Climb, depth: int) -> int:
    bound_entries(near, depth)
    fetch_row(near, depth, choose_entry_row(near, depth - 1))
    return depth - 1


@routine
def _bound_far(block: Block, count: int) -> None:
    descending, depth = (1 << count) - 1, 0
    for number in range(count):
        meet(_search(block, number))
        block.by_depth[_search(block, number).far.depth] |= 1 << number
    while descending:
        left = descending
        while left:
            far = _climb(block, block.fars, lowest_bit(left))
            fetch_row(far, depth, guess_exit_row(far, depth))
            left &= left - 1
        left, missed = descending, 0
        while left:
            number, left = lowest_bit(left), left & left - 1
            missed |= (not try_exit_row(_climb(block, block.fars, number), depth)) << number
        while missed:
            bound_exit(_climb(block, block.fars, lowest_bit(missed)), depth)
            missed &= missed - 1
        descending, block.by_depth[depth] = descending & ~block.by_depth[depth], 0
        depth += 1


@inline
def _search(block: Block, number: int) -> Search:
    search: Search = bundle_at(block.first, block.searches[number])
    return search


@inline
def _climb(block: Block, addresses: Array, number: int) -> Climb:
    climb: Climb = bundle_at(block.first.near, addresses[number])
    return climb
