"""Turn restrictions and barriers, as bans on sequences of edges."""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from tdroute.formats import extras
from tdroute.formats.networks.osm.meaning import Passage
from tdroute.formats.networks.osm.scanning import Restriction
from tdroute.formats.networks.rules.delays import STRAIGHT_DEGREES
from tdroute.formats.networks.rules.timetables import UNRULED
from tdroute.formats.networks.rules.turns import Ban, Turns
from tdroute.formats.report import Report, counted

_HONOURED = "honoured"
_IRRELEVANT = "not_on_roads_for_cars"
_UNMET = {
    "malformed": "with members that do not fit",
    "ambiguous": "that could mean several turns, even by their direction",
    "unknown": "of an unknown kind",
}
_RULE = re.compile(r"(no|only)_(left_turn|right_turn|straight_on|u_turn)|no_entry|no_exit")
_MOST_STEPS = 10_000
"""In the search for one restriction's path."""

Path = tuple[int, ...]


def restriction_bans(turns: Turns, restrictions: list[Restriction], report: Report) -> list[Ban]:
    """Reports the restrictions that cannot be honoured."""
    finder, bans, outcomes = _Finder(turns, restrictions), list[Ban](), defaultdict(list)
    for restriction in restrictions:
        outcome, paths = finder.paths(restriction)
        outcomes[outcome].append(restriction.id)
        if restriction.rule.startswith("only_"):
            paths = [
                (*path[:step], other)
                for path in paths
                for step in range(1, len(path))
                for other in turns.exits(path[step - 1])
                if other != path[step]
            ]
        bans += [Ban(path, restriction.timetable) for path in paths]

    report.counts |= {
        f"restrictions_{name}": len(outcomes[name]) for name in (_HONOURED, _IRRELEVANT, *_UNMET)
    }
    if restrictions:
        report.notes.append(f"Honoured {counted(len(outcomes[_HONOURED]), 'turn restriction')}.")
    if elsewhere := len(outcomes[_IRRELEVANT]):
        report.notes.append(
            f"Passed over {counted(elsewhere, 'restriction')} off the roads that can be driven."
        )
    for name, why in _UNMET.items():
        if ids := outcomes[name]:
            examples = ", ".join(map(str, ids[:3]))
            report.notes.append(
                f"Not honoured: {counted(len(ids), 'restriction')} {why} (relation {examples})."
            )
    return bans


def barrier_bans(turns: Turns, passages: Mapping[int, Passage], report: Report) -> list[Ban]:
    """A vehicle may come up to a barrier, and turn round there."""
    network = turns.network
    barriers = [node for node, passage in passages.items() if passage.timetable != UNRULED]
    is_barrier = np.isin(network.nodes, barriers)
    report.counts["barriers"] = int(is_barrier.sum())
    if is_barrier.any():
        report.notes.append(f"Honoured {counted(is_barrier.sum(), 'barrier')}.")
    passing = is_barrier[network.head[turns.came]] & ~turns.is_u_turn
    return [
        Ban((came, goes), passages[network.nodes[network.head[came]]].timetable)
        for came, goes in zip(turns.came[passing].tolist(), turns.goes[passing].tolist(), strict=True)
    ]


class _Finder:
    """Finds the edges that a restriction's members stand for."""

    def __init__(self, turns: Turns, restrictions: list[Restriction]) -> None:
        network = turns.network
        self._turns, self._way = turns, network.extras[extras.WAY_ID]
        self._tail, self._head = network.nodes[network.tail], network.nodes[network.head]
        named = [ref for restriction in restrictions for _, kind, ref in restriction.members if kind == "w"]
        self._edges: dict[int, list[int]] = {}
        for edge in np.flatnonzero(np.isin(self._way, named)).tolist():
            self._edges.setdefault(int(self._way[edge]), []).append(edge)

    def paths(self, restriction: Restriction) -> tuple[str, list[Path]]:
        """How it went, and a path for each pair of a `from` and a `to`."""
        rule, starts, ends = restriction.rule, restriction.refs("from", "w"), restriction.refs("to", "w")
        nodes, vias = restriction.refs("via", "n"), restriction.refs("via", "w")
        known_starts, known_ends = ([way for way in ways if way in self._edges] for ways in (starts, ends))
        if (starts and not known_starts) or (ends and not known_ends) or not self._edges.keys() >= set(vias):
            # To obey an "only" into a road that we lack would make a dead end of the road before it.
            return _IRRELEVANT, []
        if not _RULE.fullmatch(rule):
            return "unknown", []
        too_many = (len(starts) > 1 and rule != "no_entry") or (len(ends) > 1 and rule != "no_exit")
        if too_many or not (starts and ends) or len(nodes) + bool(vias) != 1:
            return "malformed", []
        if nodes and not all(nodes[0] in self._nodes_of(way) for way in known_starts + known_ends):
            return "malformed" if nodes[0] in self._tail else _IRRELEVANT, []

        paths = []
        for start in known_starts:
            for end in known_ends:
                found = self._along(start, set(vias), end) if vias else self._at(start, nodes[0], end, rule)
                if len(found) > 1 and len(found := self._as_named(found, rule)) != 1:
                    return "ambiguous", []
                paths += found
        if paths:
            return _HONOURED, paths
        # One-way streets already rule out the turn. That suits a ban, but not an order.
        needless = rule.startswith("no_") and (bool(nodes) or self._is_chain([starts[0], *vias, ends[0]]))
        return _HONOURED if needless else "malformed", []

    def _as_named(self, paths: list[Path], rule: str) -> list[Path]:
        """Those that turn as the rule says. A way that is not split at the junction offers several."""
        turns, named = self._turns, []
        for path in paths:
            angle = sum(turns.angles[turns.between(*pair)] for pair in pairwise(path))
            side = "left_turn" if angle < 0 else "right_turn"
            if rule.endswith("straight_on" if abs(angle) < STRAIGHT_DEGREES else side):
                named.append(path)
        return named

    def _nodes_of(self, way: int) -> set[int]:
        return {*self._tail[self._edges[way]].tolist(), *self._head[self._edges[way]].tolist()}

    def _is_chain(self, ways: list[int]) -> bool:
        nodes = [self._nodes_of(way) if way in self._edges else set() for way in ways]
        return all(nodes[i] & nodes[i + 1] for i in range(len(ways) - 1))

    def _at(self, start: int, node: int, end: int, rule: str) -> list[Path]:
        turns = self._turns
        return [
            (edge, int(turns.goes[turn]))
            for edge in self._edges[start]
            if self._head[edge] == node
            for turn in turns.after(edge)
            if self._way[turns.goes[turn]] == end
            # Within one way, only the rule tells turning back from going on.
            and (start != end or turns.is_u_turn[turn] == rule.endswith("u_turn"))
        ]

    def _along(self, start: int, vias: set[int], end: int) -> list[Path]:
        """The paths over all the via ways, in whichever order those are listed."""
        turns, found = self._turns, list[Path]()
        waiting: list[Path] = [(edge,) for edge in self._edges[start]]
        for _ in range(_MOST_STEPS):
            if not waiting:
                return found
            path = waiting.pop()
            is_whole = set(self._way[list(path[1:])].tolist()) == vias
            for turn in turns.after(path[-1]):
                edge = int(turns.goes[turn])
                if turns.is_u_turn[turn] or edge in path:
                    continue
                if is_whole and self._way[edge] == end:
                    found.append((*path, edge))
                elif self._way[edge] in vias:
                    waiting.append((*path, edge))
        return []
