"""Recomputing only the functions that a change of traffic reaches, on several threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bags.arcs import FASTER, bag_kernel, new_revision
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
    edge_changes = np.zeros(len(graph.tail), np.uint8)
    edge_changes[edges] = FASTER
    revision = new_revision(skeleton, graph, edge_changes, old_ceiling, estimates.ceiling)
    revision = revision._replace(switches=table.switches)

    def threaded(threads: int) -> ThreadedKernel:
        return bag_kernel(skeleton, graph, estimates.ceiling, table.timeline, threads, revision)

    parts, top = _split(tree, estimates.work * (subtree_sums(tree, revision.touched) > 0), threads)
    _side_by_side(folder / "bags", table, threaded, parts, threads)
    fill_piece(folder / "bags", table, threaded(threads), top)
    return np.append(revision.arc_changes > 0, np.zeros(len(table.functions) - len(table.vias), np.bool_))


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
