"""The lengths of fastest routes. An index stores none, so each route has to be found."""

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.query.answers.matrix import Question, travel_times
from tdroute.query.answers.route import departure_for
from tdroute.query.answers.spot_matrix import fill_matrix
from tdroute.query.answers.trees import tree_lengths
from tdroute.query.engine import Engine
from tdroute.query.places.spots import has_spots
from tdroute.query.places.trips import find_path
from tdroute.query.threads import Progress, in_parts, run_parts

_NODES_PER_ROUTE = 500
"""Dijkstra settles about this many nodes in the time that the index takes to unpack one route."""
_DEARER_IF_LIVE = 20
_ROUTES_PER_TASK = 256
_STARTS_PER_TASK = 8


def edge_lengths(engine: Engine) -> Array:
    if engine.network.length is None:
        raise InputError("The network has no lengths. Build the index from edges with a length_m column.")
    return engine.network.length


def trip_lengths(
    engine: Engine, sources: Array, targets: Array, departs: Array, threads: int | None
) -> Array:
    """Metres for trips that have a route."""
    lengths, metres = edge_lengths(engine), np.empty(len(departs))

    def answer(part: Array) -> int:
        trips = zip(sources[part], targets[part], departs[part].tolist(), strict=True)
        metres[part] = [find_path(engine, *trip).metres(lengths) for trip in trips]
        return len(part)

    run_parts(answer, in_parts(np.arange(len(departs)), _ROUTES_PER_TASK), threads)
    return metres


def route_lengths(question: Question, threads: int | None, progress: Progress) -> Array:
    engine, starts, ends, times, backward = question
    lengths, (matrix, by_start) = edge_lengths(engine), question.new_matrix()
    if has_spots(starts, ends):
        between = (question.between_vertices(answer, threads) for answer in (travel_times, route_lengths))
        fill_matrix(*question, by_start, progress, *between)
        return matrix
    far = (engine.graph.leave if backward else engine.graph.arrive)[ends]

    def by_routes(row: int) -> Array:
        sources, targets, moments = question.trips(np.full(len(ends), row), np.arange(len(ends)))
        metres = engine.durations(sources, targets, moments, backward)
        departs, found = departure_for(moments, metres) if backward else moments, metres < np.inf
        metres[found] = trip_lengths(engine, sources[found], targets[found], departs[found], 1)
        return metres

    def by_tree(row: int) -> Array:
        metres = engine.dijkstra.durations(starts[row : row + 1], times[row], backward)[ends]
        found = (metres < np.inf) & (ends != starts[row])
        metres[found] = tree_lengths(engine, lengths, far[found], backward)
        return metres

    is_few = len(ends) * _NODES_PER_ROUTE * (_DEARER_IF_LIVE if engine.live else 1) < len(
        engine.network.nodes
    )
    row_of = by_routes if is_few else by_tree

    def answer(rows: Array) -> int:
        by_start[rows] = [row_of(row) for row in rows]
        return len(rows) * len(ends)

    run_parts(answer, in_parts(np.arange(len(starts)), _STARTS_PER_TASK), threads, progress)
    return matrix
