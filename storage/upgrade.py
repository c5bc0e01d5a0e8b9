"""Bringing an index of an older format up to date as it is opened. Only `upgrade_switches` helps with that."""

from dataclasses import replace
from typing import Any

from tdroute.arrays import Array
from tdroute.road_index import index_roads
from tdroute.storage.fine_bounds import no_fine_bounds
from tdroute.storage.manifest import damaged
from tdroute.storage.schema import Slabbing, cells_in, stored_graph, stored_layout, stored_network
from tdroute.storage.store import Store
from tdroute.storage.structure import check_structure
from tdroute.times.clocks import goes_by_the_clock


def up_to_date(store: Store) -> Store:
    """Check the structure, and give the arrays and the metadata of today's format. The files stay as they are."""
    if store.format_version <= 2:
        # Format 1 had no caps on size and no spatial index, and an update to format 2 added neither.
        store = _with_meta(store, {"size": None} | store.meta)
        store = _as_lean_today(store) if store.meta.get("slabbing") and not store.replaced else store
    check_structure(store)
    if store.format_version <= 2 and "graph/road_edges" not in store.arrays:
        store = replace(store, made=store.made | _spatial_index(store))
    return store


def timezone_of(store: Store) -> str | None:
    """Earlier releases recorded a zone only if they were given one. Finding it takes a tenth of a second."""
    if store.meta["timezone"] or not goes_by_the_clock(store.meta["period"]):
        return store.meta["timezone"] or None
    from tdroute.times.zones import zone_at

    return zone_at(store.arrays.get("network/lon"), store.arrays.get("network/lat"))


def _spatial_index(store: Store) -> dict[str, Array]:
    roads = index_roads(stored_network(store), stored_graph(store))
    return {f"graph/{name}": array for name, array in roads._asdict().items()} if roads else {}


def _as_lean_today(old: Store) -> Store:
    """Format 2's bounds by exit can be too high where a wait began before the slab did, and nothing tells where."""
    from tdroute.storage.upgrade_switches import REPLACED, repacked_routes

    try:
        store = _with_meta(
            old, old.meta | {"slabbing": {key: old.meta["slabbing"][key] for key in Slabbing._fields}}
        )
        made = old.made | repacked_routes(old.arrays, old.meta["slabbing"])
        made |= no_fine_bounds(stored_layout(store), store.meta["height"], cells_in(store.meta))
        return replace(store, made=made, replaced=REPLACED, is_slowed=len(old.arrays["bounds/by_exit"]) > 0)
    except (LookupError, ValueError) as error:
        raise damaged(old.path, "its routes do not fit together") from error


def _with_meta(store: Store, meta: dict[str, Any]) -> Store:
    return replace(store, manifest=replace(store.manifest, meta=meta))
