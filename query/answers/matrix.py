"""Tables between many sources and many targets."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.query.ends.records import Ends
from tdroute.query.engine import Engine
from tdroute.query.locating import locate
from tdroute.query.routing.tables import Question, find_tables
from tdroute.query.threads import Progress

SECONDS, METRES = "travel_time", "length_m"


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
    tables = find_tables(engine.router, question, wanted, threads, progress)
    return [table for table, is_wanted in zip(tables, wanted, strict=True) if is_wanted]


def edge_lengths(engine: Engine) -> Array:
    if engine.network.length is None:
        raise InputError("The network has no lengths. Build the index from edges with a length_m column.")
    return engine.network.length
