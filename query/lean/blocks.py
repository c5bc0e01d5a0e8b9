"""A block of searches in a lean index, which bound their trips together.

Each row of bounds that a search reads depends on the one before. So the searches take theirs in turn, a depth
at a time, and each one's next row arrives while the others work. Then each is driven by itself.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import address_of, bundle_at, share
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import LANES, lowest_bit
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.bounds import (
    aim_down,
    aim_up,
    bound_exit,
    fetch_likely_row,
    fetch_rows,
    meet,
    pull_early,
)
from tdroute.query.lean.carrying import push_early
from tdroute.query.lean.driving import new_driver
from tdroute.query.lean.labels import (
    Search,
    new_search,
)
from tdroute.query.lean.rows import Climb, cell_at, fetch_row, row_of
from tdroute.query.lean.sums import new_sums
from tdroute.query.tree.unpacking import Unpacking, new_unpacking

BLOCK = LANES
_FEW, _AHEAD = 6, 10
"""Fewer searches cannot hide each other's waits, so each guesses its rows so many depths before their turn."""
_FIRST_ROWS = 6
"""So many rows above a start are asked for at once, as the deepest rounds have too few searches to hide a wait."""


@dataclass
class Block:
    """One thread's searches. A set of them is a number with a bit for each."""

    first: Search
    searches: Array
    nears: Array
    fars: Array
    """Their addresses, and those of their climbs."""
    numbers: Array
    """Which of a batch's searches each is."""
    ends: Array
    """By depth, the set of those whose climb ends there."""
    route: Unpacking


def new_block(arcs: Arcs, lengths: Array, pieces: int, is_in_turn: bool) -> tuple[Block, list[Search]]:
    """Also the searches, which must be kept for as long as the block. Those that are driven in turn share labels."""
    driver, sums = share(new_driver(arcs, lengths, pieces)), share(new_sums(arcs, BLOCK))
    searches = [share(new_search(arcs, driver, sums, None))]
    searches += [
        share(new_search(arcs, driver, sums, searches[0] if is_in_turn else None)) for _ in range(BLOCK - 1)
    ]
    block = Block(
        first=searches[0],
        searches=np.array([address_of(search) for search in searches]),
        nears=np.array([address_of(search.near) for search in searches]),
        fars=np.array([address_of(search.far) for search in searches]),
        numbers=np.empty(BLOCK, np.int64),
        ends=np.zeros(arcs.hierarchy.height, np.int64),
        route=new_unpacking(arcs.hierarchy, arcs.graph, BLOCK),
    )
    return share(block), searches


@inline
def search_of(block: Block, number: int) -> Search:
    search: Search = bundle_at(block.first, block.searches[number])
    return search


@inline
def bound_all(block: Block, count: int) -> None:
    """From the earliest times at their starts, bound all vertices of the first so many searches."""
    for number in range(count if count < _FEW else 0):
        fetch_rows(search_of(block, number).near)
        fetch_rows(search_of(block, number).far)
    bound_near(block, count)
    _bound_far(block, count)


@routine
def bound_near(block: Block, count: int) -> None:
    """Each round takes the searches that are at one depth a vertex up. They have rows of one length."""
    top = climbing = dense = 0
    for number in range(count):
        near = _climb(block, block.nears, number)
        dense |= aim_up(near, near.depth) << number
        block.ends[near.depth], top = block.ends[near.depth] | 1 << number, max(top, near.depth)
        for depth in range(_FIRST_ROWS):
            fetch_likely_row(near, max(near.depth - 1 - depth, 0))
    for depth in range(top, 0, -1):
        climbing, block.ends[depth] = climbing | block.ends[depth], 0
        for number in range(count if count < _FEW else 0):
            near = _climb(block, block.nears, number)
            fetch_likely_row(near, min(max(depth - _AHEAD, 0), near.depth))
        next_dense = _step_up(block, climbing & dense, depth, True)
        dense = dense & ~climbing | next_dense | _step_up(block, climbing & ~dense, depth, False)
    block.ends[0] = 0


@inline
def _step_up(block: Block, left: int, depth: int, is_dense: bool) -> int:
    """Return those whose next bag is dense."""
    dense = 0
    while left:
        number, left = lowest_bit(left), left & (left - 1)
        near = _climb(block, block.nears, number)
        push_early(near, depth, is_dense)
        dense |= aim_up(near, depth - 1) << number
    return dense


@routine
def _bound_far(block: Block, count: int) -> None:
    """Each round takes the searches a vertex down. At its end, those that guessed the wrong row find the right one."""
    descending, dense, depth = (1 << count) - 1, 0, 0
    for number in range(count):
        far = _climb(block, block.fars, number)
        dense |= meet(search_of(block, number)) << number
        block.ends[far.depth] |= 1 << number
        for soon in range(min(_AHEAD, far.depth) if count < _FEW else 0):
            fetch_likely_row(far, soon)
    while descending & ~block.ends[depth]:
        descending &= ~block.ends[depth]
        block.ends[depth], depth = 0, depth + 1
        for number in range(count if count < _FEW else 0):
            far = _climb(block, block.fars, number)
            fetch_likely_row(far, min(depth + _AHEAD, far.depth))
        next_dense, wrong = _step_down(block, descending & dense, depth, True)
        more_dense, more_wrong = _step_down(block, descending & ~dense, depth, False)
        dense = next_dense | more_dense
        _correct(block, wrong | more_wrong, depth)
    block.ends[depth] = 0


@inline
def _step_down(block: Block, left: int, depth: int, is_dense: bool) -> tuple[int, int]:
    """Return those whose next bag is dense, and those whose row was wrong."""
    dense = wrong = 0
    while left:
        number, left = lowest_bit(left), left & (left - 1)
        far = _climb(block, block.fars, number)
        wrong |= (not pull_early(far, depth, is_dense)) << number
        dense |= aim_down(far, depth + 1) << number
    return dense, wrong


@inline
def _correct(block: Block, wrong: int, depth: int) -> None:
    left = wrong
    while left:
        far, left = _climb(block, block.fars, lowest_bit(left)), left & (left - 1)
        fetch_row(far, depth, row_of(far, depth, cell_at(far, far.units)))
    while wrong:
        bound_exit(_climb(block, block.fars, lowest_bit(wrong)), depth)
        wrong &= wrong - 1


@inline
def _climb(block: Block, addresses: Array, number: int) -> Climb:
    climb: Climb = bundle_at(block.first.near, addresses[number])
    return climb
