"""Eliminating vertices from the bare topology: the paper's minimum degree, and peeling before dissection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array, offsets, spans
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine

_NO_ROOM = -1


@dataclass
class _Remains:
    """What is left of the graph. A vertex whose neighbours outgrow their room moves to the pool's end."""

    start: Array
    degree: Array
    room: Array
    pool: Array
    used: int
    seen: Array
    stamp: int
    gone: Array
    order: Array


def minimum_degree(topology: csr_array) -> Array:
    """The order of Algorithm 2. Ties go to the vertex that has waited longest, which keeps trees low."""
    count = topology.shape[0]
    queues = np.empty((4, count), np.int32)
    return _eliminate(topology, lambda remains: _by_least_degree(remains, *queues))[0]


def peel(topology: csr_array, limits: list[int]) -> tuple[Array, Array, csr_array]:
    """Eliminate vertices of low degree. Return them in order, the others, and the graph on those.

    Round `i` takes vertices with at most `limits[i]` neighbours, no two of them adjacent, so each round
    adds at most one level to the tree.
    """
    spared = np.empty(topology.shape[0], np.int32)
    order, remains = _eliminate(topology, lambda remains: _by_rounds(remains, np.array(limits), spared))
    core = np.flatnonzero(~remains.gone)
    number = np.cumsum(~remains.gone) - 1
    neighbours = number[remains.pool[spans(remains.start[core], remains.degree[core])]]
    graph = (np.ones(len(neighbours), np.int8), neighbours, offsets(remains.degree[core]))
    return order, core, csr_array(graph, shape=(len(core), len(core)))


def _eliminate(topology: csr_array, run: Callable[[_Remains], int]) -> tuple[Array, _Remains]:
    count, room = topology.shape[0], 8 * topology.nnz + 64
    while True:
        pool = np.empty(room, np.int32)
        pool[: topology.nnz] = topology.indices
        degree = np.diff(topology.indptr).astype(np.int32)
        remains = share(
            _Remains(
                start=topology.indptr[:-1].astype(np.int64),
                degree=degree,
                room=degree.copy(),
                pool=pool,
                used=topology.nnz,
                seen=np.zeros(count, np.int64),
                stamp=0,
                gone=np.zeros(count, np.bool_),
                order=np.empty(count, np.int32),
            )
        )
        if (done := run(remains)) != _NO_ROOM:
            return remains.order[:done], remains
        room *= 4


@routine
def _remove(remains: _Remains, vertex: int) -> bool:
    """Algorithm 1 on the topology: join the vertex's neighbours to each other. False if the pool is full."""
    pool, seen = remains.pool, remains.seen
    neighbours = pool[remains.start[vertex] : remains.start[vertex] + remains.degree[vertex]]
    for neighbour in neighbours:
        remains.stamp += 1
        start, degree = remains.start[neighbour], 0
        seen[neighbour] = remains.stamp
        for i in range(start, start + remains.degree[neighbour]):
            if pool[i] != vertex:
                seen[pool[i]] = remains.stamp
                pool[start + degree] = pool[i]
                degree += 1
        for other in neighbours:
            if seen[other] == remains.stamp:
                continue
            if degree == remains.room[neighbour]:
                if remains.used + 2 * degree + 2 > len(pool):
                    return False
                for i in range(degree):
                    pool[remains.used + i] = pool[start + i]
                start = remains.start[neighbour] = remains.used
                remains.room[neighbour] = 2 * degree + 2
                remains.used += 2 * degree + 2
            pool[start + degree] = other
            degree += 1
        remains.degree[neighbour] = degree
    remains.gone[vertex] = True
    return True


@kernel
def _by_rounds(remains: _Remains, limits: Array, spared: Array) -> int:
    done = 0
    spared[:] = -1
    for turn in range(len(limits)):
        for vertex in range(len(spared)):
            if remains.gone[vertex] or spared[vertex] == turn or remains.degree[vertex] > limits[turn]:
                continue
            if not _remove(remains, vertex):
                return _NO_ROOM
            for i in range(remains.degree[vertex]):
                spared[remains.pool[remains.start[vertex] + i]] = turn
            remains.order[done] = vertex
            done += 1
    return done


@kernel
def _by_least_degree(remains: _Remains, oldest: Array, newest: Array, older: Array, newer: Array) -> int:
    """Each degree has a doubly linked queue of vertices, from `oldest[degree]` to `newest[degree]`."""
    queues = (oldest, newest, older, newer)
    oldest[:], newest[:] = -1, -1
    for vertex in range(len(oldest)):
        _join(queues, vertex, remains.degree[vertex])
    degree = 0
    for done in range(len(oldest)):
        while oldest[degree] < 0:
            degree += 1
        vertex = remains.order[done] = oldest[degree]
        neighbours = remains.pool[remains.start[vertex] : remains.start[vertex] + degree]
        _leave(queues, vertex, degree)
        for neighbour in neighbours:
            _leave(queues, neighbour, remains.degree[neighbour])
        if not _remove(remains, vertex):
            return _NO_ROOM
        for neighbour in neighbours:
            _join(queues, neighbour, remains.degree[neighbour])
        degree = max(degree - 1, 0)
    return len(oldest)


@inline
def _join(queues: tuple[Array, ...], vertex: int, degree: int) -> None:
    oldest, newest, older, newer = queues
    older[vertex], newer[vertex] = newest[degree], -1
    if newest[degree] < 0:
        oldest[degree] = vertex
    else:
        newer[newest[degree]] = vertex
    newest[degree] = vertex


@inline
def _leave(queues: tuple[Array, ...], vertex: int, degree: int) -> None:
    oldest, newest, older, newer = queues
    if older[vertex] < 0:
        oldest[degree] = newer[vertex]
    else:
        newer[older[vertex]] = newer[vertex]
    if newer[vertex] < 0:
        newest[degree] = older[vertex]
    else:
        older[newer[vertex]] = older[vertex]
