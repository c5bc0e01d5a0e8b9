"""The time zone in which a network lies."""

import datetime
from collections import Counter

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.times.dates import zone_of

_CELLS_PER_DEGREE = 100
"""One node is looked up in each cell."""
_AT_SEA = "Etc/"


def zone_at(lon: Array | None, lat: Array | None) -> str | None:
    """The zone of most of these places. None if there are none, or if their clocks differ."""
    zones = _zones_by_clock(lon, lat)
    return zones[0] if len(zones) == 1 else None


def required_zone(lon: Array | None, lat: Array | None) -> str | None:
    """The zone of most of these places, or None if there are none. Places with different clocks are refused."""
    zones = _zones_by_clock(lon, lat)
    if len(zones) > 1:
        raise InputError(
            f"The network lies in time zones with different clocks: {', '.join(zones[:5])}. An index has one "
            f"clock. Pass the zone by which the traffic's times go, such as --timezone {zones[0]}."
        )
    return zones[0] if zones else None


def have_one_clock(zone: str | None, other: str | None) -> bool:
    """Whether two zones show the same time all this year."""
    return zone == other or bool(zone and other and _clock_of(zone) == _clock_of(other))


def _zones_by_clock(lon: Array | None, lat: Array | None) -> list[str]:
    """One zone for each clock, the most common first. A ferry's way over the open sea adds none."""
    if lon is None or lat is None:
        return []
    from tzfpy import get_tz

    known = np.flatnonzero(np.isfinite(lon + lat))
    cells = np.floor(lon[known] * _CELLS_PER_DEGREE) * 1e6 + np.floor(lat[known] * _CELLS_PER_DEGREE)
    sample = known[np.unique(cells, return_index=True)[1]]
    counts = Counter(filter(None, map(get_tz, lon[sample].tolist(), lat[sample].tolist())))
    names = [name for name, _ in counts.most_common()]
    names = [name for name in names if not name.startswith(_AT_SEA)] or names[:1]
    if len(names) < 2:
        return names
    clocks = list(map(_clock_of, names))
    return [name for number, name in enumerate(names) if clocks.index(clocks[number]) == number]


def _clock_of(name: str) -> list[datetime.timedelta | None]:
    zone, start = zone_of(name), datetime.datetime(datetime.date.today().year, 1, 1, tzinfo=datetime.UTC)
    return [(start + datetime.timedelta(days)).astimezone(zone).utcoffset() for days in range(366)]
