"""How a lean index cuts time, the bytes that it will take, and the disk and memory that its build will need."""

from functools import cached_property

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bounds.windows import Windows, one_window, trip_lengths
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.slabs import cutting
from tdroute.builder.slabs.buying import Offer, offer_of
from tdroute.builder.slabs.cells import grain_count, slot_counts
from tdroute.builder.slabs.repeats import with_repeats
from tdroute.builder.slabs.sampling import count_switches, longest_trips
from tdroute.builder.slabs.sharing import Sharing, share_rows
from tdroute.builder.slabs.streaming import most_kept
from tdroute.builder.tree.layout import layout_of
from tdroute.curves import POINT
from tdroute.functions.timeline import usual_knots
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.build.sizes import MEMORY_PER_PAIR, WORK_BYTES_PER_PAIR, CommonSizes
from tdroute.jobs.build.slabs import splits_slabs
from tdroute.jobs.running.workers import MEMORY_PER_WORKER
from tdroute.storage.schema import BAG, VIA

_USUAL_PARTS = 1.5
_BYTES_PER_PAIR = 2 * (VIA.itemsize + 4 + 4 * _USUAL_PARTS) + 2
_BYTES_PER_SWITCH = 4
_BYTES_PER_COLUMN = 32
_SWITCHES_IN_A_BURST = 3
_CHOICES_PER_LIST = 3
_WORKER_BYTES_PER_PAIR = 100
_SLAB_SHARE_OF_MEMORY = 0.1
"""The most that the points take which a worker keeps of a slab."""
_LEAST_KEPT = 0.05
"""Slabs are cut as if at least this share were kept, since a split one has all its points in files."""


class LeanSizes(CommonSizes):
    def __init__(self, known: EstimatedTree, threads: int) -> None:
        super().__init__(known)
        self._threads, self._seconds = threads, known.scale.span * known.scale.tick
        self._knots, self._layout = usual_knots(known.network.traffic), layout_of(self._tree)
        self._cuttings: dict[int, cutting.Cutting] = {}

    def predict(self, size: int | None, memory: int, workers: int) -> tuple[float, ...]:
        """The bytes of the fine bounds, the bags' points, and the bytes of the index, of disk, and of memory.

        The last are those with one worker, and those of each further one.
        """
        cut, varying = self.cut_time(memory), self._switches[1]
        switches, lists = self._lists(cut)
        routes = _BYTES_PER_SWITCH * (switches + lists) + varying * (
            4 * len(cut.computed) + _BYTES_PER_COLUMN
        )
        smallest = self._network + BAG.itemsize * len(self._tree.parent) + 4 * self._layout.slots
        smallest += self._pairs * _BYTES_PER_PAIR + routes
        left = self.offer.paying_bytes(routes) if size is None else max(size - smallest, 0)
        fine = min(left, int(self.offer.weights.sum()))
        points = min(left - fine, self._exact_points * POINT.itemsize) if size else 0.0
        index = smallest + fine + points
        needs = self._needs(cut, self._harvest_bytes(cut, fine), index + points, memory, workers)
        return fine, points / POINT.itemsize, index, *needs

    def _lists(self, cut: cutting.Cutting) -> tuple[float, float]:
        """The switches of the slabs that are computed, and the lists that they are in."""
        switches, varying = self._switches
        switches, entries = switches * len(cut.computed) / len(cut.slabs), max(varying * len(cut.computed), 1)
        return switches, entries * -np.expm1(-switches / _SWITCHES_IN_A_BURST / entries)

    def _harvest_bytes(self, cut: cutting.Cutting, fine: float) -> float:
        """Of one slab. It has two bytes for a bound and eight for a switch, and shares no rows."""
        grains, (switches, lists) = self.offer.bought(int(fine), "greedy"), self._lists(cut)
        slots = (cut.cells >> grains.astype(np.int64)) @ slot_counts(self._layout) / len(cut.slabs)
        routes = 8 * (switches + _CHOICES_PER_LIST * lists) / len(cut.computed) + 20 * self._pairs
        return float(4 * (slots + self._layout.slots) + routes)

    def _needs(
        self, cut: cutting.Cutting, harvest: float, written: float, memory: int, workers: int
    ) -> tuple[float, float, float]:
        """Of disk, of memory with one worker, and of memory for each further one."""
        own, slabs = float(self._pairs * MEMORY_PER_PAIR + 3 * self._network), len(cut.computed)
        pieces, worker = self._exact_points * self._known.scale.point.itemsize, float(MEMORY_PER_WORKER)
        if not cut.scales:
            own += 2 * harvest
        else:
            window = max(scale.span * scale.tick * scale.point.itemsize for scale in cut.scales)
            pieces = self._exact_points * window / self._seconds
            worker += pieces * self._kept + 2 * harvest + self._pairs * _WORKER_BYTES_PER_PAIR
            pieces *= splits_slabs(slabs, min(workers, int((memory - own) // worker)))
        disk = slabs * harvest + max(pieces, written) + self._pairs * WORK_BYTES_PER_PAIR + self._network
        return disk, own + worker, worker

    def cut_time(self, memory: int) -> cutting.Cutting:
        if memory not in self._cuttings:
            self._cuttings[memory] = self._new_cutting(memory)
        return self._cuttings[memory]

    def _new_cutting(self, memory: int) -> cutting.Cutting:
        known, scale, trips = self._known, self._known.scale, self._trips
        cells = cutting.cell_count(self._knots)
        starts = np.linspace(0, self._seconds, 97)
        overlap = max(trips.duration_from(start, self._seconds, scale.periodic) for start in starts)
        rate = max(self._exact_points, 1.0) * (16 if self._is_wide else 8) / self._seconds
        room = _SLAB_SHARE_OF_MEMORY * memory / max(self._kept, _LEAST_KEPT)
        seconds, longest = cutting.slab_seconds(overlap, self._seconds / cells, rate, room)
        if seconds + overlap >= self._seconds:
            return cutting.cut_whole(scale, cutting.one_slab(scale, cells))
        slabbing = cutting.slabbing_of(scale, cells, seconds, longest)
        cut = cutting.cut_into_slabs(scale, slabbing, trips, self._knots, self._is_wide)
        return with_repeats(cut, known.graph, 1 << grain_count(cells) - 1)

    def slab_loads(self, memory: int) -> Array:
        return np.array([self._trips.congestion(slab, self._seconds) for slab in self.cut_time(memory).slabs])

    @cached_property
    def offer(self) -> Offer:
        demand = demand_of(self._tree, self._known.graph.leave, self._known.trip_ends)
        return offer_of(self._layout, demand, self.sharing)

    @cached_property
    def sharing(self) -> Sharing:
        return share_rows(self._known.network.traffic, self._seconds, cutting.cell_count(self._knots))

    @cached_property
    def _kept(self) -> float:
        return most_kept(self._known.skeleton, self._known.estimates.points)

    @cached_property
    def windows(self) -> Windows:
        return one_window(trip_lengths(self._tree, self._functions)[1], self._known.scale.span)

    @cached_property
    def _is_wide(self) -> bool:
        return cutting.needs_wide_points(self._known.network.traffic)

    @cached_property
    def _trips(self) -> cutting.Trips:
        return longest_trips(self._known.skeleton, self._known.graph, self._seconds, self._threads)

    @cached_property
    def _switches(self) -> tuple[float, int]:
        known = self._known
        needed = known.estimates.ceiling >= 0
        return count_switches(known.skeleton, known.graph, needed, self._seconds, self._knots, self._threads)
