"""Keeping each distinct value, and each distinct row of values, once while they stream by."""

from hashlib import blake2b

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array
from tdroute.rows import Rows

_NOISE_BITS = 12
_MOST_VALUES = 1 << 16


def without_noise(values: Array) -> Array:
    """Integers that are equal for floats which agree to twelve digits, and so differ by rounding alone."""
    bits = np.ascontiguousarray(values, np.float64).view(np.int64)
    return (bits + (1 << _NOISE_BITS - 1)) >> _NOISE_BITS


def number_alike(count: int, *columns: Array) -> tuple[Array, Array]:
    """A number for each of `count` rows, the same where all columns agree, and each number's first row."""
    numbers, first = np.zeros(count, np.int64), np.zeros(min(count, 1), np.int64)
    for column in columns:
        if count and (column != column[0]).any():
            distinct, ranks = np.unique(column, return_inverse=True)
            _, first, numbers = np.unique(
                numbers * len(distinct) + ranks, return_index=True, return_inverse=True
            )
    return numbers, first


class Palette:
    """Numbers values in the order of their first appearance."""

    def __init__(self) -> None:
        self.values = np.empty(0)
        self.overflowed = False
        self._codes: dict[int, int] = {}

    def encode(self, values: Array) -> Array | None:
        """The values' numbers, in one byte or in two; None once there are too many for that."""
        if self.overflowed:
            return None
        encoded = pa.array(np.ascontiguousarray(values, np.float64).ravel()).dictionary_encode()
        distinct = encoded.dictionary.to_numpy()
        marks, first, which = np.unique(without_noise(distinct), return_index=True, return_inverse=True)
        codes = np.array([self._codes.setdefault(mark, len(self._codes)) for mark in marks.tolist()], int)
        if len(self._codes) > _MOST_VALUES:
            self.overflowed, self._codes = True, {}
            return None
        self.values = np.append(self.values, distinct[first[codes >= len(self.values)]])
        width = np.uint8 if len(self.values) <= 1 << 8 else np.uint16
        return codes.astype(width)[which][encoded.indices.to_numpy()].reshape(values.shape)


class RowPool:
    """Numbers the distinct rows of a matrix that arrives in blocks. A cell takes 1, 2 or 8 bytes."""

    def __init__(self, width: int) -> None:
        self._palette = Palette()
        self._codes: Array = np.empty((0, width), np.uint8)
        self._numbers: dict[bytes, int] = {}

    def add(self, values: Array) -> Array:
        """The number of each row."""
        codes = self._palette.encode(values)
        codes = np.ascontiguousarray(values, np.float64) if codes is None else codes
        if codes.dtype != self._codes.dtype:
            wider = self._palette.values[self._codes] if self._palette.overflowed else self._codes
            self._codes, self._numbers = wider.astype(codes.dtype), {}
            self._number(self._codes)
        known, numbers = len(self._codes), self._number(codes)
        # Growing in place spares a second copy of what may be most of the memory in use.
        self._codes.resize((len(self._numbers), codes.shape[1]), refcheck=False)
        self._codes[numbers[numbers >= known]] = codes[numbers >= known]
        return numbers

    def _number(self, codes: Array) -> Array:
        known = self._numbers
        marks = (blake2b(row, digest_size=16).digest() for row in codes)
        return np.array([known.setdefault(mark, len(known)) for mark in marks], np.int32)

    def finish(self, times: Array) -> Rows:
        """The rows as bins that start at these times. The pool takes no more after this."""
        self._numbers.clear()
        if self._palette.overflowed:
            return Rows(times, self._codes, np.empty(0), True)
        order = np.argsort(self._palette.values)
        ranks = np.argsort(order).astype(self._codes.dtype)
        for block in np.array_split(self._codes, self._codes.size // 2**20 + 1):
            block[:] = ranks[block]
        return Rows(times, self._codes, self._palette.values[order], True)
