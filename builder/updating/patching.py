"""A lean index's arrays once some slabs have new harvests. All else keeps its place, so that chunks can be shared."""

from collections.abc import Callable, Container
from typing import Any

import numpy as np

from tdroute.arrays import Array, raw, raw_copy
from tdroute.builder.slabs.assembly import bound_arrays, route_arrays
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Harvest
from tdroute.builder.slabs.parts import part_arrays
from tdroute.storage.schema import BY_SLAB, stored_layout
from tdroute.storage.store import Store

_SPARE_SHARE = 0.02
"""A slab that outgrows its switches' place moves all later ones, and so takes this much more room for the next time."""


def patched_arrays(
    store: Store,
    cutting: Cutting,
    numbers: Container[int],
    harvest_of: Callable[[int], Harvest],
    is_changed: Array,
) -> dict[str, Any]:
    """`harvest_of` has the slabs with these `numbers`, in which the flagged arcs have changed."""
    old = store.arrays
    vias, by_slab = old["routes/vias"], old["routes/slab_vias"].reshape(len(cutting.slabs), -1)
    varying = np.flatnonzero(vias["second"] == BY_SLAB)
    borders = np.append(old["routes/slabs"]["first_switch"], len(old["routes/slab_switches"]))
    keeps_some = any(number not in numbers for number in range(len(cutting.slabs)))

    def routes_of(number: int) -> tuple[Array, Array]:
        switches = old["routes/slab_switches"][borders[number] : borders[number + 1]]
        if number not in numbers:
            own = raw_copy(vias)
            raw(own)[varying] = raw(by_slab[number])[vias["first"][varying]]
            return own, switches
        harvest = harvest_of(number)
        spare = len(switches) - len(harvest.switches)
        spare = spare if spare >= 0 else int(_SPARE_SHARE * len(harvest.switches))
        return harvest.vias, np.pad(harvest.switches, (0, spare)) if keeps_some else harvest.switches

    arrays = route_arrays(cutting, routes_of)
    arrays |= part_arrays(arrays["routes/vias"], len(old["network/tail"]), old["graph/link_points"])
    arrays |= bound_arrays(
        cutting, stored_layout(store), old["bounds/bags"]["grain"], harvest_of, numbers, old
    )
    if len(functions := old["functions/arcs"]):
        arrays["functions/arcs"] = functions = raw_copy(functions)
        functions["count"][is_changed] = 0  # These arcs are driven from now on.
    return arrays
