"""The fewest vertices that part two sets of a connected graph, by a flow of one unit through each vertex.

A search's *state* is twice a vertex for the way into it, and one more for the way out.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine

FREE, SOURCE, SINK = 0, 1, -1
_NONE, _OUTSIDE = -1, -2


@dataclass
class Flow:
    first: Array
    neighbours: Array
    role: Array
    """Of each vertex. Sources and sinks can be cut too."""
    before: Array
    after: Array
    """Where its unit comes from and goes to: a vertex, _OUTSIDE at a source or a sink, or _NONE."""
    seen: Array
    """The `search` that last reached each state."""
    parent: Array
    root: Array
    queue: Array
    count: int = 0
    """Of vertices."""
    search: int = 0
    reached: int = 0
    """The states that it reached are the first so many of `queue`."""


def new_flow(vertices: int, edges: int) -> Flow:
    graph = np.empty(vertices + 1, np.int32), np.empty(edges, np.int32)
    return Flow(*graph, *np.empty((3, vertices), np.int32), *np.zeros((4, 2 * vertices + 2), np.int32))


@inline
def clear_flow(flow: Flow) -> None:
    for vertex in range(flow.count):
        flow.role[vertex], flow.before[vertex], flow.after[vertex] = FREE, _NONE, _NONE


@routine
def fill_flow(flow: Flow) -> int:
    """Add as many units as fit, and return their number. The latest search is then one from the sources."""
    added, used = 0, -1
    while used < added:
        used = added
        explore(flow, SOURCE)
        for state in flow.queue[: flow.reached]:
            # Paths from different roots share no state, so one search serves them all.
            if state & 1 and flow.role[state >> 1] == SINK and flow.seen[flow.root[state]] == flow.search:
                flow.seen[flow.root[state]] = 0
                _send(flow, state)
                added += 1
    return added


@routine
def explore(flow: Flow, role: int) -> None:
    """Find where one more unit could get from the sources or, against the flow, from the sinks."""
    behind, queue = flow.before if role == SOURCE else flow.after, flow.queue
    flow.search, count, i = flow.search + 1, 0, 0
    for vertex in range(flow.count):
        if flow.role[vertex] == role:
            flow.root[2 * vertex] = 2 * vertex
            count = _reach(flow, 2 * vertex, 2 * vertex, count)
    while i < count:
        state, i = as_int(queue[i]), i + 1
        vertex = state >> 1
        if state & 1 == 0:
            if behind[vertex] != _OUTSIDE:
                count = _reach(
                    flow, 2 * (vertex if behind[vertex] == _NONE else behind[vertex]) + 1, state, count
                )
        elif flow.role[vertex] != -role:
            count = _reach(flow, 2 * vertex, state, count)
            for other in flow.neighbours[flow.first[vertex] : flow.first[vertex + 1]]:
                count = _reach(flow, 2 * other, state, count)
    flow.reached = count


@inline
def is_cut(flow: Flow, vertex: int) -> bool:
    """Whether the latest search got into the vertex, and not out of it."""
    return (flow.seen[2 * vertex] == flow.search) & (flow.seen[2 * vertex + 1] != flow.search)


@inline
def _reach(flow: Flow, state: int, parent: int, count: int) -> int:
    if flow.seen[state] == flow.search:
        return count
    flow.seen[state], flow.parent[state], flow.root[state] = flow.search, parent, flow.root[parent]
    flow.queue[count] = state
    return count + 1


@inline
def _send(flow: Flow, state: int) -> None:
    """A unit along the search's path to this state."""
    flow.after[state >> 1] = _OUTSIDE
    while flow.parent[state] != state:
        vertex, last = state >> 1, flow.parent[state] >> 1
        if state & 1 == 0 and last == vertex:
            flow.before[vertex] = flow.after[vertex] = _NONE
        elif state & 1 == 0:
            flow.before[vertex], flow.after[last] = last, vertex
        state = as_int(flow.parent[state])
    flow.before[state >> 1] = _OUTSIDE
