"""Driving an arc backward, from the deadline for leaving it to the last moment for entering it.

Routes are stored by their entry. But by FIFO the exit never falls as the entry rises, and a drive tells the straight
piece round its entry. So one drive mostly finds the piece that holds the deadline, and else it says where to look.
"""

import numpy as np

from tdroute.compiled.jit import inline, routine
from tdroute.precision import FIFO_SLACK, SAME_MOMENT
from tdroute.query.lean.driving import Driver, drive

_SLACK = 4 * FIFO_SLACK
"""Where drivers wait, many entries share one exit, and rounding must not lose the last of them."""
_MOST_DRIVES = 200
_USUAL_GAINS = 0.25, 4.0
"""Outside its piece, a steeper or flatter gain says little."""


@inline
def cross(driver: Driver, arc: int, time: float, limit: float, guess: float, backward: bool) -> float:
    """The time at an arc's other end or, if that is not before `limit`, some such moment.

    A backward search negates all its times, and those of the driver's piece and horizon, so that less is better in
    both directions. It starts from a `guess` of the result, unless it has a limit.
    """
    return (
        _drive_back(driver, arc, _SLACK - time, -limit, -guess)
        if backward
        else drive(driver, arc, time, limit)
    )


@routine
def _drive_back(driver: Driver, arc: int, deadline: float, in_time: float, probe: float) -> float:
    """Narrow the entries down, from between `in_time`, which need not be tried, and one that is too late."""
    earliest = 0.0 if driver.arcs.graph.traffic.own.period == 0 else -np.inf
    too_late, doubt, stride = deadline + SAME_MOMENT, np.inf, 1.0
    probe = in_time if in_time > -np.inf else min(probe, deadline)
    for turn in range(_MOST_DRIVES):
        probe = max(probe, earliest)
        exit = drive(driver, arc, probe, deadline if probe == in_time else np.inf)
        if driver.horizon < deadline:  # A later entry may have a faster route that the index does not know.
            doubt = min(doubt, -too_late)
        move = (deadline - exit) / driver.gain
        if -driver.before <= move <= driver.after and probe + move >= earliest:
            _reverse_piece(driver, move, deadline, doubt)
            return max(-probe - move, _SLACK - deadline)
        if exit <= deadline:
            in_time = probe + driver.after
        else:
            too_late = probe - driver.before
        if too_late - max(in_time, earliest) <= SAME_MOMENT / 10 + abs(deadline) * 1e-15:
            break
        probe += stride * (deadline - exit) / min(max(driver.gain, _USUAL_GAINS[0]), _USUAL_GAINS[1])
        if in_time == -np.inf:
            probe, stride = min(probe, too_late - stride * SAME_MOMENT), 2 * stride if turn else stride
        elif turn % 4 == 3 or not in_time < probe < too_late:
            probe = (in_time + too_late) / 2
    driver.gain, driver.before, driver.after, driver.metres, driver.horizon = 1.0, 0.0, 0.0, np.nan, doubt
    return max(-in_time, _SLACK - deadline)


@inline
def _reverse_piece(driver: Driver, move: float, deadline: float, doubt: float) -> None:
    """Turn the latest piece into that of the deadlines round this one, whose entry lies `move` from the probe."""
    gain, earlier, later = driver.gain, driver.before + move, driver.after - move
    if doubt < np.inf:
        earlier = later = 0.0
    driver.gain, driver.before, driver.after = (
        1 / gain,
        min(later * gain, driver.horizon - deadline),
        earlier * gain,
    )
    driver.horizon = doubt
