"""A lean index as kernels see it. All times are seconds."""

import math
from typing import NamedTuple

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline
from tdroute.graph import Graph
from tdroute.query.lean.bins import UsualBins, usual_bins
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.storage.schema import Slabbing


class Arcs(NamedTuple):
    hierarchy: Hierarchy
    """Its table of functions is empty unless some arcs have points."""
    graph: Graph
    bins: UsualBins
    pair_depth: Array
    """The layout's, closer to hand."""
    first_part: Array
    parts: Array
    bags: Array
    by_entry: Array
    by_exit: Array
    cells: int
    cell: float
    per_cell: float
    unit: float
    per_unit: float
    fraction_bits: int
    cells_per_unit: int
    """In fixed point, with so many bits after it as leave room for a whole trip's."""


def arcs_of(hierarchy: Hierarchy, graph: Graph, arrays: dict[str, Array], slabbing: Slabbing) -> Arcs:
    timeline, by_entry = hierarchy.timeline, arrays["bounds/by_entry"]
    cells, unit = round(timeline.span * timeline.tick / slabbing.cell), hierarchy.unit * timeline.tick
    fine = (arrays["bounds/bags"], by_entry, arrays["bounds/by_exit"])
    cell = float(slabbing.cell)
    bits = 46 - math.ceil(unit / cell).bit_length()
    fixed = bits, round(unit / cell * 2.0**bits)
    depths = hierarchy.layout.pair_depth
    parts = arrays["routes/first_part"], arrays["routes/parts"]
    return share(
        Arcs(
            hierarchy,
            graph,
            usual_bins(graph.traffic),
            depths,
            *parts,
            *fine,
            cells,
            cell,
            1 / cell,
            unit,
            1 / unit,
            *fixed,
        )
    )


@inline
def has_points(hierarchy: Hierarchy, arc: int) -> bool:
    return len(hierarchy.functions) > 0 and hierarchy.functions[arc].count > 0
