"""Asking ahead for the points of the arcs that searches are about to read.

Nearly every function lies on a page of its own, and the processor can look up several pages at once only if the
requests follow closely on each other. So places are worked out first, and then asked for in one short loop.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import choose, prefetch
from tdroute.functions.points import (
    evaluate,
    even_guess,
    guess_segment,
    interpolate,
    points_of,
    within_span,
)
from tdroute.functions.scanning import SCANNED, count_until, scan_start
from tdroute.query.tree.hierarchy import Hierarchy

_READ = np.dtype([("place", "<i8"), ("reach", "<i4"), ("count", "<i4"), ("start", "<i8"), ("moment", "<f8")])
"""The points from `place` to `reach` beyond it; their function; and when it is entered, within the span."""
_SKETCH_REACH = 2
"""More than one bucket, as the time is often a lower bound."""


@dataclass
class Reads:
    """Those of one search, or of a block."""

    hierarchy: Hierarchy
    planned: Array
    sketched: Array
    """The numbers of those whose points are yet to be found by a sketch."""
    count: int = 0
    sketched_count: int = 0


def new_reads(hierarchy: Hierarchy, searches: int) -> Reads:
    room = searches * (2 * hierarchy.height + 2)
    return Reads(hierarchy, np.zeros(room, _READ), np.empty(room, np.int32))


@inline
def plan_read(reads: Reads, arc: int, time: float) -> None:
    hierarchy, read = reads.hierarchy, reads.planned[reads.count]
    timeline, function = hierarchy.timeline, hierarchy.functions[arc]
    start, count, moment = hierarchy.origin + function.start, function.count, within_span(timeline, time)
    is_sketched = count >= timeline.sketched_from
    in_points = scan_start(count, even_guess(timeline, count, moment))
    read.place = start + choose(is_sketched, count + int(moment * timeline.per_bucket), in_points)
    read.reach = choose(is_sketched, _SKETCH_REACH, min(count, SCANNED) - 1)
    read.start, read.count, read.moment = start, count, moment
    reads.count += 1


@inline
def want_points(reads: Reads, number: int, is_wanted: bool) -> None:
    """Let `fetch_by_sketches` see to a planned read, if its function has a sketch."""
    is_sketched = reads.planned[number].count >= reads.hierarchy.timeline.sketched_from
    reads.sketched[reads.sketched_count] = number
    reads.sketched_count += is_wanted & is_sketched


@routine
def fetch_planned(reads: Reads) -> None:
    """Ask for each one's sketch or, without one, its points. The next read to be planned is the first again."""
    for read in reads.planned[: reads.count]:
        _fetch(reads, read)
    reads.count = 0


@routine
def fetch_by_sketches(reads: Reads) -> None:
    sketched, reads.sketched_count = reads.sketched[: reads.sketched_count], 0
    for number in sketched:
        read = reads.planned[number]
        guess = guess_segment(reads.hierarchy.timeline, read.start, read.count, read.moment)
        read.place, read.reach = read.start + scan_start(read.count, guess), SCANNED - 1
    for number in sketched:
        _fetch(reads, reads.planned[number])


@inline
def fetch_again(reads: Reads, number: int) -> None:
    """Shortly before a read, as a processor may drop requests from a long run of them. It need not be planned."""
    _fetch(reads, reads.planned[number])


@inline
def planned_cost(reads: Reads, number: int, time: float) -> float:
    """The cost of entering at `time`, which may be later than planned."""
    timeline, read = reads.hierarchy.timeline, reads.planned[number]
    if read.reach == SCANNED - 1:
        points, moment = points_of(timeline, read.place, SCANNED), within_span(timeline, time)
        passed = count_until(points, moment)
        if 0 < passed < SCANNED:
            return interpolate(points, passed - 1, moment)
    return evaluate(timeline, read.start, read.count, time)


@inline
def fetch_function(hierarchy: Hierarchy, arc: int) -> None:
    """An arc's record, which may lie across two cache lines."""
    prefetch(hierarchy.functions, arc)
    prefetch(hierarchy.functions, arc + 1)


@inline
def _fetch(reads: Reads, read: Record) -> None:
    points = points_of(reads.hierarchy.timeline, read.place, SCANNED)
    prefetch(points, 0)
    prefetch(points, read.reach >> 1)
    prefetch(points, read.reach)
