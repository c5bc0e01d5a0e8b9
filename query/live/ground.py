"""What all layers on one index share."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine
from tdroute.query.live.rules import Unruled, unruled_of
from tdroute.query.workplace import new_workplace

if TYPE_CHECKING:
    from tdroute.formats.live.areas import Areas
    from tdroute.formats.live.tables import LiveReader


class Ground:
    def __init__(self, engine: Engine) -> None:
        self.network, self.graph, self.span = engine.network, engine.router.graph, engine.router.span
        self.calendar, self.local = engine.typical.calendar, new_workplace()

    @cached_property
    def areas(self) -> "Areas":
        from tdroute.formats.live.areas import Areas

        return Areas(self.network)

    @cached_property
    def reader(self) -> "LiveReader":
        from tdroute.formats.live.tables import LiveReader

        return LiveReader(self.network, self.areas, self.calendar.timezone)

    @cached_property
    def unruled(self) -> Unruled:
        return unruled_of(self.network, self.graph)

    @cached_property
    def is_open(self) -> Array:
        """For each edge, whether the index has it open at some time."""
        return self.network.traffic.is_open()

    @cached_property
    def lows(self) -> Array:
        """The least typical seconds on each edge and link."""
        return np.append(self.network.traffic.lows(), self.graph.link_points["cost"])


def ground_of(engine: Engine) -> Ground:
    return engine.shared("ground", lambda: Ground(engine))
