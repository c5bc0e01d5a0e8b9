"""The router for a lean index."""

from functools import partial
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.jit import kernel
from tdroute.compiled.lanes import LANES
from tdroute.query.ends.legs import Roads, metres_of_legs
from tdroute.query.lean.arcs import Held, arcs_of
from tdroute.query.lean.bins import UsualBins
from tdroute.query.lean.blocks import Block, new_block
from tdroute.query.lean.labels import Search
from tdroute.query.lean.searching import find_routes, find_times
from tdroute.query.routing.batch import HELD, UNDECIDED, Batch
from tdroute.query.routing.points import cut_to
from tdroute.query.routing.profiles import TreeRouter
from tdroute.query.routing.router import NO_LENGTHS, Lanes, Points, Prices, Sweep, Window, Work
from tdroute.query.tree.climbs import NO_SHORTCUTS, cut_of
from tdroute.query.tree.hierarchy import Hierarchy, separator
from tdroute.tree import NO_BOUND

_SIMILAR_TIMES = 1800.0
_SHORTEST_HALVED = 1800.0
_PIECES_PER_LEVEL = 64
_PIECES_PER_COLUMN, _MOST_PIECES = 2, 1 << 19
"""How much a driver remembers for trips, which share the top of the tree, and for tables, which share far more."""


class LeanRouter(TreeRouter):
    lanes, prices = LANES, Prices(table=60, start=2, sweep=8, end=0.15, cell=0.45, route=1.3)

    def __init__(
        self, roads: Roads, hierarchy: Hierarchy, lengths: Array, store: Held, bins: UsualBins | None = None
    ) -> None:
        super().__init__(roads, hierarchy, lengths)
        self.arcs = arcs_of(hierarchy, roads.graph, store, bins)
        # The longest trips take two thirds of all units, and the lanes of a sweep count theirs from one moment.
        self.similar_times = min(_SIMILAR_TIMES, self.arcs.unit * NO_BOUND / 4)

    def search(self, batch: Batch, trips: int, backward: bool, for_routes: bool) -> int:
        return (find_routes if for_routes else find_times)(self._block(), batch, trips, backward)

    def sweep(self, vertices: Array, backward: bool, lengths: Array) -> Sweep:
        from tdroute.query.lean.descent import select

        return partial(self._sweep, select(self.arcs, vertices, backward), len(vertices), backward, lengths)

    def sure_profile(self, start: int, goal: int, window: Window) -> Points | None:
        """Between two vertices; None if the index cannot vouch for all of it."""
        from tdroute.query.lean.profiles import LeanProfileSearch

        if (search := getattr(self.local, "profiles", None)) is None:
            search = self.local.profiles = LeanProfileSearch(self._block())
        points = search.run(start, goal, *window)
        return None if points is None else (points["time"].copy(), points["cost"].copy())

    def work_of(self, batch: Batch, backward: bool) -> Work:
        search, counts = self._block().first, np.zeros(5, np.int64)
        _take_counts(search, counts)
        find_times(self._block(), batch, HELD, backward)
        _take_counts(search, counts)
        cut, common, evaluations, near_depth, far_depth = counts.tolist()
        climbed = np.append(search.near.path[: near_depth + 1], search.far.path[: far_depth + 1])
        arcs = self.hierarchy.layout.vertices["bag_size"][climbed[: len(climbed) if common else 0]]
        between = separator(self.hierarchy.layout, search.near.path[:common], cut)
        return Work(NO_SHORTCUTS, between, common, len(arcs), int(arcs.sum()), int(common > 0), evaluations)

    def _block(self) -> Block:
        try:
            block: Block = self.local.block
        except AttributeError:
            pieces = _PIECES_PER_LEVEL * self.hierarchy.height
            block, self.local.searches = new_block(self.arcs, NO_LENGTHS, pieces, is_in_turn=True)
            self.local.block = block
        return block

    def _sweep(
        self, selection: Any, rows: int, backward: bool, lengths: Array, lanes: Lanes
    ) -> tuple[Array, Array]:
        from tdroute.query.lean.descent import new_descent
        from tdroute.query.lean.sweep import sweep_lanes

        if (descent := getattr(self.local, "descent", None)) is None:
            pieces = min(_PIECES_PER_COLUMN * (self.hierarchy.routes.columns + 64), _MOST_PIECES)
            block, self.local.climbs = new_block(self.arcs, self.lengths, pieces, is_in_turn=False)
            descent = self.local.descent = new_descent(block)
        times, count = self.within_period(lanes.starts["time"]), len(lanes.starts)
        seconds, metres = np.empty((rows, count)), np.empty((rows, count) if len(lengths) else (0, 0))
        if times.min() < 0:  # The index knows nothing of departures before time 0.
            seconds.fill(UNDECIDED)
            return seconds, metres
        before = metres_of_legs(lengths, lanes.legs) if len(lengths) else np.zeros(2 * count)
        sweep_lanes(
            descent, selection, lanes.legs, times * (-1 if backward else 1), before, backward, seconds, metres
        )
        if backward and not self.period:
            seconds[(seconds > times) & (seconds < np.inf)] = UNDECIDED
        return seconds, metres

    def profile_between(self, start: int, goal: int, window: Window | None) -> Points:
        first, last = window or (0.0, self.span)
        if points := self.sure_profile(start, goal, (first, last)):
            return points
        # A doubt concerns a few departures, and Dijkstra's work grows faster than its window.
        if last - first <= max(_SHORTEST_HALVED, 2 * (self.arrival(start, goal, last) - last)):
            return cut_to(first, last, *self.by_dijkstra(start, goal, (first, last)), 0.0)
        middle = (first + last) / 2
        early, late = (self.profile_between(start, goal, half) for half in ((first, middle), (middle, last)))
        return np.append(early[0], late[0][1:]), np.append(early[1], late[1][1:])


@kernel
def _take_counts(search: Search, out: Array) -> None:
    """Read the numbers of the latest search, which only kernels see. Its counter starts again."""
    layout = search.arcs.hierarchy.layout
    out[0], out[1] = cut_of(layout, search.near, search.far, search.common), search.common
    out[2], out[3], out[4] = search.evaluations, search.near.depth, search.far.depth
    search.evaluations = 0
