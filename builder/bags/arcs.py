"""The functions in each bag (Algorithms 1 and 2).

A vertex pulls: the arc between it and a member of its bag is the fastest of the edges between the two and
of the routes over each lower vertex that has both in its bag. Lower vertices are finished by then, so every
function is written once, disjoint subtrees are independent, and so are the arcs of one vertex.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_float
from tdroute.builder.bags.retracing import (
    EarlierRoutes,
    Retracer,
    earlier_route,
    is_known,
    join_routes,
    new_retracer,
    retrace,
    retrace_halves,
)
from tdroute.builder.bags.skeleton import Skeleton
from tdroute.builder.pieces.changes import has_changed, is_same, is_witness
from tdroute.builder.pieces.filling import PieceBuffer, ThreadedKernel, must_pause, write
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import place_of, take
from tdroute.functions.envelope import (
    Envelope,
    begin,
    last_departure,
    may_reach,
    new_envelope,
    no_drive,
    offer,
    solve,
)
from tdroute.functions.packing import pack, widen
from tdroute.functions.points import no_functions, stored_size
from tdroute.functions.timeline import Timeline
from tdroute.graph import Graph, is_open, trace_over_span
from tdroute.storage.schema import EDGE, SEVERAL, SWITCH, VIA
from tdroute.storage.switches import NO_ROUTES
from tdroute.tree import DOWN, UP, height

SLOWER, FASTER = 1, 2
"""How an edge or arc has changed, if it is not 0: it never gains, or it may."""


class Revision(NamedTuple):
    """What is known of the functions that new traffic starts from. A build has empty arrays here."""

    ceiling: Array
    edge_changes: Array
    arc_changes: Array
    """Filled in as the work goes, as are the next two."""
    touched: Array
    tempted: Array
    """For each vertex, whether a candidate of its arcs has changed, and whether one may have become faster."""
    switches: Array = np.empty(0, SWITCH)
    """Those of a full index, whose functions and vias are in the table."""
    earlier: EarlierRoutes = EarlierRoutes(NO_ROUTES, 0.0)
    """Those of a lean index. The table then has only a lower bound for each function."""
    until: float = np.inf
    """From this tick on, their routes hold in any case."""


def new_revision(skeleton: Skeleton, graph: Graph, edge_changes: Array, old: Array, new: Array) -> Revision:
    """For the changes of all edges and links, between an `old` ceiling and a `new` one."""
    touched, tempted = np.zeros((2, len(skeleton.tree.parent)), np.bool_)
    owners = np.minimum(graph.tail, graph.head)
    touched[owners[edge_changes > 0]] = True
    tempted[owners[edge_changes == FASTER]] = tempted[skeleton.owner[np.flatnonzero(new > old) // 2]] = True
    return Revision(old, edge_changes, np.zeros(len(old), np.uint8), touched | tempted, tempted)


NO_REVISION = Revision(np.empty(0, np.float32), *np.empty((2, 0), np.uint8), *np.empty((2, 0), np.bool_))


class _Job(NamedTuple):
    skeleton: Skeleton
    graph: Graph
    ceiling: Array
    revision: Revision


class _Scratch(NamedTuple):
    envelope: Envelope
    vias: Array
    is_news: Array
    """What each candidate in the envelope is made of, and whether it may be faster than the arc was."""
    cursor: Array
    """For each pair below the vertex, the next pair in the same bag..."""
    ahead: Array
    """...and that pair's ancestor."""
    meeting: Array
    """The pairs below the vertex whose bags also hold the current member."""
    edge_function: Array
    edge_points: Array
    retracer: Retracer


def bag_kernel(
    skeleton: Skeleton,
    graph: Graph,
    ceiling: Array,
    timeline: Timeline,
    threads: int,
    revision: Revision = NO_REVISION,
) -> ThreadedKernel:
    """Vertices must be given to this kernel from the bottom up."""
    job = share(_Job(skeleton, graph, ceiling, revision))
    scratches = [share(_new_scratch(skeleton, graph, timeline, revision.earlier)) for _ in range(threads)]
    return ThreadedKernel(_compute_bags, job, scratches)


def _new_scratch(skeleton: Skeleton, graph: Graph, timeline: Timeline, earlier: EarlierRoutes) -> _Scratch:
    def longest(first: Array) -> int:
        return int(np.diff(first).max(initial=1))

    below, edges = longest(skeleton.first_below), max(longest(graph.first_out), longest(graph.first_in))
    # A bin bends a function twice, and a slab with its overlap may be a little longer than the period.
    edge_points = 4 * int(np.sort(graph.traffic.value_counts())[-edges:].sum()) + 4 * edges
    edge_points += edges * (timeline.buckets + 3)
    envelope = new_envelope(timeline, below + edges)
    return _Scratch(
        envelope,
        vias=np.empty(below + edges, VIA),
        is_news=np.empty(below + edges, np.bool_),
        cursor=np.empty(below, np.int32),
        ahead=np.empty(below, np.int32),
        meeting=np.empty(below, np.int32),
        edge_function=no_functions(1),
        edge_points=np.empty(edge_points, timeline.zero.dtype),
        retracer=new_retracer(earlier, graph, envelope, height(skeleton.tree), edge_points),
    )


@kernel
def _compute_bags(job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertices: Array, alone: bool) -> int:
    for done in range(len(vertices)):
        if len(job.revision.touched) == 0 or job.revision.touched[vertices[done]]:
            _compute_bag(job, buffer, scratch, vertices[done])
            if must_pause(buffer, alone):
                return done + 1
    return len(vertices)


@routine
def _compute_bag(job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertex: int) -> None:
    skeleton, tree = job.skeleton, job.skeleton.tree
    below = skeleton.below[skeleton.first_below[vertex] : skeleton.first_below[vertex + 1]]
    cursor, ahead = scratch.cursor, scratch.ahead
    for k in range(len(below)):
        cursor[k] = tree.first_pair[skeleton.owner[below[k]]]
        ahead[k] = tree.member[cursor[k]]
    while True:
        pair = tree.first_pair[vertex] + take(buffer.ticket, 1)
        if pair >= tree.first_pair[vertex + 1]:
            return
        # Bags list their members from the root down and tickets only rise, so cursors only move on.
        member, meetings = tree.member[pair], 0
        for k in range(len(below)):
            if ahead[k] >= member:
                while ahead[k] > member:
                    cursor[k] += 1
                    ahead[k] = tree.member[cursor[k]]
                if ahead[k] == member:
                    scratch.meeting[meetings] = k
                    meetings += 1
        for arc in (2 * pair + UP, 2 * pair + DOWN):
            _compute_arc(job, buffer, scratch, vertex, arc, meetings)


@routine
def _compute_arc(
    job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertex: int, arc: int, meetings: int
) -> None:
    """In a revision, an arc stands unless a route that it takes has changed, or another may now beat it."""
    envelope, revision, function = scratch.envelope, job.revision, buffer.functions[arc]
    is_revised, timeline = len(revision.touched) > 0, buffer.timeline
    envelope.buckets = timeline.buckets
    if revision.until < timeline.span and function.low < np.inf:
        envelope.buckets = min(max(int(np.ceil(revision.until * timeline.per_bucket)), 1), timeline.buckets)
    if (
        is_revised
        and not _takes_a_change(revision, buffer, arc)
        and not _may_be_beaten(job, buffer, scratch, vertex, arc, meetings)
    ):
        return
    if envelope.buckets < timeline.buckets:
        retrace_halves(scratch.retracer, buffer, arc, last_departure(envelope))
    _offer_candidates(job, buffer, scratch, vertex, arc, meetings, False)
    count = solved = solve(envelope)
    buffer.vias[arc].first = buffer.vias[arc].second = 0
    if count > 0:
        _write_via(buffer, scratch, arc, count)
        if envelope.buckets < timeline.buckets:
            count = join_routes(scratch.retracer, buffer, arc, last_departure(envelope), count)
    if is_revised and is_known(function) and is_same(buffer.timeline, function, envelope.result, count):
        # The new via must be written, but with the old points: others were computed from exactly those.
        count = widen(buffer.timeline, function, envelope.result)
    elif is_revised:
        _note_change(job, scratch, vertex, arc, solved)
    if count != 0 or is_revised:
        write(buffer, arc, envelope.result, count, buffer.timeline.noise_share)


@inline
def _takes_a_change(revision: Revision, buffer: PieceBuffer, arc: int) -> bool:
    """Whether the arc's route has a changed edge or half at any time."""
    edges, arcs, time = revision.edge_changes, revision.arc_changes, 0.0
    if is_known(buffer.functions[arc]):
        return buffer.functions[arc].count > 0 and is_witness(
            buffer.vias[arc], revision.switches, edges, arcs
        )
    while time < buffer.timeline.span:
        first, second, time = earlier_route(revision.earlier, buffer.timeline, arc, time)
        if has_changed(first, second, edges, arcs):
            return True
    return False


@inline
def _may_be_beaten(
    job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertex: int, arc: int, meetings: int
) -> bool:
    if not job.revision.tempted[vertex]:
        return False
    _offer_candidates(job, buffer, scratch, vertex, arc, meetings, True)
    if scratch.envelope.offered == 0:
        return False
    if not is_known(buffer.functions[arc]):
        retrace(scratch.retracer, buffer, arc)
    return may_reach(scratch.envelope, buffer.functions[arc])


@inline
def _note_change(job: _Job, scratch: _Scratch, vertex: int, arc: int, count: int) -> None:
    """A candidate that is no news was never faster than the arc, so the arc only loses where one of those wins."""
    revision, tree, change = job.revision, job.skeleton.tree, SLOWER
    for winner in scratch.envelope.result_by[: max(count, 0)]:
        change = FASTER if scratch.is_news[winner] else change
    revision.arc_changes[arc] = change
    for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
        revision.touched[tree.member[pair]] = True
        if change == FASTER:
            revision.tempted[tree.member[pair]] = True


@routine
def _offer_candidates(
    job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertex: int, arc: int, meetings: int, only_news: bool
) -> None:
    """Begin an envelope with the arc's edges, and its routes over each lower vertex."""
    envelope, graph, skeleton, revision = scratch.envelope, job.graph, job.skeleton, job.revision
    begin(envelope, job.ceiling[arc])
    if job.ceiling[arc] < 0:
        return
    is_lean, admitted = len(revision.earlier.routes.slabs) > 0, _admitted_below(job, arc)
    member, upward = skeleton.tree.member[arc >> 1], arc & 1 == UP
    if upward:
        edges, ends = graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]], graph.head
    else:
        edges, ends = graph.incoming[graph.first_in[vertex] : graph.first_in[vertex + 1]], graph.tail
    place, function = place_of(scratch.edge_points), scratch.edge_function[0]
    for edge in edges:
        is_news = admitted < np.inf or revision.edge_changes[edge] == FASTER
        if ends[edge] == member and is_open(graph, edge) and (is_news or not only_news):
            count = trace_over_span(graph, edge, buffer.timeline, envelope.rival)
            pack(buffer.timeline, envelope.rival[:count], place, function)
            place += stored_size(buffer.timeline, count)
            if offer(envelope, function, no_drive(envelope)):
                _name_candidate(scratch, edge, EDGE, is_news)

    for k in scratch.meeting[:meetings]:
        near, far = skeleton.below[skeleton.first_below[vertex] + k], scratch.cursor[k]
        first, second = (2 * near + DOWN, 2 * far + UP) if upward else (2 * far + DOWN, 2 * near + UP)
        one, other = buffer.functions[first], buffer.functions[second]
        is_news = (
            as_float(one.low) + other.low > admitted
            or max(revision.arc_changes[first], revision.arc_changes[second]) == FASTER
        )
        if is_news or not only_news:
            if is_lean:
                _retrace_candidate(scratch.retracer, buffer, first, second)
            if offer(envelope, one, other):
                _name_candidate(scratch, first, second, is_news)


@inline
def _admitted_below(job: _Job, arc: int) -> float:
    """A candidate with a higher bound may have been left out before, and may matter under the new ceiling."""
    revision = job.revision
    if len(revision.touched) and job.ceiling[arc] <= revision.ceiling[arc]:
        return np.inf
    # Of a lean index's candidates, only looser bounds are known than those that they were judged by.
    return (
        revision.ceiling[arc]
        if len(revision.touched) and len(revision.earlier.routes.slabs) == 0
        else -np.inf
    )


@inline
def _retrace_candidate(retracer: Retracer, buffer: PieceBuffer, first: int, second: int) -> None:
    """Unless their bounds rule the candidate out."""
    for half in (first, second):
        low = as_float(buffer.functions[first].low) + buffer.functions[second].low
        if low <= retracer.envelope.ceiling and low < np.inf and not is_known(buffer.functions[half]):
            retrace(retracer, buffer, half)


@inline
def _name_candidate(scratch: _Scratch, first: int, second: int, is_news: bool) -> None:
    """The one that was offered last."""
    number = scratch.envelope.offered - 1
    scratch.vias[number].first, scratch.vias[number].second, scratch.is_news[number] = first, second, is_news


@routine
def _write_via(buffer: PieceBuffer, scratch: _Scratch, arc: int, count: int) -> None:
    result, winners = scratch.envelope.result, scratch.envelope.result_by
    switches = 1
    for i in range(1, count - 1):
        switches += winners[i] != winners[i - 1]
    if switches == 1:
        buffer.vias[arc] = scratch.vias[winners[0]]
        return
    row = take(buffer.switches_used, switches)
    if row + switches > len(buffer.switches):
        buffer.overflowed[0] = 1
        return
    buffer.vias[arc].first, buffer.vias[arc].second = buffer.switches_before[0] + row, SEVERAL
    for i in range(1, count):
        if i == count - 1 or winners[i] != winners[i - 1]:
            switch, via = buffer.switches[row], scratch.vias[winners[i - 1]]
            switch.until = result[i].time if i < count - 1 else np.inf
            switch.first, switch.second = via.first, via.second
            row += 1
