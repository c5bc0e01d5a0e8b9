"""The arrays of a full index: keep the shortcuts that fit, and bound every arc."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.assembly import function_arrays, route_arrays, tree_arrays
from tdroute.builder.bounds.windows import choose_windows, fill_bounds, new_bounds
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.selection import Policy, Selection, pair_weights, settle
from tdroute.builder.tree.layout import layout_of
from tdroute.functions.points import FUNCTION
from tdroute.storage.joined import Joined
from tdroute.storage.publish import stored_bytes
from tdroute.tree import Tree

_CLOSE_ENOUGH = 0.005
_MOST_TRIES = 12


class Contents(NamedTuple):
    """An index, or the part of one that is known so far."""

    arrays: dict[str, Any]
    meta: dict[str, Any]


def full_contents(
    base: Contents, tree: Tree, table: Table, proposal: Selection, demand: Array, threads: int
) -> Contents | None:
    """None if the bags' points alone exceed the size. `table` then is as it was."""
    meta, timeline, bag_arcs = base.meta, table.timeline, len(table.vias)
    weights = pair_weights(timeline, table.functions[bag_arcs:])
    bag_points = int(pair_weights(timeline, table.functions[:bag_arcs]).sum())
    policy = Policy(meta["budget"], meta["select"], meta["utility"])
    if meta["size"] is not None:
        budget = _budget_within(base, tree, table, proposal, weights, bag_points, demand, policy)
        if budget < 0:
            return None
        policy = policy if budget == weights.sum() else policy._replace(budget=budget)

    with ThreadPoolExecutor(1) as aside:
        selection, kept = settle(tree, proposal, weights, demand, policy)
        table.keep_shortcuts(kept)
        functions, layout = aside.submit(function_arrays, table), layout_of(tree, selection.pairs)
        windows = choose_windows(tree, layout, table.functions, timeline)
        bounds, factor = new_bounds(layout, windows), 1 / (1 + meta["leeway"])
        fill_bounds(
            bounds, layout, table.functions, timeline, windows, factor, np.arange(len(tree.parent)), threads
        )
    return Contents(
        base.arrays | tree_arrays(layout, selection, weights[kept], windows, bounds) | functions.result(),
        meta
        | {
            "budget": policy.budget,
            "selection_gap": selection.gap,
            "bag_pairs": layout.bag_pairs,
            "bag_slots": layout.bag_slots,
            "bound_unit": windows.unit,
            "bag_points": bag_points,
            "shortcut_points": int(weights[kept].sum()),
            "shortcut_utility": float(selection.utilities.sum()),
        },
    )


def _budget_within(
    base: Contents,
    tree: Tree,
    table: Table,
    proposal: Selection,
    weights: Array,
    bag_points: int,
    demand: Array,
    policy: Policy,
) -> int:
    """About the largest budget with which the index keeps its size; -1 if none does.

    Shortcuts also add pairs and bounds, by amounts that are known only once they are selected.
    """
    routes, size = route_arrays(table), base.meta["size"]

    def excess(budget: int) -> int:
        selection, kept = settle(tree, proposal, weights, demand, policy._replace(budget=budget))
        layout = layout_of(tree, selection.pairs)
        functions = table.functions.compress(np.r_[np.ones(len(table.vias), np.bool_), kept.repeat(2)])
        windows = choose_windows(tree, layout, functions, table.timeline)
        arrays = base.arrays | routes | tree_arrays(layout, selection, weights[kept], windows, np.empty(0))
        forms = {
            "functions/arcs": (FUNCTION, len(functions)),
            "functions/points": (table.timeline.zero.dtype, bag_points + int(weights[kept].sum())),
            "bounds/table": (np.uint16, 2 * windows.total * layout.slots),
        }
        unmade = {name: Joined(kind, [rows], lambda *_: np.empty(0)) for name, (kind, rows) in forms.items()}
        return stored_bytes(arrays | unmade) - size

    low, high = 0, int(min(weights.sum(), np.inf if policy.budget is None else policy.budget))
    if (over := excess(high)) <= 0:
        return high
    if (under := excess(low)) > 0:
        return -1
    for _ in range(_MOST_TRIES):
        if -under <= _CLOSE_ENOUGH * size or high - low <= 1:
            break
        middle = low + max(int((high - low) * min(max(under / (under - over), 0.1), 0.95)), 1)
        if (found := excess(middle)) <= 0:
            low, under = middle, found
        else:
            high, over = middle, found
    return low
