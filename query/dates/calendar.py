"""Times for an engine that stands for particular dates."""

from typing import Any

import numpy as np

from tdroute.query.calendar import UNDATED, Calendar, Reading, parts_of, start_of
from tdroute.times.offsets import offset_at


class DatedCalendar(Calendar):
    """Its seconds are real ones from the start of one frame. Times without a date count from there too."""

    def __init__(self, plain: Calendar, frame: float) -> None:
        super().__init__(plain.period, plain.timezone)
        self.frame, self._known = frame, plain._known

    def read(self, time: Any) -> Reading:
        seconds, frames = super().read(time)
        return counted_from(self.frame, seconds, frames), UNDATED

    def text(self, seconds: float) -> str:
        """What the clock on the wall shows."""
        ahead = offset_at(self.zone, start_of(self.frame) + seconds) - parts_of(self.frame)[1]
        return super().text(seconds + ahead)


def counted_from(frame: float, seconds: Any, frames: Any) -> Any:
    """The seconds of times in `frames`, from the start of another."""
    if isinstance(frames, float):
        return seconds if frames in (UNDATED, frame) else seconds + (start_of(frames) - start_of(frame))
    return seconds + (start_of(np.where(frames == UNDATED, frame, frames)) - start_of(frame))
