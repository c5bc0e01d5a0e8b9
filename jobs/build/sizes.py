"""The bytes that each kind of index will take, and the disk and memory that its build will need."""

from functools import cached_property

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bounds.windows import Windows, choose_windows, one_window, trip_lengths
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.shortcuts.weights import DEEPEST, Sizes, row_weights
from tdroute.builder.slabs import cutting
from tdroute.builder.slabs.buying import Offer, offer_of
from tdroute.builder.slabs.sampling import count_switches, grain_gains, longest_trips
from tdroute.builder.tree.layout import layout_of
from tdroute.curves import POINT
from tdroute.functions.points import FUNCTION, no_functions
from tdroute.functions.timeline import timeline_of, usual_knots
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.running.workers import MEMORY_PER_WORKER
from tdroute.storage.schema import BAG, GRAPH_ARRAYS, SWITCH, VERTEX, VIA
from tdroute.tree import treewidth

_BAG_GROWTH = 1.15
"""Bags' points against those of the edges on their usual routes: sketches and crossings add some."""
_POINTS_PER_SWITCH = 150
_BYTES_PER_SHORTCUT = 2 * FUNCTION.itemsize + 10
_BYTES_PER_FULL_PAIR = 2 * (FUNCTION.itemsize + VIA.itemsize + 4) + 2
_USUAL_PARTS = 1.5
_BYTES_PER_LEAN_PAIR = 2 * (VIA.itemsize + 4 + 4 * _USUAL_PARTS) + 2
_WORK_BYTES_PER_PAIR = 90
_MEMORY_PER_PAIR = 220
_METADATA_BYTES = 30_000
_SAMPLED_VERTICES = 2000
_SLAB_SHARE_OF_MEMORY = 0.35


class _Sizes:
    def __init__(self, known: EstimatedTree) -> None:
        self._known, self._tree, self._pairs = known, known.skeleton.tree, len(known.skeleton.owner)
        self._points = known.estimates.points[known.estimates.points > 0]
        self._exact_points = _BAG_GROWTH * float(self._points.sum(dtype=np.float64))
        self.arcs = len(self._points)
        arrays = [*known.network.to_arrays().values(), *(getattr(known.graph, name) for name in GRAPH_ARRAYS)]
        self._network = sum(array.nbytes for array in arrays) + 8 * len(known.network.nodes) + _METADATA_BYTES
        self._network += VERTEX.itemsize * len(self._tree.parent)

    @cached_property
    def _functions(self) -> Array:
        """Stand-ins for the bags' functions, without points."""
        estimates, functions = self._known.estimates, no_functions(2 * self._pairs)
        functions["low"], functions["high"] = estimates.outlines["low"], estimates.outlines["high"]
        functions["count"] = np.minimum(estimates.points, 2**30)
        return functions


class FullSizes(_Sizes):
    def predict(self, budget: int | None, tolerance: float) -> tuple[float, ...]:
        """The points of the bags and of the shortcuts, and the bytes of the index, of disk and of memory."""
        point_bytes, all_pairs = self._known.scale.point.itemsize, int(self._tree.depth.sum(dtype=np.int64))
        bags = _BAG_GROWTH * float(_thinned(self._points, tolerance).sum(dtype=np.float64))
        shortcuts = exact_shortcuts = shortcut_pairs = 0.0
        if budget != 0 and all_pairs:
            weight = 2 * float(_thinned(np.array(self._usual_pair_weight / 2), tolerance))
            shortcut_pairs = all_pairs if budget is None else min(all_pairs, budget / weight)
            shortcuts, exact_shortcuts = shortcut_pairs * weight, shortcut_pairs * self._usual_pair_weight
        pairs, points = self._pairs + shortcut_pairs, (bags + shortcuts) * point_bytes
        bounds = 4 * self._windows * (self._slots + shortcut_pairs)
        index = points + bounds + self._network + self._exact_points / _POINTS_PER_SWITCH * SWITCH.itemsize
        index += self._pairs * _BYTES_PER_FULL_PAIR + shortcut_pairs * _BYTES_PER_SHORTCUT
        pieces = (self._exact_points + 1.1 * exact_shortcuts) * point_bytes + (points if tolerance else 0)
        disk = index + pieces + pairs * _WORK_BYTES_PER_PAIR + self._network
        return (
            bags,
            shortcuts,
            index,
            disk,
            bounds + pairs * _MEMORY_PER_PAIR + 3 * self._network + MEMORY_PER_WORKER,
        )

    @cached_property
    def _slots(self) -> int:
        return layout_of(self._tree).slots

    @cached_property
    def _windows(self) -> int:
        tree = self._tree
        return choose_windows(tree, layout_of(tree), self._functions, timeline_of(self._known.scale)).total

    @cached_property
    def _usual_pair_weight(self) -> float:
        """The mean over the rows of evenly spread vertices."""
        tree, estimates = self._tree, self._known.estimates
        stride, numbers = len(tree.size) // _SAMPLED_VERTICES + 1, np.arange(len(tree.size))
        above_a_sample = numbers // stride > (numbers - tree.size) // stride
        vertices = np.flatnonzero(above_a_sample & (tree.depth < DEEPEST))[::-1].copy()
        sizes = Sizes(
            np.where(estimates.ceiling < 0, np.float32(np.inf), estimates.ceiling),
            np.maximum(estimates.points - 1, 0),
        )
        total = pairs = 0
        for block, weights in row_weights(tree, sizes, timeline_of(self._known.scale), vertices):
            sampled = weights[np.repeat(block % stride == 0, tree.depth[block])]
            total, pairs = total + int(sampled.sum()), pairs + len(sampled)
        return total / pairs if pairs else 4.0


class LeanSizes(_Sizes):
    def __init__(self, known: EstimatedTree, threads: int) -> None:
        super().__init__(known)
        self._threads, self._seconds = threads, known.scale.span * known.scale.tick
        self._knots = usual_knots(known.network.traffic)

    def predict(self, size: int | None, memory: int) -> tuple[float, ...]:
        """The bytes of the fine bounds, the bags' points, and the bytes of the index, of disk and of memory."""
        cut, offer = self.cut_time(memory), self.offer
        switches, varying = self._switches
        slabs, slots = len(cut.slabs), layout_of(self._tree).slots
        # Each slab starts an arc's switches afresh, unless its route stands.
        routes = 8 * (switches + varying * slabs * (2 - np.exp(-switches / max(varying * slabs, 1))))
        smallest = (
            self._network
            + BAG.itemsize * len(self._tree.parent)
            + 4 * slots
            + self._pairs * _BYTES_PER_LEAN_PAIR
            + routes
        )
        left = offer.paying_bytes(routes) if size is None else max(size - smallest, 0)
        fine = min(left, int(offer.weights.sum()))
        points = min(left - fine, self._exact_points * POINT.itemsize) if size else 0.0
        window = max((scale.span * scale.tick * scale.point.itemsize for scale in cut.scales), default=None)
        pieces = self._exact_points * (window / self._seconds if window else self._known.scale.point.itemsize)
        index, harvests = (
            smallest + fine + points,
            routes + fine + slabs * (2 * VIA.itemsize * self._pairs + 4 * slots),
        )
        disk = harvests + max(pieces, index + points) + self._pairs * _WORK_BYTES_PER_PAIR + self._network
        private = (fine + 4 * routes) / slabs + self._pairs * _MEMORY_PER_PAIR + 3 * self._network
        return fine, points / POINT.itemsize, index, disk, private + MEMORY_PER_WORKER

    def cut_time(self, memory: int) -> cutting.Cutting:
        known, scale, trips = self._known, self._known.scale, self._trips
        starts = np.linspace(0, self._seconds, 97)
        overlap = max(trips.duration_from(start, self._seconds, scale.periodic) for start in starts)
        rate = max(self._exact_points, 1.0) * (16 if self._is_wide else 8) / self._seconds
        seconds = cutting.slab_seconds(overlap, rate, _SLAB_SHARE_OF_MEMORY * memory)
        is_whole, things = seconds + overlap >= self._seconds, max(2 * self._pairs, len(known.graph.tail))
        slabbing = cutting.slabbing_of(
            scale,
            cutting.cell_count(self._knots),
            things,
            treewidth(self._tree),
            np.inf if is_whole else seconds,
        )
        if is_whole:
            return cutting.cut_whole(scale, slabbing)
        return cutting.cut_into_slabs(scale, slabbing, trips, self._knots, self._is_wide)

    @cached_property
    def offer(self) -> Offer:
        known, cells = self._known, cutting.cell_count(self._knots)
        demand = demand_of(self._tree, known.graph.leave, known.trip_ends)
        gains = grain_gains(known.network.traffic, self._seconds, cells)
        return offer_of(layout_of(self._tree), demand, cells, gains)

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


def _thinned(points: Array, tolerance: float) -> Array:
    """A rule of thumb: thinning leaves a number of points that saturates, and falls with the tolerance's root."""
    return points if tolerance == 0 else points / (1 + points * np.sqrt(tolerance) / 10)
