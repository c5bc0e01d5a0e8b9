"""The two operations on functions: driving one after another, and taking the faster of two."""

import numpy as np

from tdroute.arrays import Array, as_float, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.machine import word_at
from tdroute.functions.points import Function, find_segment, interpolate, points_of, within_span
from tdroute.functions.timeline import Timeline

_NO_WIDTH = 1e-300
_ALL_BUT_THE_SIGN = 2**63 - 1


@routine
def link(timeline: Timeline, first: Function, second: Function, begin: float, end: float, out: Array) -> int:
    """The cost of `first` and then `second`, for departures from `begin` to `end`. Return the points written.

    `out` needs room for the points of both and four more.
    """
    before = points_of(timeline, first.start, first.count)
    after = points_of(timeline, second.start, second.count)
    i = find_segment(timeline, first.start, first.count, begin)
    time = begin
    arrival = time + interpolate(before, i, time)

    # `lap` is the start of the period in which `second` is entered; its segment there ends at `corner`.
    moment = within_span(timeline, arrival)
    lap = np.rint((arrival - moment) * timeline.per_span) * timeline.span if timeline.periodic else 0.0
    j = find_segment(timeline, second.start, second.count, moment) + 1
    corner, corner_cost, slope = _segment_to(after, j, lap)
    if not timeline.periodic and arrival >= timeline.span:
        corner, slope = np.inf, 0.0
    out[0].time, out[0].cost = time, arrival - time + _cost_before(corner, corner_cost, slope, arrival)
    count = 1

    while time < end:
        i += 1
        next_time, cost = as_float(before[np.uint64(i)].time), as_float(before[np.uint64(i)].cost)
        if next_time > end:
            next_time, cost = end, interpolate(before, i - 1, end)
        next_arrival = max(next_time + cost, arrival)  # Rounding must not run time backwards.
        while corner < next_arrival and count < len(out) - 1:
            if corner > arrival:
                leave = min(
                    time + (corner - arrival) * (next_time - time) / (next_arrival - arrival), next_time
                )
                _put(out, count, leave, corner - leave + corner_cost)
                count += 1
            j += 1
            if j == len(after):
                if not timeline.periodic:
                    corner, slope = np.inf, 0.0
                    break
                j, lap = 1, lap + timeline.span
            corner, corner_cost, slope = _segment_to(after, j, lap)
        time, arrival = next_time, next_arrival
        _put(out, count, time, arrival - time + _cost_before(corner, corner_cost, slope, arrival))
        count += 1
    return count


@inline
def _segment_to(points: Array, j: int, lap: float) -> tuple[float, float, float]:
    """The time and cost of point `j`, and the slope that leads to it."""
    before, point = points[np.uint64(j - 1)], points[np.uint64(j)]
    time, cost = as_float(point.time), as_float(point.cost)
    return lap + time, cost, (cost - before.cost) / (time - before.time)


@inline
def _put(points: Array, i: int, time: float, cost: float) -> None:
    point = points[np.uint64(i)]
    point.time, point.cost = time, cost


@inline
def _cost_before(corner: float, corner_cost: float, slope: float, time: float) -> float:
    return corner_cost if slope == 0 else corner_cost - slope * (corner - time)


@routine
def minimum(
    timeline: Timeline, held: Array, held_by: Array, rival: Array, rival_id: int, out: Array, out_by: Array
) -> int:
    """The lower of two functions over the same departures, and the witness of each of its segments.

    `held_by[i]` names the winner from point `i` on. The lead changes only by more than rounding, so equal
    routes do not flicker. Return the points written, at most twice those of both, or 0 if `held` stands.
    """
    noise, share = timeline.noise, timeline.noise_share
    time, lead = held[0].time, held[0].cost - rival[0].cost
    held_cost, rival_cost = held[0].cost, rival[0].cost
    rival_wins = ever = lead > noise + share * held_cost
    out[0].time, out[0].cost = time, rival_cost if rival_wins else held_cost
    out_by[0] = rival_id if rival_wins else held_by[0]
    count, i, j = 1, 1, 1
    while i < len(held) and j < len(rival):
        # Whose point comes next cannot be predicted, so nothing branches on it.
        one, other = np.uint64(i), np.uint64(j)
        held_rank, rival_rank = _rank_in_time(held, i), _rank_in_time(rival, j)
        at_held, at_rival = held_rank <= rival_rank, rival_rank <= held_rank
        next_time = min(held[one].time, rival[other].time)
        next_held, next_rival = _cost_up_to(held, i, next_time), _cost_up_to(rival, j, next_time)
        next_lead = next_held - next_rival
        if (-next_lead if rival_wins else next_lead) > noise + share * next_held:
            along = min(max(lead / (lead - next_lead), 0.0), 1.0) if lead * next_lead < 0 else 0.0
            crossing, cost = time + along * (next_time - time), held_cost + along * (next_held - held_cost)
            # Steep edges in a row make jumps of no width. One that loses the lead still needs its top.
            if crossing > out[count - 1].time or cost > out[count - 1].cost + noise + share * cost:
                out[count].time, out[count].cost = crossing, cost
                count += 1
            rival_wins, ever = not rival_wins, True
            out_by[count - 1] = rival_id if rival_wins else held_by[i - 1]
        last = np.uint64(count)
        out[last].time, out[last].cost = next_time, next_rival if rival_wins else next_held
        out_by[last] = rival_id if rival_wins else held_by[one]
        count += at_rival if rival_wins else at_held
        time, lead, held_cost, rival_cost = next_time, next_lead, next_held, next_rival
        i, j = i + at_held, j + at_rival
    return count if ever else 0


@inline
def _rank_in_time(points: Array, i: int) -> int:
    """A whole number that sorts as the point's time does. Each step of a merge waits for one comparison of two."""
    bits = word_at(points, i)
    return as_int(bits ^ ((bits >> 63) & _ALL_BUT_THE_SIGN))


@inline
def _cost_up_to(points: Array, i: int, time: float) -> float:
    """The cost at a time on the segment that ends at point `i`, which may have no width."""
    before, point = points[np.uint64(i - 1)], points[np.uint64(i)]
    back = (point.time - time) / max(point.time - before.time, _NO_WIDTH)
    return point.cost - back * (point.cost - before.cost)
