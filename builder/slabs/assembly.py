"""Laying out the slabs' harvests as the arrays of a lean index, without holding them in memory."""

from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from functools import lru_cache, partial, reduce
from types import MappingProxyType
from typing import Any

import numpy as np

from tdroute.arrays import Array, offsets, raw, raw_copy, spans
from tdroute.builder.slabs.cells import Cells, cells_of, slot_counts
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Harvest, cells_in_slab
from tdroute.storage.schema import BY_SLAB, EDGE, SLAB, SWITCH, VIA, Layout
from tdroute.tree import LEAN_SPARE_SLOTS, NO_BOUND

_WAYS = ("by_entry", "by_exit")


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


def route_arrays(cutting: Cutting, routes_of: Callable[[int], Sequence[Array]]) -> dict[str, Any]:
    """`routes_of` gives a slab's vias and then its switches, as a harvest does.

    An arc whose route never changes has it in `routes/vias`. Each of the others has a column.
    """
    numbers, vias = range(len(cutting.slabs)), raw_copy(routes_of(0)[0])
    varies, counts = vias["second"] < EDGE, []
    for number in numbers:
        own, switches, *_ = routes_of(number)
        varies |= (own.view(np.int64) != vias.view(np.int64)) | (own["second"] < EDGE)
        counts.append(len(switches))
    columns = np.flatnonzero(varies)
    vias["first"][columns], vias["second"][columns] = np.arange(len(columns)), BY_SLAB
    slabs = np.zeros(len(numbers), SLAB)
    slabs["first_switch"], slabs["horizon"] = (
        offsets(np.array(counts))[:-1],
        [slab.horizon for slab in cutting.slabs],
    )

    def slab_vias(number: int, start: int, stop: int) -> Array:
        return raw(routes_of(number)[0]).take(columns[start:stop]).view(VIA)

    return {
        "routes/vias": vias,
        "routes/switches": np.empty(0, SWITCH),
        "routes/slabs": slabs,
        "routes/slab_vias": Joined(VIA, [len(columns)] * len(numbers), slab_vias),
        "routes/slab_switches": Joined(
            np.int64, counts, lambda number, start, stop: routes_of(number)[1][start:stop]
        ),
    }


def bound_arrays(
    cutting: Cutting,
    layout: Layout,
    grains: Array,
    harvest_of: Callable[[int], Harvest],
    numbers: Container[int] | None = None,
    stored: Mapping[str, Array] = MappingProxyType({}),
) -> dict[str, Any]:
    """If only the slabs with some `numbers` have harvests, the others' bounds are the `stored` ones."""
    cells, lows = cells_of(layout, grains, 0, cutting.cells), np.array(NO_BOUND, np.uint16)
    sources: dict[tuple[str, int, int], list[tuple[int, slice]]] = defaultdict(list)
    is_stored = [numbers is not None and number not in numbers for number in range(len(cutting.slabs))]
    for number, slab in enumerate(cutting.slabs):
        lows = np.minimum(
            lows, stored["bounds/table"] if is_stored[number] else harvest_of(number).lows.ravel()
        )
        for way, own in zip(_WAYS, cells_in_slab(layout, grains, slab, cutting.slabbing), strict=True):
            for grain, row in _rows_of(own):
                whole = ((own.first_cell >> grain) + row) % int(cells.counts[grain])
                sources[way, grain, whole].append((number, own.row(grain, row)))

    def least(way: str, grain: int, row: int, columns: slice) -> Array:
        """A row may span several slabs."""
        parts = (
            stored[f"bounds/{way}"][cells.row(grain, row)]
            if is_stored[number]
            else getattr(harvest_of(number), way)[place]
            for number, place in sources[way, grain, row]
        )
        return reduce(np.minimum, (part[columns] for part in parts))

    return {"bounds/table": lows} | _fine_arrays(cells, least)


def with_coarser_cells(arrays: dict[str, Any], layout: Layout, count: int, grains: Array) -> dict[str, Any]:
    """The fine bounds of an index of `count` cells at these grains, none of which is finer than its own."""
    old, widths = arrays["bounds/bags"], slot_counts(layout)
    before = cells_of(layout, old["grain"], 0, count)

    @lru_cache(1)
    def origins(grain: int) -> tuple[Array, Array]:
        """For each slot of a new row: the grain that it had, and its place in a row of that."""
        own = (grains == grain) & (widths > 0)
        had = old["grain"][own]
        return np.repeat(had, widths[own]), spans(old["first"][own] - before.starts[had], widths[own])

    def least(way: str, grain: int, row: int, columns: slice) -> Array:
        had, places = (each[columns] for each in origins(grain))
        out = np.empty(len(places), np.uint16)
        for finer in np.flatnonzero(np.bincount(had)).tolist():
            own, rows = had == finer, range(row << grain - finer, row + 1 << grain - finer)
            wanted = places[own]
            parts = (arrays[f"bounds/{way}"][before.row(finer, number)].take(wanted) for number in rows)
            out[own] = reduce(np.minimum, parts)
        return out

    return _fine_arrays(cells_of(layout, grains, 0, count), least)


def _fine_arrays(cells: Cells, least: Callable[[str, int, int, slice], Array]) -> dict[str, Any]:
    """`least(way, grain, row, columns)` gives a part of a row."""
    rows = _rows_of(cells)
    lengths = [int(cells.strides[grain]) for grain, _ in rows] + [LEAN_SPARE_SLOTS] * (cells.size > 0)

    def part(way: str, number: int, start: int, stop: int) -> Array:
        if number == len(rows):
            return np.full(stop - start, NO_BOUND, np.uint16)
        return least(way, *rows[number], slice(start, stop))

    tables = {f"bounds/{way}": Joined(np.uint16, lengths, partial(part, way)) for way in _WAYS}
    return tables | {"bounds/bags": cells.bags}


def _rows_of(cells: Cells) -> list[tuple[int, int]]:
    return [(grain, row) for grain, count in enumerate(cells.counts.tolist()) for row in range(count)]
