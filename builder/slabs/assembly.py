"""Laying out the slabs' harvests as the arrays of a lean index, without holding them in memory."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Mapping
from functools import cache, lru_cache, partial, reduce
from itertools import chain
from typing import Any

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.builder.slabs.cells import Cells, harvested_rows, slot_counts, stored_cells
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Harvests, SlabBounds, Wanted, stretches_of
from tdroute.storage.fine_bounds import to_bounds, to_steps
from tdroute.storage.joined import Joined
from tdroute.storage.schema import GRAINS, Layout
from tdroute.storage.switch_packing import all_choices, packed_slabs, route_arrays
from tdroute.tree import DOWN, LEAN_SPARE_SLOTS, NO_BOUND, UP

_NAMES = {UP: "by_entry", DOWN: "by_exit"}
_SHIFTS = range(2, 12)
_SAMPLED_ROWS, _SAMPLED_SLOTS = 16, 1024

Row = Callable[[int, int, int, slice], Array]
"""Given a way, a grain and the number of a row, it returns some of that row's slots."""


class _Table:
    """The fine bounds of an index, and the bounds for all times that they count from."""

    def __init__(self, layout: Layout, grains: Array, rows: Array, lasting: Array) -> None:
        self.cells: Cells = stored_cells(layout, grains, rows)
        self.rows, self._lasting, self._widths = rows, lasting, slot_counts(layout)
        self.bases = cache(self._bases)

    def _bases(self, way: int, grain: int) -> Array:
        """For each slot of a grain's rows."""
        own = self.cells.bags["grain"] == grain
        slots = spans(self.cells.bags["first_slot"][own], self._widths[own])
        return self._lasting.reshape(2, -1)[way].take(slots)

    def best_shifts(self, bounds: Row) -> Array:
        """For each grain, the one that loses least of some rows, by rounding and by the limit of a byte."""
        shifts = np.zeros(GRAINS, np.uint8)
        for grain in np.flatnonzero(self.cells.counts).tolist():
            some = slice(None, None, int(self.cells.strides[grain]) // _SAMPLED_SLOTS + 1)
            # Steps of the golden ratio meet each hour of the day about equally.
            cells = (np.arange(_SAMPLED_ROWS) * 0.618034 % 1 * self.rows.shape[1]).astype(np.int64)
            places = [(way, row) for way in _NAMES for row in self.rows[grain, cells].tolist()]
            exact = np.concatenate([bounds(way, grain, row, some) for way, row in places])
            bases = np.concatenate([self.bases(way, grain)[some] for way, _ in places])
            # What a bound lacks counts for a long arc as for a short one, and a long wait for little more.
            kept = [
                np.log1p(to_bounds(to_steps(exact, bases, each), bases, each)).sum(dtype=float)
                for each in _SHIFTS
            ]
            shifts[grain] = _SHIFTS[int(np.argmax(kept))]
        return shifts

    def steps(self, bounds: Row, shifts: Array, way: int, grain: int, row: int, slots: slice) -> Array:
        return to_steps(bounds(way, grain, row, slots), self.bases(way, grain)[slots], int(shifts[grain]))

    def arrays(self, steps: Row, shifts: Array) -> dict[str, Any]:
        rows = self.cells.rows()
        lengths = [self.cells.starts[0], *(self.cells.strides[grain] for grain, _ in rows), LEAN_SPARE_SLOTS]

        def part(way: int, number: int, start: int, stop: int) -> Array:
            if 0 < number <= len(rows):
                return steps(way, *rows[number - 1], slice(start, stop))
            return np.zeros(stop - start, np.uint8)

        return {
            f"bounds/{name}": Joined(np.uint8, lengths, partial(part, way)) for way, name in _NAMES.items()
        } | {
            "bounds/table": self._lasting,
            "bounds/bags": self.cells.bags,
            "bounds/rows": self.rows.ravel(),
            "bounds/shifts": shifts,
        }


class _Stored(_Table):
    def __init__(self, layout: Layout, arrays: Mapping[str, Any]) -> None:
        rows = arrays["bounds/rows"].reshape(GRAINS, -1)
        super().__init__(layout, arrays["bounds/bags"]["grain"], rows, arrays["bounds/table"])
        self._arrays, self.shifts = arrays, arrays["bounds/shifts"]

    def own_steps(self, way: int, grain: int, row: int, slots: slice | Array) -> Array:
        return np.asarray(self._arrays[f"bounds/{_NAMES[way]}"][self.cells.row(grain, row)][slots])

    def bounds(self, way: int, grain: int, row: int, slots: slice | Array) -> Array:
        steps = self.own_steps(way, grain, row, slots)
        return to_bounds(steps, self.bases(way, grain)[slots], int(self.shifts[grain]))


def slab_arrays(
    cutting: Cutting, wanted: Wanted, rows: Array, harvests: Harvests, threads: int
) -> dict[str, Any]:
    """The routes and bounds of an index. `rows` has the row of each grain and cell."""
    numbers = cutting.computed
    choices = all_choices(harvests.routes_of(number).choices for number in numbers)
    packed = packed_slabs(choices, harvests.routes_of, numbers, threads)
    arrays = route_arrays(choices, [packed[number] for number in cutting.sources], cutting.horizons)
    return arrays | _bound_arrays(
        cutting,
        wanted.layout,
        wanted.grains,
        rows,
        lambda number: harvests.bounds_of(cutting.sources[number]),
    )


def _bound_arrays(
    cutting: Cutting, layout: Layout, grains: Array, rows: Array, bounds_of: Callable[[int], SlabBounds]
) -> dict[str, Any]:
    numbers = range(len(cutting.slabs))
    table = _Table(layout, grains, rows, _least_lows(bounds_of, numbers))
    sources = _sources(cutting, table)

    def bounds(way: int, grain: int, row: int, slots: slice) -> Array:
        return reduce(np.minimum, _harvested(bounds_of, way, sources[way, grain, row], slots))

    shifts = table.best_shifts(bounds)
    return table.arrays(partial(table.steps, bounds, shifts), shifts)


def patched_bounds(
    arrays: Mapping[str, Array],
    cutting: Cutting,
    layout: Layout,
    bounds_of: Callable[[int], SlabBounds],
    numbers: Container[int],
) -> dict[str, Any]:
    """An index's bounds, once the slabs with these `numbers` have new harvests.

    The other rows keep their bytes. Those still give bounds, since the bounds for all times can only have fallen.
    """
    old, own = _Stored(layout, arrays), [each for each in range(len(cutting.slabs)) if each in numbers]
    grains = old.cells.bags["grain"]
    if len(own) == len(cutting.slabs):
        return _bound_arrays(cutting, layout, grains, old.rows, bounds_of)
    table = _Table(layout, grains, old.rows, np.minimum(arrays["bounds/table"], _least_lows(bounds_of, own)))
    sources = _sources(cutting, table)

    def bounds(way: int, grain: int, row: int, slots: slice) -> Array:
        fresh = [source for source in sources[way, grain, row] if source[0] in numbers]
        kept = [old.bounds(way, grain, row, slots)] if len(fresh) < len(sources[way, grain, row]) else []
        return reduce(np.minimum, chain(_harvested(bounds_of, way, fresh, slots), kept))

    def steps(way: int, grain: int, row: int, slots: slice) -> Array:
        if any(number in numbers for number, _ in sources[way, grain, row]):
            return table.steps(bounds, old.shifts, way, grain, row, slots)
        return old.own_steps(way, grain, row, slots)

    return table.arrays(steps, old.shifts)


def with_coarser_cells(arrays: Mapping[str, Any], layout: Layout, grains: Array) -> dict[str, Any]:
    """An index's bounds at these grains, none of which is finer than its own."""
    old, widths = _Stored(layout, arrays), slot_counts(layout)
    table, bags = _Table(layout, grains, old.rows, arrays["bounds/table"]), old.cells.bags

    @lru_cache(2)
    def origins(grain: int) -> tuple[Array, Array]:
        """For each slot of a new row: the grain that it had, and its place in a row of that."""
        own = (grains == grain) & (widths > 0)
        had = bags["grain"][own]
        return np.repeat(had, widths[own]), spans(bags["first"][own] - old.cells.starts[had], widths[own])

    def bounds(way: int, grain: int, row: int, slots: slice) -> Array:
        had, places = (each[slots] for each in origins(grain))
        out = np.empty(len(places), np.uint16)
        for finer in np.flatnonzero(np.bincount(had)).tolist():
            own, rows = had == finer, np.unique(old.rows[finer, old.rows[grain] == row]).tolist()
            out[own] = reduce(np.minimum, (old.bounds(way, finer, number, places[own]) for number in rows))
        return out

    shifts = table.best_shifts(bounds)
    return table.arrays(partial(table.steps, bounds, shifts), shifts)


def _least_lows(bounds_of: Callable[[int], SlabBounds], numbers: range | list[int]) -> Array:
    lows = (bounds_of(number).lasting[:] for number in numbers)
    return reduce(np.minimum, lows, np.array(NO_BOUND, np.uint16))


def _sources(cutting: Cutting, table: _Table) -> dict[tuple[int, int, int], list[tuple[int, slice]]]:
    """For each way, grain and row of an index: the slabs that have some of its cells, and where their harvests do."""
    sources = defaultdict(list)
    for number, slab in enumerate(cutting.slabs):
        for way, stretch in zip(_NAMES, stretches_of(slab, cutting.slabbing), strict=True):
            for grain, cell, place in harvested_rows(table.cells.strides, *stretch):
                sources[way, grain, int(table.rows[grain, cell % cutting.cells])].append((number, place))
    return sources


def _harvested(
    bounds_of: Callable[[int], SlabBounds], way: int, sources: list[tuple[int, slice]], slots: slice
) -> Iterator[Array]:
    return (getattr(bounds_of(number), _NAMES[way])[place][slots] for number, place in sources)
