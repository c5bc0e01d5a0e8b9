"""The order in which vertices are eliminated, which decides the tree."""

import numpy as np
from scipy.sparse import csr_array

from tdroute.arrays import Array
from tdroute.builder.tree.elimination import minimum_degree, peel
from tdroute.builder.tree.separators import dissect

_PEELING = [2, 2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 2, 3]
"""Dead ends, chains and three-way junctions are most of a road network, and no separator needs them."""
_LIGHT_PEELING = [2] * 8
_SMALL_UP_TO = 20_000
"""A core of so many vertices is dissected with more care, which gains a few per cent for thrice the time."""
_LINES, _CAREFUL_LINES = 3, 12
_DISSECTED_FROM = 400
"""A smaller core is peeled to its end. Dissecting it would never win back the time to compile that."""


def elimination_order(topology: csr_array, method: str, threads: int = 1) -> Array:
    """The order depends on the topology alone, and not on the threads."""
    if method == "min-degree":
        return minimum_degree(topology)
    peeled, core, graph = peel(topology, _PEELING)
    if len(core) < _DISSECTED_FROM:
        return np.concatenate([peeled, core[peel(graph, list(range(2 * len(core))))[0]]])
    if is_small := len(core) <= _SMALL_UP_TO:
        peeled, core, graph = peel(topology, _LIGHT_PEELING)
    return np.concatenate([peeled, core[dissect(graph, _CAREFUL_LINES if is_small else _LINES, threads)]])
