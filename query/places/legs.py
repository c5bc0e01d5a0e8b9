"""The *legs* of spots: the parts of edges that join each to the vertices where a search starts or ends."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.marks import original_count
from tdroute.query.engine import Engine
from tdroute.query.places.parts import part_times
from tdroute.road_index import AGAINST


class Legs(NamedTuple):
    spot: Array
    """Rising. Every spot has a leg."""
    edge: Array
    """-1 for a spot at a node."""
    share: Array
    """How much of the edge is driven."""
    vertex: Array

    def at(self, rows: Array) -> "Legs":
        return Legs(self.spot[rows], self.edge[rows], self.share[rows], self.vertex[rows])

    def seconds(self, engine: Engine, times: Array, backward: bool) -> Array:
        return part_times(engine, self.edge, self.share, times, backward)


def legs_of(engine: Engine, spots: Array, arriving: bool) -> Legs:
    """A trip leaves on an original edge, in either direction, and may arrive on a copy too."""
    graph, roads = engine.graph, engine.roads
    spot, rows = np.repeat(np.arange(len(spots)), spots["count"]), spans(spots["road"], spots["count"])
    edge, share = np.where(rows < 0, -1, roads.road_edges[rows]), spots["share"][spot]
    share = np.where((roads.road_flags[rows] & AGAINST > 0) == arriving, 1 - share, share)
    of_edge, of_node = (graph.tail, graph.arrive) if arriving else (graph.head, graph.leave)
    vertex = np.where(rows < 0, of_node[spots["node"][spot]], of_edge[edge])
    legs = Legs(spot, edge, share * (rows >= 0), vertex.astype(np.int64))
    return legs if arriving else legs.at(edge < original_count(engine.network))


def direct_legs(engine: Engine, sources: Array, targets: Array) -> Legs:
    """For pairs of spots, the parts that lead from one to the other without a node. Most pairs have none."""
    pairs = np.flatnonzero((sources["road"] == targets["road"]) & (sources["road"] >= 0))
    if len(pairs) == 0:
        return Legs(pairs, pairs, np.empty(0), pairs)
    start, goal = legs_of(engine, sources[pairs], False), legs_of(engine, targets[pairs], False)
    share = start.share - goal.share
    return Legs(pairs[start.spot], start.edge, share, start.vertex).at(share >= 0)


def leg_metres(lengths: Array, legs: Legs) -> Array:
    return np.where(legs.edge < 0, 0.0, lengths[legs.edge] * legs.share)
