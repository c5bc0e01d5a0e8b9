"""Gathering the values of a table as its rows stream by, in little more room than the distinct ones need."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csr_array

from tdroute.arrays import Array
from tdroute.formats.traffic.means import Kind, Means, Strips, Sums, terms_of
from tdroute.formats.traffic.pool import Palette, RowPool

_BLOCK_VALUES = 1 << 19
_MOST_UNFOLDED = 24_000_000
"""Values held before repeats are folded together, after which memory follows the distinct ones."""
_FREE_CELLS, _CELLS_PER_VALUE = 1 << 24, 8
"""How empty the matrix of first values may be."""
_MOST_COLUMNS = 1 << 12


class WideReadings:
    """Takes a row of values at a time, and keeps each distinct row once."""

    def __init__(self, width: int, kind: Kind = "speeds") -> None:
        self._width, self._pool, self._kind = width, RowPool(width), kind
        self._strips = [np.empty((3, 0), np.int32)]

    def add(self, keys: Array, places: Array, values: Array) -> None:
        blocks = np.array_split(values, 4 * values.size // _BLOCK_VALUES + 1)
        rows = np.concatenate([self._pool.add(block) for block in blocks])
        self._strips.append(np.array([keys, rows, places], np.int32))

    def means(self, keys: int, slots: int, places: Array) -> Means:
        """`places` has, for each place, the slot of each of a row's values."""
        key, row, place = np.concatenate(self._strips, axis=1)
        rows = self._pool.finish(np.arange(self._width))
        return Means(slots, Strips.of(keys, key, row, place, rows, places), Sums.none(keys), self._kind)


class Readings:
    """Takes single values. The first for a key and slot is coded in a matrix, and the others are added up."""

    def __init__(self, kind: Kind = "speeds") -> None:
        self._kind = kind
        self._palette, self._codes = Palette(), np.zeros((0, 0), np.uint16)
        self._palette.encode(np.array([np.nan]))  # Code 0 marks an empty cell.
        self._count = 0
        self._others = _Adder()

    def add(self, keys: Array, slots: Array, values: Array, weights: Array | None = None) -> None:
        """Take in the values that are not NaN. Each counts once, or as often as its weight says."""
        known = ~np.isnan(values)
        if not known.any():
            return
        keys, slots, values = keys[known], slots[known], values[known]
        weights = np.ones(len(values)) if weights is None else weights[known]
        self._count += len(values)
        left = np.ones(len(values), np.bool_)
        if (weights == 1).any() and (codes := self._palette.encode(values)) is not None:
            self._grow(int(keys.max()) + 1, int(slots.max()) + 1)
            height, width = self._codes.shape
            inside = np.flatnonzero((keys < height) & (slots < width) & (weights == 1))
            cells = keys[inside].astype(np.int64) * width + slots[inside]
            empty = self._codes.ravel()[cells] == 0
            cells, first = np.unique(cells[empty], return_index=True)
            taken = inside[empty][first]
            self._codes.ravel()[cells], left[taken] = codes[taken], False
        if left.any():
            self._others.add(keys[left], slots[left], *terms_of(values[left], weights[left], self._kind))

    def _grow(self, keys: int, slots: int) -> None:
        old = self._codes
        height, width = (
            has if needs <= has else max(needs, has * 3 // 2)
            for needs, has in zip((keys, slots), old.shape, strict=True)
        )
        worthwhile = slots <= _MOST_COLUMNS and keys * slots <= _FREE_CELLS + _CELLS_PER_VALUE * self._count
        if worthwhile and (height, width) != old.shape:
            self._codes = np.zeros((height, width), np.uint16)
            self._codes[: old.shape[0], : old.shape[1]] = old

    def means(self, keys: int, slots: int) -> Means:
        codes, self._codes = self._codes[:keys, :slots], np.zeros((0, 0), np.uint16)
        columns = np.flatnonzero(codes.any(axis=0))
        wide = WideReadings(len(columns))
        filled = np.flatnonzero(codes.any(axis=1))
        for block in np.array_split(filled, codes.size // _BLOCK_VALUES + 1) if len(filled) else ():
            wide.add(block, np.zeros_like(block), self._palette.values[codes[block][:, columns]])
        strips = wide.means(keys, slots, columns[None, :]).strips
        return Means(slots, strips, self._others.sums(keys, slots), self._kind)


class _Adder:
    """Sparse matrices of keys by slots. The real part sums the terms, and the imaginary part their weights."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Array, Array, Array]] = []
        self._parts: list[tuple[int, csr_array]] = []
        """Each with the key of its first row."""
        self._held = self._folded = 0
        self._keys = self._slots = 1

    def add(self, keys: Array, slots: Array, totals: Array, weights: Array) -> None:
        self._waiting.append((keys.astype(np.int32), slots.astype(np.int32), totals + 1j * weights))
        if sum(len(part[0]) for part in self._waiting) >= _BLOCK_VALUES:
            self._sort_waiting()
        if self._held > self._folded + max(_MOST_UNFOLDED, self._folded):
            self._parts = list(self._totals())
            self._held = self._folded = sum(part.nnz for _, part in self._parts)

    def sums(self, keys: int, slots: int) -> Sums:
        self._sort_waiting()
        if not self._parts:
            return Sums.none(keys)
        self._keys, self._slots = keys, slots
        first, total = np.zeros(keys + 1, np.int64), np.empty(self._held)
        slot, weight = np.empty(self._held, np.int32), np.empty(self._held)
        for start, block in self._totals():
            entries = slice(first[start], first[start] + block.nnz)
            slot[entries], total[entries], weight[entries] = block.indices, block.data.real, block.data.imag
            first[start : start + len(block.indptr)] = first[start] + block.indptr
        self._parts.clear()
        return Sums(first, slot[: first[-1]], total[: first[-1]], weight[: first[-1]])

    def _sort_waiting(self) -> None:
        if self._waiting:
            keys, slots, values = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting.clear()
            part = coo_array((values, (keys - keys.min(), slots))).tocsr()
            self._parts.append((int(keys.min()), part))
            self._held += part.nnz
            self._keys, self._slots = max(self._keys, int(keys.max()) + 1), max(self._slots, part.shape[1])

    def _totals(self) -> Iterator[tuple[int, csr_array]]:
        """The sum of all parts, a block of keys at a time, so that no step needs much memory."""
        self._sort_waiting()
        size = max(self._keys * _BLOCK_VALUES // max(self._held, 1), 1)
        for start in range(0, self._keys, size):
            end = min(start + size, self._keys)
            entries = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.complex128))]
            for first, part in self._parts:
                if first < end and start < first + part.shape[0]:
                    rows = part[max(start - first, 0) : end - first].tocoo()
                    entries.append((rows.row + max(first - start, 0), rows.col, rows.data))
            keys, slots, totals = map(np.concatenate, zip(*entries, strict=True))
            yield start, coo_array((totals, (keys, slots)), (end - start, self._slots)).tocsr()
