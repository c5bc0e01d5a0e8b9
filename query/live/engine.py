"""An open index under a layer, which stands in wherever an `Engine` does."""

import datetime
from collections.abc import Hashable
from contextlib import suppress
from functools import cached_property
from typing import Any, cast

import numpy as np

from tdroute.clock import DAY, WEEK
from tdroute.errors import InputError
from tdroute.query.calendar import Calendar, DatedCalendar, parts_of
from tdroute.query.dates.almanac import Deviation, Weeks
from tdroute.query.dates.days import DatingEngine, Days
from tdroute.query.ends.finder import RoadFinder
from tdroute.query.engine import Engine
from tdroute.query.live.cutouts import Cutouts
from tdroute.query.live.layer import Layer
from tdroute.query.live.router import LiveRouter
from tdroute.query.routing.router import Window
from tdroute.times.offsets import A_MONDAY, offsets_at
from tdroute.traffic import constant_traffic

_SHARED = ("store", "threads", "period", "network", "graph", "id_order", "has_integer_ids", "common")
_MOST_DAYS_IN_A_PROFILE = 8


class LiveEngine(DatingEngine):
    layer: Layer

    def __init__(
        self, typical: Engine, layer: Layer, whole: "LiveEngine | None" = None, frame: float | None = None
    ) -> None:
        """One that is for a day of a `whole` layer counts from that day's `frame`."""
        vars(self).update({name: getattr(typical, name) for name in _SHARED})
        self._typical, self.layer, self._whole = typical, layer, whole
        self.cutouts: Cutouts = whole.cutouts if whole else Cutouts(typical, layer)
        self.closures = layer.has_closure if len(layer.incidents) else None
        self.origin, self.calendar = layer.origin, typical.calendar
        if frame is not None:
            midnight = parts_of(frame)[0]
            self.origin = midnight if len(layer.moments) else midnight % WEEK * layer.is_dated
            self.calendar = DatedCalendar(typical.calendar, frame)
        elif len(layer.moments):
            self.calendar = Calendar(self.period, typical.calendar.timezone, needs_dates=True)
        self.router = LiveRouter(typical.router, layer, self.cutouts, self.origin)
        if len(layer.incidents) or len(layer.avoided):
            self.obstacles = " past what is closed or avoided"
        elif layer.deviation and len(layer.deviation.differences):
            self.obstacles = " on that date"

    @property
    def typical(self) -> Engine:
        return self._typical

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        return (*super().fingerprint, self.layer.fingerprint, self.origin)

    def prepare(self) -> None:
        with suppress(InputError):  # Without a time zone there is no now.
            today = self.on_the_day_of("now")
            cast(LiveRouter, today.router).prepare(today.calendar.moment("now"))

    def layer_key(self, weeks: Weeks, deviation: Deviation | None) -> Hashable:
        if len(self.layer.moments) == 0:
            return deviation and deviation.key
        return weeks.offset, deviation and (deviation.key, weeks.monday)

    def lay_dates(self, weeks: Weeks, deviation: Deviation | None) -> Days:
        layer = self.layer
        if deviation is None and weeks.offset == layer.offset:
            return self.for_frame
        dated = Layer(layer.ground, layer.incidents, layer.avoided, weeks, deviation)
        return LiveEngine(self.typical, dated).for_frame

    def for_frame(self, frame: float) -> Engine:
        return LiveEngine(self.typical, self.layer, self, frame)

    def for_profile(self, window: Window | None) -> tuple[Engine, Window | None, float]:
        """Dated traffic has no period. Its default window is the days on which rows start or end."""
        if not self.layer.is_dated:
            return self, window, self.period
        if window:
            return self, window, 0.0
        real = np.array([self.layer.moments.min(), self.layer.moments.max()])
        first, last = real + offsets_at(self.calendar.zone, real)
        days = first // DAY, max(-(-last // DAY), first // DAY + 1)
        if days[1] - days[0] > _MOST_DAYS_IN_A_PROFILE:
            raise InputError(
                f"The live traffic spans {days[1] - days[0]:,.0f} days. Give the profile a window of two dated times."
            )
        start, end = (A_MONDAY + datetime.timedelta(each) for each in days)
        engine = self.for_window(start, end)
        return engine, engine.calendar.window(start, end), 0.0

    @cached_property
    def finder(self) -> RoadFinder:
        """No place lies on a road that is avoided, or that is shut for the whole week."""
        layer = self.layer
        if self._whole or not (len(layer.avoided) or len(layer.shut) or len(layer.opened)):
            return (self._whole or self.typical).finder
        costs = np.where(layer.ground.is_open, 0.0, np.inf)
        costs[layer.opened] = 0.0
        costs[layer.avoided] = costs[layer.shut] = np.inf
        return RoadFinder(self.network, self.roads, constant_traffic(costs, self.period))
