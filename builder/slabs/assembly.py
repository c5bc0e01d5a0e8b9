"""Laying out the slabs' harvests as the arrays of a lean index, without holding them in memory."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tdroute.arrays import Array, offsets, raw, raw_copy, spans
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Cells, Harvest, cells_of, slot_counts
from tdroute.storage.schema import BY_SLAB, EDGE, SLAB, SWITCH, VIA, Layout
from tdroute.tree import SPARE_SLOTS


class Joined:
    """An array that exists only slice by slice: parts of known lengths, end to end."""

    def __init__(self, dtype: Any, lengths: Sequence[int], part: Callable[[int, int, int], Array]) -> None:
        """`part(number, start, stop)` gives some rows of one part."""
        self._first, self._part = offsets(np.array(lengths, np.int64)), part
        self.dtype, self.shape = np.dtype(dtype), (int(self._first[-1]),)

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        out = np.empty(max(stop - start, 0), self.dtype)
        for number in range(np.searchsorted(self._first, start, "right") - 1, len(self._first) - 1):
            first = int(self._first[number])
            if first >= stop:
                break
            low, high = max(start, first), min(stop, int(self._first[number + 1]))
            out[low - start : high - start] = self._part(number, low - first, high - first)
        return out


def route_arrays(cutting: Cutting, harvest_of: Callable[[int], Harvest]) -> dict[str, Any]:
    """An arc whose route never changes has it in `routes/vias`. Each of the others has a column."""
    numbers, vias = range(len(cutting.slabs)), raw_copy(harvest_of(0).vias)
    varies, counts = vias["second"] < EDGE, []
    for number in numbers:
        harvest = harvest_of(number)
        varies |= (harvest.vias.view(np.int64) != vias.view(np.int64)) | (harvest.vias["second"] < EDGE)
        counts.append(len(harvest.switches))
    columns = np.flatnonzero(varies)
    vias["first"][columns], vias["second"][columns] = np.arange(len(columns)), BY_SLAB
    slabs = np.zeros(len(numbers), SLAB)
    slabs["first_switch"], slabs["horizon"] = (
        offsets(np.array(counts))[:-1],
        [slab.horizon for slab in cutting.slabs],
    )

    def slab_vias(number: int, start: int, stop: int) -> Array:
        return raw(harvest_of(number).vias).take(columns[start:stop]).view(VIA)

    return {
        "routes/vias": vias,
        "routes/switches": np.empty(0, SWITCH),
        "routes/slabs": slabs,
        "routes/slab_vias": Joined(VIA, [len(columns)] * len(numbers), slab_vias),
        "routes/slab_switches": Joined(
            np.int64, counts, lambda number, start, stop: harvest_of(number).switches[start:stop]
        ),
    }


def bound_arrays(cutting: Cutting, cells: Cells, harvest_of: Callable[[int], Harvest]) -> dict[str, Any]:
    lows = harvest_of(0).lows
    entries, exits = [], [(0, 0)] * cutting.cells
    for number, slab in enumerate(cutting.slabs):
        lows = np.minimum(lows, harvest_of(number).lows)
        entries += [(number, row) for row in range(round((slab.end - slab.start) / cutting.slabbing.cell))]
        for row in range(slab.exit_cells):
            exits[(slab.first_exit_cell + row) % cutting.cells] = number, row

    def table(field: str, rows: list[tuple[int, int]]) -> Joined:
        def part(cell: int, start: int, stop: int) -> Array:
            number, row = rows[cell]
            return getattr(harvest_of(number), field)[row, start:stop]

        return Joined(np.uint16, [cells.slots] * len(rows), part)

    return {
        "bounds/table": lows.reshape(-1),
        "bounds/first_fine_slot": cells.first_slot,
        "bounds/by_entry": table("by_entry", entries),
        "bounds/by_exit": table("by_exit", exits),
    }


def with_fewer_cells(arrays: dict[str, Any], layout: Layout, cells: int, kept: Array) -> dict[str, Any]:
    """The fine bounds of only the `kept` vertices, which all have some."""
    fewer, slots = cells_of(layout, kept), arrays["bounds/by_entry"].shape[0] // cells
    columns = spans(arrays["bounds/first_fine_slot"][kept], slot_counts(layout)[kept])
    columns = np.append(columns, np.arange(slots - SPARE_SLOTS, slots))[: fewer.slots]

    def table(old: Any) -> Joined:
        def part(cell: int, start: int, stop: int) -> Array:
            wanted = columns[start:stop]
            row = old[cell * slots + wanted[0] : cell * slots + wanted[-1] + 1]
            return row.take(wanted - wanted[0])

        return Joined(np.uint16, [fewer.slots] * cells, part)

    tables = {name: table(arrays[name]) for name in ("bounds/by_entry", "bounds/by_exit")}
    return tables | {"bounds/first_fine_slot": fewer.first_slot}
