"""Where a lean index's fine bounds lie. A vertex of *grain* g has one row of them for every 2**g cells.

A table holds the rows of the finest grain first. Within a grain it goes by time, and then by vertex.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.storage.schema import FINE_ROWS, NO_GRAIN, Layout

_MOST_GRAINS = 7


class Cells(NamedTuple):
    """A table for a stretch of cells, which are counted on past either end of the period."""

    first_cell: int
    rows: Array
    """A FINE_ROWS for each vertex."""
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
    widths, rows, every = slot_counts(layout), np.zeros(len(grains), FINE_ROWS), np.arange(_MOST_GRAINS)
    strides = np.bincount(grains, widths, _MOST_GRAINS)[:_MOST_GRAINS].astype(np.int64)
    counts = ((first_cell + cells - 1 >> every) - (first_cell >> every) + 1) * (strides > 0) * (cells > 0)
    starts, rows["first"], rows["grain"] = offsets(strides * counts), -1, NO_GRAIN
    for grain in np.flatnonzero(strides):
        own = np.flatnonzero((grains == grain) & (widths > 0))
        rows["first"][own] = starts[grain] + offsets(widths[own])[:-1]
        rows["stride"][own], rows["grain"][own] = strides[grain], grain
    return Cells(first_cell, rows, starts, strides, counts)


def no_grains(layout: Layout) -> Array:
    return np.full(len(layout.vertices), NO_GRAIN, np.uint8)


def slot_counts(layout: Layout) -> Array:
    return np.diff(layout.vertices["first_slot"], append=layout.bag_slots).astype(np.int64)
