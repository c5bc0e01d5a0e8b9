"""Choosing the engine for a question's dates, and keeping the few layers that those need."""

import threading
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np

from tdroute.clock import WEEK
from tdroute.errors import InputError
from tdroute.query.calendar import UNDATED, parts_of
from tdroute.query.dates.almanac import Almanac, Deviation, Weeks
from tdroute.query.dates.calendar import counted_from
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
        return frame == UNDATED or self._kept.key_of(frame, 0, 0) is None

    @property
    def almanac(self) -> Almanac:
        if "almanac" not in self.common:
            self.common.setdefault("almanac", Almanac(self.network, self.typical.calendar))
        almanac: Almanac = self.common["almanac"]
        return almanac

    @cached_property
    def _kept(self) -> "_Kept":
        return _Kept(self)


class _Kept:
    """The layers that were asked for last, each with its engines."""

    def __init__(self, whole: DatingEngine) -> None:
        self._whole, self._lock = whole, threading.Lock()
        self._keys: dict[tuple[float, int, int], Hashable] = {}
        self._layers: OrderedDict[Hashable, tuple[Days, dict[float, Engine]]] = OrderedDict()

    def key_of(self, frame: float, before: int, after: int) -> Hashable:
        try:
            return self._keys[frame, before, after]
        except KeyError:
            if len(self._keys) >= _MOST_DAYS:
                self._keys = {}
            key = self._keys[frame, before, after] = self._whole.layer_key(*self._dates(frame, before, after))
            return key

    def engine(self, frame: float, before: int, after: int) -> Engine | None:
        """For so many weeks before and after the frame's. None if they need none of their own."""
        if (key := self.key_of(frame, before, after)) is None:
            return None
        with self._lock:
            if key not in self._layers:
                self._layers[key] = self._whole.lay_dates(*self._dates(frame, before, after)), {}
                if len(self._layers) > MOST_LAYERS:
                    self._layers.popitem(last=False)
            self._layers.move_to_end(key)
            days, engines = self._layers[key]
            if frame not in engines:
                if len(engines) >= _MOST_DAYS:
                    engines.clear()
                engines[frame] = days(frame)
            return engines[frame]

    def _dates(self, frame: float, before: int, after: int) -> tuple[Weeks, Deviation | None]:
        if before + after > _MOST_WEEKS:
            raise InputError("The times of this question lie more than ten years apart. Ask them in parts.")
        midnight, offset = parts_of(frame)
        weeks = Weeks(midnight // WEEK * WEEK, offset, before, after)
        return weeks, self._whole.almanac.deviation(weeks)
