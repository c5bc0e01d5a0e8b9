"""What a map says of each edge besides its time: the arrays in `Network.extras` that queries may read."""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntFlag

import numpy as np

from tdroute.arrays import Array, offsets
from tdroute.network import Network

MARKS = "marks"
"""For each edge, its `Mark`s."""
ROAD_NAME = "road_name"
ROAD_REF = "road_ref"
DESTINATIONS = "destinations"
EXITS = "exits"
TEXTS = (ROAD_NAME, ROAD_REF, DESTINATIONS, EXITS)
"""For each edge, the number of a text: its name, its road numbers, where signs say that it leads, and the exit
that it is. Each is absent if no edge has one."""
NAME_BYTES = "name_bytes"
FIRST_NAME_BYTE = "first_name_byte"
"""The texts in UTF-8, end to end, and where each starts."""
LEFT_HAND = "left_hand"
"""For each edge, whether traffic keeps left on it. Absent if it keeps right on all."""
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


def keeps_left(network: Network, edges: Array) -> Array:
    """On which of these edges traffic keeps left."""
    if LEFT_HAND not in network.extras:
        return np.zeros(np.shape(edges), np.bool_)
    return network.extras[LEFT_HAND][edges]


def road_names(network: Network, edges: Array, kind: str = ROAD_NAME) -> list[str]:
    """The name of each of these edges, or another of its `TEXTS`. It may be empty."""
    if kind not in network.extras:
        return [""] * len(edges)
    return numbered_texts(network, network.extras[kind][edges].tolist())


def numbered_texts(network: Network, numbers: Iterable[int]) -> list[str]:
    first, text = network.extras[FIRST_NAME_BYTE].data, network.extras[NAME_BYTES].data
    return [str(text[first[number] : first[number + 1]], "utf-8", "replace") for number in numbers]


def packed_names(names: Sequence[str], of_edge: Array) -> dict[str, Array]:
    """The extras that call each edge `names[of_edge[edge]]`."""
    return packed_texts({ROAD_NAME: (names, of_edge)})


def packed_texts(kinds: Mapping[str, tuple[Sequence[str], Array]]) -> dict[str, Array]:
    """The extras for some of the `TEXTS`, each given as for `packed_names`."""
    numbers, packed = dict[str, int](), {}
    for kind, (texts, of_edge) in kinds.items():
        if any(texts):
            numbered = np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)
            packed[kind] = numbered[of_edge]
    if not packed:
        return {}
    encoded = [text.encode() for text in numbers]
    return packed | {
        NAME_BYTES: np.frombuffer(b"".join(encoded), np.uint8),
        FIRST_NAME_BYTE: offsets(np.array([len(text) for text in encoded])),
    }
