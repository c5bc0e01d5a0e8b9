"""Numbering the distinct weekly timetables of a map's rules."""

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.osm.conditions import MINUTES
from tdroute.formats.timed_rules import WINDOW

UNRULED = 0


class Timetables:
    """A timetable gives the most metres a second for each minute of the week: 0 when shut, inf when free."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self._tables: list[Array] = []
        self.number(np.full(MINUTES, np.inf))

    def number(self, speeds: Array) -> int:
        number = self._numbers.setdefault(speeds.tobytes(), len(self._tables))
        if number == len(self._tables):
            self._tables.append(speeds)
        return number

    def shut(self, minutes: Array, number: int = UNRULED) -> int:
        """The timetable that is also shut in these minutes."""
        return self.number(np.where(minutes, 0.0, self._tables[number]))

    def both(self, first: int, second: int) -> int:
        if UNRULED in (first, second):
            return first + second
        return self.number(np.minimum(self._tables[first], self._tables[second]))

    def ever_shut(self) -> Array:
        return np.array([not table.all() for table in self._tables])

    def windows(self, numbers: Array) -> Array:
        """The stretches of these timetables in which a rule holds."""
        rows = []
        for number in np.unique(numbers).tolist():
            speeds = self._tables[number]
            starts = np.flatnonzero(np.append(True, speeds[1:] != speeds[:-1]))
            for start, end in zip(starts, [*starts[1:], MINUTES], strict=True):
                if speeds[start] < np.inf:
                    rows.append((number, start * 60.0, end * 60.0, speeds[start]))
        return np.array(rows, WINDOW)
