"""The travel time between two nodes as a function of the departure."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError, NoRouteError
from tdroute.precision import TIE_SECONDS, TIE_SHARE
from tdroute.query.calendar import Calendar

if TYPE_CHECKING:
    from tdroute.query.engine import Engine


class BestDeparture(NamedTuple):
    depart: float
    travel_time: float
    saving: float
    """Seconds less on the road than when leaving at the window's start."""


class Profile:
    """A piecewise-linear function. Call it with departures to get travel times in seconds.

    Without a route it has no points, and every travel time is infinite.
    """

    times: Array
    """The departures of its points, from 0 to the period's end or, without a period, to the last change."""
    travel_times: Array
    period: float | None

    def __init__(
        self, times: Array, travel_times: Array, period: float, trip: "tuple[Engine, int, int] | None" = None
    ) -> None:
        self.times, self.travel_times, self.period = times, travel_times, period or None
        self._trip = trip
        self._calendar = trip[0].calendar if trip else Calendar(period, None)

    def __repr__(self) -> str:
        if len(self.times) == 0:
            return "<Profile without a route>"
        low, high = self.travel_times.min(), self.travel_times.max()
        return f"<Profile of {len(self.times):,} points, from {low:.1f} to {high:.1f} s>"

    def __call__(self, depart: Any) -> Any:
        seconds = np.asarray(self._calendar.seconds(depart))
        if len(self.times) == 0:
            costs = np.full(seconds.shape, np.inf)
        else:
            costs = np.array(
                np.interp(seconds % self.period if self.period else seconds, self.times, self.travel_times)
            )
            if self._trip and not self.period and (early := seconds < 0).any():
                engine, source, target = self._trip
                costs[early] = [engine.dijkstra.duration(source, target, each) for each in seconds[early]]
        return costs if costs.ndim else float(costs)

    def best_departure(self, earliest: Any = 0, latest: Any = None) -> BestDeparture:
        """The first departure in a window with the shortest trip. Without `latest`, the window has no end."""
        if len(self.times) == 0:
            raise NoRouteError("No road leads from the source to the target.")
        if latest is None:
            first = self._calendar.moment(earliest)
            last = first + self.period if self.period else max(first, self.times[-1])
        else:
            first, last = self._calendar.window(earliest, latest)
        corners = self.times
        if self.period:
            corners = first + (corners - first) % self.period
        elif first < 0:
            raise InputError("A profile without a period starts at time 0, so a window cannot start earlier.")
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
        return find_changes(*self._trip, self.times, self.travel_times)
