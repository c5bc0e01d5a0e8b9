"""The *legs* of ends: the parts of edges that join each to the vertices where a search starts or stops.

An end at a node has one leg, on no edge. A trip leaves a place on an original edge of its road, in either direction
unless it has a heading or a kerb, and may arrive on a copy too.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import Graph, is_open
from tdroute.marks import COPY_OF, original_count
from tdroute.network import Network
from tdroute.query.ends.positions import Ids, ids_of
from tdroute.query.ends.records import ONLY_AGAINST, ONLY_ALONG, End, Ends
from tdroute.query.timing.parts import NO_EDGE
from tdroute.query.tree.climbs import is_above
from tdroute.road_index import AGAINST, RoadIndex

LEG = np.dtype([("edge", "<i4"), ("vertex", "<i4"), ("share", "<f8"), ("seconds", "<f8")])
"""`share` tells how much of the edge is driven. A router fills in `seconds` for the legs whose time it knows."""
_UNUSABLE = -1
"""In place of the vertex of a leg that is closed, runs the wrong way, or that no trip leaves by."""


class Roads(NamedTuple):
    """What kernels need to know of the roads, to list legs."""

    graph: Graph
    vertices: Array
    """The tree's."""
    ids: Ids
    edges: Array
    flags: Array
    """The spatial index's."""
    originals: int
    copy_of: Array
    tails: Array
    """The node that each edge leaves."""


def roads_of(
    network: Network, graph: Graph, vertices: Array, id_order: Array, index: RoadIndex | None
) -> Roads:
    edges, flags = index[:2] if index else (np.empty(0, np.int32), np.empty(0, np.uint8))
    copy_of = np.asarray(network.extras.get(COPY_OF, ()), np.int32)
    ids = ids_of(network.nodes, id_order)
    return share(Roads(graph, vertices, ids, edges, flags, original_count(network), copy_of, network.tail))


def legs_of(roads: Roads, ends: Ends | End, arriving: bool) -> Array:
    """The open legs of some ends, end by end."""
    return list_legs(roads, np.array(ends, ndmin=1), arriving)[1]


def list_legs(roads: Roads, ends: Ends, arriving: bool) -> tuple[Array, Array]:
    """Where each end's open legs start, and those legs."""
    first, legs = np.zeros(len(ends) + 1, np.int64), np.zeros(ends["count"].sum(), LEG)
    _list_legs(roads, ends, arriving, first, legs)
    return first, legs[: first[-1]]


def direct_legs(roads: Roads, source: End, target: End) -> Array:
    """The parts of edges that lead from one end to the other without a node. Most trips have none."""
    legs = np.zeros(source["count"], LEG)
    return legs[: _list_direct(roads, np.array([source, target]), legs)]


def metres_of_legs(lengths: Array, legs: Array) -> Array:
    return np.where(legs["edge"] == NO_EDGE, 0.0, lengths[legs["edge"]] * legs["share"])


@inline
def leg_at(roads: Roads, end: Record, k: int, arriving: bool) -> tuple[int, float, int]:
    """The edge of an end's k-th leg, how far along it the end lies, and the leg's vertex."""
    graph = roads.graph
    if end.vertex >= 0:
        return as_int(end.edge), end.share, as_int(end.vertex)
    if end.road < 0:
        return as_int(NO_EDGE), 0.0, as_int(graph.arrive[end.node] if arriving else graph.leave[end.node])
    edge = as_int(roads.edges[end.road + k])
    is_against = roads.flags[end.road + k] & AGAINST != 0
    along = 1 - end.share if is_against else end.share
    is_wrong_way = end.vertex == (ONLY_ALONG if is_against else ONLY_AGAINST)
    if is_wrong_way or not (is_open(graph, edge) and (arriving or edge < roads.originals)):
        return edge, along, as_int(_UNUSABLE)
    return edge, along, as_int(graph.tail[edge] if arriving else graph.head[edge])


@inline
def next_pair(roads: Roads, end: Record, k: int, arriving: bool, low: Record, high: Record) -> int:
    """Fill in the next legs from the k-th on. Return the number of the one after them, or -1 if none is left.

    A road's two ends are mostly an ancestor and its descendant in the tree, so one climb serves both legs. `low` is
    then the descendant's. Otherwise both records get the same leg.
    """
    k = _next_leg(roads, end, k, arriving, low)
    if k < 0:
        return -1
    after = _next_leg(roads, end, k, arriving, high)
    if after >= 0 and low.vertex != high.vertex:
        if high.vertex < low.vertex:
            low.edge, high.edge = high.edge, low.edge
            low.vertex, high.vertex = high.vertex, low.vertex
            low.share, high.share = high.share, low.share
        if is_above(roads.vertices, low.vertex, high.vertex):
            return after
        _next_leg(roads, end, k - 1, arriving, low)
    high.edge, high.vertex, high.share = low.edge, low.vertex, low.share
    return k


@inline
def may_stay_on_an_edge(source: Record, target: Record) -> bool:
    return bool((source.road == target.road >= 0) | (max(source.vertex, target.vertex) >= 0))


@inline
def direct_leg(roads: Roads, source: Record, target: Record, k: int, leg: Record) -> float:
    """If the source's k-th leg passes the target, fill in that part of it, and return the share at which it ends.

    On one edge, a vehicle remains under the rules that it came by. Return -1 for any other leg.
    """
    edge, start, vertex = leg_at(roads, source, k, False)
    for j in range(target.count if min(edge, vertex) >= 0 else 0):
        last, end, entry = leg_at(roads, target, j, True)
        is_same_edge = _original_of(roads, last) == _original_of(roads, edge)
        if is_same_edge and entry != _UNUSABLE and roads.graph.head[last] == vertex and start <= end:
            leg.edge, leg.vertex, leg.share = edge, vertex, end - start
            return end
    return -1.0


@inline
def _original_of(roads: Roads, edge: int) -> int:
    return as_int(roads.copy_of[edge - roads.originals] if edge >= roads.originals else edge)


@inline
def _next_leg(roads: Roads, end: Record, k: int, arriving: bool, leg: Record) -> int:
    while k < end.count:
        edge, along, vertex = leg_at(roads, end, k, arriving)
        k += 1
        if vertex != _UNUSABLE:
            leg.edge, leg.vertex = edge, vertex
            leg.share = along if arriving or edge == NO_EDGE else 1 - along
            return k
    return -1


@kernel
def _list_legs(roads: Roads, ends: Array, arriving: bool, first: Array, legs: Array) -> None:
    for i in range(len(ends)):
        k, count = 0, first[i]
        while 0 <= k < ends[i].count:
            k = _next_leg(roads, ends[i], k, arriving, legs[count])
            count += k >= 0
        first[i + 1] = count


@kernel
def _list_direct(roads: Roads, ends: Array, legs: Array) -> int:
    count = 0
    for k in range(ends[0].count):
        count += direct_leg(roads, ends[0], ends[1], k, legs[count]) >= 0
    return count
