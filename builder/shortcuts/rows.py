"""Shortcuts from the root down (Fact 1).

A route from a vertex to an ancestor first reaches a member of the vertex's bag. Member and ancestor lie on
one root path, so the row of the deeper one has the shortcut between them. A worker therefore reads only
its own bags and the rows on its root path, all through maps.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.pieces.changes import is_same
from tdroute.builder.pieces.filling import PieceBuffer, ThreadedKernel, must_pause, write
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import take
from tdroute.functions.envelope import Envelope, begin, may_reach, new_envelope, no_drive, offer, solve
from tdroute.functions.points import Function, no_functions
from tdroute.functions.timeline import Timeline
from tdroute.storage.schema import Layout
from tdroute.tree import UP, Tree, height, treewidth


class Before(NamedTuple):
    """What an update knows of the index that it starts from. A build has empty arrays here."""

    functions: Array
    origin: int
    changed_arc: Array
    """Filled in further as the update goes."""


_NOTHING_BEFORE = Before(no_functions(0), 0, np.empty(0, np.bool_))


class _Job(NamedTuple):
    tree: Tree
    first_shortcut: Array
    before: Before


class _Scratch(NamedTuple):
    envelope: Envelope
    path: Array
    """The vertex's ancestors by depth."""
    old_parts: Array


def row_kernel(
    tree: Tree, layout: Layout, timeline: Timeline, threads: int, before: Before = _NOTHING_BEFORE
) -> ThreadedKernel:
    """Vertices must be given to this kernel from the root down, and each of their ancestors must have a row."""
    scratches = [
        share(
            _Scratch(
                new_envelope(timeline, 2 * treewidth(tree)), np.empty(height(tree), np.int32), no_functions(2)
            )
        )
        for _ in range(threads)
    ]
    return ThreadedKernel(
        _compute_rows, share(_Job(tree, layout.vertices["first_shortcut"].copy(), before)), scratches
    )


@kernel
def _compute_rows(job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertices: Array, alone: bool) -> int:
    tree = job.tree
    for done in range(len(vertices)):
        vertex = ancestor = vertices[done]
        for depth in range(tree.depth[vertex] - 1, -1, -1):
            ancestor = scratch.path[depth] = tree.parent[ancestor]
        ticket = take(buffer.ticket, 1)
        while ticket < 2 * tree.depth[vertex]:
            _compute_shortcut(job, buffer, scratch, vertex, ticket >> 1, ticket & 1)
            ticket = take(buffer.ticket, 1)
        if must_pause(buffer, alone):
            return done + 1
    return len(vertices)


@routine
def _compute_shortcut(
    job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertex: int, depth: int, way: int
) -> None:
    """The shortcut `way` (UP or DOWN) between the vertex and its ancestor at `depth`."""
    tree, envelope, functions = job.tree, scratch.envelope, buffer.functions
    arc = 2 * (job.first_shortcut[vertex] + depth) + way
    updating = len(job.before.changed_arc) > 0
    if updating and not _may_change(job, buffer, scratch, vertex, depth, way):
        return
    begin(envelope, np.inf)
    for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
        onward = _between(job, scratch, tree.member[pair], depth, way)
        _offer(
            envelope, functions[2 * pair + way], functions[onward] if onward >= 0 else no_drive(envelope), way
        )
    count = solve(envelope)
    if updating:
        if is_same(buffer.timeline, functions[arc], envelope.result, count):
            return
        job.before.changed_arc[arc] = True
    write(buffer, arc, envelope.result, count, buffer.timeline.noise_share)


@inline
def _between(job: _Job, scratch: _Scratch, member: int, depth: int, way: int) -> int:
    """The shortcut from the member to the ancestor at `depth` (or back, for DOWN); -1 if they are one."""
    member_depth = job.tree.depth[member]
    if member_depth == depth:
        return -1
    if member_depth > depth:
        return 2 * (job.first_shortcut[member] + depth) + way
    return 2 * (job.first_shortcut[scratch.path[depth]] + member_depth) + (1 - way)


@routine
def _may_change(job: _Job, buffer: PieceBuffer, scratch: _Scratch, vertex: int, depth: int, way: int) -> bool:
    """Shortcuts keep no witnesses, so ask whether a changed candidate may have won before, or may now."""
    tree, envelope, functions, before = job.tree, scratch.envelope, buffer.functions, job.before
    begin(envelope, np.inf)
    for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
        own, onward = 2 * pair + way, _between(job, scratch, tree.member[pair], depth, way)
        if before.changed_arc[own] or (onward >= 0 and before.changed_arc[onward]):
            _offer(envelope, functions[own], functions[onward] if onward >= 0 else no_drive(envelope), way)
            old_onward = _old(before, onward, scratch.old_parts, 1) if onward >= 0 else no_drive(envelope)
            _offer(envelope, _old(before, own, scratch.old_parts, 0), old_onward, way)
    return may_reach(envelope, functions[2 * (job.first_shortcut[vertex] + depth) + way])


@inline
def _offer(envelope: Envelope, own: Function, onward: Function, way: int) -> None:
    offer(envelope, own if way == UP else onward, onward if way == UP else own)


@inline
def _old(before: Before, arc: int, spare: Array, i: int) -> Function:
    spare[i] = before.functions[arc]
    spare[i].start += before.origin
    return spare[i]
