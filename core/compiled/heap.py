"""A four-way heap of vertices by time, in which a vertex's time can be lowered."""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline

_ENTRY = np.dtype([("key", "<f8"), ("vertex", "<i8")])


@dataclass
class Heap:
    entries: Array
    size: int
    position: Array
    """One more than each vertex's place in `entries`; 0 if it is not in the heap."""


def new_heap(vertices: int) -> Heap:
    return Heap(np.empty(vertices, _ENTRY), 0, np.zeros(vertices, np.int32))


@inline
def push(heap: Heap, vertex: int, key: float) -> None:
    """Add the vertex, or lower its key."""
    entries, i = heap.entries, heap.position[vertex] - 1
    if i < 0:
        i = heap.size
        heap.size += 1
    while i > 0 and entries[(i - 1) >> 2].key > key:
        _put(heap, i, entries[(i - 1) >> 2].vertex, entries[(i - 1) >> 2].key)
        i = (i - 1) >> 2
    _put(heap, i, vertex, key)


@inline
def pop(heap: Heap) -> int:
    entries, first = heap.entries, heap.entries[0].vertex
    size = heap.size = heap.size - 1
    vertex, key, i = entries[size].vertex, entries[size].key, 0
    while 4 * i + 1 < size:
        child, least = 4 * i + 1, entries[4 * i + 1].key
        for other in range(4 * i + 2, min(4 * i + 5, size)):
            child = other if entries[other].key < least else child
            least = min(least, entries[other].key)
        if least >= key:
            break
        _put(heap, i, entries[child].vertex, least)
        i = child
    _put(heap, i, vertex, key)
    heap.position[first] = 0
    return first


@inline
def clear(heap: Heap) -> None:
    for i in range(heap.size):
        heap.position[heap.entries[i].vertex] = 0
    heap.size = 0


@inline
def _put(heap: Heap, i: int, vertex: int, key: float) -> None:
    heap.entries[i].vertex, heap.entries[i].key = vertex, key
    heap.position[vertex] = i + 1
