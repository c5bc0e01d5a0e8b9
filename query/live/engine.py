"""An open index under a layer, which stands in wherever an `Engine` does."""

from functools import cached_property
from typing import Any, cast

import numpy as np

from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.query.ends.finder import RoadFinder
from tdroute.query.engine import Engine
from tdroute.query.live.bounds import Bounds
from tdroute.query.live.calendar import DatedCalendar
from tdroute.query.live.layer import Layer
from tdroute.query.live.router import LiveRouter
from tdroute.query.routing.router import Window
from tdroute.traffic import constant_traffic

_SHARED = ("store", "threads", "period", "network", "graph", "id_order", "has_integer_ids", "common")
_MOST_DAYS = 64
_MOST_DAYS_IN_A_PROFILE = 8


class LiveEngine(Engine):
    layer: Layer

    def __init__(
        self,
        typical: Engine,
        layer: Layer,
        bounds: Bounds,
        whole: "LiveEngine | None" = None,
        origin: float = 0.0,
    ) -> None:
        """One that is for a day of a `whole` layer has its own `origin`. Else a dated layer takes only dated times."""
        vars(self).update({name: getattr(typical, name) for name in _SHARED})
        self._typical, self.layer, self.bounds, self._whole = typical, layer, bounds, whole
        self.origin = origin if whole else layer.origin
        self.router = LiveRouter(typical.router, layer, bounds, self.origin)
        self.calendar = (
            DatedCalendar(typical.calendar, self.origin, not whole) if layer.is_dated else typical.calendar
        )
        self.obstacles = " past what is closed or avoided" if len(layer.busy.starts) else ""
        self._days: dict[float, LiveEngine] = {}

    @property
    def typical(self) -> Engine:
        return self._typical

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        return (*super().fingerprint, self.layer.fingerprint, self.origin)

    def prepare(self) -> None:
        self.bounds.prepare()

    def rehearse(self) -> None:
        super().rehearse()
        cast(LiveRouter, self.router).rehearse()

    def on_the_day_of(self, time: Any) -> "LiveEngine":
        if not self.calendar.needs_dates:
            return self
        return self.counted_from(float(np.ravel(self.calendar.seconds(time))[:1].sum()))

    def counted_from(self, seconds: float) -> "LiveEngine":
        origin = self.origin + self.calendar.lap_start(seconds)
        if (engine := self._days.get(origin)) is None:
            if len(self._days) >= _MOST_DAYS:
                self._days = {}
            engine = self._days[origin] = LiveEngine(self.typical, self.layer, self.bounds, self, origin)
        return engine

    def for_profile(self, window: Window | None) -> tuple[Engine, Window | None, float]:
        """Dated traffic has no period. Its default window is the days on which rows start or end."""
        if not self.layer.is_dated:
            return self, window, self.period
        if window:
            return self, window, 0.0
        first, last = self.layer.moments.min() // DAY * DAY, self.layer.moments.max()
        last = max(-(-last // DAY) * DAY, first + DAY)
        if last - first > _MOST_DAYS_IN_A_PROFILE * DAY:
            raise InputError(
                f"The live traffic spans {(last - first) / DAY:,.0f} days. "
                "Give the profile a window of two dated times."
            )
        engine = self.counted_from(first - self.origin)
        return engine, (float(first - engine.origin), float(last - engine.origin)), 0.0

    @cached_property
    def finder(self) -> RoadFinder:
        """No place lies on a road that is avoided."""
        if self._whole or len(self.layer.avoided) == 0:
            return (self._whole or self.typical).finder
        costs = np.where(self.network.traffic.is_open(), 0.0, np.inf)
        costs[self.layer.avoided] = np.inf
        return RoadFinder(self.network, self.roads, constant_traffic(costs, self.period))
