"""Which hours a cutout gets."""

import math
from typing import NamedTuple

import numpy as np

from tdroute.clock import DAY, HOUR
from tdroute.query.dijkstra.search import EVERYWHERE, run_dijkstra
from tdroute.query.live.cutout import Cutout
from tdroute.query.live.layer import Layer
from tdroute.query.routing.fallback import own_labels
from tdroute.query.routing.router import Router
from tdroute.query.timing.overlay import Overlay
from tdroute.traffic import Traffic
from tdroute.tree import NO_BOUND, Tree

KNOTS_PER_CUTOUT = 8
_USUAL_BIN, _MOST_BINS, _FEWEST_CELLS = 900.0, 32, 16
_TRIP_PER_RADIUS, _ARC_PER_RADIUS = 2.1, 1.0
"""Few trips take longer, and few arcs that a trip needs. Those that do are left to A*."""
_RADIUS_SHARE, _CENTRES, _LEAST_RADIUS = 0.95, 8, 60.0
_MOST_PER_MEDIAN = 3.0
"""Trips that take longer than this wait for a road to open."""


class Hours(NamedTuple):
    """The first four are moments of the layer, and the others seconds."""

    origin: float
    """The typical traffic's time 0."""
    start: float
    last: float
    end: float
    width: float
    """Of a bin."""
    cells: int
    unit: float
    longest_arc: float

    @property
    def seconds(self) -> float:
        return self.end - self.start


def mean_knots(traffic: Traffic) -> float:
    """How often an edge's function bends in the whole span."""
    return max(float(traffic.value_counts().sum()) / max(traffic.edge_count, 1) - 1, 1e-9)


def stride_of(typical: Router, knots: float) -> float:
    """The seconds of departures that a cutout is for, as a rule."""
    return min(KNOTS_PER_CUTOUT * typical.span / knots, typical.period or math.inf, max(typical.span, DAY))


def plan_hours(
    typical: Router,
    tree: Tree,
    layer: Layer,
    first: float,
    stride: float,
    limit: float,
    latest: Cutout | None,
) -> Hours:
    """For the departures from `first` on. Those from `limit` on need no cutout."""
    period = typical.period
    origin = layer.origin + ((first - layer.origin) // period * period if period else 0.0)
    radius = _radius(typical, tree, layer.overlay(origin), min(first + stride, limit) - origin)
    trip = _TRIP_PER_RADIUS * radius
    # Whatever lies past the last departure may be computed twice, so that should be the lesser part.
    stride = max(stride, trip / 2)
    last = limit if limit - first < 1.5 * stride else first + stride
    width = _bin_width(typical.graph.traffic, last + trip - first)
    start, end = origin + (first - origin) // width * width, last + trip
    if latest and latest.start <= start and end - trip / 4 <= latest.end < end:
        end = latest.end  # So that this one can start from that.
    cell = width / 2 ** max(math.ceil(math.log2(_FEWEST_CELLS * width / (end - start))), 1)
    cells = math.ceil((end - start) / cell - 1e-6)
    unit = 1.05 * max(min(cells * cell, 3 * trip), 2 * HOUR) / NO_BOUND
    return Hours(origin, start, last, start + cells * cell, width, cells, unit, _ARC_PER_RADIUS * radius)


def _bin_width(traffic: Traffic, seconds: float) -> float:
    """That of the typical traffic's usual bins, if it has any."""
    grids = traffic.grids
    rows = grids["rows"] * (grids["binned"] != 0) * (grids["per_step"] > 0)
    if rows.any():
        return 1 / float(grids["per_step"][rows.argmax()])
    return _USUAL_BIN * math.ceil(seconds / _MOST_BINS / _USUAL_BIN)


def _radius(typical: Router, tree: Tree, overlay: Overlay, time: float) -> float:
    """The seconds in which a trip at this time gets from a vertex at the top of the tree to nearly all others."""
    labels, reached = own_labels(typical), np.empty(0)
    for centre in np.argsort(-tree.size, kind="stable")[:_CENTRES, None]:
        run_dijkstra(labels, overlay, centre, np.array([time]), EVERYWHERE, np.inf, False)
        reached = max(reached, labels.time[labels.time < np.inf], key=len)
        if 2 * len(reached) > len(labels.time):
            break
    median, most = np.quantile(reached - time, [0.5, _RADIUS_SHARE]).tolist()
    return float(max(min(most, _MOST_PER_MEDIAN * median), _LEAST_RADIUS))
