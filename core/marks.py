"""What a map says of each edge besides its time: the arrays in `Network.extras` that queries may read."""

from collections.abc import Sequence
from enum import IntFlag

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.network import Network

MARKS = "marks"
"""For each edge, its `Mark`s."""
ROAD_NAME = "road_name"
"""For each edge, the number of its name."""
NAME_BYTES = "name_bytes"
FIRST_NAME_BYTE = "first_name_byte"
"""The names in UTF-8, end to end, and where each starts."""
COPY_OF = "copy_of"
"""The last edges of a network may be copies, which stand for another edge under stricter rules: this holds
the original of each. A trip can always start on an original, but may be able to end only on a copy."""


class Mark(IntFlag):
    TOLL = 1
    FERRY = 2
    """Or a car train."""
    MOTORWAY = 4
    """With its links."""
    TUNNEL = 8
    BRIDGE = 16
    LOCAL = 32
    """Only for trips that start or end there, at some hours at least."""
    MOTOR_ROAD = 64
    """Not a motorway, but as free of addresses: an expressway, or a trunk road's ramp."""
    ROUNDABOUT = 128


def marked(network: Network, marks: Mark) -> Array:
    """Which edges have any of these marks."""
    if MARKS not in network.extras:
        return np.zeros(len(network.tail), np.bool_)
    return network.extras[MARKS] & int(marks) != 0


def original_count(network: Network) -> int:
    """How many edges come before the copies."""
    return len(network.tail) - len(network.extras.get(COPY_OF, ()))


def originals(network: Network) -> Array:
    """For each edge, the one that it is a copy of, or else itself."""
    return originals_of(network, np.arange(len(network.tail)))


def originals_of(network: Network, edges: Array) -> Array:
    """The same for a few edges, at a cost that does not grow with the network."""
    found, count = edges.copy(), original_count(network)
    if (is_copy := edges >= count).any():
        found[is_copy] = network.extras[COPY_OF][edges[is_copy] - count]
    return found


def road_names(network: Network, edges: Array) -> list[str]:
    """The name of each of these edges, which may be empty."""
    if ROAD_NAME not in network.extras:
        return [""] * len(edges)
    first, text = network.extras[FIRST_NAME_BYTE], network.extras[NAME_BYTES]
    numbers = network.extras[ROAD_NAME][edges].tolist()
    return [text[first[name] : first[name + 1]].tobytes().decode(errors="replace") for name in numbers]


def packed_names(names: Sequence[str], of_edge: Array) -> dict[str, Array]:
    """The extras that call each edge `names[of_edge[edge]]`."""
    numbers: dict[str, int] = {}
    numbered = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int32)
    if not any(numbers):
        return {}
    texts = [name.encode() for name in numbers]
    return {
        ROAD_NAME: numbered[of_edge],
        NAME_BYTES: np.frombuffer(b"".join(texts), np.uint8),
        FIRST_NAME_BYTE: offsets(np.array([len(text) for text in texts])),
    }
