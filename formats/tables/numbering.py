"""Numbering the different rows of a table that arrives in batches.

Arrow's own hash tables last for one call, so each batch would pay again for all the rows before it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tdroute.arrays import Array
from tdroute.compiled.jit import inline, kernel

_JOINT = "\0"
"""No text file that we read holds this."""
_FNV_OFFSET, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)


class _Texts(NamedTuple):
    """Text `i` is `utf8[first[i]:first[i + 1]]`."""

    first: Array
    utf8: Array


class Numbering:
    """Numbers rows of `width` texts in the order of their first appearance."""

    def __init__(self, width: int) -> None:
        self._width, self._count = width, 0
        self._known = _Texts(np.zeros(1, np.int64), np.empty(0, np.uint8))
        self._buckets = np.empty(0, np.int32)

    def __len__(self) -> int:
        return self._count

    def add(self, columns: Sequence[pa.Array]) -> tuple[Array, Array]:
        """The number of each row, and the rows that brought new numbers."""
        joined = pc.binary_join_element_wise(*columns, _JOINT) if self._width > 1 else columns[0]
        rows = _texts_of(joined)
        numbers, new = np.empty(len(joined), np.int32), np.empty(len(joined), np.int64)
        done, before = 0, self._count
        while done < len(joined):
            self._make_room(len(rows.utf8))
            done, self._count = _number(
                rows, done, self._known, self._count, self._buckets, numbers, new, before
            )
        return numbers, new[: self._count - before]

    def _make_room(self, size: int) -> None:
        first, utf8 = self._known
        if first[self._count] + size > len(utf8):
            utf8 = np.resize(utf8[: first[self._count]], 2 * first[self._count] + size)
        if self._count == len(first) - 1:
            capacity = max(4 * self._count, 1024)
            first, self._buckets = np.resize(first, capacity + 1), np.full(2 * capacity, -1, np.int32)
            _refill(_Texts(first, utf8), self._count, self._buckets)
        self._known = _Texts(first, utf8)

    def columns(self) -> list[pa.Array]:
        """The different rows, by number."""
        buffers = [None, *map(pa.py_buffer, self._known)]
        known = pa.Array.from_buffers(pa.large_string(), self._count, buffers).cast(pa.string())
        if self._width == 1:
            return [known]
        parts = pc.split_pattern(known, _JOINT, max_splits=self._width - 1)
        return [pc.list_element(parts, position) for position in range(self._width)]


def _texts_of(texts: pa.Array) -> _Texts:
    texts = texts.cast(pa.large_string())
    _, first, utf8 = texts.buffers()
    first = np.frombuffer(first, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    return _Texts(first.copy(), np.frombuffer(utf8 or b"", np.uint8).copy())


@kernel
def _number(
    rows: _Texts,
    start: int,
    known: _Texts,
    count: int,
    buckets: Array,
    numbers: Array,
    new: Array,
    before: int,
) -> tuple[int, int]:
    """Number rows from `start` until the table is full. Returns the next row, and the count of known ones."""
    for row in range(start, len(numbers)):
        text = rows.utf8[rows.first[row] : rows.first[row + 1]]
        # Most tables repeat a key, or their order of keys, and a guess spares a jump through memory.
        guess = numbers[row - 1] if row else count
        if guess < count and _holds(known, guess, text):
            numbers[row] = guess
            continue
        if guess + 1 < count and _holds(known, guess + 1, text):
            numbers[row] = guess + 1
            continue
        bucket = _find(text, known, buckets)
        if buckets[bucket] < 0:
            if count == len(known.first) - 1:
                return row, count
            for i in range(len(text)):
                known.utf8[known.first[count] + i] = text[i]
            known.first[count + 1] = known.first[count] + len(text)
            buckets[bucket], new[count - before] = count, row
            count += 1
        numbers[row] = buckets[bucket]
    return len(numbers), count


@kernel
def _refill(known: _Texts, count: int, buckets: Array) -> None:
    for number in range(count):
        buckets[_find(known.utf8[known.first[number] : known.first[number + 1]], known, buckets)] = number


@inline
def _find(text: Array, known: _Texts, buckets: Array) -> int:
    """The bucket that holds a text's number, or the empty one for it. Buckets come in powers of two."""
    code = _FNV_OFFSET
    for byte in text:
        code = (code ^ np.uint64(byte)) * _FNV_PRIME
    bucket = int(np.int64((code ^ (code >> np.uint64(29))) & np.uint64(len(buckets) - 1)))
    while buckets[bucket] >= 0 and not _holds(known, buckets[bucket], text):
        bucket = (bucket + 1) & (len(buckets) - 1)
    return bucket


@inline
def _holds(known: _Texts, number: int, text: Array) -> bool:
    start = known.first[number]
    if known.first[number + 1] - start != len(text):
        return False
    i = 0
    while i < len(text) and known.utf8[start + i] == text[i]:
        i += 1
    return i == len(text)
