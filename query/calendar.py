"""Users' times as seconds on an index's timeline."""

from typing import Any

import numpy as np

from tdroute.clock import DAY, parse_time
from tdroute.errors import InputError
from tdroute.precision import LONGEST_TIME


class Calendar:
    def __init__(self, period: float, timezone: str | None) -> None:
        self.period, self.timezone = period, timezone

    def seconds(self, time: Any) -> Any:
        """A float for one time, or an array of floats."""
        given = np.asarray(time)
        if given.dtype.kind in "iuf":
            seconds = given.astype(np.float64, copy=False)
        else:
            seconds = np.array(
                [self._one(each) for each in np.array(time, object).ravel()], np.float64
            ).reshape(given.shape)
        if not (np.abs(seconds) <= LONGEST_TIME).all():
            raise InputError("A time is missing, infinite or too large.")
        return seconds if seconds.ndim else float(seconds)

    def moment(self, time: Any) -> float:
        """`seconds` for exactly one time."""
        if type(time) in (float, int) and abs(time) <= LONGEST_TIME:
            return float(time)
        seconds = self.seconds(time)
        if not isinstance(seconds, float):
            raise InputError("Give one time here, not several.")
        return seconds

    def _one(self, time: Any) -> float:
        if isinstance(time, int | float):
            return time
        weekday, seconds = parse_time(str(time))
        return seconds + (weekday or 0) * DAY
