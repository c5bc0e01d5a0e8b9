"""GraphML files, whose attributes are read as those of a NetworkX graph."""

from typing import Any

from tdroute.formats.networks.graph_edges import Edge
from tdroute.formats.networks.graph_times import Attributes
from tdroute.formats.networks.graphs import to_network
from tdroute.formats.opening import markup
from tdroute.formats.opening.files import File
from tdroute.formats.options import Options
from tdroute.formats.report import Report
from tdroute.formats.tables.labels import pack_texts
from tdroute.network import Network


def read_graphml(path: File, options: Options, report: Report) -> Network:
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
                Edge(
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
    return to_network(pack_texts(list(nodes)), nodes, edges, crs, str(path), options, report)
