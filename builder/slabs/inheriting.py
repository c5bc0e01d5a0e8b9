"""What a slab that is computed again takes over from an *earlier* lean index, for the arcs that did not change."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.builder.bags.retracing import EarlierRoutes, earlier_route
from tdroute.builder.pieces.table import Table
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.functions.timeline import Timeline, timeline_of, window_scale
from tdroute.precision import LONGEST_TIME
from tdroute.storage.fine_bounds import FineBounds, fine_bounds_in, raised, row_start, shift_of
from tdroute.storage.schema import SEVERAL, SWITCH, Layout, layout_in, slabbing_in
from tdroute.storage.switches import routes_of
from tdroute.tree import DOWN, NO_BOUND, UP

_HAIR = 1e-8
"""Of a cell: a stretch of time that reaches no farther into one does not touch it."""


class Earlier(NamedTuple):
    """Its times and units are seconds."""

    routes: EarlierRoutes
    layout: Layout
    lasting: Array
    """A row for each way."""
    fine: FineBounds
    cell: float
    unit: float


def earlier_of(arrays: Mapping[str, Array], meta: Mapping[str, Any], offset: float) -> Earlier:
    """A lean index, for traffic whose time 0 lies at `offset` on its own."""
    slabbing, tick = slabbing_in(meta), meta["scale"]["tick"]
    assert slabbing is not None
    earlier = Earlier(
        EarlierRoutes(routes_of(dict(arrays), tick, meta["period"], slabbing), float(offset)),
        layout_in(arrays, meta),
        lasting=arrays["bounds/table"].reshape(2, -1),
        fine=fine_bounds_in(arrays, meta),
        cell=float(slabbing.cell),
        unit=float(meta["bound_unit"] * tick),
    )
    return share(earlier)


def table_to_retrace(earlier: Earlier, timeline: Timeline) -> Table:
    """A table that knows which arcs have no route, and a lower bound on each of the others."""
    table = Table.empty(timeline, earlier.layout.bag_pairs)
    _bound_functions(earlier, timeline, table.functions, _new_row(earlier))
    return table


def has_routes(earlier: Earlier) -> Array:
    """For each arc."""
    return (
        table_to_retrace(earlier, timeline_of(window_scale(0.0, earlier.cell, 1, True))).functions["low"]
        < np.inf
    )


def inherit_routes(earlier: Earlier, table: Table, since: Array, end: float) -> None:
    """Give each arc of the table its earlier routes, from its tick in `since` up to the tick `end`."""
    vias, switches = np.empty_like(table.vias), np.empty(len(since) + 2 * len(table.switches), SWITCH)
    arguments = earlier.routes, table.timeline, since, end, table.vias, table.switches, vias
    while (count := _copy_routes(*arguments, switches)) > len(switches):
        switches = np.empty(count, SWITCH)
    table.vias, table.switches = vias, switches[:count]


class Heir(NamedTuple):
    """One way's bounds in a slab, which has those of the changed arcs already. Times are seconds."""

    way: int
    is_changed: Array
    lasting: Array
    fine: Array
    bags: Array
    first_cell: int
    cells: int
    cell: float
    seconds: float
    since: float
    """From then on, the changed arcs have their earlier bounds too, of `most` units at most."""
    most: int
    per_unit: float
    """Its units in one of the earlier."""


def inherit_bounds(earlier: Earlier, heir: Heir) -> None:
    _copy_bounds(earlier, share(heir), _new_row(earlier))


def _new_row(earlier: Earlier) -> Array:
    return np.empty(int(earlier.layout.vertices["depth"].max()) + 1, np.uint16)


@kernel
def _bound_functions(earlier: Earlier, timeline: Timeline, functions: Array, least: Array) -> None:
    layout, begin = earlier.layout, timeline.start * timeline.tick
    for number in range(len(layout.vertices)):
        vertex = layout.vertices[number]
        for way in (UP, DOWN):
            _least_between(earlier, way, number, begin, begin + timeline.span * timeline.tick, least)
            for k in range(as_int(vertex.bag_size)):
                function = functions[2 * (vertex.first_pair + k) + way]
                low = least[_slot_of(layout, vertex, k)]
                function.start = low == NO_BOUND
                function.low = np.inf if low == NO_BOUND else low * earlier.unit / timeline.tick


@kernel
def _copy_routes(
    earlier: EarlierRoutes,
    timeline: Timeline,
    since: Array,
    end: float,
    own_vias: Array,
    own_switches: Array,
    vias: Array,
    switches: Array,
) -> int:
    """Return the number of switches, whether or not they fit."""
    late = earlier.routes.step / 4 / timeline.tick  # So that packing rounds each to the step that it had.
    used = 0
    for arc in range(len(vias)):
        row, own, time, one, other = used, as_int(own_vias[arc].first), 0.0, 0, 0
        while time < end:
            if time >= since[arc]:
                first, second, until = earlier_route(earlier, timeline, arc, time)
                until += late
            elif own_vias[arc].second == SEVERAL:
                first, second = as_int(own_switches[own].first), as_int(own_switches[own].second)
                until, own = min(own_switches[own].until, since[arc]), own + 1
            else:
                first, second, until = own, as_int(own_vias[arc].second), since[arc]
            if time > 0 and (first != one or second != other):
                used = _put_switch(switches, used, time, one, other)
            one, other, time = first, second, until
        if used > row:
            used = _put_switch(switches, used, np.inf, one, other)
            one, other = row, SEVERAL
        vias[arc].first, vias[arc].second = one, other
    return used


@inline
def _put_switch(switches: Array, row: int, until: float, first: int, second: int) -> int:
    if row < len(switches):
        switches[row].until, switches[row].first, switches[row].second = until, first, second
    return row + 1


@kernel
def _copy_bounds(earlier: Earlier, heir: Heir, least: Array) -> None:
    beyond = heir.first_cell + heir.cells
    for number in range(len(earlier.layout.vertices)):
        bag, first_slot = heir.bags[number], earlier.layout.vertices[number].first_slot
        _copy_row(earlier, heir, number, 0.0, heir.seconds, least, heir.lasting[first_slot:])
        cell, place = heir.first_cell, as_int(bag.first)
        while bag.stride and cell < beyond:
            next_cell = min((cell | ((1 << bag.grain) - 1)) + 1, beyond)
            _copy_row(
                earlier, heir, number, cell * heir.cell, next_cell * heir.cell, least, heir.fine[place:]
            )
            cell, place = next_cell, place + bag.stride


@inline
def _copy_row(
    earlier: Earlier, heir: Heir, number: int, begin: float, end: float, least: Array, out: Array
) -> None:
    layout = earlier.layout
    vertex = layout.vertices[number]
    _least_between(earlier, heir.way, number, begin, end, least)
    for k in range(as_int(vertex.bag_size)):
        slot = _slot_of(layout, vertex, k)
        units = int(min(least[slot] * heir.per_unit, NO_BOUND - 1))
        if not heir.is_changed[2 * (vertex.first_pair + k) + heir.way]:
            out[slot] = NO_BOUND if least[slot] == NO_BOUND else units
        elif end > heir.since and out[slot] < NO_BOUND:
            # An arc that had no route is not needed then, and keeps its latest. Any low bound will do for that.
            units = 0 if least[slot] == NO_BOUND else min(units, heir.most)
            out[slot] = units if begin >= heir.since else min(units, as_int(out[slot]))


@inline
def _least_between(earlier: Earlier, way: int, number: int, begin: float, end: float, out: Array) -> None:
    """The least of a vertex's earlier bounds in each slot, from one second of the new traffic to another."""
    fine, vertex, offset = earlier.fine, earlier.layout.vertices[number], earlier.routes.offset
    bag, lasting = fine.bags[number], earlier.lasting[way, vertex.first_slot :]
    width, end = as_int(vertex.depth if vertex.dense else vertex.bag_size), min(end, LONGEST_TIME)
    first = int(np.floor((offset + begin) / earlier.cell + _HAIR))
    last = max(int(np.floor((offset + end) / earlier.cell - _HAIR)), first)
    is_within = earlier.routes.routes.period > 0 or 0 <= first <= last < fine.cells
    if bag.stride == 0 or not is_within or last - first >= fine.cells:
        for slot in range(width):
            out[slot] = lasting[slot]
        return
    for slot in range(width):
        out[slot] = NO_BOUND
    for row in range(first >> bag.grain, (last >> bag.grain) + 1):
        cell = row << bag.grain
        start = row_start(fine, bag, cell if 0 <= cell < fine.cells else cell % fine.cells)
        steps = (fine.by_entry if way == UP else fine.by_exit)[start:]
        for slot in range(width):
            out[slot] = min(out[slot], steps[slot])
    for slot in range(width):
        out[slot] = raised(lasting[slot], out[slot], shift_of(fine, bag))


@inline
def _slot_of(layout: Layout, vertex: Record, k: int) -> int:
    return as_int(layout.pair_depth[vertex.first_pair + k]) if vertex.dense else k
