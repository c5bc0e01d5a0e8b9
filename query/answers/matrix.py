"""Travel times between many sources and many targets."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.query.answers.lean_matrix import SEARCHES_PER_WINDOW, Window, similar_times, window_for
from tdroute.query.answers.spot_matrix import Between, fill_matrix
from tdroute.query.engine import Engine
from tdroute.query.places.locating import locate
from tdroute.query.places.spots import has_spots
from tdroute.query.search.hierarchy import Hierarchy
from tdroute.query.search.sweep import Sweep, into_lanes
from tdroute.query.threads import Progress, in_parts, run_parts, trip_durations

FEW_ENDS = 2
"""Up to this many, separate trips cost less than the climb that a sweep makes for each start."""
_NODES_PER_TRIP = 600
"""Dijkstra settles about this many nodes of a large network in the time of one trip in a lean index."""
_LIVE_TRIPS_PER_SEARCH = 24
_STARTS_PER_TASK = 8


class Question(NamedTuple):
    """A matrix as searches see it: from *starts*, whose times are known, to *ends*. Both are positions or spots."""

    engine: Engine
    starts: Array
    ends: Array
    times: Array
    """Seconds, for each start."""
    backward: bool
    """Whether the starts are the targets."""

    def new_matrix(self) -> tuple[Array, Array]:
        """The result with a row for each source, and a view of it with a row for each start."""
        shape = len(self.starts), len(self.ends)
        matrix = np.empty(shape[::-1] if self.backward else shape)
        return matrix, matrix.T if self.backward else matrix

    def trips(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """The source, target and time of some cells."""
        starts, ends = self.starts[rows], self.ends[columns]
        return (ends, starts, self.times[rows]) if self.backward else (starts, ends, self.times[rows])

    def moments(self) -> Array:
        """The starts' times within the period."""
        return self.times % self.engine.period if self.engine.period else self.times

    def vertices(self) -> tuple[Array, Array]:
        """Of the starts and of the ends."""
        graph = self.engine.graph
        near, far = (graph.arrive, graph.leave) if self.backward else (graph.leave, graph.arrive)
        return near[self.starts], far[self.ends]

    def between_vertices(self, answer: Callable[..., Array], threads: int | None) -> Between:
        """The like of this question for the vertices of its spots' legs."""

        def by_start(starts: Array, ends: Array, times: Array) -> Array:
            question = Question(self.engine.between_vertices, starts, ends, times, self.backward)
            return answer(question, threads, None).T if self.backward else answer(question, threads, None)

        return by_start


def matrix_question(engine: Engine, sources: Any, targets: Any, time: Any, backward: bool) -> Question:
    sources, targets = (listed_nodes(engine, nodes) for nodes in (sources, targets))
    return question_of(engine, sources, targets, engine.calendar.seconds(time), backward)


def listed_nodes(engine: Engine, nodes: Any) -> Array:
    positions = np.atleast_1d(locate(engine, nodes))
    if positions.ndim > 1:
        raise InputError(f"Give a matrix's nodes as a flat list, not in the shape {positions.shape}.")
    return positions


def question_of(engine: Engine, sources: Array, targets: Array, seconds: Any, backward: bool) -> Question:
    starts, ends = (targets, sources) if backward else (sources, targets)
    if np.shape(seconds) not in ((), (1,), starts.shape):
        raise InputError(
            f"Give one time, or one for each of the {len(starts):,} {'targets' if backward else 'sources'}, "
            f"not {np.size(seconds):,}."
        )
    return Question(engine, starts, ends, np.broadcast_to(seconds, starts.shape), backward)


def travel_times(question: Question, threads: int | None, progress: Progress) -> Array:
    engine, starts, ends, _, backward = question
    matrix, by_start = question.new_matrix()
    if has_spots(starts, ends):
        fill_matrix(
            *question, by_start, progress, question.between_vertices(travel_times, threads), threads=threads
        )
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


def plan_sweeps(question: Question) -> Iterator[tuple[Array, Window | None]]:
    """Groups of rows, each with what its sweeps run on. The last may have nothing."""
    engine, starts, ends, _, backward = question
    moments, single = question.moments(), [np.empty(0, np.int64)]
    if not engine.lean:
        yield np.arange(len(starts)), Window(engine.hierarchy, 0.0, np.inf, [])
        return
    for rows in similar_times(moments):
        searches = len(rows) * min(len(ends) * _NODES_PER_TRIP / len(engine.network.nodes), 1)
        is_worth_it = searches >= SEARCHES_PER_WINDOW and not backward and moments[rows[0]] >= 0
        if is_worth_it and (window := window_for(engine, starts[rows], ends, moments[rows])):
            yield rows, window
        else:
            single.append(rows)
    yield np.concatenate(single), None


def in_lanes(question: Question, rows: Array) -> list[Array]:
    """The rows of each sweep."""
    return [rows[part] for part in into_lanes(question.vertices()[0][rows], question.moments()[rows])]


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
    return len(question.ends) * _NODES_PER_TRIP * (3 if question.backward else 1) < len(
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
        seconds = swept.take(column, axis=1)
        if window.sure_until < np.inf:
            seconds[(seconds > window.sure_until - moments[rows, None]) & (seconds < np.inf)] = np.nan
        seconds[starts[rows, None] == ends] = 0.0
        _settle_the_rest(question, rows, seconds)
        out[rows] = seconds
        return seconds.size

    run_parts(answer, in_lanes(question, rows), threads, progress)


def _swept(
    engine: Engine, hierarchy: Hierarchy, sweep: Sweep, vertices: Array, moments: Array, backward: bool
) -> Array:
    """Seconds for one batch; NaN where they are not proven to be within the index's tolerance."""
    tick, leeway, tolerance = hierarchy.timeline.tick, hierarchy.leeway, engine.tolerance
    ticks = np.maximum(moments, 0.0) / (-tick if backward else tick)

    def with_costs_times(factor: float) -> Array:
        return np.maximum(sweep.run(vertices, ticks, factor) - ticks[:, None], 0.0) * tick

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
