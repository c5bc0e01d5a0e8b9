"""Making the cutouts of all layers on one index, under one cap on their memory."""

import math
import threading
from functools import cached_property
from typing import Any, NamedTuple, Protocol
from weakref import WeakSet

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import Skeleton, skeleton_of
from tdroute.builder.slabs.inheriting import earlier_of
from tdroute.builder.slabs.recomputing import Start, edge_changes
from tdroute.builder.slabs.short_index import Extent, short_index
from tdroute.builder.updating.reopening import stored_tree
from tdroute.clock import DAY
from tdroute.graph import Graph
from tdroute.query.dijkstra.search import EVERYWHERE, run_dijkstra
from tdroute.query.engine import Engine
from tdroute.query.lean.arcs import Held
from tdroute.query.live.cutout import Cutout
from tdroute.query.live.cutting import cut_traffic, flat_costs
from tdroute.query.live.layer import Layer
from tdroute.query.routing.fallback import own_labels
from tdroute.query.timing.overlay import Overlay
from tdroute.storage.schema import slabbing_in, stored_layout
from tdroute.tree import NO_BOUND

RECOMPUTER = "recomputer"
"""Its name among the things that an engine's layers have in common."""
MOST_BYTES, FEWEST_KEPT = 512 << 20, 4
"""The cutouts that were asked least lately go once all take more than this, down to so many."""
_KNOTS_PER_CUTOUT = 8
_USUAL_BIN, _MOST_BINS, _FEWEST_CELLS = 900.0, 32, 16
_TRIP_PER_RADIUS, _ARC_PER_RADIUS = 2.1, 0.8
"""Few trips take longer, and few arcs that a trip needs. Those that do are left to A*."""
_RADIUS_SHARE, _CENTRES = 0.95, 8
_LEAST_RADIUS = 60.0
_WORK_PER_VERTEX, _WORK_PER_KNOT, _FIXED_WORK = 20, 8, 50_000
"""For each vertex; for each vertex and each of an edge's knots; and for any cutout."""


class _Hours(NamedTuple):
    """A cutout's moments, the seconds of its bins and the number of its cells."""

    start: float
    last: float
    end: float
    width: float
    cells: int


class Holder(Protocol):
    """The cutouts of one layer."""

    layer: Layer
    made: tuple[Cutout, ...]
    has_failed: bool

    def keep(self, cutouts: tuple[Cutout, ...]) -> None: ...

    def limit_for(self, first: float) -> float: ...


class Recomputer:
    def __init__(self, typical: Engine) -> None:
        self.store, self.router, self._graph, self._period = (
            typical.store,
            typical.router,
            typical.graph,
            typical.period,
        )
        self._holders, self._latest, self._lock = WeakSet[Holder](), list[Cutout](), threading.Lock()
        knots = (
            max(float(self._graph.traffic.value_counts().mean()) - 1, 1e-9)
            if self._graph.traffic.edge_count
            else 1e-9
        )
        self.stride = min(
            _KNOTS_PER_CUTOUT * self.router.span / knots, self._period or math.inf, max(self.router.span, DAY)
        )
        """The seconds of departures that a cutout is for, as a rule."""
        self._knots = min(knots, _KNOTS_PER_CUTOUT)

    @property
    def price(self) -> float:
        """What a cutout takes, in vertices of a search on the edges."""
        return (_WORK_PER_VERTEX + _WORK_PER_KNOT * self._knots) * len(self._graph.first_out) + _FIXED_WORK

    @cached_property
    def skeleton(self) -> Skeleton:
        return skeleton_of(stored_tree(stored_layout(self.store)))

    def order(self, holder: Holder, first: float) -> None:
        """Give a layer a cutout for the departures from `first` on, unless it has one."""
        if (limit := holder.limit_for(first)) > first:
            self.adopt(holder, Cutout(*self.cut(holder.layer, first, limit), self.store, self.router))

    def adopt(self, holder: Holder, cutout: Cutout) -> None:
        with self._lock:
            self._holders.add(holder)
            self._latest[:] = [cutout]
            others = sorted(
                (each for other in self._holders for each in other.made), key=lambda each: -each.used
            )
            sizes = cutout.bytes + np.cumsum([each.bytes for each in others])
            kept = {cutout, *others[: max(int(np.count_nonzero(sizes <= MOST_BYTES)), FEWEST_KEPT - 1)]}
            for other in self._holders:
                own = (*other.made, cutout) if other is holder else other.made
                other.keep(tuple(each for each in own if each in kept))

    def cut(self, layer: Layer, first: float, limit: float) -> tuple[dict[str, Array], dict[str, Any]]:
        """The own arrays and the facts of a cutout. The departures from `limit` on need none."""
        period = self._period
        origin = layer.origin + ((first - layer.origin) // period * period if period else 0.0)
        overlay = layer.overlay(origin)
        radius = self._radius(overlay, min(first + self.stride, limit) - origin)
        hours = self._hours(origin, first, limit, radius)
        start, end, seconds = hours.start, hours.end, hours.end - hours.start

        changes = layer.changes[(layer.changes["start"] <= end) & (layer.changes["end"] >= start)]
        changed = np.flatnonzero(np.bincount(np.append(changes["edge"], layer.opened)))
        closed = changed[layer.lows()[changed] == np.inf]
        traffic, is_traced = cut_traffic(overlay, changed, closed, start - origin, end - origin)
        graph, until = self._graph._replace(traffic=traffic), float(changes["end"].max(initial=start))
        uses, rows = flat_costs(graph, hours.width, seconds)

        opens = np.arange(rows.shape[1]) * hours.width
        earlier, horizons = self._earlier(graph, changed, until, hours, start - origin, opens)
        computed = seconds
        if earlier and earlier.until + _ARC_PER_RADIUS * radius < seconds:
            computed = earlier.until + _ARC_PER_RADIUS * radius
            horizons = np.where(opens < earlier.until, np.minimum(horizons, computed), horizons)
        elif earlier:
            earlier = earlier._replace(until=np.inf)
        horizons[horizons >= seconds] = np.inf
        sure = max(float((horizons - opens).min()) - hours.width, 0.0)
        unit = 1.05 * max(min(seconds, 3 * _TRIP_PER_RADIUS * radius), 2 * 3600) / NO_BOUND
        extent = Extent(seconds, hours.cells, unit, computed, sure)
        arrays, facts = short_index(self.skeleton, stored_layout(self.store), graph, extent, earlier)

        arrays |= {f"traffic/{name}": array for name, array in traffic.to_arrays().items()}
        arrays |= {
            "flat/uses": uses,
            "flat/rows": rows,
            "horizons": horizons,
            "is_traced": is_traced,
            "changed": changed,
        }
        return arrays, facts | hours._asdict() | {"changed_until": min(until, end)}

    def _hours(self, origin: float, first: float, limit: float, radius: float) -> _Hours:
        """Whatever lies past the last departure may be computed twice, so that should be the lesser part."""
        trip = _TRIP_PER_RADIUS * radius
        stride = max(self.stride, trip / 2)
        last = limit if limit - first < 1.5 * stride else first + stride
        width = self._bin_width(last + trip - first)
        start, end = origin + (first - origin) // width * width, last + trip
        for latest in self._latest:
            if latest.start <= start and end - trip / 4 <= latest.end < end:
                end = latest.end  # So that this one can start from that.
        cell = width / 2 ** max(math.ceil(math.log2(_FEWEST_CELLS * width / (end - start))), 1)
        cells = math.ceil((end - start) / cell - 1e-6)
        return _Hours(start, last, start + cells * cell, width, cells)

    def _earlier(
        self, graph: Graph, changed: Array, until: float, hours: _Hours, begin: float, opens: Array
    ) -> tuple[Start | None, Array]:
        """Of the stored index and the latest cutout, the one whose traffic differs on fewer edges; and its horizons.

        `begin` is the hours' start in the stored traffic, and `opens` has the starts of their bins.
        """
        store, seconds, found = self.store, hours.end - hours.start, []

        def start_from(old: Graph, index: Held, offset: float, edges: Array, until: float) -> Start:
            changes = edge_changes(old, offset, graph, edges, 0.0, seconds)
            bins = np.ceil((until - hours.start) / hours.width)
            return Start(
                earlier_of(index.arrays, index.meta, offset), changes, float(bins * hours.width), seconds
            )

        # An index that was computed all at once is small, and lacks the routes that its ceilings ruled out.
        if slabbing_in(store.meta) and ((slabs := store.arrays["routes/slabs"]["horizon"]) < np.inf).any():
            laps, times = np.divmod(begin + opens, self._period) if self._period else (0.0, begin + opens)
            numbers = np.minimum(times // store.meta["slabbing"]["slab"], len(slabs) - 1).astype(np.int64)
            found.append(
                (
                    start_from(self._graph, store, begin, changed, until),
                    slabs[numbers] + laps * self._period - begin,
                )
            )
        for latest in self._latest:
            if (
                latest.start <= hours.start
                and hours.end <= latest.end
                and latest.facts["width"] == hours.width
            ):
                edges, offset = np.union1d(changed, latest.own["changed"]), hours.start - latest.start
                earlier = start_from(
                    latest.graph, latest, offset, edges, max(until, latest.facts["changed_until"])
                )
                found.append(
                    (earlier, latest.own["horizons"][round(offset / hours.width) :][: len(opens)] - offset)
                )
        nothing = None, np.full(len(opens), np.inf)
        return min(found, key=lambda each: np.count_nonzero(each[0].edge_changes), default=nothing)

    def _bin_width(self, seconds: float) -> float:
        """That of the typical traffic's usual bins, if it has any."""
        grids = self._graph.traffic.grids
        rows = grids["rows"] * (grids["binned"] != 0) * (grids["per_step"] > 0)
        if rows.any():
            return 1 / float(grids["per_step"][rows.argmax()])
        return _USUAL_BIN * math.ceil(seconds / _MOST_BINS / _USUAL_BIN)

    def _radius(self, overlay: Overlay, time: float) -> float:
        """The seconds in which a trip at this time gets from a vertex at the top of the tree to nearly all others."""
        labels, longest = own_labels(self.router), np.empty(0)
        for centre in np.argsort(-self.skeleton.tree.size, kind="stable")[:_CENTRES, None]:
            run_dijkstra(labels, overlay, centre, np.array([time]), EVERYWHERE, np.inf, False)
            longest = max(longest, labels.time[labels.time < np.inf], key=len)
            if 2 * len(longest) > len(labels.time):
                break
        return max(float(np.quantile(longest, _RADIUS_SHARE) - time), _LEAST_RADIUS)


def recomputer_of(typical: Engine) -> Recomputer:
    if RECOMPUTER not in typical.common:
        typical.common.setdefault(RECOMPUTER, Recomputer(typical))
    recomputer: Recomputer = typical.common[RECOMPUTER]
    return recomputer
