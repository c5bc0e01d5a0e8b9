"""The *room* of an end: on how many roads a trip from it can drive on, or a trip to it can come."""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import is_link
from tdroute.query.ends.legs import Roads, list_legs
from tdroute.query.ends.records import Ends
from tdroute.query.timing.crossing import Timing, graph_in, part_times, time_on_part

NO_WAIT = 1e-3
"""Seconds."""
_DOORSTEP = 1e-12
"""A share of an edge that takes no time, but for the wait until the edge opens."""


def waits_at(timing: Timing, edges: Array, times: Array | float, backward: bool = False) -> Array:
    """The seconds until each edge opens or, if `backward`, since it closed."""
    return part_times(timing, edges, _DOORSTEP, times, backward)


def room_of(
    roads: Roads, timing: Timing, ends: Ends, time: float, arriving: bool, most: int, patience: float
) -> Array:
    """For each end, its edges up to `most`. One counts if the wait for it at `time` is less than `patience`."""
    first, legs = list_legs(roads, ends, arriving)
    seen, rooms = np.zeros(len(roads.graph.first_out), np.bool_), np.empty(len(ends), np.int64)
    queue = np.empty(min(len(seen), 16 * most + len(legs)), np.int32)
    _count_rooms(timing, first, legs, float(time), arriving, most, float(patience), queue, seen, rooms)
    return rooms


@kernel
def _count_rooms(
    timing: Timing,
    first: Array,
    legs: Array,
    time: float,
    arriving: bool,
    most: int,
    patience: float,
    queue: Array,
    seen: Array,
    rooms: Array,
) -> None:
    """Breadth first. Links are no roads, so the queue has space for many vertices beside `most`."""
    graph = graph_in(timing)
    for i in range(len(rooms)):
        size = done = room = 0
        for leg in legs[first[i] : first[i + 1]]:
            if time_on_part(timing, leg.edge, _DOORSTEP, time, False) < patience:
                size = _enqueue(queue, seen, size, leg.vertex)
        while done < size and room < most:
            starts, edges = (
                (graph.first_in, graph.incoming) if arriving else (graph.first_out, graph.outgoing)
            )
            for edge in edges[starts[queue[done]] : starts[queue[done] + 1]]:
                is_road = not is_link(graph, edge)
                if not is_road or time_on_part(timing, edge, _DOORSTEP, time, False) < patience:
                    size = _enqueue(queue, seen, size, graph.tail[edge] if arriving else graph.head[edge])
                    room += is_road
            done += 1
        rooms[i] = min(room, most)
        for vertex in queue[:size]:
            seen[vertex] = False


@inline
def _enqueue(queue: Array, seen: Array, size: int, vertex: int) -> int:
    if seen[vertex] or size == len(queue):
        return size
    queue[size], seen[vertex] = vertex, True
    return size + 1
