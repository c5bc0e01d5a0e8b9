"""The travel time between two ends as a function of the departure."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError, NoRouteError
from tdroute.precision import SAME_MOMENT, TIE_SECONDS, TIE_SHARE
from tdroute.query.calendar import UNDATED, Calendar
from tdroute.query.dates.splitting import by_date
from tdroute.query.ends.records import END, End, name_of
from tdroute.query.engine import Engine
from tdroute.query.routing.points import cut_to
from tdroute.query.routing.router import Points, Window
from tdroute.query.routing.trips import Trips, durations
from tdroute.query.stopping.moving import usable_pair


class BestDeparture(NamedTuple):
    depart: float
    travel_time: float
    saving: float
    """Seconds less on the road than when leaving at the window's start."""


class Trip(NamedTuple):
    """The two ends in an open index, which a profile asks only when it is asked itself."""

    engine: Engine
    source: End
    target: End

    def points(self, window: Window | None) -> Points:
        return self.engine.router.profile(self.source, self.target, window)

    def durations(self, seconds: Array, frames: Any) -> Array:
        """For departures that a calendar has read, each on the roads of its date."""
        sources, targets = (np.full(seconds.size, end, END) for end in (self.source, self.target))
        trips, found = Trips(sources, targets, seconds.ravel()), np.empty(seconds.size)
        for engine, rows in by_date(self.engine, frames):
            rows = np.arange(len(found)) if rows is None else rows
            found[rows] = durations(engine.router, trips.only(rows))
        return found.reshape(seconds.shape)

    def dated_profile(self, earliest: Any, latest: Any) -> "Profile | None":
        """For a window; None unless the roads differ on its dates."""
        engine, earliest = self.engine, self.engine.calendar.pinned(earliest)
        latest = engine.calendar.moment(earliest) + engine.period if latest is None else latest
        dated = engine.for_window(earliest, latest)
        return None if dated is engine else find_profile(dated, self.source, self.target, (earliest, latest))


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
        window: Window | None = None,
    ) -> None:
        """The points cover the `window`, or else a whole period, from which the window is then cut."""
        if window is not None:
            times, travel_times = cut_to(*window, times, travel_times, period)
        self.times, self.travel_times, self.period = times, travel_times, period or None
        self._trip, self._window = trip, window
        self._calendar = trip.engine.calendar if trip else Calendar(period, None)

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
        dates = () if frames is UNDATED else np.unique(frames).tolist()
        if self._trip and not all(map(self._trip.engine.serves, dates)):
            costs = self._trip.durations(np.asarray(seconds), frames)
        else:
            costs = self._costs_at(self._folded(np.asarray(seconds)))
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
        from tdroute.query.answers.route_changes import find_changes

        if self._trip is None:
            raise AttributeError("Only a profile from an index knows its routes.")
        (engine, source, target), wraps = self._trip, bool(self.period and not self._window)
        return find_changes(engine.router, source, target, self.times, self.travel_times, wraps)

    @cached_property
    def _ends(self) -> list[Any] | None:
        """The ids or the places of the source and the target."""
        return [name_of(self._trip.engine.network, end) for end in self._trip[1:]] if self._trip else None

    def _costs_at(self, seconds: Array) -> Array:
        if len(self.times) == 0:
            return np.full(seconds.shape, np.inf)
        costs = np.array(np.interp(seconds, self.times, self.travel_times))
        if not (self.period or self._window) and (early := seconds < 0).any():
            if self._trip is None:
                raise InputError("This profile starts at time 0. Ask the index about earlier departures.")
            costs[early] = self._trip.durations(seconds[early], UNDATED)
        return costs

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


def find_profile(engine: Engine, source: End, target: End, between: tuple[Any, Any] | None = None) -> Profile:
    """`between` are the user's two times for the first and the last departure."""
    window = None
    if between is not None:
        between = engine.calendar.pinned(between[0]), between[1]
        engine = engine.for_window(*between)
        window = engine.calendar.window(*between)
    engine, window, period = engine.for_profile(window)
    trip = Trip(engine, *usable_throughout(engine, source, target, window or (0.0, engine.router.span)))
    if window is None:
        return Profile.unfinished(period, trip)
    return Profile(*trip.points(window), period, trip, window=window)


def usable_throughout(engine: Engine, source: End, target: End, window: Window) -> tuple[End, End]:
    """A profile has one pair of ends, so a place leaves only a road that is closed for all of the window."""
    return usable_pair(engine, source, target, window[0], False, window[1] - window[0])
