"""The travel time between two nodes as a function of the departure."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tdroute.arrays import Array

if TYPE_CHECKING:
    from tdroute.query.engine import Engine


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

    def __repr__(self) -> str:
        if len(self.times) == 0:
            return "<Profile without a route>"
        return f"<Profile of {len(self.times):,} points, from {self.travel_times.min():.1f} to {self.travel_times.max():.1f} s>"

    def __call__(self, depart: Any) -> Any:
        seconds = np.asarray(self._trip[0].calendar.seconds(depart) if self._trip else depart, np.float64)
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

    @cached_property
    def changes(self) -> Array:
        """The departures from which another route is the fastest. They are worked out on first use."""
        from tdroute.query.route_changes import find_changes

        if self._trip is None:
            raise AttributeError("Only a profile from an index knows its routes.")
        return find_changes(*self._trip, self.times, self.travel_times)
