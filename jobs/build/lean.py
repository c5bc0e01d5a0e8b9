"""The arrays of a lean index: the slabs' routes and bounds, and whatever else its size buys."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from tdroute.arrays import Array, offsets, raw_copy, spans
from tdroute.builder.assembly import GatheredPoints, tree_arrays
from tdroute.builder.bounds.windows import Windows
from tdroute.builder.pieces.table import Table, map_points
from tdroute.builder.shortcuts.selection import NOTHING
from tdroute.builder.slabs.assembly import slab_arrays, with_coarser_cells
from tdroute.builder.slabs.buying import Offer, buy, offer_of
from tdroute.builder.slabs.cutting import Cutting
from tdroute.builder.slabs.harvest import Harvests, Wanted
from tdroute.builder.slabs.sharing import stored_sharing
from tdroute.compiled.bundle import share
from tdroute.curves import POINT
from tdroute.errors import ResourceError
from tdroute.functions.points import FUNCTION, no_functions, origin_of, stored_sizes
from tdroute.functions.timeline import Scale, timeline_of
from tdroute.graph import Graph
from tdroute.jobs.build.full import Contents
from tdroute.query.lean.tracing import new_tracer, trace_arcs
from tdroute.query.tree.hierarchy import hierarchy_of
from tdroute.storage.parts import part_arrays
from tdroute.storage.publish import stored_bytes
from tdroute.storage.schema import Layout, cells_in, layout_in
from tdroute.tree import DOWN, NO_BOUND, UP

_NO_POINTS = {"functions/arcs": no_functions(0), "functions/points": np.empty(0, POINT)}
_TRACED_AT_ONCE = 1 << 23
_ROOM_TO_SPARE = 1.1


def lean_contents(
    base: Contents,
    cutting: Cutting,
    wanted: Wanted,
    rows: Array,
    windows: Windows,
    harvests: Harvests,
    threads: int,
) -> Contents:
    """`rows` has the row of fine bounds for each grain and cell."""
    layout = wanted.layout
    arrays = base.arrays | tree_arrays(layout, NOTHING, np.empty(0), windows, np.empty(0)) | _NO_POINTS
    arrays |= slab_arrays(cutting, wanted, rows, harvests, threads)
    arrays |= part_arrays(arrays["routes/vias"], len(arrays["network/tail"]), arrays["graph/link_points"])
    meta = base.meta | {
        "scale": base.meta["scale"] | {"wide": True},
        "slabbing": cutting.slabbing._asdict(),
        "leeway": 0.0,
        "budget": 0,
        "bag_pairs": layout.bag_pairs,
        "bag_slots": layout.bag_slots,
        "bound_unit": windows.unit,
        "bag_points": 0,
        "shortcut_points": 0,
        "shortcut_utility": 0.0,
        "selection_gap": 0.0,
    }
    return Contents(arrays | {"functions/ceiling": np.empty(0, np.float32)}, meta)


def offer_for(contents: Contents, graph: Graph, demand: Array) -> Offer:
    """Of fine bounds."""
    arrays, meta = contents
    sharing = stored_sharing(graph.traffic, cells_in(meta) * meta["slabbing"]["cell"], arrays["bounds/rows"])
    return offer_of(layout_in(arrays, meta), demand, sharing)


def within_size(contents: Contents, graph: Graph, demand: Array, work: Array) -> Contents:
    """Give up points, and then the bounds' fineness, until the index keeps its size or has nothing left to give up."""
    arrays, meta = contents
    size, layout = meta["size"], layout_in(arrays, meta)
    if size is None or stored_bytes(arrays) <= size:
        return contents
    bare = Contents(arrays | _NO_POINTS, meta | {"bag_points": 0})
    if stored_bytes(bare.arrays) <= size:
        timeline, functions = timeline_of(Scale(**meta["scale"])), arrays["functions/arcs"]
        weights = _by_vertex(layout, stored_sizes(timeline, functions["count"])) * POINT.itemsize
        return _the_most(lambda kept: _with_points_of(contents, kept), weights, demand * work, meta)
    offer = offer_for(contents, graph, demand).no_finer_than(arrays["bounds/bags"]["grain"])

    def with_steps(kept: Array) -> Contents:
        fine = with_coarser_cells(arrays, layout, offer.grains(kept))
        return Contents(bare.arrays | fine, bare.meta)

    return _the_most(with_steps, offer.weights, offer.utilities, meta)


def with_points(
    contents: Contents, graph: Graph, points: Array, utilities: Array, folder: Path, threads: int
) -> Contents:
    """Spend what is left of the size on points, which go to files in `folder`.

    `points` estimates those of each arc. The result may be too large by a little.
    """
    arrays, meta = contents
    layout = layout_in(arrays, meta)
    left = (meta["size"] or 0) - stored_bytes(arrays) - len(points) * FUNCTION.itemsize
    weights = _by_vertex(layout, (points + 1) * (points > 0)).astype(np.int64) * POINT.itemsize
    chosen = buy(weights, utilities, int(left * _ROOM_TO_SPARE), meta["select"])
    if not chosen.any():
        return contents
    whole = {name: rows[:] for name, rows in arrays.items() if not name.startswith("bounds/by_")}
    hierarchy, vertices = hierarchy_of(whole, meta), np.flatnonzero(chosen)
    arcs = np.concatenate([_arcs_with_routes(hierarchy.bounds, layout, vertices, way) for way in (UP, DOWN)])
    table = Table(hierarchy.timeline, no_functions(len(points)), arrays["routes/vias"])

    def trace_share(thread: int) -> None:
        tracer, out = share(new_tracer(hierarchy, graph, _TRACED_AT_ONCE)), np.empty(_TRACED_AT_ONCE, POINT)
        waiting, written = arcs[thread::threads].copy(), 0
        with (folder / f"{thread}.points").open("wb") as file:
            while len(waiting):
                if not (count := trace_arcs(tracer, table.timeline, waiting, table.functions, out)):
                    raise ResourceError("An arc has too many points to store. Choose a smaller --size.")
                done, waiting = waiting[:count], waiting[count:]
                used = int(stored_sizes(table.timeline, table.functions["count"][done]).sum())
                file.write(out[:used].data)
                file.flush()
                origin = table.keep_alive(map_points(Path(file.name), POINT, written, used))
                table.functions["start"][done] += origin - origin_of(out)
                written += used

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(trace_share, range(threads)))
    return _with_table(contents, table)


def _arcs_with_routes(bounds: Array, layout: Layout, vertices: Array, way: int) -> Array:
    """These vertices' arcs that lead `way`, and that have a bound in a lean index's table."""
    records = layout.vertices[vertices]
    sizes = records["bag_size"].astype(np.int64)
    pairs, owner = spans(records["first_pair"], sizes), np.repeat(records, sizes)
    slots = owner["first_slot"] + np.where(
        owner["dense"], layout.pair_depth[pairs], pairs - owner["first_pair"]
    )
    return 2 * pairs[bounds.reshape(2, -1)[way, slots] < NO_BOUND] + way


def _the_most(
    make: Callable[[Array], Contents], weights: Array, utilities: Array, meta: dict[str, Any]
) -> Contents:
    """The selector's choice that fits. Padding makes an index grow by a little more than its items' weights."""
    budget = meta["size"] - stored_bytes(make(np.zeros(len(weights), np.bool_)).arrays)
    while True:
        kept = buy(weights, utilities, budget, meta["select"])
        excess = stored_bytes((contents := make(kept)).arrays) - meta["size"]
        if excess <= 0 or not kept.any():
            return contents
        budget = int(weights[kept].sum()) - excess


def _with_points_of(contents: Contents, kept: Array) -> Contents:
    arrays, meta = contents
    if not kept.any():
        return Contents(arrays | _NO_POINTS, meta | {"bag_points": 0})
    points = arrays["functions/points"]
    if isinstance(points, GatheredPoints):
        table, functions = points.table, raw_copy(points.table.functions)
    else:
        functions = raw_copy(arrays["functions/arcs"])
        table = Table(timeline_of(Scale(**meta["scale"])), functions, arrays["routes/vias"])
        functions["start"] += table.keep_alive(points)
    functions["count"] *= np.repeat(kept, 2 * arrays["tree/vertices"]["bag_size"].astype(np.int64))
    return _with_table(contents, Table(table.timeline, functions, table.vias, mapped=table.mapped))


def _with_table(contents: Contents, table: Table) -> Contents:
    points, arcs = GatheredPoints(table, table.functions), raw_copy(table.functions)
    arcs["start"] = points.first_row[:-1]
    arrays = contents.arrays | {"functions/arcs": arcs, "functions/points": points}
    return Contents(arrays, contents.meta | {"bag_points": points.shape[0]})


def _by_vertex(layout: Layout, of_arcs: Array) -> Array:
    first = np.append(layout.vertices["first_pair"], layout.bag_pairs).astype(np.int64)
    return np.diff(offsets(of_arcs.astype(np.int64))[2 * first])
