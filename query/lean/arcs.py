"""A lean index as kernels see it, and the time that its arcs take. All times are seconds."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import prefetch
from tdroute.functions.points import evaluate
from tdroute.graph import Graph, crossing_time
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.query.search.switches import route_at
from tdroute.storage.schema import EDGE, Slabbing


class Arcs(NamedTuple):
    hierarchy: Hierarchy
    """Its table of functions is empty unless some arcs have points."""
    graph: Graph
    first_fine_slot: Array
    fine_slots: int
    by_entry: Array
    by_exit: Array
    cells: int
    cell: float
    per_cell: float
    unit: float
    per_unit: float


def arcs_of(hierarchy: Hierarchy, graph: Graph, arrays: dict[str, Array], slabbing: Slabbing) -> Arcs:
    timeline, by_entry = hierarchy.timeline, arrays["bounds/by_entry"]
    cells, unit = round(timeline.span * timeline.tick / slabbing.cell), hierarchy.unit * timeline.tick
    fine = (arrays["bounds/first_fine_slot"], len(by_entry) // cells, by_entry, arrays["bounds/by_exit"])
    return share(
        Arcs(hierarchy, graph, *fine, cells, float(slabbing.cell), 1 / slabbing.cell, unit, 1 / unit)
    )


@inline
def has_points(hierarchy: Hierarchy, arc: int) -> bool:
    return len(hierarchy.functions) > 0 and hierarchy.functions[arc].count > 0


@routine
def drive(arcs: Arcs, arc: int, time: float, limit: float, pending: Array) -> float:
    """When an arc that is entered at `time` is left; or, if that is after `limit`, some such moment."""
    hierarchy = arcs.hierarchy
    if has_points(hierarchy, arc):
        timeline, function = hierarchy.timeline, hierarchy.functions[arc]
        start = hierarchy.origin + function.start
        return time + timeline.tick * evaluate(timeline, start, function.count, time / timeline.tick)
    waiting = 0
    while True:
        arc, second, _ = route_at(hierarchy.routes, arc, time)
        if second != EDGE:
            prefetch(hierarchy.routes.vias, second)
            pending[np.uint64(waiting)] = second
            waiting += 1
            continue
        time += crossing_time(arcs.graph, arc, time)
        if waiting == 0 or time > limit:
            return time
        waiting -= 1
        arc = as_int(pending[np.uint64(waiting)])
