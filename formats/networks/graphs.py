"""NetworkX graphs, with OSMnx's attributes or with travel times."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.formats import extras, geo, limits, units
from tdroute.formats.networks import roads
from tdroute.formats.networks.graph_times import Attributes, VaryingTimes
from tdroute.formats.networks.osm.speeds import DEFAULT_KPH, OTHER_KPH, parse_maxspeed
from tdroute.formats.options import Options, named_columns
from tdroute.formats.report import ColumnUse, Report, TableUse, counted, quoted
from tdroute.formats.tables.columns import unit_in, unit_name
from tdroute.formats.tables.labels import pack_texts
from tdroute.ids import pack_ids
from tdroute.labels import LABEL_KINDS, kinds_of
from tdroute.network import Network
from tdroute.traffic import constant_traffic


class Edge(NamedTuple):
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
    edges = [Edge(u, v, key, attributes, graph.is_directed()) for u, v, key, attributes in rows]
    nodes = dict(graph.nodes(data=True))
    ids = pack_ids(nodes)
    if len(np.unique(ids)) < len(ids):
        raise InputError("Two nodes of the graph have labels that print alike, such as 1 and '1'.")
    network = to_network(ids, nodes, edges, graph.graph.get("crs"), "the graph", options, report)
    kinds = kinds_of(nodes, ids)
    return replace(network, extras={**network.extras, LABEL_KINDS: kinds}) if kinds.any() else network


def to_network(
    ids: Array,
    nodes: Mapping[Any, Attributes],
    edges: list[Edge],
    crs: Any,
    name: str,
    options: Options,
    report: Report,
) -> Network:
    if not edges:
        raise InputError(f"There are no edges in {name}.")
    varying = VaryingTimes([edge.attributes for edge in edges], name, options)
    costs = _Costs(edges, varying, name, options, report)
    seconds, length = costs.read()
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
    _account(edges, costs.used | {class_key: ("class", None), "osmid": ("way", None)}, name, options, report)
    if varying.names:
        traffic = varying.traffic(seconds, length, row)
    else:
        traffic = constant_traffic(seconds[row], DAY if options.period is None else options.period)
    network = Network(
        ids,
        tail,
        head,
        traffic,
        edge_ids=None if (labels := _edge_labels(edges, options)) is None else labels[row],
        length=None if np.isnan(length).all() else length[row],
        extras=more,
    )
    return _with_places(network, list(nodes.values()), edges, row, options.crs or crs, report)


def _account(
    edges: list[Edge], used: dict[str, tuple[str, str | None]], name: str, options: Options, report: Report
) -> None:
    """Report what each attribute of the edges was read as."""
    names = list(dict.fromkeys(attribute for edge in edges for attribute in edge.attributes))
    used = (
        used
        | {"geometry": ("geometry", None)}
        | {each: ("edge", None) for each in _edge_names(edges, options)[:1]}
    )
    read = [ColumnUse(str(each), *used[each]) for each in names if each in used]
    report.tables.append(TableUse(name, read, [str(each) for each in names if each not in used]))
    named_columns(options.columns).found |= {(column.role, column.name) for column in read}
    if any(
        not edge.directed and str(edge.attributes.get("oneway")).lower() in ("true", "yes") for edge in edges
    ):
        report.notes.append("The graph is undirected, so its edges run both ways, though some say oneway.")


def _class_rank(name: str) -> tuple[float, str]:
    return DEFAULT_KPH.get(name, 0), name


def _edge_names(edges: list[Edge], options: Options) -> list[str]:
    names = [options.columns["edge"]] if "edge" in options.columns else ["edge", "edge_id", "id"]
    return [name for name in names if all(name in edge.attributes for edge in edges)]


def _edge_labels(edges: list[Edge], options: Options) -> Array | None:
    if names := _edge_names(edges, options):
        return pack_texts([str(edge.attributes[names[0]]) for edge in edges])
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

    def __init__(
        self, edges: list[Edge], varying: VaryingTimes, name: str, options: Options, report: Report
    ) -> None:
        self._edges, self._name, self._options, self._report = edges, name, options, report
        self._varying, self._varies = varying, varying.has_function()
        self.used = dict.fromkeys(varying.names, (varying.role, unit_name(varying.role, varying.unit)))
        """The role and the unit of each attribute that was read."""

    def read(self) -> tuple[Array, Array]:
        """Seconds and metres. An edge with a function of its own needs no seconds."""
        options, edges = self._options, self._edges
        metres = units.metres_in(options.length_unit) if options.length_unit else None
        length = self._numbers("length", ("length_m", "length", "length_km"), metres)
        seconds = self._numbers("travel_time", ("travel_time_s", "travel_time_min", "travel_time"))
        if np.isnan(length).all() and np.isnan(seconds).all() and not self._varies.all():
            seconds = self._numbers("travel_time", ("weight", "time"))
            self._report.notes.append("The edges' weights are read as seconds.")
        speed = self._numbers("speed", ("speed_kph", "speed_mph", "speed"))
        seconds[self._varies] = length[self._varies] * 0 if self._varying.role == "speed" else 0
        guessed = np.flatnonzero(np.isnan(seconds) & np.isnan(speed))
        posted = np.array([_posted_kph(edges[edge].attributes) for edge in guessed])
        if posted.any():
            self.used["maxspeed"] = ("speed", None)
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

    def _numbers(self, role: str, names: Iterable[str], unit: float | None = None) -> Array:
        named = named_columns(self._options.columns)
        present = [
            name
            for name in (
                [named[role]] if role in named else [name for name in names if name not in named.ignored]
            )
            if any(name in edge.attributes for edge in self._edges)
        ]
        if not present:
            if role in named:
                raise InputError(f"No edge of {self._name} has the attribute {quoted(named[role])}.")
            return np.full(len(self._edges), np.nan)
        name = present[0]
        unit = unit or unit_in(name, role)[1]
        unit = unit or (units.speed_of(self._options.speed_unit or "kph") if role == "speed" else 1.0)
        self.used[name] = (role, unit_name(role, unit))
        cells = [
            None if varies and name in self._varying.names else edge.attributes.get(name)
            for edge, varies in zip(self._edges, self._varies, strict=True)
        ]
        # OSMnx lists the speeds of the ways that it merged, but adds up their times.
        if role == "travel_time":
            self._refuse(
                np.array([len(_items(cell)) > 1 for cell in cells]),
                f"has a list under {quoted(name)} that is not for the hours or bins of a day or a week",
            )
        values = np.array([_mean(cell) for cell in cells])
        self._refuse(
            (values < 0) | (np.isfinite(values) & (values > limits.MAX_SECONDS)),
            f"has a {name} that is negative, too large or no number",
        )
        return values * unit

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
    network: Network, nodes: list[Attributes], edges: list[Edge], row: Array, crs: Any, report: Report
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
