"""Profiles from an index."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.answers.moving import off_closures, onto_main
from tdroute.query.answers.profile import Profile
from tdroute.query.calendar import Calendar
from tdroute.query.dates.splitting import by_date
from tdroute.query.ends.records import End, name_of
from tdroute.query.engine import Engine
from tdroute.query.routing.router import Window
from tdroute.query.routing.trips import Trips, duration, durations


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

        return find_changes(self.engine.router, self.source, self.target, times, costs, wraps)

    def points(self, window: Window | None) -> tuple[Array, Array]:
        return self.engine.router.profile(self.source, self.target, window)

    def duration(self, depart: float) -> float:
        return duration(self.engine.router, self.source, self.target, depart)

    def dated_durations(self, seconds: Any, frames: Any) -> Array | None:
        if all(map(self.engine.serves, np.unique(frames).tolist())):
            return None
        departs = np.ravel(seconds)
        found = np.empty(len(departs))
        for engine, rows in by_date(self.engine, frames):
            own = departs if rows is None else departs[rows]
            sources, targets = (np.repeat(np.array([end]), len(own)) for end in (self.source, self.target))
            found[slice(None) if rows is None else rows] = durations(
                engine.router, Trips(sources, targets, own)
            )
        return found.reshape(np.shape(seconds))

    def dated_profile(self, earliest: Any, latest: Any) -> Profile | None:
        earliest = self.calendar.pinned(earliest)
        latest = self.calendar.moment(earliest) + self.engine.period if latest is None else latest
        engine = self.engine.for_window(earliest, latest)
        return (
            None
            if engine is self.engine
            else find_profile(engine, self.source, self.target, (earliest, latest))
        )


def find_profile(engine: Engine, source: End, target: End, between: tuple[Any, Any] | None = None) -> Profile:
    """`between` are the user's two times for the first and the last departure."""
    window = None
    if between is not None:
        between = engine.calendar.pinned(between[0]), between[1]
        engine = engine.for_window(*between)
        window = engine.calendar.window(*between)
    engine, window, period = engine.for_profile(window)
    trip = IndexedTrip(
        engine, *usable_throughout(engine, source, target, window or (0.0, engine.router.span))
    )
    return (
        Profile(*trip.points(window), period, trip, window=window)
        if window
        else Profile.unfinished(period, trip)
    )


def usable_throughout(engine: Engine, source: End, target: End, window: Window) -> tuple[End, End]:
    """A profile has one pair of ends, so a place leaves only a road that is closed for all of the window."""
    if not (source["within"] or target["within"]):
        return source, target
    first, lasting = window[0], window[1] - window[0]
    start, goal = (
        off_closures(engine, np.array([end]), first, arriving, lasting)
        for end, arriving in ((source, False), (target, True))
    )
    if duration(engine.router, start[0], goal[0], first) == np.inf:
        start, goal = onto_main(engine, start, first, False), onto_main(engine, goal, first, True)
    return start[0], goal[0]
