"""What an index tells about itself. Nothing here needs a kernel."""

from typing import Any

from tdroute.storage.store import Store

_AS_STORED = ("treewidth", "height", "bag_points", "shortcut_points", "shortcut_utility", "selection_gap")
_OPTIONS = ("order", "select", "utility", "tolerance", "timezone")


def facts_of(store: Store) -> dict[str, Any]:
    arrays, meta = store.arrays, store.meta
    return {
        "format_version": store.format_version,
        "store": store.kind,
        "build_id": store.build_id,
        "bytes": store.bytes,
        "nodes": len(arrays["network/nodes"]),
        "edges": len(arrays["network/tail"]),
        "period": meta["period"] or None,
        "budget": "all" if meta["budget"] is None else meta["budget"],
        "shortcut_pairs": len(arrays["shortcuts/weight"]),
        "point_bytes": arrays["functions/points"].itemsize,
    } | {name: meta[name] for name in _AS_STORED + _OPTIONS}
