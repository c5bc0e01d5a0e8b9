"""Making a network of lines that have no node ids.

Lines meet at their ends. A line that ends on the middle of another, or close to it, cuts that one in two. Lines
that merely cross do not meet, since nothing tells a crossroads from a bridge.
"""

from typing import NamedTuple

import numpy as np
import shapely

from tdroute.arrays import Array
from tdroute.formats.networks.lines.drawing import Drawing
from tdroute.formats.networks.lines.levels import Levels
from tdroute.formats.networks.lines.meeting import (
    CLEARANCE_METRES,
    NEAR_METRES,
    Meetings,
    groups_of,
    meetings_of,
)
from tdroute.formats.report import Report, counted

_SAME_METRES = 0.02
_BLOCK_STEPS = 100_000


class Pieces(NamedTuple):
    line: Array
    positions: Array
    """Where each starts and ends in the drawing."""
    nodes: Array
    """At both its ends, counted from 0."""


class _Touches(NamedTuple):
    """Points that lie on a line or close to it."""

    point: Array
    node: Array
    position: Array
    gap: Array

    def take(self, rows: Array) -> "_Touches":
        return _Touches(*(column[rows] for column in self))


def joined(drawing: Drawing, levels: Levels, are_osm_ways: bool, report: Report) -> Pieces:
    """OpenStreetMap's ways also meet wherever they share a point, as they do in the map."""
    meetings, crossings = meetings_of(drawing, levels), _crossings(drawing, levels)
    points, nodes = drawing.ends.ravel(), meetings.nodes.ravel()
    if are_osm_ways:
        points, nodes = (
            np.append(points, crossings),
            np.append(nodes, len(meetings.knots) + np.arange(len(crossings))),
        )
    # A table with a row for each hour repeats every line.
    distinct = _first_of(nodes, drawing.spots[points], levels.of_line[drawing.line[points]])
    touches = _touches(drawing, points[distinct], nodes[distinct])
    touches = touches.take(~_is_at_own_end(drawing, meetings, touches))
    is_level = _is_level(drawing, levels, touches, are_osm_ways)
    cuts = _nearest(drawing, touches.take(is_level))

    counts = {
        "lines_joined_midway": len(np.unique(cuts.node)),
        "line_ends_moved": meetings.gaps,
        "line_ends_kept_apart": len(np.setdiff1d(touches.node, cuts.node)),
        "line_crossings_not_joined": len(np.setdiff1d(drawing.spots[crossings], drawing.spots[cuts.point])),
    }
    _report(counts, report)
    return _pieces(drawing, meetings.nodes, cuts, int(nodes.max()) + 1)


def _first_of(*keys: Array) -> Array:
    """The first row with each combination of keys, in the order of the keys."""
    order = np.lexsort(keys[::-1])
    is_new = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return order[np.append(True, is_new)[: len(order)]]


def _crossings(drawing: Drawing, levels: Levels) -> Array:
    """One inner point for each place where lines of one level share it and part again."""
    inner = np.setdiff1d(np.arange(len(drawing.line)), drawing.ends)
    _, place, uses = np.unique(drawing.spots[inner], return_inverse=True, return_counts=True)
    points = np.repeat(inner[uses[place] > 1], 2)
    spot, level = drawing.spots[points], levels.of_line[drawing.line[points]]
    neighbour = drawing.spots[points + np.tile([-1, 1], len(points) // 2)]
    arms = _first_of(spot, level, neighbour)
    arms = arms[neighbour[arms] != spot[arms]]
    first = _first_of(spot[arms], level[arms])
    return np.asarray(points[arms[first[np.diff(first, append=len(arms)) > 2]]])


def _touches(drawing: Drawing, points: Array, nodes: Array) -> _Touches:
    """Each of these points with each step of a line that passes close to it."""
    plane, tree = drawing.plane, shapely.STRtree(shapely.points(drawing.plane[points]))
    # Degrees of longitude are shorter than those of latitude. A projection's units are alike in both directions.
    is_in_degrees = np.allclose(plane, drawing.degrees, rtol=0, atol=0.1)
    is_short_way = np.abs(np.diff(drawing.degrees[:, 0], append=0)) < 180 if is_in_degrees else True
    steps = np.flatnonzero((drawing.steps > 0) & is_short_way)
    found = []
    for step in np.array_split(steps, len(steps) // _BLOCK_STEPS + 1):
        scale = np.ones((len(step), 2))
        scale[:, 0] = np.cos(np.radians(drawing.degrees[step, 1])) if is_in_degrees else 1
        scale *= (drawing.steps[step] / np.hypot(*((plane[step + 1] - plane[step]) * scale).T))[:, None]
        lines = shapely.linestrings(np.stack([plane[step], plane[step + 1]], axis=1))
        row, near = tree.query(lines, "dwithin", NEAR_METRES / scale[:, 0])
        step, scale = step[row], scale[row]
        ahead, aside = (plane[step + 1] - plane[step]) * scale, (plane[points[near]] - plane[step]) * scale
        metres = drawing.steps[step]
        share = np.clip((ahead * aside).sum(axis=1) / metres**2, 0, 1)
        gap = np.hypot(*(aside - share[:, None] * ahead).T)
        share = np.where(np.minimum(share, 1 - share) * metres < _SAME_METRES, np.round(share), share)
        found.append(_Touches(points[near], nodes[near], step + share, gap).take(gap <= NEAR_METRES))
    return _Touches(*map(np.concatenate, zip(*found, strict=True)))


def _lines_at(drawing: Drawing, positions: Array) -> Array:
    return drawing.line[positions.astype(np.int64)]


def _is_at_own_end(drawing: Drawing, meetings: Meetings, touches: _Touches) -> Array:
    """Whether the line ends right there, or is joined to the touching node just beside it."""
    line = _lines_at(drawing, touches.position)
    to_ends = np.abs(drawing.metres_at(drawing.ends[line]) - drawing.metres_at(touches.position)[:, None])
    knots = np.append(meetings.knots, -1)[np.minimum(touches.node, len(meetings.knots))]
    is_tied = meetings.knots[meetings.nodes[line]] == knots[:, None]
    return np.asarray((to_ends <= np.where(is_tied, 3 * NEAR_METRES, _SAME_METRES)).any(axis=1))


def _is_level(drawing: Drawing, levels: Levels, touches: _Touches, are_osm_ways: bool) -> Array:
    own, other = drawing.line[touches.point], _lines_at(drawing, touches.position)
    is_level = levels.of_line[own] == levels.of_line[other]
    if are_osm_ways:  # A bridge may land on a point of a road on the ground.
        is_level |= (levels.of_line[other] == 0) & (touches.position % 1 == 0) & (touches.gap < _SAME_METRES)
    at_end = levels.of_ends[own, (touches.point == drawing.ends[own, 1]).astype(np.int64)]
    is_level &= (levels.of_ends[other].min(axis=1) <= at_end) & (at_end <= levels.of_ends[other].max(axis=1))
    below = np.interp(touches.position, np.arange(len(drawing.heights)), drawing.heights)
    return np.asarray(is_level & ~(np.abs(drawing.heights[touches.point] - below) > CLEARANCE_METRES))


def _nearest(drawing: Drawing, touches: _Touches) -> _Touches:
    """One touch for each time that a line passes a node, in the order of their positions."""
    touches = touches.take(np.lexsort((touches.position, touches.node)))
    line, metres = _lines_at(drawing, touches.position), drawing.metres_at(touches.position)
    is_new = (np.diff(touches.node, prepend=-1) != 0) | (np.diff(line, prepend=-1) != 0)
    passing = np.cumsum(is_new | (np.diff(metres, prepend=0) > 4 * NEAR_METRES))
    order = np.lexsort((touches.gap, passing))
    nearest = order[np.diff(passing[order], prepend=-1) != 0]
    return touches.take(nearest[np.argsort(touches.position[nearest], kind="stable")])


def _pieces(drawing: Drawing, nodes: Array, cuts: _Touches, count: int) -> Pieces:
    """Cuts that lie close together are one junction, as where two arms of a crossroads both fall short."""
    line = _lines_at(drawing, cuts.position)
    is_close = (np.diff(line) == 0) & (np.diff(drawing.metres_at(cuts.position)) <= NEAR_METRES)
    junction = groups_of(np.column_stack([cuts.node[:-1], cuts.node[1:]])[is_close], count)
    kept = np.append(True, ~is_close)[: len(line)]
    before = 2 * line[kept] + 1
    positions, ends = (
        np.insert(of_ends.ravel(), np.repeat(before, 2), np.repeat(of_cuts[kept], 2)).reshape(-1, 2)
        for of_ends, of_cuts in ((drawing.ends.astype(np.float64), cuts.position), (nodes, cuts.node))
    )
    return Pieces(_lines_at(drawing, positions[:, 0]), positions, junction[ends.astype(np.int64)])


def _report(counts: dict[str, int], report: Report) -> None:
    notes = {
        "lines_joined_midway": "At {}, a line is cut where another ends on it.",
        "line_ends_moved": f"At {{}}, ends up to {NEAR_METRES} m apart are joined.",
        "line_ends_kept_apart": "At {}, a line ends on another at a different level, and does not join it.",
        "line_crossings_not_joined": "At {}, lines cross at a point of both, and are not joined. "
        "If those are junctions, split the lines there.",
    }
    report.counts |= counts
    report.notes.append("The lines have no node ids, so their junctions are numbered from 1.")
    report.notes += [notes[name].format(counted(count, "place")) for name, count in counts.items() if count]
