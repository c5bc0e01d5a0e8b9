"""The time that an arc of a lean index takes, found by driving its edges. All times are seconds.

Arcs share many parts, so the driver remembers when it entered and left each that is not an edge. That spares a
drive in two ways, for a part that is entered again within the same *spell*: a slab or, if all speeds change at the
same moments, the part of a bin within one.

- If no speed changed while it was driven, and none does now, it takes as long again, on any trip.
- Else it lends its exit to the same trip, if it was entered sooner: some route gets there by then, and by FIFO no
  later one does better. Routes cannot borrow, since their arcs must bear out their times.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import FILLED, choose, copy_before, fill
from tdroute.functions.points import evaluate
from tdroute.query.lean.arcs import Arcs, has_points
from tdroute.query.lean.bins import Bin, crossing_in_bin, usual_bin_at
from tdroute.query.search.switches import route_in_slab, slab_at
from tdroute.storage.schema import EDGE, MOST_PARTS

_DRIVEN = np.dtype([("exit", "<f8"), ("entry", "<f8"), ("part", "<i8"), ("drive", "<i8")])
_WORDS = _DRIVEN.itemsize // 8
_PLACES_PER_LEVEL = 32
_UNHEEDED = 0
"""The note of a part whose exit nobody will ask for. Its place in the table is not used."""


@dataclass
class Driver:
    """One thread's state."""

    arcs: Arcs
    ahead: Array
    """The parts that are yet to be driven: a stack that grows from the end, so that they lie in their order."""
    notes: Array
    """For each of those, where in `exits` the time of leaving it goes. That takes no branch."""
    driven: Array
    """A hash table without probing: a collision only costs a drive."""
    exits: Array
    """The same memory, as plain numbers."""
    last_bin: Bin
    drive: int = 0
    first_drive: int = 0
    """The serial numbers of the latest drive, and of its trip's first."""
    borrows: bool = False
    opens: float = 0.0
    closes: float = 0.0
    salt: int = 0
    """The spell that the latest part was entered in, and what sets its parts' hashes apart from the next one's."""
    slab: int = 0
    slab_opens: float = 0.0
    slab_horizon: float = 0.0
    horizon: float = 0.0
    """That of the slab in which the latest arc was entered."""


def new_driver(arcs: Arcs) -> Driver:
    height = arcs.hierarchy.height
    ahead, notes = np.zeros((2, MOST_PARTS * (height + 3) + 2 * FILLED), np.int32)
    driven = np.zeros((1 << (_PLACES_PER_LEVEL * height).bit_length()) + 1, _DRIVEN)
    return Driver(arcs, ahead, notes, driven, driven.view(np.float64), Bin(arcs.graph, arcs.graph.traffic))


@inline
def begin_trip(driver: Driver, borrows: bool) -> None:
    driver.first_drive, driver.borrows = driver.drive + 1, borrows


@routine
def drive(driver: Driver, arc: int, time: float, limit: float) -> float:
    """When an arc that is entered at `time` is left; or, if that is after `limit`, some such moment."""
    hierarchy, ahead, notes, exits = driver.arcs.hierarchy, driver.ahead, driver.notes, driver.exits
    if not (driver.opens <= time) & (time < driver.closes):
        _find_spell(driver, time)
    driver.horizon = driver.slab_horizon
    if has_points(hierarchy, arc):
        timeline, function = hierarchy.timeline, hierarchy.functions[arc]
        start = hierarchy.origin + function.start
        return time + timeline.tick * evaluate(timeline, start, function.count, time / timeline.tick)
    end, driver.drive = len(ahead) - 1, driver.drive + 1
    top, ahead[end] = _put_parts(driver, arc, end), -1
    fill(notes, end - FILLED, np.int32(_UNHEEDED), np.int32(0))
    while True:
        while ahead[top] >= 0:
            time += crossing_in_bin(driver.last_bin, ahead[top], time)
            exits[notes[top]], top = time, top + 1
        if (top == end) | (time > limit):
            return time
        if not (driver.opens <= time) & (time < driver.closes):
            _find_spell(driver, time)
        known = _recall(driver, top, time)
        if known < np.inf:
            time = exits[notes[top]] = known
            top += 1
        else:
            top = _take_apart(driver, top, time)


@inline
def _recall(driver: Driver, top: int, time: float) -> float:
    """When the next part is left, or inf if it must be driven."""
    part = driver.ahead[top]
    known = driver.driven[_place_of(driver, part)]
    entry, exit = known.entry, known.exit
    is_same = (known.part == part) & (driver.opens <= entry) & (entry < driver.closes)
    was_steady, again = driver.arcs.bins.are_all & (exit < driver.closes), time + (exit - entry)
    is_lent = (known.drive >= driver.first_drive) & ((entry == time) | (driver.borrows != 0) & (entry < time))
    holds = is_same & choose(was_steady != 0, again < driver.closes, is_lent)
    return choose(holds != 0, choose(was_steady != 0, again, exit), np.inf)


@inline
def _take_apart(driver: Driver, top: int, time: float) -> int:
    """Put the next part's own in its place, and return the stack's new top. The last of them takes over its note."""
    routes, notes, part = driver.arcs.hierarchy.routes, driver.notes, as_int(driver.ahead[top])
    place, note = _place_of(driver, part), as_int(notes[top])
    is_taken = (driver.driven[place].drive == driver.drive) & (driver.driven[place].exit == np.inf)
    place = choose((note != _UNHEEDED) | is_taken, _UNHEEDED, place)
    known, note = driver.driven[place], note + _WORDS * place
    known.part, known.drive, known.entry, known.exit = part, driver.drive, time, np.inf
    if ~part < routes.columns:
        first, second, _ = route_in_slab(routes, ~part, driver.slab, time - driver.slab_opens)
    else:
        via = routes.vias[~part - routes.columns]
        first, second = as_int(via.first), as_int(via.second)
    fill(notes, top - FILLED, np.int32(_UNHEEDED), np.int32(0))
    notes[top] = note
    if second == EDGE:
        driver.ahead[top] = first
        return top
    return _put_parts(driver, first, _put_parts(driver, second, top + 1))


@inline
def _place_of(driver: Driver, part: int) -> int:
    return (part + driver.salt & len(driver.driven) - 2) + 1


@inline
def _put_parts(driver: Driver, arc: int, top: int) -> int:
    """Put an arc's parts on the stack, and return its new top."""
    arcs = driver.arcs
    first, beyond = as_int(arcs.first_part[arc]), as_int(arcs.first_part[arc + 1])
    copy_before(arcs.parts, beyond, driver.ahead, top, MOST_PARTS)
    return top - (beyond - first)


@routine
def _find_spell(driver: Driver, time: float) -> None:
    routes, bins = driver.arcs.hierarchy.routes, driver.arcs.bins
    driver.slab, driver.opens, driver.closes = slab_at(routes, time)
    driver.slab_opens, lap = driver.opens, driver.opens - driver.slab * routes.slab
    driver.slab_horizon = lap + routes.slabs[driver.slab].horizon
    if bins.are_all:
        i = usual_bin_at(bins, time - lap)
        driver.opens = max(driver.opens, lap + bins.times[i])
        driver.closes = min(driver.closes, lap + bins.times[i + 1])
        driver.salt = i * (len(driver.driven) * 3 >> 3)
