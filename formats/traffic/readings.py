"""The mean value for each key and slot, gathered as the rows of a table stream by."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csr_array

from tdroute.arrays import Array

_BLOCK_VALUES = 1 << 19
_MOST_UNFOLDED = 24_000_000
"""Values held before repeats are folded together, after which memory follows the distinct ones."""


class Readings:
    """Sparse matrices of keys by slots. The real part sums the values, and the imaginary part counts them."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Array, Array, Array]] = []
        self._parts: list[tuple[int, csr_array]] = []
        """Each with the key of its first row."""
        self._held = self._folded = 0
        self._keys = self._slots = 1

    def add(self, keys: Array, slots: Array, values: Array) -> None:
        """Take in the values that are not NaN."""
        known = ~np.isnan(values)
        if not known.any():
            return
        self._waiting.append((keys[known].astype(np.int32), slots[known].astype(np.int32), values[known]))
        if sum(len(part[0]) for part in self._waiting) >= _BLOCK_VALUES:
            self._sort_waiting()
        if self._held > self._folded + max(_MOST_UNFOLDED, self._folded):
            self._parts = list(self._totals())
            self._held = self._folded = sum(part.nnz for _, part in self._parts)

    def means(self, keys: int, slots: int) -> csr_array:
        self._keys, self._slots = max(keys, 1), max(slots, 1)
        self._sort_waiting()
        index = np.int32 if self._held < 2**31 else np.int64
        means, slot_of, first = (
            np.empty(self._held),
            np.empty(self._held, index),
            np.zeros(self._keys + 1, index),
        )
        for start, block in self._totals():
            entries = slice(first[start], first[start] + block.nnz)
            means[entries], slot_of[entries] = block.data.real / block.data.imag, block.indices
            first[start : start + len(block.indptr)] = first[start] + block.indptr
        self._parts.clear()
        return csr_array((means[: first[-1]], slot_of[: first[-1]], first), (self._keys, self._slots))

    def _sort_waiting(self) -> None:
        if self._waiting:
            keys, slots, values = map(np.concatenate, zip(*self._waiting, strict=True))
            self._waiting.clear()
            part = coo_array((values + 1j, (keys - keys.min(), slots))).tocsr()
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
