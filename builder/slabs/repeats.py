"""Finding the slabs whose traffic an earlier one has too, as where a vendor gives all weekdays the same speeds."""

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Slab
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.curves import POINT
from tdroute.graph import Graph, trace_crossing
from tdroute.precision import SAME_MOMENT


def with_repeats(cutting: Cutting, graph: Graph, row_cells: int) -> Cutting:
    """The two must also have the same rows of bounds, the coarsest of which have so many cells."""
    counts, period, cell = graph.traffic.value_counts(), graph.traffic.period, cutting.slabbing.cell
    edges, bundle, sources = np.flatnonzero(counts > 1), share(graph), list(cutting.sources)
    laps = max((scale.span * scale.tick for scale in cutting.scales), default=0.0) / (period or np.inf) + 2
    points = np.empty((2, int(2 * counts.max(initial=0) * laps) + 4), POINT)

    def shape(slab: Slab) -> tuple[float, ...]:
        first = round(slab.start / cell)
        ends = (round(min((time - slab.start) / cell, 2.0**60)) for time in (slab.end, slab.horizon))
        return first % row_cells, *ends, slab.first_exit_cell - first, slab.exit_cells

    def repeats(slab: Slab, earlier: Slab) -> bool:
        if slab.horizon == np.inf or shape(slab) != shape(earlier):
            return False
        found = _first_difference(
            bundle, edges, earlier.start, earlier.horizon, slab.start - earlier.start, points
        )
        if found < len(edges):  # It is likely to tell other slabs apart too.
            edges[: found + 1] = np.roll(edges[: found + 1], 1)
        return found == len(edges)

    for number, slab in enumerate(cutting.slabs):
        earlier = (
            each for each in range(number) if sources[each] == each and repeats(slab, cutting.slabs[each])
        )
        sources[number] = next(earlier, number)
    return cutting._replace(sources=sources)


@kernel
def _first_difference(
    graph: Graph, edges: Array, begin: float, end: float, shift: float, points: Array
) -> int:
    """The first of the edges that is not the same from `begin` to `end` as so much later; or their number."""
    early, late = points[0], points[1]
    for i in range(len(edges)):
        count = trace_crossing(graph, edges[i], begin, end, early)
        if trace_crossing(graph, edges[i], begin + shift, end + shift, late) != count:
            return i
        for k in range(count):
            if (
                max(abs(late[k].time - shift - early[k].time), abs(late[k].cost - early[k].cost))
                > SAME_MOMENT
            ):
                return i
    return len(edges)
