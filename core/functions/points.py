"""Piecewise-linear travel-time functions, and how they are read.

A function has points at time 0 and at the span's end, or none at all if there is no route. A long one
is followed in memory by its *sketch*: one more point for each bucket edge, whose costs make a line that
never exceeds the function, and whose time field holds the number of the function's point at that edge.
"""

from typing import Any

import numpy as np

from tdroute.arrays import Array, as_float
from tdroute.compiled.jit import inline, routine, view
from tdroute.compiled.machine import items_at
from tdroute.functions.striding import last_until
from tdroute.functions.timeline import Timeline

FUNCTION = np.dtype([("start", "<i8"), ("count", "<i4"), ("low", "<f4"), ("high", "<f4")])
"""Where a function's points are, and bounds on its cost. In a store `start` is a row of the points array;
in memory it is a place (see `machine.items_at`), so that functions in different files can be mixed."""

Function = Any
"""One record of that type."""


def no_functions(count: int) -> Array:
    """A table in which no arc has a route yet. Its memory is not touched until it is used."""
    return np.zeros(count, FUNCTION)


def origin_of(points: Array) -> int:
    """What turns rows of `points` into places."""
    place, misalignment = divmod(points.ctypes.data, points.itemsize)
    if misalignment and len(points):
        raise ValueError("Points must be aligned to their own size.")
    return int(place)


def stored_sizes(timeline: Timeline, counts: Array) -> Array:
    """How many points these functions take up, with their sketches."""
    return counts + (counts >= timeline.sketched_from) * np.int64(timeline.buckets + 1)


@inline
def stored_size(timeline: Timeline, count: int) -> int:
    return count + timeline.buckets + 1 if count >= timeline.sketched_from else count


@view
def points_of(timeline: Timeline, start: int, count: int) -> Array:
    return items_at(timeline.zero, start, count)


@view
def sketch_of(timeline: Timeline, start: int, count: int) -> Array:
    return items_at(timeline.zero, start + count, timeline.buckets + 1)


@inline
def within_span(timeline: Timeline, time: float) -> float:
    """The moment of the span whose costs hold at `time`."""
    if timeline.periodic:
        time -= np.floor(time * timeline.per_span) * timeline.span
    return min(max(time, 0.0), timeline.span)


@inline
def even_guess(timeline: Timeline, count: int, time: float) -> int:
    """The point that starts the segment over `time`, if all are equally far apart."""
    return min(int(time * timeline.per_span * (count - 1)), count - 2)


@inline
def guess_segment(timeline: Timeline, start: int, count: int, time: float) -> int:
    """A point near `time`, found without reading any point."""
    if count < timeline.sketched_from:
        return even_guess(timeline, count, time)
    sketch = sketch_of(timeline, start, count)
    position = time * timeline.per_bucket
    bucket = min(int(position), timeline.buckets - 1)
    first, last = int(sketch[bucket].time), int(sketch[bucket + 1].time)
    return min(first + int((position - bucket) * (last - first) + 0.5), count - 2)


@inline
def find_segment(timeline: Timeline, start: int, count: int, time: float) -> int:
    """The number of the point that starts the segment over `time`, which lies within the span."""
    points = points_of(timeline, start, count)
    i = guess_segment(timeline, start, count, time)
    while points[np.uint64(i)].time > time:
        i -= 1
    while i < count - 2 and points[np.uint64(i + 1)].time <= time:
        i += 1
    return i


@inline
def interpolate(points: Array, i: int, time: float) -> float:
    """The cost at `time` on the line through points `i` and `i + 1`."""
    left, right = points[np.uint64(i)], points[np.uint64(i + 1)]
    along = (time - as_float(left.time)) / (as_float(right.time) - as_float(left.time))
    return as_float(left.cost) + along * (as_float(right.cost) - as_float(left.cost))


@inline
def evaluate(timeline: Timeline, start: int, count: int, time: float) -> float:
    """The cost of entering at `time`."""
    if count == 0:
        return np.inf
    time = within_span(timeline, time)
    return interpolate(points_of(timeline, start, count), find_segment(timeline, start, count, time), time)


@inline
def at_least(timeline: Timeline, start: int, count: int, time: float) -> float:
    """A lower bound on the cost of entering at `time`, from the sketch alone."""
    if count < timeline.sketched_from:
        return 0.0
    return sketch_cost(
        timeline, sketch_of(timeline, start, count), within_span(timeline, time) * timeline.per_bucket
    )


@inline
def sketch_cost(timeline: Timeline, sketch: Array, position: float) -> float:
    """`position` counts buckets, and lies within the span."""
    bucket = min(int(position), timeline.buckets - 1)
    left = as_float(sketch[np.uint64(bucket)].cost)
    return left + (position - bucket) * (sketch[np.uint64(bucket + 1)].cost - left)


@routine
def latest_entry(timeline: Timeline, start: int, count: int, deadline: float, factor: float) -> float:
    """The last moment of entry that arrives by `deadline`, with all costs multiplied by `factor`."""
    if count == 0:
        return -np.inf
    points, period, laps = points_of(timeline, start, count), timeline.span, 0.0
    first = points[0]
    if timeline.periodic:
        laps = np.floor((deadline - (first.time + first.cost * factor)) / period) * period
        deadline -= laps
    elif deadline < first.time + first.cost * factor:
        return deadline - first.cost * factor
    elif deadline >= points[count - 1].time + points[count - 1].cost * factor:
        return deadline - points[count - 1].cost * factor
    likely = min(max(deadline - max(at_least(timeline, start, count, deadline), 0.0), 0.0), period)
    left = last_until(points, factor, deadline, guess_segment(timeline, start, count, likely))
    right = left + 1
    time = as_float(points[left].time)
    arrival = time + points[left].cost * factor
    next_time = as_float(points[right].time) if right < len(points) else first.time + period
    next_arrival = next_time + points[right % len(points)].cost * factor
    if next_arrival <= deadline:
        return laps + next_time
    along = (deadline - arrival) / (next_arrival - arrival) if deadline > arrival else 0.0
    return laps + time + along * (next_time - time)
