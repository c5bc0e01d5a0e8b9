"""Finding the exact times at one vertex of a table's sweep, in some of its lanes.

Each lane first takes the way in that gave it its bound. Then all ways in that might beat that time are tried. A try
waits until its tail is settled in the same manner, so the work is a stack of tasks, each for a set of lanes.
"""

import numpy as np

from tdroute.arrays import Record, as_int
from tdroute.compiled.jit import inline, routine
from tdroute.compiled.lanes import (
    LANES,
    add,
    at_most,
    higher,
    least,
    load,
    lower,
    lowest_bit,
    splat,
    store,
    where,
)
from tdroute.query.lean.blocks import search_of
from tdroute.query.lean.descent import FROM_BELOW, Descent, Selection, first_lane
from tdroute.query.lean.labels import Search, relax
from tdroute.query.lean.reversing import cross
from tdroute.query.lean.rivals import settle
from tdroute.query.lean.rows import arc_between, bounds_at, cell_at, cell_span, in_units, row_of
from tdroute.tree import NO_BOUND

_TRY, _FIND_RIVALS, _CLOSE = range(3)
_LATEST = NO_BOUND - 1
"""The bounds say nothing of times from so many units on."""


@routine
def settle_lanes(descent: Descent, selection: Selection, depth: int, lanes: int) -> None:
    _open(descent, selection, depth, lanes & ~descent.settled[depth])
    while descent.task_count:
        task = descent.tasks[descent.task_count - 1]
        kind, depth, lanes = task.kind, task.depth, task.lanes
        if kind == _TRY:
            way = selection.ways[task.way]
            sums = add(load(descent.early, first_lane(way.tail)), splat(task.bound))
            lanes &= at_most(sums, higher(load(descent.elapsed, first_lane(depth)), splat(task.opens)))
            if lanes & ~descent.settled[way.tail]:
                _open(descent, selection, as_int(way.tail), lanes & ~descent.settled[way.tail])
                continue
            _drive_lanes(descent, way, depth, lanes)
        descent.task_count -= 1
        if kind == _FIND_RIVALS:
            _push(descent, _CLOSE, depth, lanes, 0, 0, 0)
            count = descent.task_count
            _find_rivals(descent, selection, depth, lanes)
            if descent.task_count > count:
                continue
            descent.task_count, kind = count - 1, _CLOSE
        if kind == _CLOSE:
            _close(descent, depth, lanes)


@inline
def _open(descent: Descent, selection: Selection, depth: int, lanes: int) -> None:
    """Begin with the ways in that the bounds like best."""
    own, first = first_lane(depth), as_int(selection.first_way[descent.place[depth]])
    store(descent.elapsed, own, where(lanes, splat(NO_BOUND), load(descent.elapsed, own)))
    store(descent.doubt, own, where(lanes, splat(_LATEST), load(descent.doubt, own)))
    _push(descent, _FIND_RIVALS, depth, lanes, 0, 0, 0)
    came, left = load(descent.came, own), lanes & at_most(load(descent.early, own), _LATEST - 1)
    while left:
        number = as_int(descent.came[own + lowest_bit(left)])
        alike = left & _equal(came, number)
        if number == FROM_BELOW:
            _come_from_below(descent, depth, alike)
        else:
            _push(descent, _TRY, depth, alike, first + number, 0, 0)
        left &= ~alike


@inline
def _find_rivals(descent: Descent, selection: Selection, depth: int, lanes: int) -> None:
    """List the other ways in that may be in time. By FIFO, the row of the best time so far tells, as far as it goes."""
    far, own, place = descent.far, first_lane(depth), descent.place[depth]
    first, last = as_int(selection.first_way[place]), as_int(selection.first_way[place + 1])
    lanes &= at_most(load(descent.early, own), _LATEST - 1)
    below = lanes & descent.climbing[depth] & ~_equal(load(descent.came, own), FROM_BELOW)
    if below:
        _come_from_below(descent, depth, below)
    limits, came = lower(load(descent.elapsed, own), splat(_LATEST)), load(descent.came, own)
    while lanes:
        cell = cell_at(far, least(where(lanes, limits, splat(NO_BOUND))) + 1)
        opens, closes = cell_span(far, depth, cell)
        alike = lanes & at_most(limits, max(closes - 1, least(where(lanes, limits, splat(NO_BOUND)))))
        bounds, allowed = bounds_at(far, depth, row_of(far, depth, cell)), higher(limits, splat(opens))
        for number in range(first, last):
            way = selection.ways[np.uint32(number)]
            bound = as_int(bounds[way.slot])
            rivals = alike & at_most(add(load(descent.early, first_lane(way.tail)), splat(bound)), allowed)
            rivals &= ~_equal(came, number - first)
            if rivals:
                _push(descent, _TRY, depth, rivals, number, bound, opens)
        lanes &= ~alike


@inline
def _close(descent: Descent, depth: int, lanes: int) -> None:
    own = first_lane(depth)
    early, elapsed, doubt = load(descent.early, own), load(descent.elapsed, own), load(descent.doubt, own)
    doubtful = lanes & at_most(doubt, elapsed)
    store(descent.early, own, where(lanes, where(doubtful, higher(early, doubt), elapsed), early))
    descent.settled[depth] |= lanes
    descent.doubtful[depth] |= doubtful


@inline
def _drive_lanes(descent: Descent, way: Record, depth: int, lanes: int) -> None:
    """Drive an arc once for all lanes that enter it within one straight piece."""
    driver, far = descent.block.first.driver, descent.far
    tail, own = first_lane(way.tail), first_lane(depth)
    entered, unsure = load(descent.early, tail), lanes & descent.doubtful[way.tail]
    if unsure:
        _doubt(descent, own, unsure, entered)
    lanes &= ~unsure
    while lanes:
        lane = lowest_bit(lanes)
        entry, guess = descent.times[tail + lane], far.depart + descent.early[own + lane] * far.arcs.unit
        exit = cross(driver, as_int(way.arc), entry, np.inf, guess, far.mirror != 0)
        gain, metres = driver.gain, driver.metres
        first, beyond = in_units(far, entry - driver.before), in_units(far, entry + driver.after)
        alike = (lanes & at_most(entered, max(beyond - 1, 0)) & ~at_most(entered, first)) | (1 << lane)
        lanes &= ~alike
        if driver.horizon < exit + driver.after * gain:
            _doubt_beyond(descent, own, tail, alike, entry, exit)
        _lower_lanes(descent, own, tail, alike, entry, exit, gain, metres)


@inline
def _lower_lanes(
    descent: Descent, own: int, tail: int, lanes: int, entry: float, exit: float, gain: float, metres: float
) -> None:
    times, far = descent.times, descent.far
    timed = at_most(load(descent.elapsed, own), _LATEST)
    while lanes:
        lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
        here, there = np.uint32(own + lane), np.uint32(tail + lane)
        time = exit + (times[there] - entry) * gain
        if (time < times[here]) | ((timed >> lane) & 1 == 0):
            times[here], descent.metres[here] = time, descent.metres[there] + metres
            descent.elapsed[here] = in_units(far, time)


@routine
def _doubt_beyond(descent: Descent, own: int, tail: int, lanes: int, entry: float, exit: float) -> None:
    """For the lanes that the latest piece takes past its horizon, a faster route may be unknown from then on."""
    driver, late = descent.block.first.driver, 0
    for lane in range(LANES):
        late |= (exit + (descent.times[tail + lane] - entry) * driver.gain > driver.horizon) << lane
    _doubt(descent, own, lanes & late, splat(in_units(descent.far, driver.horizon)))


@inline
def _doubt(descent: Descent, own: int, lanes: int, units: Record) -> None:
    doubt = load(descent.doubt, own)
    store(descent.doubt, own, where(lanes, lower(doubt, units), doubt))


@routine
def _come_from_below(descent: Descent, depth: int, lanes: int) -> None:
    """Try each lane's own climb to the vertex."""
    while lanes:
        lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
        search, here = search_of(descent.block, lane), first_lane(depth) + lane
        near, limit = search.near, min(as_int(descent.elapsed[here]) + 1, _LATEST)
        if near.early[depth] >= limit:
            continue
        if descent.came[here] == FROM_BELOW:
            _drive_likeliest(search, depth)
        if near.proven[depth] < limit:
            settle(search, near, depth, limit, depth)
        descent.doubt[here] = min(as_int(descent.doubt[here]), in_units(near, search.horizon))
        if near.elapsed[depth] < limit and (
            descent.elapsed[here] == NO_BOUND or near.time[depth] < descent.times[here]
        ):
            descent.times[here], descent.metres[here] = near.time[depth], near.metres[depth]
            descent.elapsed[here] = near.elapsed[depth]


@inline
def _drive_likeliest(search: Search, depth: int) -> None:
    """Settle the route up a climb that its bounds like best, so that each vertex's search has a tight limit."""
    near, count = search.near, 0
    while near.proven[depth] < NO_BOUND and near.came[depth] != depth:
        search.hops[count].depth, count, depth = depth, count + 1, as_int(near.came[depth])
    if near.proven[depth] < NO_BOUND:
        settle(search, near, depth, _LATEST, depth)
    for i in range(count - 1, -1, -1):
        if near.elapsed[depth] >= _LATEST:
            return
        tail, depth = depth, as_int(search.hops[i].depth)
        relax(search, near, arc_between(near, tail, depth), tail, depth)
        horizon = search.driver.horizon
        settle(search, near, depth, _LATEST, tail)
        if horizon < near.time[depth]:
            search.horizon = min(search.horizon, horizon)


@inline
def _push(descent: Descent, kind: int, depth: int, lanes: int, way: int, bound: int, opens: int) -> None:
    task = descent.tasks[np.uint32(descent.task_count)]
    task.kind, task.depth, task.lanes, task.way, task.bound, task.opens = (
        kind,
        depth,
        lanes,
        way,
        bound,
        opens,
    )
    descent.task_count += 1


@inline
def _equal(lanes: Record, number: int) -> int:
    return as_int(at_most(lanes, number) & at_most(splat(number), lanes))
