"""What a finished Dijkstra search tells beyond its times."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.graph import Graph, crossing_time, latest_crossing
from tdroute.query.engine import Engine
from tdroute.query.places.parts import part_times


def tree_lengths(engine: Engine, lengths: Array, vertices: Array, backward: bool) -> Array:
    """Metres between the start of this thread's last search and some vertices that it reached."""
    graph, edges = engine.graph, engine.dijkstra._state.edge
    metres = np.full(len(edges), -1.0)
    parents = graph.head if backward else graph.tail
    _add_up(edges, parents, lengths, vertices.astype(np.int64), np.empty(len(edges), np.int32), metres)
    return metres[vertices]


def entered_edges(engine: Engine, time: float, backward: bool) -> tuple[Array, Array]:
    """The network's edges at whose near end this thread's last search arrived, and after how many seconds."""
    graph = engine.graph
    near = (graph.head if backward else graph.tail)[: len(engine.network.tail)]
    times = engine.dijkstra._state.time[near]
    edges = np.flatnonzero(times < np.inf)
    return edges, times[edges] - (-time if backward else time)


def crossing_times(engine: Engine, edges: Array, times: Array, backward: bool) -> Array:
    """Seconds on each edge when entering it at its time or, if `backward`, leaving it by then."""
    if engine.live:
        return part_times(engine, edges, np.ones(len(edges)), times, backward)
    seconds = np.empty(len(edges))
    _cross(engine.trips.graph, edges, times, backward, seconds)
    return seconds


@kernel
def _add_up(edges: Array, parents: Array, lengths: Array, wanted: Array, path: Array, metres: Array) -> None:
    for vertex in wanted:
        count = 0
        while metres[vertex] == -1 and edges[vertex] >= 0:
            path[count], count = vertex, count + 1
            vertex = parents[edges[vertex]]
        total = 0.0 if metres[vertex] == -1 else metres[vertex]
        metres[vertex] = total
        for i in range(count - 1, -1, -1):
            total += lengths[edges[path[i]]] if edges[path[i]] < len(lengths) else 0.0
            metres[path[i]] = total


@kernel
def _cross(graph: Graph, edges: Array, times: Array, backward: bool, out: Array) -> None:
    for i in range(len(edges)):
        if backward:
            out[i] = times[i] - latest_crossing(graph, edges[i], times[i])
        else:
            out[i] = crossing_time(graph, edges[i], times[i])
