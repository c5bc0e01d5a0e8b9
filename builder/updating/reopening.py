"""The builder's view of a stored index."""

import numpy as np

from tdroute.arrays import Array, raw_copy
from tdroute.builder.pieces.table import Table
from tdroute.compiled.jit import kernel
from tdroute.functions.timeline import Scale, timeline_of
from tdroute.storage.schema import Layout
from tdroute.storage.store import Store
from tdroute.tree import Tree


def stored_tree(layout: Layout) -> Tree:
    vertices = layout.vertices
    tree = Tree(
        parent=vertices["parent"].copy(),
        depth=vertices["depth"].astype(np.int32),
        size=np.ones(len(vertices), np.int32),
        first_pair=np.append(vertices["first_pair"], np.int32(layout.bag_pairs)),
        member=layout.pair_depth[: layout.bag_pairs].astype(np.int32),
    )
    _name_members(tree, np.empty(tree.depth.max() + 1, np.int32))
    return tree


def stored_table(store: Store) -> Table:
    """A table that may be changed, over the index's mapped points."""
    arrays = store.arrays
    functions, vias = (raw_copy(arrays[name]) for name in ("functions/arcs", "routes/vias"))
    table = Table(timeline_of(Scale(**store.meta["scale"])), functions, vias, arrays["routes/switches"])
    functions["start"] += table.keep_alive(arrays["functions/points"])
    return table


@kernel
def _name_members(tree: Tree, path: Array) -> None:
    """Turn the members' depths into vertices, and sum up the sizes."""
    for vertex in range(len(tree.parent) - 1, -1, -1):
        path[tree.depth[vertex]] = vertex
        for pair in range(tree.first_pair[vertex], tree.first_pair[vertex + 1]):
            tree.member[pair] = path[tree.member[pair]]
    for vertex in range(len(tree.parent)):
        if tree.parent[vertex] >= 0:
            tree.size[tree.parent[vertex]] += tree.size[vertex]
