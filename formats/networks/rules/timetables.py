"""Numbering the distinct weekly timetables of a map's rules."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.week import Minutes
from tdroute.formats.timed_rules import WINDOW

UNRULED = 0

_STRETCH = np.dtype([("start", "<u2"), ("end", "<u2"), ("speed", "<f8")])

Limit = tuple[Minutes, float]
"""The most metres a second in some minutes: 0 when shut, inf when free."""


class Timetables:
    """Each is held as the bytes of its stretches, so its size goes by how often it changes."""

    def __init__(self) -> None:
        self._numbers = {b"": UNRULED}
        self._tables = [b""]

    def number(self, limits: Iterable[Limit]) -> int:
        """Where limits overlap, the lowest holds."""
        by_speed: dict[float, Minutes] = defaultdict(int)
        for minutes, speed in limits:
            by_speed[speed] |= minutes
        rows, taken = list[tuple[int, int, float]](), week.NEVER
        for speed in sorted(by_speed.keys() - {np.inf}):
            rows += [(start, end, speed) for start, end in week.stretches(by_speed[speed] & ~taken)]
            taken |= by_speed[speed]
        table = np.array(sorted(rows), _STRETCH).tobytes()
        number = self._numbers.setdefault(table, len(self._tables))
        if number == len(self._tables):
            self._tables.append(table)
        return number

    def shut(self, minutes: Minutes, number: int = UNRULED) -> int:
        """The timetable that is also shut in these minutes."""
        return self.number([(minutes, 0.0), *self._limits(number)])

    def both(self, first: int, second: int) -> int:
        if UNRULED in (first, second):
            return first + second
        return self.number(self._limits(first) + self._limits(second))

    def ever_shut(self) -> Array:
        return np.array([not np.frombuffer(table, _STRETCH)["speed"].all() for table in self._tables])

    def windows(self, numbers: Array) -> Array:
        """The stretches of these timetables in which a rule holds."""
        numbers = np.unique(numbers)
        tables = [self._tables[number] for number in numbers.tolist()]
        rows = np.frombuffer(b"".join(tables), _STRETCH)
        windows = np.empty(len(rows), WINDOW)
        windows["timetable"] = np.repeat(numbers, [len(table) // _STRETCH.itemsize for table in tables])
        windows["start"], windows["end"] = rows["start"] * 60.0, rows["end"] * 60.0
        windows["speed"] = rows["speed"]
        return windows

    def _limits(self, number: int) -> list[Limit]:
        rows = np.frombuffer(self._tables[number], _STRETCH).tolist()
        return [(week.between(start, end), speed) for start, end, speed in rows]
