"""Where a lean index's fine bounds lie. A vertex of *grain* g has one row of them for every 2**g cells.

A table holds the rows of the finest grain first. Within a grain it goes by time, and then by vertex.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.storage.schema import BAG, NO_GRAIN, Layout

_MOST_GRAINS = 7
_COPIED = {"first": "first_slot", "first_pair": "first_pair", "size": "bag_size", "dense": "dense"}


class Cells(NamedTuple):
    """A table for a stretch of cells, which are counted on past either end of the period."""

    first_cell: int
    cells: int
    bags: Array
    """A BAG for each vertex."""
    starts: Array
    """Where each grain's rows start, and the last one's end."""
    strides: Array
    counts: Array
    """The length of each grain's rows, and their number."""

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def row(self, grain: int, number: int) -> slice:
        start = int(self.starts[grain] + number * self.strides[grain])
        return slice(start, start + int(self.strides[grain]))


def grain_count(cells: int) -> int:
    """Rows divide the period evenly, into two at least."""
    return min((cells & -cells).bit_length(), cells.bit_length() - 1, _MOST_GRAINS)


def cells_of(layout: Layout, grains: Array, first_cell: int, cells: int) -> Cells:
    widths, bags, every = slot_counts(layout), np.zeros(len(grains), BAG), np.arange(_MOST_GRAINS)
    strides = np.bincount(grains, widths, _MOST_GRAINS)[:_MOST_GRAINS].astype(np.int64)
    counts = ((first_cell + cells - 1 >> every) - (first_cell >> every) + 1) * (strides > 0) * (cells > 0)
    starts, bags["grain"] = offsets(strides * counts), NO_GRAIN
    for field, source in _COPIED.items():
        bags[field] = layout.vertices[source]
    for grain in np.flatnonzero(strides):
        own = np.flatnonzero((grains == grain) & (widths > 0))
        bags["first"][own] = starts[grain] + offsets(widths[own])[:-1]
        bags["stride"][own], bags["grain"][own] = strides[grain], grain
    return Cells(first_cell, cells, bags, starts, strides, counts)


def no_grains(layout: Layout) -> Array:
    return np.full(len(layout.vertices), NO_GRAIN, np.uint8)


def slot_counts(layout: Layout) -> Array:
    return np.diff(layout.vertices["first_slot"], append=layout.bag_slots).astype(np.int64)
