"""Choosing shortcuts under a budget.

A weight is known only once its shortcut is computed. So the selector runs twice: on estimates, with some
room to spare, to decide what to compute; and on the real weights, to decide what to store.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.knapsack import SELECTORS
from tdroute.builder.shortcuts.utility import coverage_utilities, paper_utilities
from tdroute.builder.shortcuts.weights import DEEPEST, Sizes, row_weights
from tdroute.builder.tree.layout import NO_PAIRS, Pairs, subtree_sums
from tdroute.functions.points import stored_sizes
from tdroute.functions.timeline import Timeline
from tdroute.tree import Tree, treewidth

_ROOM_TO_SPARE = 1.1
_CONTENDERS = 3
"""The selector sees items worth this many budgets. The others are too poor to be chosen."""


class Policy(NamedTuple):
    budget: int | None
    """In points; None for all shortcuts."""
    selector: str
    utility: str


class Selection(NamedTuple):
    pairs: Pairs
    utilities: Array
    """For each pair. A row's utility is spread evenly over its pairs."""
    gap: float = 0.0


NOTHING = Selection(NO_PAIRS, np.empty(0))


def propose(tree: Tree, sizes: Sizes, timeline: Timeline, demand: Array, policy: Policy) -> Selection:
    """The shortcuts to compute. Rows come with the rows of all their ancestors."""
    if policy.budget == 0:
        return NOTHING
    if policy.budget is None:
        vertices = np.arange(len(demand))
        if policy.utility == "paper":
            return Selection(*paper_utilities(tree, demand, vertices, treewidth(tree)))
        return _rows(tree, vertices)
    budget, select = int(policy.budget * _ROOM_TO_SPARE), SELECTORS[policy.selector]
    if policy.utility == "paper":
        pairs, weights, utilities = _contending_pairs(tree, sizes, timeline, demand, budget)
        chosen = np.flatnonzero(select(weights, utilities, budget).chosen)
        chosen = chosen[np.lexsort((pairs.depth[chosen], pairs.vertex[chosen]))]
        return Selection(pairs.where(chosen), utilities[chosen])
    vertices, weights = _contending_rows(tree, sizes, timeline, demand, budget)
    marked = np.zeros(len(demand), np.int64)
    marked[vertices] = select(weights, coverage_utilities(tree, demand, vertices, weights), budget).chosen
    return _rows(tree, np.flatnonzero(subtree_sums(tree, marked)))


def settle(
    tree: Tree, proposal: Selection, weights: Array, demand: Array, policy: Policy
) -> tuple[Selection, Array]:
    """The computed shortcuts to store, given their real weights, and a flag for each proposed pair."""
    if policy.utility == "paper":
        sizes, utilities = np.ones(len(weights), np.int64), proposal.utilities
        weights = np.maximum(weights, 1)
    else:
        vertices, sizes = np.unique(proposal.pairs.vertex, return_counts=True)
        weights = row_sums(weights, sizes)
        utilities = coverage_utilities(tree, demand, vertices, weights)
    budget = int(weights.sum()) if policy.budget is None else policy.budget
    choice = SELECTORS[policy.selector](weights, utilities, budget)
    kept = np.repeat(choice.chosen, sizes)
    return Selection(proposal.pairs.where(kept), np.repeat(utilities / sizes, sizes)[kept], choice.gap), kept


def trim(selection: Selection, old_weights: Array, table: Table, budget: int | None, utility: str) -> Array:
    """Flag the stored pairs that still fit after an update. The least dense go first, and rows go whole."""
    weights = pair_weights(table.timeline, table.functions[len(table.vias) :])
    if budget is None or weights.sum() <= budget:
        return np.ones(len(weights), np.bool_)
    by_rows = utility == "coverage"
    sizes = (
        np.unique(selection.pairs.vertex, return_counts=True)[1]
        if by_rows
        else np.ones(len(weights), np.int64)
    )
    density = selection.utilities[offsets(sizes)[:-1]] * sizes / row_sums(old_weights, sizes)
    order = np.argsort(-density, kind="stable")
    kept = np.zeros(len(sizes), np.bool_)
    kept[order] = np.cumsum(row_sums(weights, sizes)[order]) <= budget
    return np.repeat(kept, sizes)


def pair_weights(timeline: Timeline, arcs: Array) -> Array:
    """The stored points of each pair."""
    sizes = stored_sizes(timeline, arcs["count"])
    return sizes[::2] + sizes[1::2]


def row_sums(weights: Array, lengths: Array) -> Array:
    """The weights of rows that lie end to end, each at least 1."""
    return np.maximum(np.diff(offsets(weights)[offsets(lengths)]), 1)


def _rows(tree: Tree, vertices: Array) -> Selection:
    pairs = Pairs.of_rows(tree, vertices)
    return Selection(pairs, np.zeros(len(pairs.vertex)))


def _contending_rows(
    tree: Tree, sizes: Sizes, timeline: Timeline, demand: Array, budget: int
) -> tuple[Array, Array]:
    """Sorted vertices of high demand, with their rows' weights."""
    threshold = 1 / 64
    while True:
        vertices = np.flatnonzero((demand >= threshold) & (tree.depth < DEEPEST))[::-1].copy()
        weights = np.empty(0, np.int64)
        if len(vertices):
            blocks = row_weights(tree, sizes, timeline, vertices)
            weights = np.concatenate([row_sums(each, tree.depth[block]) for block, each in blocks])
        if weights.sum() >= _CONTENDERS * budget or threshold <= demand.min():
            below_root = tree.depth[vertices] > 0
            return vertices[below_root][::-1].copy(), weights[below_root][::-1].copy()
        threshold /= 4


def _contending_pairs(
    tree: Tree, sizes: Sizes, timeline: Timeline, demand: Array, budget: int
) -> tuple[Pairs, Array, Array]:
    """The pairs of the highest density and of the highest utility, from a stream of all pairs."""
    pool: list[Array] = [*np.empty((3, 0), np.int64), np.empty(0)]
    least_density = least_utility = 0.0
    limit, width = 1 << 20, treewidth(tree)
    for block, weights in row_weights(
        tree, sizes, timeline, np.flatnonzero(tree.depth < DEEPEST)[::-1].copy()
    ):
        pairs, utilities = paper_utilities(tree, demand, block, width)
        good = (weights <= budget) & ((utilities >= least_density * weights) | (utilities >= least_utility))
        pool = [
            np.concatenate([old, new[good]])
            for old, new in zip(pool, (*pairs, weights, utilities), strict=True)
        ]
        if len(pool[0]) > limit:
            weights, utilities = pool[2:]
            dense, least_density = _best(utilities / weights, weights, _CONTENDERS * budget)
            useful, least_utility = _best(utilities, weights, budget)
            pool = [column[np.union1d(dense, useful)] for column in pool]
            limit = max(limit, 2 * len(pool[0]))
    return Pairs(*pool[:2]), pool[2], pool[3]


def _best(merits: Array, weights: Array, total: int) -> tuple[Array, float]:
    """The best items up to the one that overfills `total`, and the merit that a newcomer needs."""
    order = np.argsort(-merits, kind="stable")
    count = int(np.searchsorted(np.cumsum(weights[order]), total, "right")) + 1
    return order[:count], float(merits[order[count - 1]]) if count <= len(order) else 0.0
