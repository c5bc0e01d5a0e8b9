"""An index's tree and functions, as kernels see them."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.functions.points import origin_of
from tdroute.functions.timeline import Scale, Timeline, timeline_of
from tdroute.storage.schema import LEVEL, Layout, layout_in, slabbing_in
from tdroute.storage.store import Store
from tdroute.storage.switches import NO_ROUTES, Routes, routes_of


class Hierarchy(NamedTuple):
    timeline: Timeline
    layout: Layout
    height: int
    """The number of levels."""
    functions: Array
    points: Array
    origin: int
    """Added to a function's start, it gives the place of its points."""
    leeway: float
    """The share by which a stored cost may differ from the true one: 0 unless the index has a tolerance."""
    routes: Routes
    bounds: Array
    """The table of lower bounds, flat."""
    slots: int
    """The length of its rows."""
    levels: Array
    unit: float
    """Ticks in one unit of a bound."""


def stored_hierarchy(store: Store) -> Hierarchy:
    return hierarchy_of(store.arrays, store.meta)


def hierarchy_of(arrays: dict[str, Array], meta: dict[str, Any]) -> Hierarchy:
    layout, timeline = layout_in(arrays, meta), timeline_of(Scale(**meta["scale"]))
    return share(
        Hierarchy(
            timeline,
            layout,
            meta["height"],
            arrays["functions/arcs"],
            arrays["functions/points"],
            origin_of(arrays["functions/points"]),
            float(meta["leeway"]),
            routes_of(arrays, timeline.tick, meta["period"], slabbing_in(meta)),
            arrays["bounds/table"],
            layout.slots,
            arrays["bounds/levels"],
            float(meta["bound_unit"]),
        )
    )


def bare_hierarchy(timeline: Timeline, layout: Layout, functions: Array) -> Hierarchy:
    """Exact functions whose starts are places, without routes or bounds: enough for profiles and sweeps."""
    height, no_bounds = int(layout.vertices["depth"].max()) + 1, np.empty(0, np.uint16)
    fields = (functions, timeline.zero, 0, 0.0, NO_ROUTES, no_bounds, 0, np.empty(0, LEVEL), 1.0)
    return share(Hierarchy(timeline, layout, height, *fields))


def separator(layout: Layout, common: Array, cut: int) -> Array:
    """The vertices that separate two ends, given their common ancestors and what `cut_of` says."""
    if cut < 0:
        return common[-1:]
    vertex = layout.vertices[cut]
    return common[layout.pair_depth[vertex["first_pair"] :][: vertex["bag_size"]]]
