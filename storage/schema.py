"""The arrays of an index, and the records in them. `docs/format.md` describes each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.graph import Graph
from tdroute.network import Network
from tdroute.storage.store import Store
from tdroute.tree import LEAN_SPARE_SLOTS, SPARE_SLOTS

VERTEX = np.dtype(
    [
        ("parent", "<i4"),
        ("run_top", "<i4"),  # Each vertex from this one up to `run_top` has the next as its parent.
        ("run_parent", "<i4"),  # The parent of `run_top`.
        ("first_pair", "<i4"),
        ("first_shortcut", "<i4"),  # A pair too: shortcuts are numbered after all bag pairs.
        ("first_slot", "<i4"),  # Where the bag's columns start in the table of bounds.
        ("depth", "<u2"),
        ("bag_size", "<u2"),
        ("shortcut_count", "<u2"),
        ("dense", "u1"),  # The bag has a slot for every ancestor, and not one for each member.
        ("covered", "u1"),  # This vertex and each of its ancestors has shortcuts to all its own ancestors.
    ]
)

VIA = np.dtype([("first", "<i4"), ("second", "<i4")])
"""The two arcs that a bag's arc is made of, unless `second` is one of the marks below."""
EDGE = -1
"""`first` is an edge."""
SEVERAL = -2
"""The route depends on the time, and `first` is the arc's first switch."""
BY_SLAB = -3
"""In a lean index the route depends on the time, and `first` is the arc's column in the slabs' entries."""

MOST_PARTS = 8
"""A lean index also lists the parts of each arc, up to so many."""

SLAB = np.dtype([("first_entry", "<i8"), ("first_byte", "<i8"), ("bytes", "<i8"), ("horizon", "<f8")])
"""A lean index cuts time into equal slabs. An arc that is entered in a slab has its fastest route there
for sure if it is left by the slab's horizon, in seconds. Slabs with the same traffic share their entries and bytes."""

BAG = np.dtype(
    [
        ("first", "<i8"),
        ("stride", "<i4"),
        ("first_pair", "<i4"),
        ("first_slot", "<i4"),
        ("size", "<u2"),
        ("grain", "u1"),
        ("dense", "u1"),
    ]
)
"""All that a lean index's search reads of a vertex. Its fine bounds in the row r start at `first + r * stride`."""
GRAINS = 8
NO_GRAIN = 6 * GRAINS
"""The vertex has only bounds for all times, as if in one endless cell. Its `first` and `stride` are 0."""

SWITCH = np.dtype([("until", "<f8"), ("first", "<i4"), ("second", "<i4")])
"""The via for departures before `until`. An arc's last switch holds until infinity."""

LEVEL = np.dtype([("stride", "<f8"), ("width", "<f8"), ("first_window", "<i4"), ("windows", "<i4")])
"""Time windows of one width, one starting every `stride` ticks. The last level is one endless window."""

GRAPH_ARRAYS = (
    "tail",
    "head",
    "first_out",
    "outgoing",
    "first_in",
    "incoming",
    "leave",
    "arrive",
    "link_points",
)


class Slabbing(NamedTuple):
    """The seconds in a slab of a lean index, and in each cell of its fine bounds. A slab is a whole number of cells."""

    slab: float
    cell: float


class Layout(NamedTuple):
    """Where each vertex's pairs and slots are."""

    vertices: Array
    pair_depth: Array
    """The depth of each pair's ancestor."""
    bag_pairs: int
    bag_slots: int
    """A shortcut's slot is `pair - bag_pairs + bag_slots`."""
    spare_slots: int = SPARE_SLOTS

    @property
    def slots(self) -> int:
        return self.bag_slots + len(self.pair_depth) - self.bag_pairs + self.spare_slots


def group(arrays: Mapping[str, Array], name: str) -> dict[str, Array]:
    """The arrays called `name/...`, by the rest of their names."""
    return {
        key.removeprefix(name + "/"): array for key, array in arrays.items() if key.startswith(name + "/")
    }


def stored_network(store: Store) -> Network:
    return Network.from_arrays(group(store.arrays, "network"), store.meta["period"])


def stored_graph(store: Store) -> Graph:
    arrays = {name: store.arrays[f"graph/{name}"] for name in GRAPH_ARRAYS}
    return Graph(traffic=stored_network(store).traffic, **arrays)


def slabbing_in(meta: Mapping[str, Any]) -> Slabbing | None:
    """None for a full index, in which every arc has its points."""
    return Slabbing(**meta["slabbing"]) if meta.get("slabbing") else None


def cells_in(meta: Mapping[str, Any]) -> int:
    """How many a lean index's span has."""
    return round(float(meta["scale"]["span"] * meta["scale"]["tick"] / meta["slabbing"]["cell"]))


def layout_in(arrays: Mapping[str, Array], meta: Mapping[str, Any]) -> Layout:
    counts = meta["bag_pairs"], meta["bag_slots"], LEAN_SPARE_SLOTS if slabbing_in(meta) else SPARE_SLOTS
    return Layout(arrays["tree/vertices"], arrays["tree/pair_depth"], *counts)


def stored_layout(store: Store) -> Layout:
    return layout_in(store.arrays, store.meta)
