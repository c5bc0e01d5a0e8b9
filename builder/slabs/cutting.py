"""Cutting time into slabs whose points fit into memory, and into cells for the fine bounds.

A slab's functions are computed up to its horizon, a long trip past its end. The horizon decides only speed:
a query notices when an arc that matters was driven past it, and then asks Dijkstra.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tdroute import precision
from tdroute.arrays import Array
from tdroute.builder.slabs.harvest import Slab
from tdroute.functions.timeline import Scale, window_scale
from tdroute.storage.schema import Slabbing

LEAST_SLAB_BYTES = 192_000_000
"""Smaller slabs would only add tasks."""
_SLAB_PER_OVERLAP = 5.0
_LONGEST_STEP = 8e-6
"""Seconds by which a switch may be rounded."""
_FEWEST_CELLS, _MOST_CELLS = 32, 2016
_CELLS_PER_BIN = 2
_CELLS_AT_A_TIME = 16
"""So that coarser grains divide the period too."""
_KNOTS_PER_BUCKET = 0.5


class Trips(NamedTuple):
    """What is known of a network's longest trips."""

    longest: float
    """Seconds between the ends of any arc, where no road is slow."""
    paces: Array
    """By how much a typical road is slowed, in each equal part of the span."""

    def duration_from(self, start: float, seconds: float, periodic: bool) -> float:
        """How long the longest takes on a timeline of so many `seconds`."""
        step, left, time = seconds / len(self.paces), self.longest, start
        while left > 0 and time < start + seconds:
            part = int(time / step + 1e-9)
            pace = self.paces[part % len(self.paces) if periodic else min(part, len(self.paces) - 1)]
            time, left = time + min(step, left * pace), left - step / pace
        return time - start


class Cutting(NamedTuple):
    slabbing: Slabbing
    slabs: list[Slab]
    scales: list[Scale]
    """The timeline of each slab; empty if all are cut from the functions of the whole span."""

    @classmethod
    def from_facts(cls, facts: list[Any]) -> "Cutting":
        slabbing, slabs, scales = facts
        return cls(Slabbing(*slabbing), [Slab(*each) for each in slabs], [Scale(*each) for each in scales])

    @property
    def cells(self) -> int:
        return round(self.slabs[-1].end / self.slabbing.cell)


def cell_count(knots: float) -> int:
    """For traffic whose edges have so many points or bins. A cell's bound takes in the ramp to the next bin."""
    knots = max(round(knots), 1)
    cells = min(max(knots * _CELLS_PER_BIN, _FEWEST_CELLS), _MOST_CELLS)
    return -(-cells // _CELLS_AT_A_TIME) * _CELLS_AT_A_TIME


def slabbing_of(scale: Scale, cells: int, arcs_and_edges: int, treewidth: int, seconds: float) -> Slabbing:
    """Slabs of at most about so many seconds, and short enough for their switches' bits."""
    cell = scale.span * scale.tick / cells
    slabbing = Slabbing(cell, cell, arcs_and_edges.bit_length(), (4 * treewidth + 2).bit_length())
    most = max(int(min(seconds, 2**slabbing.time_bits * _LONGEST_STEP) / cell), 1)
    return slabbing._replace(slab=cell * math.ceil(cells / math.ceil(cells / most)))


def cut_whole(scale: Scale, slabbing: Slabbing) -> Cutting:
    return Cutting(slabbing, _slabs(scale, slabbing, None), [])


def slab_seconds(overlap: float, bytes_per_second: float, most_bytes: float) -> float:
    """Long enough that little is computed twice, if the points of a slab and its overlap then fit."""
    window = max((_SLAB_PER_OVERLAP + 1) * overlap, LEAST_SLAB_BYTES / bytes_per_second)
    window = min(window, most_bytes / bytes_per_second, max(precision.SLAB_LONGEST_SECONDS, 2 * overlap))
    return max(window - overlap, overlap / 2)


def cut_into_slabs(scale: Scale, slabbing: Slabbing, trips: Trips, knots: float, wide: bool) -> Cutting:
    seconds, slabs = scale.span * scale.tick, _slabs(scale, slabbing, trips)
    scales = []
    for slab in slabs:
        length = min(slab.horizon, np.inf if scale.periodic else seconds) - slab.start
        buckets = min(max(math.ceil(knots * length / seconds / _KNOTS_PER_BUCKET), 8), 96)
        scales.append(
            window_scale(slab.start, length, buckets, wide or length > precision.SLAB_LONGEST_SECONDS)
        )
    return Cutting(slabbing, slabs, scales)


def _slabs(scale: Scale, slabbing: Slabbing, trips: Trips | None) -> list[Slab]:
    seconds, cell = scale.span * scale.tick, slabbing.cell
    cells, each = round(seconds / cell), round(slabbing.slab / cell)
    starts = np.arange(0, cells, each)
    ends = horizons = np.minimum(starts + each, cells)
    if trips:
        overlaps = [trips.duration_from(end * cell, seconds, scale.periodic) / cell for end in ends]
        horizons = ends + np.maximum(np.ceil(overlaps), 1).astype(np.int64)
        if scale.periodic:
            horizons = np.maximum(horizons, horizons.max() - cells)
        horizons = np.maximum.accumulate(horizons if scale.periodic else np.minimum(horizons, cells))
    # Each slab bounds the exits from the horizon of the one before up to its own.
    exits = np.append(horizons[-1] - cells, horizons).tolist()
    is_exact = (horizons == cells) & (not scale.periodic) if trips else np.ones(len(starts), np.bool_)
    return [
        Slab(start * cell, end * cell, np.inf if exact else last * cell, first, last - first)
        for start, end, first, last, exact in zip(
            starts.tolist(), ends.tolist(), exits, exits[1:], is_exact, strict=False
        )
    ]
