"""Simulated annealing of a tour's order, on tables of the legs at many times of the day.

Kept solvers price a leg alike at all hours. Here each changed order is driven through the tables, from the first stop
that changed, so it meets the traffic, the waits and the lateness that it causes. The one move takes a stretch of the
tour, perhaps reverses it, and puts it beside a neighbour of its end: that covers 2-opt, Or-opt and swaps of stretches.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.query.answers.stages import Freedom, Hours

_NEIGHBOURS, _NEAR_IN_ORDER = 10, 8
_RARELY = 8
"""Once in so many moves."""
_COOLING = 0.04
"""The last temperature of a run, as a share of its first."""
_LATE_WEIGHTS = 1.0, 50.0
"""What a second of lateness costs at the start of a run and at its end, in seconds of the tour."""
_DRIVING_WEIGHT = 0.2
"""Where a tour waits, less driving does not end it sooner, but leaves room for the move that does."""
_DOUBT = 1.0
"""In temperatures: by how much a move may cost less than its new legs suggest."""
_VISIT = np.dtype([(name, "<f8") for name in ("leave", "late", "driven", "waited")])
"""When a stop is left at the earliest, and the seconds of lateness, driving and waiting up to there."""


class Legs(NamedTuple):
    """What the legs of a tour take. Nothing is infinite."""

    seconds: Array
    """By the stop before, the stop after, and the time of leaving: `depart`, and then every `step` seconds."""
    depart: float
    step: float
    extra: Array
    """What a leg takes longer, by the ways of coming to its two stops."""
    free: Array
    first: Array
    counts: Array
    """Each stop's ways, as in `Ways`."""


class _Course(NamedTuple):
    """An order, driven."""

    order: Array
    visits: Array
    leave: Array
    """By position, and by the way of coming there."""


@dataclass
class _Annealing:
    legs: Legs
    hours: Hours
    neighbours: Array
    lowest: int
    highest: int
    """The positions whose stops may move."""
    now: _Course
    tried: _Course
    best: Array
    random: int
    work: int = 0
    """Legs that were timed."""
    late_weight: float = 0.0
    least_late: float = np.inf
    soonest: float = np.inf


class Annealed(NamedTuple):
    late: float
    end: float
    order: tuple[int, ...]


class Annealer:
    def __init__(self, legs: Legs, hours: Hours, freedom: Freedom) -> None:
        count = len(legs.free)
        typical = legs.seconds.mean(axis=2)
        apart = np.minimum(typical, typical.T) + np.diag(np.full(count, np.inf))
        neighbours = apart.argsort(axis=1, kind="stable")[:, : min(_NEIGHBOURS, count - 1)]
        self._usual_leg = max(float(np.median(np.take_along_axis(apart, neighbours[:, :3], axis=1))), 1.0)
        movable = int(freedom.keeps_first), count - 1 - freedom.keeps_last
        self._given = share(legs), share(hours), neighbours.copy(), *movable
        self._most_ways = int(legs.counts.max())

    def run(self, order: Array, heat: float, work: int, seed: int) -> Annealed:
        """The best order that is met while cooling from `heat` usual legs, in which time so many legs are timed."""
        shape = len(order), self._most_ways
        now, tried = (_Course(order.copy(), np.zeros(len(order), _VISIT), np.zeros(shape)) for _ in range(2))
        state = _Annealing(*self._given, now, tried, order.copy(), seed)
        late, end = _anneal(share(state), heat * self._usual_leg, work)
        return Annealed(round(late, 3), end, tuple(state.best.tolist()))


@kernel
def _anneal(state: _Annealing, heat: float, work: int) -> tuple[float, float]:
    last = len(state.best) - 1
    _drive(state, 0, last, np.inf)
    _accept(state, 0)
    while state.work < work:
        done = state.work / work
        temperature = heat * math.exp(done * math.log(_COOLING))
        state.late_weight = _LATE_WEIGHTS[0] * math.exp(done * math.log(_LATE_WEIGHTS[1] / _LATE_WEIGHTS[0]))
        for _ in range(256):
            _try_a_move(state, temperature)
    return state.least_late, state.soonest


@inline
def _try_a_move(state: _Annealing, temperature: float) -> None:
    """Between `low` and `high`, the stretch from `middle` on comes first. Either of the two may be reversed."""
    state.work += 2
    low, middle, high, reverses_first, reverses_second = _draw_move(state)
    if not state.lowest <= low <= middle <= high <= state.highest:
        return
    allowed = -temperature * math.log((_below(state, 1 << 30) + 1) / (1 << 30))
    order, tried, total = state.now.order, state.tried.order, state.now.visits[len(state.best) - 1]
    first = (order[high], order[middle]) if reverses_first else (order[middle], order[high])
    second = (order[middle - 1], order[low]) if reverses_second else (order[low], order[middle - 1])
    # The legs at the seams rule out most moves, unless waiting or lateness may make up for them.
    added = _seams(state, low, middle, high, first, second)
    if added > allowed + _DOUBT * temperature + total.waited + state.late_weight * total.late:
        return
    for k in range(high + 1 - middle):
        tried[low + k] = order[high - k if reverses_first else middle + k]
    for k in range(middle - low):
        tried[high - k] = order[low + k if reverses_second else middle - 1 - k]
    if _drive(state, low, high, allowed):
        _accept(state, low)
    else:
        for k in range(low, high + 1):
            tried[k] = order[k]


@inline
def _draw_move(state: _Annealing) -> tuple[int, int, int, bool, bool]:
    """One that puts the stops at two positions side by side, with a stretch that is mostly short."""
    early, late = _draw_positions(state)
    length, kind = _below(state, 3 if _below(state, 2) else len(state.best)), _below(state, 6)
    reverses_the_rest = _below(state, _RARELY) == 0
    if kind == 0:  # 2-opt, with the legs after the two.
        return early + 1, early + 1, late, True, False
    if kind == 1:  # 2-opt, with the legs before them.
        return early, early, late - 1, True, False
    if kind == 2:  # The stretch from the late one comes after the early one.
        return early + 1, late, late + length, False, reverses_the_rest
    if kind == 3:  # The stretch up to the late one does, reversed.
        return early + 1, late - length, late, True, False
    if kind == 4:  # The stretch up to the early one comes before the late one.
        return early - length, early + 1, late - 1, reverses_the_rest, False
    # The stretch from the early one does, reversed.
    return early, early + 1 + length, late - 1, False, True


@inline
def _draw_positions(state: _Annealing) -> tuple[int, int]:
    """Mostly those of two neighbours on the map. Windows may call for others, so some are only near in the order."""
    order, count = state.now.order, len(state.best)
    here, there = _below(state, count), 0
    if _below(state, _RARELY) == 0:
        there = min(max(here + _below(state, 2 * _NEAR_IN_ORDER + 1) - _NEAR_IN_ORDER, 0), count - 1)
    else:
        neighbour = state.neighbours[order[here], _below(state, state.neighbours.shape[1])]
        while order[there] != neighbour:
            there += 1
    return min(here, there), max(here, there)


@inline
def _seams(
    state: _Annealing, low: int, middle: int, high: int, first: tuple[int, int], second: tuple[int, int]
) -> float:
    """How much longer the legs are that a move adds than those that it takes away, at the times of the latter."""
    order, visits, added = state.now.order, state.now.visits, 0.0
    if low > 0:
        added += _swap(state, low - 1, order[low - 1], first[0])
    if middle > low:
        added += _swap(state, middle - 1, first[1], second[0])
    if high + 1 < len(visits):
        added += _swap(state, high, second[1] if middle > low else first[1], order[high + 1])
    return added


@inline
def _swap(state: _Annealing, position: int, start: int, goal: int) -> float:
    """By how much a leg's time in the tables exceeds the whole time of the one that leaves this position."""
    visits = state.now.visits
    old = visits[position + 1].driven - visits[position].driven
    return _leg(state.legs, start, goal, visits[position].leave) - old


@routine
def _drive(state: _Annealing, low: int, high: int, allowed: float) -> bool:
    """Drive the tried order, which differs from `low` to `high`. False once it seems to cost over `allowed` more."""
    old, new, weight = state.now.visits, state.tried.visits, state.late_weight
    total = old[len(old) - 1]
    for position in range(low, len(old)):
        _visit(state, position, position == low)
        if weight * (new[position].late - total.late) > allowed + total.waited:
            return False
        delay = new[position].leave - old[position].leave
        is_last = position == len(old) - 1
        if is_last or (position > high and delay >= 0):
            cost = delay if is_last else max(delay - (total.waited - old[position].waited), 0.0)
            cost += weight * (new[position].late - old[position].late)
            if cost + _DRIVING_WEIGHT * (new[position].driven - old[position].driven) > allowed:
                return False
    return True


@inline
def _visit(state: _Annealing, position: int, is_first_change: bool) -> None:
    legs, hours, tried = state.legs, state.hours, state.tried
    stop, visit, leave = tried.order[position], tried.visits[position], tried.leave[position]
    arrival = legs.depart
    visit.late = visit.driven = visit.waited = 0.0
    state.work += 1
    if position == 0:
        leave[0] = max(arrival, hours.opens[stop]) + hours.dwells[stop]
    else:
        course = state.now if is_first_change else tried
        start, before = course.order[position - 1], course.visits[position - 1]
        left = course.leave[position - 1]
        first, count = (legs.first[start], legs.counts[start]) if position > 1 else (legs.free[start], 1)
        seconds, arrival = _leg(legs, start, stop, before.leave), np.inf
        for way in range(legs.counts[stop]):
            soonest = np.inf
            for came in range(count):
                soonest = min(soonest, left[came] + legs.extra[first + came, legs.first[stop] + way])
            leave[way] = max(soonest + seconds, hours.opens[stop]) + hours.dwells[stop]
            arrival = min(arrival, soonest + seconds)
        visit.late, visit.waited = before.late, before.waited
        visit.driven = before.driven + arrival - before.leave
    begins = max(arrival, hours.opens[stop])
    visit.leave = begins + hours.dwells[stop]
    visit.late += max(begins - hours.closes[stop], 0.0)
    visit.waited += begins - arrival


@routine
def _accept(state: _Annealing, low: int) -> None:
    now, tried = state.now, state.tried
    for position in range(low, len(now.order)):
        now.order[position], now.visits[position] = tried.order[position], tried.visits[position]
        for way in range(now.leave.shape[1]):
            now.leave[position, way] = tried.leave[position, way]
    total = now.visits[len(now.order) - 1]
    if total.late < state.least_late or (total.late == state.least_late and total.leave < state.soonest):
        state.least_late, state.soonest = total.late, total.leave
        for position in range(len(now.order)):
            state.best[position] = now.order[position]


@inline
def _leg(legs: Legs, start: int, goal: int, time: float) -> float:
    slices = legs.seconds.shape[2]
    at = min((time - legs.depart) / legs.step, slices - 1.0)
    before = min(as_int(at), slices - 2)
    early, late = legs.seconds[start, goal, before], legs.seconds[start, goal, before + 1]
    return float(early + (late - early) * (at - before))


@inline
def _below(state: _Annealing, limit: int) -> int:
    """A random number, from the high bits of Knuth's linear congruential generator."""
    state.random = state.random * 6364136223846793005 + 1442695040888963407
    return (((state.random >> 32) & 0xFFFFFFFF) * limit) >> 32
