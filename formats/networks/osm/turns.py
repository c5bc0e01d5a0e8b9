"""The turns that a map's junctions offer, and the bans on them."""

from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.errors import InputError
from tdroute.formats import extras, limits
from tdroute.network import Network


class Ban(NamedTuple):
    edges: tuple[int, ...]
    """Two or more, which may not be driven one after the other."""
    timetable: int | None = None
    """When the last of them is shut to those who come by the others; None for always."""


class Turns:
    """Every pair of edges that meet. Those from edge `e` are the turns `first[e]` to `first[e + 1]`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.first, self.came, self.goes = pairs_of(network.tail, network.head)
        assert network.first_bend is not None
        starts, ends = network.first_bend[:-1], network.first_bend[1:]
        inner = np.append(network.extras[extras.INNER_NODES], 0)
        second = np.where(starts < ends, inner[starts], network.nodes[network.head])
        last_but_one = np.where(starts < ends, inner[ends - 1], network.nodes[network.tail])
        self.is_u_turn = last_but_one[self.came] == second[self.goes]

    def after(self, edge: int) -> range:
        return range(self.first[edge], self.first[edge + 1])

    def exits(self, edge: int) -> list[int]:
        return list(self.goes[self.first[edge] : self.first[edge + 1]].tolist())

    def between(self, came: int, goes: int) -> int:
        return int(self.first[came]) + self.exits(came).index(goes)

    def banned_outright(self, bans: list[Ban]) -> Array:
        """Which turns nobody may ever take."""
        banned = np.zeros(len(self.came), np.bool_)
        banned[
            [self.between(*ban.edges) for ban in bans if len(ban.edges) == 2 and ban.timetable is None]
        ] = True
        return banned


def pairs_of(tail: Array, head: Array) -> tuple[Array, Array, Array]:
    """Where the turns from each edge start, and the two edges of each turn."""
    first_out = offsets(np.bincount(tail, minlength=head.max() + 1))
    counts = np.diff(first_out)[head]
    if counts.sum() > limits.MAX_TURNS_PER_EDGE * len(tail):
        raise InputError(
            f"The junctions have more than the limit of {limits.MAX_TURNS_PER_EDGE} turns for each edge."
        )
    goes = np.argsort(tail, kind="stable")[spans(first_out[head], counts)]
    return offsets(counts), np.repeat(np.arange(len(tail)), counts), goes
