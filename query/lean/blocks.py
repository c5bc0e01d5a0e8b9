"""A block of searches in a lean index, which bound their trips together.

Each row of bounds that a search reads depends on the one before. So the searches take theirs in turn, and
each one's next row arrives while the others work. Then each is driven by itself.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import address_of, bundle_at, share
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import lowest_bit
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.bounds import bound_exit, holds, meet, move_down, move_up, pull_early
from tdroute.query.lean.carrying import push_early
from tdroute.query.lean.labels import (
    Search,
    new_search,
    new_search_beside,
)
from tdroute.query.lean.rows import Climb, bag_at, fetch_row
from tdroute.query.search.trips import MOST_ROUTES

BLOCK = MOST_ROUTES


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
    """By the depth of their far end, the set of those that wait for their round."""
    first_hops: Array
    seconds: Array
    """For routes: where each one's starts among those that are unpacked together, and each trip's time."""


def new_block(arcs: Arcs) -> tuple[Block, list[Search]]:
    """Also the searches, which must be kept for as long as the block."""
    first = share(new_search(arcs, BLOCK))
    searches = [first, *(share(new_search_beside(first)) for _ in range(BLOCK - 1))]
    parts = searches, [search.near for search in searches], [search.far for search in searches]
    addresses = np.array([list(map(address_of, bundles)) for bundles in parts])
    numbers = np.empty(BLOCK, np.int64), np.zeros(arcs.hierarchy.height, np.int64)
    for_routes = np.empty(BLOCK + 1, np.int64), np.empty(BLOCK)
    return share(Block(first, addresses[0], addresses[1], addresses[2], *numbers, *for_routes)), searches


@inline
def search_of(block: Block, number: int) -> Search:
    search: Search = bundle_at(block.first, block.searches[number])
    return search


@inline
def bound_all(block: Block, count: int) -> None:
    """`spread_arrivals` for the first so many searches."""
    _bound_near(block, count)
    _bound_far(block, count)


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
        meet(search_of(block, number))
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
    """Ask for the vertex's row. Return 1 if its bag is dense."""
    fetch_row(climb, depth, climb.row)
    return as_int(bag_at(climb, depth).dense)


@inline
def _climb(block: Block, addresses: Array, number: int) -> Climb:
    climb: Climb = bundle_at(block.first.near, addresses[number])
    return climb
