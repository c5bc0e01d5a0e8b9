"""Moving the places of a table, whose cells share them."""

import numpy as np

from tdroute.arrays import Array
from tdroute.query.engine import Engine
from tdroute.query.routing.tables import Question
from tdroute.query.stopping.moving import may_be_cut_off, may_meet_closures, usable_ends


def usable_question(engine: Engine, question: Question) -> Question:
    """With each place where its role needs it. The ends without a time of their own go by the first start's."""
    starts, ends, times, backward = question
    if len(times) == 0:
        return question
    return Question(
        usable_ends(engine, starts, times, backward),
        usable_ends(engine, ends, times[0], not backward),
        times,
        backward,
    )


def odd_cells(engine: Engine, given: Question, usable: Question) -> tuple[Array, Array]:
    """The starts and the ends of the cells whose trips may move their places otherwise than the table does.

    Two ends that are cut off together need not move, and a road may be closed at only some of the starts' times.
    """
    starts_moved, ends_moved = (
        own["edge"] != other["edge"] for own, other in zip(given[:2], usable[:2], strict=True)
    )
    starts_aside, ends_aside = ((own["road"] < 0) | may_be_cut_off(engine, own) for own in given[:2])
    blocks = [
        (starts_moved & starts_aside, ends_aside),
        (starts_aside, ends_moved & ends_aside),
        (given.times != given.times[:1], may_meet_closures(engine, given.ends)),
    ]
    cells = [
        np.flatnonzero(rows)[:, None] * len(columns) + np.flatnonzero(columns) for rows, columns in blocks
    ]
    return np.divmod(np.unique(np.concatenate(cells, axis=None)), len(given.ends))
