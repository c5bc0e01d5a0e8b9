"""Times under a layer with dates, on which each date has a place of its own."""

import datetime
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import UNIX_TIMES_FROM
from tdroute.errors import InputError
from tdroute.query.calendar import A_MONDAY, Calendar, as_array

_A_MONDAY = datetime.datetime.fromisoformat(str(A_MONDAY))


class DatedCalendar(Calendar):
    """Seconds count from `origin`, which is in seconds since `A_MONDAY`.

    Once a question's date has fixed the origin, times without a date can count from it too.
    """

    def __init__(self, plain: Calendar, origin: float, needs_dates: bool) -> None:
        super().__init__(plain.period, plain.timezone)
        self.origin, self.needs_dates, self.lap = origin, needs_dates, plain.lap
        self._start = _A_MONDAY + datetime.timedelta(seconds=origin)

    def seconds(self, time: Any) -> Any:
        if isinstance(time, str | datetime.datetime) and (moment := self.local(time)):
            return self._on_the_timeline(moment)
        if self.needs_dates and (given := as_array(time)).dtype.kind in "iufm":
            is_unix = given.dtype.kind != "m" and self._reads_unix_times() and given >= UNIX_TIMES_FROM
            if given.size and not np.all(is_unix):
                raise _undated(given.flat[np.argmin(is_unix)])
        return super().seconds(time)

    def moment(self, time: Any) -> float:
        if self.needs_dates and isinstance(time, int | float | np.number) and not self.local(time):
            raise _undated(time)
        return super().moment(time)

    def lap_start(self, seconds: Any) -> Any:
        return seconds // self.lap * self.lap

    def _placed(self, since_a_monday: Array) -> Array:
        return since_a_monday - np.timedelta64(int(self.origin), "s")

    def _on_the_timeline(self, moment: datetime.datetime) -> float:
        return (moment.replace(tzinfo=None) - self._start).total_seconds()

    def _one(self, time: Any) -> float:
        if moment := self.local(time):
            return self._on_the_timeline(moment)
        seconds = super()._one(time)
        if self.needs_dates:
            raise _undated(time)
        return seconds


def _undated(time: Any) -> InputError:
    return InputError(
        f"Live traffic has dates, and the time {time} has none. Give a date and time, such as "
        "'2026-03-04 08:30', or 'now'."
    )
