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
from tdroute.query.lean.alone import drive_trip
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.bounds import (
    bound_exit,
    choose_entry_row,
    guess_exit_row,
    meet,
    try_exit_row,
)
from tdroute.query.lean.driving import new_driver
from tdroute.query.lean.labels import Search, begin_search, new_search, start_at
from tdroute.query.lean.likeliest import follow_bounds
from tdroute.query.lean.rows import Climb, fetch_row, push_early, row_of, vertex_at
from tdroute.query.lean.sums import add_up, new_sums
from tdroute.query.lean.trips import within_period
from tdroute.query.search.trips import Trips

_BLOCK = 32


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
    driver, sums = share(new_driver(arcs)), share(new_sums(arcs, _BLOCK))
    searches = [share(new_search(arcs, driver, sums)) for _ in range(_BLOCK)]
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
        add_up(block.first.sums)
        for number in range(count):
            search = _search(block, number)
            out[block.trips[number]] = drive_trip(search, False) - search.near.depart


@routine
def _bound_near(block: Block, count: int) -> None:
    """Each round takes every search one vertex up: first those at dense bags, and then those at sparse ones."""
    climbing = dense = 0
    for number in range(count):
        near = _climb(block, block.nears, number)
        dense |= _move(near, near.depth, choose_entry_row(near, near.depth)) << number
        climbing |= (near.depth > 0) << number
    while climbing:
        now_dense, now_sparse = climbing & dense, climbing & ~dense
        climbing, dense = _step_up(block, now_dense, True, 0, 0)
        climbing, dense = _step_up(block, now_sparse, False, climbing, dense)


@inline
def _step_up(block: Block, left: int, is_dense: bool, climbing: int, dense: int) -> tuple[int, int]:
    """Add those that climb on to `climbing`, and those at a dense bag to `dense`."""
    while left:
        number, left = lowest_bit(left), left & left - 1
        near = _climb(block, block.nears, number)
        depth = near.at - 1
        push_early(near, depth + 1, is_dense)
        dense |= _move(near, depth, choose_entry_row(near, depth)) << number
        climbing |= (depth > 0) << number
    return climbing, dense


@routine
def _bound_far(block: Block, count: int) -> None:
    """Likewise downward. The deepest set out first, so that all reach their rarely read rows together."""
    rounds = descending = dense = missed = 0
    for number in range(count):
        far = _climb(block, block.fars, number)
        meet(_search(block, number))
        far.rows[0], rounds = row_of(far, 0, far.guess), max(rounds, far.depth)
        block.joining[far.depth] |= 1 << number
        _move(far, min(far.depth, 1), guess_exit_row(far, min(far.depth, 1), True))
    while rounds or descending:
        if rounds:
            descending, block.joining[rounds] = descending | block.joining[rounds], 0
            rounds -= 1
        now_dense, now_sparse, missed_before = descending & dense, descending & ~dense, missed
        descending, dense, missed = _step_down(block, now_dense, True, 0, 0, 0)
        descending, dense, missed = _step_down(block, now_sparse, False, descending, dense, missed)
        twice, missed = missed & missed_before, missed & ~missed_before
        while twice:
            number, twice = lowest_bit(twice), twice & twice - 1
            far = _climb(block, block.fars, number)
            bound_exit(far, far.at)
            if far.at == far.depth:
                descending ^= 1 << number
            else:
                dense = (
                    dense & ~(1 << number)
                    | _move(far, far.at + 1, guess_exit_row(far, far.at + 1, True)) << number
                )
    block.joining[0] = 0


@inline
def _step_down(
    block: Block, left: int, is_dense: bool, descending: int, dense: int, missed: int
) -> tuple[int, int, int]:
    """One that has `missed` the right cell stays at its vertex, and tries the better guess in the next round."""
    while left:
        number, left = lowest_bit(left), left & left - 1
        far = _climb(block, block.fars, number)
        holds = try_exit_row(far, far.at, is_dense)
        depth = far.at + holds
        if depth <= far.depth:
            dense |= _move(far, depth, guess_exit_row(far, depth, holds)) << number
            descending, missed = descending | 1 << number, missed | (not holds) << number
    return descending, dense, missed


@inline
def _move(climb: Climb, depth: int, row: int) -> int:
    """Make this the next vertex. Return 1 if its bag is dense."""
    climb.at = depth
    fetch_row(climb, depth, row)
    return as_int(vertex_at(climb, depth).dense)


@inline
def _search(block: Block, number: int) -> Search:
    search: Search = bundle_at(block.first, block.searches[number])
    return search


@inline
def _climb(block: Block, addresses: Array, number: int) -> Climb:
    climb: Climb = bundle_at(block.first.near, addresses[number])
    return climb
