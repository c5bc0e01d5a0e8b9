"""The driver for tables. A router sweeps many starts at once to the ends' vertices, and this adds the last legs.

*Starts* are the ends whose times are known: the sources or, by arrival, the targets. The few cells that a sweep
cannot tell, and those of a table too small for sweeps, are asked as trips.
"""

from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.machine import choose
from tdroute.query.ends.legs import LEG, Roads, list_legs, next_pair
from tdroute.query.ends.records import Ends, at_nodes
from tdroute.query.routing.batch import UNDECIDED
from tdroute.query.routing.router import LANE, NO_LENGTHS, Lanes, Router
from tdroute.query.routing.trips import Trips, durations, find_paths
from tdroute.query.threads import Progress, in_parts, run_parts
from tdroute.query.timing.crossing import Timing, steady_time, time_on_part
from tdroute.query.timing.parts import NO_EDGE

_CELLS_AT_A_TIME = 1 << 18
_UNWANTED = np.empty((0, 0))


class Question(NamedTuple):
    """Each start has its time: a departure or, if `backward`, a deadline."""

    starts: Ends
    ends: Ends
    times: Array
    backward: bool

    def trips(self, rows: Array, columns: Array) -> Trips:
        starts, ends = self.starts.take(rows), self.ends.take(columns)
        return Trips(*((ends, starts) if self.backward else (starts, ends)), self.times[rows], self.backward)


class _Table(NamedTuple):
    """What the folds of all sweeps share."""

    timing: Timing
    backward: bool
    starts: Ends
    ends: Ends
    first_leg: Array
    legs: Array
    """Those of the ends. Their vertices are numbered as the sweeps' rows are."""
    lengths: Array
    seconds: Array
    metres: Array
    """A row for each source. Either may have none."""
    is_open: Array
    """Whether a start has cells that are yet to be asked."""


def find_tables(
    router: Router, question: Question, wanted: tuple[bool, bool], threads: int | None, progress: Progress
) -> tuple[Array, Array]:
    """The seconds and the metres, each with a row for each source if it is `wanted`. `progress` counts cells."""
    starts, ends, _, backward = question
    shape = (len(ends), len(starts)) if backward else (len(starts), len(ends))
    tables = [np.empty(shape) if each else _UNWANTED for each in wanted]
    by_start = [table.T if backward else table for table, each in zip(tables, wanted, strict=True) if each]
    if len(starts) and router.sweeps_pay(question.times, len(ends), backward, wanted[1]):
        is_open = _sweep(router, question, tables, threads, progress)
    else:
        is_open = np.ones(len(starts), np.bool_)
        by_start[-1].fill(UNDECIDED)
    for rows in in_parts(np.flatnonzero(is_open), _CELLS_AT_A_TIME // max(len(ends), 1) + 1):
        some, columns = np.nonzero(np.isnan(by_start[-1][rows]))
        some = rows[some]
        answers = as_trips(router, question.trips(some, columns), wanted[1], threads)
        for table, cells in zip(by_start, compress(answers, wanted), strict=True):
            table[some, columns] = cells
        if progress:
            progress(len(rows) * len(ends))
    return tables[0], tables[1]


def rehearse_sweeps(router: Router) -> None:
    """Load their kernels, which no small table does."""
    starts, ends = at_nodes([0]), at_nodes([len(router.graph.leave) - 1])
    tables = [np.empty((1, 1)), np.empty((1, 1)) if len(router.lengths) else _UNWANTED]
    _sweep(router, Question(starts, ends, np.zeros(1), False), tables, 1, None)


def as_trips(router: Router, trips: Trips, with_lengths: bool, threads: int | None) -> tuple[Array, Array]:
    """The seconds and the metres of some cells."""
    if not with_lengths:
        return durations(router, trips, threads), NO_LENGTHS
    seconds = durations(router, trips, threads) if trips.backward else None
    paths = find_paths(router, trips if seconds is None else trips.leaving(seconds), threads)
    return paths.found["seconds"] if seconds is None else seconds, paths.metres(router.lengths)


def _sweep(
    router: Router, question: Question, tables: list[Array], threads: int | None, progress: Progress
) -> Array:
    """Fill in the seconds and the metres. Return which starts have cells that are yet to be asked."""
    starts, ends, backward = np.array(question.starts), np.array(question.ends), question.backward
    (seconds, metres), is_open = tables, np.ones(len(starts), np.bool_)
    lengths = NO_LENGTHS if metres is _UNWANTED else router.lengths
    first_leg, legs = list_legs(router.roads, ends, not backward)
    vertices, legs["vertex"] = np.unique(legs["vertex"], return_inverse=True)
    sweep = router.sweep(vertices, backward, lengths)
    table = share(
        _Table(router.timing, backward, starts, ends, first_leg, legs, lengths, seconds, metres, is_open)
    )

    def answer(lanes: Lanes) -> int:
        return _fold(table, lanes.starts, *sweep(lanes), np.empty((3, len(lanes.starts))))

    run_parts(answer, _in_lanes(router, table, np.array(question.times, np.float64)), threads, progress)
    return is_open


def _in_lanes(router: Router, table: _Table, times: Array) -> list[Lanes]:
    """Starts that are close in time and in the tree share a sweep. Close numbers lie close together on the map."""
    groups = router.within_period(times) // router.similar_times
    order = np.lexsort((router.graph.leave[table.starts["node"]], groups))
    room = int(table.starts["count"].sum()) + 1
    lanes, legs, firsts = np.empty(room, LANE), np.zeros(2 * room, LEG), np.empty(room + 1, np.int64)
    count = _list_lanes(router.roads, table, times, groups, order, router.lanes, lanes, legs, firsts)
    borders = firsts[: count + 1].tolist()
    return [Lanes(lanes[a:b], legs[2 * a : 2 * b]) for a, b in pairwise(borders)]


@kernel
def _list_lanes(
    roads: Roads,
    table: _Table,
    times: Array,
    groups: Array,
    order: Array,
    width: int,
    lanes: Array,
    legs: Array,
    firsts: Array,
) -> int:
    """Return the number of sweeps, whose lanes start at `firsts`. A start's lanes stay in one sweep."""
    used = sweeps = firsts[0] = 0
    group, backward = -1.0, table.backward != 0
    for row in order:
        own = used
        k = next_pair(roads, table.starts[row], 0, backward, legs[2 * used], legs[2 * used + 1])
        while k >= 0:
            lanes[used].row, lanes[used].time = row, times[row]
            for leg in legs[2 * used : 2 * used + 2]:
                leg.seconds = time_on_part(table.timing, leg.edge, leg.share, times[row], backward)
            used += 1
            k = next_pair(roads, table.starts[row], k, backward, legs[2 * used], legs[2 * used + 1])
        if not 0 < used - own <= width:
            used = own
            for column in range(len(table.ends)):
                _put(table, row, column, UNDECIDED, UNDECIDED)
            continue
        if own > firsts[sweeps] and (groups[row] != group or used - firsts[sweeps] > width):
            sweeps += 1
            firsts[sweeps] = own
        group = groups[row]
    firsts[sweeps + 1] = used
    return sweeps + (used > firsts[sweeps])


@kernel
def _fold(table: _Table, lanes: Array, seconds: Array, metres: Array, room: Array) -> int:
    """Fill in the cells of one sweep's starts. Return how many there are in the rows that this completes."""
    best, its_metres, times = room[0], room[1], room[2]
    for i in range(len(lanes)):
        times[i], table.is_open[lanes[i].row] = lanes[i].time, False
    for column in range(len(table.ends)):
        for i in range(len(lanes)):
            best[i] = its_metres[i] = np.inf
        for leg in table.legs[table.first_leg[column] : table.first_leg[column + 1]]:
            on_the_way = metres[leg.vertex if len(metres) else 0 :]
            _try_leg(table, leg, times, seconds[leg.vertex], on_the_way, best, its_metres)
        _put_column(table, lanes, column, best, its_metres)
    done = 0
    for i in range(len(lanes)):
        done += not (table.is_open[lanes[i].row] or (i and lanes[i].row == lanes[i - 1].row))
    return done * len(table.ends)


@inline
def _try_leg(
    table: _Table, leg: Record, times: Array, before: Array, metres: Array, best: Array, its_metres: Array
) -> None:
    """Neighbouring lanes come at much the same time, so the leg's seconds mostly hold from one to the next."""
    backward, own_metres = table.backward != 0, 0.0
    if len(metres) and leg.edge != NO_EDGE:
        own_metres = table.lengths[leg.edge] * leg.share
    cost = since = until = 0.0
    for i in range(len(times)):
        moment = times[i] - before[i] if backward else times[i] + before[i]
        if not (since < moment) & (moment < until):
            if np.isnan(moment):
                best[i] = UNDECIDED
            if not before[i] < best[i]:
                continue
            cost, since, until = steady_time(table.timing, leg.edge, leg.share, moment, backward)
        gains = before[i] + cost < best[i]
        best[i] = choose(gains, before[i] + cost, best[i])
        if len(metres):
            its_metres[i] = choose(gains, metres[0, i] + own_metres, its_metres[i])


@inline
def _put_column(table: _Table, lanes: Array, column: int, best: Array, its_metres: Array) -> None:
    """Each start takes its best lane. A trip that may stay on one road, or at one node, is left to be asked."""
    end, seconds, metres = table.ends[column], np.inf, np.inf
    for i in range(len(lanes)):
        row, start = lanes[i].row, table.starts[lanes[i].row]
        if np.isnan(best[i]) or best[i] < seconds:
            seconds, metres = best[i], its_metres[i]
        if i + 1 < len(lanes) and lanes[i + 1].row == row:
            continue
        if start.road == end.road and (end.road >= 0 or start.node == end.node):
            seconds = UNDECIDED
        if np.isnan(seconds + metres):
            seconds, metres, table.is_open[row] = UNDECIDED, UNDECIDED, True
        _put(table, row, column, seconds, metres)
        seconds = metres = np.inf


@inline
def _put(table: _Table, row: int, column: int, seconds: float, metres: float) -> None:
    source, target = (column, row) if table.backward else (row, column)
    if len(table.seconds):
        table.seconds[source, target] = seconds
    if len(table.metres):
        table.metres[source, target] = metres
