"""Choosing the engine for a question's dates, and keeping the few layers that those need."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tdroute.clock import WEEK
from tdroute.errors import InputError
from tdroute.query.calendar import UNDATED, counted_from, parts_of
from tdroute.query.dates.almanac import Almanac, Deviation, Weeks
from tdroute.query.engine import Engine

MOST_LAYERS = 8
_MOST_DAYS, _MOST_WEEKS = 1024, 530

Days = Callable[[float], Engine]
"""Makes the engine for a frame, on one layer."""


class DatingEngine(Engine, ABC):
    """One that hands a dated question to an engine for its weeks, where those differ from what it holds itself."""

    _last: tuple[float, Engine | None] = UNDATED, None
    """The frame of the last question, and its engine if that is another."""

    @abstractmethod
    def layer_key(self, weeks: Weeks, deviation: Deviation | None) -> Hashable:
        """Equal for weeks that one layer can serve. None if this engine serves them as it is."""

    @abstractmethod
    def lay_dates(self, weeks: Weeks, deviation: Deviation | None) -> Days: ...

    def for_dates(self, seconds: Any, frames: Any, lasting: float = 0.0) -> tuple[Engine, Any]:
        if isinstance(frames, float):
            if frames == UNDATED:
                return self, seconds
            if lasting:
                after = int((parts_of(frames)[0] % WEEK + seconds + lasting) // WEEK)
                return self._kept.engine(frames, 0, after) or self, seconds
            if (last := self._last)[0] != frames:
                last = self._last = frames, self._kept.engine(frames, 0, 0)
            return last[1] or self, seconds
        dated = frames[frames != UNDATED]
        if all(map(self.serves, np.unique(dated).tolist())):
            return self, seconds
        frame = dated.item(0)
        mondays = parts_of(np.array([dated.min(), frame, dated.max()]))[0] // WEEK
        before, after = np.diff(mondays).astype(int).tolist()
        engine = self._kept.engine(frame, before, after)
        return (engine, counted_from(frame, seconds, frames)) if engine else (self, seconds)

    def serves(self, frame: float) -> bool:
        return frame == UNDATED or self._kept.dates(frame, 0, 0).key is None

    @cached_property
    def _kept(self) -> "_Kept":
        return _Kept(self)


@dataclass(frozen=True)
class _Dates:
    """Equal for the weeks that one layer serves."""

    key: Hashable
    weeks: Weeks = field(compare=False)


class _Kept:
    """The layers that were asked for last, each with its engines."""

    def __init__(self, whole: DatingEngine) -> None:
        self._whole, self._lock = whole, threading.Lock()
        self._almanac = whole.shared("almanac", lambda: Almanac(whole.network, whole.typical.calendar))
        self.dates, self._days = lru_cache(_MOST_DAYS)(self._dates), lru_cache(MOST_LAYERS)(self._lay)

    def engine(self, frame: float, before: int, after: int) -> Engine | None:
        """For so many weeks before and after the frame's. None if they need none of their own."""
        if (dates := self.dates(frame, before, after)).key is None:
            return None
        with self._lock:
            return self._days(dates)(frame)

    def _dates(self, frame: float, before: int, after: int) -> _Dates:
        if before + after > _MOST_WEEKS:
            raise InputError("The times of this question lie more than ten years apart. Ask them in parts.")
        midnight, offset = parts_of(frame)
        weeks = Weeks(midnight // WEEK * WEEK, offset, before, after)
        return _Dates(self._whole.layer_key(weeks, self._almanac.deviation(weeks)), weeks)

    def _lay(self, dates: _Dates) -> Days:
        return lru_cache(_MOST_DAYS)(self._whole.lay_dates(dates.weeks, self._almanac.deviation(dates.weeks)))
