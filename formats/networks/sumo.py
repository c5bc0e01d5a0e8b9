"""SUMO's .net.xml, and its edgeData or laneData output."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tdroute.arrays import Array, offsets
from tdroute.escapes import quoted
from tdroute.formats import extras
from tdroute.formats.networks import roads
from tdroute.formats.opening.markup import Element, elements
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted
from tdroute.formats.tables.columns import words_of
from tdroute.formats.tables.suspects import OTHER_MODES
from tdroute.formats.traffic.layers import Layer
from tdroute.formats.traffic.matching import Matcher
from tdroute.formats.traffic.simulated import Recording, time_in
from tdroute.network import Network

_FAR = 1e12
_MOST_INTERNAL_LANES = 8


class _Edge(NamedTuple):
    id: str
    source: str
    target: str
    length: float
    speed: float
    road_class: str
    bends: list[tuple[float, float]]
    line: int


class _Connection(NamedTuple):
    from_edge: str
    to_edge: str
    from_lane: str
    to_lane: str
    via: str


class _Net:
    """What a network file says about cars."""

    def __init__(self, path: Path) -> None:
        self.edges: list[_Edge] = []
        self.skipped: list[str] = []
        self.junctions: dict[str, tuple[float, float]] = {}
        self.connections: list[_Connection] = []
        self.lane_seconds: dict[str, float] = {}
        """For each lane that cars may use, those within junctions too."""
        self.offset, self.projection = (0.0, 0.0), "!"
        for element in elements(path, ("location", "edge", "junction", "connection")):
            getattr(self, f"_read_{element.tag}")(element)

    def _read_location(self, element: Element) -> None:
        self.offset = next(iter(_points(element, "netOffset")), self.offset)
        self.projection = element.get("projParameter", "!")

    def _read_junction(self, element: Element) -> None:
        if element.get("type") != "internal":
            self.junctions[element.id()] = element.number("x", -_FAR, _FAR), element.number("y", -_FAR, _FAR)

    def _read_connection(self, element: Element) -> None:
        if _for_cars(element):
            start, end = element.id("from"), element.id("to")
            lanes = f"{start}_{element.get('fromLane')}", f"{end}_{element.get('toLane')}"
            self.connections.append(_Connection(start, end, *lanes, element.get("via")))

    def _read_edge(self, element: Element) -> None:
        lanes = []
        for index, lane in enumerate(element.all("lane")):
            if _for_cars(lane):
                length, speed = lane.number("length"), lane.number("speed")
                seconds = length / speed if speed * 1e9 > length else math.inf
                self.lane_seconds[f"{element.id()}_{lane.get('index', str(index))}"] = seconds
                lanes.append((seconds, length, speed))
        if element.get("function", "normal") not in ("normal", "connector"):
            return
        if not lanes:
            self.skipped.append(element.id())
            return
        _, length, speed = min(lanes)
        road_class = element.get("type").partition("|")[0].removeprefix("highway.")
        ends, bends = (element.id("from"), element.id("to")), _points(element, "shape")[1:-1]
        self.edges.append(_Edge(element.id(), *ends, length, speed, road_class, bends, element.line))

    def allowed_turns(self) -> dict[tuple[int, int], float]:
        """The seconds that the quickest connection takes across each junction."""
        number = {edge.id: position for position, edge in enumerate(self.edges)}
        onward = {each.from_lane: each.via for each in self.connections if each.from_edge.startswith(":")}
        allowed: dict[tuple[int, int], float] = {}
        for each in self.connections:
            usable = each.from_lane in self.lane_seconds and each.to_lane in self.lane_seconds
            if usable and each.from_edge in number and each.to_edge in number:
                seconds, lane = 0.0, each.via
                for _ in range(_MOST_INTERNAL_LANES):
                    if lane:
                        seconds, lane = seconds + self.lane_seconds.get(lane, math.inf), onward.get(lane, "")
                turn = number[each.from_edge], number[each.to_edge]
                allowed[turn] = min(seconds, allowed.get(turn, math.inf))
        return allowed


def _for_cars(element: Element) -> bool:
    if allowed := element.get("allow").split():
        return "passenger" in allowed or "all" in allowed
    return {"passenger", "all"}.isdisjoint(element.get("disallow").split())


def _points(element: Element, name: str) -> list[tuple[float, float]]:
    try:
        points = [
            (float(x), float(y)) for x, y, *_ in (point.split(",") for point in element.get(name).split())
        ]
    except ValueError:
        points = [(math.nan, math.nan)]
    if not all(abs(x) + abs(y) < _FAR for x, y in points):
        raise element.fault(f"has a {name} that is not a list of x,y")
    return points


def read_sumo(path: Path, options: Options, report: Report) -> Network:
    net = _Net(path)
    edges, node_ids = net.edges, pa.array(list(net.junctions), pa.string())
    more = roads.left_out(net.skipped, len(edges), path, report) | extras.road_classes(
        [edge.road_class for edge in edges]
    )
    network = roads.network_of_links(node_ids, edges, path, options.period)
    return replace(
        network,
        turns=roads.only_these_turns(net.allowed_turns(), np.arange(len(edges)), network.tail, network.head),
        extras=more,
        **_places(net, options, report),
    )


def _places(net: _Net, options: Options, report: Report) -> dict[str, Any]:
    if not options.crs and len(net.projection) < 2:
        report.notes.append("The network has no projection. Pass --crs to place the nodes.")
        return {}
    xy: Array = np.array(list(net.junctions.values())) - net.offset
    bends = np.array([bend for edge in net.edges for bend in edge.bends]).reshape(-1, 2) - net.offset
    first_bend = offsets(np.array([len(edge.bends) for edge in net.edges]))
    return roads.placed(xy[:, 0], xy[:, 1], options.crs or net.projection, first_bend, bends)


def read_edge_data(path: Path, matcher: Matcher) -> list[Layer]:
    """The first set of measurements that is not named for other vehicles, or else the first of all."""
    recording, has_values = _recorded(path, OTHER_MODES | {"buses", "bikes", "bicycles", "taxis"})
    if not has_values:
        recording, _ = _recorded(path, frozenset())
    return recording.layers("times", matcher, "edge with a traveltime")


def _recorded(path: Path, unwanted: frozenset[str]) -> tuple[Recording, bool]:
    """Also tells whether it has any value. An edge that no vehicle used keeps its time."""
    has_values = False
    recording, other_sets, internal = Recording("edge data", path), set(), 0
    interval, chosen, start, end, reached, used = None, None, 0.0, 0.0, 0.0, True
    for edge in elements(path, ("edge",)):
        if edge.parent is None or edge.parent.tag != "interval":
            raise edge.fault("is not within an <interval>")
        if edge.parent is not interval:
            interval = edge.parent
            start, end = time_in(interval, "begin"), time_in(interval, "end")
            if end < start:
                raise interval.fault("ends before it begins")
            # Some files name every interval differently. Another set shows by covering the same time.
            used = interval.get("id") == chosen or (start >= reached and interval.get("id") not in other_sets)
            used &= unwanted.isdisjoint(words_of(interval.get("id")))
            if used:
                chosen, reached = interval.get("id"), max(reached, end)
            else:
                other_sets.add(interval.get("id"))
        if not used:
            continue
        if edge.id().startswith(":"):
            internal += 1
        elif (seconds := _travel_time(edge)) is not None:
            recording.add(edge.id(), edge.line, start, end, seconds)
            has_values = True
    if other_sets:
        recording.match.notes.append(
            f"Used the set of measurements {quoted(chosen)}, and passed over {len(other_sets)} more."
        )
    if internal:
        recording.match.notes.append(
            f"Passed over {counted(internal, 'value')} within junctions, which keep their free-flow time."
        )
    return recording, has_values


def _travel_time(edge: Element) -> float | None:
    """The edge's own, or its lanes' by how long vehicles spent on each."""
    parts = [part for part in edge.all("lane") or [edge] if part.get("traveltime")]
    if len(parts) < 2:
        return parts[0].number("traveltime") if parts else None
    weights = [
        (part.number("sampledSeconds") if part.get("sampledSeconds") else 1.0) or 1e-9 for part in parts
    ]
    return float(np.average([part.number("traveltime") for part in parts], weights=weights))
