"""Matrices from or to spots in an exact index, at one lane of a sweep for each start, whatever its legs."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int, offsets, spans
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.functions.edges import edge_range
from tdroute.query.answers.lean_matrix import Window
from tdroute.query.answers.matrix_question import FEW_ENDS, Question, in_lanes, plan_sweeps
from tdroute.query.engine import Engine
from tdroute.query.places.joins import Roads, along_one_edge, roads_of
from tdroute.query.places.legs import Legs, leg_metres, legs_of
from tdroute.query.places.parts import part_time
from tdroute.query.places.spots import as_spots
from tdroute.query.search.metres import ENDS_PER_SWEEP, Ruler
from tdroute.query.search.sweep import Sweep
from tdroute.query.threads import Progress, in_parts, run_parts
from tdroute.traffic import Traffic

Settle = Callable[[Question, Array, Array], None]
"""Fills in as many as it likes of the cells that are NaN in these rows."""

_NO_END = -1


class _Ends(NamedTuple):
    """Some of a matrix's. Their legs' vertices are numbered as the sweep's ends are."""

    roads: Roads
    traffic: Traffic
    backward: bool
    spots: Array
    first: Array
    legs: Legs
    lows: Array
    """No leg takes fewer seconds."""
    lengths: Array
    """Of all edges; empty unless metres are asked for."""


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
    lengths: Array | None = None,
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
                if np.isnan(cells).any():
                    settle(question, rows, cells)
                out[rows], is_left[rows] = cells, np.isnan(cells).any(axis=1)
                return int((~is_left[rows]).sum()) * len(ends)

            run_parts(answer, in_lanes(question, rows), threads, progress)
    return np.flatnonzero(is_left)


class _Sweeper:
    def __init__(self, question: Question, window: Window, lengths: Array | None) -> None:
        engine, starts, ends, _, backward = question
        self._question, self._window, self._lengths, self._local = (
            question,
            window,
            lengths,
            threading.local(),
        )
        self._moments = question.moments()
        near = legs_of(engine, starts, backward)
        spent = near.seconds(engine, self._moments[near.spot], backward)
        self._near, self._first = near, offsets(np.bincount(near.spot, minlength=len(starts)))
        self._spent = spent
        neighbours = np.argsort(question.vertices()[1])
        self._parts = [
            _columns(engine, window, ends, columns, backward, lengths)
            for columns in in_parts(neighbours, len(ends) if lengths is None else ENDS_PER_SWEEP // 2)
        ]

    def cells(self, rows: Array) -> Array:
        """NaN where the sweep cannot tell."""
        question, window, counts = self._question, self._window, self._first[rows + 1] - self._first[rows]
        own, lanes = spans(self._first[rows], counts), np.repeat(np.arange(len(rows)), counts)
        near, starts, moments = self._near.at(own), question.starts.take(rows), self._moments[rows]
        tick = window.hierarchy.timeline.tick
        begins = (moments - window.start) / (-tick if question.backward else tick)
        ticks, latest = begins[lanes] + self._spent[own] / tick, (window.sure_until - window.start) / tick
        cells = np.empty((len(question.ends), len(rows)))
        for columns, ends, sweep in self._parts:
            folded, chosen = (
                np.empty((len(columns), len(rows))),
                np.empty((len(columns), len(rows)), np.int32),
            )
            if self._lengths is None:
                reached = sweep.run(near.vertex, ticks, 1.0, lanes)
                _fold(ends, starts, moments, begins, tick, latest, reached, folded, chosen)
            else:
                reached, trail = sweep.trace(near.vertex, ticks, lanes)
                _fold(ends, starts, moments, begins, tick, latest, reached, folded, chosen)
                self._ruler().add(trail, lanes, ticks, leg_metres(self._lengths, near), chosen, folded)
            cells[columns] = folded
        return cells.T

    def _ruler(self) -> Ruler:
        if (ruler := getattr(self._local, "ruler", None)) is None:
            engine, window = self._question.engine, self._window
            assert self._lengths is not None
            tick = window.hierarchy.timeline.tick
            ruler = self._local.ruler = Ruler(
                engine.hierarchy, engine.graph, self._lengths, self._question.backward, window.start, tick
            )
        return ruler


def _columns(
    engine: Engine, window: Window, ends: Array, columns: Array, backward: bool, lengths: Array | None
) -> _Columns:
    spots = ends.take(columns)
    legs = legs_of(engine, spots, not backward)
    vertices, numbers = np.unique(legs.vertex, return_inverse=True)
    by_spot = spots, offsets(np.bincount(legs.spot, minlength=len(spots)))
    by_leg = legs._replace(vertex=numbers), np.empty(len(numbers))
    some = share(
        _Ends(
            roads_of(engine),
            engine.shared_traffic,
            backward,
            *by_spot,
            *by_leg,
            np.empty(0) if lengths is None else lengths,
        )
    )
    _bound_legs(some)
    return _Columns(columns, some, Sweep(window.hierarchy, vertices, backward))


@kernel
def _bound_legs(ends: _Ends) -> None:
    legs = ends.legs
    for k in range(len(legs.edge)):
        ends.lows[k] = legs.share[k] * edge_range(ends.traffic, legs.edge[k])[0] if legs.share[k] else 0.0


@kernel
def _fold(
    ends: _Ends,
    starts: Array,
    moments: Array,
    begins: Array,
    tick: float,
    latest: float,
    reached: Array,
    out: Array,
    chosen: Array,
) -> None:
    """From the ticks at which each lane `reached` each vertex, the seconds to each end, in a row for each.

    For lengths, `chosen` gets the vertex at which the sweep's route ends, and `out` the metres beyond it.
    """
    legs, sign = ends.legs, -1.0 if ends.backward else 1.0
    for column in range(len(ends.spots)):
        end = ends.spots[column]
        for lane in range(len(starts)):
            best, metres, vertex = np.inf, np.inf, as_int(_NO_END)
            if starts[lane].road == end.road:
                best, metres = _without_a_node(ends, starts[lane], end, moments[lane])
            for k in range(ends.first[column], ends.first[column + 1]):
                arrival = reached[lane, legs.vertex[k]]
                seconds = max(arrival - begins[lane], 0.0) * tick
                if latest < arrival < np.inf:
                    best, metres, vertex = np.nan, np.nan, _NO_END
                elif seconds + ends.lows[k] < best:
                    moment = moments[lane] + sign * seconds
                    seconds += part_time(
                        ends.traffic, legs.edge[k], legs.share[k], moment, ends.backward != 0
                    )
                    if seconds < best:
                        best, metres, vertex = (
                            seconds,
                            _metres(ends, legs.edge[k], legs.share[k]),
                            legs.vertex[k],
                        )
            out[column, lane], chosen[column, lane] = metres if len(ends.lengths) else best, vertex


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
