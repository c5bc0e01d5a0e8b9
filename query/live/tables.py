"""Tables of lower bounds on the arcs of the bags, and making one for a layer.

The index's own have a number for each arc. A layer's have a line over a window of time, which holds for the
trips within it. Lines follow each other exactly, so the rises and falls of the edges along an arc cancel out.
"""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, as_int
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel
from tdroute.graph import Graph
from tdroute.storage.schema import Layout
from tdroute.tree import DOWN, UP

LINE = np.dtype([("first", "<f4"), ("last", "<f4")])
"""Seconds, when entering at either end of a window."""
_PACKED = np.dtype([("first", "<i2"), ("last", "<i2")])
NO_LINE = np.iinfo(np.int16).max
FAR = 2.0**100
"""Stands for no route, where infinity would not survive a subtraction."""
_MARGIN = 1e-4
"""This share of a line, and a tenth of a unit, cover the rounding of sums in float32."""


class Bags(NamedTuple):
    layout: Layout
    member: Array
    """The ancestor of each pair of a bag."""


class Table(NamedTuple):
    """Row `2 * window + way` bounds the arcs that lead `way`. Either array is empty."""

    bounds: Array
    """The index's, by slot."""
    lines: Array
    """A layer's, by pair."""
    row_length: int
    unit: float
    """Seconds. With a unit of 0, nothing is known and no bound is read."""
    per_width: float
    """One over the seconds in the lines' window."""


def stored_table(bounds: Array, slots: int, unit: float) -> Table:
    return share(Table(bounds, np.empty(0, _PACKED), slots, unit, 0.0))


NO_TABLE = stored_table(np.empty(0, np.uint16), 0, 0.0)


def bags_of(layout: Layout, height: int) -> Bags:
    bags = share(Bags(layout, np.empty(layout.bag_pairs, np.int32)))
    _name_members(bags, np.empty(height + 1, np.int32))
    return bags


@inline
def slot_of(layout: Layout, own: Record, pair: int) -> int:
    """Where a pair of this vertex's bag lies in a row of the index's bounds."""
    return as_int(own.first_slot) + (as_int(layout.pair_depth[pair]) if own.dense else pair - own.first_pair)


def customise(bags: Bags, graph: Graph, lines: Array, unit: float, width: float) -> Table:
    """The table for a line under each edge and link. `unit` is that of the index's bounds."""
    pairs = len(bags.member)
    table = share(Table(np.empty(0, np.uint16), np.empty(2 * pairs, _PACKED), pairs, 2 * unit, 1 / width))
    _customise(bags, graph, lines, np.full(4 * pairs, FAR, np.float32).view(LINE).reshape(-1, 2), table)
    return table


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
def _customise(bags: Bags, graph: Graph, lines: Array, arcs: Array, table: Table) -> None:
    """The decomposition, on lines in place of functions."""
    vertices, member, per_width = bags.layout.vertices, bags.member, np.float32(table.per_width)
    for edge in range(len(lines)):
        tail, head = graph.tail[edge], graph.head[edge]
        if tail != head and lines[edge].first < np.inf:
            own = as_int(vertices[min(tail, head)].first_pair)
            while member[own] != max(tail, head):
                own += 1
            arc = arcs[own, UP if tail < head else DOWN]
            arc.first, arc.last = min(arc.first, lines[edge].first), min(arc.last, lines[edge].last)
    for vertex in vertices:
        first = vertex.first_pair
        for near in range(first, first + vertex.bag_size):
            # The bag of a member holds all the members above it, in the same order.
            pair = vertices[member[near]].first_pair
            for far in range(first, near):
                while member[pair] != member[far]:
                    pair += 1
                _offer(arcs[pair, UP], arcs[near, DOWN], arcs[far, UP], per_width)
                _offer(arcs[pair, DOWN], arcs[far, DOWN], arcs[near, UP], per_width)
                pair += 1
    for i in range(len(arcs)):
        for way in (UP, DOWN):
            arc, line = arcs[i, way], table.lines[way * table.row_length + i]
            line.first, line.last = _in_units(arc.first, table), _in_units(arc.last, table)
            if max(arc.first, arc.last) >= FAR / 2:
                line.first = NO_LINE


@inline
def _offer(arc: Record, one: Record, then: Record, per_width: np.float32) -> None:
    if one.first < np.float32(FAR):
        gain = np.float32(1) + (then.last - then.first) * np.float32(per_width)
        arc.first = min(arc.first, then.first + one.first * gain)
        arc.last = min(arc.last, then.last + one.last * gain)


@inline
def _in_units(seconds: float, table: Table) -> int:
    units = (seconds - abs(seconds) * _MARGIN) / table.unit - 0.1 * (table.per_width > 0)
    return int(np.floor(min(max(units, -NO_LINE), NO_LINE - 1)))
