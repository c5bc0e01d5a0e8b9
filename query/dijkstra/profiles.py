"""Dijkstra with whole functions for labels. A vertex is taken again whenever its function improves."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_float
from tdroute.compiled.bundle import share
from tdroute.compiled.heap import Heap, new_heap, pop, push
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import place_of
from tdroute.curves import POINT
from tdroute.errors import ResourceError
from tdroute.functions.envelope import MOST_POINTS
from tdroute.functions.linking import link, minimum
from tdroute.functions.packing import pack, simplify
from tdroute.functions.points import no_functions, origin_of, points_of, stored_size
from tdroute.functions.timeline import Timeline, choose_scale, timeline_of, window_scale
from tdroute.graph import Graph, is_open, trace_over_span
from tdroute.precision import LEAST_GAIN
from tdroute.query.dijkstra.search import EVERYWHERE, new_labels, run_dijkstra
from tdroute.traffic import constant_traffic

_MOST_ROOM = 1 << 28


class _State(NamedTuple):
    graph: Graph
    timeline: Timeline
    heap: Heap
    labels: Array
    """For each vertex, and one more for the edge at hand."""
    areas: Array
    """Under each label, when it was last queued."""
    rest: Array
    """A lower bound on the ticks from each vertex to the goal."""
    points: Array
    edge_points: Array
    linked: Array
    merged: Array
    witnesses: Array


def profile_between(
    graph: Graph, start: int, goal: int, window: tuple[float, float] | None
) -> tuple[Array, Array]:
    """The points, in seconds, between two vertices. With a window, they hold for the trips that lie within it."""
    at_best = share(graph._replace(traffic=constant_traffic(graph.traffic.lows(), graph.traffic.period)))
    labels = new_labels(at_best)
    run_dijkstra(labels, at_best, np.array([goal]), np.zeros(1), EVERYWHERE, np.inf, True)
    return search_profile(graph, start, goal, labels.time, window)


def search_profile(
    graph: Graph, start: int, goal: int, rest: Array, window: tuple[float, float] | None
) -> tuple[Array, Array]:
    """The points, in seconds, between two vertices. `rest` bounds the seconds to the goal from below."""
    scale = choose_scale(graph.traffic)._replace(wide=True)
    scale = window_scale(window[0], window[1] - window[0], scale.buckets, True) if window else scale
    timeline = timeline_of(scale)
    count, room = len(graph.first_out) - 1, 1 << 22
    while room <= _MOST_ROOM:
        state = _State(
            graph,
            timeline,
            new_heap(count),
            labels=no_functions(count + 1),
            areas=np.full(count, np.inf),
            rest=rest / timeline.tick,
            points=np.empty(room, POINT),
            edge_points=np.empty(MOST_POINTS, POINT),
            linked=np.empty(MOST_POINTS, POINT),
            merged=np.empty(MOST_POINTS, POINT),
            witnesses=np.empty(MOST_POINTS, np.int32),
        )
        if _correct_labels(share(state), start, goal):
            label = state.labels[goal]
            points = state.points[label["start"] - origin_of(state.points) :][: label["count"]]
            return scale.start + points["time"] * timeline.tick, points["cost"] * timeline.tick
        room *= 8
    raise ResourceError("A profile by Dijkstra needs too much memory on this network. Ask for fewer hours.")


@kernel
def _correct_labels(state: _State, start: int, goal: int) -> bool:
    """False if the points did not fit."""
    graph, timeline, labels = state.graph, state.timeline, state.labels
    pack(timeline, timeline.zero, place_of(state.points), labels[start])
    used = labels[start].count
    push(state.heap, start, 0.0)
    while state.heap.size:
        vertex = pop(state.heap)
        if labels[goal].count and labels[vertex].low + state.rest[vertex] > labels[goal].high:
            break
        for edge in graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]]:
            head = graph.head[edge]
            if head == vertex or state.rest[head] == np.inf or not is_open(graph, edge):
                continue
            count = _improve(state, vertex, edge)
            if count < 0 or used + stored_size(timeline, count) > len(state.points):
                return False
            if count:
                pack(timeline, state.merged[:count], place_of(state.points) + used, labels[head])
                used += stored_size(timeline, count)
                # Without a least gain, rounding at a steep rise could go round a loop for ever.
                area = _area(state.merged[:count]) * timeline.tick**2
                if area * (1 + timeline.noise_share) + LEAST_GAIN < state.areas[head]:
                    state.areas[head] = area
                    push(state.heap, head, labels[head].low + state.rest[head])
    return True


@inline
def _area(points: Array) -> float:
    area = 0.0
    for i in range(1, len(points)):
        area += (points[i].time - points[i - 1].time) * (points[i].cost + points[i - 1].cost) / 2
    return area


@routine
def _improve(state: _State, vertex: int, edge: int) -> int:
    """Put the better label of the edge's head in `merged`. Return its points: 0 if none, -1 if too many."""
    timeline, linked, merged = state.timeline, state.linked, state.merged
    label, old, road = state.labels[vertex], state.labels[state.graph.head[edge]], state.labels[-1]
    count = trace_over_span(state.graph, edge, timeline, linked)
    if 2 * (label.count + old.count + count + timeline.buckets + 8) > MOST_POINTS:
        return -1
    pack(timeline, linked[:count], place_of(state.edge_points), road)
    if old.count == 0:
        count = link(timeline, label, road, 0.0, timeline.span, merged)
    elif as_float(label.low) + road.low > old.high:
        return 0
    else:
        rival = linked[: link(timeline, label, road, 0.0, timeline.span, linked)]
        held = points_of(timeline, old.start, old.count)
        count = minimum(timeline, held, state.witnesses, rival, 0, merged, state.witnesses)
    return simplify(timeline, merged[:count], timeline.noise_share) if count else 0
