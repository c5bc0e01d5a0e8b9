"""Which ends of lines meet each other."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tdroute.arrays import Array
from tdroute.formats.networks.lines.drawing import Drawing
from tdroute.formats.networks.lines.levels import Levels
from tdroute.shapes import EARTH_RADIUS

NEAR_METRES = 1.2
"""An end this close to a line was meant to lie on it."""
CLEARANCE_METRES = 3.0
"""Roads whose heights differ by more pass over each other."""

_STRAIGHT_ON = np.cos(np.radians(135))
_MOST_NEIGHBOURS = 8


class Meetings(NamedTuple):
    nodes: Array
    """The node at both ends of each line. Nodes count from 0, in the order in which their places appear."""
    knots: Array
    """For each node, a number that it shares with those that very short lines tie it to."""
    gaps: int
    """How many were closed. Each leaves the later of two numbers unused."""


def meetings_of(drawing: Drawing, levels: Levels) -> Meetings:
    ends = drawing.ends.ravel()
    places = pa.array(drawing.spots[ends]).dictionary_encode().indices.to_numpy().astype(np.int64)
    nodes = _parted(places, levels.of_ends.ravel())
    nodes = _parted(nodes, _decks(drawing, nodes, np.repeat(levels.of_line, 2)))

    # Ends that a short line ties together stay apart, or a road drawn in tiny steps would shrink to a point.
    is_short = np.diff(drawing.metres_at(drawing.ends)).ravel() <= 2 * NEAR_METRES
    ties = np.concatenate([nodes.reshape(-1, 2)[is_short], np.column_stack([places, nodes])])
    knots = groups_of(ties, nodes.max() + 1)
    first = np.unique(nodes, return_index=True)[1]
    merged = _merged(drawing, ends[first], levels.of_ends.ravel()[first], knots)
    return Meetings(
        merged[nodes].reshape(-1, 2), knots, int(np.count_nonzero(merged != np.arange(len(merged))))
    )


def groups_of(pairs: Array, count: int) -> Array:
    """For each number below `count`, the lowest that the pairs connect it to."""
    graph = csr_array((np.ones(len(pairs), np.bool_), tuple(pairs.T)), (count, count))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(np.unique(labels, return_index=True)[1][labels])


def _parted(nodes: Array, keys: Array) -> Array:
    """Ends whose key differs from that of their node's first end get new nodes, one for each key."""
    others = np.flatnonzero(keys != keys[np.unique(nodes, return_index=True)[1]][nodes])
    _, new = np.unique(np.column_stack([nodes, keys])[others], axis=0, return_inverse=True)
    parted = nodes.copy()
    parted[others] = nodes.max() + 1 + new.ravel()
    return parted


def _decks(drawing: Drawing, nodes: Array, levels: Array) -> Array:
    """For each end, which road it belongs to where two were split as they pass over each other; else 0.

    A bridge meets the ground at its end. So levels part ends only if a road runs straight on at each of them.
    """
    ends, order = drawing.ends.ravel(), np.argsort(nodes, kind="stable")
    heights, counts = drawing.heights[ends], np.bincount(nodes)
    first = np.cumsum(counts) - counts
    level_span, height_span = (
        np.maximum.reduceat(each[order], first) - np.minimum.reduceat(each[order], first)
        for each in (levels, heights)
    )
    decks = np.zeros(len(ends))
    for node in np.flatnonzero(
        (counts >= 4) & ((level_span > 0) | (height_span > CLEARANCE_METRES))
    ).tolist():
        own = order[first[node] : first[node] + counts[node]]
        deck = levels[own] if level_span[node] else heights[own] > heights[own].min() + CLEARANCE_METRES
        away = drawing.degrees[ends[own] + np.where(own % 2, -1, 1)] - drawing.degrees[ends[own]]
        away[:, 0] *= np.cos(np.radians(drawing.degrees[ends[own], 1]))
        if all(_runs_on(away[deck == each]) for each in np.unique(deck)):
            decks[own] = deck
    return decks


def _runs_on(directions: Array) -> bool:
    return any(
        one @ other < _STRAIGHT_ON * np.hypot(*one) * np.hypot(*other)
        for one, other in combinations(np.unique(directions, axis=0)[:_MOST_NEIGHBOURS], 2)
    )


def _merged(drawing: Drawing, points: Array, levels: Array, knots: Array) -> Array:
    """For each node, the first that it is merged with. The nearest go first, and no group grows wide."""
    lon, lat = np.radians(drawing.degrees[points]).T
    space = EARTH_RADIUS * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
    gaps, others = KDTree(space).query(space, _MOST_NEIGHBOURS, distance_upper_bound=NEAR_METRES)
    one, rank = np.nonzero(np.isfinite(gaps))
    other, gaps, heights = others[one, rank], gaps[one, rank], drawing.heights[points]
    meet = (knots[one] != knots[other]) & (levels[one] == levels[other])
    meet &= ~(np.abs(heights[one] - heights[other]) > CLEARANCE_METRES)
    merged, members = np.arange(len(points)), dict[int, list[int]]()
    for pair in np.column_stack([one, other])[meet][np.argsort(gaps[meet], kind="stable")]:
        low, high = sorted(merged[pair].tolist())
        group = members.get(low, [low]) + members.get(high, [high])
        if len(set(knots[group])) == len(group) and np.ptp(space[group], axis=0).max() <= 2 * NEAR_METRES:
            merged[group], members[low] = low, group
    return merged
