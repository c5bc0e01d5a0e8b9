"""What an index tells about itself. Nothing here needs a kernel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.ids import unpack_ids
from tdroute.marks import COPY_OF
from tdroute.storage.schema import slabbing_in, stored_network
from tdroute.storage.store import Store
from tdroute.storage.upgrade import timezone_of
from tdroute.times.rules import dated_rules_of
from tdroute.times.special_days import special_days_of
from tdroute.traffic import TRAFFIC_ARRAYS
from tdroute.tree import Tree, ancestors_at

SHORTCUT_COLUMNS = ("node", "ancestor_node", "vertex", "ancestor_vertex", "weight", "utility")

_AS_STORED = ("treewidth", "height", "bag_points", "shortcut_points", "shortcut_utility", "selection_gap")
_OPTIONS = ("order", "select", "utility", "tolerance")
_PART_OF_GROUP = {"graph": "network", "functions": "points"}
_PAIRS_AT_A_TIME = 1 << 20


def facts_of(store: Store) -> dict[str, Any]:
    arrays, meta, network = store.arrays, store.meta, stored_network(store)
    return {
        "format_version": store.format_version,
        "store": store.kind,
        "build_id": store.build_id,
        "bytes": store.bytes,
        "parts": _parts(store),
        "kind": "lean" if slabbing_in(meta) else "full",
        "size": "smallest" if meta["size"] == 0 else meta["size"],
        "nodes": len(arrays["network/nodes"]),
        "edges": len(arrays["network/tail"]) - len(arrays.get(f"network/extra_{COPY_OF}", ())),
        "period": meta["period"] or None,
        "timezone": timezone_of(store),
        "rules_week": dated_rules_of(network.extras)["week"],
        "special_days": len(special_days_of(network)),
        "budget": "all" if meta["budget"] is None else meta["budget"],
        "shortcut_pairs": len(arrays["shortcuts/weight"]),
        "point_bytes": arrays["functions/points"].itemsize,
    } | {name: meta[name] for name in _AS_STORED + _OPTIONS}


def _parts(store: Store) -> dict[str, int]:
    """Where the bytes are. They add up to the index's."""
    parts = dict.fromkeys(("network", "traffic", "tree", "routes", "bounds", "points", "shortcuts"), 0)
    for name, array in store.mapped.items():
        group, _, own = name.partition("/")
        is_traffic = group == "network" and own in TRAFFIC_ARRAYS
        parts["traffic" if is_traffic else _PART_OF_GROUP.get(group, group)] += array.nbytes
    arrays = store.arrays
    shortcuts = store.meta["shortcut_points"] * arrays["functions/points"].itemsize
    shortcuts += 2 * len(arrays["shortcuts/weight"]) * arrays["functions/arcs"].itemsize
    parts["points"] -= shortcuts
    parts["shortcuts"] += shortcuts
    return parts | {"padding": store.bytes - sum(parts.values())}


def shortcut_rows(store: Store) -> Iterator[tuple[Any, ...]]:
    """Each selected pair. Vertices tell pairs apart where a junction with turn rules has several."""
    arrays, vertices = store.arrays, store.arrays["tree/vertices"]
    ids, counts = arrays["network/nodes"][node_of_vertices(store)], vertices["shortcut_count"]
    depths, ends = arrays["tree/pair_depth"][store.meta["bag_pairs"] :], np.cumsum(counts, dtype=np.int64)
    for start in range(0, len(depths), _PAIRS_AT_A_TIME):
        pairs = np.arange(start, min(start + _PAIRS_AT_A_TIME, len(depths)))
        vertex = np.searchsorted(ends, pairs, "right")
        ancestor = ancestors_at(bare_tree(vertices), vertex, depths[pairs])
        yield from zip(
            unpack_ids(ids[vertex]),
            unpack_ids(ids[ancestor]),
            vertex.tolist(),
            ancestor.tolist(),
            arrays["shortcuts/weight"][pairs].tolist(),
            arrays["shortcuts/utility"][pairs].astype(str).tolist(),
            strict=True,
        )


def bare_tree(vertices: Array) -> Tree:
    """The stored tree without its bags, which is enough to find ancestors."""
    nothing = np.empty(0, np.int32)
    return Tree(vertices["parent"], vertices["depth"], nothing, nothing, nothing)


def node_of_vertices(store: Store) -> Array:
    arrays = store.arrays
    node = np.zeros(len(arrays["tree/vertices"]), np.int64)
    for end in ("tail", "head"):
        node[arrays[f"graph/{end}"][: len(arrays["network/tail"])]] = arrays[f"network/{end}"]
    for way in ("leave", "arrive"):
        node[arrays[f"graph/{way}"]] = np.arange(len(arrays["network/nodes"]))
    return node
