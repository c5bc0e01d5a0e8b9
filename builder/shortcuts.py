"""Shortcuts from the root down (Fact 1).

A route from a vertex to an ancestor first reaches a member of the vertex's bag. Member and ancestor lie on
one root path, so the row of the deeper one has the shortcut between them. A worker therefore reads only
its own bags and the rows on its root path, all through maps.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.changes import is_same
from tdroute.builder.sheet import Crew, Sheet, must_pause, write
from tdroute.bundle import share
from tdroute.envelope import Envelope, begin, new_envelope, no_drive, offer, solve
from tdroute.jit import inline, kernel, routine
from tdroute.machine import take
from tdroute.storage.schema import Layout
from tdroute.timeline import Timeline
from tdroute.tree import DOWN, UP, Tree, height, treewidth


class _Job(NamedTuple):
    tree: Tree
    first_shortcut: Array
    changed_arc: Array
    """Empty in a build. In an update, only what depends on a changed arc is computed."""
    old_low: Array


class _Scratch(NamedTuple):
    envelope: Envelope
    path: Array
    """The vertex's ancestors by depth."""


def row_crew(
    tree: Tree,
    layout: Layout,
    timeline: Timeline,
    threads: int,
    changed_arc: Array | None = None,
    old_low: Array | None = None,
) -> Crew:
    """Vertices must be given to this crew from the root down, and each of their ancestors must have a row."""
    job = _Job(
        tree,
        layout.vertices["first_shortcut"].copy(),
        np.empty(0, np.bool_) if changed_arc is None else changed_arc,
        np.empty(0, np.float32) if old_low is None else old_low,
    )
    scratches = [
        share(_Scratch(new_envelope(timeline, treewidth(tree)), np.empty(height(tree), np.int32)))
        for _ in range(threads)
    ]
    return Crew(_compute_rows, share(job), scratches)


@kernel
def _compute_rows(job: _Job, sheet: Sheet, scratch: _Scratch, vertices: Array, alone: bool) -> int:
    tree = job.tree
    for done in range(len(vertices)):
        vertex = ancestor = vertices[done]
        for depth in range(tree.depth[vertex] - 1, -1, -1):
            ancestor = scratch.path[depth] = tree.parent[ancestor]
        ticket = take(sheet.ticket, 1)
        while ticket < 2 * tree.depth[vertex]:
            _compute_shortcut(job, sheet, scratch, vertex, ticket >> 1, ticket & 1)
            ticket = take(sheet.ticket, 1)
        if must_pause(sheet, alone):
            return done + 1
    return len(vertices)


@routine
def _compute_shortcut(job: _Job, sheet: Sheet, scratch: _Scratch, vertex: int, depth: int, way: int) -> None:
    """The shortcut `way` (UP or DOWN) between the vertex and its ancestor at `depth`."""
    tree, envelope, functions = job.tree, scratch.envelope, sheet.functions
    arc = 2 * (job.first_shortcut[vertex] + depth) + way
    updating = len(job.changed_arc) > 0
    if updating and not _may_change(job, sheet, scratch, vertex, depth, way):
        return
    begin(envelope, np.inf)
    for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
        onward = _between(job, scratch, tree.member[pair], depth, way)
        rest = functions[onward] if onward >= 0 else no_drive(envelope)
        if way == UP:
            offer(envelope, functions[2 * pair + UP], rest)
        else:
            offer(envelope, rest, functions[2 * pair + DOWN])
    count = solve(envelope)
    if updating:
        if is_same(sheet.timeline, functions[arc], envelope.result, count):
            return
        job.changed_arc[arc] = True
    write(sheet, arc, envelope.result, count, sheet.timeline.noise_share)


@inline
def _between(job: _Job, scratch: _Scratch, member: int, depth: int, way: int) -> int:
    """The shortcut from the member to the ancestor at `depth` (or back, for DOWN); -1 if they are one."""
    member_depth = job.tree.depth[member]
    if member_depth == depth:
        return -1
    if member_depth > depth:
        return 2 * (job.first_shortcut[member] + depth) + way
    return 2 * (job.first_shortcut[scratch.path[depth]] + member_depth) + (1 - way)


@inline
def _may_change(job: _Job, sheet: Sheet, scratch: _Scratch, vertex: int, depth: int, way: int) -> bool:
    """Whether some candidate has changed that could win, before the change or after it."""
    tree, functions = job.tree, sheet.functions
    old = functions[2 * (job.first_shortcut[vertex] + depth) + way]
    for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
        own, onward = 2 * pair + way, _between(job, scratch, tree.member[pair], depth, way)
        if job.changed_arc[own] or (onward >= 0 and job.changed_arc[onward]):
            low = np.float64(min(functions[own].low, job.old_low[own]))
            if onward >= 0:
                low += min(functions[onward].low, job.old_low[onward])
            if old.count == 0 or low <= old.high:
                return True
    return False
