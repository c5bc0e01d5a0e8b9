"""What orders the cutouts of all layers on one index, and keeps them under one cap on memory."""

import threading
from functools import cached_property
from typing import Any, Protocol
from weakref import WeakSet

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import Skeleton, skeleton_of
from tdroute.builder.updating.reopening import stored_tree
from tdroute.query.engine import Engine
from tdroute.query.live.cutout import Cutout
from tdroute.query.live.layer import Layer
from tdroute.query.live.making import make_cutout
from tdroute.query.live.planning import KNOTS_PER_CUTOUT, mean_knots, plan_hours, stride_of
from tdroute.storage.schema import stored_layout

RECOMPUTER = "recomputer"
"""Its name among the things that an engine's layers have in common."""
MOST_BYTES, FEWEST_KEPT = 512 << 20, 4
"""The cutouts that were asked least lately go once all take more than this, down to so many."""
_WORK_PER_VERTEX, _WORK_PER_KNOT, _FIXED_WORK = 20, 8, 50_000
"""For each vertex; for each vertex and each of an edge's knots; and for any cutout."""


class Holder(Protocol):
    """The cutouts of one layer."""

    layer: Layer
    made: tuple[Cutout, ...]
    has_failed: bool

    def keep(self, cutouts: tuple[Cutout, ...]) -> None: ...

    def limit_for(self, first: float) -> float: ...


class Recomputer:
    def __init__(self, typical: Engine) -> None:
        self.typical, self._knots = typical, mean_knots(typical.network.traffic)
        self.stride = stride_of(typical.router, self._knots)
        self._holders, self._lock = WeakSet[Holder](), threading.Lock()
        self._latest: Cutout | None = None

    @property
    def price(self) -> float:
        """What a cutout takes, in vertices of a search on the edges."""
        per_vertex = _WORK_PER_VERTEX + _WORK_PER_KNOT * min(self._knots, KNOTS_PER_CUTOUT)
        return per_vertex * len(self.typical.graph.first_out) + _FIXED_WORK

    @cached_property
    def skeleton(self) -> Skeleton:
        return skeleton_of(stored_tree(stored_layout(self.typical.store)))

    def order(self, holder: Holder, first: float) -> None:
        """Give a layer a cutout for the departures from `first` on, unless it has one."""
        if (limit := holder.limit_for(first)) > first:
            self.adopt(holder, Cutout(*self.compute(holder.layer, first, limit), self.typical))

    def compute(self, layer: Layer, first: float, limit: float) -> tuple[dict[str, Array], dict[str, Any]]:
        """The own arrays and the facts of a cutout. The departures from `limit` on need none."""
        typical, latest = self.typical, self._latest
        hours = plan_hours(typical.router, self.skeleton.tree, layer, first, self.stride, limit, latest)
        return make_cutout(typical, self.skeleton, layer, hours, latest)

    def adopt(self, holder: Holder, cutout: Cutout) -> None:
        with self._lock:
            self._latest = cutout
            self._holders.add(holder)
            others = [each for other in self._holders for each in other.made]
            others.sort(key=lambda each: -each.used)
            fitting = np.count_nonzero(
                cutout.bytes + np.cumsum([each.bytes for each in others]) <= MOST_BYTES
            )
            kept = {cutout, *others[: max(int(fitting), FEWEST_KEPT - 1)]}
            for other in self._holders:
                own = (*other.made, cutout) if other is holder else other.made
                other.keep(tuple(each for each in own if each in kept))


def recomputer_of(typical: Engine) -> Recomputer:
    if RECOMPUTER not in typical.common:
        typical.common.setdefault(RECOMPUTER, Recomputer(typical))
    recomputer: Recomputer = typical.common[RECOMPUTER]
    return recomputer
