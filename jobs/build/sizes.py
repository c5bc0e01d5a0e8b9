"""The bytes that a full index will take, and the disk and memory that its build will need."""

from functools import cached_property

import numpy as np

from tdroute.arrays import Array
from tdroute.builder.bounds.windows import choose_windows
from tdroute.builder.shortcuts.utility import demand_of
from tdroute.builder.shortcuts.weights import DEEPEST, Sizes, row_weights
from tdroute.builder.tree.layout import layout_of
from tdroute.functions.points import FUNCTION, no_functions
from tdroute.functions.timeline import timeline_of
from tdroute.jobs.build.estimating import EstimatedTree
from tdroute.jobs.running.workers import MEMORY_PER_WORKER
from tdroute.storage.schema import GRAPH_ARRAYS, SWITCH, VERTEX, VIA

_BAG_GROWTH = 1.15
"""Bags' points against those of the edges on their usual routes: sketches and crossings add some."""
_POINTS_PER_SWITCH = 150
_BYTES_PER_SHORTCUT = 2 * FUNCTION.itemsize + 10
_BYTES_PER_FULL_PAIR = 2 * (FUNCTION.itemsize + VIA.itemsize + 4) + 2
WORK_BYTES_PER_PAIR = 90
MEMORY_PER_PAIR = 220
_METADATA_BYTES = 30_000
_SAMPLED_VERTICES = 2000


class CommonSizes:
    """What both kinds of index have."""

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


class FullSizes(CommonSizes):
    def predict(self, budget: int | None, tolerance: float) -> tuple[float, ...]:
        """The points of the bags and of the shortcuts, and the bytes of the index, of disk and of memory."""
        point_bytes, all_pairs = self._known.scale.point.itemsize, int(self._tree.depth.sum(dtype=np.int64))
        bags = _BAG_GROWTH * float(_thinned(self._points, tolerance).sum(dtype=np.float64))
        shortcuts = exact_shortcuts = shortcut_pairs = 0.0
        if budget != 0 and all_pairs:
            weight = self._stored_pair_weight(tolerance)
            shortcut_pairs = all_pairs if budget is None else min(all_pairs, budget / weight)
            shortcuts, exact_shortcuts = shortcut_pairs * weight, shortcut_pairs * self._usual_pair_weight
        pairs, points = self._pairs + shortcut_pairs, (bags + shortcuts) * point_bytes
        bounds = 4 * self._windows * (self._slots + shortcut_pairs)
        index = points + bounds + self._network + self._exact_points / _POINTS_PER_SWITCH * SWITCH.itemsize
        index += self._pairs * _BYTES_PER_FULL_PAIR + shortcut_pairs * _BYTES_PER_SHORTCUT
        pieces = (self._exact_points + 1.1 * exact_shortcuts) * point_bytes + (points if tolerance else 0)
        disk = index + pieces + pairs * WORK_BYTES_PER_PAIR + self._network
        return (
            bags,
            shortcuts,
            index,
            disk,
            bounds + pairs * MEMORY_PER_PAIR + 3 * self._network + MEMORY_PER_WORKER,
        )

    def covering(self, share: float, tolerance: float) -> float:
        """The points of the best rows that together have this share of the utility of all."""
        tree, vertices = self._tree, np.flatnonzero(self._tree.depth)
        demand, depths = demand_of(tree, self._known.graph.leave, self._known.trip_ends), tree.depth[vertices]
        utilities = demand[vertices] * np.diff(tree.first_pair)[vertices]
        order = np.argsort(-utilities / depths, kind="stable")
        count = np.searchsorted(np.cumsum(utilities[order]), share * utilities.sum()) + 1
        return int(depths[order[:count]].sum(dtype=np.int64)) * self._stored_pair_weight(tolerance)

    def _stored_pair_weight(self, tolerance: float) -> float:
        return 2 * float(_thinned(np.array(self._usual_pair_weight / 2), tolerance))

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


def _thinned(points: Array, tolerance: float) -> Array:
    """A rule of thumb: thinning leaves a number of points that saturates, and falls with the tolerance's root."""
    return points if tolerance == 0 else points / (1 + points * np.sqrt(tolerance) / 10)
