"""Publishing an updated index so that it shares all it can with the old one.

New functions go after the old points, whose chunks therefore stay as they are. The points that they replace
lie unused until there are so many that writing everything afresh is worth it.
"""

from typing import Any

import numpy as np

from tdroute.arrays import Array, raw_copy
from tdroute.builder.assembly import GatheredPoints, function_arrays, tree_arrays
from tdroute.builder.bounds.windows import Windows, fill_bounds
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.selection import Selection, pair_weights
from tdroute.builder.tree.layout import layout_of
from tdroute.functions.points import origin_of
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.build.finish import publish
from tdroute.jobs.build.full import Contents
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.storage.publish import Writer, stored_bytes
from tdroute.storage.schema import stored_layout
from tdroute.storage.store import Store
from tdroute.tree import SPARE_SLOTS

_MOST_UNUSED_SHARE = 0.3


def republish(
    store: Store,
    known: EstimatedTree,
    table: Table,
    selection: Selection,
    kept: Array,
    writer: Writer,
    workers: Workers,
    progress: Progress,
) -> bool:
    """False if it would exceed its size. `table` and `selection` still hold the shortcuts that are not `kept`."""
    old, layout, bag_arcs = store.arrays, stored_layout(store), len(table.vias)
    points, windows = old["functions/points"], Windows(old["bounds/levels"], store.meta["bound_unit"])
    with progress.stage("Bounds"):
        is_new = table.functions["start"] != old["functions/arcs"]["start"] + origin_of(points)
        owner = np.concatenate([known.skeleton.owner, selection.pairs.vertex], dtype=np.int32)
        bounds = old["bounds/table"].reshape(-1, layout.slots).copy()
        vertices = np.unique(owner[np.flatnonzero(is_new) // 2]).astype(np.int64)
        fill_bounds(bounds, layout, table.functions, table.timeline, windows, 1.0, vertices, workers.threads)
        if not kept.all():
            bounds = bounds.compress(
                np.r_[np.ones(layout.bag_slots, np.bool_), kept, np.ones(SPARE_SLOTS, np.bool_)], 1
            )
            is_new = is_new[np.r_[np.ones(bag_arcs, np.bool_), kept.repeat(2)]]
            table.keep_shortcuts(kept)
            selection = Selection(selection.pairs.where(kept), selection.utilities[kept], selection.gap)
            layout = layout_of(known.skeleton.tree, selection.pairs)

    weights = pair_weights(table.timeline, table.functions)
    bag_points, shortcut_weights = int(weights[: layout.bag_pairs].sum()), weights[layout.bag_pairs :]
    arrays: dict[str, Any] = old | tree_arrays(layout, selection, shortcut_weights, windows, bounds)
    arrays |= known.network_arrays()
    arrays["functions/ceiling"] = known.estimates.ceiling
    grown, unchanged = GatheredPoints(table, table.functions[is_new], points), {}
    if weights.sum() < (1 - _MOST_UNUSED_SHARE) * grown.shape[0]:
        arrays |= function_arrays(table)
    else:
        arcs = raw_copy(table.functions)
        arcs["start"] -= origin_of(points)
        arcs["start"][is_new] = grown.first_row[:-1]
        arrays |= {
            "functions/arcs": arcs,
            "functions/points": grown,
            "routes/vias": table.vias,
            "routes/switches": table.switches,
        }
        unchanged = {name: len(old[name]) for name in ("functions/points", "routes/switches")}
    meta = store.meta | {
        "bag_points": bag_points,
        "shortcut_points": int(shortcut_weights.sum()),
        "shortcut_utility": float(selection.utilities.sum()),
    }
    if meta["size"] and stored_bytes(arrays, store) > meta["size"]:
        return False
    publish(writer, Contents(arrays, meta), workers, progress, base=store, unchanged=unchanged)
    return True
