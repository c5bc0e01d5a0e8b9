"""The network as searches see it: numbered vertices, with junctions split where turns are not free."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.curves import constant_curves
from tdroute.functions.edges import edge_cost, edge_range, knot_count, latest_edge_entry, trace_edge
from tdroute.network import Network
from tdroute.traffic import Traffic


class Graph(NamedTuple):
    """The network's edges keep their numbers. After them come *links*, which cross a split junction."""

    tail: Array
    head: Array
    first_out: Array
    """The edges that leave vertex `v` are `outgoing[first_out[v]:first_out[v + 1]]`."""
    outgoing: Array
    first_in: Array
    incoming: Array
    leave: Array
    """For each node, the vertex where trips from it start."""
    arrive: Array
    """For each node, the vertex where trips to it end."""
    traffic: Traffic
    link_points: Array
    """The one point of each link."""


def graph_of(network: Network) -> Graph:
    tail, head, arrive, link_seconds, vertices = _split_junctions(network)
    links = constant_curves(link_seconds, 0).points
    return _connect(tail, head, np.arange(len(network.nodes)), arrive, network.traffic, links, vertices)


def renumbered(graph: Graph, number: Array) -> Graph:
    """The same graph with vertex `v` called `number[v]`."""
    ends = (number[vertices] for vertices in (graph.tail, graph.head, graph.leave, graph.arrive))
    tail, head, leave, arrive = ends
    return _connect(tail, head, leave, arrive, graph.traffic, graph.link_points, len(number))


@inline
def is_open(graph: Graph, edge: int) -> bool:
    return is_link(graph, edge) or knot_count(graph.traffic, edge) > 0


@inline
def is_link(graph: Graph, edge: int) -> bool:
    return edge >= len(graph.traffic.own.first) - 1


@inline
def crossing_time(graph: Graph, edge: int, time: float) -> float:
    """The seconds on an edge or link that is entered at `time`."""
    return _link_cost(graph, edge) if is_link(graph, edge) else edge_cost(graph.traffic, edge, time)


@inline
def latest_crossing(graph: Graph, edge: int, deadline: float) -> float:
    """The last moment at which to enter an edge or link, and leave it by `deadline`."""
    if is_link(graph, edge):
        return deadline - _link_cost(graph, edge)
    return latest_edge_entry(graph.traffic, edge, deadline)


@inline
def crossing_range(graph: Graph, edge: int) -> tuple[float, float]:
    """Bounds on the seconds on an edge or link."""
    if is_link(graph, edge):
        return _link_cost(graph, edge), _link_cost(graph, edge)
    low, high, _ = edge_range(graph.traffic, edge)
    return low, high


@routine
def trace_crossing(graph: Graph, edge: int, begin: float, end: float, tick: float, out: Array) -> int:
    """The points of an open edge or link from `begin` to `end`, all in ticks. Return their number."""
    count = 2
    if is_link(graph, edge):
        out[0].cost = out[1].cost = _link_cost(graph, edge)
    else:
        count = trace_edge(graph.traffic, edge, begin * tick, end * tick, out)
    per_second = 1 / tick
    for point in out[:count]:
        point.time, point.cost = point.time * per_second, point.cost * per_second
    out[0].time, out[count - 1].time = begin, end
    return count


@inline
def _link_cost(graph: Graph, edge: int) -> float:
    return graph.link_points[edge - (len(graph.traffic.own.first) - 1)].cost


def _connect(
    tail: Array, head: Array, leave: Array, arrive: Array, traffic: Traffic, links: Array, vertices: int
) -> Graph:
    tail, head, leave, arrive = (array.astype(np.int32, copy=False) for array in (tail, head, leave, arrive))
    return Graph(
        tail, head, *group_by(tail, vertices), *group_by(head, vertices), leave, arrive, traffic, links
    )


def group_by(keys: Array, count: int) -> tuple[Array, Array]:
    """Where each key from 0 to `count` starts, and the positions of the int32 `keys` sorted by key."""
    first, positions = np.zeros(count + 2, np.int32), np.empty(len(keys), np.int32)
    _sort_by_counting(np.require(keys, requirements=["C", "W"]), first, positions)
    return first[:-1], positions


@kernel
def _sort_by_counting(keys: Array, first: Array, positions: Array) -> None:
    for key in keys:
        first[key + 2] += 1
    for key in range(2, len(first)):
        first[key] += first[key - 1]
    for position in range(len(keys)):
        positions[first[keys[position] + 1]] = position
        first[keys[position] + 1] += 1


def _split_junctions(network: Network) -> tuple[Array, Array, Array, Array, int]:
    """Give a vertex of its own to each edge that has turn rules, and to each edge that may follow it.

    The node's first vertex keeps the other incoming edges and leads to every way out. One more vertex
    collects the trips that end at the node.
    """
    nodes, edges, turns = len(network.nodes), len(network.tail), network.turns
    tail, head, arrive = network.tail.astype(np.int64), network.head.astype(np.int64), np.arange(nodes)
    if len(turns) == 0:
        return tail, head, arrive, np.empty(0), nodes
    ruled = np.unique(turns["from_edge"])
    junctions = np.unique(network.head[ruled])
    exits = np.flatnonzero(np.isin(network.tail, junctions))
    exits = exits[np.argsort(network.tail[exits], kind="stable")]
    head[ruled] = nodes + np.arange(len(ruled))
    tail[exits] = nodes + len(ruled) + np.arange(len(exits))
    arrive[junctions] = nodes + len(ruled) + len(exits) + np.arange(len(junctions))

    first, last = (
        np.searchsorted(network.tail[exits], network.head[ruled], side) for side in ("left", "right")
    )
    came, goes = np.repeat(ruled.astype(np.int64), last - first), exits[spans(first, last - first)]
    # `came * edges + goes` is sorted, as both are within each junction.
    wanted = turns["from_edge"].astype(np.int64) * edges + turns["to_edge"]
    real = network.head[turns["from_edge"]] == network.tail[turns["to_edge"]]
    seconds = np.zeros(len(came))
    np.maximum.at(seconds, np.searchsorted(came * edges + goes, wanted[real]), turns["seconds"][real])
    allowed = np.isfinite(seconds)

    link_tail = np.concatenate([head[came[allowed]], network.tail[exits], head[ruled], junctions])
    link_head = np.concatenate(
        [tail[goes[allowed]], tail[exits], arrive[network.head[ruled]], arrive[junctions]]
    )
    link_seconds = np.zeros(len(link_tail))
    link_seconds[: np.count_nonzero(allowed)] = seconds[allowed]
    vertices = nodes + len(ruled) + len(exits) + len(junctions)
    return (
        np.concatenate([tail, link_tail]),
        np.concatenate([head, link_head]),
        arrive,
        link_seconds,
        vertices,
    )
