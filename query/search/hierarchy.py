"""An index's tree and functions, as kernels see them."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline
from tdroute.functions.points import evaluate, latest_entry, origin_of, points_of
from tdroute.functions.timeline import Scale, Timeline, timeline_of
from tdroute.storage.schema import LEVEL, Layout, stored_layout
from tdroute.storage.store import Store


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
    vias: Array
    switches: Array
    bounds: Array
    """The table of lower bounds, flat."""
    slots: int
    """The length of its rows."""
    levels: Array
    unit: float
    """Ticks in one unit of a bound."""


def stored_hierarchy(store: Store) -> Hierarchy:
    arrays, meta, layout = store.arrays, store.meta, stored_layout(store)
    return share(
        Hierarchy(
            timeline_of(Scale(**meta["scale"])),
            layout,
            meta["height"],
            arrays["functions/arcs"],
            arrays["functions/points"],
            origin_of(arrays["functions/points"]),
            float(meta["leeway"]),
            arrays["routes/vias"],
            arrays["routes/switches"],
            arrays["bounds/table"],
            layout.slots,
            arrays["bounds/levels"],
            float(meta["bound_unit"]),
        )
    )


def bare_hierarchy(
    timeline: Timeline, layout: Layout, functions: Array, vias: Array, switches: Array
) -> Hierarchy:
    """Exact functions whose starts are places, without bounds: enough for profiles while an index is built."""
    height, no_bounds = int(layout.vertices["depth"].max()) + 1, np.empty(0, np.uint16)
    fields = (functions, timeline.zero, 0, 0.0, vias, switches, no_bounds, 0, np.empty(0, LEVEL), 1.0)
    return share(Hierarchy(timeline, layout, height, *fields))


@inline
def cross(hierarchy: Hierarchy, arc: int, time: float, backward: bool, factor: float) -> float:
    """The time at the arc's other end, with its cost multiplied by `factor`.

    A search that runs backward from a deadline negates its times, so that less is better in both directions.
    """
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    start = hierarchy.origin + function.start
    if not backward:
        return time + factor * evaluate(timeline, start, function.count, time)
    # Where drivers wait, many entries share one arrival, and rounding must not lose the last of them.
    deadline = timeline.noise + 4 * timeline.noise_share * function.low - time if function.count else 0.0
    period = timeline.span if timeline.periodic else 0.0
    return max(time, -latest_entry(points_of(timeline, start, function.count), period, deadline, factor))
