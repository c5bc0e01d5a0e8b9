"""A map's timed rules as a network keeps them, and what they come to on given dates.

A *timetable* gives the most metres a second at each time: 0 when shut, and inf when free. Each has its windows
in the build's week. One that differs between weeks also keeps its rules.
"""

import datetime
import json
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.network import Network
from tdroute.times.dates import zone_of
from tdroute.traffic import Traffic

TIMETABLE = "timetable"
"""In the extras: for each edge, the number of its timetable, or 0."""
WINDOWS = "timetable_windows"
WINDOW = np.dtype([("timetable", "<i8"), ("start", "<f8"), ("end", "<f8"), ("speed", "<f8")])
"""Seconds from Monday 00:00, and the most metres a second in that time, in the order of their timetables."""
DATED_RULES = "dated_rules"
"""JSON in UTF-8: the build's `week`, by its Monday, and the `timetables` that differ between weeks, by number.

Each has a `place` and `limits`, which are pairs of a speed and its hours. Hours are a list of stretches of the week,
in minutes, or a choice of two such by a condition in the grammar of opening hours: `if`, `then` and `else`."""
UNRULED_EDGES = "unruled_edges"
"""The edges, in order, that have a timetable or a copy with one."""
UNRULED = "unruled_"
"""Starts the names of the arrays that hold those edges' traffic without their rules."""

MINUTES = 7 * 24 * 60
SUN = re.compile("sunrise|sunset|dawn|dusk")
SEASONS = {"winter": "Dec-Feb", "spring": "Mar-May", "summer": "Jun-Aug", "autumn": "Sep-Nov"}
"""North of the equator."""
SEASON = re.compile("|".join(SEASONS))
_END_OF_NIGHT = re.compile(r"-(sunrise|dawn|\((?:sunrise|dawn)[^)]*\))")
_DAY = 24 * 60
_MINUTE = datetime.timedelta(minutes=1)

Stretch = tuple[int, int]
Place = tuple[float, float]
"""Longitude and latitude."""


def dated_rules_of(network_extras: Any) -> dict[str, Any]:
    """What `DATED_RULES` holds."""
    stored = network_extras.get(DATED_RULES)
    return {"week": None, "timetables": {}} if stored is None else dict(json.loads(stored.tobytes()))


def unruled_traffic(network: Network) -> tuple[Array, Traffic] | None:
    """The edges and their traffic. None if the network has no timed rules, or was stored by a release without it."""
    if UNRULED_EDGES not in network.extras:
        return None
    arrays = {
        name.removeprefix(UNRULED): each for name, each in network.extras.items() if name.startswith(UNRULED)
    }
    return network.extras[UNRULED_EDGES], Traffic.from_arrays(arrays, network.traffic.period)


def own_windows(windows: Array, number: int) -> Array:
    numbers = windows["timetable"]
    return windows[bisect_left(numbers, number) : bisect_right(numbers, number)]


def weekly_speeds(windows: Array) -> Array:
    """A timetable's speed in each minute of the week. Where its windows overlap, the strictest holds."""
    speeds = np.full(2 * MINUTES, np.inf)
    for _, start, end, speed in np.sort(windows, order="speed")[::-1].tolist():
        speeds[int(start) // 60 : int(end) // 60] = speed
    return speeds.reshape(2, -1).min(axis=0)


def dated_speeds(rules: dict[str, Any], monday: datetime.date, weeks: int, timezone: str | None) -> Array:
    """A dated timetable's speed in each minute that the clock shows in so many weeks."""

    def minutes_of(hours: Any) -> Array:
        if isinstance(hours, dict):
            holds = stretches_when(hours["if"], tuple(rules["place"]), monday, weeks, timezone)
            return np.where(
                _within(holds, weeks * MINUTES), minutes_of(hours["then"]), minutes_of(hours["else"])
            )
        return np.tile(_within(hours, MINUTES), weeks)

    speeds = np.full(weeks * MINUTES, np.inf)
    for speed, hours in rules["limits"]:
        speeds[minutes_of(hours)] = speed
    return speeds


@lru_cache(maxsize=1024)
def stretches_when(
    condition: str, place: Place, monday: datetime.date, weeks: int, timezone: str | None
) -> tuple[Stretch, ...]:
    """From which minute to which a condition holds, of those that the clock shows in so many weeks."""
    names = list(SEASONS)
    text = SEASON.sub(lambda name: SEASONS[names[names.index(name[0]) - 2 * (place[1] < 0)]], condition)
    first = datetime.datetime.combine(monday, datetime.time())
    stretches = _open_stretches(text, place, first, weeks * MINUTES, timezone)
    # The library ends a night at the time of its first day's sunrise, which is an hour off when the clocks change.
    mornings: dict[int, int] = {}
    for event in set(_END_OF_NIGHT.findall(text)):
        days = _open_stretches(
            f"00:00-{event}", place, first - _DAY * _MINUTE, weeks * MINUTES + _DAY, timezone
        )
        mornings |= {
            end: own - _DAY for (_, end), (_, own) in pairwise(days) if abs(own - end - _DAY) < _DAY / 2
        }
    return tuple((mornings.get(start, start), mornings.get(end, end)) for start, end in stretches)


def _open_stretches(
    text: str, place: Place, first: datetime.datetime, minutes: int, timezone: str | None
) -> list[Stretch]:
    import opening_hours

    if SUN.search(text) or "PH" in text:
        zone = zone_of(timezone) if timezone else None
        # Finding the country loads 100 MB of borders.
        hours = opening_hours.OpeningHours(text, zone, coords=(place[1], place[0]), auto_country="PH" in text)
    else:
        hours = opening_hours.OpeningHours(text)
    return [
        ((start.replace(tzinfo=None) - first) // _MINUTE, (end.replace(tzinfo=None) - first) // _MINUTE)
        for start, end, state, _ in hours.intervals(first, first + minutes * _MINUTE)
        if state == opening_hours.State.OPEN
    ]


def runs_of(values: Array) -> tuple[Array, Array]:
    """Where each run of equal values starts, and where it ends."""
    borders = np.flatnonzero(values[1:] != values[:-1]) + 1
    return np.append(0, borders), np.append(borders, len(values))


def _within(stretches: Iterable[Stretch], count: int) -> Array:
    minutes = np.zeros(count, np.bool_)
    for start, end in stretches:
        minutes[start:end] = True
    return minutes
