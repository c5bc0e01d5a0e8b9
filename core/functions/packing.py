"""Turning computed points into a stored function: fewer points, rounded, with bounds and a sketch."""

import numpy as np

from tdroute.arrays import Array, as_float
from tdroute.compiled.jit import inline, routine
from tdroute.functions.points import (
    Function,
    evaluate,
    find_segment,
    interpolate,
    points_of,
    sketch_of,
    within_span,
)
from tdroute.functions.timeline import Timeline
from tdroute.precision import BOUND_MARGIN


@routine
def simplify(timeline: Timeline, points: Array, share: float) -> int:
    """Drop, in place, points whose loss moves no cost by more than `share` of it. Return how many stay.

    What stays is a subset of the points, so a FIFO function stays FIFO.
    """
    noise, step = timeline.noise, timeline.step * 1e-3
    kept, i = 1, 2
    anchor_time, anchor_cost = points[0].time, points[0].cost
    while i < len(points):
        before, point = points[np.uint64(i - 1)], points[np.uint64(i)]
        run, rise, leeway = before.time - anchor_time, before.cost - anchor_cost, noise + share * before.cost
        # Most points bend the function, which shows without a division.
        whole_run = point.time - anchor_time
        if not abs(rise * whole_run - (point.cost - anchor_cost) * run) > leeway * whole_run or run < step:
            # A line from the anchor with a slope between these passes close to every point since the anchor.
            flattest, steepest = (rise - leeway) / max(run, step), (rise + leeway) / max(run, step)
            while i < len(points):
                rise, per_tick = points[i].cost - anchor_cost, 1.0 / max(points[i].time - anchor_time, step)
                if not flattest <= rise * per_tick <= steepest:
                    break
                leeway = noise + share * points[i].cost
                flattest = max(flattest, (rise - leeway) * per_tick)
                steepest = min(steepest, (rise + leeway) * per_tick)
                i += 1
            if i == len(points):
                break
            before = points[i - 1]
        anchor_time, anchor_cost = before.time, before.cost
        points[np.uint64(kept)].time, points[np.uint64(kept)].cost = anchor_time, anchor_cost
        kept, i = kept + 1, i + 1
    last = points[len(points) - 1]
    points[kept].time, points[kept].cost = last.time, last.cost
    return kept + 1


@routine
def tidy(timeline: Timeline, points: Array) -> int:
    """Drop needless points, and make the times rise strictly. Return how many points stay."""
    count, gap = simplify(timeline, points, timeline.noise_share), timeline.span * 2.0**-50
    for i in range(1, count - 1):
        points[i].time = max(points[i].time, points[i - 1].time + gap)
    for i in range(count - 2, 0, -1):
        points[i].time = min(points[i].time, points[i + 1].time - gap)
    for i in range(count):
        points[i].cost = max(points[i].cost, 0.0)
    return count


@routine
def pack(timeline: Timeline, computed: Array, start: int, function: Function) -> None:
    """Write `computed` to the place `start`, which has room for its `stored_size`, and fill in `function`."""
    points = points_of(timeline, start, len(computed))
    span, step = timeline.span, timeline.step
    count, previous = 0, -step
    low, high = np.inf, 0.0
    for point in computed[: len(computed) - 1]:
        time, cost = np.rint(point.time) if step == 1.0 else point.time, max(point.cost, 0.0)
        if not previous + step <= time <= span - step:
            # Points that round to one time move apart: merging them would tilt a whole segment.
            time = min(max(time, previous + step), span - step)
            if time <= previous:
                continue
        points[np.uint64(count)].time, points[np.uint64(count)].cost = time, cost
        low, high = min(low, cost), max(high, cost)
        count, previous = count + 1, time
    cost = max(computed[0 if timeline.periodic else len(computed) - 1].cost, 0.0)
    points[count].time, points[count].cost = span, cost
    low, high, count = min(low, cost), max(high, cost), count + 1
    function.start, function.count = start, count
    function.low, function.high = low * (1 - BOUND_MARGIN), high * (1 + BOUND_MARGIN)
    if count >= timeline.sketched_from:
        draw_sketch(timeline, points[:count], sketch_of(timeline, start, count))


@routine
def draw_sketch(timeline: Timeline, points: Array, sketch: Array) -> None:
    """Sample the function at the bucket edges, and lower each sample by the deepest dip on either side."""
    buckets, last = timeline.buckets, len(points) - 2
    i, left_cost, dip_before = 0, as_float(points[0].cost), 0.0
    for bucket in range(buckets):
        left, right = bucket * timeline.bucket, min((bucket + 1) * timeline.bucket, timeline.span)
        first = i
        while i < last and points[np.uint64(i + 1)].time <= right:
            i += 1
        right_cost = interpolate(points, i, right)
        slope, dip = (right_cost - left_cost) * timeline.per_bucket, 0.0
        for k in range(np.uint64(first + 1), np.uint64(i + 1)):
            dip = max(dip, left_cost + slope * (points[k].time - left) - points[k].cost)
        sketch[bucket].time, sketch[bucket].cost = first, _below(left_cost, max(dip, dip_before))
        left_cost, dip_before = right_cost, dip
    sketch[buckets].time, sketch[buckets].cost = i, _below(left_cost, dip_before)
    if timeline.periodic:
        sketch[0].cost = sketch[buckets].cost = min(sketch[0].cost, sketch[buckets].cost)


@inline
def _below(cost: float, dip: float) -> float:
    return cost - dip - BOUND_MARGIN * max(cost, dip)


@routine
def crop(timeline: Timeline, function: Function, begin: float, end: float, out: Array) -> int:
    """Copy a stored function from `begin` to `end`. Return the points written, or 0 if they do not fit."""
    points, moment = points_of(timeline, function.start, function.count), within_span(timeline, begin)
    lap = np.rint((begin - moment) * timeline.per_span) * timeline.span if timeline.periodic else 0.0
    i, count = find_segment(timeline, function.start, function.count, moment), 0
    time, cost = begin, interpolate(points, i, moment)
    while time < end and count < len(out):
        if time >= begin:
            out[count].time, out[count].cost = time, cost
            count += 1
        i += 1
        if i == len(points):
            if not timeline.periodic:
                break
            i, lap = 1, lap + timeline.span
        time, cost = lap + points[i].time, as_float(points[i].cost)
    if count == len(out):
        return 0
    out[count].time, out[count].cost = end, evaluate(timeline, function.start, function.count, end)
    return count + 1


@inline
def widen(timeline: Timeline, function: Function, out: Array) -> int:
    """Copy a stored function's points into a buffer of computed ones. Return their number."""
    points = points_of(timeline, function.start, function.count)
    for i in range(len(points)):
        out[i].time, out[i].cost = points[i].time, points[i].cost
    return len(points)
