"""Typical delays for turns, on maps that have no measured speeds."""

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.rules.turns import Turns

STRAIGHT_DEGREES = 40
_SHARP_DEGREES = 130
_TURN_SECONDS = (0.0, 5.0, 10.0)
"""For going straight on, for a turn, and for a sharp one."""
_U_TURN_SECONDS = 20.0


def turn_seconds(turns: Turns) -> Array:
    """For each turn. A bend is no turn: there must be a road to turn off, or into."""
    onward, count = ~turns.is_u_turn, len(turns.network.tail)
    exits, entries = (np.bincount(edges[onward], minlength=count) for edges in (turns.came, turns.goes))
    is_junction = (exits[turns.came] > 1) | (entries[turns.goes] > 1)
    sharpness = np.searchsorted((STRAIGHT_DEGREES, _SHARP_DEGREES), np.abs(turns.angles))
    return np.where(onward, np.take(_TURN_SECONDS, sharpness) * is_junction, _U_TURN_SECONDS)
