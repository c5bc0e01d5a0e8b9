"""A matrix as searches see it, and which of its rows are swept together."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.query.answers.lean_matrix import SEARCHES_PER_WINDOW, Window, similar_times, window_for
from tdroute.query.engine import Engine
from tdroute.query.places.legs import legs_of
from tdroute.query.places.locating import locate
from tdroute.query.places.spots import as_spots, has_spots, nodes_of
from tdroute.query.search.metres import Ruler
from tdroute.query.search.sweep import into_lanes

Between = Callable[[Array, Array, Array], Array]
"""From vertices to start at, vertices to end at and the starts' times, a matrix with a row for each start."""

FEW_ENDS = 2
"""Up to this many, separate trips cost less than the climb that a sweep makes for each start."""
NODES_PER_TRIP = 600
"""Dijkstra settles about this many nodes of a large network in the time of one trip in a lean index."""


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
        """Of the starts and of the ends. A spot has that of its nearer node."""
        graph = self.engine.graph
        near, far = (graph.arrive, graph.leave) if self.backward else (graph.leave, graph.arrive)
        return near[nodes_of(self.starts)], far[nodes_of(self.ends)]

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


def plan_sweeps(question: Question) -> Iterator[tuple[Array, Window | None]]:
    """Groups of rows, each with what its sweeps run on. The last may have nothing."""
    engine, starts, ends, _, backward = question
    moments, single = question.moments(), [np.empty(0, np.int64)]
    if not engine.lean:
        yield np.arange(len(starts)), Window(engine.hierarchy, 0.0, np.inf, [])
        return
    for rows in similar_times(moments):
        searches = len(rows) * min(len(ends) * NODES_PER_TRIP / len(engine.network.nodes), 1)
        is_worth_it = searches >= SEARCHES_PER_WINDOW and not backward and moments[rows[0]] >= 0
        if is_worth_it and (window := _window(question, rows)):
            yield rows, window
        else:
            single.append(rows)
    yield np.concatenate(single), None


def in_lanes(question: Question, rows: Array) -> list[Array]:
    """The rows of each sweep."""
    return [rows[part] for part in into_lanes(question.vertices()[0][rows], question.moments()[rows])]


def rulers(question: Question, window: Window, lengths: Array) -> Callable[[], Ruler]:
    """A call that gives each thread its own, for the sweeps on this window."""
    engine, local, tick = question.engine, threading.local(), window.hierarchy.timeline.tick

    def own_ruler() -> Ruler:
        if (ruler := getattr(local, "ruler", None)) is None:
            ruler = local.ruler = Ruler(
                engine.hierarchy, engine.graph, lengths, question.backward, window.start, tick
            )
        return ruler

    return own_ruler


def _window(question: Question, rows: Array) -> Window | None:
    engine, starts, ends, moments = (
        question.engine,
        question.starts[rows],
        question.ends,
        question.moments()[rows],
    )
    if not has_spots(starts, ends):
        return window_for(engine, starts, ends, moments)
    near, far = legs_of(engine, as_spots(starts), False), legs_of(engine, as_spots(ends), True)
    return window_for(engine.between_vertices, near.vertex, far.vertex, moments)
