"""Bringing an index of an older format up to date as it is opened. No other code knows of those formats."""

from dataclasses import replace

from tdroute.arrays import Array, raw_copy
from tdroute.road_index import index_roads
from tdroute.storage.schema import NO_GRAIN, stored_graph, stored_network
from tdroute.storage.store import Store
from tdroute.storage.structure import check_structure
from tdroute.times.clocks import goes_by_the_clock


def up_to_date(store: Store) -> Store:
    """Check the structure, and give the arrays and the metadata of today's format. The files stay as they are."""
    check_structure(store)
    if store.format_version > 2:
        return store
    # Format 1 had no caps on size and no spatial index, and an update to format 2 added neither.
    store = replace(store, manifest=replace(store.manifest, meta={"size": None} | store.meta))
    if "graph/road_edges" not in store.arrays:
        store = replace(store, made=store.made | _spatial_index(store))
    # Format 2's bounds by exit can be too high where a wait began before the slab did, and nothing tells where.
    if len(store.arrays.get("bounds/by_exit", ())):
        store = replace(store, made=store.made | _no_fine_bounds(store), is_slowed=True)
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


def _no_fine_bounds(store: Store) -> dict[str, Array]:
    bags, none = raw_copy(store.arrays["bounds/bags"]), store.arrays["bounds/by_exit"][:0]
    bags["first"], bags["stride"], bags["grain"] = store.arrays["tree/vertices"]["first_slot"], 0, NO_GRAIN
    return {"bounds/bags": bags, "bounds/by_entry": none, "bounds/by_exit": none}
