"""The *joins* of a trip between spots: each leg of its source with each of its target."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.marks import original_count
from tdroute.query.engine import Engine
from tdroute.query.places.legs import Legs
from tdroute.query.places.parts import part_time
from tdroute.road_index import AGAINST
from tdroute.traffic import Traffic

_USUAL_JOINS = 6


class Roads(NamedTuple):
    edges: Array
    flags: Array
    originals: int
    tail: Array
    head: Array
    leave: Array
    arrive: Array


_roads: "WeakKeyDictionary[Engine, Roads]" = WeakKeyDictionary()


def roads_of(engine: Engine) -> Roads:
    if (roads := _roads.get(engine)) is None:
        graph = engine.graph
        if not engine.has_roads:
            edges, flags = np.empty(0, np.int32), np.empty(0, np.uint8)
        else:
            edges, flags = engine.roads.road_edges, engine.roads.road_flags
        ends = graph.tail, graph.head, graph.leave, graph.arrive
        roads = _roads[engine] = share(Roads(edges, flags, original_count(engine.network), *ends))
    return roads


def joins_of(engine: Engine, sources: Array, targets: Array) -> tuple[Legs, Legs]:
    """The first and the last leg of each join. Their `spot` is the trip.

    A trip that can stay on one edge has a join for that too, ahead of the others. Its first leg is all of
    it. Its last has the same vertex, no edge, and the share of the first's edge at which the trip ends.
    """
    roads = roads_of(engine)
    count, room = _USUAL_JOINS * len(sources), -1
    while count > room:
        numbers, shares, room = np.empty((5, count), np.int64), np.empty((2, count)), count
        count = _list_joins(roads, sources, targets, numbers, shares)
    trip, first_edge, start, last_edge, goal = numbers[:, :count]
    return Legs(trip, first_edge, shares[0, :count], start), Legs(trip, last_edge, shares[1, :count], goal)


@kernel
def _list_joins(roads: Roads, sources: Array, targets: Array, numbers: Array, shares: Array) -> int:
    """Write as many as there is room for, and return how many there are."""
    count = 0
    for trip in range(len(sources)):
        source, target = sources[trip], targets[trip]
        for k in range(source.count if source.road == target.road >= 0 else 0):
            (edge, start), end = on_edge(roads, source, k), on_edge(roads, target, k)[1]
            if edge < roads.originals and start <= end:
                vertex = as_int(roads.head[edge])
                _write(numbers, shares, count, (trip, edge, vertex, as_int(-1), vertex), end - start, end)
                count += 1
        for k in range(source.count):
            first, start = on_edge(roads, source, k)
            vertex = as_int(roads.leave[source.node] if first < 0 else roads.head[first])
            for j in range(target.count if first < roads.originals else 0):
                last, end = on_edge(roads, target, j)
                goal = as_int(roads.arrive[target.node] if last < 0 else roads.tail[last])
                _write(numbers, shares, count, (trip, first, vertex, last, goal), 1 - start, end)
                count += 1
    return count


@inline
def on_edge(roads: Roads, spot: Record, k: int) -> tuple[int, float]:
    """The k-th edge through a spot, and the share of it that lies behind; -1 at a node."""
    if spot.road < 0:
        return as_int(-1), 1.0
    is_against = roads.flags[spot.road + k] & AGAINST
    return as_int(roads.edges[spot.road + k]), 1 - spot.share if is_against else spot.share


@inline
def along_one_edge(
    roads: Roads, traffic: Traffic, source: Record, target: Record, time: float, backward: bool
) -> tuple[float, int, float, float]:
    """The fastest way from one spot to the other without a node: its seconds or inf, its edge or -1, and its shares."""
    best = np.inf, as_int(-1), 0.0, 1.0
    for k in range(source.count if source.road == target.road >= 0 else 0):
        (edge, start), end = on_edge(roads, source, k), on_edge(roads, target, k)[1]
        if edge < roads.originals and start <= end:
            seconds = part_time(traffic, edge, end - start, time, backward)
            if seconds < best[0]:
                best = seconds, edge, start, end
    return best


@inline
def _write(numbers: Array, shares: Array, i: int, join: tuple[int, ...], first: float, last: float) -> None:
    if i < shares.shape[1]:
        for row in range(len(join)):
            numbers[row, i] = join[row]
        shares[0, i], shares[1, i] = first, last
