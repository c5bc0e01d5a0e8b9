"""The evidence: stretches of road with the time that somebody took for them, kept on disk hour by hour."""

import os
import tempfile
from collections.abc import Container, Iterator
from typing import NamedTuple, Self

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.clock import HOUR, WEEK

HOURS = int(WEEK // HOUR)
LEG = np.dtype([("time", "<f8"), ("seconds", "<f4"), ("count", "<i4"), ("part", "<i4")])
"""Its middle on the local clock, in seconds from a Monday's midnight; how long it took; and its visits."""
VISIT = np.dtype([("edge", "<i4"), ("share", "<f4")])

TRAINING, VALIDATION, HELD_OUT = range(3)
"""The parts of the evidence. The first is fitted, the second chooses settings, and the third judges the result."""

_BUFFERED_VISITS = 1 << 21


class Legs(NamedTuple):
    legs: Array
    visits: Array
    """Leg by leg."""

    def where(self, kept: Array) -> "Legs":
        return Legs(self.legs[kept], self.visits[kept.repeat(self.legs["count"])])

    def sums(self, values: Array) -> Array:
        """For each leg, the total of a value for each visit."""
        counts = self.legs["count"]
        return np.bincount(np.arange(len(counts)).repeat(counts), values, len(counts))


class Block(NamedTuple):
    """Legs of one part in one hour of the week."""

    hour: int
    legs: Array
    visits: Array
    edges: Array
    """Those that are visited, each once."""


def hours_of(times: Array) -> Array:
    return (times % WEEK // HOUR).astype(np.int64)


class LegStore:
    """Takes any number of legs in constant memory. Its file has no name, so nothing outlasts the process."""

    def __init__(self, edges: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._edges, self._waiting, self._waiting_visits = edges, list[Legs](), 0
        self._blocks: list[tuple[int, int, int, tuple[int, int, int]]] = []
        self.counts = np.zeros(HELD_OUT + 1, np.int64)
        """How many legs each part has."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._file.close()

    def add(self, legs: Legs) -> None:
        self._waiting.append(legs)
        self._waiting_visits += len(legs.visits)
        self.counts += np.bincount(legs.legs["part"], minlength=len(self.counts))
        if self._waiting_visits >= _BUFFERED_VISITS:
            self._write()

    def blocks(self, parts: Container[int]) -> Iterator[Block]:
        self._write()
        for part, hour, place, sizes in self._blocks:
            if part in parts:
                arrays = [np.empty(*each) for each in zip(sizes, (LEG, VISIT, np.int32), strict=True)]
                self._file.seek(place)
                for array in arrays:
                    self._file.readinto(array.data)
                yield Block(hour, *arrays)

    def evidence(self, parts: Container[int]) -> tuple[Array, Array]:
        """How often each edge was driven, with parts of it added up, and in how many of the week's hours."""
        passes, is_seen = np.zeros(self._edges), np.zeros((HOURS // 8, self._edges), np.uint8)
        for hour, _, visits, edges in self.blocks(parts):
            np.add.at(passes, visits["edge"], visits["share"].astype(np.float64))
            is_seen[hour // 8, edges] |= 1 << hour % 8
        return passes, np.bitwise_count(is_seen).sum(axis=0, dtype=np.int64)

    def _write(self) -> None:
        if not self._waiting:
            return
        legs, visits = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting, self._waiting_visits = [], 0
        keys, first = legs["part"] * HOURS + hours_of(legs["time"]), offsets(legs["count"])
        for key in np.unique(keys).tolist():
            own = legs[rows := np.flatnonzero(keys == key)]
            own_visits = visits.take(spans(first[rows], own["count"]))
            arrays = own, own_visits, np.unique(own_visits["edge"])
            place = self._file.seek(0, os.SEEK_END)
            self._blocks.append(
                (key // HOURS, key % HOURS, place, (len(own), len(own_visits), len(arrays[2])))
            )
            self._file.writelines(array.data for array in arrays)
