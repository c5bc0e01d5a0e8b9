"""The ways in which a vehicle may come to each stop of a journey, and go on from it.

The edge on which it comes decides how it may go on: turn rules hold across a stop, and it does not turn round there
unless it is allowed to, or has no other way.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.marks import MARKS, Mark, originals_of
from tdroute.network import Network
from tdroute.query.ends.legs import legs_of
from tdroute.query.ends.records import End, Ends, on_legs
from tdroute.query.ends.room import NO_WAIT, waits_at
from tdroute.query.engine import Engine
from tdroute.query.routing.trips import Trips, durations
from tdroute.query.timing.parts import NO_EDGE

PASS = np.dtype([("coming", "<i8"), ("onward", "<i8"), ("turns_round", "?")])
"""A way of coming, and a way on that may follow it. One that turns round is a last resort."""


class Ways(NamedTuple):
    """Those of all stops, end to end. Stops that are one and the same share theirs."""

    coming: Ends
    onward: Ends
    passes: Array
    first_pass: Array
    """For each way of coming."""
    free: Array
    """For each stop, the way of coming from any side, which may go on in any direction. Journeys start and end so."""
    first: Array
    counts: Array
    """For each stop, its ways of coming for a journey that goes on."""
    site: Array
    """For each way of coming, its stop's `free`."""

    def coming_to(self, stops: Array, is_last: bool) -> tuple[Array, Array]:
        """Each way of coming to one of these stops: the position of that among them, and the way."""
        if is_last:
            return np.arange(len(stops)), self.free[stops]
        counts = self.counts[stops]
        return np.repeat(np.arange(len(stops)), counts), spans(self.first[stops], counts)

    def passes_after(self, coming: Array) -> tuple[Array, Array]:
        """Each pass that follows one of these ways of coming: the position of that among them, and the pass."""
        counts = self.first_pass[coming + 1] - self.first_pass[coming]
        return np.repeat(np.arange(len(coming)), counts), self.passes[spans(self.first_pass[coming], counts)]


class _Passing(NamedTuple):
    """One stop's ways."""

    coming: Ends
    onward: Ends
    passes: list[tuple[int, int, bool]]


def ways_of(engine: Engine, stops: Ends, is_passed: Array, time: float, straight: bool) -> Ways:
    """`is_passed` tells the stops that need not be the first or the last."""
    keys = zip(*(stops[name].tolist() for name in ("road", "node", "share", "vertex")), strict=True)
    sites = dict[tuple[float, ...], list[int]]()
    for stop, key in enumerate(keys):
        sites.setdefault(key if key[0] >= 0 else key[:2], []).append(stop)
    coming, onward, passes = list[End](), list[End](), list[tuple[int, int, bool]]()
    free, first, counts = np.ones((3, len(stops)), np.int64)
    site = list[int]()
    for same in sites.values():
        stop, own = stops[same[0]], len(coming)
        parts = [_Passing(stops[same[:1]], stops[same[:1]], [(0, 0, False)])]
        free[same] = first[same] = own
        if is_passed[same].any() and (passing := _passing(engine, stop, straight)):
            parts.append(passing)
            first[same], counts[same] = own + 1, len(passing.coming)
        for part in parts:
            passes += [(len(coming) + came, len(onward) + goes, turns) for came, goes, turns in part.passes]
            coming += list(part.coming)
            onward += list(part.onward)
        site += [own] * (len(coming) - own)
    ends = np.array(coming, stops.dtype), np.array(onward, stops.dtype)
    listed = _without_traps(engine, *ends, np.array(site), np.array(sorted(passes), PASS), time)
    first_pass = offsets(np.bincount(listed["coming"], minlength=len(coming)))
    return Ways(*ends, listed, first_pass, free, first, counts, np.array(site))


def may_take(engine: Engine, ways: Ways, owners: Array, passes: Array, times: Array) -> Array:
    """Which of the passes of some vehicles they may take at their times: they turn round if all else is closed."""
    if not (turns := passes["turns_round"]).any():
        return ~turns
    is_open = waits_at(engine.router.timing, ways.onward["edge"][passes["onward"]], times) < NO_WAIT
    return ~turns | (np.bincount(owners, is_open & ~turns) == 0)[owners]


def _passing(engine: Engine, stop: End, straight: bool) -> _Passing | None:
    """None if it makes no difference how a vehicle comes."""
    network, graph = engine.network, engine.graph
    # A table's node may stand for a zone or a yard. Only on a street map is it known to lie on the road.
    straight = straight and (not np.isnan(stop["distance"]) or MARKS in network.extras)
    if not (straight or len(network.turns)):
        return None
    legs = legs_of(engine.router.roads, stop, True)
    edges, along = legs["edge"], legs["share"]
    if stop["road"] < 0:
        edges = _edges_into(engine, legs["vertex"].item())
        along = np.ones(len(edges))
    originals = originals_of(network, edges)
    # A stop on a local road ends one trip and starts another, which may leave the zone again.
    is_local = network.extras[MARKS][edges] & Mark.LOCAL > 0 if MARKS in network.extras else False
    ahead = graph.head[np.where(is_local, originals, edges)]
    coming = on_legs(stop, edges, along, graph.tail[edges])
    onward = on_legs(stop, np.where(along < 1, originals, NO_EDGE), along, ahead)
    passes = [(way, way, False) for way in range(len(edges))]
    if straight and stop["road"] < 0:
        return _straight_over_a_node(engine, stop, coming, onward)
    if straight or stop["road"] < 0:
        return _Passing(coming, onward, passes)
    # Between two nodes, a vehicle may turn round if it could do so freely at the node ahead.
    fresh = legs_of(engine.router.roads, stop, False)
    turning = np.argwhere(ahead[:, None] == graph.tail[fresh["edge"]]).tolist()
    passes += [(way, len(edges) + leg, False) for way, leg in turning]
    turned = on_legs(stop, fresh["edge"], 1 - fresh["share"], fresh["vertex"])
    return _Passing(coming, np.concatenate([onward, turned]), passes)


def _straight_over_a_node(engine: Engine, stop: End, coming: Ends, at_vertices: Ends) -> _Passing:
    """Where the rules would let a vehicle turn round, each edge that leaves the node is a way on."""
    numbers, passes = dict[int, int](), list[tuple[int, int, bool]]()
    for way, (came, vertex) in enumerate(zip(coming["edge"], at_vertices["vertex"].tolist(), strict=True)):
        exits = _free_exits(engine, vertex)
        turns = [_is_reverse(engine.network, came, edge) for edge in exits]
        if not any(turns) or all(turns):
            passes.append((way, way, False))
            continue
        for edge, turns_round in zip(exits, turns, strict=True):
            passes.append((way, numbers.setdefault(edge, len(coming) + len(numbers)), turns_round))
    edges = np.array(list(numbers), np.int32)
    leaving = on_legs(stop, edges, 0.0, engine.graph.head[edges])
    return _Passing(coming, np.concatenate([at_vertices, leaving]), passes)


def _without_traps(
    engine: Engine, coming: Ends, onward: Ends, site: Array, passes: Array, time: float
) -> Array:
    """A way on from which no road leads back to its stop is no reason not to turn round."""
    may_turn = np.isin(passes["coming"], passes["coming"][passes["turns_round"]])
    if len(rows := np.flatnonzero(may_turn & ~passes["turns_round"])):
        back = Trips(
            onward[passes["onward"][rows]], coming[site[passes["coming"][rows]]], np.full(len(rows), time)
        )
        leads_back = durations(engine.router, back) < np.inf
        passes["turns_round"] &= np.isin(passes["coming"], passes["coming"][rows[leads_back]])
    return passes


def _is_reverse(network: Network, came: int, goes: int) -> bool:
    """Two roads between the same nodes differ in length."""
    if network.head[goes] != network.tail[came]:
        return False
    return (
        network.bends is None
        or network.length is None
        or abs(network.length[came] - network.length[goes]) < 1
    )


def _free_exits(engine: Engine, vertex: int) -> list[int]:
    """The edges that leave a vertex, by way of links or not. None if turns take time there, for then that decides."""
    edges, links = _steps_round(engine, vertex, False)
    costs = engine.graph.link_points["cost"][np.array(links, int) - len(engine.network.tail)]
    return [] if costs.any() else edges


def _edges_into(engine: Engine, vertex: int) -> Array:
    """Those that lead to the vertex at which trips to a node end, by way of links or not."""
    return np.array(_steps_round(engine, vertex, True)[0], np.int32)


def _steps_round(engine: Engine, vertex: int, arriving: bool) -> tuple[list[int], list[int]]:
    """The edges that links join to a vertex, and those links."""
    graph, count = engine.graph, len(engine.network.tail)
    first, listed, far = (
        (graph.first_in, graph.incoming, graph.tail)
        if arriving
        else (graph.first_out, graph.outgoing, graph.head)
    )
    vertices, edges, links = [vertex], list[int](), list[int]()
    for vertex in vertices:
        steps = listed[first[vertex] : first[vertex + 1]]
        edges += steps[steps < count].tolist()
        links += steps[steps >= count].tolist()
        vertices += set(far[steps[steps >= count]].tolist()).difference(vertices)
    return edges, links
