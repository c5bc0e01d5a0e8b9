"""Travel-time functions as plain points: the form in which readers and writers handle them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, raw, spans

POINT = np.dtype([("time", "<f8"), ("cost", "<f8")])
_EDGES_PER_RUN = 200
"""With more edges than this for each that is replaced, a loop over those is taken to beat masks over all."""


class Curves(NamedTuple):
    """Edge `e` has `points[first[e]:first[e + 1]]`, in seconds. An edge without points is closed.

    Times rise strictly within an edge. With a period they lie from 0 up to but not at it, and the
    last point joins the first; with a period of 0 the first and last costs hold for ever.
    """

    first: Array
    points: Array
    period: float

    def lows(self) -> Array:
        """Each edge's least cost; inf if it is closed."""
        is_open, lows = np.diff(self.first) > 0, np.full(len(self.first) - 1, np.inf)
        lows[is_open] = np.minimum.reduceat(self.points["cost"], self.first[:-1][is_open])
        return lows

    def of_edges(self, edges: Array) -> "Curves":
        """The functions of the given edges, in that order."""
        counts = self.first[1:][edges] - self.first[edges]
        return Curves(offsets(counts), self.points.take(spans(self.first[edges], counts)), self.period)

    def costs_on(self, times: Array) -> Array:
        """Edges by times, for open edges whose points all lie at some of these rising times."""
        edges, counts = len(self.first) - 1, np.diff(self.first)
        if (counts == len(times)).all():
            return self.points["cost"].reshape(edges, len(times))
        given = np.zeros((edges, len(times)), np.bool_)
        given[np.repeat(np.arange(edges), counts), np.searchsorted(times, self.points["time"])] = True
        before = np.cumsum(given).reshape(given.shape) - 1
        first, last = self.first[:-1, None], self.first[1:, None] - 1
        early, late = before < first, before == last
        left = self.points[np.where(early, last if self.period else first, before)]
        right = self.points[np.where(late, first if self.period else last, before + 1)]
        start, end = left["time"] - early * self.period, right["time"] + late * self.period
        rise = (right["cost"] - left["cost"]) * (times - start)
        return left["cost"] + np.divide(rise, end - start, out=np.zeros(given.shape), where=end > start)

    def replacing(self, edges: Array, functions: "Curves") -> "Curves":
        """A copy in which `edges[i]` has the i-th of `functions`."""
        if len(edges) * _EDGES_PER_RUN < len(self.first):
            return self._replacing_few(edges, functions)
        old_counts, chosen = np.diff(self.first), np.full(len(self.first) - 1, -1)
        chosen[edges] = np.arange(len(edges))
        is_new, counts = chosen >= 0, old_counts.copy()
        functions = functions.of_edges(chosen[is_new])
        counts[is_new] = np.diff(functions.first)
        points, from_new = np.empty(counts.sum(), POINT), np.repeat(is_new, counts)
        raw(points)[~from_new] = raw(self.points)[np.repeat(~is_new, old_counts)]
        raw(points)[from_new] = raw(functions.points)
        return Curves(offsets(counts), points, self.period)

    def _replacing_few(self, edges: Array, functions: "Curves") -> "Curves":
        """The points between them are copied in runs."""
        counts, runs, done = np.diff(self.first), [], 0
        for edge, i in sorted(dict(zip(edges.tolist(), range(len(edges)), strict=True)).items()):
            own = functions.points[functions.first[i] : functions.first[i + 1]]
            runs += [self.points[done : self.first[edge]], own]
            counts[edge], done = len(own), self.first[edge + 1]
        points = np.concatenate([raw(run) for run in (*runs, self.points[done:])]).view(POINT)
        return Curves(offsets(counts), points, self.period)


def gathered(parts: Sequence[tuple[Array, Curves]]) -> Curves:
    """The functions of all edges, from parts that each have some edges and their functions."""
    counts = np.zeros(sum(len(edges) for edges, _ in parts), np.int64)
    for edges, curves in parts:
        counts[edges] = np.diff(curves.first)
    first = offsets(counts)
    points = np.empty(first[-1], POINT)
    for edges, curves in parts:
        raw(points)[spans(first[edges], counts[edges])] = raw(curves.points)
    return Curves(first, points, parts[0][1].period)


def curves_of(first: Array, times: Array, costs: Array, period: float) -> Curves:
    """Curves from separate arrays of times and costs."""
    points = np.empty(len(times), POINT)
    points["time"], points["cost"] = times, costs
    return Curves(np.ascontiguousarray(first, np.int64), points, float(period))


def constant_curves(costs: Array, period: float) -> Curves:
    """Edges that cost the same at all times. An infinite cost closes the edge."""
    is_open = np.isfinite(costs)
    return curves_of(offsets(is_open), np.zeros(np.count_nonzero(is_open)), costs[is_open], period)
