"""Travel-time functions as plain points: the form in which readers and writers handle them."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, raw, spans

POINT = np.dtype([("time", "<f8"), ("cost", "<f8")])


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
        counts = np.diff(self.first)[edges]
        return Curves(offsets(counts), self.points.take(spans(self.first[edges], counts)), self.period)

    def replacing(self, edges: Array, functions: "Curves") -> "Curves":
        """A copy in which `edges[i]` has the i-th of `functions`."""
        old_counts, chosen = np.diff(self.first), np.full(len(self.first) - 1, -1)
        chosen[edges] = np.arange(len(edges))
        is_new, counts = chosen >= 0, old_counts.copy()
        functions = functions.of_edges(chosen[is_new])
        counts[is_new] = np.diff(functions.first)
        points, from_new = np.empty(counts.sum(), POINT), np.repeat(is_new, counts)
        raw(points)[~from_new] = raw(self.points)[np.repeat(~is_new, old_counts)]
        raw(points)[from_new] = raw(functions.points)
        return Curves(offsets(counts), points, self.period)


def curves_of(first: Array, times: Array, costs: Array, period: float) -> Curves:
    """Curves from separate arrays of times and costs."""
    points = np.empty(len(times), POINT)
    points["time"], points["cost"] = times, costs
    return Curves(np.ascontiguousarray(first, np.int64), points, float(period))


def constant_curves(costs: Array, period: float) -> Curves:
    """Edges that cost the same at all times. An infinite cost closes the edge."""
    is_open = np.isfinite(costs)
    return curves_of(offsets(is_open), np.zeros(np.count_nonzero(is_open)), costs[is_open], period)
