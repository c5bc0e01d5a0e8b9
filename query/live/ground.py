"""What all layers on one index share."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine
from tdroute.query.live.deadlines import Deadlines, new_deadlines
from tdroute.query.live.potentials import Potentials, new_potentials
from tdroute.query.live.rules import Unruled, unruled_of
from tdroute.query.live.tables import Bags, bags_of, stored_table
from tdroute.query.tree.hierarchy import stored_hierarchy
from tdroute.query.workplace import new_workplace

if TYPE_CHECKING:
    from tdroute.formats.live.areas import Areas
    from tdroute.formats.live.tables import LiveReader

_TRIANGLES_PER_VERTEX, _EDGES_PER_VERTEX = 60, 6
"""Making a table gets through about so many of either in the time that a search takes for one vertex."""


class Scratch(NamedTuple):
    """One thread's, whichever layer it searches."""

    potentials: Potentials
    later: Potentials
    deadlines: Deadlines
    pauses: Array
    """For each vertex; all False between searches."""


class Ground:
    def __init__(self, engine: Engine) -> None:
        self.network, self.hierarchy, self.graph = (
            engine.network,
            stored_hierarchy(engine.store),
            engine.router.graph,
        )
        self.period, self.calendar = engine.period, engine.typical.calendar
        tick = self.hierarchy.timeline.tick
        self.span, self.unit = self.hierarchy.timeline.span * tick, self.hierarchy.unit * tick
        self.stored_table = stored_table(self.hierarchy.bounds, self.hierarchy.slots, self.unit)
        self.has_functions = len(self.hierarchy.routes.slabs) == 0
        self.local = new_workplace()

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
    def bags(self) -> Bags:
        return bags_of(self.hierarchy.layout, self.hierarchy.height)

    @cached_property
    def lows(self) -> Array:
        """The least typical seconds on each edge and link."""
        return np.append(self.network.traffic.lows(), self.graph.link_points["cost"])

    @cached_property
    def table_price(self) -> float:
        """How many vertices a search takes in the time of making one table."""
        sizes = self.hierarchy.layout.vertices["bag_size"].astype(np.float64)
        return float(sizes @ sizes / 2 / _TRIANGLES_PER_VERTEX + len(self.graph.tail) / _EDGES_PER_VERTEX)

    @property
    def scratch(self) -> Scratch:
        if (scratch := getattr(self.local, "scratch", None)) is None:
            early, later = (new_potentials(self.bags, self.hierarchy.height) for _ in range(2))
            pauses = np.zeros(len(self.graph.first_out), np.bool_)
            deadlines = new_deadlines(self.hierarchy, early, self.has_functions)
            scratch = self.local.scratch = Scratch(early, later, deadlines, pauses)
        return scratch


def ground_of(engine: Engine) -> Ground:
    if "ground" not in engine.common:
        engine.common.setdefault("ground", Ground(engine))
    ground: Ground = engine.common["ground"]
    return ground
