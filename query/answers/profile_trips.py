"""Profiles from an index."""

from typing import Any, NamedTuple

from tdroute.arrays import Array
from tdroute.ids import unpack_ids
from tdroute.query.answers.profile import Profile
from tdroute.query.answers.profile_points import Window, profile_points
from tdroute.query.calendar import Calendar
from tdroute.query.engine import Engine


class IndexedTrip(NamedTuple):
    """The `Trip` between two positions of an open index."""

    engine: Engine
    source: int
    target: int

    @property
    def calendar(self) -> Calendar:
        return self.engine.calendar

    def ends(self) -> list[Any]:
        return unpack_ids(self.engine.network.nodes[[self.source, self.target]])

    def changes(self, times: Array, costs: Array, wraps: bool) -> Array:
        from tdroute.query.answers.route_changes import find_changes

        return find_changes(*self, times, costs, wraps)

    def points(self, window: Window | None) -> tuple[Array, Array]:
        return profile_points(*self, window)

    def duration(self, depart: float) -> float:
        return self.engine.dijkstra.duration(self.source, self.target, depart)


def find_profile(engine: Engine, source: int, target: int, window: Window | None = None) -> Profile:
    trip = IndexedTrip(engine, source, target)
    if engine.lean and window is None:
        return Profile.unfinished(engine.period, trip)
    return Profile(*trip.points(window), engine.period, trip, window=window)
