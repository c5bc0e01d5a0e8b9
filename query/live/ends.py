"""A trip's two ends as a search of the edges sees them, whether they are nodes or places."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.query.live.engine import LiveEngine
from tdroute.query.live.searching import label_corridor
from tdroute.query.places.legs import Legs, legs_of
from tdroute.query.places.spots import End, has_spots, one_spot


class Tree(NamedTuple):
    """What a search found, for the vertices that it reached, in rising order."""

    vertex: Array
    time: Array
    edge: Array
    """That which gave the time; -1 where a leg did."""

    def find(self, vertices: Array) -> Array:
        """The row of each, or -1."""
        rows = np.searchsorted(self.vertex, vertices).clip(0, max(len(self.vertex) - 1, 0))
        return np.where(self.vertex[rows] == vertices, rows, -1) if len(self.vertex) else rows - 1


class Ends(NamedTuple):
    engine: LiveEngine
    first: Legs
    last: Legs

    def onward(self, depart: float, deadline: float) -> Tree:
        """The earliest arrivals at the vertices that may lie on a trip between these two moments."""
        return self._tree(self.first, self.last, depart, deadline, False)

    def backward(self, depart: float, deadline: float) -> Tree:
        """The latest departures from them."""
        return self._tree(self.last, self.first, deadline, depart, True)

    def _tree(self, near: Legs, far: Legs, time: float, until: float, backward: bool) -> Tree:
        sign = -1 if backward else 1
        times = time + sign * near.seconds(self.engine, np.full(len(near.edge), time), backward)
        labels = label_corridor(self.engine, near.vertex, times, far.vertex, time, until, backward)
        vertex = np.flatnonzero(labels.time < np.inf)
        return Tree(vertex, sign * labels.time[vertex], labels.edge[vertex])


def ends_of(engine: LiveEngine, source: End, target: End) -> Ends:
    def legs(end: End, arriving: bool) -> Legs:
        if has_spots(end):
            return legs_of(engine, one_spot(end), arriving)
        vertex = (engine.graph.arrive if arriving else engine.graph.leave).item(end)
        return Legs(np.zeros(1, np.int64), np.full(1, -1), np.zeros(1), np.array([vertex]))

    return Ends(engine, legs(source, False), legs(target, True))
