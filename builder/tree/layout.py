"""Numbering the pairs and slots of an index, once its shortcuts are chosen."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.errors import ResourceError
from tdroute.storage.schema import VERTEX, Layout
from tdroute.tree import MOST_PAIRS, Tree

_DENSE_FROM_BAG_SIZE = 4
_DENSE_SLOTS_PER_MEMBER = 6
"""A dense bag is read with vector instructions, which is worth this many slots for each member."""


class Pairs(NamedTuple):
    """Shortcuts, sorted by vertex and then by depth."""

    vertex: Array
    depth: Array
    """Of the ancestor."""

    @classmethod
    def of_rows(cls, tree: Tree, vertices: Array) -> "Pairs":
        """From each of these vertices, which are sorted, to all its ancestors."""
        depths = tree.depth[vertices]
        return cls(np.repeat(vertices, depths), spans(np.zeros(len(vertices), np.int64), depths))

    def where(self, chosen: Array) -> "Pairs":
        return Pairs(self.vertex[chosen], self.depth[chosen])


NO_PAIRS = Pairs(np.empty(0, np.int64), np.empty(0, np.int64))


def layout_of(tree: Tree, shortcuts: Pairs = NO_PAIRS) -> Layout:
    count, bag_pairs = len(tree.parent), len(tree.member)
    bag_size, shortcut_count = np.diff(tree.first_pair), np.bincount(shortcuts.vertex, minlength=count)
    dense = (bag_size >= _DENSE_FROM_BAG_SIZE) & (tree.depth <= _DENSE_SLOTS_PER_MEMBER * bag_size)
    dense |= bag_size == tree.depth
    first_slot = offsets(np.where(dense, tree.depth, bag_size))
    if first_slot[-1] + len(shortcuts.vertex) > MOST_PAIRS:
        raise ResourceError(f"An index holds at most {MOST_PAIRS:,} pairs of vertices. Lower --budget.")
    run_tops = np.flatnonzero(tree.parent != np.arange(1, count + 1))

    vertices = np.zeros(count, VERTEX)
    vertices["parent"], vertices["depth"] = tree.parent, tree.depth
    vertices["run_top"] = np.repeat(run_tops, np.diff(run_tops, prepend=-1))
    vertices["run_parent"] = tree.parent[vertices["run_top"]]
    vertices["first_pair"], vertices["bag_size"] = tree.first_pair[:-1], bag_size
    vertices["first_slot"], vertices["dense"] = first_slot[:-1], dense
    vertices["first_shortcut"] = bag_pairs + offsets(shortcut_count)[:-1]
    vertices["shortcut_count"] = shortcut_count
    vertices["covered"] = ~below_any(tree, np.flatnonzero(shortcut_count < tree.depth))
    pair_depth = np.concatenate(
        [tree.depth.astype(np.uint16)[tree.member], shortcuts.depth.astype(np.uint16)]
    )
    return Layout(vertices, pair_depth, bag_pairs, int(first_slot[-1]))


def shortcuts_of(layout: Layout) -> Pairs:
    vertex = np.repeat(np.arange(len(layout.vertices)), layout.vertices["shortcut_count"])
    return Pairs(vertex, layout.pair_depth[layout.bag_pairs :].astype(np.int64))


def below_any(tree: Tree, tops: Array) -> Array:
    """Whether each vertex lies in the subtree of one of `tops`."""
    count = len(tree.parent) + 1
    opened = np.bincount(tops + 1 - tree.size[tops], minlength=count) - np.bincount(tops + 1, minlength=count)
    return np.cumsum(opened)[:-1] > 0


def subtree_sums(tree: Tree, values: Array) -> Array:
    before = np.concatenate([[0], np.cumsum(values)])
    return before[1:] - before[np.arange(1, len(values) + 1) - tree.size]
