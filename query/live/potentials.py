"""Lower bounds on the rest of a trip, worked out on the tree for just the vertices that a search comes to.

These are the lazy potentials of Strasser and Zeitz. They read a table with a bound for each arc of a bag.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.graph import Graph
from tdroute.storage.schema import Layout
from tdroute.tree import DOWN, NO_BOUND, UP

FAR = 1 << 30
"""Units from a vertex that no route leaves for the goal."""
_UNKNOWN = -1
_MARGIN = 1 - 1e-4
"""Covers the rounding of sums in float32."""


class Bags(NamedTuple):
    layout: Layout
    member: Array
    """The ancestor of each pair of a bag."""


class Table(NamedTuple):
    """Row `2 * window + way` bounds the arcs that lead `way`."""

    bounds: Array
    row_length: int
    by_slot: int
    """Whether a row is laid out as the index's own, and not by pair."""
    unit: float
    """Seconds. With a unit of 0, nothing is known and no bound is read."""


NO_TABLE = Table(np.empty(0, np.uint16), 0, 0, 0.0)


@dataclass
class Potentials:
    """One thread's."""

    bags: Bags
    rest: Array
    """Units for each vertex, or _UNKNOWN. With a vertex, all its ancestors are known."""
    known: Array
    known_count: int
    path: Array
    onward_row: int
    """Where the bounds start by which a search's vertex gets on to its ancestors."""


def bags_of(layout: Layout, height: int) -> Bags:
    bags = share(Bags(layout, np.empty(layout.bag_pairs, np.int32)))
    _name_members(bags, np.empty(height + 1, np.int32))
    return bags


def new_potentials(bags: Bags, height: int) -> Potentials:
    count = len(bags.layout.vertices)
    rest, known = np.full(count, _UNKNOWN, np.int32), np.empty(count, np.int32)
    return share(Potentials(bags, rest, known, 0, np.empty(height + 1, np.int32), 0))


def customise(bags: Bags, graph: Graph, lows: Array, unit: float) -> Table:
    """The table for a lower bound on each edge and link, by the decomposition on plain numbers."""
    pairs = len(bags.member)
    table = share(Table(np.empty(2 * pairs, np.uint16), pairs, 0, unit))
    _customise(bags, graph, lows, np.full((pairs, 2), np.inf, np.float32), table)
    return table


@kernel
def aim(potentials: Potentials, table: Table, window: int, goals: Array, backward: bool, start: int) -> float:
    """Make ready for a search towards the nearest of some vertices. Return the bound from `start`."""
    rest, bags = potentials.rest, potentials.bags
    vertices = bags.layout.vertices
    for vertex in potentials.known[: potentials.known_count]:
        rest[vertex] = _UNKNOWN
    potentials.known_count = 0
    if table.unit == 0:
        return 0.0
    potentials.onward_row = (2 * window + (DOWN if backward else UP)) * table.row_length
    row = (2 * window + (UP if backward else DOWN)) * table.row_length
    for goal in goals:
        for vertex in potentials.path[: _climb_to_known(potentials, goal)]:
            _learn(potentials, vertex, FAR)
        rest[goal], vertex = 0, goal
        while vertex >= 0:
            for k in range(vertices[vertex].bag_size):
                member, bound = (
                    bags.member[vertices[vertex].first_pair + k],
                    _bound(bags, table, row, vertex, k),
                )
                rest[member] = min(rest[member], rest[vertex] + bound)
            vertex = vertices[vertex].parent
    for goal in goals:
        count, vertex = 0, goal
        while vertex >= 0:
            potentials.path[count], count, vertex = vertex, count + 1, vertices[vertex].parent
        for vertex in potentials.path[:count][::-1]:
            rest[vertex] = min(rest[vertex], _over_members(potentials, table, vertex))
    return rest_from(potentials, table, start)


@inline
def rest_from(potentials: Potentials, table: Table, vertex: int) -> float:
    """Seconds that the rest of the trip takes at least."""
    if table.unit == 0:
        return 0.0
    if potentials.rest[vertex] == _UNKNOWN:
        _work_out(potentials, table, vertex)
    return potentials.rest[vertex] * table.unit if potentials.rest[vertex] < FAR else np.inf


@routine
def _work_out(potentials: Potentials, table: Table, vertex: int) -> None:
    for i in range(_climb_to_known(potentials, vertex) - 1, -1, -1):
        _learn(potentials, potentials.path[i], _over_members(potentials, table, potentials.path[i]))


@inline
def _climb_to_known(potentials: Potentials, vertex: int) -> int:
    count = 0
    while vertex >= 0 and potentials.rest[vertex] == _UNKNOWN:
        potentials.path[count], count = vertex, count + 1
        vertex = as_int(potentials.bags.layout.vertices[vertex].parent)
    return count


@inline
def _learn(potentials: Potentials, vertex: int, units: int) -> None:
    potentials.rest[vertex], potentials.known[potentials.known_count] = units, vertex
    potentials.known_count += 1


@inline
def _over_members(potentials: Potentials, table: Table, vertex: int) -> int:
    bags, least = potentials.bags, FAR
    first = bags.layout.vertices[vertex].first_pair
    for k in range(bags.layout.vertices[vertex].bag_size):
        rest = potentials.rest[np.uint32(bags.member[np.uint64(first + k)])]
        least = min(least, rest + _bound(bags, table, potentials.onward_row, vertex, k))
    return least


@inline
def _bound(bags: Bags, table: Table, row: int, vertex: int, k: int) -> int:
    own = bags.layout.vertices[np.uint64(vertex)]
    column = own.first_pair + k
    if table.by_slot:
        column = own.first_slot + (as_int(bags.layout.pair_depth[np.uint64(column)]) if own.dense else k)
    bound = as_int(table.bounds[np.uint64(row + column)])
    return FAR if bound == NO_BOUND else bound


@kernel
def _name_members(bags: Bags, ancestors: Array) -> None:
    """Against the postorder, the last vertex seen at each depth above a vertex is its ancestor."""
    vertices = bags.layout.vertices
    for vertex in range(len(vertices) - 1, -1, -1):
        own = vertices[vertex]
        ancestors[own.depth] = vertex
        for pair in range(own.first_pair, own.first_pair + own.bag_size):
            bags.member[pair] = ancestors[bags.layout.pair_depth[pair]]


@kernel
def _customise(bags: Bags, graph: Graph, lows: Array, arcs: Array, table: Table) -> None:
    vertices, member = bags.layout.vertices, bags.member
    for edge in range(len(lows)):
        tail, head = graph.tail[edge], graph.head[edge]
        if tail != head and lows[edge] < np.inf:
            own, way = as_int(vertices[min(tail, head)].first_pair), UP if tail < head else DOWN
            while member[own] != max(tail, head):
                own += 1
            arcs[own, way] = min(arcs[own, way], lows[edge])
    for vertex in vertices:
        first = np.uint64(vertex.first_pair)
        for near in range(first, first + np.uint64(vertex.bag_size)):
            # The bag of a member holds all the members above it, in the same order.
            pair, up, down = np.uint64(vertices[member[near]].first_pair), arcs[near, UP], arcs[near, DOWN]
            for far in range(first, near):
                while member[pair] != member[far]:
                    pair += np.uint64(1)
                arcs[pair, UP] = min(arcs[pair, UP], down + arcs[far, UP])
                arcs[pair, DOWN] = min(arcs[pair, DOWN], arcs[far, DOWN] + up)
                pair += np.uint64(1)
    for way in (UP, DOWN):
        for i in range(len(arcs)):
            units = min(arcs[i, way] * (_MARGIN / table.unit), NO_BOUND - 1)
            table.bounds[way * table.row_length + i] = NO_BOUND if arcs[i, way] == np.inf else int(units)
