"""The arrays in `Network.extras`, which let later traffic find its edges."""

import re
from collections.abc import Sequence

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.ids import pack_ids
from tdroute.network import Network

FREE_FLOW = "free_flow"
"""Seconds for each edge before any traffic was laid on it; infinite if it was closed."""
CLASS_NAMES = "class_names"
ROAD_CLASS = "road_class"
"""For each edge, a position in the class names."""
WAY_ID = "way_id"
WAY_EDGE = "way_edge"
"""Side by side, these pair OSM ways with the edges that run along them."""
INNER_NODES = "inner_nodes"
"""The OSM id of each of the network's bends."""
BACKWARD = "backward"
"""For each edge, whether it runs against the way or the row that it came from."""
NOT_FOR_CARS = "not_for_cars"
"""The ids of the input's edges that were left out."""
LENGTH_UNIT = "length_unit"
"""Metres in the unit that a table's lengths were headed with."""
SPEED_UNIT = "speed_unit"
"""Metres a second in the unit of a GMNS network's speeds."""
UNCLOSED = "unclosed_"
"""Starts the names of the arrays that hold the traffic under closures."""
TOLLS_UNKNOWN = "tolls_unknown"
"""Present if the edges have marks, but the map does not say where tolls are due."""
TOPOLOGY_ONLY = "topology_only"
"""Present if the input had neither lengths nor times."""


def free_flow(network: Network) -> Array:
    stored = network.extras.get(FREE_FLOW)
    return network.traffic.lows() if stored is None else stored


def class_name(text: str) -> str:
    """A road class in the one spelling that we compare."""
    return "_".join(text.casefold().replace("-", " ").split())[:60]


def road_classes(names: Sequence[str], of_edge: Array | None = None) -> dict[str, Array]:
    """The extras for a class on each edge: `names[edge]`, or `names[of_edge[edge]]`."""
    numbers: dict[str, int] = {}
    spelled = {name: numbers.setdefault(class_name(name), len(numbers)) for name in dict.fromkeys(names)}
    if not any(numbers):
        return {}
    classes = np.array([spelled[name] for name in names], np.int32)
    return {CLASS_NAMES: pack_ids(numbers), ROAD_CLASS: classes if of_edge is None else classes[of_edge]}


def ways(texts: Sequence[str], of_edge: Array) -> dict[str, Array]:
    """The extras for the OSM ways in `texts[of_edge[edge]]`: one id, or a list as OSMnx prints it."""
    ids = [[int(way) for way in re.findall(r"(?<![\d.])\d{1,18}", text, re.ASCII)] for text in texts]
    counts = np.array([len(each) for each in ids], np.int64)
    flat = np.array([way for each in ids for way in each], np.int64)
    if len(flat) == 0:
        return {}
    return {
        WAY_ID: flat[spans(offsets(counts)[of_edge], counts[of_edge])],
        WAY_EDGE: np.repeat(np.arange(len(of_edge), dtype=np.int32), counts[of_edge]),
    }
