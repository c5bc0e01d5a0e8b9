"""Tables between many sources and many targets."""

from itertools import compress
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.query.dates.splitting import by_date
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine
from tdroute.query.locating import locate
from tdroute.query.routing.tables import Question, as_trips, find_tables
from tdroute.query.stopping.moving import usable_trips
from tdroute.query.stopping.tables import odd_cells, usable_question
from tdroute.query.threads import Progress

SECONDS, METRES = "travel_time", "length_m"


def matrix_on(
    engine: Engine, sources: Any, targets: Any, time: Any, backward: bool, kind: str, progress: Progress
) -> Array:
    """For users' ends and times. Each start is asked of the engine for its date."""
    (seconds, frames), matrix = engine.calendar.read(time), None
    for own, rows in by_date(engine, frames):
        ends = listed_ends(own, sources), listed_ends(own, targets)
        question = question_of(*ends, seconds, backward)
        if rows is None:
            return find_matrices(own, question, (kind,), engine.threads, progress)[0]
        question = question._replace(starts=question.starts[rows], times=question.times[rows])
        matrix = np.empty([len(each) for each in ends]) if matrix is None else matrix
        part = find_matrices(own, question, (kind,), engine.threads, progress)[0]
        matrix[(slice(None), rows) if backward else rows] = part
    assert matrix is not None
    return matrix


def listed_ends(engine: Engine, nodes: Any) -> Ends:
    ends = np.atleast_1d(locate(engine, nodes))
    if ends.ndim > 1:
        raise InputError(f"Give a matrix's nodes as a flat list, not in the shape {ends.shape}.")
    return ends


def question_of(sources: Ends, targets: Ends, seconds: Any, backward: bool) -> Question:
    starts, ends = (targets, sources) if backward else (sources, targets)
    if np.shape(seconds) not in ((), (1,), starts.shape):
        raise InputError(
            f"Give one time, or one for each of the {len(starts):,} {'targets' if backward else 'sources'}, "
            f"not {np.size(seconds):,}."
        )
    return Question(starts, ends, np.full(len(starts), seconds, np.float64), backward)


def find_matrices(
    engine: Engine, question: Question, kinds: tuple[str, ...], threads: int | None, progress: Progress = None
) -> list[Array]:
    """A matrix for each of SECONDS and METRES that is among the kinds, in that order. One search gives both."""
    if METRES in kinds:
        edge_lengths(engine)
    wanted = SECONDS in kinds, METRES in kinds
    usable = usable_question(engine, question)
    tables = list(compress(find_tables(engine.router, usable, wanted, threads, progress), wanted))
    has_closures = engine.closures is not None
    if usable.starts is question.starts and usable.ends is question.ends and not has_closures:
        return tables
    rows, columns = odd_cells(engine, question, usable)
    if len(rows) == 0:
        return tables
    trips = question.trips(rows, columns)
    if has_closures:
        trips = usable_trips(engine, trips, threads)
    seconds, metres = as_trips(engine.router, trips, wanted[1], threads)
    # Without a route between their own roads, two places move as they did for the table.
    kept = (seconds < np.inf) | has_closures
    for table, values in zip(tables, compress((seconds, metres), wanted), strict=True):
        (table.T if question.backward else table)[rows[kept], columns[kept]] = values[kept]
    return tables


def edge_lengths(engine: Engine) -> Array:
    if engine.network.length is None:
        raise InputError("The network has no lengths. Build the index from edges with a length_m column.")
    return engine.network.length
