"""One route's edges and facts, which a kernel leaves for Python in arrays that are made only once."""

import struct
from typing import Any, NamedTuple

import numpy as np

from tdroute.arrays import Array
from tdroute.compiled.bundle import share
from tdroute.compiled.jit import routine
from tdroute.network import Network

_FACTS = np.dtype(
    [
        ("seconds", "<f8"),
        ("start", "<f8"),  # The share of its first edge at which it starts...
        ("end", "<f8"),  # ...and that of its last at which it ends.
        ("steps", "<i4"),
        ("edges", "<i4"),
        ("node", "<i8"),  # The position of its first edge's tail or, without an edge, of where it stays.
    ]
)
read_facts: Any = struct.Struct("<dddiiq").unpack
"""The fields of `Summary.facts`, sooner than numpy gives them."""


class Summary(NamedTuple):
    facts: Array
    """One record."""
    edges: Array
    tails: Array
    """The network's."""


def new_summary(network: Network, most_edges: int) -> Summary:
    return share(Summary(np.empty(1, _FACTS), np.empty(most_edges + 1, np.int32), network.tail))


@routine
def sum_up(summary: Summary, seconds: float, steps: Array, node: int, start: float, end: float) -> None:
    facts, edges, kept = summary.facts[0], summary.edges, 0
    for step in steps:
        edges[kept] = step
        kept += step < len(summary.tails)
    facts.seconds, facts.start, facts.end, facts.steps, facts.edges = seconds, start, end, len(steps), kept
    facts.node = summary.tails[edges[0]] if kept else node
