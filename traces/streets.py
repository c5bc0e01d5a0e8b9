"""The network as the matcher sees it: each edge's measures in one record, and points along edges."""

import math
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import inline, kernel, routine
from tdroute.corners import DEGREE, Shapes, corner, cosine, shapes_of, step_count, step_metres, wrapped
from tdroute.graph import Graph
from tdroute.marks import Mark, marked, originals
from tdroute.network import Network
from tdroute.road_index import AGAINST, FIRST, RoadIndex, box_levels
from tdroute.road_search import Area, Place, nearest_on_step, square

STREET = np.dtype(
    [
        ("lon", "<f8"),  # Of its head.
        ("lat", "<f8"),
        ("metres", "<f4"),
        ("rate", "<f4"),  # What each metre counts for: 1 on the fastest roads. Infinite if it is closed.
        ("pace", "<f4"),  # Seconds for a metre at free flow.
        ("opposite", "<i4"),  # The edge that runs against it on the same line, or -1.
        ("entry", "u1"),  # Its headings, in 256ths of a circle.
        ("exit", "u1"),
    ],
    align=True,
)
"""One for each edge and link of the graph."""

_SLOWEST, _FASTEST = 3.0, 40.0
_PREFERENCE = 0.3
"""Drivers weigh distance against time: a metre counts as this power of its seconds."""


class Streets(NamedTuple):
    area: Area
    edges: Array
    head: Array
    first_out: Array
    outgoing: Array
    passed: Array
    """For each bend, the metres from its edge's tail."""
    original: Array
    onward: Array
    """For each edge, that by whose rules a vehicle goes on which was seen there. It had business in a zone without
    through traffic, and may leave it again."""


def streets_of(network: Network, graph: Graph, roads: RoadIndex) -> Streets:
    shapes, count, original = shapes_of(network), len(network.tail), originals(network).astype(np.int32)
    edges, passed = np.zeros(len(graph.head), STREET), np.empty(len(shapes.bends), np.float32)
    _measure(shapes, edges[:count], passed)
    for axis, of_node in (("lon", shapes.lon), ("lat", shapes.lat)):
        edges[axis][count:] = of_node[_nodes_of_links(network, graph)]

    metres, seconds = edges["metres"][:count], network.traffic.lows()
    is_open = np.isfinite(seconds + metres)
    pace = np.clip(np.nan_to_num(seconds / np.fmax(metres, 0.01)), 1 / _FASTEST, 1 / _SLOWEST)
    fast = np.quantile(pace[is_open], 0.02) if is_open.any() else 1.0
    edges["pace"][:count] = pace
    edges["rate"][:count] = np.where(is_open, np.fmax(pace / fast, 1) ** _PREFERENCE, np.inf)

    edges["opposite"] = _opposites(roads, original, len(edges))
    onward = np.where(marked(network, Mark.LOCAL), original, np.arange(count, dtype=np.int32))
    area = Area(roads, box_levels(len(roads.road_edges)), shapes, network.traffic)
    topology = graph.head, graph.first_out, graph.outgoing
    return share(Streets(area, edges, *topology, passed, original, onward))


def _opposites(roads: RoadIndex, original: Array, count: int) -> Array:
    side = 2 * np.cumsum(roads.road_flags & FIRST, dtype=np.int64) + (roads.road_flags & AGAINST > 0)
    of_side, opposite = np.full(side[-1] + 2, -1, np.int32), np.full(count, -1, np.int32)
    of_side[side[::-1]] = original[roads.road_edges[::-1]]
    opposite[roads.road_edges] = of_side[side ^ 1]
    return opposite


def _nodes_of_links(network: Network, graph: Graph) -> Array:
    """The junction that each link crosses."""
    count, node = len(network.tail), np.zeros(len(graph.first_out), np.int64)
    node[graph.leave] = node[graph.arrive] = np.arange(len(network.nodes))
    node[graph.tail[:count]], node[graph.head[:count]] = network.tail, network.head
    return node[graph.head[count:]]


@kernel
def _measure(shapes: Shapes, edges: Array, passed: Array) -> None:
    for edge in range(len(edges)):
        street, steps, metres = edges[edge], step_count(shapes, edge), 0.0
        for step in range(steps):
            if step:
                passed[shapes.first_bend[edge] + step - 1] = metres
            length = step_metres(shapes, edge, step)
            if length > 0:
                street.exit = round(heading_of(shapes, edge, step) * 256 / 360) & 255
                street.entry = street.entry if metres else street.exit
            metres += length
        street.lon, street.lat = corner(shapes, edge, steps)
        street.metres = metres


@routine
def heading_of(shapes: Shapes, edge: int, step: int) -> float:
    """Degrees from north."""
    (lon, lat), (next_lon, next_lat) = corner(shapes, edge, step), corner(shapes, edge, step + 1)
    return math.degrees(math.atan2(wrapped(next_lon - lon) * cosine(lat), next_lat - lat))


@inline
def place_at(lon: float, lat: float) -> Place:
    return lon, lat, cosine(lat)


@inline
def metres_to(place: Place, lon: float, lat: float) -> float:
    return DEGREE * math.sqrt(square(wrapped(lon - place[0]) * place[2]) + square(lat - place[1]))


@inline
def step_span(streets: Streets, edge: int, step: int) -> tuple[float, float]:
    """The metres along an edge at which one of its straight steps starts and ends."""
    shapes = streets.area.shapes
    start = streets.passed[shapes.first_bend[edge] + step - 1] if step else 0.0
    if step < step_count(shapes, edge) - 1:
        return start, streets.passed[shapes.first_bend[edge] + step]
    return start, streets.edges[edge].metres


@routine
def nearest_on(streets: Streets, edge: int, step: int, place: Place) -> float:
    """The metres along an edge of the nearest point on one of its steps."""
    shapes, (start, end) = streets.area.shapes, step_span(streets, edge, step)
    (lon, lat), (next_lon, next_lat) = corner(shapes, edge, step), corner(shapes, edge, step + 1)
    x, east = wrapped(lon - place[0]) * place[2], wrapped(next_lon - lon) * place[2]
    return start + (end - start) * nearest_on_step(x, lat - place[1], east, next_lat - lat)[1]


@routine
def nearest_between(
    streets: Streets, edge: int, place: Place, least: float, most: float
) -> tuple[float, float, float, float]:
    """The nearest point between so many metres along an edge: its distance, those metres, and its coordinates."""
    shapes, best = streets.area.shapes, (np.inf, least, np.nan, np.nan)
    for step in range(step_count(shapes, edge)):
        start, end = step_span(streets, edge, step)
        if end < least and step < step_count(shapes, edge) - 1:
            continue
        along = min(max(nearest_on(streets, edge, step, place), least), most)
        (lon, lat), (next_lon, next_lat) = corner(shapes, edge, step), corner(shapes, edge, step + 1)
        share = (along - start) / (end - start) if end > start else 0.0
        lon, lat = wrapped(lon + share * wrapped(next_lon - lon)), lat + share * (next_lat - lat)
        metres = metres_to(place, lon, lat)
        if metres < best[0]:
            best = metres, along, lon, lat
        if end >= most:
            break
    return best
