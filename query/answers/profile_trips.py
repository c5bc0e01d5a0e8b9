"""Profiles from an index."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.answers.profile import Profile
from tdroute.query.answers.profile_points import Window, profile_points
from tdroute.query.answers.spot_profile import spot_points
from tdroute.query.calendar import Calendar
from tdroute.query.engine import Engine
from tdroute.query.places.spots import End, has_spots, name_of
from tdroute.query.places.trips import durations


class IndexedTrip(NamedTuple):
    """The `Trip` between two ends of an open index."""

    engine: Engine
    source: End
    target: End

    @property
    def calendar(self) -> Calendar:
        return self.engine.calendar

    def ends(self) -> list[Any]:
        return [name_of(self.engine.network, end) for end in (self.source, self.target)]

    def changes(self, times: Array, costs: Array, wraps: bool) -> Array:
        from tdroute.query.answers.route_changes import find_changes

        return find_changes(*self, times, costs, wraps)

    def points(self, window: Window | None) -> tuple[Array, Array]:
        if self.engine.live:
            from tdroute.query.answers.live_profile import live_points

            return live_points(self.engine.live, self.source, self.target, window)
        return (spot_points if has_spots(self.source, self.target) else profile_points)(*self, window)

    def duration(self, depart: float) -> float:
        return float(
            durations(
                self.engine, np.array([self.source]), np.array([self.target]), np.array([depart]), False
            )[0]
        )


def find_profile(engine: Engine, source: End, target: End, between: tuple[Any, Any] | None = None) -> Profile:
    """`between` are the user's two times for the first and the last departure."""
    window, period = None, engine.period
    if between is not None:
        between = engine.calendar.pinned(between[0]), between[1]
        engine = engine.on_the_day_of(between[0])
        window = engine.calendar.window(*between)
    if engine.live and engine.live.layer.is_dated:
        from tdroute.query.answers.live_profile import days_of

        (engine, window), period = (engine, window) if window else days_of(engine.live), 0.0
    trip = IndexedTrip(engine, source, target)
    if (engine.lean or engine.live) and window is None:
        return Profile.unfinished(period, trip)
    return Profile(*trip.points(window), period, trip, window=window)
