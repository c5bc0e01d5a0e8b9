"""Making a cutout. It starts from the stored index or from the latest cutout, and computes only what differs."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import Skeleton
from tdroute.builder.slabs.inheriting import earlier_of
from tdroute.builder.slabs.recomputing import Start, edge_changes
from tdroute.builder.slabs.short_index import Extent, short_index
from tdroute.graph import Graph
from tdroute.query.engine import Engine
from tdroute.query.lean.arcs import Held
from tdroute.query.live.cutout import Cutout
from tdroute.query.live.cutting import cut_traffic, flat_costs
from tdroute.query.live.layer import Layer
from tdroute.query.live.planning import Hours
from tdroute.storage.schema import slabbing_in, stored_graph, stored_layout
from tdroute.storage.store import Store


class _Forerunner(NamedTuple):
    """An index that covers the same hours."""

    held: Held
    graph: Graph
    offset: float
    """Its time at their start."""
    horizons: Array
    """For each of their bins, in their time."""
    changed: Array
    until: float
    """The edges on which it differs from the typical traffic, and the moment up to which they do."""


def make_cutout(
    typical: Engine, skeleton: Skeleton, layer: Layer, hours: Hours, latest: Cutout | None
) -> tuple[dict[str, Array], dict[str, Any]]:
    """Its own arrays and its facts."""
    changes = layer.changes[(layer.changes["start"] <= hours.end) & (layer.changes["end"] >= hours.start)]
    changed = np.flatnonzero(np.bincount(np.append(changes["edge"], layer.opened)))
    until = min(float(changes["end"].max(initial=hours.start)), hours.end)
    closed = changed[layer.lows()[changed] == np.inf]
    begin, end = hours.start - hours.origin, hours.end - hours.origin
    traffic, is_traced = cut_traffic(layer.overlay(hours.origin), changed, closed, begin, end, hours.width)
    graph = typical.graph._replace(traffic=traffic)
    uses, rows = flat_costs(graph, hours.width, hours.seconds)

    opens = np.arange(rows.shape[1]) * hours.width
    forerunners = _stored(typical.store, hours, opens), _covering(latest, hours, len(opens))
    starts = [
        (_start_from(each, graph, changed, until, hours), each.horizons) for each in forerunners if each
    ]
    afresh = None, np.full(len(opens), np.inf)
    start, horizons = min(starts, key=lambda each: np.count_nonzero(each[0].edge_changes), default=afresh)
    computed = min(start.until + hours.longest_arc, hours.seconds) if start else hours.seconds
    if start and start.until < np.inf:
        horizons = np.where(opens < start.until, np.minimum(horizons, computed), horizons)
    horizons = np.where(horizons < hours.seconds, horizons, np.inf)
    sure = max(float((horizons - opens).min()) - hours.width, 0.0)
    extent = Extent(hours.seconds, hours.cells, hours.unit, computed, sure)
    arrays, facts = short_index(skeleton, stored_layout(typical.store), graph, extent, start)

    arrays |= {f"traffic/{name}": array for name, array in traffic.to_arrays().items()}
    arrays |= {"flat/uses": uses, "flat/rows": rows}
    arrays |= {"horizons": horizons, "is_traced": is_traced, "changed": changed}
    return arrays, facts | hours._asdict() | {"changed_until": until}


def _stored(store: Store, hours: Hours, opens: Array) -> _Forerunner | None:
    """A lean index that was computed all at once is small, and lacks the routes that its ceilings ruled out."""
    slabbing, period = slabbing_in(store.meta), store.meta["period"]
    if slabbing is None or np.isinf(horizons := store.arrays["routes/slabs"]["horizon"]).all():
        return None
    offset = hours.start - hours.origin
    laps, times = np.divmod(offset + opens, period) if period else (0.0, offset + opens)
    slabs = np.minimum(times // slabbing.slab, len(horizons) - 1).astype(np.int64)
    own = horizons[slabs] + laps * period - offset
    return _Forerunner(store, stored_graph(store), offset, own, np.empty(0, np.int64), hours.start)


def _covering(cutout: Cutout | None, hours: Hours, bins: int) -> _Forerunner | None:
    if (
        not cutout
        or cutout.start > hours.start
        or cutout.end < hours.end
        or cutout.facts["width"] != hours.width
    ):
        return None
    offset = hours.start - cutout.start
    if abs((first := round(offset / hours.width)) * hours.width - offset) > 1e-6:
        return None
    horizons = cutout.own["horizons"][first : first + bins] - offset
    return _Forerunner(
        cutout, cutout.graph, offset, horizons, cutout.own["changed"], cutout.facts["changed_until"]
    )


def _start_from(earlier: _Forerunner, graph: Graph, changed: Array, until: float, hours: Hours) -> Start:
    """If the two are the same for the last hours, those keep the earlier routes."""
    is_listed = np.zeros(graph.traffic.edge_count, np.bool_)
    is_listed[changed] = is_listed[earlier.changed] = True
    until = float(np.ceil(max(max(until, earlier.until) - hours.start, 0.0) / hours.width) * hours.width)
    edges, end = np.flatnonzero(is_listed), min(until, hours.seconds)
    changes = edge_changes(earlier.graph, earlier.offset, graph, edges, 0.0, end)
    if until >= hours.seconds or (earlier.graph.traffic.is_open() > graph.traffic.is_open()).any():
        until = np.inf
    held = earlier_of(earlier.held.arrays, earlier.held.meta, earlier.offset)
    return Start(held, changes, until, hours.seconds)
