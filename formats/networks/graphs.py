"""NetworkX graphs and GraphML files, with OSMnx's attributes or just a travel time."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras, geo, limits, units
from tdroute.formats.networks import roads
from tdroute.formats.networks.osm.speeds import DEFAULT_KPH, OTHER_KPH, parse_maxspeed
from tdroute.formats.opening import markup
from tdroute.formats.options import Options
from tdroute.formats.report import Report, counted, quoted
from tdroute.formats.tables.labels import pack_texts
from tdroute.ids import pack_ids
from tdroute.network import Network
from tdroute.traffic import constant_traffic

Attributes = Mapping[str, Any]


class _Edge(NamedTuple):
    source: Any
    target: Any
    key: Any
    attributes: Attributes
    directed: bool


def read_graph(graph: Any, options: Options, report: Report) -> Network:
    rows = (
        graph.edges(keys=True, data=True)
        if graph.is_multigraph()
        else ((u, v, None, d) for u, v, d in graph.edges(data=True))
    )
    edges = [_Edge(u, v, key, attributes, graph.is_directed()) for u, v, key, attributes in rows]
    nodes = dict(graph.nodes(data=True))
    ids = pack_ids(nodes)
    if len(np.unique(ids)) < len(ids):
        raise InputError("Two nodes of the graph have labels that print alike, such as 1 and '1'.")
    return _to_network(ids, nodes, edges, graph.graph.get("crs"), "the graph", options, report)


def read_graphml(path: Path, options: Options, report: Report) -> Network:
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    nodes: dict[Any, Attributes] = {}
    edges, crs = [], None
    for element in markup.elements(path, ("key", "node", "edge", "data", "hyperedge")):
        if element.tag == "key":
            names[element.get("id")] = name = element.get("attr.name") or element.get("id")
            for default in element.all("default"):
                for kind in defaults.keys() & (
                    {"node", "edge"} if element.get("for", "all") == "all" else {element.get("for")}
                ):
                    defaults[kind][name] = default.text
        elif element.tag == "data":
            crs = element.text if names.get(element.get("key")) == "crs" else crs
        elif element.tag == "hyperedge" or element.all("graph"):
            raise element.fault("is a hyperedge or holds a graph, which a road network does not")
        else:
            given = {names.get(data.get("key"), ""): data.text for data in element.all("data")}
            attributes = defaults[element.tag] | given
            if element.tag == "node":
                nodes[element.id()] = attributes
                continue
            usual = element.parent is None or element.parent.get("edgedefault") != "undirected"
            directed = element.get("directed", str(usual)).lower() in ("true", "1")
            edges.append(
                _Edge(
                    element.id("source"),
                    element.id("target"),
                    element.get("id") or None,
                    attributes,
                    directed,
                )
            )
    for edge in edges:
        nodes.setdefault(edge.source, {})
        nodes.setdefault(edge.target, {})
    return _to_network(pack_texts(list(nodes)), nodes, edges, crs, str(path), options, report)


def _to_network(
    ids: Array,
    nodes: Mapping[Any, Attributes],
    edges: list[_Edge],
    crs: Any,
    name: str,
    options: Options,
    report: Report,
) -> Network:
    if not edges:
        raise InputError(f"There are no edges in {name}.")
    seconds, length = _Costs(edges, name, options, report).read()
    position = {label: number for number, label in enumerate(nodes)}
    ends = np.array([(position[edge.source], position[edge.target]) for edge in edges], np.int32)
    mirrored = np.flatnonzero([not edge.directed and edge.source != edge.target for edge in edges])
    row = np.concatenate([np.arange(len(edges)), mirrored])
    tail, head = np.ascontiguousarray(np.concatenate([ends, ends[mirrored, ::-1]]).T)

    class_key = options.columns.get("class", "highway")
    # Merged edges list their classes in no order, so the fastest stands for them.
    classes = [max(_items(edge.attributes.get(class_key)), key=_class_rank, default="") for edge in edges]
    more = extras.road_classes(classes, row)
    more |= extras.ways([" ".join(_items(edge.attributes.get("osmid"))) for edge in edges], row)
    network = Network(
        ids,
        tail,
        head,
        constant_traffic(seconds[row], DAY if options.period is None else options.period),
        edge_ids=None if (labels := _edge_labels(edges, options)) is None else labels[row],
        length=None if np.isnan(length).all() else length[row],
        extras=more,
    )
    return _with_places(network, list(nodes.values()), edges, row, options.crs or crs, report)


def _class_rank(name: str) -> tuple[float, str]:
    return DEFAULT_KPH.get(name, 0), name


def _edge_labels(edges: list[_Edge], options: Options) -> Array | None:
    for name in [options.columns["edge"]] if "edge" in options.columns else ["edge", "edge_id", "id"]:
        if all(name in edge.attributes for edge in edges):
            return pack_texts([str(edge.attributes[name]) for edge in edges])
    if all(edge.key is None for edge in edges):
        return None
    return pack_texts(["" if edge.key is None else str(edge.key) for edge in edges])


def _items(value: Any) -> list[str]:
    """The one or several values of an attribute. GraphML holds a list as Python prints it."""
    if isinstance(value, list | tuple | set | np.ndarray):
        return [str(item) for item in value]
    if value is None or (text := str(value).strip()).lower() in ("", "nan"):
        return []
    if text.startswith("[") and text.endswith("]"):
        return [
            one or other or bare.strip()
            for one, other, bare in re.findall(r"""'([^']*)'|"([^"]*)"|([^,\s][^,]*)""", text[1:-1])
        ]
    return [text]


class _Costs:
    """Free-flow seconds: an edge's travel time, or else its length at its speed, limit or class's speed."""

    def __init__(self, edges: list[_Edge], name: str, options: Options, report: Report) -> None:
        self._edges, self._name, self._options, self._report = edges, name, options, report

    def read(self) -> tuple[Array, Array]:
        options, edges = self._options, self._edges
        length = self._numbers("length", ("length", "length_m")) * units.metres_in(options.length_unit or "m")
        seconds = self._numbers("travel_time", ("travel_time",))
        if np.isnan(length).all() and np.isnan(seconds).all():
            seconds = self._numbers("travel_time", ("weight", "time"))
            self._report.notes.append("The edges' weights are read as seconds.")
        unit = units.speed_of(options.speed_unit or "kph") if "speed" in options.columns else units.KPH
        speed = self._numbers("speed", ("speed_kph",)) * unit
        guessed = np.flatnonzero(np.isnan(seconds) & np.isnan(speed))
        posted = np.array([_posted_kph(edges[edge].attributes) for edge in guessed])
        speed[guessed] = (
            np.where(posted > 0, posted, [_usual_kph(edges[edge].attributes) for edge in guessed]) * units.KPH
        )
        if len(guessed):
            self._report.notes.append(
                f"{counted(len(guessed), 'edge')} had no travel_time or speed_kph: "
                f"{np.count_nonzero(posted):,} got their speed limit, the rest their class's usual speed."
            )
        self._refuse(
            np.isinf(length) | (np.isnan(seconds) & np.isnan(length)), "has no travel_time, length or weight"
        )
        return np.where(np.isnan(seconds), roads.free_flow_times(length, speed), seconds), length

    def _numbers(self, role: str, names: Iterable[str]) -> Array:
        if role in self._options.columns:
            names = [self._options.columns[role]]
        name = next((name for name in names if any(name in edge.attributes for edge in self._edges)), None)
        if name is None and role in self._options.columns:
            raise InputError(
                f"No edge of {self._name} has the attribute {quoted(self._options.columns[role])}."
            )
        values = np.array([_mean(edge.attributes.get(name)) for edge in self._edges])  # type: ignore[arg-type]
        self._refuse(
            (values < 0) | (np.isfinite(values) & (values > limits.MAX_SECONDS)),
            f"has a {name} that is negative, too large or no number",
        )
        return values

    def _refuse(self, bad: Array, problem: str) -> None:
        if bad.any():
            edge = self._edges[int(np.argmax(bad))]
            raise InputError(
                f"In {self._name}, the edge from {quoted(edge.source)} to {quoted(edge.target)} {problem}."
            )


def _mean(value: Any) -> float:
    """NaN for no value, and minus infinity for one that is no number."""
    try:
        numbers = [float(item) for item in _items(value)]
    except ValueError:
        return -math.inf
    return sum(numbers) / len(numbers) if numbers else math.nan


def _posted_kph(attributes: Attributes) -> float:
    return parse_maxspeed("|".join(_items(attributes.get("maxspeed")))) or 0.0


def _usual_kph(attributes: Attributes) -> float:
    speeds = [DEFAULT_KPH.get(name, OTHER_KPH) for name in _items(attributes.get("highway"))]
    return sum(speeds) / len(speeds) if speeds else units.DEFAULT_SPEED / units.KPH


def _with_places(
    network: Network, nodes: list[Attributes], edges: list[_Edge], row: Array, crs: Any, report: Report
) -> Network:
    axes = ("x", "y") if crs or not any("lon" in node for node in nodes) else ("lon", "lat")
    xy = np.array([[_mean(node.get(axis)) for axis in axes] for node in nodes])
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    if np.isnan(xy).all():
        return network
    if not crs and not (geo.are_degrees(*xy.T) and (axes[0] == "lon" or extras.WAY_ID in network.extras)):
        report.notes.append(
            "The graph names no crs, so its x and y are not used. Pass --crs to place the nodes."
        )
        return network
    counts, points = roads.shapes_of([edge.attributes.get("geometry") for edge in edges])
    first_bend, bends = roads.inner_points(counts, points, row, xy[network.tail], xy[network.head])
    network = replace(network, **roads.placed(xy[:, 0], xy[:, 1], crs or "EPSG:4326", first_bend, bends))

    # With track_merged, OSMnx lists the original edges, and so the node at each bend.
    merged = [
        re.findall(r"\((\d{1,18}), \d+\)", str(edge.attributes.get("merged_edges", "")))[1:] for edge in edges
    ]
    whole = len(row) == len(edges) and np.array_equal([len(inner) for inner in merged], np.diff(first_bend))
    if whole and len(bends) and network.nodes.dtype.kind == "i":
        inner = np.array([int(node) for each in merged for node in each], np.int64)
        network = replace(network, extras={**network.extras, extras.INNER_NODES: inner})
    return network
