"""Checks that an open store holds the arrays of an index, with types and lengths that fit each other.

It reads a few bytes, whatever the index's size. `verify` checks the contents.
"""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.road_index import RoadIndex, box_levels
from tdroute.storage.manifest import damaged
from tdroute.storage.schema import (
    BAG,
    GRAINS,
    LEVEL,
    SLAB,
    SWITCH,
    VERTEX,
    VIA,
    cells_in,
    slabbing_in,
    stored_layout,
)
from tdroute.storage.store import Store
from tdroute.storage.switches import SPARE_BYTES
from tdroute.traffic_arrays import GRID, USE

_META = (
    *("period", "timezone", "scale", "order", "budget", "select", "utility", "tolerance", "leeway"),
    *("treewidth", "height", "bag_pairs", "bag_slots", "bound_unit"),
    *("bag_points", "shortcut_points", "shortcut_utility", "selection_gap"),
)
_ROW_ARRAYS = {"times": "<f8", "short_codes": "u1", "long_codes": "<u2", "values": "<f8"}


def check_structure(store: Store) -> None:
    """Raise `DamagedIndexError` unless kernels can rely on the arrays' types and lengths."""
    arrays, meta = store.arrays, store.meta
    for key in _META:
        if key not in meta:
            raise damaged(store.path, f"its metadata lacks {key}")

    def need(name: str, rows: int | None = None, dtype: Any = None) -> int:
        if name not in arrays:
            raise damaged(store.path, f"it lacks the array {name}")
        if dtype is not None and arrays[name].dtype != np.dtype(dtype):
            raise damaged(store.path, f"the array {name} has the wrong type")
        if rows is not None and len(arrays[name]) != rows:
            raise damaged(store.path, f"the array {name} has {len(arrays[name]):,} rows and not {rows:,}")
        return len(arrays[name])

    nodes, edges = need("network/nodes"), need("network/tail")
    need("network/head", edges)
    need("network/first_point", edges + 1)
    need("network/points", int(arrays["network/first_point"][-1]))
    need("network/turns")
    if any(f"network/{name}" in arrays for name in ("uses", "grids", *_ROW_ARRAYS)):
        need("network/uses", need("network/uses") and edges, USE)
        need("network/grids", dtype=GRID)
        for name, rows in _row_array_lengths(arrays["network/grids"]).items():
            need(f"network/{name}", rows, _ROW_ARRAYS[name])
    optional = {"lon": nodes, "lat": nodes, "edge_ids": edges, "length": edges, "first_bend": edges + 1}
    for name, rows in optional.items():
        if f"network/{name}" in arrays:
            need(f"network/{name}", rows)
    if "network/first_bend" in arrays:
        need("network/bends", int(arrays["network/first_bend"][-1]))

    vertices, graph_edges = need("tree/vertices", dtype=VERTEX), need("graph/tail")
    need("graph/head", graph_edges)
    need("graph/link_points", graph_edges - edges)
    for name in ("leave", "arrive", "id_order"):
        need(f"graph/{name}", nodes)
    for first, listed in (("first_out", "outgoing"), ("first_in", "incoming")):
        need(f"graph/{first}", vertices + 1)
        need(f"graph/{listed}", int(arrays[f"graph/{first}"][-1]))
    if any(f"graph/{name}" in arrays for name in RoadIndex._fields):
        placed = need("graph/road_edges", dtype="<i4")
        need("graph/road_flags", placed, "u1")
        need("graph/road_boxes", int(box_levels(placed)[-1]), "<f4")

    shortcuts = need("shortcuts/weight")
    need("shortcuts/utility", shortcuts)
    pairs = need("tree/pair_depth", meta["bag_pairs"] + shortcuts, "<u2")
    slabbing = slabbing_in(meta)
    if need("functions/arcs") or not slabbing:
        need("functions/arcs", 2 * pairs)
    need("functions/ceiling", 0 if slabbing else 2 * meta["bag_pairs"])
    if slabbing:
        cells = cells_in(meta)
        need("routes/slabs", -(-cells // round(slabbing.slab / slabbing.cell)), SLAB)
        slabs, columns = arrays["routes/slabs"], need("routes/first_choice", dtype="<i4") - 1
        need("routes/choices", int(arrays["routes/first_choice"][-1:].sum()), VIA)
        need("routes/entries", int(slabs["first_entry"].max()) + columns + 1, "<i4")
        need("routes/lists", int((slabs["first_byte"] + slabs["bytes"]).max()) + SPARE_BYTES, "u1")
        need("routes/first_part", 2 * meta["bag_pairs"] + 1, "<i4")
        need("routes/parts", int(arrays["routes/first_part"][-1]), "<i4")
        need("bounds/bags", vertices, BAG)
        need("bounds/by_exit", need("bounds/by_entry", dtype="u1"), "u1")
        need("bounds/rows", GRAINS * cells, "<u2")
        need("bounds/shifts", GRAINS, "u1")
    if need("shortcuts/trip_ends"):
        need("shortcuts/trip_ends", nodes)
    if need("functions/points") < meta["bag_points"] + meta["shortcut_points"]:
        raise damaged(store.path, "the array functions/points is too short for its functions")
    if arrays["functions/points"].itemsize != (16 if meta["scale"]["wide"] else 8):
        raise damaged(store.path, "the array functions/points has the wrong type")
    need("routes/vias", 2 * meta["bag_pairs"], VIA)
    need("routes/switches", dtype=SWITCH)
    need("bounds/levels", dtype=LEVEL)
    need(
        "bounds/table", 2 * int(arrays["bounds/levels"]["windows"].sum()) * stored_layout(store).slots, "<u2"
    )


def _row_array_lengths(grids: Array) -> dict[str, int]:
    codes = grids["rows"].astype(np.int64) * grids["count"]
    short, long, plain = (int(codes[grids["width"] == width].sum()) for width in (1, 2, 8))
    return {
        "times": int(grids["count"].sum()) + len(grids),
        "short_codes": short,
        "long_codes": long,
        "values": plain + int(grids["palette"].sum()),
    }
