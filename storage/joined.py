"""Arrays that are too large to hold, and are made as the writer asks for their chunks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tdroute.arrays import Array, offsets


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
