"""What the trips, tables and profiles under a layer have in common: its cutouts, and A* where those end."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share, unshared
from tdroute.query.dijkstra.search import Labels, start_search
from tdroute.query.ends.legs import Roads
from tdroute.query.live.astar import settle
from tdroute.query.live.cutouts import Cutouts, Stretch
from tdroute.query.live.hours import free_for
from tdroute.query.live.layer import Layer
from tdroute.query.live.potentials import new_potentials
from tdroute.query.routing.router import Router
from tdroute.query.workplace import new_workplace
from tdroute.traffic import constant_traffic

_WORK_PER_STEERED, _WORK_PER_SEARCH = 2, 1000
"""In vertices of a search without potentials: one with them, and the rest of a search."""
_SIMILAR_TIMES = 1800.0
_opened = WeakKeyDictionary[Layer, tuple[Roads, Any]]()


class Layered(Router):
    def __init__(self, typical: Router, layer: Layer, cutouts: Cutouts, origin: float) -> None:
        """Its time 0 is the layer's moment `origin`."""
        roads, local = _roads_under(layer, typical.roads)
        super().__init__(roads, typical.span, typical.lengths)
        self.typical, self.layer, self.cutouts, self.origin = typical, layer, cutouts, origin
        self.timing, self.local, self.fallbacks = layer.overlay(origin), local, typical.fallbacks
        self.tolerance, self.lanes = typical.tolerance, typical.lanes
        self.similar_times = min(typical.similar_times, _SIMILAR_TIMES)

    def prepare(self, time: float) -> None:
        """Make ready for many trips from this time on, without waiting for them to pay for it."""
        self.cutouts.steer()
        if free_for(self.layer.busy, self.origin + time, False) < self.cutouts.recomputer.stride:
            self.cutouts.order(self.within_period(np.array([self.origin + time])).item())

    def search_edges(
        self, labels: Labels, starts: Array, times: Array, goals: Array, backward: bool, until: float = np.inf
    ) -> None:
        """With a finite `until`, it labels all vertices from which a goal may be reached by then."""
        if (potentials := getattr(self.local, "potentials", None)) is None:
            potentials = self.local.potentials = new_potentials(self.cutouts.recomputer.skeleton.tree)
        start_search(labels, starts.astype(np.int64), times, until)
        taken = settle(
            labels, self.timing, potentials, self.cutouts.lows(), goals.astype(np.int64), until, backward
        )
        reached, departure = labels.time[goals].min(initial=np.inf), times.min(initial=np.inf)
        if backward:
            departure = -(reached if reached < np.inf else departure)
        self.cutouts.charge(self.origin + departure, taken * _WORK_PER_STEERED + _WORK_PER_SEARCH, taken)

    def count_undecided(self, count: int) -> None:
        """A* answers them, and not the judge."""

    def within_period(self, times: Array) -> Array:
        return times if self.layer.is_dated else super().within_period(times)

    def stretch_at(self, time: float, backward: bool) -> Stretch:
        """The one round a time of this router's, in such times."""
        stretch, lap = self.cutouts.find(self.origin + time, backward), self.cutouts.lap
        shift = (time // lap * lap if lap else 0.0) - self.origin
        return Stretch(stretch.since + shift, stretch.until + shift, stretch.cutout, stretch.start + shift)


def _roads_under(layer: Layer, roads: Roads) -> tuple[Roads, Any]:
    """With the workplace of their batches. A place may have a leg on an edge that only the layer opens."""
    if len(edges := layer.opened) == 0:
        return roads, layer.ground.local
    if layer not in _opened:
        graph = unshared(roads.graph)
        traffic = graph.traffic.replacing(edges, constant_traffic(np.ones(len(edges)), graph.traffic.period))
        _opened[layer] = (
            share(unshared(roads)._replace(graph=graph._replace(traffic=traffic))),
            new_workplace(),
        )
    return _opened[layer]
