"""The last stages: keep the shortcuts that fit, bound every arc, and publish the index."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from tdroute.builder.assembly import function_arrays, tree_arrays
from tdroute.builder.tree.layout import layout_of
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.selection import Selection, pair_weights, settle
from tdroute.builder.bounds.windows import choose_windows, fill_bounds, new_bounds
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.running.progress import Progress
from tdroute.jobs.running.workers import Workers
from tdroute.storage.publish import Writer
from tdroute.tree import height, treewidth


def finish(
    plan: Plan, table: Table, proposal: Selection, writer: Writer, workers: Workers, progress: Progress
) -> None:
    tree, timeline, settings, bag_arcs = plan.tree, plan.timeline, plan.settings, len(table.vias)
    with progress.stage("Bounds"), ThreadPoolExecutor(1) as aside:
        weights = pair_weights(timeline, table.functions[bag_arcs:])
        selection, kept = settle(tree, proposal, weights, plan.arrays["work/demand"], plan.policy)
        table.keep_shortcuts(kept)
        functions = aside.submit(function_arrays, table)
        bag_weights = aside.submit(pair_weights, timeline, table.functions[:bag_arcs])
        layout = layout_of(tree, selection.pairs)
        windows = choose_windows(tree, layout, table.functions, timeline)
        bounds, factor = new_bounds(layout, windows), 1 / (1 + settings.leeway)
        vertices = np.arange(len(tree.parent))
        fill_bounds(bounds, layout, table.functions, timeline, windows, factor, vertices, workers.threads)

    arrays: dict[str, Any] = {
        name: array
        for name, array in plan.arrays.items()
        if name.startswith(("network/", "graph/", "shortcuts/"))
    }
    arrays |= tree_arrays(layout, selection, weights[kept], windows, bounds) | functions.result()
    arrays["functions/ceiling"] = plan.arrays["work/ceiling"]
    meta = {
        "period": plan.facts["period"],
        "timezone": settings.timezone,
        "scale": plan.facts["scale"],
        "order": settings.order,
        "budget": plan.policy.budget,
        "select": settings.select,
        "utility": settings.utility,
        "selection_gap": selection.gap,
        "tolerance": settings.tolerance,
        "leeway": settings.leeway,
        "treewidth": treewidth(tree),
        "height": height(tree),
        "bag_pairs": layout.bag_pairs,
        "bag_slots": layout.bag_slots,
        "bound_unit": windows.unit,
        "bag_points": int(bag_weights.result().sum()),
        "shortcut_points": int(weights[kept].sum()),
        "shortcut_utility": float(selection.utilities.sum()),
    }
    publish(writer, arrays, meta, workers, progress)


def publish(
    writer: Writer,
    arrays: dict[str, Any],
    meta: dict[str, Any],
    workers: Workers,
    progress: Progress,
    **sharing: Any,
) -> None:
    written = 0
    with progress.stage(
        "Writing", sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays.values())
    ) as advance:

        def count(size: int) -> None:
            nonlocal written
            advance(written := written + size)

        writer.publish(arrays, meta, threads=workers.threads, progress=count, **sharing)
