"""How an index counts time: its ticks, its span, and the width of its points."""

import math
from typing import Any, NamedTuple

import numpy as np

from tdroute import precision
from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.curves import POINT
from tdroute.functions.edges import edge_range
from tdroute.traffic import Traffic

NARROW_POINT = np.dtype([("time", "<u4"), ("cost", "<f4")])


class Scale(NamedTuple):
    """What an index records of its timeline."""

    tick: float
    """Seconds in a tick, a power of two. An index holds all times and costs in ticks."""
    span: float
    """Ticks in the period or, without one, up to the last point of any edge."""
    periodic: bool
    wide: bool
    """Whether points take 16 bytes and not 8."""
    buckets: int
    """How many equal parts of the span a sketch has."""
    start: float = 0.0
    """The second of the traffic at which its time 0 lies. Only a slab's is not 0."""

    @property
    def point(self) -> np.dtype[Any]:
        return POINT if self.wide else NARROW_POINT


class Timeline(NamedTuple):
    """A `Scale` as kernels use it."""

    tick: float
    start: float
    """In ticks."""
    span: float
    per_span: float
    periodic: bool
    buckets: int
    bucket: float
    per_bucket: float
    sketched_from: int
    """A function with this many points is followed by its sketch."""
    step: float
    """The least gap between two points."""
    noise: float
    noise_share: float
    zero: Array
    """The function that costs nothing. Its type tells kernels the width of points."""


def choose_scale(traffic: Traffic) -> Scale:
    """The narrowest scale that keeps answers on this traffic exact."""
    counts = traffic.value_counts()
    seconds = traffic.period or max(1.0, math.ceil(_last_time(traffic)))
    tick = 2.0 ** (math.frexp(seconds)[1] - 32)
    wide = (
        counts.sum() < precision.NARROW_FEWEST_POINTS
        or tick > precision.NARROW_LONGEST_TICK
        or not (seconds / tick).is_integer()
        or steepest_rise(traffic) > precision.NARROW_STEEPEST
    )
    buckets = 24 * min(14, math.ceil(usual_knots(traffic) / 12.5))
    return Scale(tick, seconds / tick, traffic.period > 0, bool(wide), buckets)


def usual_knots(traffic: Traffic) -> float:
    """How many points or bins an edge has, if it is not constant."""
    counts = traffic.value_counts()
    return float(np.median(counts[counts > 1])) if (counts > 1).any() else 1.0


def window_scale(start: float, seconds: float, buckets: int, wide: bool) -> Scale:
    """For a stretch of the traffic by itself. After its end, every cost stays as it is then."""
    tick = 2.0 ** (math.frexp(seconds)[1] - 32)
    return Scale(tick, float(math.floor(seconds / tick)), False, wide, buckets, float(start))


def holds(scale: Scale, traffic: Traffic) -> bool:
    """Whether an index of this scale stays exact when it takes in this traffic."""
    within_span = _last_time(traffic) <= scale.span * scale.tick
    return bool(within_span and (scale.wide or steepest_rise(traffic) <= precision.NARROW_STEEPEST))


def steepest_rise(traffic: Traffic) -> float:
    """The most seconds that any edge gains per second."""
    return _steepest_rise(share(traffic))


@kernel
def _steepest_rise(traffic: Traffic) -> float:
    steepest = 0.0
    for edge in range(len(traffic.own.first) - 1):
        steepest = max(steepest, edge_range(traffic, edge)[2])
    return steepest


def _last_time(traffic: Traffic) -> float:
    shared = traffic.times[traffic.grids["first_time"] + traffic.grids["count"] - 1]
    return float(max(traffic.own.points["time"].max(initial=0.0), shared.max(initial=0.0)))


def timeline_of(scale: Scale, points_per_bucket: int = 4) -> Timeline:
    """Functions with so many get a sketch. Those that are never stored can afford one sooner."""
    noise, noise_share = precision.WIDE_NOISE if scale.wide else precision.NARROW_NOISE
    return share(
        Timeline(
            tick=scale.tick,
            start=scale.start / scale.tick,
            span=scale.span,
            per_span=1 / scale.span,
            periodic=scale.periodic,
            buckets=scale.buckets,
            bucket=scale.span / scale.buckets,
            per_bucket=scale.buckets / scale.span,
            sketched_from=points_per_bucket * scale.buckets,
            step=2 * math.ulp(scale.span) if scale.wide else 1.0,
            noise=noise / scale.tick,
            noise_share=noise_share,
            zero=np.array([(0, 0), (scale.span, 0)], scale.point),
        )
    )
