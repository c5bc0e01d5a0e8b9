"""Straight lines for each bucket: under a two-part route, and round a function that is being computed.

Where the first kind stays above the second, the route cannot win, and need not be linked.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import place_of
from tdroute.functions.packing import draw_sketch
from tdroute.functions.points import Function, interpolate, points_of, sketch_cost, sketch_of, within_span
from tdroute.functions.timeline import Timeline

LINE = np.dtype([("left", "<f8"), ("right", "<f8")])
BORDER = np.dtype([("point", "<i8"), ("cost", "<f8"), ("bulge", "<f8")])
"""The last point up to a bucket's start, the cost there, and how far the bucket's points lie above its chord."""


class Outline(NamedTuple):
    timeline: Timeline
    points: Array
    borders: Array


@inline
def bucket_start(timeline: Timeline, bucket: int) -> float:
    return bucket * timeline.bucket if bucket < timeline.buckets else timeline.span


@routine
def draw_lower_lines(
    timeline: Timeline, first: Function, second: Function, spare: Array, lines: Array
) -> None:
    """Link the two sketches. By FIFO, entering the second part too early cannot overstate the arrival.

    `spare` has room for the sketches of two functions that have none.
    """
    before = sketch_of(timeline, _sketch_place(timeline, first, spare[0]), 0)
    after = sketch_of(timeline, _sketch_place(timeline, second, spare[1]), 0)
    entry = before[0].cost * timeline.per_bucket  # Entries into the second part are counted in buckets.
    cost = _sketch_cost(timeline, after, entry)
    for bucket in range(len(lines)):
        next_entry = bucket + 1 + before[bucket + 1].cost * timeline.per_bucket
        next_cost = _sketch_cost(timeline, after, next_entry)
        left, right = cost, next_cost
        if entry < next_entry < entry + 3:
            slope, dip = (next_cost - cost) / (next_entry - entry), 0.0
            edge = np.floor(entry) + 1
            while edge < next_entry:
                dip = max(dip, cost + slope * (edge - entry) - _sketch_cost(timeline, after, edge))
                edge += 1
            left, right = cost - dip, next_cost - dip
        else:
            left = right = second.low
        lines[bucket].left, lines[bucket].right = before[bucket].cost + left, before[bucket + 1].cost + right
        entry, cost = next_entry, next_cost


@routine
def draw_outline(outline: Outline, first: int, beyond: int, start: int, used: int) -> None:
    """Of the points from `start` up to `used`, which cover the buckets from `first` up to `beyond`."""
    timeline, points = outline.timeline, outline.points
    i, left_cost = start, points[start].cost
    for bucket in range(first, beyond):
        left, right = bucket_start(timeline, bucket), bucket_start(timeline, bucket + 1)
        own = outline.borders[np.uint64(bucket)]
        own.point, own.cost = i, left_cost
        if bucket + 1 < beyond:
            while points[np.uint64(i + 1)].time <= right:
                i += 1
            right_cost = interpolate(points, i, right)
        else:
            i, right_cost = used - 1, points[used - 1].cost
        slope, bulge = (right_cost - left_cost) * timeline.per_bucket, 0.0
        for k in range(np.uint64(own.point + 1), np.uint64(i + 1)):
            bulge = max(bulge, points[k].cost - left_cost - slope * (points[k].time - left))
        own.bulge, left_cost = bulge, right_cost
    outline.borders[beyond].point, outline.borders[beyond].cost = i, left_cost


@inline
def dips_under(outline: Outline, lines: Array, bucket: int) -> bool:
    """Whether this bucket's line passes below the function."""
    own, following = outline.borders[np.uint64(bucket)], outline.borders[np.uint64(bucket + 1)]
    gap = min(lines[np.uint64(bucket)].left - own.cost, lines[np.uint64(bucket)].right - following.cost)
    return bool(gap < 0 or (gap < own.bulge and first_dip(outline, lines, bucket) <= following.point))


@inline
def first_dip(outline: Outline, lines: Array, bucket: int) -> int:
    """The first point after the bucket's start by which its line has passed below the function, or the first beyond."""
    own, last = outline.borders[np.uint64(bucket)], outline.borders[np.uint64(bucket + 1)].point
    i = as_int(own.point + 1)
    if lines[np.uint64(bucket)].left >= own.cost:
        while i <= last and not _is_above_line(outline, lines, bucket, i):
            i += 1
    return i


@inline
def last_dip(outline: Outline, lines: Array, bucket: int) -> int:
    """The last point up to the bucket's end after which its line may be below the function."""
    first, following = outline.borders[np.uint64(bucket)].point, outline.borders[np.uint64(bucket + 1)]
    i = as_int(following.point)
    if lines[np.uint64(bucket)].right >= following.cost:
        while i > first and not _is_above_line(outline, lines, bucket, i):
            i -= 1
    return i


@inline
def _is_above_line(outline: Outline, lines: Array, bucket: int, i: int) -> bool:
    line, point = lines[np.uint64(bucket)], outline.points[np.uint64(i)]
    slope = (line.right - line.left) * outline.timeline.per_bucket
    return bool(line.left + slope * (point.time - bucket * outline.timeline.bucket) < point.cost)


@inline
def _sketch_place(timeline: Timeline, function: Function, spare: Array) -> int:
    if function.count >= timeline.sketched_from:
        return function.start + function.count
    draw_sketch(timeline, points_of(timeline, function.start, function.count), spare)
    return place_of(spare)


@inline
def _sketch_cost(timeline: Timeline, sketch: Array, position: float) -> float:
    if not 0 <= position <= timeline.buckets:
        position = within_span(timeline, position * timeline.bucket) * timeline.per_bucket
    return sketch_cost(timeline, sketch, position)
