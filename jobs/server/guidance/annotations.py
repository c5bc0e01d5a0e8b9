"""The facts of each straight segment of a leg."""

from typing import Any

import numpy as np

from tdroute.arrays import Array
from tdroute.jobs.server.data.geometry import AT_PLACE
from tdroute.jobs.server.data.road_map import RoadMap


def annotation(roads: RoadMap, segments: Array, names: list[str]) -> dict[str, Any]:
    metres, seconds = segments["metres"], segments["seconds"]
    columns = {
        "duration": lambda: seconds.round(3),
        "weight": lambda: seconds.round(3),
        "distance": lambda: metres.round(3),
        "speed": lambda: np.divide(metres, seconds, np.zeros(len(metres)), where=seconds > 0).round(1),
        "nodes": lambda: _nodes(roads, segments),
        "datasources": lambda: [0] * len(metres),
    }
    sources = {"metadata": {"datasource_names": ["tdroute"]}} if "datasources" in names else {}
    return {name: columns[name]() for name in names} | sources


def _nodes(roads: RoadMap, segments: Array) -> list[int | str]:
    """The first lies behind the leg's start, and the last beyond its end. A via point between nodes is 0."""
    edges, steps = segments["edge"], segments["step"]
    nodes = roads.corner_ids(np.append(edges, edges[-1]), np.append(steps, steps[-1] + 1))
    for i in np.flatnonzero(segments["start"][1:] == AT_PLACE).tolist():
        nodes[i + 1] = 0
    return nodes
