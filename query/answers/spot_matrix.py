"""Matrices from or to spots: one between the vertices of their legs, folded to the best pair of legs."""

from collections.abc import Callable

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import kernel
from tdroute.query.engine import Engine
from tdroute.query.places.legs import Legs, direct_legs, leg_metres, legs_of
from tdroute.query.places.parts import part_time
from tdroute.query.places.spots import as_spots
from tdroute.query.threads import Progress, in_parts
from tdroute.traffic import Traffic

Between = Callable[[Array, Array, Array], Array]
"""From vertices to start at, vertices to end at and the starts' times, a matrix with a row for each start."""

_BLOCK_CELLS = 2_000_000
_FEWEST_ROWS = 64


def fill_matrix(
    engine: Engine,
    starts: Array,
    ends: Array,
    times: Array,
    backward: bool,
    out: Array,
    progress: Progress,
    seconds_between: Between,
    metres_between: Between | None = None,
) -> None:
    """`out` has a row for each start, and gets seconds or, given `metres_between`, metres."""
    starts, ends, lengths = as_spots(starts), as_spots(ends), engine.network.length
    far = legs_of(engine, ends, not backward)
    vertices, columns = np.unique(far.vertex, return_inverse=True)
    for rows in in_parts(
        np.arange(len(starts) if len(ends) else 0), _BLOCK_CELLS // (len(ends) + 1) + _FEWEST_ROWS
    ):
        near = legs_of(engine, starts[rows], backward)
        spent = near.seconds(engine, times[rows][near.spot], backward)
        near, spent = near.at(spent < np.inf), spent[spent < np.inf]
        moments = times[rows][near.spot] + (-spent if backward else spent)
        between = np.ascontiguousarray(seconds_between(near.vertex, vertices, moments))
        cells = np.full((len(rows), len(ends)), np.inf)
        chosen = np.zeros((*cells.shape, 2) if metres_between else (0, 0, 2), np.int32)
        folded = near.spot, spent, moments, between
        if engine.live:
            _fold_live(engine, *folded, far._replace(vertex=columns), backward, cells, chosen)
        else:
            _fold(
                engine.shared_traffic, *folded, share(far._replace(vertex=columns)), backward, cells, chosen
            )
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
    rows, columns = np.nonzero((starts["road"][:, None] == ends["road"]) & (ends["road"] >= 0))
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
) -> None:
    """The vertices of `far` are columns of `between`. `chosen`, unless empty, gets each cell's two legs."""
    for i in range(len(rows)):
        for k in range(len(far.spot)):
            seconds, row, column = between[i, far.vertex[k]], rows[i], far.spot[k]
            if spent[i] + seconds < cells[row, column]:
                moment = moments[i] + (-seconds if backward else seconds)
                seconds += spent[i] + part_time(traffic, far.edge[k], far.share[k], moment, backward)
                if seconds < cells[row, column]:
                    cells[row, column] = seconds
                    if len(chosen):
                        chosen[row, column, 0], chosen[row, column, 1] = i, k
