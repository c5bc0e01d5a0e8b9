"""A lean index's arrays once some slabs have new harvests. All else keeps its place, so that chunks can be shared."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from tdroute.arrays import Array, raw_copy
from tdroute.builder.slabs.assembly import patched_bounds
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Harvests
from tdroute.storage.parts import part_arrays
from tdroute.storage.schema import stored_layout
from tdroute.storage.store import Store
from tdroute.storage.switch_packing import PackedSlab, all_choices, packed_slabs, route_arrays, stored_choices

_SPARE_SHARE = 0.02
"""A slab that outgrows its lists' place moves all later ones, and so takes this much more room for the next time."""


def patched_arrays(
    store: Store,
    cutting: Cutting,
    numbers: Sequence[int],
    harvests: Harvests,
    is_changed: Array,
    threads: int,
) -> dict[str, Any]:
    """The slabs with these `numbers` have harvests, in which the flagged arcs have changed."""
    old = store.arrays
    arrays = _patched_routes(old, cutting, numbers, harvests, threads)
    arrays |= part_arrays(arrays["routes/vias"], len(old["network/tail"]), old["graph/link_points"])
    arrays |= patched_bounds(old, cutting, stored_layout(store), harvests.bounds_of, set(numbers))
    if len(functions := old["functions/arcs"]):
        arrays["functions/arcs"] = functions = raw_copy(functions)
        functions["count"][is_changed] = 0  # These arcs are driven from now on.
    return arrays


def _patched_routes(
    old: dict[str, Array], cutting: Cutting, numbers: Sequence[int], harvests: Harvests, threads: int
) -> dict[str, Any]:
    before, keeps_some = stored_choices(old), len(numbers) < len(cutting.slabs)
    own = (harvests.routes_of(number).choices for number in numbers)
    choices = all_choices(chain([before] if keeps_some else [], own))
    fresh, had_column = (
        packed_slabs(choices, harvests.routes_of, numbers, threads),
        before.counts[choices.counts > 1] > 1,
    )

    @cache
    def kept(first_entry: int, first_byte: int, size: int) -> PackedSlab:
        def entries() -> Array:
            """An arc that varies only now takes its first choice, which it always took."""
            found = np.zeros(len(had_column), np.int32)
            found[had_column] = old["routes/entries"][first_entry:][: len(old["routes/first_choice"]) - 1]
            return found

        return PackedSlab(entries, size, lambda: old["routes/lists"][first_byte : first_byte + size])

    def slab(number: int, first_entry: int, first_byte: int, room: int, horizon: float) -> PackedSlab:
        if number not in fresh:
            return kept(first_entry, first_byte, room)
        size = fresh[number].size
        if keeps_some:
            size = room if size <= room else int((1 + _SPARE_SHARE) * size)
        return fresh[number]._replace(size=size)

    slabs = [slab(number, *record) for number, record in enumerate(old["routes/slabs"].tolist())]
    return route_arrays(choices, slabs, cutting.horizons)
