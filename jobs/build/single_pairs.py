"""Shortcuts whose ancestors lack rows, as the paper's utility picks them.

Fact 1 would need nearly every row of the tree for these. One profile query on the bags for each is far less.
"""

from pathlib import Path
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.pieces.filling import PieceBuffer, ThreadedKernel, fill_piece, write_points
from tdroute.builder.pieces.table import Table
from tdroute.builder.tree.layout import layout_of, shortcuts_of
from tdroute.query.full.profiles import ProfileSearch
from tdroute.query.tree.hierarchy import bare_hierarchy
from tdroute.storage.schema import Layout
from tdroute.tree import DOWN, UP, Tree, ancestors_at

_PAIRS_AT_A_TIME = 16


def scattered_pairs(layout: Layout) -> Array:
    """The numbers, among the shortcuts, of those that no covered vertex owns."""
    return np.flatnonzero(np.repeat(layout.vertices["covered"], layout.vertices["shortcut_count"]) == 0)


def fill_scattered(
    path: Path, table: Table, tree: Tree, layout: Layout, threads: int, progress: Any = lambda done: None
) -> int:
    """Compute them into `table`, whose bags are complete, and the piece at `path`."""
    pairs = shortcuts_of(layout)
    ancestors = ancestors_at(tree, pairs.vertex, pairs.depth)
    bags = bare_hierarchy(table.timeline, layout_of(tree), table.functions)

    def compute(
        job: None, buffer: PieceBuffer, scratch: tuple[int, ProfileSearch], numbers: Array, alone: bool
    ) -> int:
        thread, search = scratch
        numbers = numbers[: _PAIRS_AT_A_TIME * threads]
        for number in numbers[thread::threads].tolist():
            vertex, ancestor, arcs = (
                int(pairs.vertex[number]),
                int(ancestors[number]),
                2 * (layout.bag_pairs + number),
            )
            write_points(buffer, arcs + UP, search.run(vertex, ancestor))
            write_points(buffer, arcs + DOWN, search.run(ancestor, vertex))
        return len(numbers)

    threaded = ThreadedKernel(compute, None, [(thread, ProfileSearch(bags)) for thread in range(threads)])
    return fill_piece(path, table, threaded, scattered_pairs(layout), progress)
