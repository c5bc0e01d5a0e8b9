"""Rebuilding the points of an arc, for just the hours that are needed, from its routes and their edges.

Functions lie end to end in one buffer, in seconds, and the last is always the one being worked on.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import place_of
from tdroute.curves import POINT
from tdroute.functions.edges import knot_count
from tdroute.functions.packing import crop, pack, simplify
from tdroute.functions.points import no_functions, stored_size
from tdroute.functions.timeline import Timeline
from tdroute.graph import Graph, is_link, trace_crossing
from tdroute.precision import SAME_MOMENT
from tdroute.query.lean.arcs import has_points
from tdroute.query.lean.bins import trace_short_edge
from tdroute.query.tree.hierarchy import Hierarchy
from tdroute.storage.schema import EDGE
from tdroute.storage.switches import route_at

NO_ROOM = -1

_FRAME = np.dtype(
    [
        ("arc", "<i8"),
        ("time", "<f8"),  # The arc is traced up to here, and has to be up to `end`.
        ("end", "<f8"),
        ("second", "<i8"),  # The second half of the route that holds next, until it is taken up.
        ("first_row", "<i8"),  # Where the functions of the two halves start.
        ("second_row", "<i8"),
    ]
)
_FRESH, _LINK = -1, -2
"""In place of a second half: the next route is to be looked up; both halves are traced."""
_SAME_CORNER = SAME_MOMENT / 10
"""Where one half is left just as a bin changes, the other is entered then, and the two corners are one."""


@dataclass
class Tracer:
    hierarchy: Hierarchy
    graph: Graph
    frames: Array
    function: Array
    points: Array


def new_tracer(hierarchy: Hierarchy, graph: Graph, room: int) -> Tracer:
    frames = np.empty(hierarchy.height + 2, _FRAME)
    return Tracer(hierarchy, graph, frames, no_functions(1), np.empty(room, POINT))


@kernel
def trace_arcs(tracer: Tracer, timeline: Timeline, arcs: Array, functions: Array, out: Array) -> int:
    """Give these arcs their functions on a wide timeline, with points in `out`. Return how many did fit."""
    begin, used = timeline.start * timeline.tick, 0
    for done in range(len(arcs)):
        count = trace(tracer, arcs[done], begin, begin + timeline.span * timeline.tick, 0)
        if count == NO_ROOM or used + stored_size(timeline, count) > len(out):
            return done
        points = tracer.points[:count]
        for point in points:
            point.time, point.cost = (point.time - begin) / timeline.tick, point.cost / timeline.tick
        count = simplify(timeline, points, timeline.noise_share)
        pack(timeline, points[:count], place_of(out) + used, functions[arcs[done]])
        used += stored_size(timeline, functions[arcs[done]].count)
    return len(arcs)


@routine
def trace(tracer: Tracer, arc: int, begin: float, end: float, top: int) -> int:
    """Write the arc's points from `begin` to `end` at the row `top`. Return the row after them, or NO_ROOM."""
    depth = _enter(tracer, -1, arc, begin, end)
    while depth >= 0 and top != NO_ROOM:
        frame = tracer.frames[depth]
        if frame.second >= 0:
            earliest, latest = arrivals(tracer.points[frame.first_row : top])
            second, frame.second, frame.second_row = frame.second, _LINK, top
            depth = _enter(tracer, depth, second, earliest, latest)
            continue
        if frame.second == _LINK:
            top = _link_halves(tracer.points, frame.first_row, frame.second_row, top)
        elif has_points(tracer.hierarchy, frame.arc):
            top, frame.time = _copy_points(tracer, frame.arc, frame.time, frame.end, top), frame.end
        else:
            time = frame.time
            first, second, until = route_at(tracer.hierarchy.routes, frame.arc, time)
            frame.time = frame.end if until > frame.end - 2 * SAME_MOMENT else max(until, time)
            if second != EDGE:
                frame.second, frame.first_row = second, top
                depth = _enter(tracer, depth, first, time, frame.time)
                continue
            top = _trace_edge(tracer, first, time, frame.time, top)
        if frame.time < frame.end:
            # A switch's time is rounded, so the two routes may not quite meet. Each keeps its own end.
            frame.time, frame.second = (
                min(frame.time + SAME_MOMENT * max(1.0, frame.time * 1e-7), frame.end),
                _FRESH,
            )
        else:
            depth -= 1
    return top


@inline
def arrivals(points: Array) -> tuple[float, float]:
    """The earliest and the latest end of a function's trips."""
    earliest, latest = np.inf, -np.inf
    for point in points:
        earliest, latest = min(earliest, point.time + point.cost), max(latest, point.time + point.cost)
    return earliest, latest


@inline
def _link_halves(points: Array, first_row: int, second_row: int, top: int) -> int:
    """Replace the last two functions by their link. Return the row after it."""
    count = link_traces(points[first_row:second_row], points[second_row:top], points[top:])
    for i in range(count):
        points[first_row + i] = points[top + i]
    return first_row + count if count else NO_ROOM


@routine
def link_traces(first: Array, second: Array, out: Array) -> int:
    """`second` covers the arrivals of `first`. Return the points written, or 0 if they do not fit."""
    count, j, last = 0, 0, len(second) - 1
    time, arrival = first[0].time, first[0].time + first[0].cost
    for point in first:
        if count + len(second) - j >= len(out):
            return 0
        next_arrival = point.time + point.cost
        while j > 0 and second[j].time > next_arrival:
            j -= 1
        while j < last and second[j + 1].time <= next_arrival:
            j += 1
            corner = second[j].time
            if arrival + _SAME_CORNER < corner < next_arrival - _SAME_CORNER:
                leave = time + (corner - arrival) * (point.time - time) / (next_arrival - arrival)
                out[count].time, out[count].cost = min(leave, point.time), corner - leave + second[j].cost
                count += 1
        cost = second[j].cost
        if j < last and next_arrival > second[j].time:
            along = (next_arrival - second[j].time) / (second[j + 1].time - second[j].time)
            cost += along * (second[j + 1].cost - cost)
        time, arrival = point.time, next_arrival
        out[count].time, out[count].cost = time, point.cost + cost
        count += 1
    return count


@inline
def _enter(tracer: Tracer, depth: int, arc: int, begin: float, end: float) -> int:
    frame = tracer.frames[depth + 1]
    frame.arc, frame.time, frame.end, frame.second = arc, begin, end, _FRESH
    return depth + 1


@inline
def _trace_edge(tracer: Tracer, edge: int, begin: float, end: float, top: int) -> int:
    graph, period = tracer.graph, tracer.graph.traffic.own.period
    knots = 0 if is_link(graph, edge) else knot_count(graph.traffic, edge)
    laps = (end - begin) / period + 2 if period > 0 else 1.0
    if top + 2 * knots * laps + 4 > len(tracer.points):
        return NO_ROOM
    out = tracer.points[top:]
    count = trace_short_edge(graph.traffic, edge, begin, end, out)
    return top + (count if count else trace_crossing(graph, edge, begin, end, out))


@inline
def _copy_points(tracer: Tracer, arc: int, begin: float, end: float, top: int) -> int:
    hierarchy, function, tick = tracer.hierarchy, tracer.function[0], tracer.hierarchy.timeline.tick
    function.start, function.count = (
        hierarchy.origin + hierarchy.functions[arc].start,
        hierarchy.functions[arc].count,
    )
    start = hierarchy.timeline.start
    count = crop(hierarchy.timeline, function, begin / tick - start, end / tick - start, tracer.points[top:])
    for point in tracer.points[top : top + count]:
        point.time, point.cost = (point.time + start) * tick, point.cost * tick
    return top + count if count else NO_ROOM
