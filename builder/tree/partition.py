"""Cutting the tree into subtrees of similar work, and the top that joins them."""

import heapq

import numpy as np

from tdroute.arrays import Array
from tdroute.tree import Tree

TOP = -1


def partition(tree: Tree, work: Array, count: int) -> Array:
    """For each vertex, one of at most `count` partitions, the heaviest first, or TOP.

    A partition is a set of whole subtrees, and the top is all their ancestors.
    """
    vertices = np.arange(len(work))
    before = np.concatenate([[0.0], np.cumsum(work)])
    subtree_work = before[vertices + 1] - before[vertices + 1 - tree.size]
    in_top = subtree_work > before[-1] / count * (1 + 1e-9)
    roots = np.flatnonzero(~in_top & ((tree.parent < 0) | in_top[tree.parent]))

    loads = [(0.0, part) for part in range(count)]
    part_of_root = np.empty(len(roots), np.int32)
    for i in np.argsort(-subtree_work[roots], kind="stable").tolist():
        load, part_of_root[i] = loads[0]
        heapq.heapreplace(loads, (load + subtree_work[roots[i]], loads[0][1]))
    rank = np.empty(count, np.int32)
    rank[[part for _, part in sorted(loads, reverse=True)]] = np.arange(count)

    part = np.full(len(work), TOP, np.int32)
    part[~in_top] = np.repeat(rank[part_of_root], tree.size[roots])
    return part


def split_tree(tree: Tree, work: Array, count: int) -> tuple[list[Array], Array]:
    """The vertices that have work, from the bottom up: those of each partition, and those of the top."""
    vertices = np.flatnonzero(work).astype(np.int32)
    if count == 1 or len(vertices) == 0:
        return [], vertices
    part = partition(tree, work, count)[vertices]
    return [vertices[part == number] for number in range(part.max() + 1)], vertices[part == TOP]
