"""What a lean index keeps of one slab's functions: their routes, and their least cost in each cell of time."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.pieces.table import Table
from tdroute.builder.slabs.bounding import Bounding, Fine, bound_vertices
from tdroute.builder.slabs.cells import Cells, harvested_cells
from tdroute.builder.slabs.listing import joined_routes, list_routes
from tdroute.compiled.bundle import share
from tdroute.storage.schema import Layout, Slabbing
from tdroute.storage.switch_packing import SlabRoutes
from tdroute.tree import LEAN_SPARE_SLOTS, NO_BOUND

_BLOCKS_PER_THREAD = 16
NO_FLOORS = np.empty(0, np.float32)


class Slab(NamedTuple):
    """Seconds of the traffic."""

    start: float
    end: float
    horizon: float
    """Its functions are exact for trips that end by then."""
    first_exit_cell: int
    exit_cells: int
    """The cells that it bounds downward arcs in, counted on from the period's end if they pass it."""


class SlabBounds(NamedTuple):
    """Flat arrays of units, or anything that gives slices of them."""

    lasting: Any
    """For each way and slot, the bound that holds in all of the slab."""
    by_entry: Any
    """Bounds on the upward arcs, by the cell in which they are entered..."""
    by_exit: Any
    """...and on the downward arcs, by that in which they are left."""


class Harvest(NamedTuple):
    routes: SlabRoutes
    bounds: SlabBounds


class Harvests(NamedTuple):
    """Those of all slabs, by their numbers."""

    routes_of: Callable[[int], SlabRoutes]
    bounds_of: Callable[[int], SlabBounds]

    @classmethod
    def of(cls, harvest_of: Callable[[int], Harvest]) -> "Harvests":
        return cls(lambda number: harvest_of(number).routes, lambda number: harvest_of(number).bounds)


class Wanted(NamedTuple):
    """What all slabs of an index are harvested for."""

    layout: Layout
    slabbing: Slabbing
    grains: Array
    unit: float
    """The seconds in a unit of a bound."""
    floors: Array = NO_FLOORS
    """Seconds that each arc takes at least. Without them, one that outlasts the horizon seems to end there, and
    draws searches to it."""
    leeway: float = 0.0
    """The share by which the functions may be wrong."""
    sure: float = np.inf
    """A function that costs more seconds may be too high."""
    is_stored: bool = True
    """Whether bytes count enough to round the switches."""


def stretches_of(slab: Slab, slabbing: Slabbing) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first cell of its harvest's `by_entry` and their number, and those of its `by_exit`."""
    first, beyond = (round(time / slabbing.cell) for time in (slab.start, slab.end))
    return (first, beyond - first), (slab.first_exit_cell, slab.exit_cells)


def cells_in_slab(layout: Layout, grains: Array, slab: Slab, slabbing: Slabbing) -> list[Cells]:
    """How those two are laid out."""
    return [harvested_cells(layout, grains, *stretch) for stretch in stretches_of(slab, slabbing)]


class Harvester:
    """It takes a slab's vertices in runs, as they get done. The table's timeline must cover the slab."""

    def __init__(self, table: Table, slab: Slab, wanted: Wanted) -> None:
        layout, slabbing, timeline = wanted.layout, wanted.slabbing, table.timeline
        self._table, self._slab, self._wanted = table, slab, wanted
        self._first_arc = 2 * np.append(layout.vertices["first_pair"].astype(np.int64), layout.bag_pairs)
        self._routes: dict[int, SlabRoutes] = {}
        entries, exits = (
            Fine(np.full(cells.size, NO_BOUND, np.uint16), cells.bags, cells.first_cell, cells.cells)
            for cells in cells_in_slab(layout, wanted.grains, slab, slabbing)
        )
        lasting = np.full((2, layout.bag_slots + LEAN_SPARE_SLOTS), NO_BOUND, np.uint16)
        self._bounds = SlabBounds(lasting.ravel(), entries.bounds, exits.bounds)
        bounding = Bounding(
            timeline,
            layout,
            table.functions,
            wanted.floors,
            lasting,
            entries,
            exits,
            start=slab.start / timeline.tick - timeline.start,
            end=slab.end / timeline.tick - timeline.start,
            horizon=slab.horizon / timeline.tick - timeline.start,
            first_exit=slab.first_exit_cell * slabbing.cell / timeline.tick - timeline.start,
            cell=slabbing.cell / timeline.tick,
            sure=wanted.sure / timeline.tick,
            per_unit=timeline.tick / wanted.unit,
            factor=1 / (1 + wanted.leeway),
        )
        self._bounding = share(bounding)

    def take(self, first: int, last: int) -> None:
        """The vertices from `first` up to `last`. Several threads may each take some."""
        slab, wanted = self._slab, self._wanted
        bound_vertices(self._bounding, first, last)
        arcs, rounds = slice(*self._first_arc[[first, last]]), wanted.is_stored and not wanted.leeway
        self._routes[first] = list_routes(
            self._table, arcs, slab.start, slab.end, wanted.slabbing.slab, rounds
        )

    def finish(self) -> Harvest:
        return Harvest(
            joined_routes([self._routes.pop(first) for first in sorted(self._routes)]), self._bounds
        )


def harvest(table: Table, slab: Slab, wanted: Wanted, threads: int) -> Harvest:
    """From a table that has all its functions."""
    harvester, blocks = Harvester(table, slab, wanted), _BLOCKS_PER_THREAD * threads if threads > 1 else 1
    borders = np.unique(np.linspace(0, len(wanted.layout.vertices), blocks + 1).astype(np.int64)).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(harvester.take, borders, borders[1:]))
    return harvester.finish()
