"""Rules that need a memory, as copies of edges.

A turn can depend only on the edge that a driver is on. So an edge gets a copy for each thing that a driver
on it may have to remember, and the turns lead from copy to copy. A copy never allows more than its original.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.rules.courses import NO_THROUGH
from tdroute.formats.networks.rules.timetables import UNRULED, Timetables
from tdroute.formats.networks.rules.turns import Ban, Roads, Turns, pairs_of
from tdroute.network import TURN

_LEAVING, _PUBLIC, _ARRIVING = range(3)
"""The stages of a trip: in the zone where it started, on public roads, and in the zone where it must end."""


class _State(NamedTuple):
    trail: tuple[int, ...]
    """The edge, after as many of those before it as are the start of some ban."""
    stage: int
    timetable: int


class Copies(NamedTuple):
    original: Array
    """For all edges, the copies last."""
    timetable: Array
    turns: Array


def copy_edges(
    roads: Roads, turns: Turns, seconds: Array, bans: list[Ban], zoned: Array, timetables: Timetables
) -> Copies:
    """`seconds` are those of each turn, infinite if it is banned outright. `zoned` edges carry no through traffic."""
    network, machine = roads.network, _Machine(roads, turns, seconds, bans, zoned, timetables)
    count = len(network.tail)
    remembering = [ban.edges[0] for ban in machine.bans]
    special = np.union1d(network.head[remembering], network.tail[zoned])
    special = np.union1d(special, network.head[zoned])
    states = {machine.plain(edge): edge for edge in np.flatnonzero(np.isin(network.head, special)).tolist()}
    waiting, copies, leads = list(states), list[_State](), dict[int, set[int]]()

    def number(state: _State) -> int:
        if state == machine.plain(state.trail[-1]):
            return state.trail[-1]
        if state not in states:
            states[state] = count + len(copies)
            copies.append(state)
            waiting.append(state)
        return states[state]

    while waiting:
        state = waiting.pop()
        leads[states[state]] = {number(following) for following in machine.following(state)}

    original = np.array([*range(count), *(state.trail[-1] for state in copies)])
    _, came, goes = pairs_of(network.tail[original], network.head[original])
    keys = turns.came * count + turns.goes
    cost = seconds[np.searchsorted(keys, original[came] * count + original[goes])]
    # Whoever may take an original may as well take its copies, which lets more edges share a vertex.
    for turn in np.flatnonzero(np.isin(came, list(leads))).tolist():
        if leads[came[turn]].isdisjoint((goes[turn], original[goes[turn]])):
            cost[turn] = np.inf
    ruled = np.zeros(np.count_nonzero(cost), TURN)
    ruled["from_edge"], ruled["to_edge"], ruled["seconds"] = came[cost > 0], goes[cost > 0], cost[cost > 0]
    return Copies(
        original, np.array([*roads.timetable, *(state.timetable for state in copies)], np.int32), ruled
    )


class _Machine:
    """What a driver must remember after each turn."""

    def __init__(
        self,
        roads: Roads,
        turns: Turns,
        seconds: Array,
        bans: list[Ban],
        zoned: Array,
        timetables: Timetables,
    ) -> None:
        self._roads, self._turns, self._seconds, self._zoned = roads, turns, seconds, zoned
        self._timetables = timetables
        self.bans = [ban for ban in bans if len(ban.edges) > 2 or ban.timetable is not None]
        self._starts = {ban.edges[:end] for ban in self.bans for end in range(2, len(ban.edges))}
        self._hours = defaultdict(list)
        for ban in self.bans:
            self._hours[ban.edges].append(ban.timetable)

    def plain(self, edge: int) -> _State:
        """The state of a trip that starts on the edge, for which the original stands."""
        return _State((edge,), _LEAVING if self._zoned[edge] else _PUBLIC, int(self._roads.timetable[edge]))

    def following(self, state: _State) -> list[_State]:
        states = []
        for turn in self._turns.after(state.trail[-1]):
            edge = int(self._turns.goes[turn])
            trails = [(*state.trail[start:], edge) for start in range(len(state.trail))]
            hours = [timetable for trail in trails for timetable in self._hours.get(trail, ())]
            if self._seconds[turn] == np.inf or None in hours:
                continue
            trail = next((trail for trail in trails if trail in self._starts), (edge,))
            for stage, timetable in self._stages(state.stage, edge):
                for other in hours:
                    timetable = self._timetables.both(timetable, other or UNRULED)
                states.append(_State(trail, stage, timetable))
        return states

    def _stages(self, stage: int, edge: int) -> list[tuple[int, int]]:
        """The stages in which a trip can go on into the edge, each with the timetable that it has to keep."""
        timetable, through = int(self._roads.timetable[edge]), int(self._roads.through[edge])
        if not self._zoned[edge]:
            return [] if stage == _ARRIVING else [(_PUBLIC, timetable)]
        stages = [(_LEAVING if stage == _LEAVING else _ARRIVING, timetable)]
        return stages + [(_PUBLIC, through)] * (through != NO_THROUGH and stage == _PUBLIC)
