"""A segment's `prohibited_transitions`, as bans on sequences of edges."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from tdroute.formats.networks.overture.pieces import HEADINGS, Piece
from tdroute.formats.networks.overture.scopes import SAME_SHARE, Rule, Scope, Scopes, purposes_of
from tdroute.formats.networks.rules import week
from tdroute.formats.networks.rules.timetables import Timetables
from tdroute.formats.networks.rules.turns import Ban
from tdroute.formats.report import Report, counted

Path = tuple[int, ...]


class Edge(NamedTuple):
    piece: Piece
    is_backward: bool

    @property
    def heading(self) -> str:
        return HEADINGS[self.is_backward]

    @property
    def source(self) -> str:
        return self.piece.ends[self.is_backward]

    @property
    def target(self) -> str:
        return self.piece.ends[not self.is_backward]


class Transition(NamedTuple):
    segment: str
    scope: Scope
    steps: list[tuple[str, str]]
    """Each connector, and the segment that it leads into."""
    final_heading: str | None


def transitions_of(segment: Rule, scopes: Scopes) -> list[Transition]:
    """Those that concern the vehicle."""
    return [
        Transition(
            str(segment["id"]),
            scope,
            [(str(step["connector_id"]), str(step["segment_id"])) for step in rule["sequence"]],
            rule.get("final_heading"),
        )
        for rule in segment.get("prohibited_transitions") or ()
        if rule["sequence"] and not purposes_of(rule) and (scope := scopes.scope_of(rule, segment["id"]))
    ]


def transition_bans(
    edges: Sequence[Edge], transitions: list[Transition], timetables: Timetables, report: Report
) -> list[Ban]:
    finder, bans, honoured = _Finder(edges, transitions), list[Ban](), 0
    for transition in transitions:
        paths, minutes = finder.paths(transition), transition.scope.minutes
        bans += [Ban(path, None if minutes == week.ALWAYS else timetables.shut(minutes)) for path in paths]
        honoured += bool(paths)
    elsewhere = len(transitions) - honoured
    report.counts |= {"restrictions_honoured": honoured, "restrictions_not_on_roads_for_cars": elsewhere}
    if honoured:
        report.notes.append(f"Honoured {counted(honoured, 'turn restriction')}.")
    if elsewhere:
        report.notes.append(
            f"Passed over {counted(elsewhere, 'restriction')} off the roads that can be driven."
        )
    return bans


class _Finder:
    def __init__(self, edges: Sequence[Edge], transitions: list[Transition]) -> None:
        named = {each.segment for each in transitions} | {
            step[1] for each in transitions for step in each.steps
        }
        self._edges = edges
        self._arriving: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._leaving: dict[tuple[str, str], list[int]] = defaultdict(list)
        for number, edge in enumerate(edges):
            if edge.piece.segment in named:
                self._arriving[edge.target, edge.piece.segment].append(number)
                self._leaving[edge.source, edge.piece.segment].append(number)

    def paths(self, transition: Transition) -> list[Path]:
        edges, scope, steps = self._edges, transition.scope, transition.steps
        paths: list[Path] = [
            (edge,)
            for edge in self._arriving[steps[0][0], transition.segment]
            if scope.heading in (None, edges[edge].heading)
            if (shares := edges[edge].piece.shares)[0] <= scope.end + SAME_SHARE
            and shares[1] >= scope.start - SAME_SHARE
        ]
        for step, (connector, _) in pairwise(steps):
            ways = (self._along(edge, connector) for edge in self._leaving[step])
            along = min(filter(None, ways), key=len, default=())
            paths = [path + along for path in paths if along]
        last = [
            edge
            for edge in self._leaving[steps[-1]]
            if transition.final_heading in (None, edges[edge].heading)
        ]
        return [(*path, edge) for path in paths for edge in last]

    def _along(self, edge: int, connector: str) -> Path:
        """From an edge on along its segment as far as the connector, which may lie several pieces on."""
        edges, path = self._edges, [edge]
        while (last := edges[path[-1]]).target != connector:
            onward = self._leaving[last.target, last.piece.segment]
            following = [each for each in onward if edges[each].heading == last.heading and each not in path]
            if not following:
                return ()
            path.append(following[0])
        return tuple(path)
