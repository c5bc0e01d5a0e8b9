"""A leg as the straight segments of its line, from which annotations and steps are made."""

from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.formats.geo import great_circle
from tdroute.ids import unpack_ids
from tdroute.jobs.server.data.road_map import RoadMap
from tdroute.jobs.server.services.waypoints import Spot
from tdroute.query.routing.paths import Path


class Segments(NamedTuple):
    corners: Array
    """One more than the segments, as are the `nodes`."""
    nodes: list[Any]
    edges: Array
    from_node: Array
    """Whether each starts at a node, and not at a bend or a place."""
    metres: Array
    seconds: Array


def segments_of(roads: RoadMap, path: Path, start: Spot) -> Segments:
    """For the path that this thread's line buffer holds. An edge's metres and seconds are shared out by its line."""
    line = roads.line_buffer
    corners, owner, nth = line.corners(), line.line.owner[: line.count], line.line.nth[: line.count]
    if len(path.edges) == 0:
        nodes, nothing = unpack_ids(roads.network.nodes[[start.node] * 2]), np.zeros(1)
        return Segments(corners, nodes, np.array([start.edge]), nothing > 0, nothing, nothing)
    nodes, owner = roads.corner_ids(path.edges[owner], nth), owner[1:]
    ground = great_circle(*corners[:-1].T, *corners[1:].T) + 1e-9
    shares = ground / np.bincount(owner, ground)[owner]
    metres = roads.lengths[path.edges] * np.diff(path.stretches())[:, 0]
    from_node = np.diff(owner, prepend=-1 if path.start == 0 else 0) > 0
    seconds = np.diff(path.times)
    return Segments(
        corners, nodes, path.edges[owner], from_node, metres[owner] * shares, seconds[owner] * shares
    )


def joined(parts: list[Segments]) -> Segments:
    """Where two parts meet between nodes, that corner's node is 0."""
    if len(parts) == 1:
        return parts[0]
    nodes = parts[0].nodes[:-1]
    for part in parts[1:]:
        nodes += [part.nodes[0] if part.from_node[0] else 0, *part.nodes[1:-1]]
    corners = np.concatenate([parts[0].corners[:1], *(part.corners[1:] for part in parts)])
    columns = (np.concatenate([getattr(part, name) for part in parts]) for name in Segments._fields[2:])
    return Segments(corners, [*nodes, parts[-1].nodes[-1]], *columns)


def annotation(segments: Segments, names: list[str]) -> dict[str, Any]:
    metres, seconds = segments.metres, segments.seconds
    columns = {
        "duration": seconds.round(3),
        "weight": seconds.round(3),
        "distance": metres.round(3),
        "speed": np.divide(metres, seconds, np.zeros(len(metres)), where=seconds > 0).round(1),
        "nodes": segments.nodes,
        "datasources": [0] * len(metres),
    }
    sources = {"metadata": {"datasource_names": ["tdroute"]}} if "datasources" in names else {}
    return {name: columns[name] for name in names} | sources
