"""The fastest of many two-part routes, at every departure. Bags, shortcuts and profiles all come from this.

Linking is the costly step, so a candidate is linked only where bounds cannot rule it out: first its
all-day bounds, then a lower line in each bucket, drawn from the sketches of its two parts.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, as_float
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import place_of
from tdroute.curves import POINT
from tdroute.functions.linking import link, minimum
from tdroute.functions.packing import draw_sketch
from tdroute.functions.points import (
    FUNCTION,
    Function,
    interpolate,
    points_of,
    sketch_cost,
    sketch_of,
    within_span,
)
from tdroute.functions.timeline import Timeline
from tdroute.precision import PRUNING_MARGIN

MOST_POINTS = 1 << 22
"""The longest function. Buffers of this size cost nothing until they are used."""
TOO_LONG = -1


@dataclass
class Envelope:
    """One thread's candidates and buffers."""

    timeline: Timeline
    offered: int
    ceiling: float
    """No candidate that always costs more than this can matter."""
    buckets: int
    """It is for the departures in the first so many."""
    firsts: Array
    seconds: Array
    open: Array
    """The candidates that all-day bounds leave in the running."""
    left_bounds: Array
    right_bounds: Array
    """For each open candidate and bucket, the ends of its lower line."""
    sketches: Array
    result: Array
    result_by: Array
    """The candidate that wins from each point of the result on."""
    rival: Array
    merged: Array
    merged_by: Array


def new_envelope(timeline: Timeline, most_candidates: int) -> Envelope:
    size = most_candidates + 1
    return share(
        Envelope(
            timeline,
            offered=0,
            ceiling=np.inf,
            buckets=timeline.buckets,
            firsts=np.zeros(size, FUNCTION),
            seconds=np.zeros(size, FUNCTION),
            open=np.empty(size, np.int32),
            left_bounds=np.empty((size, timeline.buckets)),
            right_bounds=np.empty((size, timeline.buckets)),
            sketches=np.empty((2, timeline.buckets + 1), timeline.zero.dtype),
            result=np.empty(MOST_POINTS, POINT),
            result_by=np.empty(MOST_POINTS, np.int32),
            rival=np.empty(MOST_POINTS, POINT),
            merged=np.empty(MOST_POINTS, POINT),
            merged_by=np.empty(MOST_POINTS, np.int32),
        )
    )


@inline
def begin(envelope: Envelope, ceiling: float) -> None:
    envelope.offered = 0
    envelope.ceiling = ceiling


@inline
def last_departure(envelope: Envelope) -> float:
    timeline = envelope.timeline
    return envelope.buckets * timeline.bucket if envelope.buckets < timeline.buckets else timeline.span


@inline
def offer(envelope: Envelope, first: Function, second: Function) -> bool:
    """Add the candidate "`first`, then `second`" unless it plainly loses. Candidates are numbered as added."""
    if first.count == 0 or second.count == 0 or as_float(first.low) + second.low > envelope.ceiling:
        return False
    envelope.firsts[envelope.offered], envelope.seconds[envelope.offered] = first, second
    envelope.offered += 1
    envelope.ceiling = min(envelope.ceiling, as_float(first.high) + second.high)
    return True


@inline
def no_drive(envelope: Envelope) -> Function:
    """The function that costs nothing, for a candidate with one part only."""
    nothing = envelope.seconds[len(envelope.seconds) - 1]
    nothing.start, nothing.count = place_of(envelope.timeline.zero), 2
    return nothing


@routine
def solve(envelope: Envelope) -> int:
    """Put the minimum of all candidates in `result`. Return its points: 0 for no route, or TOO_LONG."""
    timeline = envelope.timeline
    count, favourite, lowest, points = 0, 0, np.inf, 0
    for candidate in range(envelope.offered):
        first, second = envelope.firsts[candidate], envelope.seconds[candidate]
        if _low(envelope, candidate) <= envelope.ceiling:
            middling = _low(envelope, candidate) + first.high + second.high
            if middling < lowest:
                favourite, lowest = count, middling
            envelope.open[count] = candidate
            count, points = count + 1, points + first.count + second.count
    if count == 0:
        return 0
    if count > 1 and points > timeline.buckets * (8 + count):
        return _solve_by_buckets(envelope, count)

    used = _start_with(envelope, envelope.open[favourite], 0.0, last_departure(envelope), 0)
    for k in range(count):
        if (
            k != favourite
            and used > 0
            and _low(envelope, envelope.open[k]) < _highest(envelope.result[:used])
        ):
            used = _challenge(envelope, envelope.open[k], 0, used)
    return used


@routine
def may_reach(envelope: Envelope, function: Function) -> bool:
    """Whether any candidate might, at some time, be as fast as this function. Nothing is linked."""
    if function.count == 0:
        return envelope.offered > 0
    timeline, lefts, rights = envelope.timeline, envelope.left_bounds[0], envelope.right_bounds[0]
    points = points_of(timeline, function.start, function.count)
    margin = PRUNING_MARGIN * function.high + 1
    for candidate in range(envelope.offered):
        if _low(envelope, candidate) > function.high + margin:
            continue
        _draw_lower_lines(envelope, candidate, lefts, rights)
        i, cost = 0, as_float(points[0].cost)
        for bucket in range(envelope.buckets):
            left, right = bucket * timeline.bucket, min((bucket + 1) * timeline.bucket, timeline.span)
            slope, gap = (rights[bucket] - lefts[bucket]) * timeline.per_bucket, lefts[bucket] - cost
            while i < len(points) - 2 and points[i + 1].time <= right:
                i += 1
                gap = min(gap, lefts[bucket] + slope * (points[i].time - left) - points[i].cost)
            cost = interpolate(points, i, right)
            if min(gap, rights[bucket] - cost) <= margin:
                return True
    return False


@routine
def _solve_by_buckets(envelope: Envelope, count: int) -> int:
    timeline, lefts, rights = envelope.timeline, envelope.left_bounds, envelope.right_bounds
    for k in range(count):
        _draw_lower_lines(envelope, envelope.open[k], lefts[k], rights[k])
    start = 0
    for bucket in range(envelope.buckets):
        left = bucket * timeline.bucket
        right = (bucket + 1) * timeline.bucket if bucket + 1 < timeline.buckets else timeline.span
        favourite, lowest = 0, np.inf
        for k in range(count):
            if lefts[k, bucket] + rights[k, bucket] < lowest:
                favourite, lowest = k, lefts[k, bucket] + rights[k, bucket]
        used = _start_with(envelope, envelope.open[favourite], left, right, start)
        if used == TOO_LONG:
            return TOO_LONG
        left_top, right_top = _upper_line(envelope.result[start:used])
        for k in range(count):
            if k == favourite or (lefts[k, bucket] >= left_top and rights[k, bucket] >= right_top):
                continue
            if _dips_under(envelope.result[start:used], lefts[k, bucket], rights[k, bucket]):
                used = _challenge(envelope, envelope.open[k], start, used)
                if used == TOO_LONG:
                    return TOO_LONG
                left_top, right_top = _upper_line(envelope.result[start:used])
        start = used - 1  # The next bucket's first point is this one's last.
    return start + 1


@routine
def _start_with(envelope: Envelope, candidate: int, left: float, right: float, start: int) -> int:
    """Make one candidate the result from point `start` on. Return the result's new length."""
    first, second = envelope.firsts[candidate], envelope.seconds[candidate]
    if start + first.count + second.count + 4 > MOST_POINTS:
        return TOO_LONG
    used = start + link(envelope.timeline, first, second, left, right, envelope.result[start:])
    for i in range(start, used):
        envelope.result_by[i] = candidate
    return used


@routine
def _challenge(envelope: Envelope, candidate: int, start: int, used: int) -> int:
    """Lower the result from point `start` on by one more candidate. Return the result's new length."""
    timeline, held, held_by = envelope.timeline, envelope.result[start:used], envelope.result_by[start:used]
    first, second = envelope.firsts[candidate], envelope.seconds[candidate]
    if 2 * (used + first.count + second.count + 4) > MOST_POINTS:
        return TOO_LONG
    rival = envelope.rival[: link(timeline, first, second, held[0].time, held[-1].time, envelope.rival)]
    count = minimum(timeline, held, held_by, rival, candidate, envelope.merged, envelope.merged_by)
    for i in range(count):
        envelope.result[start + i] = envelope.merged[i]
        envelope.result_by[start + i] = envelope.merged_by[i]
    return start + count if count else used


@routine
def _draw_lower_lines(envelope: Envelope, candidate: int, lefts: Array, rights: Array) -> None:
    """Link the two sketches. By FIFO, entering the second part too early cannot overstate the arrival."""
    timeline = envelope.timeline
    before = sketch_of(timeline, _sketch_place(timeline, envelope.firsts[candidate], envelope.sketches[0]), 0)
    after = sketch_of(timeline, _sketch_place(timeline, envelope.seconds[candidate], envelope.sketches[1]), 0)
    least_after = envelope.seconds[candidate].low
    entry = before[0].cost * timeline.per_bucket  # Entries into the second part are counted in buckets.
    cost = _sketch_cost(timeline, after, entry)
    for bucket in range(envelope.buckets):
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
            left = right = least_after
        lefts[bucket], rights[bucket] = before[bucket].cost + left, before[bucket + 1].cost + right
        entry, cost = next_entry, next_cost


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


@inline
def _upper_line(points: Array) -> tuple[float, float]:
    """The ends of a line that no point lies above."""
    first, last = points[0], points[len(points) - 1]
    slope, bulge = (last.cost - first.cost) / (last.time - first.time), 0.0
    for i in range(1, len(points) - 1):
        bulge = max(bulge, points[i].cost - first.cost - slope * (points[i].time - first.time))
    return first.cost + bulge, last.cost + bulge


@inline
def _dips_under(points: Array, left: float, right: float) -> bool:
    """Whether the line from `left` to `right` passes below any point."""
    start = points[0].time
    slope = (right - left) / (points[len(points) - 1].time - start)
    for i in range(len(points)):  # noqa: SIM110 (numba compiles no generators)
        if left + slope * (points[i].time - start) < points[i].cost:
            return True
    return False


@inline
def _highest(points: Array) -> float:
    highest = 0.0
    for i in range(len(points)):
        highest = max(highest, points[i].cost)
    return highest


@inline
def _low(envelope: Envelope, candidate: int) -> float:
    return as_float(envelope.firsts[candidate].low) + envelope.seconds[candidate].low
