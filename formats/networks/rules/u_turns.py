"""Banning the U-turns that could pay.

Where turns are free, turning round never gains time. It pays only as a dodge: a driver who may not turn from
one edge into another drives on, turns round and comes back to it. A ban on every U-turn would split every
junction, so they are banned only as far from each rule as a dodge could beat the legal way round at free flow,
and from there on to the next junction. However slow the legal way is, a route then turns round at a junction or a dead
end, and never in mid-road: by FIFO, driving past a place to turn gains nothing.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice, pairwise

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.networks.rules.turns import Ban, Turns
from tdroute.formats.networks.rules.zones import reached_from
from tdroute.precision import RAMP

_LEAST_SLACK, _MOST_SLACK = 1.5, 3.0
"""A dodge that is left possible takes this many times as long as the legal way round, at free flow."""
_AFFORDABLE_SHARE = 0.1
"""Of the edges. The slack is as large as this many bans allow."""
_SMALL_MAP_EDGES = 1000
"""Up to here, no dodge is left possible at all."""
_MOST_EDGES = 2000
"""How far each search for a way round goes."""
_EDGES_WITHOUT_A_WAY_ROUND = 200


def needless_u_turns(turns: Turns, banned: Array, local: Array) -> Array:
    """Which turns are U-turns where there is a legal way on. A private road is none for through traffic."""
    way_on = ~banned & ~turns.is_u_turn & (local[turns.came] | ~local[turns.goes])
    return turns.is_u_turn & (np.bincount(turns.came[way_on], minlength=len(local)) > 0)[turns.came]


def dodging_edges(turns: Turns, bans: list[Ban], banned: Array, local: Array, ever_shut: Array) -> Array:
    """The edges at whose ends a U-turn could be worth making."""
    ruled = np.zeros(len(banned), np.bool_)
    ruled[[turns.between(*pair) for ban in bans for pair in pairwise(ban.edges)]] = True
    is_two_way = np.bincount(turns.came[turns.is_u_turn], minlength=len(local)) > 0
    enters_zone, leaves_zone = ~local[turns.came] & local[turns.goes], local[turns.came] & ~local[turns.goes]
    outward = ~banned & ~turns.is_u_turn & is_two_way[turns.goes]
    # A way round must be legal at all hours, and whichever way one came.
    sure = ~ruled & ~needless_u_turns(turns, banned, local) & ~ever_shut[turns.goes]
    ways_round = {False: sure & ~enters_zone, True: sure & ~leaves_zone}
    dodges = {False: outward & ~enters_zone, True: outward}
    search = _searcher(turns)

    slack, tempted = np.full(len(local), np.inf), np.zeros(len(local), np.bool_)
    for turn in np.flatnonzero(
        ruled & ~turns.is_u_turn & ~_behind_barriers(turns, bans)[turns.goes]
    ).tolist():
        came, goes = int(turns.came[turn]), int(turns.goes[turn])
        to_zone = bool(local[goes])
        if not dodges[to_zone][turns.after(came)].any():
            continue
        tempted[came] = True
        ahead, legal = search(came, dodges[to_zone]), np.inf
        if len(local) > _SMALL_MAP_EDGES:
            around = islice(search(came, ways_round[to_zone]), _MOST_EDGES)
            legal = next((max(entry, RAMP) for edge, entry, _ in around if edge == goes), np.inf)
            ahead = ahead if legal < np.inf else islice(ahead, _EDGES_WITHOUT_A_WAY_ROUND)
        for edge, entry, leaving in ahead:
            if 2 * entry > _MOST_SLACK * legal:
                break
            slack[edge] = min(slack[edge], 2 * leaving / legal)
    affordable = np.quantile(slack, _AFFORDABLE_SHARE, method="lower")
    near = slack <= np.clip(affordable, _LEAST_SLACK, _MOST_SLACK)
    return _on_to_junctions(turns, near, tempted, outward, banned)


def _behind_barriers(turns: Turns, bans: list[Ban]) -> Array:
    """The edges that are shut alike to all who come to them, so that no dodge leads into them."""
    hours = defaultdict[int, set[int | None]](set)
    for ban in bans:
        if len(ban.edges) == 2:
            hours[turns.between(*ban.edges)].add(ban.timetable)
    rules = defaultdict[int, set[frozenset[int | None]]](set)
    for turn in np.flatnonzero(np.isin(turns.goes, turns.goes[list(hours)]) & ~turns.is_u_turn).tolist():
        rules[turns.goes.item(turn)].add(frozenset(hours.get(turn, ())))
    is_behind = np.zeros(len(turns.network.tail), np.bool_)
    is_behind[[edge for edge, kinds in rules.items() if len(kinds) == 1 and all(kinds)]] = True
    return is_behind


def _on_to_junctions(turns: Turns, near: Array, tempted: Array, outward: Array, banned: Array) -> Array:
    """The `near` edges, and those that end in mid-road on the way from them, or from `tempted` ones, to a junction."""
    count = len(near)
    in_mid_road = np.bincount(turns.came[~turns.is_u_turn], minlength=count) == 1
    may_turn = np.bincount(turns.came[turns.is_u_turn & ~banned], minlength=count) > 0
    came, goes = (
        edges[outward & (in_mid_road | ~may_turn)[turns.goes]] for edges in (turns.came, turns.goes)
    )
    passed = reached_from(came, goes, np.flatnonzero(near | tempted), count)
    return near | (np.bincount(goes[passed[came]], minlength=count) > 0)


def _searcher(turns: Turns) -> Callable[[int, Array], Iterator[tuple[int, float, float]]]:
    seconds = turns.network.traffic.lows()

    def search(start: int, usable: Array) -> Iterator[tuple[int, float, float]]:
        """The edges that usable turns lead to after `start`, nearest first, with the times at their ends."""
        heap, seen = list[tuple[float, int]](), set[int]()
        edge, now = start, 0.0
        while True:
            for turn in turns.after(edge):
                if usable[turn] and (following := turns.goes.item(turn)) not in seen:
                    seen.add(following)
                    heapq.heappush(heap, (now, following))
            if not heap:
                return
            entry, edge = heapq.heappop(heap)
            now = entry + seconds.item(edge)
            yield edge, entry, now

    return search
