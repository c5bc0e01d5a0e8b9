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
from tdroute.clock import DAY
from tdroute.functions.timeline import Scale, steepest_rise, window_scale
from tdroute.storage.schema import Slabbing
from tdroute.traffic import Traffic

LEAST_SLAB_BYTES = 192_000_000
"""Smaller slabs would only add tasks."""
_SLAB_PER_OVERLAP = 5.0
FEWEST_SLAB_CELLS = 24
"""Each slab has an entry for every arc that ever varies, and weighs all candidates once more."""
_FEWEST_CELLS, _MOST_CELLS = 32, 2016
_CELLS_PER_BIN = 2
_CELLS_AT_A_TIME = 16
"""So that coarser grains divide the period too."""
_KNOTS_PER_BUCKET = 0.5
_MOST_SPARE_ARCS = 0.02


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

    def congestion(self, slab: Slab, seconds: float) -> float:
        """The sum of the paces within a slab. The more there is, the more routes compete, and the longer it takes."""
        first, last = (round(time / seconds * len(self.paces)) for time in (slab.start, slab.end))
        return float(self.paces[first:last].sum())


class Cutting(NamedTuple):
    slabbing: Slabbing
    slabs: list[Slab]
    scales: list[Scale]
    """The timeline of each slab; empty if all are cut from the functions of the whole span."""
    sources: list[int]
    """For each slab, the first that has the same traffic. Only those are computed."""

    @classmethod
    def from_facts(cls, facts: list[Any]) -> "Cutting":
        slabbing, slabs, scales, sources = facts
        return cls(
            Slabbing(*slabbing), [Slab(*each) for each in slabs], [Scale(*each) for each in scales], sources
        )

    @property
    def computed(self) -> list[int]:
        return sorted(set(self.sources))

    @property
    def horizons(self) -> list[float]:
        return [slab.horizon for slab in self.slabs]

    @property
    def cells(self) -> int:
        return round(self.slabs[-1].end / self.slabbing.cell)


def cell_count(knots: float) -> int:
    """For traffic whose edges have so many points or bins. A cell's bound takes in the ramp to the next bin."""
    knots = max(round(knots), 1)
    cells = min(max(knots * _CELLS_PER_BIN, _FEWEST_CELLS), _MOST_CELLS)
    return -(-cells // _CELLS_AT_A_TIME) * _CELLS_AT_A_TIME


def one_slab(scale: Scale, cells: int) -> Slabbing:
    return Slabbing(scale.span * scale.tick, scale.span * scale.tick / cells)


def cut_whole(scale: Scale, slabbing: Slabbing) -> Cutting:
    slabs = _slabs(scale, slabbing, None)
    return Cutting(slabbing, slabs, [], list(range(len(slabs))))


def slab_seconds(
    overlap: float, cell: float, bytes_per_second: float, most_bytes: float
) -> tuple[float, float]:
    """A slab in which little is computed twice, and the longest whose points fit, with those of its overlap."""
    window = max((_SLAB_PER_OVERLAP + 1) * overlap, LEAST_SLAB_BYTES / bytes_per_second)
    widest = min(most_bytes / bytes_per_second, max(precision.SLAB_LONGEST_SECONDS, 2 * overlap))
    longest = max(widest - overlap, overlap / 2)
    return min(max(window - overlap, FEWEST_SLAB_CELLS * cell), longest), longest


def slabbing_of(scale: Scale, cells: int, seconds: float, longest: float) -> Slabbing:
    """Slabs of about so many seconds, and `longest` at most.

    If they can, they start at the same hours each day, and their number is even, so that workers end together.
    """
    cell = scale.span * scale.tick / cells
    most, wanted, in_a_day = max(int(longest / cell), 1), max(seconds / cell, 1.0), DAY / cell
    if scale.periodic and in_a_day.is_integer() and cells % in_a_day == 0 and wanted <= in_a_day:
        counts = [count for count in range(1, most + 1) if in_a_day / 2 % count == 0] or [1]
        return Slabbing(cell * min(counts, key=lambda count: abs(math.log(count / wanted))), cell)
    return Slabbing(cell * math.ceil(cells / math.ceil(cells / min(int(wanted), most))), cell)


def needs_wide_points(traffic: Traffic) -> bool:
    """For its slabs. A small network gains nothing from narrow ones."""
    is_small = int(traffic.value_counts().sum()) < precision.NARROW_FEWEST_POINTS
    return is_small or steepest_rise(traffic) > precision.SLAB_STEEPEST


def slab_ceiling(ceiling: Array) -> Array:
    """A route runs through several slabs, so they must all choose among the same candidates."""
    return np.where(ceiling < 0, np.float32(-1), np.float32(np.inf))


def with_spare_arcs(ceiling: Array, lows: Array) -> Array:
    """Where hardly any arc is never needed, keep those too. An update that needs one must compute it in all slabs."""
    is_spare = (ceiling < 0) & (lows < np.inf)
    return np.where(is_spare, np.float32(np.inf), ceiling) if is_spare.mean() < _MOST_SPARE_ARCS else ceiling


def slab_buckets(knots: float) -> int:
    """For the sketches of a slab in which an edge has so many points or bins."""
    return min(max(math.ceil(knots / _KNOTS_PER_BUCKET), 8), 128)


def cut_into_slabs(scale: Scale, slabbing: Slabbing, trips: Trips, knots: float, wide: bool) -> Cutting:
    return cut_at_horizons(scale, slabbing, _horizons(scale, slabbing, trips), knots, wide)


def cut_at_horizons(scale: Scale, slabbing: Slabbing, horizons: Array, knots: float, wide: bool) -> Cutting:
    seconds, slabs, scales = scale.span * scale.tick, _slabs(scale, slabbing, horizons), []
    for slab in slabs:
        length = min(slab.horizon, np.inf if scale.periodic else seconds) - slab.start
        buckets = slab_buckets(knots * length / seconds)
        scales.append(
            window_scale(slab.start, length, buckets, wide or length > precision.SLAB_LONGEST_SECONDS)
        )
    return Cutting(slabbing, slabs, scales, list(range(len(slabs))))


def _ends(scale: Scale, slabbing: Slabbing) -> Array:
    """The cell at which each slab ends."""
    cells, each = round(scale.span * scale.tick / slabbing.cell), round(slabbing.slab / slabbing.cell)
    return np.minimum(np.arange(each, cells + each, each), cells)


def _horizons(scale: Scale, slabbing: Slabbing, trips: Trips) -> Array:
    """In seconds. Without a period, a slab that reaches the span's end is exact for all trips."""
    seconds, cell, ends = scale.span * scale.tick, slabbing.cell, _ends(scale, slabbing)
    overlaps = [trips.duration_from(end * cell, seconds, scale.periodic) / cell for end in ends]
    horizons = ends + np.maximum(np.ceil(overlaps), 1)
    if scale.periodic:
        return np.maximum.accumulate(np.maximum(horizons, horizons.max() - ends[-1])) * cell
    return np.maximum.accumulate(np.where(horizons < ends[-1], horizons, np.inf)) * cell


def _slabs(scale: Scale, slabbing: Slabbing, horizons: Array | None) -> list[Slab]:
    """Without horizons, they are cut from the functions of the whole span."""
    cell, ends = slabbing.cell, _ends(scale, slabbing)
    # Each slab bounds the exits from the horizon of the one before up to its own.
    exits = ends if horizons is None else np.where(horizons < np.inf, np.rint(horizons / cell), ends[-1])
    borders = np.append(exits[-1] - ends[-1], exits).astype(np.int64).tolist()
    limits = [np.inf] * len(ends) if horizons is None else horizons.tolist()
    return [
        Slab(start * cell, end * cell, horizon, first, last - first)
        for start, end, horizon, first, last in zip(
            [0, *ends.tolist()], ends.tolist(), limits, borders, borders[1:], strict=False
        )
    ]
