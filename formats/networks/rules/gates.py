"""Private gates, which stop whoever need not pass them."""

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.rules.courses import NO_THROUGH
from tdroute.formats.networks.rules.timetables import UNRULED, Timetables
from tdroute.formats.networks.rules.turns import Ban, Roads, Turns
from tdroute.formats.networks.rules.zones import with_enclaves


def with_gates(
    roads: Roads, turns: Turns, bans: list[Ban], gates: Array, timetables: Timetables
) -> tuple[Roads, list[Ban]]:
    """The roads, and more bans. `gates` has each node's timetable for through traffic, or NO_THROUGH.

    What only gates lead to is local, in the hours in which they are private. Between two public roads, nobody has
    to pass a gate, so there it is a barrier.
    """
    gate = np.where(turns.is_u_turn, UNRULED, gates[roads.network.head[turns.came]])
    if not gate.any():
        return roads, []
    banned = turns.banned_outright(bans)
    always = with_enclaves(turns, banned, roads.through == NO_THROUGH, gate == NO_THROUGH)
    ever = with_enclaves(turns, banned, always | (roads.through != roads.timetable), gate != UNRULED)
    is_needed = np.where(
        gate == NO_THROUGH, always[turns.came] | always[turns.goes], ever[turns.came] | ever[turns.goes]
    )
    through = np.where(always, NO_THROUGH, roads.through)
    for turn in np.flatnonzero(is_needed & (gate > 0) & ~always[turns.goes]).tolist():
        through[turns.goes[turn]] = timetables.both(through[turns.goes[turn]], gate[turn])
    barriers = (each[~is_needed & (gate != UNRULED)].tolist() for each in (turns.came, turns.goes, gate))
    return roads._replace(through=through), [
        Ban((came, goes), None if hours == NO_THROUGH else hours)
        for came, goes, hours in zip(*barriers, strict=True)
    ]
