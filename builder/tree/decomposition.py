"""From an elimination order to the tree and its bags. Only the topology is read, so new traffic reuses it."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array, offsets
from tdroute.compiled.jit import kernel
from tdroute.errors import InputError
from tdroute.tree import MOST_DEPTH, MOST_PAIRS, Tree


def topology_of(tail: Array, head: Array, vertices: int) -> csr_array:
    """The undirected graph without loops and repeated edges."""
    proper = tail != head
    tail, head = tail[proper], head[proper]
    ends = (np.concatenate([tail, head]), np.concatenate([head, tail]))
    return csr_array((np.ones(len(ends[0]), np.bool_), ends), shape=(vertices, vertices))


def decompose(topology: csr_array, order: Array) -> tuple[Tree, Array]:
    """The tree that eliminating in `order` gives, and the tree's number for each of the graph's vertices."""
    count = len(order)
    first, neighbours = topology.indptr.astype(np.int64), topology.indices.astype(np.int32, copy=False)
    ranked = _Ranked(first, neighbours, order.astype(np.int32), _inverse(order))
    parent, size, depth, post, spare = np.zeros((5, count), np.int32)
    _find_parents(ranked, parent, spare)
    _number_in_postorder(parent, size, depth, post, spare)
    if depth.max(initial=0) > MOST_DEPTH:
        raise InputError(f"The tree is over {MOST_DEPTH:,} levels high. Use --order dissection.")

    number, by_post = post[ranked.rank], _inverse(post)
    parent = np.where(parent < 0, -1, post[parent])[by_post].astype(np.int32)
    ranked = _Ranked(first, neighbours, _inverse(number), number)
    filled = np.zeros(count, np.int64)
    _fill_bags(ranked, parent, spare, filled, np.empty(0, np.int32))
    first_pair = offsets(filled)
    if first_pair[-1] > MOST_PAIRS:
        raise InputError(f"The bags would hold {first_pair[-1]:,} vertices: this is no road-like network.")
    member = np.empty(first_pair[-1], np.int32)
    _fill_bags(ranked, parent, spare, first_pair[:-1].copy(), member)
    return Tree(parent, depth[by_post], size[by_post], first_pair.astype(np.int32), member), number


class _Ranked(NamedTuple):
    first: Array
    neighbours: Array
    order: Array
    rank: Array


def _inverse(permutation: Array) -> Array:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


@kernel
def _find_parents(graph: _Ranked, parent: Array, root_of: Array) -> None:
    """Liu's algorithm: each vertex adopts the roots of its lower neighbours' trees."""
    for rank in range(len(parent)):
        parent[rank] = root_of[rank] = -1
        vertex = graph.order[rank]
        for i in range(graph.first[vertex], graph.first[vertex + 1]):
            lower = graph.rank[graph.neighbours[i]]
            while 0 <= lower < rank:
                above, root_of[lower] = root_of[lower], rank
                if above < 0:
                    parent[lower] = rank
                lower = above


@kernel
def _number_in_postorder(parent: Array, size: Array, depth: Array, post: Array, heaviest: Array) -> None:
    heaviest[:] = -1
    for vertex in range(len(parent)):
        size[vertex] += 1
        above = parent[vertex]
        if above >= 0:
            size[above] += size[vertex]
            if heaviest[above] < 0 or size[vertex] > size[heaviest[above]]:
                heaviest[above] = vertex
    # A numbered vertex's `depth` briefly holds the first free number in its range.
    free = 0
    for vertex in range(len(parent) - 1, -1, -1):
        above = parent[vertex]
        if above < 0:
            free += size[vertex]
            post[vertex] = free - 1
        elif heaviest[above] == vertex:
            post[vertex] = post[above] - 1
        else:
            depth[above] += size[vertex]
            post[vertex] = depth[above] - 1
        depth[vertex] = post[vertex] + 1 - size[vertex]
    for vertex in range(len(parent) - 1, -1, -1):
        depth[vertex] = depth[parent[vertex]] + 1 if parent[vertex] >= 0 else 0


@kernel
def _fill_bags(graph: _Ranked, parent: Array, seen: Array, filled: Array, member: Array) -> None:
    """A vertex is in every bag on the way up from a lower neighbour. Without `member`, only count."""
    seen[:] = -1
    for upper in range(len(parent) - 1, -1, -1):
        vertex = graph.order[upper]
        for i in range(graph.first[vertex], graph.first[vertex + 1]):
            lower = graph.rank[graph.neighbours[i]]
            while lower < upper and seen[lower] != upper:
                seen[lower] = upper
                if len(member):
                    member[filled[lower]] = upper
                filled[lower] += 1
                lower = parent[lower]
