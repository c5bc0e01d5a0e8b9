"""Time-dependent Dijkstra between nodes, without an index: the judge in tests, and the baseline in benchmarks."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.graph import Graph, graph_of
from tdroute.ids import locate_nodes
from tdroute.network import Network
from tdroute.query.dijkstra.profiles import profile_between
from tdroute.query.dijkstra.search import EVERYWHERE, new_labels, run_dijkstra, steps_to
from tdroute.query.timing.crossing import Timing


class Dijkstra:
    """Searches on one network, which must be FIFO. An instance serves one thread."""

    def __init__(self, network: Network, graph: Graph | None = None, timing: Timing = None) -> None:
        """With a `timing`, its times are those under a layer."""
        self._network, self._graph = network, graph or graph_of(network)
        self._id_order, self._labels = np.argsort(network.nodes), new_labels(share(self._graph))
        self._timing = timing or self._labels.graph

    def travel_time(self, source: Any, target: Any, depart: float) -> float:
        start, goal = self._locate(source, target)
        return self.duration(start, goal, depart)

    def latest_departure(self, source: Any, target: Any, arrive: float) -> float:
        start, goal = self._locate(source, target)
        return arrive - self.duration(start, goal, arrive, backward=True)

    def travel_times(self, node: Any, time: float, backward: bool = False) -> Array:
        """Seconds from this node to each of the network's nodes; if `backward`, from each to it by `time`."""
        return self.durations(self._locate(node), time, backward)

    def profile(self, source: Any, target: Any) -> tuple[Array, Array, float]:
        """What a `Profile` is made from: departures, travel times and the period."""
        first, last = self._locate(source, target)
        start = self._graph.leave.item(first)
        goal = start if first == last else self._graph.arrive.item(last)
        return *profile_between(self._graph, start, goal, None), self._graph.traffic.period

    # The methods below take nodes by their positions in the network.

    def duration(self, source: int, target: int, time: float, backward: bool = False) -> float:
        if source == target:
            return 0.0
        start, goal = self._graph.leave[source : source + 1], self._graph.arrive[target : target + 1]
        start, goal, time = (goal, start, -time) if backward else (start, goal, time)
        run_dijkstra(self._labels, self._timing, start, np.array([time]), goal, np.inf, backward)
        return float(self._labels.time[goal.item()] - time)

    def durations(self, nodes: Any, time: float, backward: bool = False) -> Array:
        """Seconds between each node and the nearest of `nodes`."""
        graph, time = self._graph, -time if backward else time
        near, far = (graph.arrive, graph.leave) if backward else (graph.leave, graph.arrive)
        times = np.full(len(nodes), time)
        run_dijkstra(self._labels, self._timing, near[nodes], times, EVERYWHERE, np.inf, backward)
        seconds: Array = self._labels.time[far] - time
        seconds[nodes] = 0.0
        return seconds

    def route(self, source: int, target: int, depart: float) -> tuple[float, Array, Array]:
        """The travel time, the edges, and the time at each node."""
        seconds, edges = self.duration(source, target, depart), np.empty(0, np.int32)
        if source != target and seconds < np.inf:
            edges = steps_to(self._labels, self._graph.arrive[target])
            edges = edges[edges < len(self._network.tail)]
        return seconds, edges, np.concatenate([[depart], self._labels.time[self._graph.head[edges]]])

    def vertices_to(self, target: int) -> tuple[Array, Array]:
        """The vertices on the latest forward search's route to a node, and the time at each. None without one."""
        goal = self._graph.arrive[target]
        steps = steps_to(self._labels, goal) if self._labels.time[goal] < np.inf else np.empty(0, np.int32)
        vertices = np.append(self._graph.tail[steps[:1]], self._graph.head[steps])
        return vertices, self._labels.time[vertices]

    def _locate(self, *labels: Any) -> list[int]:
        return list(locate_nodes(self._network.nodes, list(labels), self._id_order))
