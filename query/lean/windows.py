"""A full hierarchy for a few hours, traced from a lean index: what a sweep of many sources runs on."""

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.compiled.bundle import share
from tdroute.curves import POINT
from tdroute.functions.points import no_functions, stored_sizes
from tdroute.functions.timeline import timeline_of, window_scale
from tdroute.query.lean.arcs import Arcs
from tdroute.query.lean.tracing import new_tracer, trace_arcs
from tdroute.query.search.hierarchy import Hierarchy, bare_hierarchy
from tdroute.storage.schema import Layout
from tdroute.tree import NO_BOUND

_BLOCK_POINTS = 1 << 22
_BUCKETS = 16


def arcs_with_routes(bounds: Array, layout: Layout, vertices: Array, way: int) -> Array:
    """These vertices' arcs that lead `way`, and that have a bound in a lean index's table."""
    records = layout.vertices[vertices]
    sizes = records["bag_size"].astype(np.int64)
    pairs, owner = spans(records["first_pair"], sizes), np.repeat(records, sizes)
    slots = owner["first_slot"] + np.where(
        owner["dense"], layout.pair_depth[pairs], pairs - owner["first_pair"]
    )
    return 2 * pairs[bounds.reshape(2, -1)[way, slots] < NO_BOUND] + way


def trace_window(
    arcs: Arcs, wanted: Array, start: float, seconds: float, most_points: int
) -> tuple[Hierarchy, list[Array]] | None:
    """The hierarchy whose time 0 is `start`, and the arrays that it needs; None if they grow too large."""
    timeline, layout = timeline_of(window_scale(start, seconds, _BUCKETS, True)), arcs.hierarchy.layout
    functions, blocks, points = no_functions(2 * layout.bag_pairs), [], 0
    functions["low"] = np.inf
    # Lower arcs go first, and the others are made of them. Past the window's end their last cost will do.
    window, wanted = bare_hierarchy(timeline, layout, functions), np.sort(wanted)
    tracer = share(new_tracer(arcs.hierarchy, arcs.graph, _BLOCK_POINTS, window))
    while len(wanted):
        blocks.append(np.empty(_BLOCK_POINTS, POINT))
        done = trace_arcs(tracer, timeline, wanted, functions, blocks[-1])
        points += int(stored_sizes(timeline, functions["count"][wanted[:done]]).sum())
        if done == 0 or points > most_points:
            return None
        wanted = wanted[done:]
    return window, blocks
