"""The functions in each bag (Algorithms 1 and 2).

A vertex pulls: the arc between it and a member of its bag is the fastest of the edges between the two and
of the routes over each lower vertex that has both in its bag. Lower vertices are finished by then, so every
function is written once, disjoint subtrees are independent, and so are the arcs of one vertex.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_float
from tdroute.builder.bags.skeleton import Skeleton
from tdroute.builder.pieces.changes import is_same, is_witness
from tdroute.builder.pieces.filling import PieceBuffer, ThreadedKernel, must_pause, write
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import place_of, take
from tdroute.functions.envelope import Envelope, begin, may_reach, new_envelope, no_drive, offer, solve
from tdroute.functions.packing import pack, widen
from tdroute.functions.points import no_functions, stored_size
from tdroute.functions.timeline import Timeline
from tdroute.graph import Graph, is_open, trace_over_span
from tdroute.storage.schema import EDGE, SEVERAL, SWITCH, VIA
from tdroute.tree import DOWN, UP


class Revision(NamedTuple):
    """What an update knows of the index that it starts from. A build has empty arrays here."""

    ceiling: Array
    switches: Array
    changed_edge: Array
    changed_arc: Array
    """Filled in as the update goes."""
    touched: Array
    """Whether a vertex's bag may need work. Filled in as the update goes."""


NO_REVISION = Revision(np.empty(0, np.float32), np.empty(0, SWITCH), *np.empty((3, 0), np.bool_))


class _Job(NamedTuple):
    skeleton: Skeleton
    graph: Graph
    ceiling: Array
    revision: Revision


class _Scratch(NamedTuple):
    envelope: Envelope
    vias: Array
    """What each candidate in the envelope is made of."""
    cursor: Array
    """For each pair below the vertex, the next pair in the same bag..."""
    ahead: Array
    """...and that pair's ancestor."""
    meeting: Array
    """The pairs below the vertex whose bags also hold the current member."""
    edge_function: Array
    edge_points: Array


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
    return ThreadedKernel(
        _compute_bags, job, [share(_new_scratch(skeleton, graph, timeline)) for _ in range(threads)]
    )


def _new_scratch(skeleton: Skeleton, graph: Graph, timeline: Timeline) -> _Scratch:
    def longest(first: Array) -> int:
        return int(np.diff(first).max(initial=1))

    below, edges = longest(skeleton.first_below), max(longest(graph.first_out), longest(graph.first_in))
    # A bin bends a function twice, and a slab with its overlap may be a little longer than the period.
    edge_points = 4 * int(np.sort(graph.traffic.value_counts())[-edges:].sum()) + 4 * edges
    return _Scratch(
        new_envelope(timeline, below + edges),
        vias=np.empty(below + edges, VIA),
        cursor=np.empty(below, np.int32),
        ahead=np.empty(below, np.int32),
        meeting=np.empty(below, np.int32),
        edge_function=no_functions(1),
        edge_points=np.empty(edge_points + edges * (timeline.buckets + 3), timeline.zero.dtype),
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
    envelope, revision = scratch.envelope, job.revision
    updating = len(revision.touched) > 0
    if updating and not _may_change(job, buffer, scratch, vertex, arc, meetings):
        return
    begin(envelope, job.ceiling[arc])
    if job.ceiling[arc] >= 0:
        _offer_candidates(job, buffer, scratch, vertex, arc, meetings, -np.inf)
    count = solve(envelope)
    if count > 0:
        _write_via(buffer, scratch, arc, count)
    if updating and is_same(buffer.timeline, buffer.functions[arc], envelope.result, count):
        # The new via must be written, but with the old points: others were computed from exactly those.
        count = widen(buffer.timeline, buffer.functions[arc], envelope.result)
    elif updating:
        tree = job.skeleton.tree
        revision.changed_arc[arc] = True
        for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            revision.touched[tree.member[pair]] = True
    if count != 0 or updating:
        write(buffer, arc, envelope.result, count, buffer.timeline.noise_share)


@inline
def _may_change(
    job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertex: int, arc: int, meetings: int
) -> bool:
    """An arc stands unless a route that it uses has changed, or a changed or newly admitted one may beat it."""
    envelope, revision, old = scratch.envelope, job.revision, buffer.functions[arc]
    if old.count and is_witness(
        buffer.vias[arc], revision.switches, revision.changed_edge, revision.changed_arc
    ):
        return True
    if job.ceiling[arc] < 0:
        return False
    begin(envelope, job.ceiling[arc])
    _offer_candidates(job, buffer, scratch, vertex, arc, meetings, revision.ceiling[arc])
    return may_reach(envelope, old)


@routine
def _offer_candidates(
    job: _Job,
    buffer: PieceBuffer,
    scratch: _Scratch,
    vertex: int,
    arc: int,
    meetings: int,
    known_below: float,
) -> None:
    """Offer the arc's candidates, except for unchanged ones whose lower bound is at most `known_below`."""
    envelope, graph, skeleton, revision = scratch.envelope, job.graph, job.skeleton, job.revision
    member, upward = skeleton.tree.member[arc >> 1], arc & 1 == UP
    if upward:
        edges, ends = graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]], graph.head
    else:
        edges, ends = graph.incoming[graph.first_in[vertex] : graph.first_in[vertex + 1]], graph.tail
    place, function = place_of(scratch.edge_points), scratch.edge_function[0]
    for edge in edges:
        if ends[edge] == member and is_open(graph, edge):
            count = trace_over_span(graph, edge, buffer.timeline, envelope.rival)
            pack(buffer.timeline, envelope.rival[:count], place, function)
            place += stored_size(buffer.timeline, count)
            if (function.low > known_below or revision.changed_edge[edge]) and offer(
                envelope, function, no_drive(envelope)
            ):
                scratch.vias[envelope.offered - 1].first, scratch.vias[envelope.offered - 1].second = (
                    edge,
                    EDGE,
                )

    for k in scratch.meeting[:meetings]:
        near, far = skeleton.below[skeleton.first_below[vertex] + k], scratch.cursor[k]
        first, second = (2 * near + DOWN, 2 * far + UP) if upward else (2 * far + DOWN, 2 * near + UP)
        low = as_float(buffer.functions[first].low) + buffer.functions[second].low
        is_news = low > known_below or revision.changed_arc[first] or revision.changed_arc[second]
        if is_news and offer(envelope, buffer.functions[first], buffer.functions[second]):
            scratch.vias[envelope.offered - 1].first, scratch.vias[envelope.offered - 1].second = (
                first,
                second,
            )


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
