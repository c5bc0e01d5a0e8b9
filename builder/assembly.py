"""Laying out computed functions, with all that queries need, as the arrays of an index."""

from typing import Any

import numpy as np

from tdroute.arrays import Array, offsets, raw_copy, spans
from tdroute.builder.bounds.windows import Windows
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.selection import Selection
from tdroute.compiled.jit import kernel
from tdroute.functions.points import points_of, stored_size, stored_sizes
from tdroute.functions.timeline import Timeline
from tdroute.graph import Graph
from tdroute.network import Network
from tdroute.road_index import index_roads
from tdroute.storage.schema import GRAPH_ARRAYS, SEVERAL, Layout


class GatheredPoints:
    """An array of points that exists only slice by slice: `head`, then the given functions end to end."""

    def __init__(self, table: Table, functions: Array, head: Array | None = None) -> None:
        self.table, self._functions = table, functions
        self._head = table.timeline.zero[:0] if head is None else head
        self.first_row = len(self._head) + offsets(stored_sizes(table.timeline, functions["count"]))
        self.dtype, self.shape = table.timeline.zero.dtype, (int(self.first_row[-1]),)

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        out = np.empty(max(stop - start, 0), self.dtype)
        out[: len(self._head[start:stop])] = self._head[start:stop]
        first = max(int(np.searchsorted(self.first_row, start, "right")) - 1, 0)
        _gather(self.table.timeline, self._functions[first:], int(self.first_row[first]) - start, out)
        return out


@kernel
def _gather(timeline: Timeline, functions: Array, row: int, out: Array) -> None:
    """`row` is where in `out` the first function starts, which may be before it."""
    for function in functions:
        if row >= len(out):
            return
        points = points_of(timeline, function.start, stored_size(timeline, function.count))
        source, target = points[max(-row, 0) : len(out) - row], out[max(row, 0) :]
        for i in range(len(source)):
            target[i] = source[i]
        row += len(points)


def function_arrays(table: Table) -> dict[str, Any]:
    """All the table's functions in the order of their arcs, whichever worker computed them."""
    points = GatheredPoints(table, table.functions)
    arcs = raw_copy(table.functions)
    arcs["start"] = points.first_row[:-1]
    for bound in ("low", "high"):
        np.copyto(arcs[bound], np.inf, where=arcs["count"] == 0)
    return {"functions/arcs": arcs, "functions/points": points} | route_arrays(table)


def route_arrays(table: Table) -> dict[str, Array]:
    """The vias, and the switches that they use in the same order."""
    vias = raw_copy(table.vias)
    vias.view(np.int64)[table.functions["count"][: len(vias)] == 0] = 0
    several = np.flatnonzero(vias["second"] == SEVERAL)
    firsts, lasts = vias["first"][several], np.flatnonzero(table.switches["until"] == np.inf)
    counts = lasts[np.searchsorted(lasts, firsts)] + 1 - firsts
    vias["first"][several] = offsets(counts)[:-1]
    return {"routes/vias": vias, "routes/switches": table.switches.take(spans(firsts, counts))}


def network_arrays(network: Network, graph: Graph) -> dict[str, Array]:
    arrays = {f"network/{name}": array for name, array in network.to_arrays().items()}
    arrays |= {f"graph/{name}": getattr(graph, name) for name in GRAPH_ARRAYS}
    if roads := index_roads(network, graph):
        arrays |= {f"graph/{name}": array for name, array in roads._asdict().items()}
    return arrays | {"graph/id_order": np.argsort(network.nodes, kind="stable")}


def tree_arrays(
    layout: Layout, selection: Selection, weights: Array, windows: Windows, bounds: Array
) -> dict[str, Array]:
    return {
        "tree/vertices": layout.vertices,
        "tree/pair_depth": layout.pair_depth,
        "shortcuts/weight": weights.astype(np.uint32),
        "shortcuts/utility": selection.utilities.astype(np.float32),
        "bounds/levels": windows.levels,
        "bounds/table": bounds.reshape(-1),
    }
