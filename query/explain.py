"""How a travel-time query was answered, in the terms of Algorithm 6."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.ids import unpack_ids
from tdroute.query.engine import Engine
from tdroute.query.search.climb import NO_SHORTCUTS, SOME_OF_CUT, WHOLE_CUT

_MEANINGS = {
    WHOLE_CUT: "both ends have shortcuts to the whole cut",
    SOME_OF_CUT: "shortcuts reach the cut for a part of the way, and bound the search of the bags",
    NO_SHORTCUTS: "no shortcut helps, so the bags are searched",
}


class Explanation(NamedTuple):
    case: int
    cut: list[Any]
    """The nodes that separate source and target."""
    common_ancestors: int
    steps: int
    """Bags and rows of shortcuts that were looked at."""
    arcs: int
    """In those."""
    windows: int
    """How many time windows' bounds were read."""
    evaluations: int
    """Functions that were read."""

    def lines(self) -> list[str]:
        shown = ", ".join(map(str, self.cut[:12])) + (", ..." if len(self.cut) > 12 else "")
        return [
            f"Case {self.case}: {_MEANINGS[self.case]}.",
            f"Cut: {len(self.cut)} of {self.common_ancestors} common ancestors"
            + (f" ({shown})." if shown else "."),
            f"Work: {self.arcs:,} arcs at {self.steps} vertices bounded in {self.windows} time window(s); "
            f"{self.evaluations} functions evaluated.",
        ]


def explain(engine: Engine, source: int, target: int, time: float, backward: bool = False) -> Explanation:
    """Run the query between two positions, and report on it."""
    engine = engine.live.typical if engine.live else engine
    if source == target:
        return Explanation(NO_SHORTCUTS, [], 0, 0, 0, 0, 0)
    search, work = engine.trips.search if engine.lean else engine.block.first, np.zeros(9, np.int64)
    _last_work(search, work)
    engine.durations(np.array([source]), np.array([target]), np.array([time], np.float64), backward)
    _last_work(search, work)
    (case, cut, common, windows, evaluations), depths, step_counts = work[:5].tolist(), work[5:7], work[7:]
    layout, sides = engine.hierarchy.layout, (search.climbs.near, search.climbs.far)
    if engine.lean and common:  # It takes every bag, and so lists no steps.
        climbed = np.concatenate([side.path[: depth + 1] for side, depth in zip(sides, depths, strict=True)])
        arcs = layout.vertices["bag_size"][climbed]
    else:
        arcs = np.concatenate([side.steps["pairs"][:n] for side, n in zip(sides, step_counts, strict=True)])
    counts, path = (len(arcs), int(arcs.sum()), windows, evaluations), sides[0].path
    if cut < 0:
        return Explanation(case, _nodes_at(engine, path[:common][-1:]), common, *counts)
    depths = layout.pair_depth[layout.vertices["first_pair"][cut] :][: layout.vertices["bag_size"][cut]]
    return Explanation(case, _nodes_at(engine, path[depths]), common, *counts)


@kernel
def _last_work(search: Any, out: Array) -> None:
    """The numbers of the latest search, which only kernels see. Its counters start again."""
    climbs, near, far = search.climbs, search.climbs.near, search.climbs.far
    out[0], out[1], out[2] = climbs.case, climbs.cut, climbs.common
    out[3], out[4] = search.windows_tried, search.evaluations
    out[5], out[6], out[7], out[8] = near.depth, far.depth, near.step_count, far.step_count
    search.windows_tried = search.evaluations = 0


def _nodes_at(engine: Engine, vertices: Array) -> list[Any]:
    graph, network, edges = engine.graph, engine.network, len(engine.network.tail)
    node_of = np.empty(len(graph.first_out) - 1, np.int32)
    node_of[graph.tail[:edges]], node_of[graph.head[:edges]] = network.tail, network.head
    node_of[graph.leave] = node_of[graph.arrive] = np.arange(len(network.nodes))
    return list(dict.fromkeys(unpack_ids(network.nodes[node_of[vertices]])))
