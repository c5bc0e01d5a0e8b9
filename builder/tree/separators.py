"""Nested dissection by flows, after Schild and Sommer's Inertial Flow, but without coordinates.

A piece's vertices are lined up between two that lie far apart. Ever more of each end of the line become sources
and sinks, and each least cut between them is a candidate. The best of several lines parts the piece. On roads,
a climb in such a tree passes a tenth fewer vertices than in one by METIS, and up to a quarter fewer arcs.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array, as_int
from tdroute.builder.tree.flows import SINK, SOURCE, Flow, clear_flow, explore, fill_flow, is_cut, new_flow
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine

_STEPS = 8
_MOST_SHARE = 0.48
"""Sources and sinks grow to this share of the piece each, in so many steps."""
_VERTICES_PER_LINE = 3
_TASK_FROM = 4000
"""A piece of so many vertices is a task of its own."""


@dataclass
class _Job:
    first: Array
    neighbours: Array
    order: Array
    """Each piece is a range of it."""
    place: Array
    """Where each vertex is in `order`."""
    lines: int
    flow: Flow
    """On the current piece, whose vertices count from its start."""
    one: Array
    other: Array
    """Hops from the two ends of the line."""
    line: Array
    counts: Array
    best: Array
    """Flags for the best separator so far."""
    best_price: float = 0.0
    random: int = 1


def dissect(graph: csr_array, lines: int, threads: int) -> Array:
    """An order of the vertices. Each piece draws its own random numbers, so the threads do not matter."""
    first, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int32)
    order, place = np.tile(np.arange(graph.shape[0], dtype=np.int32), (2, 1))
    degrees = np.diff(first)

    def work_on(piece: Array) -> Array:
        """Return the large pieces that are left of it."""
        start, end = piece.tolist()
        count = end - start
        flow, best = new_flow(count, int(degrees[order[start:end]].sum())), np.empty(count, np.bool_)
        one, other, line = np.empty((3, count), np.int32)
        pieces, counts = np.empty((2, 2 * count + 2), np.int32)
        job = _Job(first, neighbours, order, place, lines, flow, one, other, line, counts, best)
        return pieces[len(pieces) - _dissect(share(job), start, end, _TASK_FROM, pieces) :].reshape(-1, 2)

    waiting = np.array([[0, len(order)]])
    with ThreadPoolExecutor(threads) as pool:
        while len(waiting):
            waiting = np.concatenate(list(pool.map(work_on, waiting)))
    return order


@kernel
def _dissect(job: _Job, first: int, last: int, large: int, pieces: Array) -> int:
    """`pieces` starts with a stack of those to do. The `large` ones go to its end; return how many items that is."""
    pieces[0], pieces[1], top, left = first, last, 2, 0
    while top:
        top -= 2
        start, end = as_int(pieces[top]), as_int(pieces[top + 1])
        connected = _take_piece(job, start, end)
        if connected < end:
            pieces[top], top = connected, top + 2
        if connected - start >= large and connected - start < last - first:
            left += 2
            pieces[len(pieces) - left], pieces[len(pieces) - left + 1] = start, connected
        elif connected - start >= _VERTICES_PER_LINE:
            job.random = start + 1
            _find_separator(job)
            pieces[top], pieces[top + 1] = start, _move_separator(job, start, connected)
            top += 2 * (pieces[top + 1] > start)
    return left


@routine
def _take_piece(job: _Job, start: int, end: int) -> int:
    """Move all that its first vertex reaches to the range's front, and into the flow. Return where they end."""
    flow, at, connected, used = job.flow, start, start + 1, 0
    while at < connected:
        vertex, flow.first[at - start], at = job.order[at], used, at + 1
        for other in job.neighbours[job.first[vertex] : job.first[vertex + 1]]:
            if connected <= job.place[other] < end:
                _swap(job, job.place[other], connected)
                connected += 1
            if start <= job.place[other] < end:
                flow.neighbours[used], used = job.place[other] - start, used + 1
    flow.count, flow.first[connected - start] = connected - start, used
    return connected


@inline
def _move_separator(job: _Job, start: int, end: int) -> int:
    """To the range's end. Return where it starts."""
    for at in range(end - 1, start - 1, -1):
        if job.best[at - start]:
            end -= 1
            _swap(job, at, end)
    return end


@routine
def _find_separator(job: _Job) -> None:
    flow, count, job.best_price = job.flow, job.flow.count, np.inf
    for _ in range(min(job.lines, count // _VERTICES_PER_LINE)):
        _line_up(job)
        clear_flow(flow)
        size = ends = 0
        for step in range(1, _STEPS + 1):
            before, ends = ends, max(int(count * _MOST_SHARE * step / _STEPS), 1)
            for i in range(before, ends):
                flow.role[job.line[i]], flow.role[job.line[count - 1 - i]] = SOURCE, SINK
            if ends > before:
                size += fill_flow(flow)
                if _price(size, (count - size) / 2, count) >= job.best_price:
                    break
                _consider(job, size)
                explore(flow, SINK)
                _consider(job, size)


@routine
def _consider(job: _Job, size: int) -> None:
    """The cut at which the latest search ended."""
    flow = job.flow
    price = _price(size, (flow.reached - size) / 2, flow.count)
    if price < job.best_price:
        job.best_price = price
        for vertex in range(flow.count):
            job.best[vertex] = is_cut(flow, vertex)


@inline
def _price(size: int, side: float, count: int) -> float:
    """A separator's vertices for each pair that it parts. Its own count a little, so that any has a price."""
    return size / (side * (count - size - side) + size * count / 4)


@inline
def _line_up(job: _Job) -> None:
    """Sort the piece by how much nearer each vertex is to one far end than to another."""
    count, counts, end = job.flow.count, job.counts, _draw(job, 0, job.flow.count)
    for hops in (job.other, job.one, job.other):
        _count_hops(job, end, hops)
        end = as_int(job.line[_draw(job, 3 * count // 4, count)])
    for key in range(2 * count + 1):
        counts[key] = 0
    for vertex in range(count):
        counts[count + job.one[vertex] - job.other[vertex] + 1] += 1
    for key in range(2 * count):
        counts[key + 1] += counts[key]
    for vertex in range(count):
        key = count + job.one[vertex] - job.other[vertex]
        job.line[counts[key]] = vertex
        counts[key] += 1


@routine
def _count_hops(job: _Job, origin: int, hops: Array) -> None:
    """This leaves the vertices in `line`, the nearest first."""
    flow, line, count = job.flow, job.line, 1
    for vertex in range(flow.count):
        hops[vertex] = -1
    line[0], hops[origin] = origin, 0
    for i in range(flow.count):
        for other in flow.neighbours[flow.first[line[i]] : flow.first[line[i] + 1]]:
            if hops[other] < 0:
                hops[other], line[count], count = hops[line[i]] + 1, other, count + 1


@inline
def _draw(job: _Job, low: int, beyond: int) -> int:
    job.random = job.random * 48271 % 2147483647
    return low + job.random % (beyond - low)


@inline
def _swap(job: _Job, one: int, other: int) -> None:
    job.order[one], job.order[other] = job.order[other], job.order[one]
    job.place[job.order[one]], job.place[job.order[other]] = one, other
