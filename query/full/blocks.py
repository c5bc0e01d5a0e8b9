"""A block of trips' searches at once, stage by stage.

A search alone mostly waits for memory: for bounds, then for functions, then for their sketches and points. Here
each stage asks for what the next one reads, and the other searches work until that has come.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import address_of, bundle_at, share
from tdroute.compiled.jit import inline, routine
from tdroute.graph import Graph
from tdroute.query.full.labels import Search, new_search
from tdroute.query.full.likeliest import (
    bound_trip,
    choose_window,
    drive_hop,
    follow_bounds,
    label_hops,
    plan_hop_reads,
    usual_ticks,
)
from tdroute.query.full.reads import fetch_again, fetch_by_sketches, fetch_planned, new_reads
from tdroute.query.full.rivals import find_tries, plan_try_reads, relax_tries, sift_tries
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.query.tree.unpacking import Unpacking, new_unpacking

BLOCK = 16


@dataclass
class Block:
    """One thread's searches."""

    first: Search
    addresses: Array
    ends: Array
    """When each one's likeliest route ends, or inf if its bounds do not reach so far."""
    waiting: Array
    """The numbers of the searches that the next stage is for."""
    driving: Array
    route: Unpacking
    tolerance: float
    count: int = 0
    """Of those that wait."""


def new_block(hierarchy: Hierarchy, graph: Graph, tolerance: float) -> tuple[Block, list[Search]]:
    """Also the searches, which must be kept for as long as the block."""
    reads = share(new_reads(hierarchy, BLOCK))
    searches = [share(new_search(hierarchy, reads)) for _ in range(BLOCK)]
    addresses = np.array([address_of(search) for search in searches])
    waiting, driving = np.empty((2, BLOCK + 1), np.int64)
    route = new_unpacking(hierarchy, graph, BLOCK)
    block = Block(searches[0], addresses, np.empty(BLOCK), waiting, driving, route, tolerance)
    return share(block), searches


@inline
def search_of(block: Block, number: int) -> Search:
    search: Search = bundle_at(block.first, block.addresses[number])
    return search


@inline
def enlist(block: Block, number: int) -> None:
    block.waiting[block.count] = number
    block.count += 1


@routine
def drive_all(block: Block) -> None:
    """Bound the searches that are enlisted, each in a window that seems wide enough, and fill in their `ends`."""
    waiting, driving, count, bounded = block.waiting, block.driving, block.count, 0
    while count:
        entered, count = count, 0
        for number in waiting[:entered]:
            search, block.ends[number] = search_of(block, number), np.inf
            expected = usual_ticks(bound_trip(search))
            if expected > search.room:
                choose_window(search, expected)
                waiting[count], count = number, count + 1
            elif expected < np.inf:
                follow_bounds(search)
                driving[bounded], bounded = number, bounded + 1
    for number in driving[:bounded]:
        plan_hop_reads(search_of(block, number))
    fetch_planned(block.first.reads)
    fetch_by_sketches(block.first.reads)
    _drive_in_turn(block, driving[:bounded])
    for number in driving[:bounded]:
        block.ends[number] = label_hops(search_of(block, number))
    block.count = 0


@inline
def _drive_in_turn(block: Block, numbers: Array) -> None:
    """Every search's first hop, then every second, so that none waits for the one before."""
    waiting, count, hop = block.waiting, 0, 0
    for number in numbers:
        search, waiting[count] = search_of(block, number), number
        fetch_again(search.reads, search.first_read)
        count += search.hop_count > 0
    while count:
        driving, count = count, 0
        for number in waiting[:driving]:
            search = search_of(block, number)
            drive_hop(search, hop)
            fetch_again(search.reads, search.first_read + hop + 1)
            waiting[count] = number
            count += hop + 1 < search.hop_count
        hop += 1


@routine
def sweep_all(block: Block) -> None:
    """Finish the searches that have begun their sweeps and are enlisted."""
    waiting, count = block.waiting, block.count
    while count:
        sweeping, count = count, 0
        for number in waiting[:sweeping]:
            search = search_of(block, number)
            relax_tries(search)
            waiting[count] = number
            count += find_tries(search)
        for number in waiting[:count]:
            plan_try_reads(search_of(block, number))
        fetch_planned(block.first.reads)
        for number in waiting[:count]:
            sift_tries(search_of(block, number))
        fetch_by_sketches(block.first.reads)
    block.count = 0
