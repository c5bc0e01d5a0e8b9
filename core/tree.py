"""The tree decomposition's shape."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array

UP, DOWN = 0, 1
"""A *pair* is a vertex and one of its ancestors. Its two *arcs* are numbered `2 * pair + UP`, from the
vertex to the ancestor, and `2 * pair + DOWN`."""

MOST_DEPTH = 2**16 - 2
MOST_PAIRS = 2**30 - 1

NO_BOUND = np.iinfo(np.uint16).max
"""In the table of bounds: no route, or one too long to tell."""
SPARE_SLOTS = 32
"""Each row of that table ends in this many unused slots, so that a vector load cannot leave it."""
LEAN_SPARE_SLOTS = 64
"""A lean index's tables are read by wider vectors."""


class Tree(NamedTuple):
    """A forest whose vertices are numbered in postorder, each vertex's largest child last.

    So a subtree is a range of numbers, and a path to the root is a few runs of consecutive numbers.
    """

    parent: Array
    """-1 for a root."""
    depth: Array
    size: Array
    """The subtree of `v` is the `size[v]` vertices up to and including `v`."""
    first_pair: Array
    """The bag of `v`, without `v` itself, is `member[first_pair[v]:first_pair[v + 1]]`, from the root down."""
    member: Array


def treewidth(tree: Tree) -> int:
    return int(np.diff(tree.first_pair).max(initial=0))


def height(tree: Tree) -> int:
    """The number of levels."""
    return int(tree.depth.max(initial=0)) + 1


def ancestors_at(tree: Tree, vertices: Array, depths: Array) -> Array:
    """In postorder, the ancestor at some depth is the first vertex of that depth from the vertex on."""
    keys = np.sort(tree.depth.astype(np.int64) << 32 | np.arange(len(tree.depth)))
    return keys[np.searchsorted(keys, depths.astype(np.int64) << 32 | vertices)].astype(np.int32)
