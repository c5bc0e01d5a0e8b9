"""Holding an index's lower bounds against fastest routes. One that is too high can hide a route from a search.

A route passes two arcs of the tree at each of its vertices: down from the last vertex with a higher number, and up to
the next. The route's times are those arcs' true ones.
"""

from collections.abc import Iterator

import numpy as np

from tdroute.arrays import Array
from tdroute.functions.timeline import Scale, timeline_of
from tdroute.storage.fine_bounds import to_bounds
from tdroute.storage.schema import GRAINS, cells_in, slabbing_in, stored_layout
from tdroute.storage.store import Store
from tdroute.tree import DOWN, NO_BOUND, UP

CROSSING = np.dtype([("tail", "<i8"), ("head", "<i8"), ("entry", "<f8"), ("exit", "<f8")])


def arcs_along(vertices: Array, times: Array) -> Array:
    """A CROSSING for each arc that a route passes."""
    numbers, higher, pairs = vertices.tolist(), list[int](), []
    for i, vertex in enumerate(numbers):
        while higher and numbers[higher[-1]] < vertex:
            pairs.append((higher.pop(), i))
        if higher:
            pairs.append((higher[-1], i))
        higher.append(i)
    first, last = np.array(pairs, np.int64).reshape(-1, 2).T
    return np.rec.fromarrays([vertices[first], vertices[last], times[first], times[last]], dtype=CROSSING)


def highest_bounds(store: Store, crossings: Array) -> Array:
    """The seconds that each takes at least, by the highest of all bounds that speak of it."""
    layout, tick = stored_layout(store), timeline_of(Scale(**store.meta["scale"])).tick
    lower, upper = (choose(crossings["tail"], crossings["head"]) for choose in (np.minimum, np.maximum))
    own, depths = layout.vertices[lower], layout.vertices["depth"][upper].astype(np.int64)
    slots, ways = depths.copy(), np.where(crossings["tail"] == lower, UP, DOWN)
    for i in np.flatnonzero(own["dense"] == 0).tolist():
        slots[i] = layout.pair_depth[own["first_pair"][i] :][: own["bag_size"][i]].searchsorted(depths[i])
    units = np.zeros(len(crossings))
    for holds, windows in _windows(store, crossings["entry"] / tick, crossings["exit"] / tick):
        places = (2 * windows + ways) * layout.slots + own["first_slot"] + slots
        units[holds] = np.maximum(units[holds], store.arrays["bounds/table"][places[holds]])
    if slabbing_in(store.meta):
        units = np.maximum(units, _by_cells(store, crossings, lower, slots, ways))
    return np.where(units < NO_BOUND, units * store.meta["bound_unit"] * tick, np.inf)


def _windows(store: Store, entries: Array, exits: Array) -> Iterator[tuple[Array, Array]]:
    """For each level, the window that opened last and the one before: which crossings each holds, and its number."""
    timeline = timeline_of(Scale(**store.meta["scale"]))
    starts = entries % timeline.span if timeline.periodic else entries
    for level in store.arrays["bounds/levels"]:
        if level["width"] == np.inf:
            yield np.ones(len(starts), np.bool_), np.full(len(starts), level["first_window"], np.int64)
            continue
        latest = np.minimum(starts // level["stride"], level["windows"] - 1).astype(np.int64)
        for numbers in (latest, np.maximum(latest - 1, 0)):
            closes = np.minimum(numbers * level["stride"], timeline.span) + level["width"]
            yield starts + exits - entries <= closes, level["first_window"] + numbers


def _by_cells(store: Store, crossings: Array, lower: Array, slots: Array, ways: Array) -> Array:
    bags, count, units = store.arrays["bounds/bags"][lower], cells_in(store.meta), np.zeros(len(lower))
    rows, lasting = (
        store.arrays["bounds/rows"].reshape(GRAINS, -1),
        store.arrays["bounds/table"].reshape(2, -1),
    )
    for way, moment in ((UP, "entry"), (DOWN, "exit")):
        cells = (crossings[moment] // store.meta["slabbing"]["cell"]).astype(np.int64)
        cells = cells % count if store.meta["period"] else cells
        for grain, shift in enumerate(store.arrays["bounds/shifts"].tolist()):
            holds = (ways == way) & (bags["grain"] == grain) & (cells < count)
            own, slot = bags[holds], slots[holds]
            places = own["first"] + rows[grain, cells[holds]].astype(np.int64) * own["stride"] + slot
            steps = store.arrays[f"bounds/by_{moment}"][places]
            units[holds] = to_bounds(steps, lasting[way, own["first_slot"] + slot], shift)
    return units
