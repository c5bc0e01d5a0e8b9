"""Recomputing only the functions that a change of traffic reaches, on several threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.arcs import Revision, bag_kernel
from tdroute.builder.bags.skeleton import ArcEstimates, Skeleton
from tdroute.builder.pieces.filling import ThreadedKernel, fill_piece
from tdroute.builder.pieces.table import Table
from tdroute.builder.shortcuts.rows import Before, row_kernel
from tdroute.builder.tree.layout import subtree_sums
from tdroute.builder.tree.partition import split_tree
from tdroute.graph import Graph
from tdroute.storage.schema import Layout
from tdroute.tree import Tree

_SUBTREES_FROM = 3000
"""With fewer vertices to visit, the threads share each vertex instead of taking subtrees."""


def revise_bags(
    folder: Path,
    table: Table,
    skeleton: Skeleton,
    graph: Graph,
    estimates: ArcEstimates,
    old_ceiling: Array,
    edges: Array,
    threads: int,
) -> Array:
    """Bring the bags up to date with `graph`, in which `edges` changed. Return a flag for each changed arc."""
    tree = skeleton.tree
    changed_edge, touched = np.zeros(len(graph.tail), np.bool_), np.zeros(len(tree.parent), np.bool_)
    changed_edge[edges] = True
    touched[np.minimum(graph.tail[edges], graph.head[edges])] = True
    # A higher ceiling admits routes that were too slow to matter before.
    touched[skeleton.owner[np.flatnonzero(estimates.ceiling > old_ceiling) // 2]] = True
    changed_arc = np.zeros(len(table.functions), np.bool_)
    revision = Revision(old_ceiling, table.switches, changed_edge, changed_arc, touched)

    def threaded(threads: int) -> ThreadedKernel:
        return bag_kernel(skeleton, graph, estimates.ceiling, table.timeline, threads, revision)

    parts, top = _split(tree, estimates.work * (subtree_sums(tree, touched) > 0), threads)
    _side_by_side(folder / "bags", table, threaded, parts, threads)
    fill_piece(folder / "bags", table, threaded(threads), top)
    return changed_arc


def revise_rows(folder: Path, table: Table, tree: Tree, layout: Layout, before: Before, threads: int) -> None:
    """Bring the covered vertices' shortcuts up to date with the bags, and flag those that change."""

    def threaded(threads: int) -> ThreadedKernel:
        return row_kernel(tree, layout, table.timeline, threads, before)

    parts, top = _split(tree, layout.vertices["covered"] * tree.depth.astype(np.float64), threads)
    fill_piece(folder / "rows", table, threaded(threads), top[::-1].copy())
    _side_by_side(folder / "rows", table, threaded, [part[::-1].copy() for part in parts], threads)


def _split(tree: Tree, work: Array, threads: int) -> tuple[list[Array], Array]:
    return split_tree(
        tree, work, 4 * threads if threads > 1 and np.count_nonzero(work) >= _SUBTREES_FROM else 1
    )


def _side_by_side(
    stem: Path, table: Table, threaded: Callable[[int], ThreadedKernel], parts: list[Array], threads: int
) -> None:
    pieces = [stem.with_name(f"{stem.name}-{number}") for number in range(len(parts))]
    # Each part numbers its new switches for itself; loading its piece renumbers them for the whole table.
    with ThreadPoolExecutor(threads) as pool:
        list(
            pool.map(lambda piece, part: fill_piece(piece, replace(table), threaded(1), part), pieces, parts)
        )
    for piece in pieces:
        table.load(piece)
