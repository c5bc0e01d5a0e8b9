"""Numbering the distinct timetables of a map's rules."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.week import Minutes
from tdroute.times.rules import WINDOW

UNRULED = 0

_STRETCH = np.dtype([("start", "<u2"), ("end", "<u2"), ("speed", "<f8")])

Limit = tuple[Minutes, float]
"""The most metres a second in some minutes: 0 when shut, inf when free."""
_Table = bytes | tuple[Limit, ...]


class Timetables:
    """A weekly one is held as the bytes of its stretches, so its size goes by how often it changes."""

    def __init__(self) -> None:
        self._numbers: dict[_Table, int] = {b"": UNRULED}
        self._tables: list[_Table] = [b""]

    def number(self, limits: Iterable[Limit]) -> int:
        """Where limits overlap, the lowest holds."""
        by_speed: dict[float, Minutes] = defaultdict(int)
        for minutes, speed in limits:
            by_speed[speed] |= minutes
        apart: list[Limit] = []
        taken: Minutes = week.NEVER
        for speed in sorted(by_speed.keys() - {np.inf}):
            apart += [(own, speed)] if (own := by_speed[speed] & ~taken) else []
            taken |= by_speed[speed]
        table: _Table = tuple(apart)
        if len(weekly := [(own, speed) for own, speed in apart if isinstance(own, int)]) == len(apart):
            rows = [(start, end, speed) for own, speed in weekly for start, end in week.stretches(own)]
            table = np.array(sorted(rows), _STRETCH).tobytes()
        number = self._numbers.setdefault(table, len(self._tables))
        if number == len(self._tables):
            self._tables.append(table)
        return number

    def shut(self, minutes: Minutes, number: int = UNRULED) -> int:
        """The timetable that is also shut in these minutes."""
        return self.number([(minutes, 0.0), *self.limits(number)])

    def both(self, first: int, second: int) -> int:
        if UNRULED in (first, second):
            return first + second
        return self.number(self.limits(first) + self.limits(second))

    def ever_shut(self) -> Array:
        return np.array(
            [any(speed == 0 for _, speed in self.limits(each)) for each in range(len(self._tables))]
        )

    def are_dated(self) -> Array:
        """Which differ between weeks."""
        return np.array([isinstance(table, tuple) for table in self._tables])

    def windows(self, numbers: Array) -> Array:
        """The stretches in which a rule holds, of those of these timetables that are weekly."""
        tables = {
            each: table
            for each in np.unique(numbers).tolist()
            if isinstance(table := self._tables[each], bytes)
        }
        rows = np.frombuffer(b"".join(tables.values()), _STRETCH)
        windows = np.empty(len(rows), WINDOW)
        windows["timetable"] = np.repeat(
            list(tables), [len(each) // _STRETCH.itemsize for each in tables.values()]
        )
        windows["start"], windows["end"] = rows["start"] * 60.0, rows["end"] * 60.0
        windows["speed"] = rows["speed"]
        return windows

    def limits(self, number: int) -> list[Limit]:
        if isinstance(table := self._tables[number], tuple):
            return list(table)
        return [
            (week.between(start, end), speed) for start, end, speed in np.frombuffer(table, _STRETCH).tolist()
        ]
