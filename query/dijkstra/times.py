"""Time-dependent Dijkstra on the edges themselves: the judge in tests, and the baseline in benchmarks.

It also answers the few queries that an index cannot vouch for.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.heap import Heap, clear, new_heap, pop, push
from tdroute.compiled.jit import kernel
from tdroute.graph import Graph, crossing_time, graph_of, latest_crossing
from tdroute.ids import locate_nodes
from tdroute.network import Network
from tdroute.precision import FIFO_SLACK
from tdroute.query.answers.profile import Profile
from tdroute.traffic import constant_traffic


@dataclass
class Labels:
    """What a search knows of the vertices."""

    graph: Graph
    heap: Heap
    time: Array
    """For each vertex; negated in a backward search."""
    edge: Array
    """The edge that gave that time, or -1 at a start."""
    reached: Array
    reached_count: int


def new_labels(graph: Graph) -> Labels:
    count = len(graph.first_out) - 1
    arrays = (np.full(count, np.inf), np.empty(count, np.int32), np.empty(count, np.int32))
    return share(Labels(graph, new_heap(count), *arrays, 0))


class Dijkstra:
    """Searches on one network, which must be FIFO. An instance serves one thread."""

    def __init__(self, network: Network, graph: Graph | None = None, id_order: Array | None = None) -> None:
        self._network, self._graph = network, graph or graph_of(network)
        self._id_order = np.argsort(network.nodes) if id_order is None else id_order
        self._state = new_labels(self._graph)
        self._at_best: Dijkstra | None = None

    def travel_time(self, source: Any, target: Any, depart: float) -> float:
        start, goal = self._locate(source, target)
        return self.duration(start, goal, depart)

    def latest_departure(self, source: Any, target: Any, arrive: float) -> float:
        start, goal = self._locate(source, target)
        return arrive - self.duration(start, goal, arrive, backward=True)

    def travel_times(self, node: Any, time: float, backward: bool = False) -> Array:
        """Seconds from this node to each of the network's nodes; if `backward`, from each to it by `time`."""
        return self.durations(self._locate(node), time, backward)

    def profile(self, source: Any, target: Any) -> Profile:
        start, goal = self._locate(source, target)
        return Profile(*self.profile_points(start, goal), self._graph.traffic.period)

    # The methods below take nodes by their positions in the network.

    def duration(self, source: int, target: int, time: float, backward: bool = False) -> float:
        if source == target:
            return 0.0
        start, goal = self._graph.leave[source], self._graph.arrive[target]
        start, goal, time = (goal, start, -time) if backward else (start, goal, time)
        self._search(np.array([start], np.int64), np.array([time], np.float64), int(goal), np.inf, backward)
        return float(self._state.time[goal] - time)

    def durations(self, nodes: Any, time: float, backward: bool = False, within: float = np.inf) -> Array:
        """Seconds between each node and the nearest of `nodes`; inf beyond `within`."""
        starts = (self._graph.arrive if backward else self._graph.leave)[nodes]
        seconds = self.durations_from(starts, np.zeros(len(starts)), time, backward, within)
        seconds[nodes] = 0.0
        return seconds

    def durations_from(
        self, vertices: Array, spent: Array, time: float, backward: bool, within: float
    ) -> Array:
        """The same from vertices, on the way to each of which some seconds are spent."""
        time = float(-time if backward else time)
        self._search(vertices.astype(np.int64), time + spent, -1, time + within, backward)
        return self._state.time[self._graph.leave if backward else self._graph.arrive] - time

    def route(self, source: int, target: int, depart: float) -> tuple[float, Array, Array]:
        """The travel time, the edges, and the time at each node."""
        seconds, graph, state = self.duration(source, target, depart), self._graph, self._state
        edges, vertex = [], graph.arrive[target]
        while source != target and seconds < np.inf and state.edge[vertex] >= 0:
            edges.append(state.edge[vertex])
            vertex = graph.tail[edges[-1]]
        roads = np.array([edge for edge in reversed(edges) if edge < len(self._network.tail)], np.int32)
        return seconds, roads, np.concatenate([[depart], state.time[graph.head[roads]]])

    def profile_points(
        self, source: int, target: int, window: tuple[float, float] | None = None
    ) -> tuple[Array, Array]:
        """With a window, the points hold for the trips that lie within it."""
        from tdroute.query.dijkstra.profiles import search_profile

        graph = self._graph
        if self._at_best is None:
            lows = constant_traffic(graph.traffic.lows(), graph.traffic.period)
            self._at_best = Dijkstra(self._network, graph._replace(traffic=lows), self._id_order)
        start = int(graph.leave[source])
        goal = start if source == target else int(graph.arrive[target])
        _settle(self._at_best._state, np.array([goal]), np.zeros(1), -1, np.inf, True)
        return search_profile(graph, start, goal, self._at_best._state.time, window)

    def _search(self, starts: Array, times: Array, goal: int, until: float, backward: bool) -> None:
        _settle(self._state, starts, times, goal, until, backward)

    def _locate(self, *labels: Any) -> list[int]:
        return list(locate_nodes(self._network.nodes, list(labels), self._id_order))


@kernel
def _settle(
    state: Labels, starts: Array, start_times: Array, goal: int, until: float, backward: bool
) -> None:
    """Label vertices in the order of their times, up to the goal or the time `until`."""
    graph, heap, times = state.graph, state.heap, state.time
    first, edges, ends = graph.first_out, graph.outgoing, graph.head
    if backward:
        first, edges, ends = graph.first_in, graph.incoming, graph.tail
    for vertex in state.reached[: state.reached_count]:
        times[vertex] = np.inf
    clear(heap)
    reached = 0
    for i in range(len(starts)):
        start, time = starts[i], start_times[i]
        if time < times[start] and time <= until:
            if times[start] == np.inf:
                state.reached[reached] = start
                reached += 1
            times[start], state.edge[start] = time, -1
            push(heap, start, time)

    while heap.size:
        vertex = pop(heap)
        if vertex == goal:
            break
        now = times[vertex]
        for edge in edges[first[vertex] : first[vertex + 1]]:
            end = ends[edge]
            if times[end] <= now:
                continue
            if backward:
                then = max(now, -latest_crossing(graph, edge, FIFO_SLACK - now))
            else:
                then = now + crossing_time(graph, edge, now)
            if then < times[end] and then <= until:
                if times[end] == np.inf:
                    state.reached[reached] = end
                    reached += 1
                times[end], state.edge[end] = then, edge
                push(heap, end, then)
    state.reached_count = reached
