"""Matrices from or to spots in an exact index, at one lane of a sweep for each start, whatever its legs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, offsets, spans
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.compiled.machine import choose
from tdroute.query.answers.lean_matrix import Window
from tdroute.query.answers.matrix_question import FEW_ENDS, Question, in_lanes, plan_sweeps, rulers
from tdroute.query.engine import Engine
from tdroute.query.places.joins import Roads, along_one_edge, roads_of
from tdroute.query.places.legs import Legs, leg_metres, legs_of
from tdroute.query.places.parts import steady_part
from tdroute.query.places.spots import as_spots
from tdroute.query.search.metres import ENDS_PER_SWEEP
from tdroute.query.search.sweep import Sweep
from tdroute.query.threads import Progress, in_parts, run_parts
from tdroute.traffic import Traffic

Settle = Callable[[Question, Array, Array], None]
"""Fills in as many as it likes of the cells that are NaN in these rows."""

_NO_END = -1
_NO_LENGTHS = np.empty(0)


class _Ends(NamedTuple):
    """Some of a matrix's. Their legs' vertices are numbered as the sweep's ends are."""

    roads: Roads
    traffic: Traffic
    backward: bool
    spots: Array
    first: Array
    legs: Legs
    lengths: Array
    """Of all edges; empty unless metres are asked for."""


class _Lanes(NamedTuple):
    """The starts of one sweep."""

    starts: Array
    roads: Array
    """Theirs, side by side."""
    moments: Array
    begins: Array
    """The moments in the sweep's ticks."""
    tick: float
    latest: float
    """The sweep cannot vouch for later ticks."""


class _Columns(NamedTuple):
    columns: Array
    ends: _Ends
    sweep: Sweep


def sweep_spots(
    question: Question,
    out: Array,
    threads: int | None,
    progress: Progress,
    settle: Settle,
    lengths: Array = _NO_LENGTHS,
) -> Array:
    """Give `out` a row for each start, of seconds or, given `lengths`, of metres. Return the rows that are left."""
    engine, starts, ends, times, backward = question
    is_left = np.ones(len(starts), np.bool_)
    # Without a period, the stored functions say nothing about departures before time 0.
    is_in_time = engine.period or not (backward or (times < 0).any())
    if len(starts) == 0 or len(ends) <= FEW_ENDS or engine.live or engine.tolerance or not is_in_time:
        return np.flatnonzero(is_left)
    question = question._replace(starts=as_spots(starts), ends=as_spots(ends))
    for rows, window in plan_sweeps(question):
        if window:
            sweeper = _Sweeper(question, window, lengths)

            def answer(rows: Array, sweeper: _Sweeper = sweeper) -> int:
                cells = sweeper.cells(rows)
                is_left[rows] = False
                if np.isnan(cells).any():
                    settle(question, rows, cells)
                    is_left[rows] = np.isnan(cells).any(axis=1)
                out[rows] = cells
                return int((~is_left[rows]).sum()) * len(ends)

            run_parts(answer, in_lanes(question, rows), threads, progress)
    return np.flatnonzero(is_left)


class _Sweeper:
    def __init__(self, question: Question, window: Window, lengths: Array) -> None:
        engine, starts, ends, _, backward = question
        self._question, self._window, self._lengths = question, window, lengths
        self._own_ruler = rulers(question, window, lengths)
        self._moments = question.moments()
        near = legs_of(engine, starts, backward)
        spent = near.seconds(engine, self._moments[near.spot], backward)
        self._near, self._first = near, offsets(np.bincount(near.spot, minlength=len(starts)))
        self._spent = spent
        neighbours = np.argsort(question.vertices()[1])
        self._parts = [
            _columns(engine, window, ends, columns, backward, lengths)
            for columns in in_parts(neighbours, ENDS_PER_SWEEP // 2 if len(lengths) else len(ends))
        ]

    def cells(self, rows: Array) -> Array:
        """NaN where the sweep cannot tell."""
        question, window, counts = self._question, self._window, self._first[rows + 1] - self._first[rows]
        own, lanes = spans(self._first[rows], counts), np.repeat(np.arange(len(rows)), counts)
        near, moments, tick = self._near.at(own), self._moments[rows], window.hierarchy.timeline.tick
        begins = (moments - window.start) / (-tick if question.backward else tick)
        ticks, latest = begins[lanes] + self._spent[own] / tick, (window.sure_until - window.start) / tick
        spots = question.starts.take(rows)
        starts = share(_Lanes(spots, spots["road"].copy(), moments, begins, float(tick), float(latest)))
        cells = np.empty((len(question.ends), len(rows)))
        for columns, ends, sweep in self._parts:
            folded = np.empty((len(columns), len(rows)))
            chosen = np.empty(folded.shape, np.int32)
            if len(self._lengths) == 0:
                _fold(ends, starts, sweep.run(near.vertex, ticks, 1.0, lanes), folded, chosen)
            else:
                reached, trail = sweep.trace(near.vertex, ticks, lanes)
                _fold(ends, starts, reached, folded, chosen)
                self._own_ruler().add(trail, lanes, ticks, leg_metres(self._lengths, near), chosen, folded)
            cells[columns] = folded
        return cells.T


def _columns(
    engine: Engine, window: Window, ends: Array, columns: Array, backward: bool, lengths: Array
) -> _Columns:
    spots = ends.take(columns)
    legs = legs_of(engine, spots, not backward)
    vertices, numbers = np.unique(legs.vertex, return_inverse=True)
    some = _Ends(
        roads_of(engine),
        engine.shared_traffic,
        backward,
        spots,
        first=offsets(np.bincount(legs.spot, minlength=len(spots))),
        legs=legs._replace(vertex=numbers),
        lengths=lengths,
    )
    return _Columns(columns, share(some), Sweep(window.hierarchy, vertices, backward))


@kernel
def _fold(ends: _Ends, lanes: _Lanes, reached: Array, out: Array, chosen: Array) -> None:
    """From the ticks at which each lane `reached` each vertex, the seconds to each end, in a row for each.

    For lengths, `chosen` gets the vertex at which the sweep's route ends, and `out` the metres beyond it.
    """
    starts, moments = lanes.starts, lanes.moments
    for column in range(len(ends.spots)):
        end, best, legs = ends.spots[column], out[column], chosen[column]
        on_its_road = 0
        for lane in range(len(best)):
            best[lane], legs[lane] = np.inf, _NO_END
            on_its_road += lanes.roads[lane] == end.road
        for lane in range(len(best) if on_its_road else 0):
            if lanes.roads[lane] == end.road:
                best[lane] = _without_a_node(ends, starts[lane], end, moments[lane])[0]
        for k in range(ends.first[column], ends.first[column + 1]):
            if not _try_steady_leg(ends, lanes, reached, k, best, legs):
                _try_leg(ends, lanes, reached, k, best, legs)
        for lane in range(len(best) if len(ends.lengths) else 0):
            k = legs[lane]
            if k >= 0:
                best[lane] = _metres(ends, ends.legs.edge[k], ends.legs.share[k])
                legs[lane] = ends.legs.vertex[k]
            elif best[lane] < np.inf:
                best[lane] = _without_a_node(ends, starts[lane], end, moments[lane])[1]


@inline
def _try_steady_leg(ends: _Ends, lanes: _Lanes, reached: Array, k: int, best: Array, legs: Array) -> bool:
    """Several lanes at a time, for those whose leg takes as long as the first's. Say whether that is all of them."""
    arrivals, begins, moments, tick = reached[ends.legs.vertex[k]], lanes.begins, lanes.moments, lanes.tick
    way, others = -1.0 if ends.backward else 1.0, 0
    if arrivals[0] == np.inf:
        return False
    moment = moments[0] + way * max(arrivals[0] - begins[0], 0.0) * tick
    cost, since, until = steady_part(ends.traffic, ends.legs.edge[k], ends.legs.share[k], moment, way < 0)
    if since == until:
        return False
    for lane in range(len(best)):
        seconds = max(arrivals[lane] - begins[lane], 0.0) * tick
        moment = moments[lane] + way * seconds
        holds = (since < moment) & (moment < until) & (arrivals[lane] <= lanes.latest)
        gains = holds & (seconds + cost < best[lane])
        best[lane], legs[lane] = choose(gains, seconds + cost, best[lane]), choose(gains, k, legs[lane])
        others += (arrivals[lane] < np.inf) & (not holds)
    return others == 0


@inline
def _try_leg(ends: _Ends, lanes: _Lanes, reached: Array, k: int, best: Array, legs: Array) -> None:
    """Neighbouring lanes come at much the same time, so the leg's seconds mostly hold from one to the next."""
    edge, part, vertex, backward = ends.legs.edge[k], ends.legs.share[k], ends.legs.vertex[k], ends.backward
    cost = since = until = 0.0
    for lane in range(len(best)):
        arrival = reached[vertex, lane]
        seconds = max(arrival - lanes.begins[lane], 0.0) * lanes.tick
        if lanes.latest < arrival < np.inf:
            best[lane], legs[lane] = np.nan, _NO_END
        elif seconds < best[lane]:
            moment = lanes.moments[lane] + (-seconds if backward else seconds)
            if not since < moment < until:
                cost, since, until = steady_part(ends.traffic, edge, part, moment, backward != 0)
            if seconds + cost < best[lane]:
                best[lane], legs[lane] = seconds + cost, k


@inline
def _without_a_node(ends: _Ends, start: Record, end: Record, moment: float) -> tuple[float, float]:
    """The seconds and metres between two spots on one road, or at nodes."""
    if start.road < 0:
        return (0.0, 0.0) if start.node == end.node else (np.inf, np.inf)
    source, target = (end, start) if ends.backward else (start, end)
    seconds, edge, first, last = along_one_edge(
        ends.roads, ends.traffic, source, target, moment, ends.backward != 0
    )
    return seconds, _metres(ends, edge, last - first) if edge >= 0 else np.inf


@inline
def _metres(ends: _Ends, edge: int, share: float) -> float:
    return ends.lengths[edge] * share if edge >= 0 and len(ends.lengths) else 0.0
