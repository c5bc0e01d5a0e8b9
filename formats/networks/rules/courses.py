"""What one direction of a road allows one vehicle, over a whole week."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tdroute.formats.networks.rules.timetables import UNRULED, Timetables
from tdroute.formats.networks.rules.week import Minutes

NO_THROUGH = -1


class Level(IntEnum):
    SHUT = 0
    LOCAL = 1
    """Only on a trip that starts or ends there."""
    OPEN = 2


class Phase(NamedTuple):
    """A part of the week in which the road's rules do not change."""

    minutes: Minutes
    level: Level
    speed: float
    """Metres a second."""
    posted: bool = True
    """Whether that is a speed limit, and not a usual speed."""


class Course(NamedTuple):
    speed: float = 0.0
    """Metres a second at its best hour; 0 if it is always shut."""
    timetable: int = UNRULED
    through: int = UNRULED
    """The timetable for through traffic, or NO_THROUGH."""


COURSE = np.dtype([("speed", "<f8"), ("timetable", "<i4"), ("through", "<i4")])


def course_of(phases: Sequence[Phase], timetables: Timetables) -> Course:
    """The phases make up the week."""
    best_level = max(phase.level for phase in phases)
    if best_level == Level.SHUT:
        return Course()
    if len(phases) == 1:
        return Course(phases[0].speed, UNRULED, UNRULED if best_level == Level.OPEN else NO_THROUGH)
    # A limit that holds for some hours never makes those faster than the hours that have none.
    best = max([phase.speed for phase in phases if not phase.posted] or [phase.speed for phase in phases])

    def timetable(least: Level) -> int:
        return timetables.number(
            (phase.minutes, 0.0 if phase.level < least else phase.speed if phase.speed < best else math.inf)
            for phase in phases
        )

    return Course(
        best, timetable(Level.LOCAL), timetable(Level.OPEN) if best_level == Level.OPEN else NO_THROUGH
    )
