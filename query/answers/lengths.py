"""The lengths of fastest routes: from a matrix's sweeps where those can tell, and else by finding the routes."""

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.query.answers.lean_matrix import Window
from tdroute.query.answers.matrix import travel_times
from tdroute.query.answers.matrix_question import FEW_ENDS, Question, in_lanes, plan_sweeps, rulers
from tdroute.query.answers.route import departure_for
from tdroute.query.answers.spot_matrix import fill_matrix
from tdroute.query.answers.spot_sweeps import sweep_spots
from tdroute.query.answers.trees import tree_lengths
from tdroute.query.engine import Engine
from tdroute.query.places.many import find_paths
from tdroute.query.places.spots import has_spots
from tdroute.query.places.trips import durations
from tdroute.query.search.metres import ENDS_PER_SWEEP
from tdroute.query.search.sweep import Sweep
from tdroute.query.threads import Progress, in_parts, run_parts

_NODES_PER_ROUTE = 300
"""Dijkstra settles about this many nodes in the time that the index takes to unpack one route."""
_DEARER_IF_LIVE = 30
_STARTS_PER_TASK = 8


def edge_lengths(engine: Engine) -> Array:
    if engine.network.length is None:
        raise InputError("The network has no lengths. Build the index from edges with a length_m column.")
    return engine.network.length


def trip_lengths(
    engine: Engine, sources: Array, targets: Array, departs: Array, threads: int | None
) -> Array:
    lengths = edge_lengths(engine)
    return find_paths(engine, sources, targets, departs, threads).metres(lengths)


def route_lengths(question: Question, threads: int | None, progress: Progress) -> Array:
    engine, starts, ends, *_ = question
    edge_lengths(engine)
    matrix, by_start = question.new_matrix()
    if has_spots(starts, ends):
        seconds, metres = (
            question.between_vertices(answer, threads) for answer in (travel_times, route_lengths)
        )
        rows = sweep_spots(question, by_start, threads, progress, _settle_spots, edge_lengths(engine))
        fill_matrix(question, rows, by_start, progress, seconds, metres)
        return matrix

    def by_searches(rows: Array) -> int:
        by_start[rows] = _settled(question, rows, np.full((len(rows), len(ends)), np.nan))
        return len(rows) * len(ends)

    # With a tolerance, only a whole route can be proven to be fast enough.
    can_sweep = len(ends) > FEW_ENDS and not (engine.live or engine.tolerance)
    for rows, window in plan_sweeps(question) if can_sweep else [(np.arange(len(starts)), None)]:
        if window:
            _sweep_rows(question, window, rows, by_start, threads, progress)
        else:
            run_parts(by_searches, in_parts(rows, _STARTS_PER_TASK), threads, progress)
    return matrix


def _sweep_rows(
    question: Question, window: Window, rows: Array, out: Array, threads: int | None, progress: Progress
) -> None:
    engine, starts, ends, _, backward = question
    (near, far), moments, tick = question.vertices(), question.moments(), window.hierarchy.timeline.tick
    vertices, column = np.unique(far, return_inverse=True)
    sweeps = [Sweep(window.hierarchy, part, backward) for part in in_parts(vertices, ENDS_PER_SWEEP)]
    own_ruler = rulers(question, window, edge_lengths(engine))

    def answer(rows: Array) -> int:
        ticks, blocks = np.maximum(moments[rows] - window.start, 0.0) / (-tick if backward else tick), []
        for sweep in sweeps:
            reached, trail = sweep.trace(near[rows], ticks)
            blocks.append(own_ruler().measure(trail, len(rows)))
            # A window ends, and without a period the functions say nothing about departures before time 0.
            latest = 0.0 if backward and not engine.period else (window.sure_until - window.start) / tick
            blocks[-1][((latest < reached) & (reached < np.inf)).T] = np.nan
        metres = np.hstack(blocks).take(column, axis=1)
        metres[moments[rows] < 0] = np.nan
        metres[starts[rows, None] == ends] = 0.0
        out[rows] = _settled(question, rows, metres)
        return metres.size

    run_parts(answer, in_lanes(question, rows), threads, progress)


def _settled(question: Question, rows: Array, metres: Array) -> Array:
    """These rows' cells, with those that are NaN found route by route or, if a row has many, by Dijkstra."""
    engine, starts, ends, times, backward = question
    is_open = np.isnan(metres)
    for i in np.flatnonzero(_are_many(engine, is_open)):
        row = rows[i]
        metres[i] = engine.dijkstra.durations(starts[row : row + 1], times[row], backward)[ends]
        found, is_open[i] = (metres[i] < np.inf) & (ends != starts[row]), False
        metres[i, found] = tree_lengths(engine, edge_lengths(engine), question.vertices()[1][found], backward)
    _find_routes(question, rows, is_open, metres)
    return metres


def _settle_spots(question: Question, rows: Array, metres: Array) -> None:
    is_open = np.isnan(metres)
    _find_routes(question, rows, is_open & ~_are_many(question.engine, is_open)[:, None], metres)


def _are_many(engine: Engine, is_open: Array) -> Array:
    """For each row, whether Dijkstra finds its open cells sooner than the index does one by one."""
    cost = _NODES_PER_ROUTE * (_DEARER_IF_LIVE if engine.live else 1)
    return np.asarray(is_open.sum(axis=1) * cost >= len(engine.network.nodes))


def _find_routes(question: Question, rows: Array, is_open: Array, metres: Array) -> None:
    if is_open.any():
        engine, cells = question.engine, np.nonzero(is_open)
        sources, targets, moments = question.trips(rows[cells[0]], cells[1])
        if question.backward:
            moments = departure_for(moments, durations(engine, sources, targets, moments, True))
        metres[cells] = trip_lengths(engine, sources, targets, moments, 1)
