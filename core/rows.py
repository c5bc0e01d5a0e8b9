"""Rows of values on shared times: each distinct row once, in the fewest bytes that lose nothing."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array


class Rows(NamedTuple):
    times: Array
    """Rising seconds, within the period. Bins start at 0."""
    codes: Array
    """Rows by times: uint8 or uint16 positions in the palette, or the float64 values themselves."""
    palette: Array
    """Rising and finite; empty if the codes are values."""
    binned: bool
    """Whether each value is the time that the edge takes at the speed which holds from then until the next.
    A vehicle changes speed on the edge when the bin changes, so nobody overtakes (Ichoua, Gendreau and
    Potvin's model). Otherwise the values are the costs of points, and must be FIFO."""

    def values(self, rows: Array | slice = slice(None)) -> Array:
        return self.palette[self.codes[rows]] if len(self.palette) else self.codes[rows]

    def lows(self) -> Array:
        least = self.codes.min(axis=1)
        return self.palette[least] if len(self.palette) else least

    def step(self, period: float) -> float:
        """The seconds between times that divide the period evenly from 0; else 0."""
        step = period / len(self.times) if period else self.times[-1] / max(len(self.times) - 1, 1)
        return float(step) if np.array_equal(self.times, step * np.arange(len(self.times))) else 0.0


def rows_of(times: Array, values: Array, binned: bool) -> tuple[Rows, Array]:
    """The distinct rows of a matrix, and which of them each of its rows is."""
    palette = np.unique(values)
    if len(palette) <= 1 << 16 and 8 * len(palette) < 6 * values.size:
        codes = np.searchsorted(palette, values).astype(np.uint8 if len(palette) <= 1 << 8 else np.uint16)
    else:
        palette, codes = np.empty(0), np.ascontiguousarray(values, np.float64)
    whole_rows = codes.view(f"V{codes.shape[1] * codes.itemsize}").ravel()
    _, first, rows = np.unique(whole_rows, return_index=True, return_inverse=True)
    return Rows(times, codes[first], palette, binned), rows
