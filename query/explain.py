"""How a travel-time query was answered, in the terms of Algorithm 6."""

from tdroute.ids import unpack_ids
from tdroute.query.ends.records import End, at_nodes
from tdroute.query.engine import Engine
from tdroute.query.facts import node_of_vertices
from tdroute.query.routing.router import Work
from tdroute.query.routing.trips import holding
from tdroute.query.tree.climbs import NO_SHORTCUTS, SOME_OF_CUT, WHOLE_CUT

_MEANINGS = {
    WHOLE_CUT: "both ends have shortcuts to the whole cut",
    SOME_OF_CUT: "shortcuts reach the cut for a part of the way, and bound the search of the bags",
    NO_SHORTCUTS: "no shortcut helps, so the bags are searched",
}


class Explanation(Work):
    """Its cut lists nodes."""

    def lines(self) -> list[str]:
        shown = ", ".join(map(str, self.cut[:12])) + (", ..." if len(self.cut) > 12 else "")
        return [
            f"Case {self.case}: {_MEANINGS[self.case]}.",
            f"Cut: {len(self.cut)} of {self.common_ancestors} common ancestors"
            + (f" ({shown})." if shown else "."),
            f"Work: {self.arcs:,} arcs at {self.steps} vertices bounded in {self.windows} time window(s); "
            f"{self.evaluations} functions evaluated.",
            f"Searches left to Dijkstra: {self.fallbacks:,}.",
        ]


def explain(engine: Engine, source: End, target: End, time: float, backward: bool = False) -> Explanation:
    """Run the query between the nodes at or next to two ends, and report on it."""
    router = engine.router
    if source["node"] == target["node"]:
        return Explanation(NO_SHORTCUTS, [], 0, 0, 0, 0, 0, router.fallbacks.count)
    batch = holding(router, at_nodes(source["node"]), at_nodes(target["node"]), time)
    work = router.work_of(batch, backward)
    nodes = unpack_ids(engine.network.nodes[node_of_vertices(engine.store)[work.cut]])
    return Explanation(*work._replace(cut=list(dict.fromkeys(nodes)), fallbacks=router.fallbacks.count))
