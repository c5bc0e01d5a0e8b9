"""The times of many arcs at once, for as long as no speed and no route on them changes.

Until then an arc's time is the sum of its edges', in any order. So arcs are taken apart breadth first, by loops
that do not branch on what they find, and each loop asks for what the next one reads. Where a sum does not hold
for long enough, that has at least brought the arc's parts into the cache for the driver.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import FILLED, choose, copy_before, fill, prefetch
from tdroute.functions.edges import fetch_values, knot_count
from tdroute.graph import crossing_time, is_link
from tdroute.query.lean.arcs import Arcs, has_points
from tdroute.query.lean.bins import spell_at, usual_cost
from tdroute.storage.schema import EDGE, MOST_PARTS
from tdroute.storage.switches import switch_at

_SUM = np.dtype(
    [
        ("seconds", "<f8"),
        ("since", "<f8"),  # They hold for whoever enters the arc from this moment on...
        ("until", "<f8"),  # ...and leaves it before this one.
        ("moment", "<f8"),  # The one whose routes are taken.
        ("opens", "<f8"),  # When the slab does.
        ("first_via", "<i8"),
        ("first_switch", "<i8"),
        ("bin", "<i8"),
    ]
)
_ITEM = np.dtype([("number", "<i4"), ("sum", "<i4")])
_SWITCHES = np.dtype([("first", "<i8"), ("count", "<i4"), ("sum", "<i4")])
_CODE = np.dtype([("scale", "<f8"), ("code", "<i8"), ("sum", "<i8")])
_MOST_ARCS = 4096
"""In one round. Sums that would need more are given up."""


@dataclass
class Sums:
    """One thread's. An item of the lists is a number, with the sum that it belongs to."""

    arcs: Arcs
    sums: Array
    waiting: Array
    """The arcs of the next round."""
    parts: Array
    owners: Array
    """Theirs, and the sum of each."""
    edges: Array
    columns: Array
    switches: Array
    codes: Array
    count: int = 0
    """Of the sums that were asked for; and below, of the items in the lists that outlast a round."""
    waiting_count: int = 0
    edge_count: int = 0
    code_count: int = 0


def new_sums(arcs: Arcs, routes: int) -> Sums:
    hops, parts = routes * (2 * arcs.hierarchy.height + 1), MOST_PARTS * _MOST_ARCS + FILLED
    return Sums(
        arcs,
        np.empty(hops, _SUM),
        np.empty(hops + 2 * parts, _ITEM),
        *np.empty((2, parts), np.int32),
        *(np.empty(2 * parts, kind) for kind in (_ITEM, _ITEM, _SWITCHES, _CODE)),
    )


@inline
def ask_sum(sums: Sums, arc: int, moment: float) -> None:
    """For an arc that is entered at about this moment. It gets the next of the `sums`."""
    arcs, own, routes = sums.arcs, sums.sums[sums.count], sums.arcs.hierarchy.routes
    slab, own.opens, own.bin, own.since, own.until = spell_at(routes, arcs.bins, moment)
    own.first_via, own.first_switch = slab * routes.columns, routes.slabs[slab].first_switch
    own.seconds, own.moment = 0.0, moment
    if has_points(arcs.hierarchy, arc):
        own.until = -np.inf
    else:
        sums.waiting_count = _wait(sums, sums.waiting_count, arc, sums.count)
    sums.count += 1


@routine
def add_up(sums: Sums) -> None:
    """Work out all that were asked for. The next to be asked for is the first again."""
    while sums.waiting_count + sums.edge_count:
        count = _sort_parts(sums, _list_parts(sums))
        _add_codes(sums)
        count = _look_up_columns(sums, count)
        _find_codes(sums)
        _look_up_switches(sums, count)
    _add_codes(sums)
    sums.count = 0


@inline
def _wait(sums: Sums, count: int, arc: int, owner: int) -> int:
    sums.waiting[count].number, sums.waiting[count].sum = arc, owner
    prefetch(sums.arcs.first_part, arc)
    return count + 1


@inline
def _list_parts(sums: Sums) -> int:
    """Those of the waiting arcs, at the end of `parts`. Return where they start."""
    arcs, waiting, top = sums.arcs, sums.waiting[: sums.waiting_count], len(sums.parts)
    most = (top - FILLED) // MOST_PARTS
    for item in waiting[most:]:
        sums.sums[item.sum].until = -np.inf
    for item in waiting[:most]:
        prefetch(arcs.parts, arcs.first_part[item.number + 1] - 1)
    for item in waiting[:most]:
        first, beyond = as_int(arcs.first_part[item.number]), as_int(arcs.first_part[item.number + 1])
        copy_before(arcs.parts, beyond, sums.parts, top, MOST_PARTS)
        fill(sums.owners, top - FILLED, item.sum, np.int32(0))
        top -= beyond - first
    sums.waiting_count = 0
    return top


@inline
def _sort_parts(sums: Sums, top: int) -> int:
    """Into `edges` and `columns`. Return the number of the latter."""
    edges, columns, uses = sums.edges, sums.columns, sums.arcs.graph.traffic.uses
    edge_count, count = sums.edge_count, 0
    for i in range(top, len(sums.parts)):
        part, owner = as_int(sums.parts[i]), sums.owners[i]
        edges[edge_count].number, edges[edge_count].sum = part, owner
        columns[count].number, columns[count].sum = ~part, owner
        prefetch(uses, max(part, 0))
        edge_count, count = edge_count + (part >= 0), count + (part < 0)
    routes = sums.arcs.hierarchy.routes
    for item in columns[:count]:
        prefetch(routes.slab_vias, sums.sums[item.sum].first_via + min(item.number, routes.columns))
        prefetch(routes.vias, max(item.number - routes.columns, 0))
    sums.edge_count = edge_count
    return count


@inline
def _look_up_columns(sums: Sums, columns: int) -> int:
    """Return the number of those that have `switches`."""
    routes, count = sums.arcs.hierarchy.routes, 0
    for item in sums.columns[:columns]:
        own, column = sums.sums[item.sum], as_int(item.number)
        via = (
            routes.slab_vias[own.first_via + column]
            if column < routes.columns
            else routes.vias[column - routes.columns]
        )
        first, second, switches = as_int(via.first), as_int(via.second), sums.switches[count]
        switches.first, switches.count, switches.sum = own.first_switch + first, -second, item.sum
        count += second < EDGE
        _take_route(sums, first, second, item.sum)
    for switches in sums.switches[:count]:
        for share in range(3):
            prefetch(routes.slab_switches, switches.first + ((share * (switches.count - 1)) >> 1))
    return count


@inline
def _look_up_switches(sums: Sums, count: int) -> None:
    routes = sums.arcs.hierarchy.routes
    for switches in sums.switches[:count]:
        own = sums.sums[switches.sum]
        first, second, since, until = switch_at(
            routes, switches.first, switches.count, own.moment - own.opens
        )
        own.since, own.until = max(own.since, own.opens + since), min(own.until, own.opens + until)
        _take_route(sums, first, second, switches.sum)


@inline
def _take_route(sums: Sums, first: int, second: int, owner: int) -> None:
    """List a via's halves or its edge. One with switches has neither."""
    if second == EDGE:
        edge = sums.edges[sums.edge_count]
        edge.number, edge.sum, sums.edge_count = first, owner, sums.edge_count + 1
    else:
        count = sums.waiting_count
        _wait(sums, _wait(sums, count, first, owner), max(second, 0), owner)
        sums.waiting_count = count + 2 * (second >= 0)


@inline
def _find_codes(sums: Sums) -> None:
    """For the `edges` on the usual bins. The others stay in that list, and are then read one by one."""
    graph, bins, edges, count, others = sums.arcs.graph, sums.arcs.bins, sums.edges, 0, 0
    for item in edges[: sums.edge_count]:
        edge, owner, found = as_int(item.number), as_int(item.sum), sums.codes[count]
        use = bins.uses[min(edge, len(bins.uses) - 1)]
        is_usual = (use.grid == bins.grid) & (edge < len(bins.uses))
        code = sums.sums[owner].bin + choose(is_usual, use.row, 0) * bins.row_codes
        found.scale, found.code, found.sum = use.scale, code, owner
        prefetch(bins.bytes, code * bins.width)
        edges[others].number, edges[others].sum = edge, owner
        count, others = count + is_usual, others + (not is_usual)
    for item in edges[:others]:
        own = sums.sums[item.sum]
        if is_link(graph, item.number) or knot_count(graph.traffic, item.number) == 1:
            own.seconds += crossing_time(graph, item.number, 0.0)
        else:
            own.until = -np.inf
            fetch_values(graph.traffic, item.number, own.moment)
    sums.edge_count, sums.code_count = 0, count


@routine
def _add_codes(sums: Sums) -> None:
    for found in sums.codes[: sums.code_count]:
        sums.sums[found.sum].seconds += usual_cost(sums.arcs.bins, found.scale, found.code)
    sums.code_count = 0
