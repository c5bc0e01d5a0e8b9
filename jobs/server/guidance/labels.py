"""The words that a step has for its road."""

import numpy as np

from tdroute import marks
from tdroute.network import Network

Label = tuple[str, str, str, dict[str, str] | None]
"""The name, the mode, the driving side, and whichever of the signs there are."""

_SIGNS = ("ref", "destinations", "exits")
"""OSRM's keys for the `marks.TEXTS` after the name."""


def labels_of(network: Network) -> tuple[memoryview, list[Label]]:
    """The position of each edge's label, and the labels."""
    is_ferry = marks.marked(network, marks.Mark.FERRY)
    is_left = marks.keeps_left(network, np.arange(len(network.tail)))
    label_of = 2 * is_ferry + is_left
    for kind in marks.TEXTS:
        if kind in network.extras:
            _, label_of = np.unique(label_of << 32 | network.extras[kind], return_inverse=True)
    _, examples, label_of = np.unique(label_of, return_index=True, return_inverse=True)
    texts = zip(*(marks.road_names(network, examples, kind) for kind in marks.TEXTS), strict=True)
    return label_of.astype(np.int32).data, [
        (
            name,
            "ferry" if is_ferry[edge] else "driving",
            "left" if is_left[edge] else "right",
            {key: text for key, text in zip(_SIGNS, signs, strict=True) if text} or None,
        )
        for edge, (name, *signs) in zip(examples.tolist(), texts, strict=True)
    ]
