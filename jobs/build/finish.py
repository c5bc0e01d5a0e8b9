"""The last stages of a build or a shrinking: laying out the index within its size, and publishing it."""

import math
from pathlib import Path
from typing import Any

from tdroute.arrays import Array
from tdroute.builder.bounds.windows import one_window, trip_lengths
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.selection import Selection
from tdroute.builder.slabs.cells import no_grains
from tdroute.builder.slabs.cutting import cell_count, cut_whole, one_slab
from tdroute.builder.slabs.harvest import Harvests, Wanted, harvest
from tdroute.builder.slabs.saving import saved_harvests
from tdroute.builder.slabs.sharing import share_rows
from tdroute.builder.tree.layout import layout_of
from tdroute.functions.timeline import Scale, usual_knots
from tdroute.graph import Graph
from tdroute.jobs.build.full import Contents, full_contents
from tdroute.jobs.build.lean import lean_contents, offer_for, with_points, within_size
from tdroute.jobs.build.plan import Plan
from tdroute.jobs.running.progress import Progress, adding_up
from tdroute.jobs.running.workers import Workers
from tdroute.storage.publish import Writer, stored_bytes
from tdroute.storage.schema import NO_GRAIN
from tdroute.tree import Tree, height, treewidth


def finish_full(
    plan: Plan, table: Table, proposal: Selection, writer: Writer, workers: Workers, progress: Progress
) -> None:
    with plan.scratch() as folder:
        with progress.stage("Bounds"):
            demand, work = plan.arrays["work/demand"], plan.arrays["work/bags"]
            contents = contents_of_table(
                _base(plan), plan.graph, plan.tree, table, proposal, demand, work, folder, workers.threads
            )
        publish(writer, contents, workers, progress)


def finish_lean(plan: Plan, writer: Writer, workers: Workers, progress: Progress) -> None:
    with plan.scratch() as folder:
        with progress.stage("Bounds"):
            rows, harvests = plan.arrays["work/rows"], saved_harvests(plan.harvest)
            contents = lean_contents(
                _base(plan), plan.cutting, plan.wanted, rows, plan.windows, harvests, workers.threads
            )
            points, demand, work = (plan.arrays[f"work/{name}"] for name in ("points", "demand", "bags"))
            contents = _spend(contents, plan.graph, points, demand, work, folder, workers.threads)
        publish(writer, contents, workers, progress)


def contents_of_table(
    base: Contents,
    graph: Graph,
    tree: Tree,
    table: Table,
    proposal: Selection,
    demand: Array,
    work: Array,
    folder: Path,
    threads: int,
) -> Contents:
    """From the functions of the whole span: a full index if that keeps the size, and else a lean one."""
    if base.meta["size"] != 0 and (contents := full_contents(base, tree, table, proposal, demand, threads)):
        return contents
    scale, layout, meta = Scale(**base.meta["scale"]), layout_of(tree), base.meta
    cells = cell_count(usual_knots(graph.traffic))
    cutting, rows = (
        cut_whole(scale, one_slab(scale, cells)),
        share_rows(graph.traffic, scale.span * scale.tick, cells).rows,
    )
    windows = one_window(trip_lengths(tree, table.functions)[1], scale.span)

    def harvested(grains: Array) -> Contents:
        wanted = Wanted(layout, cutting.slabbing, grains, windows.unit * scale.tick, leeway=meta["leeway"])
        found = harvest(table, cutting.slabs[0], wanted, threads)
        return lean_contents(base, cutting, wanted, rows, windows, Harvests.of(lambda _: found), threads)

    contents = harvested(no_grains(layout))
    # Thinned points bound an arc's cost by its entry, but not by its exit.
    left = 0 if meta["leeway"] else meta["size"] - stored_bytes(contents.arrays)
    if ((grains := offer_for(contents, graph, demand).bought(left, meta["select"])) != NO_GRAIN).any():
        contents = harvested(grains)
    return _spend(contents, graph, table.functions["count"][: len(table.vias)], demand, work, folder, threads)


def publish(writer: Writer, contents: Contents, workers: Workers, progress: Progress, **sharing: Any) -> None:
    arrays, meta = contents
    total = sum(math.prod(each.shape) * each.dtype.itemsize for each in arrays.values())
    with progress.stage("Writing", total) as advance:
        size, count = meta["size"] or None, adding_up(advance)
        writer.publish(arrays, meta, threads=workers.threads, progress=count, most_bytes=size, **sharing)


def _spend(
    contents: Contents, graph: Graph, points: Array, demand: Array, work: Array, folder: Path, threads: int
) -> Contents:
    grains, vertices = contents.arrays["bounds/bags"]["grain"], contents.arrays["tree/vertices"]
    if contents.meta["size"] and ((grains == 0) | (vertices["bag_size"] == 0)).all():
        contents = with_points(contents, graph, points, demand * work, folder, threads)
    return within_size(contents, graph, demand, work)


def _base(plan: Plan) -> Contents:
    settings, tree = plan.settings, plan.tree
    arrays = {
        name: rows
        for name, rows in plan.arrays.items()
        if name.startswith(("network/", "graph/", "shortcuts/"))
    }
    meta = {
        "period": plan.facts["period"],
        "timezone": settings.timezone,
        "scale": plan.facts["scale"],
        "order": settings.order,
        "size": settings.size,
        "budget": plan.policy.budget,
        "select": settings.select,
        "utility": settings.utility,
        "tolerance": settings.tolerance,
        "leeway": settings.leeway,
        "treewidth": treewidth(tree),
        "height": height(tree),
    }
    return Contents(arrays | {"functions/ceiling": plan.arrays["work/ceiling"]}, meta)
