"""Matrices from or to spots, on any index: one between the vertices of their legs, folded to the best pair of legs."""

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.functions.edges import edge_range
from tdroute.query.answers.matrix_question import Between, Question
from tdroute.query.engine import Engine
from tdroute.query.places.legs import Legs, direct_legs, leg_metres, legs_of
from tdroute.query.places.parts import part_time
from tdroute.query.places.spots import as_spots
from tdroute.query.threads import Progress, in_parts
from tdroute.traffic import Traffic

_BLOCK_CELLS = 2_000_000
_FEWEST_ROWS = 64


def fill_matrix(
    question: Question,
    wanted: Array,
    out: Array,
    progress: Progress,
    seconds_between: Between,
    metres_between: Between | None = None,
) -> None:
    """`out` has a row for each start. Those `wanted` get seconds or, given `metres_between`, metres."""
    engine, starts, ends, times, backward = question
    if len(wanted) == 0 or len(ends) == 0:
        return
    starts, ends, lengths = as_spots(starts), as_spots(ends), engine.network.length
    far = legs_of(engine, ends, not backward)
    vertices, columns = np.unique(far.vertex, return_inverse=True)
    for rows in in_parts(wanted, _BLOCK_CELLS // len(ends) + _FEWEST_ROWS):
        near = legs_of(engine, starts[rows], backward)
        spent = near.seconds(engine, times[rows][near.spot], backward)
        near, spent = near.at(spent < np.inf), spent[spent < np.inf]
        moments = times[rows][near.spot] + (-spent if backward else spent)
        folded = (
            near.spot,
            spent,
            moments,
            np.ascontiguousarray(seconds_between(near.vertex, vertices, moments)),
        )
        cells = np.full((len(rows), len(ends)), np.inf)
        chosen = np.zeros((*cells.shape, 2) if metres_between else (0, 0, 2), np.int32)
        if engine.live:
            _fold_live(engine, *folded, far._replace(vertex=columns), backward, cells, chosen)
        else:
            legs = share(far._replace(vertex=columns))
            _fold(engine.shared_traffic, *folded, legs, backward, cells, chosen, np.empty(len(columns)))
        cell, direct, along = _direct(engine, starts[rows], ends, times[rows], backward, cells)
        if metres_between is None:
            cells[cell] = along
        else:
            assert lengths is not None
            first, last = chosen[cells < np.inf].T
            metres = metres_between(near.vertex, vertices, moments)[first, columns[last]]
            cells[cells < np.inf] = leg_metres(lengths, near)[first] + metres + leg_metres(lengths, far)[last]
            cells[cell] = leg_metres(lengths, direct)
        out[rows] = cells
        if progress:
            progress(cells.size)


def _direct(
    engine: Engine, starts: Array, ends: Array, times: Array, backward: bool, cells: Array
) -> tuple[tuple[Array, Array], Legs, Array]:
    """The cells whose fastest trip stays on one edge, with its leg and its seconds."""
    order = np.argsort(ends["road"])
    first, last = (np.searchsorted(ends["road"][order], starts["road"], side) for side in ("left", "right"))
    counts = (last - first) * (starts["road"] >= 0)
    rows, columns = np.repeat(np.arange(len(starts)), counts), order[spans(first, counts)]
    legs = direct_legs(
        engine, *((ends[columns], starts[rows]) if backward else (starts[rows], ends[columns]))
    )
    rows, columns = rows[legs.spot], columns[legs.spot]
    seconds = legs.seconds(engine, times[rows], backward)
    order = np.lexsort((seconds, legs.spot))
    best = order[np.diff(legs.spot[order], prepend=-1) > 0]
    best = best[(seconds[best] <= cells[rows[best], columns[best]]) & (seconds[best] < np.inf)]
    return (rows[best], columns[best]), legs.at(best), seconds[best]


def _fold_live(
    engine: Engine,
    rows: Array,
    spent: Array,
    moments: Array,
    between: Array,
    far: Legs,
    backward: bool,
    cells: Array,
    chosen: Array,
) -> None:
    """`_fold` under a layer, where the searches cost far more than this."""
    for i, row in enumerate(rows):
        seconds = between[i, far.vertex]
        seconds += spent[i] + far.seconds(engine, moments[i] + (-seconds if backward else seconds), backward)
        order = np.lexsort((seconds, far.spot))
        best = order[np.diff(far.spot[order], prepend=-1) > 0]
        best = best[seconds[best] < cells[row, far.spot[best]]]
        cells[row, far.spot[best]] = seconds[best]
        if len(chosen):
            chosen[row, far.spot[best], 0], chosen[row, far.spot[best], 1] = i, best


@kernel
def _fold(
    traffic: Traffic,
    rows: Array,
    spent: Array,
    moments: Array,
    between: Array,
    far: Legs,
    backward: bool,
    cells: Array,
    chosen: Array,
    least: Array,
) -> None:
    """The vertices of `far` are columns of `between`. `chosen`, unless empty, gets each cell's two legs."""
    for k in range(len(far.spot)):
        least[k] = far.share[k] * edge_range(traffic, far.edge[k])[0] if far.share[k] else 0.0
    first = 0
    while first < len(rows):
        row, end = rows[first], first + 1
        while end < len(rows) and rows[end] == row:
            end += 1
        for k in range(len(far.spot)):
            # By FIFO, only the near leg that gets to this one first matters.
            vertex, column, i = far.vertex[k], far.spot[k], first
            for other in range(first + 1, end):
                i = other if spent[other] + between[other, vertex] < spent[i] + between[i, vertex] else i
            seconds = between[i, vertex]
            if spent[i] + seconds + least[k] < cells[row, column]:
                moment = moments[i] + (-seconds if backward else seconds)
                seconds += spent[i] + part_time(traffic, far.edge[k], far.share[k], moment, backward)
                if seconds < cells[row, column]:
                    cells[row, column] = seconds
                    if len(chosen):
                        chosen[row, column, 0], chosen[row, column, 1] = i, k
        first = end
