"""Lower bounds along the two climbs of a trip, each step by the cell of time in which the trip gets there.

An upward arc is bounded by when it is entered, and a downward one by when it is left. Either way that is the
time at the step's own vertex, so all arcs of a step lie in one row. By FIFO, a bound that is looked up for
too early a time still gives an arrival that is not too late, and likewise backward from a deadline.

Times are whole units since the departure, and stop at NO_BOUND, which thus means late or never.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, routine, view
from tdroute.compiled.lanes import (
    LANES,
    add,
    at_most,
    clear,
    least,
    load,
    lower,
    lowest_bit,
    new_lanes,
    only_first,
    splat,
    store,
)
from tdroute.compiled.machine import items_at, place_of, prefetch
from tdroute.query.lean.arcs import Arcs
from tdroute.query.search.climb import Climbs, Side, new_climbs, slot_depth
from tdroute.tree import DOWN, NO_BOUND, UP

_AHEAD = 10
"""Rows are fetched so many steps before their turn."""


@dataclass
class Corridor:
    """One thread's bounds for a trip. Arrays go by depth."""

    arcs: Arcs
    climbs: Climbs
    near_early: Array
    far_early: Array
    """No route gets there sooner."""
    near_rows: Array
    far_rows: Array
    """The place of the row that gave that bound, or that it selects."""
    first_rows: Array
    strides: Array
    """By way and depth: the place of the step's row in the first cell, and how far on that of the next is."""
    slots: Array
    depart: float = 0.0
    first_cell: int = 0
    phase: int = 0
    """The departure's cell, and the share of it that has passed, in fixed point."""


def new_corridor(arcs: Arcs) -> Corridor:
    height = arcs.hierarchy.height
    climbs, early = share(new_climbs(height)), (new_lanes(height), new_lanes(height))
    rows, places = np.empty((2, height), np.int64), np.empty((2, 2, height), np.int64)
    return Corridor(
        arcs, climbs, *early, rows[0], rows[1], places[0], places[1], np.empty(height + 1, np.int32)
    )


@inline
def set_departure(corridor: Corridor, depart: float) -> None:
    cells = depart * corridor.arcs.per_cell
    corridor.depart, corridor.first_cell = depart, int(cells)
    corridor.phase = int((cells - int(cells)) * (1 << corridor.arcs.fraction_bits))


@routine
def bound_arrivals(corridor: Corridor, depart: float) -> None:
    """For a trip that starts at the foot of the near climb."""
    set_departure(corridor, depart)
    depth = corridor.climbs.near.depth
    clear(corridor.near_early, depth)
    corridor.near_early[depth] = 0
    spread_arrivals(corridor)


@routine
def spread_arrivals(corridor: Corridor) -> None:
    """From the earliest times at the starts, fill in the others, up the near climb and down the far one."""
    climbs, near, far = corridor.climbs, corridor.near_early, corridor.far_early
    cell = corridor.first_cell
    ups, downs = climbs.near.steps[: climbs.near.step_count], climbs.far.steps[: climbs.far.step_count]
    _place_rows(corridor, climbs.near, UP, cell)
    _place_rows(corridor, climbs.far, DOWN, cell + 1)
    for k in range(len(ups)):
        step, ahead = ups[k], ups[min(k + _AHEAD, len(ups) - 1)]
        _fetch_row(corridor, ahead, UP, _likely_cell(corridor, near[ahead.depth], cell))
        own = as_int(near[step.depth])
        if own < NO_BOUND:
            row = corridor.near_rows[step.depth] = row_of(corridor, step, UP, cell_at(corridor, own))
            push(corridor, step, row, own, near)

    for depth in range(0, climbs.far.depth + 1, LANES):
        store(far, depth, only_first(load(near, depth), max(climbs.common - depth, 0)))
    for step in downs[-_AHEAD:]:
        _fetch_row(corridor, step, DOWN, _likely_cell(corridor, far[step.depth], cell))
    for k in range(len(downs) - 1, -1, -1):
        step, ahead = downs[k], downs[max(k - _AHEAD, 0)]
        if is_fine(corridor, step, DOWN):
            _fetch_row(corridor, ahead, DOWN, _likely_cell(corridor, far[ahead.depth], cell))
            cell = _bound_exit(corridor, step, _likely_cell(corridor, far[step.depth], cell))
        else:
            row = corridor.far_rows[step.depth] = lasting_row(corridor, step, DOWN)
            far[step.depth] = min(as_int(far[step.depth]), pull(corridor, step, row, far))


@inline
def _place_rows(corridor: Corridor, side: Side, way: int, cell: int) -> None:
    """Also ask for the rows of this cell, in which a short trip finds most of its bounds."""
    arcs = corridor.arcs
    table = place_of(arcs.by_entry) if way == UP else place_of(arcs.by_exit)
    for step in side.steps[: side.step_count]:
        slot = as_int(arcs.first_fine_slot[side.path[step.depth]]) if arcs.fine_slots else -1
        corridor.first_rows[way, step.depth] = table + slot if slot >= 0 else lasting_row(corridor, step, way)
        corridor.strides[way, step.depth] = arcs.fine_slots if slot >= 0 else 0
        _fetch_row(corridor, step, way, cell)
        prefetch(arcs.hierarchy.layout.pair_depth, step.pair)
        prefetch(arcs.hierarchy.routes.vias, 2 * step.pair * (1 - step.dense))


@inline
def _bound_exit(corridor: Corridor, step: Record, guess: int) -> int:
    """Bound a far vertex by the cell in which it is reached. Return that cell, as a guess for the next.

    If a cell's row gives a time from that cell's start on, no earlier exit is possible, as far as the cell goes.
    """
    early = corridor.far_early
    known, lowest, cell = as_int(early[step.depth]), 0, guess
    first, beyond = cell_at(corridor, 0), cell_at(corridor, NO_BOUND) + 1
    while first < beyond and lowest < known:
        row = corridor.far_rows[step.depth] = row_of(corridor, step, DOWN, cell)
        units = pull(corridor, step, row, early)
        found = cell_at(corridor, units)
        if found == cell:
            lowest = units
            break
        if found > cell:
            first, lowest = cell + 1, cell_start(corridor, cell + 1)
        else:
            beyond = cell
        cell = max(min(found, beyond - 1), first)
    early[step.depth] = min(known, lowest)
    return cell if lowest < known else guess


@routine
def is_reachable(corridor: Corridor) -> bool:
    """Whether any route exists, which the bounds do not tell of one that is too long for them."""
    climbs, reached, layout = corridor.climbs, corridor.near_early, corridor.arcs.hierarchy.layout
    clear(reached, max(climbs.near.depth, climbs.far.depth))
    reached[climbs.near.depth] = 0
    for step in climbs.near.steps[: climbs.near.step_count]:
        if reached[step.depth] == 0:
            row = lasting_row(corridor, step, UP)
            for slot in corridor.slots[: within(corridor, step, row, reached, NO_BOUND, NO_BOUND)]:
                reached[slot_depth(layout, step, slot)] = 0
    for k in range(climbs.far.step_count - 1, -1, -1):
        step = climbs.far.steps[k]
        if step.depth >= climbs.common or reached[step.depth] > 0:
            is_led_to = within(corridor, step, lasting_row(corridor, step, DOWN), reached, NO_BOUND, 0) > 0
            reached[step.depth] = 0 if is_led_to else NO_BOUND
    return reached[climbs.far.depth] == 0


@inline
def cell_at(corridor: Corridor, units: int) -> int:
    """Cells are counted on past the period's end."""
    return corridor.first_cell + (
        corridor.phase + units * corridor.arcs.cells_per_unit >> corridor.arcs.fraction_bits
    )


@inline
def cell_start(corridor: Corridor, cell: int) -> int:
    return in_units(corridor, cell * corridor.arcs.cell)


@inline
def in_units(corridor: Corridor, time: float) -> int:
    return int(min(max(time - corridor.depart, 0.0) * corridor.arcs.per_unit, NO_BOUND))


@inline
def is_fine(corridor: Corridor, step: Record, way: int) -> bool:
    return bool(corridor.strides[way, step.depth] > 0)


@inline
def row_of(corridor: Corridor, step: Record, way: int, cell: int) -> int:
    """The place of a step's bounds in this cell."""
    if cell >= corridor.arcs.cells:
        if not corridor.arcs.hierarchy.timeline.periodic:
            return lasting_row(corridor, step, way)
        cell %= corridor.arcs.cells
    return as_int(corridor.first_rows[way, step.depth] + cell * corridor.strides[way, step.depth])


@inline
def lasting_row(corridor: Corridor, step: Record, way: int) -> int:
    """The place of the step's bounds that hold at all times."""
    hierarchy = corridor.arcs.hierarchy
    return place_of(hierarchy.bounds) + way * hierarchy.slots + step.slot


@view
def bounds_at(corridor: Corridor, step: Record, row: int) -> Array:
    return items_at(corridor.near_early, row, step.width + LANES)


@inline
def push(corridor: Corridor, step: Record, row: int, own: int, units: Array) -> None:
    """Lower each member's units to the step's `own` plus their arc's bound."""
    bounds, depths = bounds_at(corridor, step, row), corridor.arcs.hierarchy.layout.pair_depth
    if step.dense:
        i, width = 0, step.width
        while i < width:
            store(units, i, lower(load(units, i), add(only_first(load(bounds, i), width - i), splat(own))))
            i += LANES
    else:
        for i in range(step.width):
            depth = depths[step.pair + i]
            units[depth] = min(as_int(units[depth]), own + bounds[i])


@inline
def pull(corridor: Corridor, step: Record, row: int, units: Array) -> int:
    """The least sum of a member's units and its arc's bound."""
    bounds, depths = bounds_at(corridor, step, row), corridor.arcs.hierarchy.layout.pair_depth
    if step.dense:
        best, i = splat(NO_BOUND), 0
        while i < step.width:
            best = lower(best, add(only_first(load(bounds, i), step.width - i), load(units, i)))
            i += LANES
        return least(best)
    own = as_int(NO_BOUND)
    for i in range(step.width):
        own = min(own, as_int(bounds[i]) + units[depths[step.pair + i]])
    return own


@routine
def within(corridor: Corridor, step: Record, row: int, units: Array, limit: int, most: int) -> int:
    """List in `slots` the arcs whose member has `most` units at most, and with the bound `limit` at most."""
    bounds, depths = bounds_at(corridor, step, row), corridor.arcs.hierarchy.layout.pair_depth
    out, count = corridor.slots, 0
    if step.dense:
        for i in range(0, step.width, LANES):
            arcs, members = only_first(load(bounds, i), step.width - i), load(units, i)
            passed = at_most(add(arcs, members), limit) & at_most(arcs, NO_BOUND - 1) & at_most(members, most)
            while passed:
                out[count] = i + lowest_bit(passed)
                count, passed = count + 1, passed & (passed - 1)
    else:
        for i in range(step.width):
            bound, member = as_int(bounds[i]), as_int(units[depths[step.pair + i]])
            out[count] = i
            count += (min(bound + member, NO_BOUND) <= limit) & (bound < NO_BOUND) & (member <= most)
    return count


@inline
def _likely_cell(corridor: Corridor, units: int, otherwise: int) -> int:
    return cell_at(corridor, units) if units < NO_BOUND else otherwise


@inline
def _fetch_row(corridor: Corridor, step: Record, way: int, cell: int) -> None:
    """Each row's place depends on the rows before it, so the cache misses would otherwise come in turn."""
    row = corridor.first_rows[way, step.depth] + cell * corridor.strides[way, step.depth]
    for start in (0, LANES - 1, step.width - 1 | LANES - 1):
        prefetch(bounds_at(corridor, step, row), start)
