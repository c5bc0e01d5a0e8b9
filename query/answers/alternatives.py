"""Routes beside the fastest. Each is the fastest way to one *via* vertex, and the fastest way on from it.

The candidates come from the tree, and two tables time them all. Those with the same route lie on one *plateau*. A route
with a long one is a natural choice of its own (Abraham and others, 2013), so those are tried first.
"""

from collections.abc import Iterator
from itertools import islice
from numbers import Integral
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.errors import InputError
from tdroute.marks import originals_of
from tdroute.precision import EXACT_SECONDS
from tdroute.query.answers.route import Route, find_route, route_along
from tdroute.query.ends.legs import legs_of
from tdroute.query.ends.records import End, Ends, at_nodes, at_vertices, on_legs
from tdroute.query.engine import Engine
from tdroute.query.routing.paths import Path
from tdroute.query.routing.tables import Question, find_tables
from tdroute.query.routing.trips import duration_between, find_path
from tdroute.query.stopping.moving import usable_pair
from tdroute.query.tree.detours import chords, descending_of, detour_vertices
from tdroute.storage.schema import stored_layout

MOST_STRETCH = 1.35
"""An alternative takes at most so many times as long as the fastest route."""
MOST_SHARED = 0.7
"""Two routes share at most so much of the shorter one."""
STRAIGHT_FOR = 0.2
"""Any part of an alternative that lasts this share of the fastest route's time is a fastest route itself."""

_TRIES_PER_ROUTE = 60
_USUAL_STRETCH, _ROOM_TO_SEARCH = 1.1, 1.05
"""The table back from the target meets the traffic of one deadline, and so judges trips only roughly."""
_PLATEAU_WEIGHT = 2.0
_LEAST_SKIPPED = 0.2
"""A detour that skips less of the fastest route's edges is not worth a look."""


class _Try(NamedTuple):
    path: Path
    via: int
    """How many of its edges come before its via."""
    time: float
    """When it is there."""


def find_alternatives(engine: Engine, source: End, target: End, depart: float, count: int) -> list[Route]:
    """Up to `count` routes, the fastest first."""
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"The number of routes must be a whole number from 1 on, not {count!r}.")
    source, target = usable_pair(engine, source, target, depart, False)
    fastest = find_route(engine, source, target, depart, False)
    return [fastest, *routes_beside(engine, source, target, fastest, count - 1)]


def routes_beside(engine: Engine, source: End, target: End, fastest: Route, count: int) -> list[Route]:
    paths = paths_beside(engine, source, target, fastest._path, fastest.depart, count)
    return [route_along(engine, source, target, path, fastest.depart) for path in paths]


def paths_beside(
    engine: Engine, source: End, target: End, fastest: Path, depart: float, count: int
) -> list[Path]:
    """Up to so many, the fastest first."""
    if count == 0 or fastest.seconds == 0:
        return []
    search = _Search(engine, source, target, fastest, depart)
    for each in islice(search.tries(), _TRIES_PER_ROUTE * count):
        search.consider(each)
        if len(search.taken) > count:
            break
    return sorted(search.taken[1:], key=lambda path: path.seconds)


class _Search:
    def __init__(self, engine: Engine, source: End, target: End, fastest: Path, depart: float) -> None:
        self._router, self._graph, self._network = engine.router, engine.graph, engine.network
        self._tree = engine.shared("descending", lambda: descending_of(stored_layout(engine.store)))
        self._source, self._target, self._fastest, self._depart = source, target, fastest, depart
        lengths = engine.network.length
        self._lengths = lengths if lengths is not None and fastest.metres(lengths) > 0 else None
        self._most_repeats = self._repeats(fastest)
        self._least_skipped = int(_LEAST_SKIPPED * len(fastest.steps))
        self.taken, self._driven = list[Path](), list[tuple[Array, float]]()
        """For each route that is taken: how much it drives of each road, and in all."""
        self._take(fastest, *self._amounts(fastest))

    def tries(self) -> Iterator[_Try]:
        """The detours from the fastest route, and then the detours from those."""
        graph, fastest, tried = self._graph, self._fastest, list[Array]()
        edges, vias = chords(graph, fastest.steps, self._least_skipped), self._detours([fastest.steps])
        coming = on_legs(at_nodes(-1), edges, 1.0, graph.tail[edges])
        for ends in zip(coming, at_vertices(graph.head[edges]), strict=True):
            yield self._over(*ends)[0]
        for via in self._ranked(vias):
            each, steps = self._over(via, via)
            tried.append(steps)
            yield each
        further = np.setdiff1d(self._detours(tried), np.append(vias, graph.head[fastest.steps]))
        for via in self._ranked(further):
            yield self._over(via, via)[0]

    def consider(self, each: _Try) -> None:
        """Take a route if it keeps the rule. The cheapest tests come first."""
        if each.path.seconds > MOST_STRETCH * self._fastest.seconds:
            return
        roads, amounts = self._amounts(each.path)
        most = MOST_SHARED * amounts.sum()
        for driven, whole in self._driven:
            theirs = driven[roads]
            if theirs.sum() > MOST_SHARED * whole or amounts @ (theirs > 0) > most:
                return
        if self._is_straight(*each) and self._repeats(each.path) <= self._most_repeats:
            self._take(each.path, roads, amounts)

    def _take(self, path: Path, roads: Array, amounts: Array) -> None:
        np.add.at(driven := np.zeros(len(self._network.tail)), roads, amounts)
        self.taken.append(path)
        self._driven.append((driven, amounts.sum()))

    def _over(self, coming: End, onward: End) -> tuple[_Try, Array]:
        """Also its steps."""
        first = find_path(self._router, self._source, coming, self._depart)
        second = find_path(self._router, onward, self._target, time := self._depart + first.seconds)
        steps = np.concatenate([first.steps, second.steps])
        return _Try(first.followed_by(second), len(first.edges), time), steps

    def _detours(self, routes: list[Array]) -> Array:
        graph, found = self._graph, [np.empty(0, np.int32)]
        for steps in routes:
            vertices = np.concatenate([graph.tail[steps[:1]], graph.head[steps]])
            found.append(detour_vertices(self._tree, vertices, self._least_skipped))
        return np.unique(np.concatenate(found))

    def _amounts(self, path: Path) -> tuple[Array, Array]:
        """The road of each edge, and how much of it is driven: in metres or, without lengths, in seconds."""
        roads = originals_of(self._network, path.edges)
        if self._lengths is None:
            return roads, np.diff(path.times)
        amounts = self._lengths[path.edges]
        amounts[-1:] *= path.end
        amounts[:1] -= path.start * self._lengths[path.edges[:1]]
        return roads, amounts

    def _ranked(self, vias: Array) -> Ends:
        """One of each plateau that may be fast enough, the likeliest first."""
        router, fastest, depart = self._router, self._fastest, self._depart
        wanted, deadline = (True, self._lengths is not None), depart + _USUAL_STRETCH * fastest.seconds
        ends = at_vertices(vias)
        onward = Question(np.array([self._source]), ends, np.array([depart]), False)
        before, metres_before = (table.ravel() for table in find_tables(router, onward, wanted, 1, None))
        near = np.flatnonzero(before <= MOST_STRETCH * fastest.seconds)
        backward = Question(np.array([self._target]), ends[near], np.array([deadline]), True)
        after, metres_after = (table.ravel() for table in find_tables(router, backward, wanted, 1, None))
        seconds = before[near] + after
        fits = np.flatnonzero(seconds <= _ROOM_TO_SEARCH * MOST_STRETCH * fastest.seconds)
        seconds, near = seconds[fits], near[fits]
        # Vias with one route have the same metres or, failing those, nearly the same seconds.
        marks = metres_before[near] + metres_after[fits] if wanted[1] else seconds / fastest.seconds * 5
        plateau = np.unique(np.nan_to_num(marks).round(2), return_inverse=True)[1]
        since, until = np.full(len(near), np.inf), np.zeros(len(near))
        np.minimum.at(since, plateau, before[near])
        np.maximum.at(until, plateau, before[near])
        scores = seconds - _PLATEAU_WEIGHT * (until - since)[plateau]
        order = np.argsort(scores, kind="stable")
        return at_vertices(vias[near[order[np.sort(np.unique(plateau[order], return_index=True)[1])]]])

    def _repeats(self, path: Path) -> int:
        """How often a route comes back to a node. Turn rules can make even the fastest one do so."""
        nodes = self._network.head[path.edges[: len(path.edges) - (path.end < 1)]].tolist()
        nodes += [path.node] * (path.start == 0)
        return len(nodes) - len(set(nodes))

    def _is_straight(self, path: Path, via: int, time: float) -> bool:
        """Both halves are fastest routes, so only the parts that pass the via can fail to be."""
        router, times, reach = self._router, path.times, STRAIGHT_FOR * self._fastest.seconds
        first = max(int(times.searchsorted(times[via] - reach)), int(path.start > 0))
        last = min(int(times.searchsorted(time + reach, "right")) - 1, len(path.edges) - (path.end < 1))
        if last <= first:
            return True
        heads = self._graph.head
        start = (
            heads[path.edges[first - 1]] if first else legs_of(router.roads, self._source, False)["vertex"][0]
        )
        least = duration_between(router, int(start), heads.item(path.edges[last - 1]), times.item(first))
        least *= 1 + router.tolerance
        return bool(times[last] - times[first] <= least + EXACT_SECONDS)
