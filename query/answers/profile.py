"""The travel time between two nodes as a function of the departure."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError, NoRouteError
from tdroute.precision import SAME_MOMENT, TIE_SECONDS, TIE_SHARE
from tdroute.query.calendar import UNDATED, Calendar
from tdroute.query.routing.points import cut_to


class BestDeparture(NamedTuple):
    depart: float
    travel_time: float
    saving: float
    """Seconds less on the road than when leaving at the window's start."""


class Trip(Protocol):
    """What a profile asks of its index, and only when it is asked itself."""

    @property
    def calendar(self) -> Calendar: ...

    def ends(self) -> list[Any]:
        """The ids of the source and the target."""

    def changes(self, times: Array, costs: Array, wraps: bool) -> Array: ...

    def points(self, window: tuple[float, float] | None) -> tuple[Array, Array]: ...

    def duration(self, depart: float) -> float: ...

    def dated_durations(self, seconds: Any, frames: Any) -> Array | None:
        """For departures that a calendar has read; None unless the roads differ on some of their dates."""

    def dated_profile(self, earliest: Any, latest: Any) -> "Profile | None":
        """For a window; None unless the roads differ on its dates."""


class _Start(int):
    """Equal to 0, but known as the default, which stands for the start of a profile's window."""


_START = _Start()


class Profile:
    """A piecewise-linear function. Call it with departures to get travel times in seconds.

    Without a route it has no points, and every travel time is infinite.
    """

    period: float | None

    def __init__(
        self,
        times: Array,
        travel_times: Array,
        period: float,
        trip: Trip | None = None,
        *,
        window: tuple[float, float] | None = None,
    ) -> None:
        """The points cover the `window`, or else a whole period, from which the window is then cut."""
        if window is not None:
            times, travel_times = cut_to(*window, times, travel_times, period)
        self.times, self.travel_times, self.period = times, travel_times, period or None
        self._trip, self._window = trip, window
        self._calendar = trip.calendar if trip else Calendar(period, None)

    @classmethod
    def unfinished(cls, period: float, trip: Trip) -> "Profile":
        """One whose points are worked out on first use, and only for the hours that `best_departure` is given."""
        profile = cls(np.empty(0), np.empty(0), period, trip)
        del profile.times, profile.travel_times
        return profile

    @cached_property
    def times(self) -> Array:
        """The departures of its points, from 0 to the period's end or, without a period, to the last change.

        With a window they run from its start to its end.
        """
        assert self._trip is not None
        times, self.travel_times = self._trip.points(None)
        return times

    @cached_property
    def travel_times(self) -> Array:
        self.times  # noqa: B018
        return self.travel_times

    def __repr__(self) -> str:
        if len(self.times) == 0:
            return "<Profile without a route>"
        low, high = self.travel_times.min(), self.travel_times.max()
        return f"<Profile of {len(self.times):,} points, from {low:.1f} to {high:.1f} s>"

    def __getstate__(self) -> dict[str, Any]:
        learnt = {"changes": self.changes, "_ends": self._ends} if self._trip else {}
        return vars(self) | learnt | {"_trip": None}

    def __call__(self, depart: Any) -> Any:
        seconds, frames = self._calendar.read(depart)
        if (
            self._trip
            and frames is not UNDATED
            and (costs := self._trip.dated_durations(seconds, frames)) is not None
        ):
            return costs if costs.ndim else float(costs)
        seconds = self._folded(np.asarray(seconds))
        if len(self.times) == 0:
            costs = np.full(seconds.shape, np.inf)
        else:
            costs = np.array(np.interp(seconds, self.times, self.travel_times))
            if not (self.period or self._window) and (early := seconds < 0).any():
                if self._trip is None:
                    raise InputError("This profile starts at time 0. Ask the index about earlier departures.")
                costs[early] = [self._trip.duration(each) for each in seconds[early]]
        return costs if costs.ndim else float(costs)

    def best_departure(self, earliest: Any = _START, latest: Any = None) -> BestDeparture:
        """The first departure in a window with the shortest trip. By default, that is the whole profile."""
        if self._trip and earliest is not _START and (dated := self._trip.dated_profile(earliest, latest)):
            return dated.best_departure()
        if self._trip and latest is not None and "times" not in vars(self):
            window = self._between(earliest, latest)
            return Profile(
                *self._trip.points(window), self.period or 0, self._trip, window=window
            ).best_departure()
        if len(self.times) == 0:
            raise NoRouteError("No road leads from the source to the target.")
        first, last = self._between(earliest, latest)
        corners = first + (self.times - first) % self.period if self.period else self.times
        departs = np.concatenate([[first], np.sort(corners[(first < corners) & (corners < last)]), [last]])
        costs = self(departs)
        best = np.argmax(costs <= costs.min() * (1 + TIE_SHARE) + TIE_SECONDS)
        return BestDeparture(float(departs[best]), float(costs[best]), float(costs[0] - costs[best]))

    @cached_property
    def changes(self) -> Array:
        """The departures from which another route is the fastest. They are worked out on first use."""
        if self._trip is None:
            raise AttributeError("Only a profile from an index knows its routes.")
        return self._trip.changes(self.times, self.travel_times, bool(self.period and not self._window))

    @cached_property
    def _ends(self) -> list[Any] | None:
        return self._trip.ends() if self._trip else None

    def _until(self, point: int) -> "Profile":
        window = float(self.times[0]), float(self.times[point])
        return Profile(self.times[: point + 1], self.travel_times[: point + 1], 0, self._trip, window=window)

    def _axis_labels(self) -> Callable[[float], str]:
        label = self._calendar.axis_labels(self.times[-1] - self.times[0])
        return (lambda time: label(time % DAY)) if self._window and self.period == DAY else label

    def _folded(self, seconds: Array) -> Array:
        """The departures among the profile's own times that are whole periods away from these."""
        if self._window is None:
            return seconds % self.period if self.period else seconds
        first, last = self._window[0] - SAME_MOMENT, self._window[1] + SAME_MOMENT
        if self.period:
            laps = (seconds - first) // self.period
            seconds = np.where((first <= seconds) & (seconds <= last), seconds, seconds - laps * self.period)
        if (outside := (seconds < first) | (seconds > last)).any():
            raise self._outside(seconds[outside][0])
        return seconds

    def _between(self, earliest: Any, latest: Any) -> tuple[float, float]:
        if earliest is _START:
            earliest = self._window[0] if self._window else 0
        if latest is None:
            first = self._calendar.moment(earliest)
            last = first + self.period if self.period else max(first, self.times[-1])
        else:
            first, last = self._calendar.window(earliest, latest)
        if self._window:
            start, end = self._window
            rest = max(end - float(self._folded(np.array(first))), 0.0)
            if latest is None:
                return first, first + rest
            if last - first > rest + SAME_MOMENT and end - start < (self.period or np.inf):
                raise self._outside(min(last, first + rest + 1))
        elif first < 0 and not self.period:
            raise InputError("A profile without a period starts at time 0, so a window cannot start earlier.")
        return first, last

    def _outside(self, depart: float) -> InputError:
        time, first, last = map(self._calendar.text, (depart, *(self._window or ())))
        return InputError(f"The profile covers departures from {first} to {last}, and not {time}.")
