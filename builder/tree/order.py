"""The order in which vertices are eliminated, which decides the tree."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array
from tdroute.builder.tree.decomposition import decompose
from tdroute.builder.tree.elimination import minimum_degree, peel

_PEELING = [2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 2, 3]
"""Dead ends, chains and three-way junctions are most of a road network, and no separator needs them."""
_LIGHT_PEELING = [2] * 8
_TRIED_FROM, _MOST_TRIES, _TRIED_VERTICES = 500, 8, 40_000
"""Dissections differ by a tenth by chance. So a core of middling size gets several, of so many vertices in all."""
_MEMBERS_PER_STEP = 20
"""A step of a climb takes about as long as so many more members of a bag."""
_HALVED_FROM = 60_000
"""A larger core is cut in two first, so that the halves can be ordered side by side."""
_MOST_HALVINGS = 3
_BAND = 0.25

Mapper = Callable[[Callable[[csr_array], Array], list[csr_array]], Iterable[Array]]
"""Like `map`; the caller may spread the calls over workers."""


def elimination_order(topology: csr_array, method: str, mapper: Mapper = map) -> Array:
    """The order depends on the topology alone, and not on how `mapper` runs its calls."""
    if method == "min-degree":
        return minimum_degree(topology)
    peeled, core, graph = peel(topology, _PEELING)
    if len(core) >= _TRIED_FROM and (tries := min(_TRIED_VERTICES // len(core), _MOST_TRIES) // 2):
        tried = (
            np.concatenate([first, rest[dissect(remains, seed)]])
            for first, rest, remains in ((peeled, core, graph), peel(topology, _LIGHT_PEELING))
            for seed in range(1, tries + 1)
        )
        return min(tried, key=lambda order: _climbing_work(topology, order))
    parts, separators = [np.arange(len(core))], list[Array]()
    for _ in range(_MOST_HALVINGS):
        large = [part for part in parts if len(part) >= _HALVED_FROM * len(parts)]
        parts = [part for part in parts if len(part) < _HALVED_FROM * len(parts)]
        for part, sides in zip(large, mapper(bisect, [graph[part][:, part] for part in large]), strict=True):
            parts += [part[sides == 0], part[sides == 1]]
            separators.insert(0, part[sides == 2])
    parts.sort(key=len, reverse=True)
    orders = mapper(dissect, [graph[part][:, part] for part in parts])
    ordered = [part[order] for part, order in zip(parts, orders, strict=True)]
    return np.concatenate([peeled, core[np.concatenate([*ordered, *separators])]])


def _climbing_work(topology: csr_array, order: Array) -> int:
    """Of the climbs from all vertices to the root."""
    tree = decompose(topology, order)[0]
    return int(tree.size @ (np.diff(tree.first_pair).astype(np.int64) + _MEMBERS_PER_STEP))


def dissect(graph: csr_array, seed: int = -1) -> Array:
    """Nested dissection by METIS."""
    if graph.nnz == 0:
        return np.arange(graph.shape[0])
    import pymetis

    options = pymetis.Options(nseps=4, ufactor=400, seed=seed)
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.indptr, graph.indices), options=options)
    return np.asarray(order, np.int64)


def bisect(graph: csr_array) -> Array:
    """For each vertex its side, 0 or 1, or 2 if it is in the separator.

    METIS cuts edges. The separator is the least set of vertices that does the same in a band around that cut.
    """
    import pymetis

    count = graph.shape[0]
    if graph.nnz == 0:
        return np.arange(count) % 2
    options = pymetis.Options(ncuts=2, ufactor=100)
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    sides = np.asarray(pymetis.part_graph(2, adjacency, options=options).vertex_part, np.int8)
    tails, heads = graph.nonzero()
    in_band = np.zeros(count, np.bool_)
    in_band[tails[sides[tails] != sides[heads]]] = True
    front = np.flatnonzero(in_band)
    while len(front) and np.count_nonzero(in_band) < min(_BAND * count, 20_000):
        near = np.unique(graph[front].indices)
        front = near[~in_band[near]]
        in_band[front] = True
    band = np.flatnonzero(in_band)
    if len(band):
        sides[band] = _least_vertex_cut(
            graph[band][:, band], sides[band], np.isin(band, tails[~in_band[heads]])
        )
    return sides


def _least_vertex_cut(graph: csr_array, sides: Array, at_rim: Array) -> Array:
    """New sides that keep the rim's, by a flow in which vertex v is the arc from v to v + count."""
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    count = graph.shape[0]
    source, sink, inner = 2 * count, 2 * count + 1, np.arange(count)
    tails, heads = graph.nonzero()
    starts, ends = np.flatnonzero(at_rim & (sides == 0)), np.flatnonzero(at_rim & (sides == 1))
    rows = np.concatenate([inner, tails + count, np.full(len(starts), source), ends + count])
    columns = np.concatenate([inner + count, heads, starts, np.full(len(ends), sink)])
    capacity = np.where(np.arange(len(rows)) < count, 1, count).astype(np.int32)
    arcs = csr_array(
        (capacity, (rows.astype(np.int32), columns.astype(np.int32))), shape=(sink + 1, sink + 1)
    )
    unused = arcs - maximum_flow(arcs, source, sink).flow
    unused.eliminate_zeros()
    reached = np.zeros(sink + 1, np.bool_)
    reached[breadth_first_order(unused, source, return_predecessors=False)] = True
    return np.where(reached[count:source], 0, np.where(reached[:count], 2, 1))
