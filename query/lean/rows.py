"""The rows of lower bounds along one climb, each vertex's by the cell of time in which the trip gets there.

An upward arc is bounded by when it is entered, and a downward one by when it is left. Either way that is the
time at the arc's deeper vertex, so all arcs of a vertex lie in one row. By FIFO, a bound that is looked up for
too early a time still gives an arrival that is not too late, and likewise backward from a deadline.

A backward search negates its times, and so numbers its cells from the other end. It climbs by the downward arcs.

Times are whole units since the departure, and stop at NO_BOUND, which thus means late or never. A row goes by
the place of its bytes in memory, and a vertex by its depth.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine, view
from tdroute.compiled.lanes import (
    LANES,
    WIDE,
    load,
    new_lanes,
    store,
)
from tdroute.compiled.machine import FILLED, choose, items_at, place_of, prefetch
from tdroute.query.lean.arcs import Arcs
from tdroute.query.tree.climbs import HOP, find_pair, new_path
from tdroute.storage.fine_bounds import raised, raised_lanes, row_start, shift_of
from tdroute.tree import DOWN, NO_BOUND, UP


@dataclass
class Climb:
    """What is known of one end of a trip and its ancestors. Arrays go by depth."""

    arcs: Arcs
    is_far: bool
    path: Array
    padded_path: Array
    early: Array
    """No route gets there sooner."""
    came: Array
    """On the near climb, the depth whose arc gave that bound; a start's own."""
    rows: Array
    """The row that gave that bound, or that it selects."""
    bounds: Array
    """The latest row that was turned into units."""
    time: Array
    metres: Array
    hop: Array
    """The best time so far, in seconds, its metres if the driver measures, and the arc that gave it."""
    elapsed: Array
    """That time in units."""
    proven: Array
    """No better time comes before so many units. NO_BOUND means that there is none."""
    visit: Array
    """Its number among the search's `visits`, or 0."""
    depth: int = 0
    units: int = 0
    """On the far climb: the bound that the latest row gave..."""
    cell: int = 0
    grain: int = 0
    """...and the cell that the next row was chosen for, with that row's grain."""
    depart: float = 0.0
    first_cell: int = 0
    phase: int = 0
    """The departure's cell, and the share of it that has passed, in fixed point."""
    way: int = UP
    mirror: int = 0
    """All ones in a backward search: a cell's bits are then flipped, to give the cell of the clock."""
    fine_rows: int = 0
    lasting_rows: int = 0
    """The places of this way's two tables."""
    first_sparse: int = 0
    """On the near climb, the highest vertex whose bag is not dense."""


_LABELS = ("bounds", "time", "metres", "hop", "elapsed", "proven", "visit")


def new_climb(arcs: Arcs, is_far: bool, other: Climb | None = None) -> Climb:
    """It shares the arrays from `bounds` on with the `other`."""
    height = arcs.hierarchy.height
    bounds = {name: new_lanes(height) for name in ("early", "came")} | {
        "rows": np.empty(height + 1, np.int64)
    }
    if other:
        labels = {name: getattr(other, name) for name in _LABELS}
    else:
        labels = {"time": np.empty(height + FILLED), "metres": np.zeros(height), "hop": np.empty(height, HOP)}
        labels |= {name: new_lanes(height) for name in ("bounds", "elapsed", "proven", "visit")}
    return Climb(arcs, is_far, **new_path(height), **bounds, **labels)  # type: ignore[arg-type]


@inline
def set_direction(climb: Climb, backward: bool) -> None:
    arcs, is_up = climb.arcs, (climb.is_far != 0) == backward
    climb.way, climb.mirror = UP if is_up else DOWN, -1 if backward else 0
    climb.fine_rows = place_of(arcs.fine.by_entry) if is_up else place_of(arcs.fine.by_exit)
    climb.lasting_rows = place_of(arcs.hierarchy.bounds) + climb.way * arcs.hierarchy.slots


@inline
def set_departure(climb: Climb, depart: float) -> None:
    cells = depart * climb.arcs.per_cell
    whole = np.floor(cells)
    climb.depart, climb.first_cell, climb.cell = depart, int(whole), int(whole)
    climb.phase = int((cells - whole) * (1 << climb.arcs.fraction_bits))


@inline
def cell_at(climb: Climb, units: int) -> int:
    """Cells are counted on past the period's end."""
    return climb.first_cell + ((climb.phase + units * climb.arcs.cells_per_unit) >> climb.arcs.fraction_bits)


@inline
def cell_start(climb: Climb, cell: int) -> int:
    return in_units(climb, cell * climb.arcs.cell)


@inline
def in_units(climb: Climb, time: float) -> int:
    return int(min(max(time - climb.depart, 0.0) * climb.arcs.per_unit, NO_BOUND))


@view
def bag_at(climb: Climb, depth: int) -> Record:
    return climb.arcs.bags[climb.path[np.uint64(depth)]]


@inline
def grain_at(climb: Climb, depth: int) -> int:
    return as_int(bag_at(climb, depth).grain)


@inline
def next_row_cell(climb: Climb, depth: int, cell: int) -> int:
    """The first cell after this one for which the vertex has another row."""
    return (cell | ((1 << grain_at(climb, depth)) - 1)) + 1


@inline
def cell_span(climb: Climb, depth: int, cell: int) -> tuple[int, int]:
    """The units in which the vertex's row for this cell begins and ends."""
    if bag_at(climb, depth).stride == 0:
        return 0, as_int(NO_BOUND)
    beyond = next_row_cell(climb, depth, cell)
    return cell_start(climb, beyond - (1 << grain_at(climb, depth))), cell_start(climb, beyond)


@inline
def row_of(climb: Climb, depth: int, cell: int) -> int:
    """The place of the bounds in this cell for the vertex at a depth."""
    return row_in(climb, as_int(climb.path[np.uint64(depth)]), cell)


@inline
def row_in(climb: Climb, vertex: int, cell: int) -> int:
    arcs, cell = climb.arcs, cell ^ climb.mirror
    if not arcs.is_fine:
        return lasting_row(climb)
    if np.uint64(cell) >= np.uint64(arcs.cells):
        return _row_past_the_span(climb, vertex, cell)
    return climb.fine_rows + row_start(arcs.fine, arcs.bags[np.uint64(vertex)], cell)


@routine
def _row_past_the_span(climb: Climb, vertex: int, cell: int) -> int:
    arcs = climb.arcs
    if not arcs.hierarchy.timeline.periodic:
        return lasting_row(climb)
    return climb.fine_rows + row_start(arcs.fine, arcs.bags[vertex], cell % arcs.cells)


@inline
def lasting_row(climb: Climb) -> int:
    """The place of the zeros that give any vertex its bounds for all times."""
    return climb.fine_rows


@view
def steps_at(climb: Climb, depth: int, row: int) -> Array:
    return items_at(climb.arcs.fine.by_entry, row, depth + WIDE)


@view
def _lasting_at(climb: Climb, depth: int) -> Array:
    return items_at(climb.early, climb.lasting_rows + bag_at(climb, depth).first_slot, depth + WIDE)


@inline
def bound_at(climb: Climb, depth: int, row: int, slot: int) -> int:
    own, shift = np.uint64(slot), shift_of(climb.arcs.fine, bag_at(climb, depth))
    return raised(_lasting_at(climb, depth)[own], steps_at(climb, depth, row)[own], shift)


@inline
def lanes_at(climb: Climb, depth: int, row: int, slot: int) -> Any:
    """The bounds of LANES slots from this one on."""
    shift = shift_of(climb.arcs.fine, bag_at(climb, depth))
    return raised_lanes(load(_lasting_at(climb, depth), slot), steps_at(climb, depth, row), slot, shift)


@view
def bounds_at(climb: Climb, depth: int, row: int) -> Array:
    """All of a row's bounds. They stay until the next row's are asked for."""
    _raise_row(climb, depth, row)
    return climb.bounds


@inline
def _raise_row(climb: Climb, depth: int, row: int) -> None:
    slot, width = LANES, width_at(climb, depth)
    store(climb.bounds, 0, lanes_at(climb, depth, row, 0))
    while slot < width:
        store(climb.bounds, slot, lanes_at(climb, depth, row, slot))
        slot += LANES


@inline
def fetch_row(climb: Climb, depth: int, row: int) -> None:
    last = choose(bag_at(climb, depth).dense != 0, (depth - 1) | (LANES - 1), LANES - 1)
    steps, lasting = steps_at(climb, depth, row), _lasting_at(climb, depth)
    prefetch(steps, 0)
    prefetch(steps, last)
    prefetch(lasting, 0)
    prefetch(lasting, last)


@inline
def width_at(climb: Climb, depth: int) -> int:
    """How many slots a vertex has."""
    bag = bag_at(climb, depth)
    return choose(bag.dense != 0, depth, bag.size)


@inline
def slot_depth(climb: Climb, depth: int, slot: int) -> int:
    """The ancestor that a slot of a vertex stands for."""
    bag = bag_at(climb, depth)
    return slot if bag.dense else as_int(climb.arcs.pair_depth[bag.first_pair + slot])


@inline
def arc_between(climb: Climb, depth: int, above: int) -> int:
    """The arc between a vertex and a member of its bag, in the climb's direction."""
    bag = bag_at(climb, depth)
    return 2 * find_pair(climb.arcs.hierarchy.layout, bag.first_pair, bag.size, above) + climb.way


@inline
def slot_of(climb: Climb, depth: int, above: int) -> int:
    """The slot of a vertex that stands for an ancestor; or -1."""
    bag = bag_at(climb, depth)
    if bag.dense:
        return above
    pair = find_pair(climb.arcs.hierarchy.layout, bag.first_pair, bag.size, above)
    return choose(climb.arcs.pair_depth[pair] == above, pair - bag.first_pair, -1)
