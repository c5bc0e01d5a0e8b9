"""A lean index as kernels see it. All times are seconds."""

import math
from typing import Any, NamedTuple, Protocol

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline
from tdroute.graph import Graph
from tdroute.query.lean.bins import UsualBins, usual_bins
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.storage.fine_bounds import FineBounds, fine_bounds_in, has_rows
from tdroute.storage.schema import cells_in


class Arcs(NamedTuple):
    hierarchy: Hierarchy
    """Its table of functions is empty unless some arcs have points."""
    graph: Graph
    bins: UsualBins
    pair_depth: Array
    """The layout's, closer to hand."""
    first_part: Array
    parts: Array
    fine: FineBounds
    bags: Array
    """Those of the fine bounds, closer to hand."""
    is_fine: bool
    """Whether any vertex has rows of them."""
    cells: int
    cell: float
    per_cell: float
    unit: float
    per_unit: float
    fraction_bits: int
    cells_per_unit: int
    """In fixed point, with so many bits after it as leave room for a whole trip's."""


class Held(Protocol):
    """An index in a store, or in memory."""

    @property
    def arrays(self) -> dict[str, Array]: ...

    @property
    def meta(self) -> dict[str, Any]: ...


def arcs_of(hierarchy: Hierarchy, graph: Graph, store: Held, bins: UsualBins | None) -> Arcs:
    arrays, meta = store.arrays, store.meta
    cell, unit = float(meta["slabbing"]["cell"]), hierarchy.unit * hierarchy.timeline.tick
    bits, fine = 46 - math.ceil(unit / cell).bit_length(), fine_bounds_in(arrays, meta)
    arcs = Arcs(
        hierarchy,
        graph,
        bins or usual_bins(graph.traffic, 2 * cell, cells_in(meta) // 2),
        hierarchy.layout.pair_depth,
        first_part=arrays["routes/first_part"],
        parts=arrays["routes/parts"],
        fine=fine,
        bags=fine.bags,
        is_fine=has_rows(fine, hierarchy.height),
        cells=cells_in(meta),
        cell=cell,
        per_cell=1 / cell,
        unit=unit,
        per_unit=1 / unit,
        fraction_bits=bits,
        cells_per_unit=round(unit / cell * 2.0**bits),
    )
    return share(arcs)


@inline
def has_points(hierarchy: Hierarchy, arc: int) -> bool:
    return len(hierarchy.functions) > 0 and hierarchy.functions[arc].count > 0
