"""What must hold within an index's arrays. Kernels rely on all of it without looking."""

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.builder.slabs.cells import grain_count, stored_cells, unshared_rows
from tdroute.compiled.bundle import share
from tdroute.functions.points import stored_sizes
from tdroute.functions.timeline import Scale, timeline_of
from tdroute.jobs.checking.switches import has_sound_entries
from tdroute.query.facts import bare_tree
from tdroute.storage.manifest import damaged
from tdroute.storage.parts import part_arrays
from tdroute.storage.schema import (
    BY_SLAB,
    EDGE,
    GRAINS,
    NO_GRAIN,
    SEVERAL,
    cells_in,
    slabbing_in,
    stored_layout,
    stored_network,
)
from tdroute.storage.store import Store
from tdroute.storage.switches import SPARE_BYTES, routes_of
from tdroute.traffic_arrays import OWN
from tdroute.tree import LEAN_SPARE_SLOTS, ancestors_at


class _Broken(Exception):
    pass


def check_invariants(store: Store) -> None:
    """Raise `DamagedIndexError` at the first that does not hold. Each check relies on those before it."""
    try:
        for check in (
            _graph,
            _traffic,
            _tree,
            _pairs,
            _bags,
            _functions,
            *((_slabs, _fine_bounds) if slabbing_in(store.meta) else (_routes,)),
        ):
            check(store)
    except _Broken as error:
        raise damaged(store.path, str(error)) from None


def _hold(condition: Array | np.bool_ | bool, otherwise: str) -> None:
    if not np.all(condition):
        raise _Broken(otherwise)


def _within(numbers: Array, count: int) -> bool:
    return len(numbers) == 0 or bool(numbers.min() >= 0 and numbers.max() < count)


def _graph(store: Store) -> None:
    arrays = store.arrays
    nodes, vertices = len(arrays["network/nodes"]), len(arrays["tree/vertices"])
    for name in ("network/tail", "network/head", "graph/id_order"):
        _hold(_within(arrays[name], nodes), f"{name} names a node that does not exist")
    for name in ("graph/tail", "graph/head", "graph/leave", "graph/arrive"):
        _hold(_within(arrays[name], vertices), f"{name} names a vertex that does not exist")
    if "graph/road_edges" in arrays:
        is_known = _within(arrays["graph/road_edges"], len(arrays["network/tail"]))
        _hold(is_known, "the spatial index names an edge that does not exist")
    ids, first_point = arrays["network/nodes"][arrays["graph/id_order"]], arrays["network/first_point"]
    _hold(ids[:-1] < ids[1:], "the node ids are not distinct and in order")
    _hold(np.diff(first_point, prepend=0) >= 0, "the edges' points overlap")
    for end, first, listed in (("tail", "first_out", "outgoing"), ("head", "first_in", "incoming")):
        ends, edges = arrays[f"graph/{end}"], arrays[f"graph/{listed}"]
        _hold(
            np.array_equal(arrays[f"graph/{first}"], offsets(np.bincount(ends, minlength=vertices)))
            and np.array_equal(np.sort(edges), np.arange(len(ends)))
            and np.all(np.diff(ends[edges]) >= 0),
            f"the lists of {listed} edges do not match the edges",
        )


def _traffic(store: Store) -> None:
    traffic = stored_network(store).traffic
    grids, uses = traffic.grids, traffic.uses[traffic.uses["grid"] != OWN]
    _hold(_within(uses["grid"], len(grids)), "an edge names a grid that does not exist")
    _hold(
        (uses["row"] >= 0) & (uses["row"] < grids["rows"][uses["grid"]]),
        "an edge names a row that does not exist",
    )
    _hold(np.isin(grids["width"], (1, 2, 8)) & (grids["count"] > 0), "a grid has no valid shape")
    room = {1: len(traffic.short_codes), 2: len(traffic.long_codes), 8: len(traffic.values)}
    for grid in grids:
        ends = (
            grid["first_code"] + int(grid["rows"]) * int(grid["count"]),
            grid["first_time"] + grid["count"] + 1,
        )
        _hold(
            ends[0] <= room[grid["width"]] and ends[1] <= len(traffic.times), "a grid lies outside its arrays"
        )
    for table in traffic.tables():
        _hold(
            table.codes.itemsize == 8 or table.codes.max() < len(table.palette),
            "a row names an unknown value",
        )


def _tree(store: Store) -> None:
    vertices = store.arrays["tree/vertices"]
    number, parent, depth = np.arange(len(vertices)), vertices["parent"], vertices["depth"].astype(np.int64)
    is_root = parent == -1
    _hold(
        is_root | ((number < parent) & (parent < len(vertices))), "a vertex does not come before its parent"
    )
    _hold(depth == np.where(is_root, 0, depth[parent] + 1), "a depth is not one more than the parent's")
    _hold(depth.max() + 1 == store.meta["height"], "the tree's height is not as recorded")
    children = np.flatnonzero(~is_root)
    _hold(
        ancestors_at(bare_tree(vertices), children, depth[children] - 1) == parent[children],
        "the tree is not in postorder",
    )
    run_tops = np.flatnonzero(parent != number + 1)
    _hold(
        vertices["run_top"] == run_tops[np.searchsorted(run_tops, number)], "a run of vertices ends wrongly"
    )
    _hold(vertices["run_parent"] == parent[vertices["run_top"]], "a run of vertices has the wrong parent")


def _pairs(store: Store) -> None:
    vertices, meta, pair_depth = store.arrays["tree/vertices"], store.meta, store.arrays["tree/pair_depth"]
    counts = np.concatenate([vertices["bag_size"], vertices["shortcut_count"]])
    first = offsets(counts)
    _hold(
        np.array_equal(first[:-1], np.concatenate([vertices["first_pair"], vertices["first_shortcut"]]))
        and (first[len(vertices)], first[-1]) == (meta["bag_pairs"], len(pair_depth)),
        "the vertices' pairs do not lie end to end",
    )
    _hold(
        pair_depth < np.repeat(np.tile(vertices["depth"], 2), counts), "a pair does not lead to an ancestor"
    )
    falls = np.flatnonzero(pair_depth[1:] <= pair_depth[:-1]) + 1
    _hold(np.isin(falls, first), "a vertex's pairs are not in order from the root down")
    first_slot = offsets(np.where(vertices["dense"], vertices["depth"], vertices["bag_size"]))
    _hold(first_slot == np.append(vertices["first_slot"], meta["bag_slots"]), "the bounds' slots overlap")
    covered = vertices["covered"] > 0
    has_row = vertices["shortcut_count"] == vertices["depth"]
    above = (vertices["parent"] < 0) | covered[vertices["parent"]]
    _hold(~covered | (has_row & above), "a vertex counts as covered and lacks shortcuts")


def _bags(store: Store) -> None:
    """Together these make it a tree decomposition, in which each bag is a cut."""
    arrays, vertices = store.arrays, store.arrays["tree/vertices"]
    owner = np.repeat(np.arange(len(vertices)), vertices["bag_size"])
    depth, member_depth = vertices["depth"], arrays["tree/pair_depth"][: len(owner)]
    keys = np.append(owner << 16 | member_depth, np.iinfo(np.int64).max)

    def in_bag(vertex: Array, ancestor_depth: Array) -> Array:
        wanted = vertex.astype(np.int64) << 16 | ancestor_depth
        found: Array = keys[np.searchsorted(keys, wanted)] == wanted
        return found

    _hold(vertices["bag_size"].max() == store.meta["treewidth"], "the treewidth is not as recorded")
    parent = vertices["parent"][owner]
    _hold((member_depth == depth[parent]) | in_bag(parent, member_depth), "a bag is not within its parent's")
    tail, head = arrays["graph/tail"], arrays["graph/head"]
    lower, upper = (pick(tail, head)[tail != head] for pick in (np.minimum, np.maximum))
    _hold(in_bag(lower, depth[upper]), "an edge lies in no bag")
    _hold(
        ancestors_at(bare_tree(vertices), lower, depth[upper]) == upper,
        "an edge joins two branches of the tree",
    )


def _functions(store: Store) -> None:
    arrays, meta, arcs = store.arrays, store.meta, store.arrays["functions/arcs"]
    _hold(arcs["count"] >= 0, "a function has a negative number of points")
    sizes, present = stored_sizes(timeline_of(Scale(**meta["scale"])), arcs["count"]), arcs["count"] > 0
    inside = (arcs["start"] >= 0) & (arcs["start"] + sizes <= len(arrays["functions/points"]))
    _hold(inside | ~present, "a function lies outside the array of points")
    _hold((arcs["low"] <= arcs["high"]) | ~present, "a function's least cost is above its greatest")
    weights = sizes[2 * meta["bag_pairs"] :].reshape(-1, 2).sum(axis=1)
    _hold(weights == arrays["shortcuts/weight"], "a shortcut's weight is not as recorded")
    _hold(weights.sum() == meta["shortcut_points"], "the shortcuts' total is not as recorded")
    _hold(meta["budget"] is None or weights.sum() <= meta["budget"], "the shortcuts exceed the budget")


def _routes(store: Store) -> None:
    arrays, switches = store.arrays, store.arrays["routes/switches"]
    arcs = len(arrays["routes/vias"])
    vias = arrays["routes/vias"][arrays["functions/arcs"]["count"][:arcs] > 0]
    several = vias["second"] == SEVERAL
    _hold(_within(vias["first"][several], len(switches)), "a route names a switch that does not exist")
    _hold(switches["until"][-1:] == np.inf, "a route's switches do not end")
    for steps in (vias[~several], switches):
        _steps(store, steps)


def _slabs(store: Store) -> None:
    arrays = store.arrays
    vias, counts = arrays["routes/vias"], np.diff(arrays["routes/first_choice"])
    varies = vias["second"] == BY_SLAB
    _hold(
        np.array_equal(vias["first"][varies], np.arange(len(counts))),
        "a route names a column that does not exist",
    )
    _hold((counts > 1).all() and arrays["routes/first_choice"][0] == 0, "the columns' choices overlap")
    _steps(store, vias[~varies])
    _steps(store, arrays["routes/choices"])
    slabs = arrays["routes/slabs"]
    _hold(
        (slabs["first_entry"] >= 0) & (slabs["first_byte"] >= SPARE_BYTES), "a slab lies outside its arrays"
    )
    routes = share(routes_of(arrays, 1.0, 0.0, None))
    _hold(all(has_sound_entries(routes, slab) for slab in range(len(slabs))), "a switch does not exist")
    _hold(
        ((vias["second"] < 0) | (np.maximum(vias["first"], vias["second"]) < np.arange(len(vias))))[1:],
        "a route names an arc that is not below it",
    )
    for name, listed in part_arrays(vias, len(arrays["network/tail"]), arrays["graph/link_points"]).items():
        _hold(np.array_equal(arrays[name], listed), "an arc's parts are not those of its route")


def _fine_bounds(store: Store) -> None:
    bags, count = store.arrays["bounds/bags"], cells_in(store.meta)
    grains = bags["grain"]
    _hold(
        _within(grains[grains != NO_GRAIN], grain_count(count)), "a vertex's fine bounds have no such grain"
    )
    rows = store.arrays["bounds/rows"].reshape(GRAINS, -1)
    firsts = np.take_along_axis(rows, unshared_rows(count) << np.arange(GRAINS)[:, None], axis=1)
    _hold(rows == firsts, "a row of fine bounds does not hold for whole runs of cells")
    _hold(store.arrays["bounds/shifts"] < 16, "the fine bounds have no such steps")
    cells = stored_cells(stored_layout(store), grains, rows)
    _hold(np.array_equal(cells.bags, bags), "the fine bounds' slots overlap")
    for table in (store.arrays["bounds/by_entry"], store.arrays["bounds/by_exit"]):
        _hold(len(table) == cells.size + LEAN_SPARE_SLOTS, "the fine bounds are not as many as their slots")
        _hold(table[: cells.starts[0]] == 0, "the fine bounds do not begin with zeros")


def _steps(store: Store, steps: Array) -> None:
    is_edge, arrays = steps["second"] == EDGE, store.arrays
    _hold(_within(steps["first"][is_edge], len(arrays["graph/tail"])), "a route names an unknown edge")
    for half in ("first", "second"):
        _hold(
            _within(steps[half][~is_edge], len(arrays["routes/vias"])),
            "a route names an arc that does not exist",
        )
