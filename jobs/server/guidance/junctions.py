"""The arms of every junction, and which of them the rules let one take from each edge."""

import math
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, Record, offsets
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.compiled.machine import prefetch
from tdroute.corners import DEGREE, Shapes, corner, cosine, shapes_of, step_count, wrapped
from tdroute.graph import Graph, is_link
from tdroute.network import Network

ARM = np.dtype(
    [
        ("bearing", "<f4"),  # Degrees clockwise from north, away from the junction.
        ("leaves", "<i4"),  # An edge that leaves the junction along it, or -1.
    ]
)
"""A road at a junction, for both its directions."""
APPROACH = np.dtype(
    [
        ("first_turn", "<i8"),
        ("first_arm", "<i4"),  # Of the junction at the edge's head.
        ("arms", "<i4"),
        ("came", "<i4"),  # The edge's own arm there.
        ("goes", "<i4"),  # Its arm at its tail.
    ]
)

_LOOK_AHEAD = 15.0
"""Metres along a road by which its direction is judged, since the first few are often a rounded corner."""


class Junctions(NamedTuple):
    approaches: Array
    """For each edge."""
    arms: Array
    """Clockwise for each junction."""
    roads: Array
    """A ROAD for each arm."""
    is_open: Array
    """From an approach's `first_turn` on, whether it may turn into each arm of its junction. So a position
    here numbers a *turn*."""


def junctions_of(network: Network, graph: Graph, roads: Array) -> Junctions:
    """`roads` has a ROAD for each edge. Edges share an arm if they run alike to one node, as copies do."""
    count = len(network.tail)
    _find_bearings(shapes_of(network), bearings := np.empty(2 * count, np.float32))
    node, far = np.append(network.tail, network.head), np.append(network.head, network.tail)
    order = np.lexsort((far, bearings, node))
    is_first = np.any([np.diff(key[order], prepend=-1) != 0 for key in (node, bearings, far)], axis=0)
    arm_of = np.empty(2 * count, np.int32)
    arm_of[order] = np.cumsum(is_first) - 1
    firsts = order[is_first]

    arms = np.zeros(len(firsts), ARM)
    arms["bearing"] = bearings[firsts]
    arms["leaves"] = np.where(firsts < count, firsts, -1)
    sizes = np.bincount(node[firsts], minlength=len(network.nodes))
    approaches, first_turn = np.empty(count, APPROACH), offsets(sizes[network.head])
    approaches["first_turn"], approaches["arms"] = first_turn[:-1], sizes[network.head]
    approaches["first_arm"] = offsets(sizes)[network.head]
    approaches["goes"], approaches["came"] = arm_of.reshape(2, -1)
    junctions = share(Junctions(approaches, arms, roads[firsts % count], np.zeros(first_turn[-1], np.bool_)))
    _open_turns(junctions, share(graph), np.empty(len(graph.first_out), np.int64))
    return junctions


@inline
def fetch_junction(junctions: Junctions, edge: int) -> None:
    """Start loading the one at an edge's head."""
    approach = junctions.approaches[edge]
    prefetch(junctions.is_open, approach.first_turn)
    prefetch(junctions.arms, approach.first_arm)
    prefetch(junctions.roads, approach.first_arm)
    prefetch(junctions.roads, approach.first_arm + approach.arms - 1)


@inline
def may_take(junctions: Junctions, edge: int, arm: int) -> bool:
    approach = junctions.approaches[edge]
    return bool(junctions.is_open[approach.first_turn + arm - approach.first_arm])


@inline
def turn_between(before: float, after: float) -> float:
    """Degrees to the right, from one heading to another."""
    return wrapped(after - before)


@inline
def heading_at_tail(junctions: Junctions, edge: int) -> float:
    return float(junctions.arms[junctions.approaches[edge].goes].bearing)


@inline
def heading_at_head(junctions: Junctions, edge: int) -> float:
    bearing = float(junctions.arms[junctions.approaches[edge].came].bearing)
    return bearing - 180 if bearing >= 180 else bearing + 180


@inline
def road_of(junctions: Junctions, edge: int) -> Record:
    return junctions.roads[junctions.approaches[edge].goes]


@inline
def is_one_way(junctions: Junctions, edge: int) -> bool:
    return bool(junctions.arms[junctions.approaches[edge].came].leaves < 0)


@routine
def bearing_of(east: float, north: float) -> float:
    """It is 0 if the offset is unknown."""
    degrees = math.degrees(math.atan2(east, north))
    return degrees + 360 if degrees < 0 else degrees if degrees > 0 else 0.0


@kernel
def _find_bearings(shapes: Shapes, bearings: Array) -> None:
    """Along each edge from its tail, and then along each from its head."""
    count = len(shapes.tail)
    for half in range(2 * count):
        edge, is_backward = half % count, half >= count
        steps = step_count(shapes, edge)
        lon, lat = corner(shapes, edge, steps if is_backward else 0)
        east = north = 0.0
        for step in range(1, steps + 1):
            next_lon, next_lat = corner(shapes, edge, steps - step if is_backward else step)
            x, y = DEGREE * wrapped(next_lon - lon) * cosine(lat) - east, DEGREE * (next_lat - lat) - north
            part = min((_LOOK_AHEAD - math.hypot(east, north)) / max(math.hypot(x, y), 1e-9), 1.0)
            east, north = east + part * x, north + part * y
            if part < 1:
                break
        bearings[half] = bearing_of(east, north)


@kernel
def _open_turns(junctions: Junctions, graph: Graph, vertices: Array) -> None:
    """An edge leads on to those that leave its head's vertex, or one that links lead to from there."""
    for edge in range(len(junctions.approaches)):
        approach, done, size = junctions.approaches[edge], 0, 1
        vertices[0] = graph.head[edge]
        while done < size:
            vertex, done = vertices[done], done + 1
            for step in graph.outgoing[graph.first_out[vertex] : graph.first_out[vertex + 1]]:
                if not is_link(graph, step):
                    arm = junctions.approaches[step].goes
                    junctions.is_open[approach.first_turn + arm - approach.first_arm] = True
                elif not _is_among(vertices, size, graph.head[step]):
                    vertices[size], size = graph.head[step], size + 1


@inline
def _is_among(vertices: Array, size: int, vertex: int) -> bool:
    i = 0
    while i < size and vertices[i] != vertex:
        i += 1
    return i < size
