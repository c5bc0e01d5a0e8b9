"""What the server knows of an index's roads beside their times: lines, names, classes and junctions."""

import threading
from functools import cached_property

import numpy as np

from tdroute.arrays import Array
from tdroute.corners import shapes_of
from tdroute.formats import extras
from tdroute.formats.geo import great_circle
from tdroute.ids import unpack_ids
from tdroute.jobs.server.data.geometry import RouteLine
from tdroute.jobs.server.guidance.steps import Guidance
from tdroute.marks import MARKS, ROAD_NAME, Mark, road_names
from tdroute.network import Network
from tdroute.query.engine import Engine
from tdroute.road_index import FAN, FIRST, box_levels
from tdroute.shapes import edge_shapes

Box = tuple[float, float, float, float]
"""West, south, east and north."""
_AVOIDABLE = Mark.TOLL | Mark.MOTORWAY | Mark.FERRY | Mark.TUNNEL | Mark.BRIDGE


class RoadMap:
    def __init__(self, engine: Engine) -> None:
        self.network, self.graph, self._index = engine.network, engine.graph, engine.roads
        self.shapes, self._levels = shapes_of(self.network), box_levels(len(self._index.road_edges))
        self.lengths = known_lengths(self.network)
        self.bounds: list[float] = self._index.road_boxes[-1].tolist()
        self.classes: list[str] = [
            str(name) for name in unpack_ids(self.network.extras.get(extras.CLASS_NAMES, np.empty(0)))
        ]
        self._name_of, self._names = self.network.extras.get(ROAD_NAME), dict[int, str]()
        self._local = threading.local()

    @property
    def route_line(self) -> RouteLine:
        """This thread's."""
        if (line := getattr(self._local, "line", None)) is None:
            line = self._local.line = RouteLine(self.shapes, self.lengths)
        return line

    @cached_property
    def guidance(self) -> Guidance:
        return Guidance(self.network, self.graph, self.classes)

    def name(self, edge: int) -> str:
        if self._name_of is None:
            return ""
        if (name := self._names.get(number := self._name_of.item(edge))) is None:
            name = self._names[number] = road_names(self.network, np.array([edge]))[0]
        return name

    def avoidable(self) -> list[str]:
        """The words for `exclude` that name some road."""
        marks = int(np.bitwise_or.reduce(self.network.extras.get(MARKS, 0)))
        marked = [mark.name.lower() for mark in _AVOIDABLE if marks & mark and mark.name]
        return sorted({*marked, *filter(None, self.classes)})

    def near(self, box: Box) -> Array:
        """One edge of each road that may touch a box."""
        (west, south, east, north), levels, items = box, self._levels, np.zeros(1, np.int64)
        sizes = [len(self._index.road_edges), *np.diff(levels).tolist()]
        for level in reversed(range(len(levels) - 1)):
            boxes = self._index.road_boxes[levels[level] + items].T
            items = items[(boxes[0] <= east) & (boxes[2] >= west) & (boxes[1] <= north) & (boxes[3] >= south)]
            items = (items[:, None] * FAN + np.arange(FAN)).ravel()
            items = items[items < sizes[level]]
        flags, edges = self._index.road_flags, self._index.road_edges
        found: Array = edges[items[flags[items] & FIRST > 0]]
        return found

    def corner_ids(self, edges: Array, nth: Array) -> list[int | str]:
        """The node at a corner of each edge. A bend is 0, unless it has an id from OpenStreetMap."""
        network = self.network
        ids = network.nodes[np.where(nth == 0, network.tail[edges], network.head[edges])]
        if network.first_bend is None:
            return unpack_ids(ids)
        bends, inner = network.first_bend[edges] + nth - 1, network.extras.get(extras.INNER_NODES)
        listed, is_bend = (
            np.array(unpack_ids(ids), object),
            (nth > 0) & (bends < network.first_bend[edges + 1]),
        )
        listed[is_bend] = 0 if inner is None else inner[bends[is_bend]].tolist()
        return list(listed)


def known_lengths(network: Network) -> Array:
    """Each edge's metres: the input's, or else those along its line, or else 0."""
    lengths = np.full(len(network.tail), np.nan) if network.length is None else network.length
    if len(missing := np.flatnonzero(np.isnan(lengths))):
        corners, owner = edge_shapes(network, missing)
        steps = np.nan_to_num(great_circle(*corners[:-1].T, *corners[1:].T)) * (np.diff(owner) == 0)
        lengths = lengths.copy()
        lengths[missing] = np.bincount(owner[1:], steps)
    return lengths
