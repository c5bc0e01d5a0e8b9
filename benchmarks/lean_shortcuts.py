"""What the paper's shortcuts would cost in a lean index, and how much of a search they could spare.

    python benchmarks/lean_shortcuts.py --folder DIR [--instance Rhine-week]

The selector picks rows for each budget, and Fact 1 computes them from the root down, for four stretches of the week. A
lean index would keep their routes: for each shortcut, the member of the bag that it leads over at each time. Those are
counted on a sample, every few seconds, which misses the briefest.

Rows can spare a search some bounding, and no driving. Fine bounds of the same bytes are timed.
"""

import argparse
from pathlib import Path

import numpy as np
from instances import default_index
from timing import in_one_array, opened, race, show

import tdroute
from tdroute.builder.bags.arcs import bag_kernel
from tdroute.builder.pieces.filling import fill_in_memory
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.rows import row_kernel
from tdroute.builder.shortcuts.selection import Policy, Selection, propose
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.shortcuts.weights import sizes_of
from tdroute.builder.slabs.cells import slot_counts
from tdroute.builder.slabs.cutting import slab_ceiling
from tdroute.builder.tree.layout import layout_of
from tdroute.clock import DAY
from tdroute.compiled.jit import kernel
from tdroute.functions.points import evaluate
from tdroute.functions.timeline import timeline_of, window_scale
from tdroute.jobs.build.estimating import EstimatedTree, estimate_stored_tree
from tdroute.storage.reader import open_store
from tdroute.storage.schema import stored_network
from tdroute.tree import UP, ancestors_at

_STARTS = (DAY + 3600, 2 * DAY + 7 * 3600, 3 * DAY + 13 * 3600, 5 * DAY + 19 * 3600)
_COUNTED, _OVERLAP, _STEP = 7200, 7200, 5
_SAMPLED = 200
_BYTES_PER_SWITCH, _BYTES_PER_BOUND = 4, 2
_TIE = 1e-3


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--folder", type=Path, required=True)
    parser.add_argument("--instance", default="Rhine-week")
    parser.add_argument("--points", type=int, nargs="+", default=[4_000_000, 16_000_000, 64_000_000])
    options = parser.parse_args()
    store = open_store(path := default_index(options.instance, options.folder))
    known = estimate_stored_tree(store, network := stored_network(store), 1)
    tree = known.skeleton.tree
    demand = demand_of(tree, known.graph.leave, known.trip_ends)

    tables = [bags(known, start) for start in _STARTS]
    sizes = sizes_of(tables[0].functions, tables[0].timeline, 0.0)
    tdroute.convert(path, smallest := options.folder / "smallest.zarr", size="smallest", overwrite=True)
    rows = []
    for points in options.points:
        chosen = propose(tree, sizes, tables[0].timeline, demand, Policy(points, "greedy", "coverage"))
        covered, arcs = np.unique(chosen.pairs.vertex), 2 * len(chosen.pairs.vertex)
        switches = (
            np.mean([switches_of(known, table, chosen) for table in tables])
            * network.traffic.period
            / _COUNTED
        )
        size = int(arcs * (switches * _BYTES_PER_SWITCH + _BYTES_PER_BOUND))
        fine = options.folder / "fine.zarr"
        tdroute.convert(path, fine, size=open_store(smallest).bytes + size, overwrite=True)
        field = {"smallest": in_one_array(opened(smallest)), "fine": in_one_array(opened(fine))}
        times = race(network, field, 5000, 5)
        read, gain = bounds_read(known, demand, covered), float(np.median(times["smallest"] / times["fine"]))
        with_cells = size + arcs * (int(store.arrays["bounds/rows"].max()) + 1)
        rows.append(
            (
                len(covered),
                size / 1e6,
                with_cells / 1e6,
                f"{read / bounds_read(known, demand, covered[:0]):.0%}",
                gain,
            )
        )
    header = [
        "vertices with rows",
        "their MB",
        "with the finest bounds",
        "bounds that a climb still reads",
        "× faster by as many fine bounds",
    ]
    show(options.instance, header, rows)


def bounds_read(known: EstimatedTree, demand: np.ndarray, covered: np.ndarray) -> float:
    """A usual climb reads its bags up to the last without a row, and then the rows of that one's members."""
    tree, owner = known.skeleton.tree, known.skeleton.owner
    has_row = np.isin(np.arange(len(demand)), covered)
    is_last = ~has_row & has_row[tree.parent] & (tree.parent >= 0)
    in_rows = (demand * is_last)[owner] @ tree.depth[tree.member]
    return float((demand * ~has_row) @ slot_counts(layout_of(tree)) + in_rows)


def bags(known: EstimatedTree, start: float) -> Table:
    timeline = timeline_of(window_scale(start, _COUNTED + _OVERLAP, 32, wide=False))
    table, ceiling = Table.empty(timeline, len(known.skeleton.owner)), slab_ceiling(known.estimates.ceiling)
    vertices = np.arange(len(known.skeleton.tree.parent), dtype=np.int32)
    fill_in_memory(table, bag_kernel(known.skeleton, known.graph, ceiling, timeline, 1), vertices)
    return table


def switches_of(known: EstimatedTree, bags: Table, chosen: Selection) -> float:
    """How often a shortcut up changes its route within the counted hours, on average."""
    tree, timeline = known.skeleton.tree, bags.timeline
    layout, table = layout_of(tree, chosen.pairs), Table(timeline, bags.functions, bags.vias)
    table.make_room(len(chosen.utilities))
    covered = np.flatnonzero(layout.vertices["covered"])[::-1].astype(np.int32)
    fill_in_memory(table, row_kernel(tree, layout, timeline, 1), covered)

    def costs(arc: int, times: np.ndarray) -> np.ndarray:
        _costs(timeline, table.functions, arc, times, out := np.empty(len(times)))
        return out

    departs, first_shortcut, count = (
        np.arange(0, _COUNTED, _STEP) / timeline.tick,
        layout.vertices["first_shortcut"],
        0,
    )
    for pair in np.random.default_rng(0).integers(0, len(chosen.utilities), _SAMPLED):
        vertex, depth, routes = chosen.pairs.vertex[pair], chosen.pairs.depth[pair], []
        goal = ancestors_at(tree, np.array([vertex]), np.array([depth]))[0]
        for own in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            member, cost = tree.member[own], costs(2 * own + UP, departs)
            if member != goal and np.isfinite(cost[0]):
                lower, upper = sorted((member, goal))
                onward = 2 * (first_shortcut[lower] + tree.depth[upper]) + (UP if lower == member else 1 - UP)
                cost += costs(onward, departs + cost)
            routes.append(cost * timeline.tick)
        is_best = np.array(routes) <= np.min(routes, axis=0) + _TIE
        held = is_best[:, 0]
        for best in is_best.T:  # Of routes that tie, it takes the one that lasts longest.
            count, held = (count, held & best) if (held & best).any() else (count + 1, best)
    return count / _SAMPLED


@kernel
def _costs(timeline: object, functions: np.ndarray, arc: int, times: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(times)):
        out[i] = evaluate(timeline, functions[arc].start, functions[arc].count, times[i])


if __name__ == "__main__":
    main()
