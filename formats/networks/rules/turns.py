"""The turns that a map's junctions offer, and the bans on them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.errors import InputError
from tdroute.formats import limits
from tdroute.network import Network
from tdroute.shapes import edge_shapes


class Roads(NamedTuple):
    """The edges at free flow and without turn rules, and the timetables of each, as in `Course`."""

    network: Network
    timetable: Array
    through: Array


class Ban(NamedTuple):
    edges: tuple[int, ...]
    """Two or more, which may not be driven one after the other."""
    timetable: int | None = None
    """When the last of them is shut to those who come by the others; None for always."""


class Turns:
    """Every pair of edges that meet. Those from edge `e` are the turns `first[e]` to `first[e + 1]`."""

    def __init__(self, network: Network, steps: tuple[Array, Array] | None = None) -> None:
        """`steps` name the stretch of road by which each edge leaves, and that by which it arrives.

        A turn into the stretch that it came by is a U-turn. By default the nodes at the far ends stand for them.
        """
        self.network = network
        self.first, self.came, self.goes = pairs_of(network.tail, network.head)
        leaves_by, arrives_by = steps or (network.head, network.tail)
        self.is_u_turn = arrives_by[self.came] == leaves_by[self.goes]

    @cached_property
    def angles(self) -> Array:
        """Degrees for each turn: below 0 to the left, and above 0 to the right."""
        corners, edge = edge_shapes(self.network, np.arange(len(self.network.tail)))
        east, north = np.diff(corners, axis=0).T
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(corners[1:, 1]))
        bearings, first = np.degrees(np.arctan2(east, north)), offsets(np.bincount(edge))
        setting_out, coming_in = bearings[first[:-1]], bearings[first[1:] - 2]
        return np.asarray((setting_out[self.goes] - coming_in[self.came] + 180) % 360 - 180)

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
