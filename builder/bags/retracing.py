"""Getting the functions of unchanged arcs back from an *earlier* lean index, which has only their routes.

An arc is retraced when it is first wanted, by one link for each route that it takes. That is far less work than
choosing among its candidates again. An arc whose function starts at place 0 is yet to be retraced.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.pieces.filling import PieceBuffer, write
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import place_of
from tdroute.functions.envelope import MOST_POINTS, TOO_LONG, Envelope, no_drive
from tdroute.functions.linking import link
from tdroute.functions.packing import pack
from tdroute.functions.points import Function, no_functions
from tdroute.functions.timeline import Timeline
from tdroute.graph import Graph, trace_over_span
from tdroute.storage.schema import EDGE
from tdroute.storage.switches import Routes, route_at


class EarlierRoutes(NamedTuple):
    routes: Routes
    offset: float
    """The second of theirs at which the time of the traffic that is being computed starts."""


class Retracer(NamedTuple):
    """One thread's. It borrows the buffers of an envelope, between two solutions."""

    earlier: EarlierRoutes
    graph: Graph
    envelope: Envelope
    waiting: Array
    """A stack of arcs, each a half of the one before."""
    edge_function: Array
    edge_points: Array


def new_retracer(
    earlier: EarlierRoutes, graph: Graph, envelope: Envelope, height: int, points: int
) -> Retracer:
    """No edge has more than so many `points`."""
    edge_points = np.empty(points, envelope.timeline.zero.dtype)
    return Retracer(earlier, graph, envelope, np.empty(height + 1, np.int64), no_functions(1), edge_points)


@inline
def is_known(function: Function) -> bool:
    return bool(function.start != 0)


@routine
def earlier_route(
    earlier: EarlierRoutes, timeline: Timeline, arc: int, time: float
) -> tuple[int, int, float]:
    """`route_at` in a timeline's ticks. The route holds up to a later tick."""
    origin = earlier.offset + timeline.start * timeline.tick
    moment = origin + time * timeline.tick
    moment += max(earlier.routes.step / 2, 1e-12 + 1e-15 * abs(moment))  # Past the rounding of a switch.
    first, second, until = route_at(earlier.routes, arc, moment)
    return first, second, (max(until, moment) - origin) / timeline.tick


@routine
def retrace(retracer: Retracer, buffer: PieceBuffer, arc: int) -> None:
    """Make the function of an arc known. It has not changed, and so neither have its halves."""
    depth, retracer.waiting[0] = 0, arc
    while depth >= 0 and not buffer.overflowed[0]:
        arc = retracer.waiting[depth]
        half = _unknown_half(retracer, buffer, arc, 0.0)
        if half >= 0:
            depth += 1
            retracer.waiting[depth] = half
        else:
            count = join_routes(retracer, buffer, arc, 0.0, 0)
            write(buffer, arc, retracer.envelope.result, count, buffer.timeline.noise_share)
            depth -= 1


@inline
def retrace_halves(retracer: Retracer, buffer: PieceBuffer, arc: int, since: float) -> None:
    """Those of the arc's earlier routes, from this tick on."""
    half = _unknown_half(retracer, buffer, arc, since)
    while half >= 0 and not buffer.overflowed[0]:
        retrace(retracer, buffer, half)
        half = _unknown_half(retracer, buffer, arc, since)


@routine
def join_routes(retracer: Retracer, buffer: PieceBuffer, arc: int, time: float, count: int) -> int:
    """Append the arc's earlier routes from `time` on to so many points of the envelope's result. Return the count."""
    envelope, timeline = retracer.envelope, buffer.timeline
    while time < timeline.span and not buffer.overflowed[0]:
        first, second, until = earlier_route(retracer.earlier, timeline, arc, time)
        if second == EDGE:
            one, other = retracer.edge_function[0], no_drive(envelope)
            traced = trace_over_span(retracer.graph, first, timeline, envelope.rival)
            pack(timeline, envelope.rival[:traced], place_of(retracer.edge_points), one)
        else:
            one, other = buffer.functions[first], buffer.functions[second]
        if count + one.count + other.count + 4 > MOST_POINTS:
            return TOO_LONG
        added = link(timeline, one, other, time, min(until, timeline.span), envelope.result[count:])
        _wait_for(envelope.result, count)
        time, count = until, count + added
    return count


@routine
def _unknown_half(retracer: Retracer, buffer: PieceBuffer, arc: int, time: float) -> int:
    """Of any of the arc's routes from this tick on; or -1."""
    while time < buffer.timeline.span:
        first, second, time = earlier_route(retracer.earlier, buffer.timeline, arc, time)
        if second != EDGE and not is_known(buffer.functions[first]):
            return first
        if second != EDGE and not is_known(buffer.functions[second]):
            return second
    return -1


@inline
def _wait_for(points: Array, joint: int) -> None:
    """Let whoever would arrive later than from this point wait for it, so that the function is FIFO.

    Past its slab's horizon a route may be slower than the next slab's.
    """
    arrival, first = points[joint].time + points[joint].cost, joint
    while first > 0 and points[first - 1].time + points[first - 1].cost > arrival:
        first -= 1
    if 0 < first < joint:
        before, point = points[first - 1], points[first]
        early, late = before.time + before.cost, point.time + point.cost
        point.time = before.time + (point.time - before.time) * (arrival - early) / (late - early)
    for point in points[first:joint]:
        point.cost = arrival - point.time
