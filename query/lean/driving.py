"""The time that an arc of a lean index takes, found by driving its edges. All times are seconds.

Arcs share many parts, so the driver remembers when it entered and left each that is not an edge. That spares a
drive in two ways, for a part that is entered again within the same *spell*: the part of a usual bin within a slab.

- If all speeds change with those bins, and it is left within the spell both times, it takes as long again, on any
  trip.
- Else it lends its exit to the same trip, if it was entered sooner: some route gets there by then, and by FIFO no
  later one does better. Routes cannot borrow, since their arcs must bear out their times.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import FILLED, choose, copy_before, fill
from tdroute.functions.points import evaluate
from tdroute.graph import crossing_time
from tdroute.query.lean.arcs import Arcs, has_points
from tdroute.query.lean.bins import spell_at, usual_cost
from tdroute.query.search.switches import route_in_slab
from tdroute.storage.schema import EDGE, MOST_PARTS

_DRIVEN = np.dtype([("part", "<i4"), ("note", "<i4"), ("entry", "<f8")])
_PLACES_PER_LEVEL = 32
_NOTES_PER_PLACE = 2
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
    driven: Array
    """A hash table without probing: a collision only costs a drive."""
    exits: Array
    """By note. A part shares its note with the last of its own parts, which ends when it does."""
    next_note: int = 1
    first_note: int = 1
    """That of the latest trip."""
    borrows: bool = False
    opens: float = 0.0
    closes: float = 0.0
    salt: int = 0
    """The spell that the latest part was entered in, and what sets its parts' hashes apart from the next one's."""
    bin: int = 0
    slab: int = 0
    slab_opens: float = 0.0
    slab_horizon: float = 0.0
    horizon: float = 0.0
    """That of the slab in which the latest arc was entered."""


def new_driver(arcs: Arcs) -> Driver:
    height = arcs.hierarchy.height
    ahead, notes = np.zeros((2, MOST_PARTS * (height + 3) + 2 * FILLED), np.int32)
    places = 1 << (_PLACES_PER_LEVEL * height).bit_length()
    return Driver(arcs, ahead, notes, np.zeros(places, _DRIVEN), np.empty(_NOTES_PER_PLACE * places))


@inline
def begin_trip(driver: Driver, borrows: bool) -> None:
    driver.first_note, driver.borrows = driver.next_note, borrows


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
    if driver.next_note + len(driver.driven) // 2 > len(exits):
        _forget(driver)
    end = len(ahead) - 1
    top, ahead[end] = _put_parts(driver, arc, end), -1
    fill(notes, end - FILLED, np.int32(_UNHEEDED), np.int32(0))
    bins = driver.arcs.bins
    uses, grid, row_codes = bins.uses, bins.grid, bins.row_codes
    while True:
        while ahead[top] >= 0:
            edge, leaves = ahead[top], np.inf
            if edge < len(uses) and uses[edge].grid == grid:
                leaves = time + usual_cost(bins, uses[edge].scale, uses[edge].row * row_codes + driver.bin)
            time = leaves if leaves < driver.closes else _cross_slowly(driver, edge, time)
            exits[notes[top]], top = time, top + 1
        if (top == end) | (time > limit):
            return time
        known = driver.driven[_place_of(driver, ahead[top])]
        leaves = _recall(driver, known, time) if known.part == ahead[top] else np.inf
        if leaves < np.inf:
            time = exits[notes[top]] = leaves
            top += 1
        else:
            top = _take_apart(driver, top, time)


@routine
def _cross_slowly(driver: Driver, edge: int, time: float) -> float:
    """When any edge is left, which may be in another spell."""
    time += crossing_time(driver.arcs.graph, edge, time)
    if driver.closes <= time < np.inf:
        _find_spell(driver, time)
    return time


@inline
def _recall(driver: Driver, known: Record, time: float) -> float:
    """When a part is left, by its latest drive; or inf if it must be driven again."""
    entry, exit = known.entry, driver.exits[known.note]
    if not driver.opens <= entry < driver.closes:
        return np.inf
    if driver.arcs.bins.are_all and exit < driver.closes:
        again = time + (exit - entry)
        return again if again < driver.closes else np.inf
    if known.note < driver.first_note or not (entry == time or (driver.borrows and entry < time)):
        return np.inf
    if driver.closes <= exit < np.inf:
        _find_spell(driver, exit)
    return exit


@inline
def _take_apart(driver: Driver, top: int, time: float) -> int:
    """Put the next part's own in its place, and return the stack's new top. The last of them takes over its note."""
    routes, notes, part = driver.arcs.hierarchy.routes, driver.notes, as_int(driver.ahead[top])
    note = as_int(notes[top])
    if driver.next_note < len(driver.exits):
        known, is_new = driver.driven[_place_of(driver, part)], note == _UNHEEDED
        note, driver.next_note = choose(is_new, driver.next_note, note), driver.next_note + is_new
        known.part, known.note, known.entry, driver.exits[note] = part, note, time, np.inf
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
    return part + driver.salt & len(driver.driven) - 1


@inline
def _put_parts(driver: Driver, arc: int, top: int) -> int:
    """Put an arc's parts on the stack, and return its new top."""
    arcs = driver.arcs
    first, beyond = as_int(arcs.first_part[arc]), as_int(arcs.first_part[arc + 1])
    copy_before(arcs.parts, beyond, driver.ahead, top, MOST_PARTS)
    return top - (beyond - first)


@routine
def _forget(driver: Driver) -> None:
    """Make room for notes."""
    for known in driver.driven:
        known.part = 0
    driver.first_note = driver.next_note = 1


@routine
def _find_spell(driver: Driver, time: float) -> None:
    routes = driver.arcs.hierarchy.routes
    slab, driver.slab_opens, driver.bin, driver.opens, driver.closes = spell_at(
        routes, driver.arcs.bins, time
    )
    driver.slab_horizon = driver.slab_opens - slab * routes.slab + routes.slabs[slab].horizon
    driver.slab, driver.salt = slab, driver.bin * (len(driver.driven) * 3 >> 3)
