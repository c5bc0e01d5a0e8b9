"""A* on the edges under a layer, for the questions whose hours have not been computed again."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.heap import pop, push
from tdroute.compiled.jit import kernel
from tdroute.query.dijkstra.search import Labels, note
from tdroute.query.live.potentials import Potentials, aim, rest_from
from tdroute.query.timing.crossing import time_on_edge
from tdroute.query.timing.overlay import Overlay


@kernel
def settle(
    labels: Labels,
    overlay: Overlay,
    potentials: Potentials,
    lows: Array,
    goals: Array,
    until: float,
    backward: bool,
) -> int:
    """Go on from `start_search`, and return how many vertices that takes. Times are negated if `backward`.

    It stops at the last goal. With a finite `until`, it labels all vertices from which one may be reached by then.
    """
    graph, heap, times, taken, found = labels.graph, labels.heap, labels.time, 0, 0
    first, edges, ends = graph.first_out, graph.outgoing, graph.head
    if backward:
        first, edges, ends = graph.first_in, graph.incoming, graph.tail
    aim(potentials, lows, goals, backward)
    while heap.size:
        while found < len(goals) and times[goals[found]] <= heap.entries[0].key:
            found += 1
        if found == len(goals) and until == np.inf:
            break
        vertex, taken = pop(heap), taken + 1
        now = times[vertex]
        for edge in edges[first[vertex] : first[vertex + 1]]:
            end = ends[edge]
            if times[end] <= now:
                continue
            then = now + time_on_edge(overlay, edge, -now if backward else now, backward)
            if then < times[end]:
                soonest, place = then + rest_from(potentials, lows, end, backward), heap.position[end]
                if soonest <= until and soonest < np.inf:
                    note(labels, end, edge, then)
                    # A start is in the heap without its potential, and no key may rise.
                    push(heap, end, min(soonest, heap.entries[place - 1].key) if place else soonest)
    return taken
