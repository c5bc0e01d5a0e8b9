"""Each arc of a lean index as a short list of *parts*, which a driver takes in one piece.

Few arcs ever change their route, and taking the others apart half by half would be most of a drive. A part is
an edge; or the complement of a varying arc's column; or, past the columns, of an arc whose list would be too long.
Links that take no time are left out.
"""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel
from tdroute.errors import ResourceError
from tdroute.storage.schema import BY_SLAB, EDGE, MOST_PARTS


def part_arrays(vias: Array, edges: int, link_points: Array) -> dict[str, Array]:
    """For a graph with so many edges, and these links."""
    is_free = np.append(np.zeros(edges, np.bool_), link_points["cost"] == 0)
    vias, first = np.require(vias, requirements=["C", "W"]), np.empty(len(vias) + 1, np.int32)
    columns, parts = int(np.count_nonzero(vias["second"] == BY_SLAB)), np.empty(0, np.int32)
    if (count := _list_parts(vias, is_free, columns, first, parts)) > np.iinfo(np.int32).max:
        raise ResourceError("The network has too many arcs for a lean index.")
    _list_parts(vias, is_free, columns, first, parts := np.zeros(count, np.int32))
    return {"routes/first_part": first, "routes/parts": parts}


@kernel
def _list_parts(vias: Array, is_free: Array, columns: int, first: Array, parts: Array) -> int:
    """Return their number, which is all that it does without room for them.

    An arc's halves come before it. The lists start late, so that a whole vector ends with each.
    """
    used = first[0] = MOST_PARTS
    for arc in range(len(vias)):
        one, other = vias[arc].first, vias[arc].second
        if other == EDGE:
            used = used if is_free[one] else _append(parts, used, one)
        elif other < 0:
            used = _append(parts, used, ~one)
        elif first[one + 1] - first[one] + first[other + 1] - first[other] > MOST_PARTS and one != other:
            used = _append(parts, used, ~(columns + arc))
        elif one != other:  # Otherwise the arc has no route.
            for half in (one, other):
                for i in range(first[half], first[half + 1]):
                    used = _append(parts, used, parts[i] if len(parts) else 0)
        first[arc + 1] = used
    return used


@inline
def _append(parts: Array, used: int, part: int) -> int:
    if len(parts):
        parts[used] = part
    return used + 1
