"""Opening an index for questions, which may have dates."""

import copy
import datetime
from collections.abc import Hashable

from tdroute.query.calendar import DatedCalendar
from tdroute.query.dates.almanac import Deviation, Weeks
from tdroute.query.dates.days import DatingEngine, Days
from tdroute.query.engine import Engine
from tdroute.storage.store import Store
from tdroute.times.special_days import special_days_of


def open_engine(store: Store, threads: int | None = 1) -> Engine:
    """Large questions are answered on so many threads, or for None on one for each processor."""
    return _StoredEngine(store, threads)


class _StoredEngine(DatingEngine):
    def rehearse(self) -> None:
        """With rules by date or special days, also the kernels for a layer, which the coming year will need."""
        super().rehearse()
        if self.calendar.goes_by_the_clock and (self.goes_by_dates or len(special_days_of(self.network))):
            days = (datetime.date.today() + datetime.timedelta(weeks=n) for n in range(53))
            if layered := next((engine for engine in map(self.on_the_day_of, days) if engine.layer), None):
                layered.rehearse()

    def layer_key(self, weeks: Weeks, deviation: Deviation | None) -> Hashable:
        return deviation and deviation.key

    def lay_dates(self, weeks: Weeks, deviation: Deviation | None) -> Days:
        assert deviation is not None
        if len(deviation.differences) == 0 and self.network.traffic.value_counts().max() <= 1:
            return self._counted_from
        from tdroute.query.live.engine import LiveEngine
        from tdroute.query.live.ground import ground_of
        from tdroute.query.live.layer import Layer

        return LiveEngine(self, Layer(ground_of(self), weeks=weeks, deviation=deviation)).for_frame

    def _counted_from(self, frame: float) -> Engine:
        """Where no road ever changes, a change of the clocks only shows in how times are written."""
        engine = copy.copy(self)
        engine.calendar = DatedCalendar(self.calendar, frame)
        return engine
