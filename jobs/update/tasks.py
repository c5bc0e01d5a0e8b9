"""What a worker runs for an update of a lean index. A task saves its slabs' harvests, and may safely run twice."""

import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.skeleton import estimate_arcs, skeleton_of
from tdroute.builder.pieces.filling import fill_in_memory, fill_piece
from tdroute.builder.pieces.npy import map_arrays, save_arrays
from tdroute.builder.slabs.cutting import Cutting, cut_at_horizons, cut_whole, needs_wide_points, slab_ceiling
from tdroute.builder.slabs.harvest import Wanted
from tdroute.builder.slabs.inheriting import earlier_of
from tdroute.builder.slabs.recomputing import Start, recompute
from tdroute.builder.slabs.saving import harvest_arrays
from tdroute.builder.updating.reopening import stored_tree
from tdroute.errors import StoreError
from tdroute.functions.timeline import Scale, timeline_of, usual_knots
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.precision import PRUNING_MARGIN, SLAB_LONGEST_SECONDS
from tdroute.storage.reader import open_store
from tdroute.storage.schema import group, slabbing_in, stored_graph, stored_layout
from tdroute.storage.store import Store
from tdroute.storage.upgrade import up_to_date
from tdroute.traffic import Traffic


class Hours(NamedTuple):
    """What one task computes."""

    scale: Scale
    slabs: range
    edges: Array
    changes: Array
    """Those edges' in these hours."""


def stored_cutting(store: Store) -> Cutting:
    """Where every slab is exact for all trips, one task computes the whole span."""
    scale, slabbing = Scale(**store.meta["scale"]), slabbing_in(store.meta)
    assert slabbing is not None
    if np.isinf(horizons := store.arrays["routes/slabs"]["horizon"]).all():
        return cut_whole(scale, slabbing)
    return cut_at_horizons(scale, slabbing, horizons, usual_knots(stored_graph(store).traffic), wide=True)


def share_with_tasks(folder: Path, known: EstimatedTree) -> None:
    arrays = {f"traffic/{name}": array for name, array in known.network.traffic.to_arrays().items()}
    arrays["ceiling"] = known.estimates.ceiling
    arrays["floors"] = known.estimates.outlines["low"] * (1 - PRUNING_MARGIN) * known.scale.tick
    save_arrays(folder / "shared", arrays)


def harvest_in(folder: Path, slab: int) -> Path:
    return folder / f"slab-{slab}"


def hours_task(folder: Path, index: Path, build_id: str, fits_in_memory: bool, hours: Hours) -> Array:
    """Return the arcs that have changed in these hours."""
    if not folder.exists() or (store := up_to_date(open_store(index))).build_id != build_id:
        raise StoreError(f"A worker cannot find {index}. All workers must see its folder at the same path.")
    shared, cutting = map_arrays(folder / "shared"), stored_cutting(store)
    layout, old = stored_layout(store), stored_graph(store)
    skeleton = skeleton_of(stored_tree(layout))
    graph = old._replace(traffic=Traffic.from_arrays(group(shared, "traffic"), store.meta["period"]))
    start = Start(earlier_of(store.arrays, store.meta, 0.0), np.zeros(len(graph.tail), np.uint8))
    start.edge_changes[hours.edges] = hours.changes
    if cutting.scales:
        ceiling = slab_ceiling(shared["ceiling"])
    else:
        ceiling = shared["ceiling"]
        start = start._replace(ceiling=estimate_arcs(skeleton, old, hours.scale.tick, 1).ceiling)

    scale = hours.scale
    if cutting.scales and not fits_in_memory and scale.span * scale.tick <= SLAB_LONGEST_SECONDS:
        scale = scale._replace(wide=needs_wide_points(graph.traffic))
    wanted = Wanted(
        layout, cutting.slabbing, store.arrays["bounds/bags"]["grain"], start.earlier.unit, shared["floors"]
    )
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        fill = fill_in_memory if fits_in_memory else partial(fill_piece, Path(scratch) / "piece")
        found = recompute(skeleton, graph, timeline_of(scale, 1), ceiling, start, fill)
        for number in hours.slabs:
            save_arrays(
                harvest_in(folder, number), harvest_arrays(found.harvest(cutting.slabs[number], wanted))
            )
    return np.flatnonzero(found.is_changed)
