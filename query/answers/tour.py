"""Driving to a list of stops in their order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.precision import LONGEST_TIME
from tdroute.query.answers.stages import Hours
from tdroute.query.answers.waypoints import drive_through
from tdroute.query.calendar import Calendar, durations_in_seconds, is_clock_time
from tdroute.query.engine import Engine


@dataclass(frozen=True, eq=False, repr=False)
class Tour:
    """One entry for each stop, in seconds. The first stop's arrival is the tour's departure."""

    stops: list[Any]
    """Node ids. A place goes by the nearer end of its edge."""
    travel_times: Array
    """Of the leg that leads to the stop."""
    arrive: Array
    wait: Array
    """Until the stop opens. The dwell starts then."""
    late: Array
    """By how much the dwell starts after the stop has closed."""
    leave: Array

    def __repr__(self) -> str:
        late = np.count_nonzero(self.late)
        return f"<Tour of {len(self.stops):,} stops in {self.duration:.1f} s, late at {late:,}>"

    @property
    def duration(self) -> float:
        """From the departure to the end of the last stop."""
        return float(self.leave[-1] - self.arrive[0])


def drive_tour(
    engine: Engine, stops: Array, depart: Any, dwell: Any, opens: Any, closes: Any, straight: bool = True
) -> Tour:
    if stops.ndim != 1 or len(stops) == 0:
        raise InputError("A tour needs a list of stops, the first of which is where it starts.")
    depart = engine.calendar.pinned(depart)
    hours = _hours(engine.calendar, len(stops), depart, dwell, opens, closes)
    now = engine.calendar.moment(depart)
    stops, drive = drive_through(engine, stops, hours, now, straight)
    travel_times = np.array([0.0, *(stage.seconds for stage in drive.stages)])
    arrive, late, leave = np.zeros((3, len(stops)))
    for i in drive.order:
        arrive[i] = now + travel_times[i]
        late[i], leave[i] = hours.visit(i, arrive[i])
        now = leave[i]
    wait = np.maximum(hours.opens - arrive, 0.0)
    return Tour(engine.network.labels(stops["node"]), travel_times, arrive, wait, late, leave)


def _hours(calendar: Calendar, count: int, depart: Any, dwell: Any, opens: Any, closes: Any) -> Hours:
    dwells = durations_in_seconds([each or 0 for each in _for_each_stop(dwell, count, "dwell")], "A dwell")
    given = zip(_for_each_stop(opens, count, "opens"), _for_each_stop(closes, count, "closes"), strict=True)
    windows = np.array([_window(calendar, depart, *ends, number) for number, ends in enumerate(given, 1)])
    hours = Hours(windows[:, 0].copy(), windows[:, 1].copy(), np.array(dwells, np.float64))
    ends = max(calendar.moment(depart), hours.opens.max()) + np.cumsum(hours.dwells)
    if ends[-1] > LONGEST_TIME:
        raise InputError(f"The dwell at stop {np.argmax(ends > LONGEST_TIME) + 1} is too long.")
    return hours


def _for_each_stop(given: Any, count: int, name: str) -> list[Any]:
    values = [None] + [given] * (count - 1) if np.ndim(given) == 0 else list(given)
    if len(values) != count:
        raise InputError(
            f"Give one value of {name}, or one for each of the {count} stops, not {len(values)}."
        )
    # A DataFrame's gaps are NaN, NaT or NA, none of which equals itself.
    return [value if str(value == value) == "True" else None for value in values]


def _window(calendar: Calendar, depart: Any, opens: Any, closes: Any, number: int) -> tuple[float, float]:
    opening = -np.inf if opens is None else calendar.following(depart, opens)
    closing = np.inf if closes is None or closes == np.inf else calendar.following(depart, closes)
    if closing < opening and is_clock_time(closes):
        closing += np.ceil((opening - closing) / DAY) * DAY
        # A window over midnight that opened yesterday may still be open.
        if is_clock_time(opens) and calendar.moment(depart) <= closing - DAY:
            return opening - DAY, closing - DAY
    if closing < opening:
        raise InputError(f"Stop {number} closes before it opens.")
    if is_clock_time(closes) and closing < calendar.moment(depart) - DAY / 2:  # Tomorrow's is the nearer.
        return opening + DAY * is_clock_time(opens), closing + DAY
    return opening, closing
