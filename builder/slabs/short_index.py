"""A whole lean index in memory, for traffic of a few hours that has no period."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import Skeleton, estimate_arcs
from tdroute.builder.pieces.filling import fill_in_memory
from tdroute.builder.slabs.assembly import slab_arrays
from tdroute.builder.slabs.cells import grain_count, unshared_rows
from tdroute.builder.slabs.cutting import (
    cut_whole,
    needs_wide_points,
    one_slab,
    slab_buckets,
    slab_ceiling,
)
from tdroute.builder.slabs.harvest import Harvests, Wanted
from tdroute.builder.slabs.recomputing import Start, recompute
from tdroute.control_groups import machine_memory
from tdroute.errors import ResourceError
from tdroute.functions.timeline import timeline_of, usual_knots, window_scale
from tdroute.graph import Graph
from tdroute.precision import PRUNING_MARGIN, SLAB_LONGEST_SECONDS
from tdroute.storage.parts import part_arrays
from tdroute.storage.schema import NO_GRAIN, Layout
from tdroute.tree import LEAN_SPARE_SLOTS

_MOST_OF_MEMORY = 1 / 3
_MOST_ROWS = 32
_FINEST_FROM = 64
"""A vertex with so many below it has the finest bounds, and each quarter of that halves their number."""
_MOST_HALVINGS = 3


class Extent(NamedTuple):
    """How a short index counts its time, in seconds."""

    seconds: float
    """The traffic stays as it is after so many."""
    cells: int
    unit: float
    computed: float
    """Functions are computed up to here."""
    sure: float
    """An arc that takes no longer has its fastest route."""


def short_index(
    skeleton: Skeleton, layout: Layout, graph: Graph, extent: Extent, start: Start | None
) -> tuple[dict[str, Array], dict[str, Any]]:
    """The arrays of its routes and bounds, and its facts."""
    layout = layout._replace(pair_depth=layout.pair_depth[: layout.bag_pairs], spare_slots=LEAN_SPARE_SLOTS)
    scale, knots = window_scale(0.0, extent.seconds, 1, wide=True), usual_knots(graph.traffic)
    share = extent.computed / extent.seconds
    is_wide = needs_wide_points(graph.traffic) or extent.seconds > SLAB_LONGEST_SECONDS
    computed = scale._replace(
        span=float(np.floor(scale.span * share)), buckets=slab_buckets(knots * share), wide=is_wide
    )
    timeline, estimates = timeline_of(computed, 1), estimate_arcs(skeleton, graph, scale.tick, 1)
    if float(estimates.points.sum()) * share * computed.point.itemsize > _MOST_OF_MEMORY * machine_memory():
        raise ResourceError("These hours have too many points to compute in memory.")
    found = recompute(skeleton, graph, timeline, slab_ceiling(estimates.ceiling), start, fill_in_memory)

    cutting = cut_whole(scale, one_slab(scale, extent.cells))
    floors = estimates.outlines["low"] * (1 - PRUNING_MARGIN) * scale.tick
    grains = _grains(skeleton, graph, extent.cells)
    wanted = Wanted(layout, cutting.slabbing, grains, extent.unit, floors, sure=extent.sure, is_stored=False)
    harvest = found.harvest(cutting.slabs[0], wanted)
    arrays = slab_arrays(cutting, wanted, unshared_rows(extent.cells), Harvests.of(lambda _: harvest), 1)
    arrays = {name: rows[:] for name, rows in arrays.items()}
    arrays |= part_arrays(arrays["routes/vias"], graph.traffic.edge_count, graph.link_points)
    meta = {
        "period": 0.0,
        "scale": scale._replace(buckets=timeline.buckets)._asdict(),
        "slabbing": cutting.slabbing._asdict(),
    }
    return arrays, meta | {
        "bound_unit": extent.unit / scale.tick,
        "changed_arcs": int(found.is_changed.sum()),
    }


def _grains(skeleton: Skeleton, graph: Graph, cells: int) -> Array:
    """Trips pass a vertex about as often as it has vertices below it."""
    sizes = skeleton.tree.size
    if graph.traffic.value_counts().max(initial=0) <= 1:
        return np.full(len(sizes), NO_GRAIN, np.uint8)
    halvings = np.clip(np.ceil(np.log2(_FINEST_FROM / sizes) / 2), 0, _MOST_HALVINGS)
    coarsest = grain_count(1 << cells.bit_length()) - 1
    return np.minimum(halvings + (cells // _MOST_ROWS).bit_length(), coarsest).astype(np.uint8)
