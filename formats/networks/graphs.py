"""NetworkX graphs, with OSMnx's attributes or with travel times."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.clock import DAY
from tdroute.errors import InputError
from tdroute.escapes import quoted
from tdroute.formats import extras, geo
from tdroute.formats.networks import roads
from tdroute.formats.networks.graph_costs import Costs
from tdroute.formats.networks.graph_edges import Edge, items_in, number_in
from tdroute.formats.networks.graph_times import Attributes, VaryingTimes
from tdroute.formats.networks.osm.access import FORWARD_ONLY
from tdroute.formats.networks.osm.speeds import DEFAULT_KPH
from tdroute.formats.options import Options, named_columns
from tdroute.formats.report import ColumnUse, Report, TableUse
from tdroute.formats.tables.labels import pack_texts
from tdroute.ids import pack_ids
from tdroute.labels import LABEL_KINDS, kinds_of
from tdroute.network import Network
from tdroute.traffic import constant_traffic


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
    edges = _directed(edges, name, options)
    varying = VaryingTimes([edge.attributes for edge in edges], name, options)
    costs = Costs(edges, varying, name, options, report)
    position = {label: number for number, label in enumerate(nodes)}
    ends = np.array([(position[edge.source], position[edge.target]) for edge in edges], np.int32)
    mirrored = np.flatnonzero([not edge.directed and edge.source != edge.target for edge in edges])
    row = np.concatenate([np.arange(len(edges)), mirrored])
    tail, head = ends = np.ascontiguousarray(np.concatenate([ends, ends[mirrored, ::-1]]).T)

    class_key = options.columns.get("class", "highway")
    # Merged edges list their classes in no order, so the fastest stands for them.
    classes = [max(items_in(edge.attributes.get(class_key)), key=_class_rank, default="") for edge in edges]
    more = extras.road_classes(classes, row)
    more |= extras.ways([" ".join(items_in(edge.attributes.get("osmid"))) for edge in edges], row)
    places = _places(
        list(nodes.values()), edges, row, ends, options.crs or crs, extras.WAY_ID in more, report
    )
    seconds, length = costs.read(roads.drawn_lengths(places, tail, head)[: len(edges)])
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
        **places,
    )
    return _with_inner_nodes(network, edges)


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


def _directed(edges: list[Edge], name: str, options: Options) -> list[Edge]:
    """An undirected edge that says `oneway` runs from its `from` to its `to`, which OSMnx keeps for that."""
    named = named_columns(options.columns)
    if "oneway" in named.ignored:
        named.found.add(("ignore", "oneway"))
        return edges

    def directed(edge: Edge) -> Edge:
        if edge.directed or str(edge.attributes.get("oneway")).lower() not in FORWARD_ONLY:
            return edge
        ends = [str(edge.attributes.get(end)) for end in ("from", "to")]
        for source, target in ((edge.source, edge.target), (edge.target, edge.source)):
            if ends == [str(source), str(target)]:
                return edge._replace(source=source, target=target, directed=True)
        raise InputError(
            f"In {name}, the edge between {quoted(edge.source)} and {quoted(edge.target)} is undirected, but says "
            "oneway. Give the directed graph, or pass --column ignore=oneway to let every edge run both ways."
        )

    return list(map(directed, edges))


def _places(
    nodes: list[Attributes],
    edges: list[Edge],
    row: Array,
    ends: Array,
    crs: Any,
    is_osm: bool,
    report: Report,
) -> dict[str, Any]:
    """A network's fields for coordinates, if the graph has any that we can place."""
    axes = ("x", "y") if crs or not any("lon" in node for node in nodes) else ("lon", "lat")
    xy = np.array([[number_in(node.get(axis)) for axis in axes] for node in nodes])
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    if np.isnan(xy).all():
        return {}
    if not crs and not (geo.are_degrees(*xy.T) and (axes[0] == "lon" or is_osm)):
        report.notes.append(
            "The graph names no crs, so its x and y are not used. Pass --crs to place the nodes."
        )
        return {}
    counts, points = roads.shapes_of([edge.attributes.get("geometry") for edge in edges])
    first_bend, bends = roads.inner_points(counts, points, row, xy[ends[0]], xy[ends[1]])
    return roads.placed(xy[:, 0], xy[:, 1], crs or "EPSG:4326", first_bend, bends)


def _with_inner_nodes(network: Network, edges: list[Edge]) -> Network:
    """With track_merged, OSMnx lists the original edges, and so the node at each bend."""
    if network.first_bend is None or network.nodes.dtype.kind != "i":
        return network
    merged = [
        re.findall(r"\((\d{1,18}), \d+\)", str(edge.attributes.get("merged_edges", "")))[1:] for edge in edges
    ]
    if not np.array_equal([len(inner) for inner in merged], np.diff(network.first_bend)):
        return network
    inner = np.array([int(node) for each in merged for node in each], np.int64)
    return replace(network, extras={**network.extras, extras.INNER_NODES: inner})
