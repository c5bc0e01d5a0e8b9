"""OpenStreetMap's turn restrictions and barriers, as banned turns."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.formats import extras
from tdroute.formats.networks.roads import turns_of
from tdroute.formats.report import Report, counted
from tdroute.network import Network

_HONOURED = "honoured"
_IRRELEVANT = "not_on_roads_for_cars"
_UNMET = {
    "via_way": "along a way and not at a node",
    "conditional": "only at some times",
    "malformed": "with members that do not fit",
}


class Restriction(NamedTuple):
    id: int
    rule: str
    members: list[tuple[str, str, int]]
    """Role, type and id."""

    def refs(self, role: str, kind: str) -> list[int]:
        return [member[2] for member in self.members if member[:2] == (role, kind)]


def banned_turns(
    network: Network, restrictions: list[Restriction], barriers: Array, report: Report
) -> Network:
    """The network with its bans, and the report with the restrictions that it cannot honour."""
    vias = [via for restriction in restrictions for via in restriction.refs("via", "n")]
    junctions = _Junctions(network, np.concatenate([np.array(vias, np.int64), barriers]))
    banned: set[tuple[int, int]] = set()
    outcomes = defaultdict(list)
    for restriction in restrictions:
        outcomes[junctions.apply(restriction, banned)].append(restriction.id)
    on_roads = [node for node in barriers.tolist() if junctions.arriving[node]]
    for node in on_roads:
        turns = [(a, b) for a in junctions.arriving[node] for b in junctions.leaving[node]]
        banned.update(turn for turn in turns if not junctions.is_u_turn(*turn))

    report.counts["barriers"] = len(on_roads)
    report.counts |= {
        f"restrictions_{name}": len(outcomes[name]) for name in (_HONOURED, _IRRELEVANT, *_UNMET)
    }
    if restrictions or on_roads:
        honoured = counted(len(outcomes[_HONOURED]), "turn restriction")
        report.notes.append(f"Honoured {honoured} and {counted(len(on_roads), 'barrier')}.")
    if elsewhere := len(outcomes[_IRRELEVANT]):
        report.notes.append(f"Passed over {counted(elsewhere, 'restriction')} off the file's roads for cars.")
    for name, why in _UNMET.items():
        if ids := outcomes[name]:
            examples = ", ".join(map(str, ids[:3]))
            report.notes.append(
                f"Not honoured: {counted(len(ids), 'restriction')} {why} (relation {examples})."
            )
    return replace(network, turns=turns_of(dict.fromkeys(banned, np.inf)))


class _Junctions:
    """The edges at some nodes, by OSM id."""

    def __init__(self, network: Network, nodes: Array) -> None:
        self._network, self._way = network, network.extras[extras.WAY_ID]
        self._ways = set(np.unique(self._way).tolist())
        self.arriving: dict[int, list[int]] = defaultdict(list)
        self.leaving: dict[int, list[int]] = defaultdict(list)
        wanted = np.isin(network.nodes, nodes)
        for edges, ends in ((self.arriving, network.head), (self.leaving, network.tail)):
            for edge in np.flatnonzero(wanted[ends]).tolist():
                edges[int(network.nodes[ends[edge]])].append(edge)

    def _chain(self, edge: int) -> list[int]:
        network = self._network
        assert network.first_bend is not None
        inner = network.extras[extras.INNER_NODES][network.first_bend[edge] : network.first_bend[edge + 1]]
        return [network.nodes[network.tail[edge]], *inner, network.nodes[network.head[edge]]]

    def is_u_turn(self, arriving: int, leaving: int) -> bool:
        return self._chain(arriving)[-2] == self._chain(leaving)[1]

    def apply(self, restriction: Restriction, banned: set[tuple[int, int]]) -> str:
        """Add a restriction's bans, and tell how that went."""
        from_ways, to_ways = restriction.refs("from", "w"), restriction.refs("to", "w")
        vias, only = restriction.refs("via", "n"), restriction.rule.startswith("only_")
        if (from_ways and self._ways.isdisjoint(from_ways)) or (to_ways and self._ways.isdisjoint(to_ways)):
            # To obey an "only" into a road that we lack would make a dead end of the road before it.
            return _IRRELEVANT
        if restriction.rule == "conditional":
            return "conditional"
        if restriction.refs("via", "w"):
            return "via_way"
        if not (len(vias) == 1 and from_ways and to_ways and (only or restriction.rule.startswith("no_"))):
            return "malformed"
        arriving, leaving = self.arriving[vias[0]], self.leaving[vias[0]]
        if not {*from_ways, *to_ways} & self._ways <= {self._way[edge] for edge in arriving + leaving}:
            return "malformed" if arriving or leaving else _IRRELEVANT
        starts = [edge for edge in arriving if self._way[edge] in from_ways]
        named = {(a, b) for a in starts for b in leaving if self._way[b] in to_ways}
        if from_ways == to_ways:  # Within one way, only the rule tells turning back from going on.
            named = {turn for turn in named if self.is_u_turn(*turn) == restriction.rule.endswith("u_turn")}
        if only and starts and not named:
            return "malformed"
        banned.update({(a, b) for a in starts for b in leaving} - named if only else named)
        return _HONOURED
