"""The rows of lower bounds along one climb, each vertex's by the cell of time in which the trip gets there.

An upward arc is bounded by when it is entered, and a downward one by when it is left. Either way that is the
time at the arc's deeper vertex, so all arcs of a vertex lie in one row. By FIFO, a bound that is looked up for
too early a time still gives an arrival that is not too late, and likewise backward from a deadline.

Times are whole units since the departure, and stop at NO_BOUND, which thus means late or never. A row goes by
its place in memory, and a vertex by its depth.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine, view
from tdroute.compiled.lanes import (
    LANES,
    WIDE,
    new_lanes,
)
from tdroute.compiled.machine import FILLED, choose, items_at, prefetch
from tdroute.query.lean.arcs import Arcs
from tdroute.query.search.climb import Side, find_pair
from tdroute.query.search.labels import HOP
from tdroute.tree import NO_BOUND, UP


@dataclass
class Climb:
    """What is known of one end of a trip and its ancestors. Arrays go by depth."""

    arcs: Arcs
    units: int
    """On the far climb: the bound that the latest row gave..."""
    cell: int
    grain: int
    """...and the cell that the next row was chosen for, with that row's grain."""
    early: Array
    """No route gets there sooner."""
    came: Array
    """On the near climb, the depth whose arc gave that bound; a start's own."""
    rows: Array
    """The row that gave that bound, or that it selects."""
    path: Array
    depth: int
    first_cell: int
    phase: int
    """The departure's cell, and the share of it that has passed, in fixed point."""
    fine_rows: int
    lasting_rows: int
    """The places of this way's two tables."""
    way: int
    depart: float
    first_sparse: int
    """On the near climb, the highest vertex whose bag is not dense."""
    time: Array
    hop: Array
    """The best time so far, in seconds, and the arc that gave it."""
    elapsed: Array
    """That time in units."""
    proven: Array
    """No better time comes before so many units. NO_BOUND means that there is none."""
    visit: Array
    """Its number among the search's `visits`, or 0."""


def new_climb(arcs: Arcs, side: Side, way: int, other: Climb | None = None) -> Climb:
    """It shares the arrays from `time` on with the `other`."""
    height, hierarchy = arcs.hierarchy.height, arcs.hierarchy
    tables = arcs.by_entry if way == UP else arcs.by_exit, hierarchy.bounds[way * hierarchy.slots :]
    fine, lasting = (table.ctypes.data // table.itemsize for table in tables)
    bounds = new_lanes(height), new_lanes(height), np.empty(height + 1, np.int64)
    if other:
        labels = other.time, other.hop, other.elapsed, other.proven, other.visit
    else:
        units = new_lanes(height), new_lanes(height), new_lanes(height)
        labels = np.empty(height + FILLED), np.empty(height, HOP), *units
    return Climb(arcs, 0, 0, 0, *bounds, side.path, 0, 0, 0, fine, lasting, way, 0.0, 0, *labels)


@inline
def set_departure(climb: Climb, depart: float) -> None:
    cells = depart * climb.arcs.per_cell
    climb.depart, climb.first_cell, climb.cell = depart, int(cells), int(cells)
    climb.phase = int((cells - int(cells)) * (1 << climb.arcs.fraction_bits))


@inline
def cell_at(climb: Climb, units: int) -> int:
    """Cells are counted on past the period's end."""
    return climb.first_cell + (climb.phase + units * climb.arcs.cells_per_unit >> climb.arcs.fraction_bits)


@inline
def cell_start(climb: Climb, cell: int) -> int:
    return in_units(climb, cell * climb.arcs.cell)


@inline
def in_units(climb: Climb, time: float) -> int:
    return int(min(max(time - climb.depart, 0.0) * climb.arcs.per_unit, NO_BOUND))


@view
def bag_at(climb: Climb, depth: int) -> Record:
    return climb.arcs.bags[climb.path[depth]]


@inline
def grain_at(climb: Climb, depth: int) -> int:
    return as_int(bag_at(climb, depth).grain)


@inline
def next_row_cell(climb: Climb, depth: int, cell: int) -> int:
    """The first cell after this one for which the vertex has another row."""
    return (cell | (1 << grain_at(climb, depth)) - 1) + 1


@inline
def row_of(climb: Climb, depth: int, cell: int) -> int:
    """The place of a vertex's bounds in this cell."""
    bag = bag_at(climb, depth)
    if not climb.arcs.is_fine:
        return climb.lasting_rows + bag.first
    if cell >= climb.arcs.cells:
        return _row_past_the_span(climb, depth, cell)
    table = choose(bag.stride > 0, climb.fine_rows, climb.lasting_rows)
    return table + bag.first + (cell >> bag.grain) * bag.stride


@routine
def _row_past_the_span(climb: Climb, depth: int, cell: int) -> int:
    bag = bag_at(climb, depth)
    if bag.stride == 0 or not climb.arcs.hierarchy.timeline.periodic:
        return lasting_row(climb, depth)
    return climb.fine_rows + bag.first + (cell % climb.arcs.cells >> bag.grain) * bag.stride


@inline
def lasting_row(climb: Climb, depth: int) -> int:
    """The place of the vertex's bounds that hold at all times."""
    return climb.lasting_rows + climb.arcs.hierarchy.layout.vertices[climb.path[depth]].first_slot


@view
def bounds_at(climb: Climb, depth: int, row: int) -> Array:
    return items_at(climb.early, row, depth + WIDE)


@inline
def fetch_row(climb: Climb, depth: int, row: int) -> None:
    bag, bounds = bag_at(climb, depth), bounds_at(climb, depth, row)
    prefetch(bounds, 0)
    prefetch(bounds, LANES - 1)
    if depth > LANES:
        prefetch(bounds, choose(bag.dense != 0, depth - 1 | LANES - 1, 0))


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
