"""Lending a batch's searches to another router, and taking back the answers that hold under a layer.

A cutout's answer holds if the trip ends within its hours. A typical one holds if the trip ends before the layer's next
row starts; or if its route meets no row, and no road is faster than usual meanwhile. The lender's `numbers` say how
far each of its searches has got.
"""

from dataclasses import dataclass

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.precision import EXACT_SECONDS
from tdroute.query.live.hours import Hours, free_for
from tdroute.query.routing.batch import (
    FAR_HIGH,
    FAR_LOW,
    HIGH,
    LISTED,
    LOW,
    NO_ROOM,
    UNDECIDED,
    Batch,
    after,
    between_legs,
    legs_at,
    list_searches,
    set_answer,
    stretch_of,
    take_best,
)
from tdroute.query.routing.paths import step_time
from tdroute.query.timing.overlay import AVOIDED, UNTOUCHED, Overlay, live_time, meets
from tdroute.query.timing.parts import NO_EDGE

WAITING, SUSPECT, _OVER = range(3)
"""No router has tried the search; only its typical route can tell; it is answered, or left to A*."""
MORE = -2
"""In place of what `take_best` gives: some searches are not over."""
NOTHING_TRACED = np.empty(0, np.bool_)
_ITEM = np.dtype([("number", "<i4"), ("near", "<i2"), ("far", "<i2"), ("spent", "<f8")])
"""The lender's search. If it is asked between the vertices of two of its legs, those and the near one's seconds."""
_WHOLE = -1
_MOST_LENT = 1024


@dataclass
class Loan:
    """One thread's."""

    items: Array
    next: Array
    """The time and the state of the first search that is not over; and of the typical searches that met the layer's
    hours, the departure of one and their number."""


def new_loan() -> Loan:
    return share(Loan(np.empty(_MOST_LENT, _ITEM), np.zeros(4)))


@kernel
def lend(
    batch: Batch,
    trips: int,
    backward: bool,
    for_routes: bool,
    other: Batch,
    loan: Loan,
    overlay: Overlay,
    is_traced: Array,
    stretch: tuple[float, float, float, float],
    most: int,
) -> bool:
    """List the trips' searches, unless they are LISTED. False if they have no room.

    Then give the `other` batch those whose state is `most` at most, and whose times lie in the stretch:
    from `since` up to `until`, in any `lap`. That batch's times count from `start`.
    """
    since, until, lap, start = stretch
    if trips != LISTED:
        if not list_searches(batch, trips, backward, for_routes):
            return False
        for number in range(batch.count):
            batch.numbers[number] = WAITING
    other.count, other.found[0].seconds = 0, -1.0  # It has no trips of its own to improve.
    is_first = trips == LISTED  # The stretch was chosen for that one, however its time rounds.
    for number in range(batch.count):
        time, legs = batch.searches[number].time, legs_at(batch, number)
        time -= np.floor((time - since) / lap) * lap if lap and since > -np.inf else 0.0
        if batch.numbers[number] > most or not (is_first or since <= time < until):
            continue
        if other.count + 4 > len(loan.items):
            break
        is_first, is_whole = False, True
        for leg in legs[: 4 if len(is_traced) else 0]:
            is_whole &= leg.edge == NO_EDGE or not is_traced[leg.edge]
        if is_whole:
            _add(other, loan, number, time - start, _WHOLE, _WHOLE, 0.0).end = batch.searches[number].end
            for k in range(4):
                other.legs[4 * (other.count - 1) + k] = legs[k]
        else:
            _lend_between_legs(batch, number, time - start, other, loan, overlay)
    return True


@kernel
def take_back(
    batch: Batch,
    other: Batch,
    loan: Loan,
    overlay: Overlay,
    busy: Hours,
    faster: Hours,
    may_open: bool,
    seconds: float,
) -> int:
    """From a cutout of so many seconds or, for inf, from the stored index. Return what `take_best` does, or MORE."""
    loan.next[3] = 0
    if seconds < np.inf:
        _take_exact(batch, other, loan, overlay, seconds)
    else:
        _take_typical(batch, other, loan, overlay, busy, faster, may_open)
    for number in range(batch.count if batch.step_count != NO_ROOM else 0):
        if batch.numbers[number] != _OVER:
            loan.next[0], loan.next[1] = batch.searches[number].time, batch.numbers[number]
            return MORE
    return take_best(batch)


@inline
def _take_exact(batch: Batch, other: Batch, loan: Loan, overlay: Overlay, seconds: float) -> None:
    backward = batch.backward != 0
    for i in range(other.count):
        item, lent = loan.items[i], other.searches[i]
        search, total, near, far = batch.searches[item.number], item.spent + lent.seconds, lent.near, lent.far
        if batch.numbers[item.number] != _OVER:
            batch.numbers[item.number], search.seconds = _OVER, np.inf
        if item.near != _WHOLE:
            near, far, leg = item.near, item.far, legs_at(batch, item.number)[item.far]
            if total < np.inf:
                total += live_time(overlay, leg.edge, leg.share, after(batch, search.time, total), backward)
        if np.isnan(total) or total < search.seconds:
            _take(batch, item.number, total, near, far, other, i)
        if i + 1 == other.count or loan.items[i + 1].number != item.number:
            ends = after(batch, lent.time, search.seconds - item.spent)
            if search.seconds < np.inf and not 0 <= ends <= seconds:
                search.seconds = UNDECIDED


@inline
def _take_typical(
    batch: Batch, other: Batch, loan: Loan, overlay: Overlay, busy: Hours, faster: Hours, may_open: bool
) -> None:
    """Unless the layer opens a road that the index has closed for good, it gives no trip a route that had none."""
    backward = batch.backward != 0
    for i in range(other.count):
        number, lent = loan.items[i].number, other.searches[i]
        time, batch.numbers[number] = batch.searches[number].time, _OVER
        until_faster = free_for(faster, overlay.origin + time, backward)
        quiet = free_for(busy, overlay.origin + time, backward)
        holds = lent.seconds < quiet or (lent.seconds == np.inf and not may_open)
        if not (holds or backward) and lent.seconds + EXACT_SECONDS < until_faster:
            if other.for_routes:
                start, end = stretch_of(other, i)
                steps = other.steps[lent.first_step : lent.first_step + lent.steps]
                holds = _is_clear(overlay, steps, start, end, time)
                loan.next[2], loan.next[3] = time, loan.next[3] + 1
            else:
                batch.numbers[number] = SUSPECT
        if holds:
            _take(batch, number, lent.seconds, lent.near, lent.far, other, i)


@inline
def _lend_between_legs(
    batch: Batch, number: int, time: float, other: Batch, loan: Loan, overlay: Overlay
) -> None:
    """A cutout cannot time a part of a traced edge, so it is asked only for the ways between the legs."""
    legs, asked = legs_at(batch, number), batch.searches[number].time
    for near in range(LOW, HIGH + (legs[LOW].vertex != legs[HIGH].vertex)):
        spent = live_time(overlay, legs[near].edge, legs[near].share, asked, batch.backward != 0)
        reached = after(batch, time, spent if spent < np.inf else 0.0)
        for far in range(FAR_LOW, FAR_HIGH + (legs[FAR_LOW].vertex != legs[FAR_HIGH].vertex)):
            _add(other, loan, number, reached, near, far, spent).end = 1.0
            for k in range(4):
                leg = other.legs[4 * (other.count - 1) + k]
                leg.edge, leg.vertex, leg.share = NO_EDGE, legs[near if k < FAR_LOW else far].vertex, 0.0


@inline
def _add(other: Batch, loan: Loan, number: int, time: float, near: int, far: int, spent: float) -> Record:
    item, search = loan.items[other.count], other.searches[other.count]
    item.number, item.near, item.far, item.spent = number, near, far, spent
    search.trip, search.time, search.seconds = 0, time, UNDECIDED
    other.count += 1
    return search


@routine
def _take(batch: Batch, number: int, seconds: float, near: int, far: int, other: Batch, i: int) -> None:
    first, beyond = between_legs(other, i) if batch.for_routes and seconds < np.inf else (0, 0)
    set_answer(batch, number, seconds, near, far, other.steps[first:beyond])


@routine
def _is_clear(overlay: Overlay, steps: Array, start: float, end: float, time: float) -> bool:
    """Whether a route meets nothing of the layer. It is driven only as far as needed."""
    driven = 0
    for i in range(len(steps)):
        road = overlay.road_of[steps[i]]
        if road == AVOIDED:
            return False
        if road != UNTOUCHED:
            entry = time
            for k in range(driven, i + 1):
                entry, time = time, time + step_time(overlay.graph, steps, k, start, end, time)
            if meets(overlay, overlay.roads[road], entry, time):
                return False
            driven = i + 1
    return True
