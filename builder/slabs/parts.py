"""Each arc of a lean index as a short list of *parts*, which a driver takes in one piece.

Few arcs ever change their route, and taking the others apart half by half would be most of a drive. A part is
an edge; or the complement of a varying arc's column; or, past the columns, of an arc whose list would be too long.
"""

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.errors import ResourceError
from tdroute.storage.schema import BY_SLAB, EDGE, MOST_PARTS


def part_arrays(vias: Array) -> dict[str, Array]:
    columns, first = int(np.count_nonzero(vias["second"] == BY_SLAB)), np.empty(len(vias) + 1, np.int32)
    parts = np.zeros(MOST_PARTS * (len(vias) + 1), np.int32)
    if len(parts) > np.iinfo(np.int32).max:
        raise ResourceError("The network has too many arcs for a lean index.")
    _list_parts(np.require(vias, requirements=["C", "W"]), columns, first, parts)
    return {"routes/first_part": first, "routes/parts": parts[: first[-1]].copy()}


@kernel
def _list_parts(vias: Array, columns: int, first: Array, parts: Array) -> None:
    """An arc's halves come before it. The lists start late, so that a whole vector ends with each."""
    used = first[0] = MOST_PARTS
    for arc in range(len(vias)):
        one, other = vias[arc].first, vias[arc].second
        if other < 0:
            parts[used], used = one if other == EDGE else ~one, used + 1
        elif first[one + 1] - first[one] + first[other + 1] - first[other] > MOST_PARTS and one != other:
            parts[used], used = ~(columns + arc), used + 1
        elif one != other:  # Otherwise the arc has no route.
            for half in (one, other):
                for i in range(first[half], first[half + 1]):
                    parts[used], used = parts[i], used + 1
        first[arc + 1] = used
