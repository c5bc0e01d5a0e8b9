"""Routes beside the fastest. Each is the fastest way to one *via* edge, and the fastest way on from it.

Vias are tried by their *plateaus*, the stretches that the tree of fastest ways from the source shares with that
to the target: a route with a long one is a natural choice of its own (Abraham and others, 2013).
"""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from tdroute.arrays import Array, spans
from tdroute.errors import InputError
from tdroute.marks import originals
from tdroute.precision import EXACT_SECONDS
from tdroute.query.answers.route import Route, find_route, route_along
from tdroute.query.live.ends import Tree, ends_of
from tdroute.query.live.engine import LiveEngine
from tdroute.query.places.paths import Path
from tdroute.query.places.spots import End

MOST_STRETCH = 1.35
"""An alternative takes at most so many times as long as the fastest route."""
MOST_SHARED = 0.7
"""Two routes share at most so much of the shorter one."""
STRAIGHT_FOR = 0.2
"""Any part of an alternative that lasts this share of the fastest route's time is a fastest route itself."""

_TRIES_PER_ROUTE = 40
_ROOM_TO_SEARCH = 1.1
"""The search back from the target meets the traffic of its deadline, and so judges trips only roughly."""


def find_alternatives(engine: LiveEngine, source: End, target: End, depart: float, count: int) -> list[Route]:
    """Up to `count` routes, the fastest first."""
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(f"The number of routes must be a whole number from 1 on, not {count!r}.")
    fastest = find_route(engine, source, target, depart, False)
    return [fastest, *routes_beside(engine, source, target, fastest, count - 1)]


def routes_beside(engine: LiveEngine, source: End, target: End, fastest: Route, count: int) -> list[Route]:
    if count == 0 or fastest.travel_time == 0:
        return []
    search, paths = _Search(engine, source, target, fastest._path), [fastest._path]
    while len(paths) <= count and (path := search.beside(paths)):
        paths.append(path)
    return [
        route_along(engine, source, target, path, fastest.depart)
        for path in sorted(paths[1:], key=lambda path: path.seconds)
    ]


class _Search:
    def __init__(self, engine: LiveEngine, source: End, target: End, fastest: Path) -> None:
        self._engine, self._ends, self._fastest = engine, ends_of(engine, source, target), fastest
        self._depart, self._original = fastest.times.item(0), originals(engine.network)
        graph, deadline = engine.graph, self._depart + MOST_STRETCH * _ROOM_TO_SEARCH * fastest.seconds
        self._onward = onward = self._ends.onward(self._depart, deadline)
        self._backward = backward = self._ends.backward(self._depart, deadline)
        self._before = np.where(onward.edge < 0, -1, onward.find(graph.tail[onward.edge]))
        self._after = np.where(backward.edge < 0, -1, backward.find(graph.head[backward.edge]))

        near = onward.vertex[backward.find(onward.vertex) >= 0]
        vias = graph.outgoing[spans(graph.first_out[near], graph.first_out[near + 1] - graph.first_out[near])]
        vias = vias[backward.find(graph.head[vias]) >= 0]
        tails, heads = onward.find(graph.tail[vias]), backward.find(graph.head[vias])
        passed = onward.time[tails] + engine.part_times(vias, np.ones(len(vias)), onward.time[tails], False)
        seconds = passed - self._depart + deadline - backward.time[heads]
        fits = np.flatnonzero(seconds <= deadline - self._depart)
        scores = 2 * seconds[fits] - (self._plateaus(vias[fits]) if len(fits) else 0)
        order = fits[np.argsort(scores, kind="stable")]
        self._vias, self._tails, self._heads, self._passed = (
            vias[order],
            tails[order],
            heads[order],
            passed[order],
        )
        self._is_open, self._counted = np.ones(len(order), np.bool_), 0
        self._whole = self._amounts(None)

    def beside(self, paths: list[Path]) -> Path | None:
        """The next route that keeps the rule, or None."""
        for path in paths[self._counted :]:
            self._is_open &= self._amounts(path) <= MOST_SHARED * _ROOM_TO_SEARCH * self._whole
        self._counted = len(paths)
        for row in self._untried():
            path, via = self._over(row)
            self._is_open &= ~np.isin(self._vias, path.edges)
            if self._is_sensible(path, via) and all(self._differ(path, other) for other in paths):
                return path
        return None

    def _untried(self) -> Iterator[int]:
        for _ in range(_TRIES_PER_ROUTE):
            if not self._is_open.any():
                return
            self._is_open[row := int(self._is_open.argmax())] = False
            yield row

    def _plateaus(self, vias: Array) -> Array:
        """The seconds of the plateau that each via lies on."""
        onward, backward, graph = self._onward, self._backward, self._engine.graph
        rows = backward.find(graph.tail[onward.edge])
        is_shared = (onward.edge >= 0) & (rows >= 0) & (backward.edge[rows] == onward.edge)
        first = np.where(is_shared, self._before, np.arange(len(rows)))
        while not np.array_equal(further := first[first], first):
            first = further
        longest, heads = np.zeros(len(first)), onward.find(graph.head[vias])
        np.maximum.at(longest, first, onward.time - onward.time[first])
        return np.where(is_shared[heads] & (onward.edge[heads] == vias), longest[first[heads]], 0.0)

    def _amounts(self, path: Path | None) -> Array:
        """For each via, how long its way along the two trees is, or how much of that it shares with a route."""

        def of(edges: Array, seconds: Array) -> Array:
            is_road, lengths = (edges >= 0) & (edges < len(self._original)), self._lengths()
            roads = np.where(is_road, edges, 0)
            if path:
                is_road &= np.isin(self._original[roads], self._original[path.edges])
            return (seconds if lengths is None else lengths[roads]) * is_road

        def summed(tree: Tree, parents: Array) -> Array:
            sums, parents = (
                np.append(of(tree.edge, np.abs(tree.time - tree.time[parents])), 0.0),
                np.append(parents, -1),
            )
            while (parents >= 0).any():
                sums, parents = sums + sums[parents], parents[parents]
            return sums

        own = of(self._vias, self._passed - self._onward.time[self._tails])
        return (
            summed(self._onward, self._before)[self._tails]
            + own
            + summed(self._backward, self._after)[self._heads]
        )

    def _lengths(self) -> Array | None:
        lengths = self._engine.network.length
        return lengths if lengths is not None and self._fastest.metres(lengths) > 0 else None

    def _over(self, row: int) -> tuple[Path, int]:
        """The route over a via, and how many of its edges come before the via's end."""
        engine, onward, first, last = self._engine, self._onward, self._ends.first, self._ends.last
        rows, via = [self._tails.item(row)], self._vias.item(row)
        while (before := self._before.item(rows[-1])) >= 0:
            rows.append(before)
        rows.reverse()
        legs = first.at(first.vertex == onward.vertex[rows[0]])
        leg = legs.seconds(engine, np.full(len(legs.edge), self._depart), False).argmin()
        edges = np.concatenate([legs.edge[[leg]], onward.edge[rows[1:]], [via]])
        times = np.append(onward.time[rows], self._passed[row])
        is_road = (edges >= 0) & (edges < len(self._original))

        vertex, time = engine.graph.head.item(via), self._passed.item(row)
        rests = [engine.between_vertices.route(vertex, goal, time) for goal in last.vertex.tolist()]
        arrivals = time + np.array([seconds for seconds, _, _ in rests])
        arrivals += last.seconds(engine, arrivals, False)
        best = int(arrivals.argmin())
        closing = last.edge[[best]][last.edge[[best]] >= 0]
        path = Path(
            arrivals.item(best) - self._depart,
            np.concatenate([edges[is_road], rests[best][1], closing]).astype(np.int32),
            np.concatenate(
                [[self._depart], times[is_road], rests[best][2][1:], arrivals[[best] * len(closing)]]
            ),
            1 - legs.share.item(leg) if legs.edge[leg] >= 0 else 0.0,
            last.share.item(best) if len(closing) else 1.0,
        )
        return path, int(is_road.sum())

    def _is_sensible(self, path: Path, via: int) -> bool:
        if not path.seconds <= MOST_STRETCH * self._fastest.seconds:
            return False
        return self._repeats(path) <= self._repeats(self._fastest) and self._is_straight(path, via)

    def _repeats(self, path: Path) -> int:
        """How often a route comes back to a node. Turn rules can make even the fastest one do so."""
        network, edges = self._engine.network, path.edges
        nodes = np.append(
            network.tail[edges[: int(path.start == 0)]], network.head[edges[: len(edges) - (path.end < 1)]]
        )
        return len(nodes) - len(np.unique(nodes))

    def _is_straight(self, path: Path, via: int) -> bool:
        """Both halves are fastest routes, so only the parts that hold the via's edge can fail to be."""
        engine, times, reach = self._engine.between_vertices, path.times, STRAIGHT_FOR * self._fastest.seconds
        first = max(int(np.searchsorted(times, times[via] - reach)), int(path.start > 0))
        last = int(np.searchsorted(times, times[max(via - 1, 0)] + reach, "right")) - 1
        last = min(last, len(path.edges) - (path.end < 1))
        if last <= first:
            return True
        graph = engine.graph
        start = graph.head[path.edges[first - 1]] if first else self._ends.first.vertex[0]
        trip = np.array([start]), graph.head[path.edges[[last - 1]]], times[[first]]
        least = engine.durations(*trip, False).item() * (1 + engine.tolerance)
        return bool(times[last] - times[first] <= least + EXACT_SECONDS)

    def _differ(self, one: Path, other: Path) -> bool:
        lengths, amounts = self._lengths(), []
        for path, rival in ((one, other), (other, one)):
            each = (
                np.diff(path.times)
                if lengths is None
                else lengths[path.edges] * np.diff(path.stretches())[:, 0]
            )
            amounts.append(
                (each[np.isin(self._original[path.edges], self._original[rival.edges])].sum(), each.sum())
            )
        return all(shared <= MOST_SHARED * whole for shared, whole in amounts)
