"""Time-dependent Dijkstra between vertices, on the edges themselves, in either kind of traffic."""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.heap import Heap, clear, new_heap, pop, push
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import Graph
from tdroute.query.timing.crossing import Timing, time_on_edge

EVERYWHERE = np.empty(0, np.int64)
"""In place of a search's goals."""


@dataclass
class Labels:
    """What a search knows of the vertices. It serves one thread."""

    graph: Graph
    heap: Heap
    time: Array
    """For each vertex; negated in a backward search."""
    edge: Array
    """The edge that gave that time, or -1 at a start."""
    reached: Array
    trail: Array
    """Room for one route."""
    reached_count: int = 0


def new_labels(graph: Graph) -> Labels:
    count = len(graph.first_out) - 1
    edge, reached, trail = np.empty((3, count), np.int32)
    return share(Labels(graph, new_heap(count), np.full(count, np.inf), edge, reached, trail))


def run_dijkstra(
    labels: Labels, timing: Timing, starts: Array, times: Array, goals: Array, until: float, backward: bool
) -> None:
    """Label vertices in the order of their times, up to the last of the goals or the time `until`."""
    start_search(labels, starts.astype(np.int64), np.array(times, np.float64), float(until))
    _settle(labels, timing, goals.astype(np.int64), float(until), backward)


def steps_to(labels: Labels, vertex: int) -> Array:
    """The edges and links by which a forward search came to a vertex."""
    return labels.trail[: _walk_back(labels, int(vertex))][::-1].copy()


def metres_to(labels: Labels, vertices: Array, lengths: Array, backward: bool) -> Array:
    """The metres between some vertices and the start that each was reached from, and that start."""
    known, out = np.full((len(labels.time), 2), -1.0), np.empty((len(vertices), 2))
    _add_up(labels, lengths, backward, vertices.astype(np.int64), known, out)
    return out


@kernel
def start_search(labels: Labels, starts: Array, times: Array, until: float) -> None:
    for vertex in labels.reached[: labels.reached_count]:
        labels.time[vertex] = np.inf
    clear(labels.heap)
    labels.reached_count = 0
    for i in range(len(starts)):
        if times[i] < labels.time[starts[i]] and times[i] <= until:
            note(labels, starts[i], -1, times[i])
            push(labels.heap, starts[i], times[i])


@inline
def note(labels: Labels, vertex: int, edge: int, time: float) -> None:
    if labels.time[vertex] == np.inf:
        labels.reached[labels.reached_count] = vertex
        labels.reached_count += 1
    labels.time[vertex], labels.edge[vertex] = time, edge


@kernel
def _settle(labels: Labels, timing: Timing, goals: Array, until: float, backward: bool) -> None:
    graph, heap, times, found = labels.graph, labels.heap, labels.time, 0
    first, edges, ends = graph.first_out, graph.outgoing, graph.head
    if backward:
        first, edges, ends = graph.first_in, graph.incoming, graph.tail
    while heap.size:
        vertex = pop(heap)
        now = times[vertex]
        while found < len(goals) and times[goals[found]] <= now:
            found += 1
        if 0 < len(goals) == found:
            return
        for edge in edges[first[vertex] : first[vertex + 1]]:
            end = ends[edge]
            if times[end] <= now:
                continue
            then = now + time_on_edge(timing, edge, -now if backward else now, backward)
            if then < times[end] and then <= until:
                note(labels, end, edge, then)
                push(heap, end, then)


@kernel
def _walk_back(labels: Labels, vertex: int) -> int:
    count = 0
    while labels.edge[vertex] >= 0:
        labels.trail[count] = labels.edge[vertex]
        vertex, count = as_int(labels.graph.tail[labels.edge[vertex]]), count + 1
    return count


@kernel
def _add_up(labels: Labels, lengths: Array, backward: bool, wanted: Array, known: Array, out: Array) -> None:
    """A row of `known` holds a vertex's metres and its start, which is -1 until they are worked out."""
    parents, edges = labels.graph.head if backward else labels.graph.tail, labels.edge
    for i in range(len(wanted)):
        vertex, count = wanted[i], 0
        if labels.time[vertex] == np.inf:
            out[i, 0], out[i, 1] = np.inf, -1
            continue
        while known[vertex, 1] < 0 and edges[vertex] >= 0:
            labels.trail[count], count = vertex, count + 1
            vertex = as_int(parents[edges[vertex]])
        metres, start = (0.0, float(vertex)) if known[vertex, 1] < 0 else (known[vertex, 0], known[vertex, 1])
        for k in range(count - 1, -1, -1):
            vertex = as_int(labels.trail[k])
            metres += lengths[edges[vertex]] if edges[vertex] < len(lengths) else 0.0
            known[vertex, 0], known[vertex, 1] = metres, start
        out[i, 0], out[i, 1] = metres, start
