"""The time that an arc of a lean index takes, found by driving its edges. All times are seconds.

The arcs of one search share many parts, so the driver remembers when it entered and left each that is not an
edge. A part that was entered sooner before also lends its exit: some route gets there by then, and by FIFO no
later one does better. Routes cannot borrow, since their arcs must bear out their times.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import FILLED, choose, copy_before, fill
from tdroute.functions.points import evaluate
from tdroute.query.lean.arcs import Arcs, has_points
from tdroute.query.lean.bins import Bin, crossing_in_bin
from tdroute.query.search.switches import Routes, route_in_slab, slab_at
from tdroute.storage.schema import EDGE, MOST_PARTS

_DRIVEN = np.dtype([("part", "<i4"), ("note", "<i4"), ("entry", "<f8")])
_PLACES_PER_LEVEL = 4
_NOTES = 1 << 16
_UNHEEDED = 0
"""The note of a part whose exit nobody will ask for."""


@dataclass
class Driver:
    """One thread's state."""

    arcs: Arcs
    ahead: Array
    """The parts that are yet to be driven: a stack that grows from the end, so that they lie in their order."""
    notes: Array
    """For each of those, where in `exits` the time of leaving it goes. That takes no branch."""
    exits: Array
    driven: Array
    """A hash table without probing: a collision only costs a drive."""
    last_bin: Bin
    first_note: int = 1
    next_note: int = 1
    """Notes before the first are forgotten."""
    borrows: bool = False
    slab: int = 0
    opens: float = 0.0
    closes: float = 0.0
    horizon: float = 0.0
    """The slab that the latest arc was entered in. Past its horizon routes may be slow, so the next forgets them."""


def new_driver(arcs: Arcs) -> Driver:
    height = arcs.hierarchy.height
    ahead, notes = np.zeros((2, MOST_PARTS * (height + 2) + 2 * FILLED), np.int32)
    driven = np.zeros(1 << (_PLACES_PER_LEVEL * height).bit_length(), _DRIVEN)
    return Driver(arcs, ahead, notes, np.empty(_NOTES), driven, Bin(arcs.graph, arcs.graph.traffic))


@inline
def begin_trip(driver: Driver, borrows: bool) -> None:
    driver.first_note, driver.borrows = driver.next_note, borrows


@routine
def drive(driver: Driver, arc: int, time: float, limit: float) -> float:
    """When an arc that is entered at `time` is left; or, if that is after `limit`, some such moment."""
    hierarchy, ahead, notes, exits = driver.arcs.hierarchy, driver.ahead, driver.notes, driver.exits
    routes, driven, last_bin = hierarchy.routes, driver.driven, driver.last_bin
    if not driver.opens <= time < driver.closes:
        driver.slab, driver.opens, driver.closes = slab_at(routes, time)
        driver.horizon = driver.opens - driver.slab * routes.slab + routes.slabs[driver.slab].horizon
        driver.first_note = driver.next_note
    if has_points(hierarchy, arc):
        timeline, function = hierarchy.timeline, hierarchy.functions[arc]
        start = hierarchy.origin + function.start
        return time + timeline.tick * evaluate(timeline, start, function.count, time / timeline.tick)
    if driver.next_note > _NOTES // 2:
        for known in driven:
            known.note = _UNHEEDED
        driver.first_note = driver.next_note = 1
    end = len(ahead) - 1
    top, ahead[end] = _put_parts(driver, arc, end), -1
    fill(notes, end - FILLED, np.int32(_UNHEEDED), np.int32(0))
    while True:
        part = as_int(ahead[top])
        while part >= 0:
            time += crossing_in_bin(last_bin, part, time)
            exits[notes[top]], top = time, top + 1
            part = as_int(ahead[top])
        if top == end or time > limit:
            return time
        known, note = driven[part & len(driven) - 1], as_int(notes[top])
        is_known = (known.part == part) & (known.note >= driver.first_note) & (exits[known.note] < np.inf)
        if is_known & (known.entry <= time) & ((known.entry == time) | (driver.borrows != 0)):
            time = exits[note] = exits[known.note]
            top += 1
            continue
        is_new = (note == _UNHEEDED) & (driver.next_note < _NOTES)
        note, driver.next_note = choose(is_new, driver.next_note, note), driver.next_note + is_new
        known.part, known.note, known.entry, exits[note] = part, note, time, np.inf
        first, second = _halves(driver, ~part, time)
        fill(notes, top - FILLED, np.int32(_UNHEEDED), np.int32(0))
        if 2 * MOST_PARTS > FILLED:
            fill(notes, top - 2 * FILLED, np.int32(_UNHEEDED), np.int32(0))
        notes[top] = note
        if second == EDGE:
            ahead[top] = first
        else:
            top = _put_parts(driver, first, _put_parts(driver, second, top + 1))


@inline
def _put_parts(driver: Driver, arc: int, top: int) -> int:
    """Put an arc's parts on the stack, and return its new top."""
    arcs = driver.arcs
    first, beyond = as_int(arcs.first_part[arc]), as_int(arcs.first_part[arc + 1])
    copy_before(arcs.parts, beyond, driver.ahead, top, MOST_PARTS)
    return top - (beyond - first)


@inline
def _halves(driver: Driver, column: int, time: float) -> tuple[int, int]:
    routes = driver.arcs.hierarchy.routes
    if column >= routes.columns:
        via = routes.vias[column - routes.columns]
        return as_int(via.first), as_int(via.second)
    if time < driver.closes:
        return route_in_slab(routes, column, driver.slab, time - driver.opens)[:2]
    return _route_in_a_later_slab(routes, column, time)


@routine
def _route_in_a_later_slab(routes: Routes, column: int, time: float) -> tuple[int, int]:
    slab, opens, _ = slab_at(routes, time)
    return route_in_slab(routes, column, slab, time - opens)[:2]
