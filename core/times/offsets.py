"""How far a zone's clock is ahead of UTC, and so how real seconds and those on the clock relate.

Both kinds count from Monday, 5 January 1970. Without a zone they are the same.
"""

import datetime
from collections.abc import Callable

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY

A_MONDAY = datetime.datetime(1970, 1, 5)

_FIRST, _LAST = ((datetime.datetime(year, 1, 1) - A_MONDAY).total_seconds() for year in (2, 9999))


def on_the_clock(time: datetime.datetime) -> float:
    """The seconds that a date and time shows, whichever offset it has."""
    return (time.replace(tzinfo=None) - A_MONDAY).total_seconds()


def real_now() -> float:
    return on_the_clock(datetime.datetime.now(datetime.UTC))


def offsets_at(zone: datetime.tzinfo | None, real: Array) -> Array:
    """The offset at each instant."""
    return _day_by_day(
        zone, real, lambda time: time.replace(tzinfo=datetime.UTC).astimezone(zone).utcoffset()
    )


def offset_at(zone: datetime.tzinfo | None, real: float) -> float:
    return float(offsets_at(zone, np.array([real]))[0])


def offsets_of(zone: datetime.tzinfo | None, shown: Array, fold: int = 0) -> Array:
    """The offset of each time on the clock. As in Python, `fold` picks the second pass of a repeated hour."""
    return _day_by_day(zone, shown, lambda time: time.replace(tzinfo=zone, fold=fold).utcoffset())


def _day_by_day(
    zone: datetime.tzinfo | None,
    seconds: Array,
    offset: Callable[[datetime.datetime], datetime.timedelta | None],
) -> Array:
    """Only the minutes of the days on which the clocks change are looked up one by one."""
    if zone is None:
        return np.zeros(seconds.shape)

    def of_each(moments: Array) -> Array:
        different, which = np.unique(moments, return_inverse=True)
        found = (offset(A_MONDAY + datetime.timedelta(seconds=each)) for each in different.tolist())
        return np.array([each.total_seconds() if each else 0.0 for each in found])[which]

    flat = np.nan_to_num(seconds.ravel()).clip(_FIRST, _LAST)
    days, day = np.unique(flat // DAY * DAY, return_inverse=True)
    first, last = of_each(np.append(days, days + DAY)).reshape(2, -1)
    offsets, changes = first[day], (first != last)[day]
    offsets[changes] = of_each(flat[changes] // 60 * 60)
    return offsets.reshape(seconds.shape)
