"""Where fine bounds lie. A vertex of *grain* g has one row of them for every 2**g cells.

A table holds the rows of the finest grain first. Within a grain it goes by row, and then by vertex. A harvest has all
its rows, in the order of time. In an index, cells that are much alike share a row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.storage.fine_bounds import bags_without_rows, zero_row_length
from tdroute.storage.schema import GRAINS, NO_GRAIN, Layout

_EVERY_GRAIN = np.arange(GRAINS)
_MOST_GRAINS = 7


class Cells(NamedTuple):
    bags: Array
    """A BAG for each vertex."""
    starts: Array
    """Where each grain's rows start, and the last one's end."""
    strides: Array
    counts: Array
    """The length of each grain's rows, and their number."""
    first_cell: int = 0
    cells: int = 0
    """The stretch of a harvest. It is counted on past either end of the period."""

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def row(self, grain: int, number: int) -> slice:
        start = int(self.starts[grain] + number * self.strides[grain])
        return slice(start, start + int(self.strides[grain]))

    def rows(self) -> list[tuple[int, int]]:
        """Each one's grain and number."""
        return [(grain, row) for grain, count in enumerate(self.counts.tolist()) for row in range(count)]


def grain_count(cells: int) -> int:
    """Rows divide the period evenly, into two at least."""
    return min((cells & -cells).bit_length(), cells.bit_length() - 1, _MOST_GRAINS)


def unshared_rows(cells: int) -> Array:
    """For each grain, the row of each of so many cells."""
    return (np.arange(cells) >> _EVERY_GRAIN[:, None]).astype(np.uint16)


def harvested_cells(layout: Layout, grains: Array, first_cell: int, cells: int) -> Cells:
    return _laid_out(layout, grains, _row_counts(first_cell, cells), 0)._replace(
        first_cell=first_cell, cells=cells
    )


def harvested_rows(strides: Array, first_cell: int, cells: int) -> Iterator[tuple[int, int, slice]]:
    """For each row of such a harvest: its grain, the first cell of its run, and its place."""
    start = 0
    for grain, (stride, count) in enumerate(
        zip(strides.tolist(), _row_counts(first_cell, cells).tolist(), strict=True)
    ):
        for row in range(count if stride else 0):
            yield grain, ((first_cell >> grain) + row) << grain, slice(start, start + stride)
            start += stride


def _row_counts(first_cell: int, cells: int) -> Array:
    return ((first_cell + cells - 1 >> _EVERY_GRAIN) - (first_cell >> _EVERY_GRAIN) + 1) * (cells > 0)


def stored_cells(layout: Layout, grains: Array, rows: Array) -> Cells:
    """`rows` is like `unshared_rows`."""
    height = int(layout.vertices["depth"].max()) + 1
    return _laid_out(layout, grains, rows.max(axis=1).astype(np.int64) + 1, zero_row_length(height))


def _laid_out(layout: Layout, grains: Array, counts: Array, start: int) -> Cells:
    widths, bags = slot_counts(layout), bags_without_rows(layout)
    strides = np.bincount(grains, widths, GRAINS)[:GRAINS].astype(np.int64)
    starts = start + offsets(strides * counts)
    for grain in np.flatnonzero(strides):
        own = np.flatnonzero((grains == grain) & (widths > 0))
        bags["first"][own] = starts[grain] + offsets(widths[own])[:-1]
        bags["stride"][own], bags["grain"][own] = strides[grain], grain
    return Cells(bags, starts, strides, counts * (strides > 0))


def no_grains(layout: Layout) -> Array:
    return np.full(len(layout.vertices), NO_GRAIN, np.uint8)


def slot_counts(layout: Layout) -> Array:
    return np.diff(layout.vertices["first_slot"], append=layout.bag_slots).astype(np.int64)
