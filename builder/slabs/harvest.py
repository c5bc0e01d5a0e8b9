"""What a lean index keeps of one slab's functions: their routes, and their least cost in each cell of time."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_float, as_int
from tdroute.builder.pieces.table import Table
from tdroute.builder.slabs.cells import Cells, cells_of
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.functions.points import points_of
from tdroute.functions.timeline import Timeline
from tdroute.precision import CELL_MARGIN
from tdroute.storage.schema import EDGE, SEVERAL, VIA, Layout, Slabbing
from tdroute.tree import DOWN, LEAN_SPARE_SLOTS, NO_BOUND, UP

_BLOCK = 512
NO_FLOORS = np.empty(0, np.float32)


class Slab(NamedTuple):
    """Seconds of the traffic."""

    start: float
    end: float
    horizon: float
    """Its functions are exact for trips that end by then."""
    first_exit_cell: int
    exit_cells: int
    """The cells that it bounds downward arcs in, counted on from the period's end if they pass it."""


class Harvest(NamedTuple):
    vias: Array
    """For each arc. With several, `first` is its first switch and `second` is minus their number."""
    switches: Array
    lows: Array
    """For each way and slot, the bound that holds in all of the slab."""
    by_entry: Array
    """Bounds on the upward arcs, by the cell in which they are entered..."""
    by_exit: Array
    """...and on the downward arcs, by that in which they are left."""


def cells_in_slab(layout: Layout, grains: Array, slab: Slab, slabbing: Slabbing) -> tuple[Cells, Cells]:
    """How its harvest's `by_entry` and `by_exit` are laid out."""
    first, beyond = (round(time / slabbing.cell) for time in (slab.start, slab.end))
    return (
        cells_of(layout, grains, first, beyond - first),
        cells_of(layout, grains, slab.first_exit_cell, slab.exit_cells),
    )


class _Fine(NamedTuple):
    """One way's table of fine bounds, and the cells that it covers."""

    bounds: Array
    bags: Array
    first_cell: int
    cells: int


class _Job(NamedTuple):
    timeline: Timeline
    layout: Layout
    functions: Array
    vias: Array
    switches: Array
    floors: Array
    entries: _Fine
    exits: _Fine
    start: float
    end: float
    horizon: float
    first_exit: float
    cell: float
    sure: float
    """These six are ticks on the table's timeline."""
    per_unit: float
    factor: float
    out: Harvest


def harvest(
    table: Table,
    layout: Layout,
    slab: Slab,
    slabbing: Slabbing,
    grains: Array,
    unit: float,
    threads: int,
    leeway: float = 0.0,
    floors: Array = NO_FLOORS,
    sure: float = np.inf,
) -> Harvest:
    """`unit` is the seconds in a unit of a bound. The table's timeline must cover the slab.

    `floors` has seconds that each arc takes at least. Without them, one that outlasts the horizon seems to end
    there, and draws searches to it. A function that costs more than `sure` seconds may be too high.
    """
    timeline = table.timeline
    entries, exits = cells_in_slab(layout, grains, slab, slabbing)
    out = Harvest(
        np.zeros(len(table.vias), VIA),
        np.empty(len(table.switches), np.int64),
        np.full((2, layout.bag_slots + LEAN_SPARE_SLOTS), NO_BOUND, np.uint16),
        np.full(entries.size, NO_BOUND, np.uint16),
        np.full(exits.size, NO_BOUND, np.uint16),
    )
    job = _Job(
        timeline,
        layout,
        table.functions,
        table.vias,
        table.switches,
        floors,
        _Fine(out.by_entry, entries.bags, entries.first_cell, entries.cells),
        _Fine(out.by_exit, exits.bags, exits.first_cell, exits.cells),
        start=slab.start / timeline.tick - timeline.start,
        end=slab.end / timeline.tick - timeline.start,
        horizon=slab.horizon / timeline.tick - timeline.start,
        first_exit=slab.first_exit_cell * slabbing.cell / timeline.tick - timeline.start,
        cell=slabbing.cell / timeline.tick,
        sure=sure / timeline.tick,
        per_unit=timeline.tick / unit,
        factor=1 / (1 + leeway),
        out=out,
    )
    job = share(job)

    def bound_block(first: int) -> None:
        lows = np.empty(max(entries.cells, exits.cells, 1))
        _bound_vertices(job, first, min(first + _BLOCK, len(layout.vertices)), lows)

    with ThreadPoolExecutor(threads) as pool:
        steps = 2.0**slabbing.time_bits * timeline.tick / slabbing.slab
        used = pool.submit(_pack_routes, job, steps, slabbing.first_bits, slabbing.offset_bits)
        list(pool.map(bound_block, range(0, len(layout.vertices), _BLOCK)))
    return out._replace(switches=out.switches[: used.result()].copy())


@kernel
def _pack_routes(job: _Job, steps_per_tick: float, first_bits: int, offset_bits: int) -> int:
    out, used, shift = job.out, 0, first_bits + offset_bits
    for arc in range(len(job.vias)):
        if job.vias[arc].second != SEVERAL:
            out.vias[arc] = job.vias[arc]
            continue
        row, first, since = as_int(job.vias[arc].first), used, job.start
        while job.switches[row].until <= job.start:
            row += 1
        while True:
            switch, step = job.switches[row], int((since - job.start) * steps_per_tick)
            offset = 0 if switch.second == EDGE else switch.second - switch.first + (1 << offset_bits - 1)
            if used > first and out.switches[used - 1] >> shift == step:
                used -= 1
            out.switches[used] = step << shift | offset << first_bits | switch.first
            used, since, row = used + 1, switch.until, row + 1
            if since >= job.end:
                break
        if used == first + 1:
            out.vias[arc].first, out.vias[arc].second, used = switch.first, switch.second, first
        else:
            out.vias[arc].first, out.vias[arc].second = first, first - used
    return used


@kernel
def _bound_vertices(job: _Job, first: int, last: int, lows: Array) -> None:
    layout, out = job.layout, job.out
    for number in range(first, last):
        vertex = layout.vertices[number]
        for k in range(as_int(vertex.bag_size)):
            pair = vertex.first_pair + k
            slot = as_int(layout.pair_depth[pair]) if vertex.dense else k
            for way in (UP, DOWN):
                function = job.functions[2 * pair + way]
                if function.count == 0:
                    continue
                floor = job.floors[2 * pair + way] / job.timeline.tick if len(job.floors) else 0.0
                low = max(min(as_float(function.low), job.horizon - job.end, job.sure), floor)
                out.lows[way, vertex.first_slot + slot] = _in_units(job, low)
                if job.entries.bags[number].stride:
                    points, fine = points_of(job.timeline, function.start, function.count), job.entries
                    if way == UP:
                        _lows_by_entry(job, points, lows[: fine.cells])
                    else:
                        fine = job.exits
                        _lows_by_exit(job, points, lows[: fine.cells])
                    _keep_lows(job, fine, fine.bags[number], slot, lows, floor)


@inline
def _lows_by_entry(job: _Job, points: Array, lows: Array) -> None:
    _find_lows(job, points, 0.0, job.start, lows)
    for i in range(len(lows)):
        # Of a trip that passes the horizon, only that is known.
        lows[i] = min(lows[i], job.horizon - job.start - (i + 1) * job.cell)


@inline
def _lows_by_exit(job: _Job, points: Array, lows: Array) -> None:
    _find_lows(job, points, 1.0, job.first_exit, lows)
    for i in range(0 if job.timeline.periodic else len(lows)):
        opens = job.first_exit + i * job.cell
        if opens >= points[0].cost:
            break
        lows[i] = min(lows[i], opens)  # Whoever leaves this early has entered before the timeline's start.


@inline
def _keep_lows(job: _Job, fine: _Fine, bag: Record, slot: int, lows: Array, floor: float) -> None:
    """Each row gets the least of its cells."""
    place, low, last = bag.first + slot, np.inf, (1 << bag.grain) - 1
    for i in range(fine.cells):
        low = min(low, lows[i])
        if (fine.first_cell + i) & last == last or i == fine.cells - 1:
            fine.bounds[place], place, low = (
                _in_units(job, max(min(low, job.sure), floor)),
                place + bag.stride,
                np.inf,
            )


@routine
def _find_lows(job: _Job, points: Array, shear: float, start: float, lows: Array) -> None:
    """The least cost in each cell from `start` on. With a `shear` of 1, time is that of leaving the arc."""
    timeline = job.timeline
    left, left_cost = shear * points[0].cost, as_float(points[0].cost)
    lap = np.floor((start - left) * timeline.per_span) * timeline.span if timeline.periodic else 0.0
    left, i = left + lap, 1
    right_cost = as_float(points[1].cost)
    right = lap + points[1].time + shear * right_cost
    cost = left_cost
    for cell in range(-1, len(lows)):
        border, low = start + (cell + 1) * job.cell, cost
        while right <= border:
            left, left_cost, i = right, right_cost, i + 1
            low = min(low, left_cost)
            if i == len(points):
                if not timeline.periodic:
                    right = np.inf
                    break
                i, lap = 1, lap + timeline.span
            right_cost = as_float(points[i].cost)
            right = lap + points[i].time + shear * right_cost
        # Where the timeline starts with a wait, its first two points are left at the same moment.
        along = (border - left) / (right - left) if border > left else 0.0
        cost = left_cost + (right_cost - left_cost) * along
        if cell >= 0:
            lows[cell] = min(low, cost)


@inline
def _in_units(job: _Job, cost: float) -> int:
    lowered = cost * job.factor * (1 - CELL_MARGIN[1]) - CELL_MARGIN[0] / job.timeline.tick
    return int(min(max(lowered * job.per_unit, 0.0), NO_BOUND - 1))
