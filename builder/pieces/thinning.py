"""Fewer points for an index with a tolerance.

Each function is computed exactly and thinned once, so errors do not pile up from level to level: every
stored function is within one known share of the true one. The reader bounds what is left, the growth of
that error along a route, for each answer.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.builder.pieces.filling import PieceBuffer, ThreadedKernel, must_pause, write
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.compiled.machine import take
from tdroute.curves import POINT
from tdroute.functions.envelope import MOST_POINTS
from tdroute.functions.packing import simplify, widen
from tdroute.functions.timeline import Timeline

BLOCK = 1024
"""The kernel takes arcs in blocks of this many, and is given the numbers of the blocks."""


class _Job(NamedTuple):
    exact: Array
    leeway: float


def thinning_kernel(exact: Array, leeway: float, threads: int) -> ThreadedKernel:
    """`leeway` is the share by which a cost may move."""
    return ThreadedKernel(
        _thin, share(_Job(exact, leeway)), [np.empty(MOST_POINTS, POINT) for _ in range(threads)]
    )


def thinned_counts(timeline: Timeline, functions: Array, leeway: float) -> Array:
    """How many points each function would keep."""
    counts = np.zeros(len(functions), np.int64)
    _count_thinned(timeline, functions, leeway, np.empty(MOST_POINTS, POINT), counts)
    return counts


@kernel
def _thin(job: _Job, buffer: PieceBuffer, points: Array, blocks: Array, alone: bool) -> int:
    for done in range(len(blocks)):
        first = as_int(blocks[done]) * BLOCK
        arc = first + take(buffer.ticket, 1)
        while arc < min(first + BLOCK, len(job.exact)):
            write(buffer, arc, points, widen(buffer.timeline, job.exact[arc], points), job.leeway)
            arc = first + take(buffer.ticket, 1)
        if must_pause(buffer, alone):
            return done + 1
    return len(blocks)


@kernel
def _count_thinned(timeline: Timeline, functions: Array, leeway: float, points: Array, counts: Array) -> None:
    for arc in range(len(functions)):
        count = widen(timeline, functions[arc], points)
        if count:
            counts[arc] = simplify(timeline, points[:count], leeway)
