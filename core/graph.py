"""The network as searches see it: numbered vertices, with junctions split where turns are not free."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.curves import constant_curves
from tdroute.functions.edges import edge_cost, edge_range, knot_count, latest_edge_entry, trace_edge
from tdroute.functions.timeline import Timeline
from tdroute.junctions import split_junctions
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
    tail, head, leave, arrive, link_seconds, vertices = split_junctions(network)
    links = constant_curves(link_seconds, 0).points
    return _connect(tail, head, leave, arrive, network.traffic, links, vertices)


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


@inline
def trace_crossing(graph: Graph, edge: int, begin: float, end: float, out: Array) -> int:
    """The points of an open edge or link from `begin` to `end`, in seconds. Return their number."""
    if not is_link(graph, edge):
        return trace_edge(graph.traffic, edge, begin, end, out)
    out[0].time, out[1].time = begin, end
    out[0].cost = out[1].cost = _link_cost(graph, edge)
    return 1 + (end > begin)


@routine
def trace_over_span(graph: Graph, edge: int, timeline: Timeline, out: Array) -> int:
    """`trace_crossing` for a whole timeline, in its ticks."""
    begin, per_second = timeline.start * timeline.tick, 1 / timeline.tick
    count = trace_crossing(graph, edge, begin, begin + timeline.span * timeline.tick, out)
    for point in out[:count]:
        point.time, point.cost = (point.time - begin) * per_second, point.cost * per_second
    out[count - 1].time = timeline.span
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
