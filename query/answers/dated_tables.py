"""A matrix for users' ends and times. Each start is asked of the engine for its date."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.query.answers.matrix import find_matrices, listed_ends, question_of
from tdroute.query.dates.splitting import by_date
from tdroute.query.engine import Engine
from tdroute.query.threads import Progress


def matrix_on(
    engine: Engine, sources: Any, targets: Any, time: Any, backward: bool, kind: str, progress: Progress
) -> Array:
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
