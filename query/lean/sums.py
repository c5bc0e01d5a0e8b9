"""The times of many arcs at once, for as long as no speed and no route on them changes.

Until then an arc's time is the sum of its edges', in any order. So arcs are taken apart breadth first, by loops
that do not branch on what they find, and each loop asks for what the next one reads. Where a sum does not hold
for long enough, that has at least brought the arc's parts into the cache for the driver.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import FILLED, choose, copy_before, fill, items_at, place_of, prefetch
from tdroute.functions.edges import fetch_values, knot_count
from tdroute.graph import crossing_time, is_link
from tdroute.query.lean.arcs import Arcs, has_points
from tdroute.query.lean.bins import spell_at, usual_cost
from tdroute.storage.schema import EDGE, MOST_PARTS
from tdroute.storage.switches import fetch_head, fetch_switches, switch_at

_SUM = np.dtype(
    [
        ("seconds", "<f8"),
        ("since", "<f8"),  # They hold for whoever enters the arc from this moment on...
        ("until", "<f8"),  # ...and leaves it before this one.
        ("moment", "<f8"),  # The one whose routes are taken.
        ("opens", "<f8"),  # When the slab does.
        ("first_entry", "<i8"),
        ("first_byte", "<i8"),
        ("bin", "<i8"),
    ]
)
_ITEM = np.dtype([("number", "<i4"), ("sum", "<i4")])
_VIA = np.dtype([("place", "<i8"), ("sum", "<i8")])
_LIST = np.dtype([("place", "<i8"), ("via", "<i8")])
"""Where a list of switches is, and which of the vias it chooses. That one starts at the column's first choice."""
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
    vias: Array
    lists: Array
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
        *(np.empty(2 * parts, kind) for kind in (_ITEM, _ITEM, _VIA, _LIST, _CODE)),
    )


@inline
def ask_sum(sums: Sums, arc: int, moment: float) -> None:
    """For an arc that is entered at about this moment. It gets the next of the `sums`."""
    arcs, own, routes = sums.arcs, sums.sums[sums.count], sums.arcs.hierarchy.routes
    slab, own.opens, own.bin, own.since, own.until = spell_at(routes, arcs.bins, moment)
    own.first_entry, own.first_byte = routes.slabs[slab].first_entry, routes.slabs[slab].first_byte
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
        lists = _look_up_columns(sums, count)
        _find_codes(sums)
        _look_up_switches(sums, lists)
        _take_routes(sums, count)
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
        prefetch(routes.entries, sums.sums[item.sum].first_entry + min(item.number, routes.columns))
        prefetch(routes.first_choice, min(item.number, routes.columns))
        prefetch(routes.vias, max(item.number - routes.columns, 0))
    sums.edge_count = edge_count
    return count


@inline
def _look_up_columns(sums: Sums, columns: int) -> int:
    """Find where each one's via is. Return the number of those whose `lists` have the last word."""
    routes, count = sums.arcs.hierarchy.routes, 0
    for i in range(columns):
        item, via, found = sums.columns[i], sums.vias[i], sums.lists[count]
        own, column = sums.sums[item.sum], as_int(item.number)
        varies = column < routes.columns
        entry = choose(varies, routes.entries[np.uint64(choose(varies, own.first_entry + column, 0))], 0)
        chosen = place_of(routes.choices) + routes.first_choice[min(column, routes.columns)] + max(entry, 0)
        via.place, via.sum = choose(varies, chosen, place_of(routes.vias) + column - routes.columns), item.sum
        found.place, found.via = own.first_byte + max(~entry, 0), i
        prefetch(items_at(routes.vias, via.place, 1), 0)
        fetch_head(routes, found.place)
        count += entry < 0
    return count


@inline
def _look_up_switches(sums: Sums, count: int) -> None:
    routes = sums.arcs.hierarchy.routes
    for found in sums.lists[:count]:
        own = sums.sums[sums.vias[found.via].sum]
        fetch_switches(routes, found.place, own.moment - own.opens)
    for found in sums.lists[:count]:
        via = sums.vias[found.via]
        own = sums.sums[via.sum]
        choice, since, until = switch_at(routes, found.place, own.moment - own.opens)
        own.since, own.until = max(own.since, own.opens + since), min(own.until, own.opens + until)
        via.place += choice


@inline
def _take_routes(sums: Sums, count: int) -> None:
    """List each via's halves or its edge."""
    waiting, edges = sums.waiting_count, sums.edge_count
    for found in sums.vias[:count]:
        via, edge = items_at(sums.arcs.hierarchy.routes.vias, found.place, 1)[0], sums.edges[edges]
        is_edge, edge.number, edge.sum = via.second == EDGE, via.first, found.sum
        _wait(sums, _wait(sums, waiting, via.first, found.sum), max(via.second, 0), found.sum)
        waiting, edges = waiting + 2 * (not is_edge), edges + is_edge
    sums.waiting_count, sums.edge_count = waiting, edges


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
