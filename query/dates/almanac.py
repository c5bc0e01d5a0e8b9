"""Working out, minute by minute, how some weeks differ from the one that an index stores."""

import datetime
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import xxhash

from tdroute.arrays import Array
from tdroute.clock import DAY, WEEK
from tdroute.network import Network
from tdroute.query.calendar import Calendar
from tdroute.times.offsets import A_MONDAY, offsets_at
from tdroute.times.rules import (
    MINUTES,
    UNRULED_EDGES,
    WINDOW,
    WINDOWS,
    dated_rules_of,
    dated_speeds,
    own_windows,
    runs_of,
    weekly_speeds,
)
from tdroute.times.special_days import special_days_of

SHIFT = np.dtype([(name, "<f8") for name in ("start", "end", "seconds")])
"""In this time, the typical traffic is that of so many seconds later."""
DIFFERENCE = np.dtype([("timetable", "<i8"), ("start", "<f8"), ("end", "<f8"), ("is_faster", "?")])
NO_SHIFTS = np.array([(-np.inf, np.inf, 0.0)], SHIFT)

_DAY_MINUTES, _DAYS_BEFORE_A_MONDAY = 24 * 60, 4
_SAME, _SLOWER, _FASTER = range(3)
_KNOWN_YEARS = 1901, 9998
"""Those of the library for opening hours."""
_MOST_KEPT = 256


class Weeks(NamedTuple):
    """Some weeks for which questions are asked, and the clock by which those count."""

    monday: float
    """The one from which they count, in seconds on the clock since `A_MONDAY`."""
    offset: float
    """The questions' clock stays so far ahead of UTC, whatever that on the wall does."""
    before: int = 0
    after: int = 0
    """How many more weeks there are on either side of Monday's."""


class Deviation(NamedTuple):
    """How the roads differ from the stored ones, in real seconds from the Monday of some `Weeks`.

    It looks a week beyond those on either side. Past that, things stay as they are at its ends.
    """

    shifts: Array
    windows: Array
    """All those of the timetables that differ, in the order of those."""
    differences: Array
    """When they do."""
    shut: Array
    """The timetables among those that are shut for all of Monday's week."""
    key: str
    """Equal for equal deviations."""


class Almanac:
    def __init__(self, network: Network, calendar: Calendar) -> None:
        self._extras, self._calendar = network.extras, calendar
        self._special_days = special_days_of(network)
        self._period = round(calendar.period / 60) if calendar.period % 60 == 0 else _DAY_MINUTES
        self.deviation = lru_cache(_MOST_KEPT)(self._deviation)

    def _deviation(self, weeks: Weeks) -> Deviation | None:
        """None if those weeks are like the stored one."""
        first, beyond = -(weeks.before + 1) * MINUTES, (weeks.after + 2) * MINUTES
        years = 1970 + (weeks.monday + 60.0 * np.array([first, beyond])) / (365.2425 * DAY)
        if years[0] < _KNOWN_YEARS[0] or years[1] > _KNOWN_YEARS[1]:
            return None
        real = np.arange(first, beyond)
        shown = real + self._ahead_on_the_wall(weeks, real)
        typical = shown + self._ahead_on_special_days(weeks.monday, shown)
        numbers = self._timetables if (typical != shown).any() else self._restless_timetables
        borders = np.concatenate([[-np.inf], 60.0 * np.append(real, beyond), [np.inf]])
        windows, differences, shut = [np.empty(0, WINDOW)], [np.empty(0, DIFFERENCE)], []
        for number in numbers:
            speeds, stored = self._speeds(number, weeks.monday, shown), self._stored_speeds(number)
            verdicts = _compared(speeds, stored[typical % len(stored)])
            if not verdicts.any():
                continue
            early, late = (_compared(speed, stored).max() for speed in speeds[[0, -1]])
            verdicts = np.concatenate([[early], verdicts, [late]])
            rows = _rows(DIFFERENCE, borders, verdicts, verdicts != _SAME, verdicts == _FASTER)
            differences.append(rows)
            lasting = np.pad(speeds, 1, "edge")
            windows.append(_rows(WINDOW, borders, lasting, lasting < np.inf, lasting))
            rows["timetable"] = windows[-1]["timetable"] = number
            shut += [] if speeds[-first : MINUTES - first].any() else [number]
        ahead = np.pad((typical - real) * 60.0, 1, "edge")
        shifts = _rows(SHIFT, borders, ahead, np.ones(len(ahead), np.bool_), ahead)
        if len(windows) == 1 and not ahead.any():
            return None
        arrays = shifts, np.concatenate(windows), np.concatenate(differences), np.array(shut, np.int64)
        return Deviation(*arrays, xxhash.xxh3_128_hexdigest(b"|".join(each.tobytes() for each in arrays)))

    def _ahead_on_the_wall(self, weeks: Weeks, real: Array) -> Array:
        """Minutes, for each of these. Clocks change on the quarter of an hour."""
        offsets = offsets_at(self._calendar.zone, weeks.monday - weeks.offset + 60.0 * real[::15])
        return np.rint((offsets - weeks.offset) / 60).astype(np.int64).repeat(15)

    def _ahead_on_special_days(self, monday: float, shown: Array) -> Array | int:
        """By how many minutes the weekday whose traffic holds is ahead, for each of these on the clock."""
        special = self._special_days
        if len(special) == 0 or self._calendar.period != WEEK:
            return 0
        days = shown // _DAY_MINUTES
        dates = days + round(monday / DAY) + _DAYS_BEFORE_A_MONDAY
        row = special[np.searchsorted(special["day"], dates).clip(max=len(special) - 1)]
        return np.where(row["day"] == dates, row["runs_as"] - days % 7, 0) * _DAY_MINUTES

    def _speeds(self, number: int, monday: float, shown: Array) -> Array:
        """A timetable's true ones, in these minutes on the clock from a Monday."""
        if (rules := self._dated.get(str(number))) is None:
            return self._weekly_speeds(number)[shown % MINUTES]
        first, last = int(shown.min()) // MINUTES, int(shown.max()) // MINUTES
        day = (A_MONDAY + datetime.timedelta(seconds=monday + first * WEEK)).date()
        return dated_speeds(rules, day, last - first + 1, self._calendar.timezone)[shown - first * MINUTES]

    def _weekly_speeds(self, number: int) -> Array:
        return weekly_speeds(own_windows(self._extras[WINDOWS], number))

    def _stored_speeds(self, number: int) -> Array:
        """Those of one period. Where that is too short for the rules, the index has the strictest."""
        return self._weekly_speeds(number).reshape(-1, self._period).min(axis=0)

    @cached_property
    def _dated(self) -> dict[str, Any]:
        return dict(dated_rules_of(self._extras)["timetables"])

    @cached_property
    def _timetables(self) -> list[int]:
        """Those that a date can have apart from the traffic. The others, with windows to the second, go with it.

        An index of an earlier release has none, as it lacks the traffic that its rules hide.
        """
        if UNRULED_EDGES not in self._extras:
            return []
        windows = self._extras[WINDOWS]
        is_fine = (windows["start"] % 60 != 0) | (windows["end"] % 60 != 0)
        weekly = np.setdiff1d(windows["timetable"], windows["timetable"][is_fine])
        return sorted({*weekly.tolist(), *map(int, self._dated)})

    @cached_property
    def _restless_timetables(self) -> list[int]:
        """Those that may differ from the stored ones without a special day."""

        def is_folded(number: int) -> bool:
            speeds = self._weekly_speeds(number).reshape(-1, self._period)
            return bool((speeds != speeds[0]).any())

        is_short = self._period < MINUTES
        return [
            each for each in self._timetables if str(each) in self._dated or (is_short and is_folded(each))
        ]


def _compared(speeds: Any, stored: Array) -> Array:
    """Whoever is on a road when it shuts drives on without a limit, so that may be faster too."""
    is_faster = (speeds > stored) | ((speeds == 0) & (stored < np.inf))
    return np.where(speeds == stored, _SAME, np.where(is_faster, _FASTER, _SLOWER))


def _rows(kind: np.dtype[Any], borders: Array, runs: Array, wanted: Array, values: Array) -> Array:
    """A row for each wanted run, with its start, its end and, in its last field, its value."""
    starts, ends = runs_of(runs)
    starts, ends = starts[wanted[starts]], ends[wanted[starts]]
    rows = np.zeros(len(starts), kind)
    rows["start"], rows["end"], rows[(kind.names or ())[-1]] = borders[starts], borders[ends], values[starts]
    return rows
