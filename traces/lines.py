"""Matching somebody else's lines to roads. A line is a trace with a ping every few metres, and a heading for each."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdroute.arrays import Array, offsets, spans
from tdroute.corners import DEGREE
from tdroute.network import Network
from tdroute.traces.matcher import TraceMatcher
from tdroute.traces.model import Model
from tdroute.traces.pings import one_trace
from tdroute.traffic import constant_traffic

NOISE = 5.0
"""Metres. Two maps of one road agree about this well, so no road counts that is over five times as far away."""
AT_THE_JUNCTION = 12.0
"""A line that ends within so many metres of a junction is meant to end there."""

_MODEL = Model(
    least_noise=NOISE, spacing=0.0, askew=8.0, turn=0.0, u_turn=8.0, outlier=6.0, restart=14.0, beam=10.0
)
_SPACING, _CHUNK, _SAMPLE = 10.0, 200_000, 300
_DOUBT = 200
"""A shift counts in full only if far more pings than this show it."""


class Lines(NamedTuple):
    corners: Array
    """Rows of longitude and latitude."""
    first: Array
    """Line `i` has the corners from `first[i]` to `first[i + 1]`, which are two or more."""

    def reversed(self) -> "Lines":
        counts = np.diff(self.first)
        mirror = np.repeat(self.first[:-1] + self.first[1:] - 1, counts) - np.arange(len(self.corners))
        return Lines(self.corners[mirror], self.first)

    def take(self, lines: Array) -> "Lines":
        counts = np.diff(self.first)[lines]
        return Lines(self.corners[spans(self.first[lines], counts)], offsets(counts))

    def passed(self) -> Array:
        """The metres to each corner, along all the lines and none between them."""
        east, north = np.diff(self.corners, axis=0).T
        east = ((east + 180) % 360 - 180) * np.cos(np.radians(self.corners[1:, 1]))
        metres = DEGREE * np.hypot(east, north)
        metres[self.first[1:-1] - 1] = 0
        return np.append(0, np.cumsum(metres))[: len(self.corners)]

    def metres(self) -> Array:
        passed = self.passed()
        return passed[self.first[1:] - 1] - passed[self.first[:-1]]


class Overlaps(NamedTuple):
    line: Array
    edge: Array
    share: Array
    """How much of the edge the line covers."""


class LineMatcher(TraceMatcher):
    """A line says where a road is, and not what may be driven. So only one-way streets bind it."""

    def __init__(self, network: Network) -> None:
        traffic = constant_traffic(np.zeros(len(network.tail)), 0.0)
        super().__init__(replace(network, traffic=traffic, turns=network.turns[:0]))

    def overlaps(self, lines: Lines) -> tuple[Overlaps, Array]:
        """And the metres of each line that lie along a road."""
        parts = [Overlaps(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        metres = np.zeros(len(lines.first) - 1)
        for some, pings, step in _as_pings(lines._replace(corners=lines.corners + self._common_shift(lines))):
            legs = self.match_by(_MODEL, pings).trip_legs()
            line = pings["trace"][legs.start]
            metres[some] = np.bincount(line, (legs.end - legs.start) * step[line], len(some))
            shares = self._to_junctions(legs.edges, legs.stretches, legs.first)
            kept, owner = shares > 0, np.repeat(some[line], np.diff(legs.first))
            parts.append(Overlaps(owner[kept], legs.edges[kept], shares[kept]))
        line, edge, share = map(np.concatenate, zip(*parts, strict=True))
        return Overlaps(line, edge, share), metres

    def _common_shift(self, lines: Lines) -> Array:
        """The degrees by which the network lies off the lines' map, by least squares on some of them.

        A ping shows only the part of that which is across its road.
        """
        count, normal, moments = len(lines.first) - 1, _DOUBT * np.eye(2), np.zeros(2)
        narrowing = np.array([np.cos(np.radians(lines.corners[:1, 1].sum())), 1])
        for _, pings, _ in _as_pings(lines.take(np.arange(0, count, count // _SAMPLE + 1))):
            spots = self.match_by(_MODEL, pings).spots
            pings, spots = pings[spots["trip"] >= 0], spots[spots["trip"] >= 0]
            heading = np.radians(pings["heading"])
            across = np.array([np.cos(heading), -np.sin(heading)])
            off = np.array([(spots["lon"] - pings["lon"] + 180) % 360 - 180, spots["lat"] - pings["lat"]])
            normal += across @ across.T
            moments += across @ (across * off * narrowing[:, None]).sum(axis=0)
        return np.linalg.solve(normal, moments) / narrowing

    def _to_junctions(self, edges: Array, stretches: Array, first: Array) -> Array:
        """The shares of routes whose ends have moved to any junction nearby, unless that leaves nothing of one."""
        if len(edges) == 0:
            return np.empty(0)
        nearest = np.rint(stretches)
        moved = np.where(
            np.abs(nearest - stretches) * self.metres[edges, None] < AT_THE_JUNCTION, nearest, stretches
        )
        shares, moved = np.diff(stretches).ravel(), np.diff(moved).ravel()
        metres = shares * self.metres[edges]
        is_lost = np.repeat(np.add.reduceat(moved, first[:-1]) == 0, np.diff(first))
        is_longest = metres == np.repeat(np.maximum.reduceat(metres, first[:-1]), np.diff(first))
        return np.where(is_lost, shares * is_longest, moved)


def _as_pings(lines: Lines) -> Iterator[tuple[Array, Array, Array]]:
    """Some of the lines at a time: their numbers, their pings, and the metres between the pings of each."""
    counts = np.ceil(lines.metres() / _SPACING).astype(np.int64) + 1
    drawn = np.flatnonzero(counts > 1)
    for some in np.split(drawn, np.flatnonzero(np.diff(np.cumsum(counts[drawn]) // _CHUNK)) + 1):
        if len(some):
            yield some, *_pings_along(lines.take(some), counts[some])


def _pings_along(lines: Lines, counts: Array) -> tuple[Array, Array]:
    # A metre between the lines keeps the end of each from the start of the next.
    passed = lines.passed() + np.repeat(np.arange(len(counts)), np.diff(lines.first))
    start, end = passed[lines.first[:-1]], passed[lines.first[1:] - 1]
    line, step = np.repeat(np.arange(len(counts)), counts), (end - start) / (counts - 1)
    along = start[line] + step[line] * spans(np.zeros_like(counts), counts)
    axes = np.unwrap(lines.corners[:, 0], period=360), lines.corners[:, 1]
    here, behind, ahead = (
        np.array([np.interp((along + shift).clip(start[line], end[line]), passed, axis) for axis in axes])
        for shift in (0, -_SPACING, _SPACING)
    )
    pings = one_trace((here[0] + 180) % 360 - 180, here[1], accuracies=NOISE)
    east, north = ahead - behind
    pings["trace"], pings["heading"] = line, np.degrees(np.arctan2(east * np.cos(np.radians(here[1])), north))
    return pings, step
