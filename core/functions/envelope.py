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
from tdroute.functions.outlines import (
    BORDER,
    LINE,
    Outline,
    bucket_start,
    dips_under,
    draw_lower_lines,
    draw_outline,
    first_dip,
    last_dip,
)
from tdroute.functions.points import (
    FUNCTION,
    Function,
    interpolate,
    points_of,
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
    lines: Array
    """For each open candidate and bucket, its lower line."""
    sketches: Array
    favourites: Array
    lowest: Array
    """For each bucket, the open candidate whose line is the lowest, and the sum of that line's ends."""
    outline: Outline
    is_outlined: bool
    """Whether that is the outline of the result as it is now."""
    result: Array
    result_by: Array
    """The candidate that wins from each point of the result on."""
    rival: Array
    merged: Array
    merged_by: Array


def new_envelope(timeline: Timeline, most_candidates: int) -> Envelope:
    size, result = most_candidates + 1, np.empty(MOST_POINTS, POINT)
    return share(
        Envelope(
            timeline,
            offered=0,
            ceiling=np.inf,
            buckets=timeline.buckets,
            firsts=np.zeros(size, FUNCTION),
            seconds=np.zeros(size, FUNCTION),
            open=np.empty(size, np.int32),
            lines=np.empty((size, timeline.buckets), LINE),
            sketches=np.empty((2, timeline.buckets + 1), timeline.zero.dtype),
            favourites=np.empty(timeline.buckets, np.int64),
            lowest=np.empty(timeline.buckets),
            outline=Outline(timeline, result, np.empty(timeline.buckets + 1, BORDER)),
            is_outlined=False,
            result=result,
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
    return bucket_start(envelope.timeline, envelope.buckets)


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
            used = _challenge(envelope, envelope.open[k], 0, used - 1, used)
    return used


@routine
def may_reach(envelope: Envelope, function: Function) -> bool:
    """Whether any candidate might, at some time, be as fast as this function. Nothing is linked."""
    if function.count == 0:
        return envelope.offered > 0
    timeline, lines = envelope.timeline, envelope.lines[0]
    points = points_of(timeline, function.start, function.count)
    margin = PRUNING_MARGIN * function.high + 1
    for candidate in range(envelope.offered):
        if _low(envelope, candidate) > function.high + margin:
            continue
        _draw_lines(envelope, candidate, lines)
        i, cost = 0, as_float(points[0].cost)
        for bucket in range(envelope.buckets):
            left, right = bucket * timeline.bucket, min((bucket + 1) * timeline.bucket, timeline.span)
            line = lines[bucket]
            slope, gap = (line.right - line.left) * timeline.per_bucket, line.left - cost
            while i < len(points) - 2 and points[i + 1].time <= right:
                i += 1
                gap = min(gap, line.left + slope * (points[i].time - left) - points[i].cost)
            cost = interpolate(points, i, right)
            if min(gap, line.right - cost) <= margin:
                return True
    return False


@routine
def _solve_by_buckets(envelope: Envelope, count: int) -> int:
    """Each run of buckets with one favourite starts from that, and the others challenge it where they may win."""
    favourites, first, used = envelope.favourites, 0, 1
    _choose_favourites(envelope, count)
    while first < envelope.buckets and used != TOO_LONG:
        beyond, start = first + 1, used - 1  # This run's first point is the last of the one before.
        while beyond < envelope.buckets and favourites[beyond] == favourites[first]:
            beyond += 1
        opens, closes = bucket_start(envelope.timeline, first), bucket_start(envelope.timeline, beyond)
        used = _start_with(envelope, envelope.open[favourites[first]], opens, closes, start)
        envelope.is_outlined = False
        for k in range(count):
            if k != favourites[first] and used != TOO_LONG:
                if not envelope.is_outlined:
                    draw_outline(envelope.outline, first, beyond, start, used)
                    envelope.is_outlined = True
                used = _challenge_where_low(envelope, k, first, beyond, used)
        first = beyond
    return used


@inline
def _choose_favourites(envelope: Envelope, count: int) -> None:
    """Draw the open candidates' lower lines. In each bucket, the lowest is the favourite."""
    favourites, lowest = envelope.favourites, envelope.lowest[: envelope.buckets]
    for k in range(count):
        lines = envelope.lines[k]
        _draw_lines(envelope, envelope.open[k], lines)
        for bucket in range(len(lowest)):
            height = lines[bucket].left + lines[bucket].right
            is_lower = (k == 0) | (height < lowest[bucket])
            favourites[bucket] = k if is_lower else favourites[bucket]
            lowest[bucket] = height if is_lower else lowest[bucket]


@inline
def _challenge_where_low(envelope: Envelope, k: int, first: int, beyond: int, used: int) -> int:
    """In each run of these buckets in which an open candidate's lines dip under the result. Return its new length.

    Late runs come first, so that the outline of the earlier points still holds.
    """
    outline, borders, lines, bucket = (
        envelope.outline,
        envelope.outline.borders,
        envelope.lines[k],
        beyond - 1,
    )
    while bucket >= first and used != TOO_LONG:
        if dips_under(outline, lines, bucket):
            stop = min(last_dip(outline, lines, bucket) + 1, used - 1)
            # The run takes in all buckets that its first segment covers.
            while bucket > first and (
                borders[bucket - 1].point == borders[bucket].point or dips_under(outline, lines, bucket - 1)
            ):
                bucket -= 1
            used = _challenge(envelope, envelope.open[k], first_dip(outline, lines, bucket) - 1, stop, used)
        bucket -= 1
    return used


@inline
def _draw_lines(envelope: Envelope, candidate: int, lines: Array) -> None:
    first, second = envelope.firsts[candidate], envelope.seconds[candidate]
    draw_lower_lines(envelope.timeline, first, second, envelope.sketches, lines[: envelope.buckets])


@routine
def _start_with(envelope: Envelope, candidate: int, left: float, right: float, start: int) -> int:
    """Make one candidate the result from point `start` on. Return the result's new length."""
    first, second = envelope.firsts[candidate], envelope.seconds[candidate]
    if start + first.count + second.count + 4 > MOST_POINTS:
        return TOO_LONG
    used = start + link(envelope.timeline, first, second, left, right, envelope.result[start:])
    envelope.result_by[start:used] = candidate
    return used


@routine
def _challenge(envelope: Envelope, candidate: int, start: int, stop: int, used: int) -> int:
    """Lower the result by one more candidate, from point `start` to point `stop`. Return the result's new length."""
    timeline, points, winners = envelope.timeline, envelope.result, envelope.result_by
    first, second, held = envelope.firsts[candidate], envelope.seconds[candidate], points[start : stop + 1]
    if 2 * (used + first.count + second.count + 4) > MOST_POINTS:
        return TOO_LONG
    rival = envelope.rival[: link(timeline, first, second, held[0].time, held[-1].time, envelope.rival)]
    merged, merged_by = envelope.merged, envelope.merged_by
    count = minimum(timeline, held, winners[start:], rival, candidate, merged, merged_by)
    if count == 0:
        return used
    envelope.is_outlined = False
    merged_by[count - 1], later = winners[stop], used - stop - 1
    _copy(points[stop + 1 :], winners[stop + 1 :], merged[count:], merged_by[count:], later)
    _copy(merged, merged_by, points[start:], winners[start:], count + later)
    return start + count + later


@inline
def _copy(points: Array, winners: Array, out: Array, out_by: Array, count: int) -> None:
    for i in range(count):
        out[i].time, out[i].cost = points[i].time, points[i].cost
    for i in range(count):
        out_by[i] = winners[i]


@inline
def _highest(points: Array) -> float:
    highest = 0.0
    for i in range(len(points)):
        highest = max(highest, points[i].cost)
    return highest


@inline
def _low(envelope: Envelope, candidate: int) -> float:
    return as_float(envelope.firsts[candidate].low) + envelope.seconds[candidate].low
