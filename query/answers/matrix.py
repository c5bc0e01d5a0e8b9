"""Travel times between many sources and many targets."""

import numpy as np

from tdroute.arrays import Array
from tdroute.query.answers.lean_matrix import Window
from tdroute.query.answers.matrix_question import FEW_ENDS, NODES_PER_TRIP, Question, in_lanes, plan_sweeps
from tdroute.query.answers.spot_matrix import fill_matrix
from tdroute.query.answers.spot_sweeps import sweep_spots
from tdroute.query.engine import Engine
from tdroute.query.places.spots import has_spots
from tdroute.query.places.trips import durations
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.query.search.sweep import Sweep
from tdroute.query.threads import Progress, in_parts, run_parts, trip_durations

_LIVE_TRIPS_PER_SEARCH = 24
_STARTS_PER_TASK = 8


def travel_times(question: Question, threads: int | None, progress: Progress) -> Array:
    engine, starts, ends, _, backward = question
    matrix, by_start = question.new_matrix()
    if has_spots(starts, ends):
        rows = sweep_spots(question, by_start, threads, progress, _settle_spots)
        fill_matrix(question, rows, by_start, progress, question.between_vertices(travel_times, threads))
        return matrix
    if len(ends) <= FEW_ENDS:
        trips = question.trips(*np.indices(by_start.shape).reshape(2, -1))
        by_start[:] = trip_durations(engine, *trips, backward, threads).reshape(by_start.shape)
        if progress:
            progress(matrix.size)
        return matrix

    if engine.live:
        _live_rows(question, by_start, threads, progress)
        return matrix

    for rows, window in plan_sweeps(question):
        if window:
            _sweep_rows(question, window, rows, by_start, threads, progress)
        else:
            _search_rows(question, rows, by_start, threads, progress)
    return matrix


def _settle_spots(question: Question, rows: Array, seconds: Array) -> None:
    unproven, columns = np.nonzero(np.isnan(seconds))
    trips = question.trips(rows[unproven], columns)
    seconds[unproven, columns] = durations(question.engine, *trips, question.backward)


def _live_rows(question: Question, out: Array, threads: int | None, progress: Progress) -> None:
    """A row whose typical trips all end before the layer's next row starts stays as it is."""
    live, starts, ends, times, backward = question.engine.live, *question[1:]
    quiet = np.array([live.layer.busy.free_for(live.origin + time, backward) for time in times.tolist()])
    is_done, rows = np.zeros(len(starts), np.bool_), np.flatnonzero(quiet)
    if len(rows):
        typical = travel_times(
            Question(live.typical, starts[rows], ends, times[rows], backward), threads, None
        )
        out[rows] = typical = typical.T if backward else typical
        is_done[rows] = np.max(typical, axis=1, where=typical < np.inf, initial=0.0) < quiet[rows]
    if progress:
        progress(int(is_done.sum()) * len(ends))
    is_few = len(ends) <= _LIVE_TRIPS_PER_SEARCH and _has_few_ends(question)

    def answer(rows: Array) -> int:
        for row in rows:
            if is_few:
                out[row] = live.durations(
                    *question.trips(np.full(len(ends), row), np.arange(len(ends))), backward
                )
            else:
                out[row] = live.dijkstra.durations_to(starts[row], ends, times[row], backward)
        return len(rows) * len(ends)

    run_parts(answer, in_parts(np.flatnonzero(~is_done), _STARTS_PER_TASK), threads, progress)


def _has_few_ends(question: Question) -> bool:
    """Whether a lean index answers a row's trips one by one sooner than Dijkstra searches the network."""
    return len(question.ends) * NODES_PER_TRIP * (3 if question.backward else 1) < len(
        question.engine.network.nodes
    )


def _search_rows(
    question: Question, rows: Array, out: Array, threads: int | None, progress: Progress
) -> None:
    engine, starts, ends, times, backward = question

    def answer(rows: Array) -> int:
        for row in rows:
            if _has_few_ends(question):
                out[row] = engine.durations(
                    *question.trips(np.full(len(ends), row), np.arange(len(ends))), backward
                )
            else:
                out[row] = engine.dijkstra.durations(starts[row : row + 1], times[row], backward)[ends]
        return len(rows) * len(ends)

    run_parts(answer, in_parts(rows, _STARTS_PER_TASK), threads, progress)


def _sweep_rows(
    question: Question, window: Window, rows: Array, out: Array, threads: int | None, progress: Progress
) -> None:
    engine, starts, ends, _, backward = question
    (near, far), moments = question.vertices(), question.moments()
    vertices, column = np.unique(far, return_inverse=True)
    sweep = Sweep(window.hierarchy, vertices, backward)

    def answer(rows: Array) -> int:
        swept = _swept(engine, window.hierarchy, sweep, near[rows], moments[rows] - window.start, backward)
        seconds = swept.take(column, axis=0).T
        if window.sure_until < np.inf:
            seconds[(seconds > window.sure_until - moments[rows, None]) & (seconds < np.inf)] = np.nan
        seconds.T[ends[:, None] == starts[rows]] = 0.0
        _settle_the_rest(question, rows, seconds)
        out[rows] = seconds
        return seconds.size

    run_parts(answer, in_lanes(question, rows), threads, progress)


def _swept(
    engine: Engine, hierarchy: Hierarchy, sweep: Sweep, vertices: Array, moments: Array, backward: bool
) -> Array:
    """Seconds for one batch, in a row for each end; NaN unless proven to be within the index's tolerance."""
    tick, leeway, tolerance = hierarchy.timeline.tick, hierarchy.leeway, engine.tolerance
    ticks = np.maximum(moments, 0.0) / (-tick if backward else tick)

    def with_costs_times(factor: float) -> Array:
        return np.maximum(sweep.run(vertices, ticks, factor) - ticks, 0.0) * tick

    if not leeway:
        return with_costs_times(1.0)
    # By FIFO, the truth lies between the sweeps with every cost at its lowest and at its highest.
    lowest, highest = with_costs_times(1 / (1 + leeway)), with_costs_times(1 / (1 - leeway))
    seconds = (lowest + highest) / 2
    seconds[(seconds < highest * (1 - tolerance)) | (seconds > lowest * (1 + tolerance))] = np.nan
    return seconds


def _settle_the_rest(question: Question, rows: Array, seconds: Array) -> None:
    engine, starts, ends, times, backward = question
    if not engine.period:
        # Without a period, the stored functions say nothing about departures before time 0.
        longest = np.max(seconds, axis=1, where=np.isfinite(seconds), initial=0.0) * (1 + engine.tolerance)
        for i in np.flatnonzero(times[rows] < (longest if backward else 0.0)):
            seconds[i] = engine.dijkstra.durations(starts[rows[i : i + 1]], times[rows[i]], backward)[ends]
    if engine.tolerance or engine.lean:
        unproven, columns = np.nonzero(np.isnan(seconds))
        seconds[unproven, columns] = engine.durations(*question.trips(rows[unproven], columns), backward)
