"""Sorting more records than memory holds."""

import tempfile
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from tdroute.arrays import Array, raw

RUN = 1 << 19
"""So many records are held at once."""


class SortedRecords:
    """Takes records in any order, and gives them back by their keys. Equal keys may come in any order.

    Sorted runs wait in a temporary file that has no name, so nothing of them outlasts the process.
    """

    def __init__(self, key: Callable[[Array], Array]) -> None:
        self._key, self._held, self._count = key, list[Array](), 0
        self._file: IO[bytes] | None = None
        self._runs: list[tuple[int, int]] = []
        self._dtype = np.dtype(np.void)

    def __len__(self) -> int:
        return self._count

    def add(self, records: Array) -> None:
        self._held.append(records)
        self._count, self._dtype = self._count + len(records), records.dtype
        if sum(map(len, self._held)) >= RUN:
            self._spill()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def blocks(self) -> Iterator[Array]:
        """All the records, in order. It may be called again."""
        if self._file is None:
            self._held = [self._sorted(self._held)] if self._held else []
            yield from self._held
            return
        self._spill()
        size, runs = max(RUN // len(self._runs), 256), list(self._runs)
        held = [np.empty(0, self._dtype)] * len(runs)
        keys = [self._key(held[0])] * len(runs)
        while any(start < end for start, end in runs) or any(map(len, held)):
            for i, (start, end) in enumerate(runs):
                if len(held[i]) <= size // 2 and start < end:
                    runs[i] = min(start + size, end), end
                    held[i] = self._joined([held[i], self._read(start, runs[i][0])])
                    keys[i] = self._key(held[i])
            # No record that is still on disk comes before the least of these.
            lasts = np.sort([own[-1] for own, (start, end) in zip(keys, runs, strict=True) if start < end])
            counts = [np.searchsorted(own, lasts[0], "right") if len(lasts) else len(own) for own in keys]
            yield self._sorted([own[:count] for own, count in zip(held, counts, strict=True)])
            held = [own[count:] for own, count in zip(held, counts, strict=True)]
            keys = [own[count:] for own, count in zip(keys, counts, strict=True)]

    def _spill(self) -> None:
        if self._held:
            self._file = self._file or tempfile.TemporaryFile(prefix="tdroute-")  # noqa: SIM115
            self._file.seek(0, 2)
            self._file.write(raw(records := self._sorted(self._held)).data)
            self._runs.append((self._count - len(records), self._count))
            self._held = []

    def _read(self, start: int, end: int) -> Array:
        assert self._file
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(self._file.read((end - start) * self._dtype.itemsize), self._dtype)

    def _sorted(self, parts: list[Array]) -> Array:
        records = self._joined(parts)
        return records.take(np.argsort(self._key(records), kind="stable"))

    def _joined(self, parts: list[Array]) -> Array:
        return np.concatenate([raw(part) for part in parts]).view(self._dtype)
