"""A lean index's fine bounds, which take a byte each.

The byte counts *steps* above the arc's bound for all times. A step is one unit more than that bound shifted down by
some bits, so that long arcs take long steps. The highest steps grow ever longer, so that a byte can also tell of a wait
for a road to open. Each grain has its own shift, and its own row for each cell.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.lanes import add, less, load_bytes, shifted_down, splat, times
from tdroute.storage.schema import BAG, GRAINS, NO_GRAIN, Layout, cells_in
from tdroute.tree import LEAN_SPARE_SLOTS

MOST_STEPS = 255
_EVEN_STEPS, _LEAP = 224, 64
"""The steps beyond so many add their number squared, times so many units."""
_COPIED = {"first_slot": "first_slot", "first_pair": "first_pair", "size": "bag_size", "dense": "dense"}


class FineBounds(NamedTuple):
    bags: Array
    by_entry: Array
    by_exit: Array
    """Both begin with a row of zeros, for the vertices that have no rows."""
    rows: Array
    """For each grain and cell, flat."""
    shifts: Array
    cells: int


def fine_bounds_in(arrays: Mapping[str, Array], meta: Mapping[str, Any]) -> FineBounds:
    names = ("bags", "by_entry", "by_exit", "rows", "shifts")
    return FineBounds(**{name: arrays[f"bounds/{name}"] for name in names}, cells=cells_in(meta))


def zero_row_length(height: int) -> int:
    """For a tree of this height. Searches read whole vectors, so a table also ends in LEAN_SPARE_SLOTS more."""
    return height + LEAN_SPARE_SLOTS


def has_rows(fine: FineBounds, height: int) -> bool:
    return len(fine.by_entry) > zero_row_length(height) + LEAN_SPARE_SLOTS


def bags_without_rows(layout: Layout) -> Array:
    bags = np.zeros(len(layout.vertices), BAG)
    for field, source in _COPIED.items():
        bags[field] = layout.vertices[source]
    bags["grain"] = NO_GRAIN
    return bags


def no_fine_bounds(layout: Layout, height: int, cells: int) -> dict[str, Array]:
    zeros = np.zeros(zero_row_length(height) + LEAN_SPARE_SLOTS, np.uint8)
    return {
        "bounds/bags": bags_without_rows(layout),
        "bounds/by_entry": zeros,
        "bounds/by_exit": zeros,
        "bounds/rows": np.zeros(GRAINS * cells, np.uint16),
        "bounds/shifts": np.zeros(GRAINS, np.uint8),
    }


@inline
def row_start(fine: FineBounds, bag: Record, cell: int) -> int:
    """Of a vertex's bytes for a cell within the span."""
    return bag.first + as_int(fine.rows[np.uint64((bag.grain % GRAINS) * fine.cells + cell)]) * bag.stride


@inline
def shift_of(fine: FineBounds, bag: Record) -> int:
    return as_int(fine.shifts[bag.grain % GRAINS])


@inline
def raised(lasting: int, steps: int, shift: int) -> int:
    leaps = max(steps - _EVEN_STEPS, 0)
    return lasting + steps * ((lasting >> shift) + 1) + leaps * leaps * _LEAP


@inline
def raised_lanes(lasting: Any, steps: Array, index: int, shift: int) -> Any:
    """`raised` for LANES bounds, and the bytes from `index` on."""
    own = load_bytes(steps, index, lasting)
    leaps, even = (
        less(own, splat(_EVEN_STEPS)),
        add(add(lasting, own), times(own, shifted_down(lasting, shift))),
    )
    return add(even, times(leaps, times(leaps, splat(_LEAP))))


def to_steps(bounds: Array, lasting: Array, shift: int) -> Array:
    """The bytes that give the most without exceeding these bounds."""
    _to_steps(_plain(bounds), _plain(lasting), shift, steps := np.empty(len(bounds), np.uint8))
    return steps


def to_bounds(steps: Array, lasting: Array, shift: int) -> Array:
    _to_bounds(_plain(steps), _plain(lasting), shift, bounds := np.empty(len(steps), np.uint16))
    return bounds


def _plain(array: Array) -> Array:
    """A view of one type, whether or not the array is mapped, so that a kernel is compiled once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@kernel
def _to_steps(bounds: Array, lasting: Array, shift: int, out: Array) -> None:
    for i in range(len(out)):
        # Quotients of such small numbers are never rounded up to a whole one, and floats divide in vectors.
        gap, step = as_int(bounds[i]) - as_int(lasting[i]), (as_int(lasting[i]) >> shift) + 1
        out[i] = min(max(np.int32(np.float32(gap) / np.float32(step)), 0), MOST_STEPS)
    for i in range(len(out)):
        while out[i] > _EVEN_STEPS and raised(lasting[i], out[i], shift) > bounds[i]:
            out[i] -= 1


@kernel
def _to_bounds(steps: Array, lasting: Array, shift: int, out: Array) -> None:
    for i in range(len(out)):
        out[i] = raised(lasting[i], steps[i], shift)
