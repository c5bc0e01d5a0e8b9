"""Proving that a vertex's time is the earliest, or finding a better one.

The search goes back from the vertex, depth first, along the arcs whose bounds might beat that time. Each asks its
tail whether it can be reached before a limit, and is driven only if so. A *no* raises the tail's bound, and a
better time lowers the limit, so both rule out arcs that come later.
"""

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.jit import inline, routine, view
from tdroute.compiled.machine import choose
from tdroute.query.lean.inbound import (
    latest_near_entry,
    list_far,
    list_near,
    list_twin,
    soonest_arrival,
    tail_of,
)
from tdroute.query.lean.labels import Search, meet_at, relax
from tdroute.query.lean.rows import Climb, arc_between, cell_at, cell_start, in_units, next_row_cell, row_of
from tdroute.tree import NO_BOUND

_STALE = -1
"""In place of a visit's row: its list lacks arcs that may yet matter."""
_NOBODY = 0
"""Visits are numbered from 1."""


@routine
def settle(search: Search, climb: Climb, depth: int, limit: int, taken: int) -> None:
    """Afterwards the vertex has its earliest time, if that is before the limit. The arc from `taken` is not tried."""
    near, far = search.near, search.far
    number = _open(search, climb, depth, limit, _NOBODY)
    _bounds_of(search, number)[taken] = NO_BOUND
    while number != _NOBODY:
        visit, bounds = search.visits[number], _bounds_of(search, number)
        limit, soonest = as_int(visit.limit), soonest_arrival(bounds, climb.early, visit.last)
        if soonest < limit:
            tails, tail = climb, tail_of(bounds, climb.early, soonest)
            entry = limit - as_int(bounds[tail])
            if tail == depth:
                tails, entry = near, limit
            elif search.arcs.is_fine and tail > depth:
                entry = latest_near_entry(near, tail, depth, bounds[tail], limit)
            if tails.proven[tail] < entry:
                number, climb, depth = _open(search, tails, tail, entry, number), tails, tail
                continue
        else:
            _close(climb, depth, visit, soonest)
            number, tails, tail, entry = as_int(visit.asker), climb, depth, limit
            if number == _NOBODY:
                return
            visit, bounds = search.visits[number], _bounds_of(search, number)
            climb, depth = far if visit.is_far else near, as_int(visit.depth)
        if tails.elapsed[tail] < entry:
            bounds[tail] = NO_BOUND
            if _beats_limit(search, climb, tail, depth, visit):
                _open(search, climb, depth, visit.limit, visit.asker)
        elif tail == depth:
            list_twin(search, depth, bounds)
        elif as_int(tails.early[tail]) + bounds[tail] < visit.limit:  # A later cell ruled it out.
            bounds[tail], visit.row = NO_BOUND, _STALE


@inline
def _open(search: Search, climb: Climb, depth: int, limit: int, asker: int) -> int:
    """Return the vertex's visit, which goes on where it left off. Without room, the whole trip is in doubt."""
    number, limit = as_int(climb.visit[depth]), min(limit, climb.elapsed[depth] + 1)
    if number == _NOBODY:
        if search.visit_count + 1 == len(search.visits):
            search.horizon = -np.inf
            return _NOBODY
        number = climb.visit[depth] = search.visit_count = search.visit_count + 1
        search.visits[number].row = _STALE
    visit, bounds = search.visits[number], _bounds_of(search, number)
    visit.is_far, visit.depth, visit.limit, visit.asker = climb.is_far, depth, limit, asker
    if climb.is_far:
        row = row_of(climb, depth, cell_at(climb, limit))
        if visit.row != row:
            list_far(climb, depth, row, bounds)
        list_twin(search, depth, bounds)
        visit.row, visit.last = row, depth
    elif visit.row == _STALE:
        list_near(climb, depth, bounds)
        visit.row, visit.last = 0, climb.depth
    return number


@inline
def _beats_limit(search: Search, climb: Climb, tail: int, depth: int, visit: Record) -> bool:
    """Drive an arc. Past its horizon a faster route may be unknown, which matters once the limit lies beyond."""
    known = climb.time[depth]
    if tail == depth:
        meet_at(search, depth)
    else:
        relax(search, climb, arc_between(climb, max(tail, depth), min(tail, depth)), tail, depth)
        horizon = search.driver.horizon
        if horizon < climb.time[depth]:
            if in_units(climb, horizon) < visit.limit:
                search.horizon = min(search.horizon, horizon)
            else:
                visit.row = _STALE
    return climb.time[depth] < known and climb.elapsed[depth] < visit.limit


@inline
def _close(climb: Climb, depth: int, visit: Record, soonest: int) -> None:
    """Bounds for all times may prove more than was asked. With finer ones, a near vertex stays in its row's cell."""
    is_fine, units = climb.arcs.is_fine != 0, as_int(climb.elapsed[depth])
    proven = choose(is_fine | (visit.row == _STALE), visit.limit, soonest)
    climb.proven[depth], early = choose(units < proven, NO_BOUND, proven), min(units, proven)
    if is_fine and not climb.is_far:
        known = as_int(climb.early[depth])
        beyond = cell_start(climb, next_row_cell(climb, depth, cell_at(climb, known)))
        early = max(min(early, beyond - 1), known)
    climb.early[depth] = early


@view
def _bounds_of(search: Search, number: int) -> Array:
    return search.inbound[number * search.inbound_width :]
