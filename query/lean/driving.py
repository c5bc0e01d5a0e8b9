"""The time that an arc of a lean index takes, found by driving its edges. All times are seconds.

The arcs of one search share many parts, so the driver remembers when it entered and left each first half. A
half that was entered sooner before also lends its exit: some route gets there by then, and by FIFO no later
one does better. So each edge is driven about once. Routes cannot borrow, since their arcs must bear out
their times.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.functions.points import evaluate
from tdroute.query.lean.arcs import Arcs, has_points
from tdroute.query.lean.bins import Bin, crossing_in_bin
from tdroute.query.search.switches import Routes, route_in_slab, slab_at
from tdroute.storage.schema import EDGE

_PENDING = np.dtype([("key", "<i8"), ("entry", "<f8"), ("first", "<i4"), ("second", "<i4")])
"""A first half, when it was entered, and the via of the second half."""
_DRIVEN = np.dtype([("key", "<i8"), ("entry", "<f8"), ("exit", "<f8")])
_PLACES_PER_LEVEL = 8
_NEXT_ROUND = 1 << 32


@dataclass
class Driver:
    """One thread's state."""

    arcs: Arcs
    pending: Array
    """The arcs whose first half is being driven."""
    driven: Array
    """A hash table without probing: a collision only costs a drive."""
    last_bin: Bin
    round: int = 0
    """Added to an arc, it gives the key, so that a new round forgets all."""
    borrows: bool = False
    slab: int = 0
    opens: float = 0.0
    closes: float = 0.0
    horizon: float = 0.0
    """The slab that the latest arc was entered in. Each has a round: past its horizon, routes may be slow."""


def new_driver(arcs: Arcs) -> Driver:
    height = arcs.hierarchy.height
    driven = np.zeros(1 << (_PLACES_PER_LEVEL * height).bit_length(), _DRIVEN)
    return Driver(arcs, np.empty(height + 1, _PENDING), driven, Bin(arcs.graph, arcs.graph.traffic))


@inline
def begin_trip(driver: Driver, borrows: bool) -> None:
    driver.round, driver.borrows = driver.round + _NEXT_ROUND, borrows


@routine
def drive(driver: Driver, arc: int, time: float, limit: float) -> float:
    """When an arc that is entered at `time` is left; or, if that is after `limit`, some such moment."""
    hierarchy, pending, driven = driver.arcs.hierarchy, driver.pending, driver.driven
    routes, vias, last_bin = hierarchy.routes, hierarchy.routes.vias, driver.last_bin
    if not driver.opens <= time < driver.closes:
        driver.slab, driver.opens, driver.closes = slab_at(routes, time)
        driver.horizon = driver.opens - driver.slab * routes.slab + routes.slabs[driver.slab].horizon
        driver.round += _NEXT_ROUND
    if has_points(hierarchy, arc):
        timeline, function = hierarchy.timeline, hierarchy.functions[arc]
        start = hierarchy.origin + function.start
        return time + timeline.tick * evaluate(timeline, start, function.count, time / timeline.tick)
    waiting, keys, mask, borrows = 0, driver.round, len(driven) - 1, driver.borrows
    first, second = as_int(vias[arc].first), as_int(vias[arc].second)
    while time <= limit:
        if second < EDGE:
            if time < driver.closes:
                first, second, _ = route_in_slab(routes, first, driver.slab, time - driver.opens)
            else:
                first, second = _route_in_a_later_slab(routes, first, time)
        if second != EDGE:
            parent, known, via = pending[waiting], driven[first >> 1 & mask], vias[second]
            if known.key == keys + first and (known.entry <= time if borrows else known.entry == time):
                time = known.exit
            else:
                parent.key, parent.entry, parent.first, parent.second = (
                    keys + first,
                    time,
                    via.first,
                    via.second,
                )
                via, waiting = vias[first], waiting + 1
            first, second = as_int(via.first), as_int(via.second)
        else:
            time += crossing_in_bin(last_bin, first, time)
            if waiting == 0:
                return time
            waiting -= 1
            parent = pending[waiting]
            known = driven[parent.key >> 1 & mask]
            known.key, known.entry, known.exit = parent.key, parent.entry, time
            first, second = as_int(parent.first), as_int(parent.second)
    return time


@routine
def _route_in_a_later_slab(routes: Routes, column: int, time: float) -> tuple[int, int]:
    slab, opens, _ = slab_at(routes, time)
    return route_in_slab(routes, column, slab, time - opens)[:2]
